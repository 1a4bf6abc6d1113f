"""The processor time of a 24-hour energy audit, beside that of WNTR's simulation alone.

python -m benchmarks.model_audit NET.inp
"""

import argparse
import time
from collections.abc import Callable
from pathlib import Path
from tempfile import TemporaryDirectory

import wntr

from analytics.hydraulics.energy import AUDIT_ACCURACY, audit_energy, performance
from analytics.hydraulics.study import Study
from core.localtime import DAY_S

_REPEATS = 5


def _milliseconds(method: Callable[[], object]) -> float:
    """Of this thread, as numpy's idle threads spin."""
    start_s = time.thread_time()
    method()
    return 1000 * (time.thread_time() - start_s)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("model", type=Path)
    path = parser.parse_args().model

    def load() -> object:
        model = wntr.network.WaterNetworkModel(str(path))
        model.options.time.duration = DAY_S
        model.options.quality.parameter = "NONE"
        return model

    study, loaded = Study(path.read_bytes()), load()
    with TemporaryDirectory() as folder, study.open(AUDIT_ACCURACY) as engine:

        def simulate(model: object) -> None:
            wntr.sim.EpanetSimulator(model).run_sim(str(Path(folder, "run")))

        cases: dict[str, tuple[Callable[[], object], Callable[[], object]]] = {
            "From the file": (lambda: audit_energy(study), lambda: simulate(load())),
            "Model already read": (lambda: performance(engine, study), lambda: simulate(loaded)),
        }
        for name, methods in cases.items():
            in_turns = [[*map(_milliseconds, methods)] for _ in range(_REPEATS)]
            ours, theirs = map(min, zip(*in_turns, strict=True))
            print(f"{name}: audit {ours:.0f} ms, WNTR {theirs:.0f} ms, {theirs / ours:.1f} times")


if __name__ == "__main__":
    main()
