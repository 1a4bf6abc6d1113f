"""Time and memory of `analyze` and `import` on large tables, each as a whole process.

    python -m benchmarks.tables [ROWS] [wide|long] [analyze|import]

The wide table has two districts, with a row every 10 seconds. The long one has a year of quarter
hours for as many districts as the rows need. Each is read at a tenth of the rows, then in full.
"""

import os
import subprocess
import sys
import tempfile
from pathlib import Path

import numpy as np

ROWS = 10_000_000
MOST_MIB = 500
_START = np.datetime64("2021-01-01T00:00:00")
_YEAR_ROWS = 365 * 96
_BLOCK = 100_000


def write_table(path: Path, shape: str, rows: int) -> None:
    districts = 1 if shape == "wide" else max(rows // _YEAR_ROWS, 1)
    step_s = 10 if shape == "wide" else 900
    chance = np.random.default_rng(1)
    with path.open("w") as file:
        file.write("time,A (m3/h),B (m3/h)\n" if shape == "wide" else "district,time,flow_m3h\n")
        for first in range(0, rows, _BLOCK):
            steps, names = np.divmod(np.arange(first, min(first + _BLOCK, rows)), districts)
            times = np.datetime_as_string(_START + steps * step_s).tolist()
            shares = 1 - 0.6 * np.cos((steps * step_s / 3600 - 2) * np.pi / 12)
            flows = (200 * shares * chance.uniform(0.95, 1.05, len(steps))).astype(int).tolist()
            if shape == "wide":
                lines = [f"{t}Z,{q}.5,{q}.25\n" for t, q in zip(times, flows, strict=True)]
            else:
                cells = zip(names.tolist(), times, flows, strict=True)
                lines = [f"D{name},{t}Z,{q}.5\n" for name, t, q in cells]
            file.writelines(lines)


def measure(command: str, table: Path) -> tuple[float, float]:
    """Processor seconds of all its processes, and the MiB of the largest."""
    with tempfile.TemporaryDirectory() as folder:
        Path(folder, "site.toml").write_text('timezone = "Europe/Rome"\n')
        where = ["--site", folder]
        if command == "analyze":
            where = ["--timezone", "Europe/Rome", "--out", folder]
        words = [sys.executable, "-m", "nightflow", command, str(table), *where]
        process = subprocess.Popen(words, stdout=subprocess.DEVNULL, stderr=subprocess.DEVNULL)
        _, status, used = os.wait4(process.pid, 0)
        process.returncode = status
    if status:
        sys.exit(f"{command} failed on {table.name}")
    return used.ru_utime + used.ru_stime, used.ru_maxrss / 1024


def main() -> int:
    words = sys.argv[1:]
    rows = next((int(word) for word in words if word.isdigit()), ROWS)
    shapes = [one for one in ("wide", "long") if one in words] or ["wide", "long"]
    commands = [one for one in ("analyze", "import") if one in words] or ["analyze", "import"]
    most_mib = 0.0
    with tempfile.TemporaryDirectory() as folder:
        for shape in shapes:
            for count in (rows // 10, rows):
                write_table(table := Path(folder, f"{shape}.csv"), shape, count)
                for command in commands:
                    seconds, mib = measure(command, table)
                    most_mib = max(most_mib, mib)
                    line = f"{command:8}{shape} {count:>11,} rows {seconds:7.1f} s {mib:5.0f} MiB"
                    print(line, flush=True)
    return int(most_mib > MOST_MIB)


if __name__ == "__main__":
    sys.exit(main())
