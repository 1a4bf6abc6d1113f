"""Pressures through the commands: import, export, backup and undo."""

import pytest

from tests.support.command import export, nightflow


def pressures(site):
    rows = export("pressures", site)
    return [(row["sensor_id"], row["time"][11:], float(row["pressure_m"])) for row in rows]


def test_a_table_of_pressures_is_imported_backed_up_and_taken_back(tmp_path):
    site, table = tmp_path / "site.toml", tmp_path / "log.csv"
    site.write_text('timezone = "Europe/Rome"\n[sensors.P1]\ndistrict = "North"\n[sensors.T1]\n')
    table.write_text(
        "time,p1 pressure (bar),P2 pressure (psi)\n"
        "2025-06-01 00:00,4.0,50\n2025-06-01 00:15,900,\n2025-06-01 00:30,3.5,60\n"
    )
    said = nightflow("import", table, "--site", site).stdout
    assert "4 pressures" in said
    assert "1 impossible_pressure" in said
    first = [
        ("P1", "00:00:00+02:00", pytest.approx(40.79, abs=0.01)),
        ("P1", "00:30:00+02:00", pytest.approx(35.69, abs=0.01)),
        ("P2", "00:00:00+02:00", pytest.approx(35.15, abs=0.01)),
        ("P2", "00:30:00+02:00", pytest.approx(42.18, abs=0.01)),
    ]
    assert pressures(site) == first

    table.write_text(
        "time,P1 pressure (m),T1 level (m),T2 (m)\n"
        "2025-06-01 00:00,12,2,5\n2025-06-01 00:15,13,3,6\n"
    )
    nightflow("import", table, "--site", site)
    assert [row[2] for row in pressures(site)[:2]] == [12, 13]
    assert [(row[0], row[2]) for row in pressures(site)[5:]] == [("T1", 2), ("T1", 3)]
    assert "7 pressures" in nightflow("backup", tmp_path / "b.zip", "--site", site).stdout
    nightflow("imports", "undo", "last", "--site", site)
    assert pressures(site) == first
