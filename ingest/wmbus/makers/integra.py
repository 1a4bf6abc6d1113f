"""Integra: the reverse total is sent as tariff 1."""

from ingest.wmbus.message import Maker

MAKERS = (Maker("Integra", ("IMT",), reverse_as_tariff=True),)
