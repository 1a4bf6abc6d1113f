"""How long `nightflow demo` takes until it is ready, optionally beside another version.

python -m benchmarks.demo [--runs 3] [OTHER_NIGHTFLOW_COMMAND]
"""

import argparse
import os
import shlex
import statistics
import subprocess
import sys
import time
from contextlib import suppress
from pathlib import Path


def processor_s(session: int) -> float:
    """Of every process in the session, with the children that it has waited for. Linux only."""
    ticks = 0
    for path in Path("/proc").glob("[0-9]*/stat"):
        with suppress(OSError):
            fields = path.read_text().rpartition(")")[2].split()
            ticks += sum(map(int, fields[11:15])) if int(fields[3]) == session else 0
    return ticks / os.sysconf("SC_CLK_TCK")


def ready_after_s(command: list[str]) -> tuple[float, float]:
    """By the clock, and in processor time."""
    began_s = time.perf_counter()
    with subprocess.Popen(
        [*command, "demo", "--port", "0"],
        stdout=subprocess.PIPE,
        stderr=subprocess.DEVNULL,
        text=True,
        start_new_session=True,
    ) as demo:
        try:
            if not (demo.stdout and demo.stdout.readline().startswith("Ready")):
                sys.exit(f"{shlex.join(command)} demo did not get ready")
            return time.perf_counter() - began_s, processor_s(demo.pid)
        finally:
            demo.terminate()


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("other", nargs="?", help="such as another environment's bin/nightflow")
    parser.add_argument("--runs", type=int, default=3)
    options = parser.parse_args()
    commands = {"this": [sys.executable, "-m", "nightflow"]}
    if options.other:
        commands["other"] = shlex.split(options.other)
    walls_s: dict[str, list[float]] = {name: [] for name in commands}
    for _ in range(options.runs):
        for name, command in commands.items():
            load = os.getloadavg()[0]
            wall_s, cpu_s = ready_after_s(command)
            walls_s[name].append(wall_s)
            print(f"{name:5} {wall_s:5.1f} s, {cpu_s:5.1f} s of processor time; load {load:.1f}")
    if options.other:
        this_s, other_s = map(statistics.median, walls_s.values())
        print(f"Medians: {this_s:.1f} s against {other_s:.1f} s, {this_s / other_s:.2f} times")


if __name__ == "__main__":
    main()
