"""The geometry of the small drawings that the server makes itself, as SVG."""

from collections import defaultdict
from collections.abc import Iterable, Sequence
from dataclasses import dataclass

_SPARK_WIDTH, _SPARK_HEIGHT = 132, 30
_BOX_WIDTH, _BOX_HEIGHT = 124, 46
_COLUMN, _ROW = _BOX_WIDTH + 40, _BOX_HEIGHT + 12


def sparkline(values: Sequence[float | None]) -> str:
    """A path on a scale from zero, so that noise does not look like a trend. Gaps stay gaps."""
    known = [value for value in values if value is not None]
    low, high = min([0, *known]), max([0, *known])
    step = _SPARK_WIDTH / max(len(values) - 1, 1)
    path, drawing = [], False
    for at, value in enumerate(values):
        if value is not None:
            point = f"{at * step:.0f} {_SPARK_HEIGHT * (high - value) / (high - low or 1):.1f}"
            path.append(f"L{point}" if drawing else f"M{point}h0")
        drawing = value is not None
    return "".join(path)


@dataclass(frozen=True, slots=True)
class Network:
    boxes: dict[str, tuple[float, float]]  # the top left corner of each district
    arrows: list[str]  # paths
    width: float
    height: float
    box_width: int = _BOX_WIDTH
    box_height: int = _BOX_HEIGHT


def lay_out(feeds: Iterable[tuple[str, str]]) -> Network:
    """Water flows from left to right, and each district sits level with those that it feeds."""
    pairs = sorted(feeds)
    fed: dict[str, list[str]] = defaultdict(list)
    for source, target in pairs:
        fed[source].append(target)
    targets = {target for _, target in pairs}
    boxes: dict[str, tuple[float, float]] = {}
    entered: set[str] = set()
    rows = 0

    def place(name: str, column: int) -> float:
        nonlocal rows
        entered.add(name)
        levels = [place(one, column + 1) for one in fed.get(name, ()) if one not in entered]
        if not levels:
            levels, rows = [rows * _ROW], rows + 1
        boxes[name] = column * _COLUMN, (levels[0] + levels[-1]) / 2
        return boxes[name][1]

    # Districts that feed each other in a ring have no source, so any of them may come first.
    for name in sorted(fed, key=lambda name: name in targets):
        if name not in entered:
            place(name, 0)
    return Network(
        boxes,
        [_arrow(boxes[source], boxes[target]) for source, target in pairs],
        width=max((x for x, _ in boxes.values()), default=0) + _BOX_WIDTH,
        height=max(rows - 1, 0) * _ROW + _BOX_HEIGHT,
    )


def _arrow(source: tuple[float, float], target: tuple[float, float]) -> str:
    (x1, y1), (x2, y2) = source, target
    if x1 == x2:
        y1, y2 = (y1 + _BOX_HEIGHT, y2) if y1 < y2 else (y1, y2 + _BOX_HEIGHT)
        return f"M{x1 + _BOX_WIDTH / 2} {y1}V{y2}"
    level = _BOX_HEIGHT / 2 if x1 < x2 else _BOX_HEIGHT * 3 / 4  # two ways must not overlap
    x1, x2 = (x1 + _BOX_WIDTH, x2) if x1 < x2 else (x1, x2 + _BOX_WIDTH)
    middle = (x1 + x2) / 2 - 4
    return f"M{x1} {y1 + level}H{middle}V{y2 + level}H{x2}"
