import re
import subprocess
import sys

import numpy as np
import pytest

from analytics.leaks.finding_parameters import ReportingParameters
from analytics.leaks.parameters import (
    DataParameters,
    LeakParameters,
    OutlierParameters,
    ThresholdParameters,
)
from core.errors import InputError


@pytest.mark.parametrize(
    ("values", "cause"),
    [
        *(
            ({"sensitivity": bad}, "sensitivity")
            for bad in (0, -1, np.nan, np.inf, "2", True, None)
        ),
        ({"disabled_rules": "night_user"}, "list of names"),
        ({"disabled_rules": ["night"]}, "no rule is named 'night'"),
        ({"data": {"fewest_days": 3}}, "data must be a DataParameters"),
        ({"data": DataParameters(fewest_days=7.5)}, "data.fewest_days must be a whole number"),
        ({"data": DataParameters(fewest_days=21)}, "provisional_days must be more"),
        ({"outliers": OutlierParameters(scatter_quantile=85)}, "and below 1, not 85"),
        ({"thresholds": ThresholdParameters(span_share=(0.1,))}, "span_share must be a tuple of 6"),
        ({"reporting": ReportingParameters(burst_share=-1)}, "reporting.burst_share"),
    ],
)
def test_a_bad_value_is_refused_by_name(values, cause):
    with pytest.raises(InputError, match=re.escape(cause)):
        LeakParameters(**values)


def test_equal_parameters_are_one_value():
    one = LeakParameters(sensitivity=np.float64(2), disabled_rules=["night_user"])
    assert len({one, LeakParameters(sensitivity=2, disabled_rules={"night_user"})}) == 1


def test_they_load_without_numpy():
    code = "import sys, analytics.leaks.parameters; sys.exit('numpy' in sys.modules)"
    assert subprocess.run([sys.executable, "-c", code], check=False).returncode == 0
