import warnings
from importlib.util import find_spec
from pathlib import Path

import pytest


@pytest.fixture
def wntr_networks():
    return Path(find_spec("wntr").origin).parent / "library" / "networks"


@pytest.fixture
def run_wntr(tmp_path):
    """A second opinion: WNTR's reader and EPANET 2.2, in SI units."""
    import wntr

    def run(text, hours):
        (tmp_path / "second.inp").write_text(text, encoding="utf-8")
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")
            model = wntr.network.WaterNetworkModel(str(tmp_path / "second.inp"))
        model.options.time.duration = hours * 3600
        model.options.quality.parameter = "NONE"
        return wntr.sim.EpanetSimulator(model).run_sim(str(tmp_path / "run"))

    return run
