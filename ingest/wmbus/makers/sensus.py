"""Sensus iPERL: the factory key, which its maker has published."""

from ingest.wmbus.message import Maker

MAKERS = (Maker("Sensus", ("SEN",), factory_key=bytes.fromhex("E6C88800DEB868C0D6A84880CE982840")),)
