"""Severity follows a leak's share of the inflow, and its flow."""

import pytest

from analytics.leaks.severity import leak_severity


@pytest.mark.parametrize(
    ("flow_m3h", "mean_m3h", "expected"),
    [
        (80, 15, "high"),
        (3, 5.8, "high"),
        (25, 1000, "high"),
        (1.1, 2.5, "medium"),
        (3, 25, "medium"),
        (6, 300, "medium"),
        (1.1, 15, "low"),
        (0.05, 0.1, "low"),
        (0, 0, "low"),
    ],
)
def test_severity(flow_m3h, mean_m3h, expected):
    assert leak_severity(flow_m3h, mean_m3h) == expected
