"""How long the design of districts takes, beside one day of the same model in WNTR.

    python -m benchmarks.districts NET.inp [--count 9] [--processes 2] [--out DIR]

WNTR also runs the proposed model, as a second opinion on its lowest pressure.
"""

import argparse
import os
import time
from pathlib import Path
from tempfile import TemporaryDirectory

import nightflow as nf
from core.localtime import DAY_S


def _processor_s() -> float:
    """Of this process and its children that have ended."""
    return sum(os.times()[:4])


def main() -> None:
    import wntr  # here, as each process of the search imports this module

    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("model", type=Path)
    parser.add_argument("--count", type=int, default=9)
    parser.add_argument("--processes", type=int, default=2)
    parser.add_argument("--out", type=Path)
    given = parser.parse_args()

    design = nf.design_districts
    start_s, used_s = time.perf_counter(), _processor_s()
    result = design(given.model, given.count, processes=given.processes)
    print(f"{time.perf_counter() - start_s:.0f} s; processor {_processor_s() - used_s:.0f} s")
    print(result, result.tables["options"].iloc[:, :5].to_string(index=False), sep="\n")

    with TemporaryDirectory() as scratch:
        result.write(folder := given.out or Path(scratch))
        model = wntr.network.WaterNetworkModel(str(folder / "proposed.inp"))
        model.options.time.duration = DAY_S
        used_s = _processor_s()
        run = wntr.sim.EpanetSimulator(model).run_sim(str(Path(scratch, "wntr")))
    pressure_m = run.node["pressure"][model.junction_name_list]
    lowest_m = pressure_m[run.node["demand"] > 0].min(axis=None)
    print(f"WNTR, one day: processor {_processor_s() - used_s:.2f} s; lowest {lowest_m:.2f} m")


if __name__ == "__main__":
    main()
