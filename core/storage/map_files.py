"""The uploaded GeoJSON files of the map."""

import json
from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

from core.errors import InputError, NotFoundError
from core.geo.geojson import MAX_POSITIONS, Shape, count_positions
from core.messages import N_
from core.storage.database import Database

MAX_MAP_FILES = 20
MAX_FILE_POINTS, MAX_FILE_NAMES = 1000, 2000  # each is an element of the page


@dataclass(frozen=True)
class MapFile:
    id: int
    name: str
    name_property: str | None
    positions: int
    uploaded_by: str
    uploaded_s: float


class StoredShape(NamedTuple):
    file_id: int
    district: str | None
    geometry: str


def save_map_file(
    state: Database,
    name: str,
    name_property: str | None,
    shapes: Sequence[tuple[str | None, Shape]],
    actor: str,
    now_s: float,
) -> int:
    """Store shapes, each with its district or None. A file of the same name is replaced."""
    groups: dict[tuple[str | None, str], list[object]] = defaultdict(list)
    for district, shape in shapes:
        if district:
            groups[district, "MultiPolygon"].append(shape.lines)
        elif shape.kind == "Point":
            groups[None, "MultiPoint"] += shape.lines[0]
        else:
            groups[None, "MultiLineString"] += shape.lines
    if len(groups.get((None, "MultiPoint"), ())) > MAX_FILE_POINTS:
        raise InputError(
            f"the file has more than {MAX_FILE_POINTS:,} points; "
            "give the positions of meters in the meter list"
        )
    if sum(bool(district) for district, _ in groups) > MAX_FILE_NAMES:
        raise InputError(f"the file's polygons have more than {MAX_FILE_NAMES:,} names")
    positions = count_positions([shape for _, shape in shapes])
    rows = [
        (district, json.dumps({"type": kind, "coordinates": parts}, separators=(",", ":")))
        for (district, kind), parts in groups.items()
    ]
    with state.transaction() as connection:
        connection.execute("DELETE FROM map_files WHERE name = ?", (name,))
        others = map_files(state)
        total = positions + sum(one.positions for one in others)
        if len(others) >= MAX_MAP_FILES or total > MAX_POSITIONS:
            raise InputError(
                f"the map holds up to {MAX_MAP_FILES} files with {MAX_POSITIONS:,} positions "
                "in all; remove a file first"
            )
        file_id: int = connection.execute(
            "INSERT INTO map_files VALUES (NULL, ?, ?, ?, ?, ?) RETURNING id",
            (name, name_property, positions, actor, now_s),
        ).fetchone()[0]
        sql = "INSERT INTO map_shapes VALUES (?, ?, ?)"
        connection.executemany(sql, [(file_id, *row) for row in rows])
    return file_id


def remove_map_file(state: Database, file_id: int) -> None:
    if file_id not in (one.id for one in map_files(state)):
        raise NotFoundError(N_("There is no such map file."))
    with state.transaction() as connection:
        connection.execute("DELETE FROM map_files WHERE id = ?", (file_id,))


def map_files(state: Database) -> list[MapFile]:
    """The oldest first."""
    return [MapFile(*row) for row in state.rows("SELECT * FROM map_files ORDER BY id")]


def polygon_names(state: Database, file_id: int) -> list[str]:
    sql = "SELECT district FROM map_shapes WHERE file_id = ? AND district IS NOT NULL"
    return [row[0] for row in state.rows(sql, (file_id,))]


def map_shapes(state: Database) -> list[StoredShape]:
    """Those of the oldest file first."""
    return [StoredShape(*row) for row in state.rows("SELECT * FROM map_shapes ORDER BY file_id")]
