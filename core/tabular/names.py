"""Districts in tables: what their column is called, and how their names are read."""

import re
from functools import lru_cache

from core.tabular.cells import shown, tidy

DISTRICT_NAMES = (
    *("district", "districtname", "districtid", "dma", "dmaname", "dmaid", "distretto"),
    *("zone", "zona", "sector", "settore"),
)
MAX_NAME_LENGTH = 100

_KEY = re.compile(r"[0-9A-Fa-f]{32}")
_CONTROL = re.compile(r"[\x00-\x1f\x7f-\x9f]")


class DistrictNames:
    """Spellings that differ only in case or spacing are one district, under the first seen."""

    def __init__(self) -> None:
        self._first: dict[str, str] = {}

    def parse(self, cell: str) -> str:
        name = " ".join(tidy(cell).split())
        if not name:
            raise ValueError("the district is missing")
        if _KEY.fullmatch(name):  # it would be shown on every page
            raise ValueError("a key stands where the district belongs")
        if len(name) > MAX_NAME_LENGTH or _CONTROL.search(name):
            raise ValueError(
                f"{shown(name)} is no name for a district: "
                f"use up to {MAX_NAME_LENGTH} printable characters"
            )
        return self._first.setdefault(name.casefold(), name)


@lru_cache(maxsize=20_000)  # most pages sort all districts
def natural_sort_key(name: str) -> str:
    """A key for sorting names: DMA 2 comes before DMA 10."""
    return re.sub(r"[0-9]+", lambda number: number[0].zfill(12), name.casefold())
