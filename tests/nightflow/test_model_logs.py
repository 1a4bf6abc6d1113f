from zoneinfo import ZoneInfo

import pytest

from nightflow._api.model_logs import read_logs
from nightflow.commands._models import open_model

MODEL = """[JUNCTIONS]
K1 0 1
K_2 0 1
7 0 1
[RESERVOIRS]
HB 50
[PIPES]
Zulauf HB K1 100 100 100
P2 K1 K_2 100 100 100
7 K_2 7 100 100 100
[OPTIONS]
Units LPS
[END]
"""


@pytest.mark.parametrize(
    ("title", "expected"),
    [
        ("K1 Druck (bar)", {"pressure_m": "K1"}),
        ("Pressione k1 (m)", {"pressure_m": "K1"}),
        ("K_2_pressure (m)", {"pressure_m": "K_2"}),
        ("node 7 pressure (m)", {"pressure_m": "7"}),
        ("Zulauf Durchfluss (m3/h)", {"flow_m3h": "Zulauf"}),
        ("Débit P2 (L/s)", {"flow_m3h": "P2"}),
        ("7 flow (L/s)", {"flow_m3h": "7"}),
        ("7 demand (L/h)", {"demand_m3h": "7"}),
        ("K1 Druck max (bar)", {}),
        ("K1 head (m)", {}),
        ("Q7 (L/s)", {}),
    ],
)
def test_a_column_names_its_place_in_any_language(tmp_path, title, expected):
    (tmp_path / "net.inp").write_text(MODEL)
    (tmp_path / "logs.csv").write_text(f"time,{title}\n2026-03-01 00:00,4\n2026-03-01 01:00,5\n")
    with open_model(tmp_path / "net.inp") as engine:
        network = engine.network
    logs, _ = read_logs(tmp_path / "logs.csv", network, ZoneInfo("UTC"))
    ids = {"pressure_m": network.nodes, "flow_m3h": network.links, "demand_m3h": network.nodes}
    assert {kind: ids[kind][n] for kind in ids for n in getattr(logs, kind)} == expected
