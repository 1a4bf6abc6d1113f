"""The [map] section."""

import re
from typing import Literal

from pydantic import Field, field_validator

from core.errors import InputError
from core.messages import N_
from core.settings.base import Section

# Strict, because the origin goes into the content security policy.
_TILES = re.compile(r"(https?://[A-Za-z0-9.-]+(?::[0-9]{1,5})?)/[!-~]*")

Navigation = Literal["google", "apple", "openstreetmap", "geo"]
_NAVIGATION: dict[Navigation, str] = {
    "google": "https://www.google.com/maps/dir/?api=1&destination={0}%2C{1}",
    "apple": "https://maps.apple.com/?daddr={0}%2C{1}",
    "openstreetmap": "https://www.openstreetmap.org/?mlat={0}&mlon={1}#map=18/{0}/{1}",
    "geo": "geo:{0},{1}?q={0},{1}",  # RFC 5870; without q, some apps show no marker
}


class MapSettings(Section):
    epsg: int | None = None  # of x and y in the meter list
    tiles: str | None = None  # the address of a background map
    tiles_credit: str = Field("", max_length=200)
    navigation: Navigation = "google"  # the app that a crew's link opens

    @field_validator("epsg")
    @classmethod
    def _known_system(cls, epsg: int | None) -> int | None:
        from core.geo.coordinates import coordinate_system

        try:
            if epsg is not None:
                coordinate_system(epsg)
        except InputError as error:
            raise ValueError(str(error)) from None
        return epsg

    @field_validator("tiles")
    @classmethod
    def _tile_address(cls, url: str | None) -> str | None:
        if url is not None and not (
            _TILES.fullmatch(url) and all(f"{{{c}}}" in url for c in "zxy")
        ):
            raise ValueError(N_("give an address like https://tiles.example/{z}/{x}/{y}.png"))
        return url

    def navigation_url(self, longitude: float, latitude: float) -> str:
        return _NAVIGATION[self.navigation].format(f"{latitude:.6f}", f"{longitude:.6f}")

    @property
    def tiles_origin(self) -> str:
        found = _TILES.fullmatch(self.tiles or "")
        return found[1] if found else ""
