"""What a kept demo needs to go on with the same town, so that no register jumps."""

import json
from dataclasses import asdict, dataclass, field
from pathlib import Path

from core.errors import InputError
from core.files import write_synced
from simulators.story import live_burst, story
from simulators.town import Town, pilot

_FILE = "demo.json"


@dataclass
class Demo:
    start_s: int
    size: float
    until_s: float | None = None  # the town's telegrams are stored up to here
    bursts_s: list[float] = field(default_factory=list)  # when each live burst began

    def town(self) -> Town:
        bursts = [live_burst(start_s, self.size) for start_s in self.bursts_s]
        return Town(self.start_s, pilot(self.size), [*story(self.start_s, self.size), *bursts])

    def save(self, folder: Path) -> None:
        write_synced(draft := folder / f"{_FILE}.new", json.dumps(asdict(self)).encode())
        draft.replace(folder / _FILE)


def kept_demo(folder: Path, size: float | None) -> Demo | None:
    """None for a new or empty folder."""
    if not (folder.exists() and any(folder.iterdir())):
        return None
    try:
        demo = Demo(**json.loads((folder / _FILE).read_bytes()))
    except (FileNotFoundError, ValueError, TypeError):
        raise InputError(
            f"{folder}: the folder is not empty, and holds no demo to resume"
        ) from None
    if size not in (None, demo.size):
        raise InputError(f"{folder}: its demo has --size {demo.size:g}; leave that option out")
    return demo
