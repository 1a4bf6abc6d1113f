from zoneinfo import ZoneInfo

import pandas as pd
import pytest

from api.charts.meter import use_figure
from core.i18n import Translator


def test_a_meter_has_a_flow_from_its_second_reading():
    t = Translator("en", ZoneInfo("UTC"))
    readings = pd.DataFrame({"time_s": [60.0, 120.0, 180.0], "volume_m3": [5.0, 5.004, 5.008]})
    assert use_figure(t, readings[:0]) is None
    assert use_figure(t, readings[:1]) is None
    assert list(use_figure(t, readings)["data"][0]["y"]) == pytest.approx([0.24, 0.24])
