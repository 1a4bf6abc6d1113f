"""Maker formats, chosen by the manufacturer code, version and device type in a frame's address."""

from ingest.wmbus.makers import (
    apator,
    axioma,
    bmeters,
    diehl,
    ecomess,
    engelmann,
    gwf,
    integra,
    kamstrup,
    qundis,
    sensus,
    techem,
    zenner,
)
from ingest.wmbus.message import Maker

_MODULES = (
    apator, axioma, bmeters, diehl, ecomess, engelmann, gwf, integra, kamstrup, qundis, sensus,
    techem, zenner,
)  # fmt: skip
_MAKERS: list[Maker] = [maker for module in _MODULES for maker in module.MAKERS]
_STANDARD = Maker()


def find_maker(manufacturer: str, version: int, device_type: int) -> Maker:
    for maker in _MAKERS:
        if (
            manufacturer in maker.codes
            and (not maker.versions or version in maker.versions)
            and (not maker.device_types or device_type in maker.device_types)
        ):
            return maker
    return _STANDARD
