"""Renaming a district, and edits of the meter list that would lose one."""

import re
import tomllib
from datetime import date

import pytest

from analytics.alarms import actions
from analytics.jobs import rename
from analytics.jobs.compute import compute
from analytics.jobs.savings import period_savings
from analytics.store.alarms import get_alarm, newest_entry_id
from analytics.store.planned_work import list_work, mark_work
from api.notify.outbox import Topic
from api.notify.wording import Notice, Wording
from core.alarms import WorkReason
from core.errors import InputError, StorageError
from core.i18n import Translator
from core.meters.edits import confirm_held, discard_held
from core.settings.renaming import renamed_site_file
from core.site import load_site
from core.storage.renames import district_columns
from ingest.pipeline.retention import apply_retention
from tests.support.bench import at
from tests.support.command import nightflow
from tests.support.corrections import METERS, flow_table, inflow, reading_table

SETTINGS = """
# The old town
[districts.North]  # by the river
baseline = [2024-05-07, 2024-05-20]
neighbours = ["South"]

[districts.South]
neighbours = ["North"]  # over the bridge

[districts.East]
joined = { district = "West", start_hour = 8, end_hour = 20 }

[[notify]]
url = "json://127.0.0.1:9"
districts = ["north", "East"]
"""


def with_crew_out(site):
    site.take(reading_table(1, inflow(34, (28, 99))))
    site.compute()
    [alarm] = site.leaks()
    return actions.assign(site.state, alarm.id, "crew", "operator", site.now_s)


def renamed(exports, names):
    def line(text):
        return re.sub("|".join(map(re.escape, names)), lambda found: names[found[0]], text)

    return {name: sorted(map(line, rows)) for name, rows in exports.items()}


def cells_with(state, text):
    tables = [row[0] for row in state.rows("SELECT name FROM sqlite_master WHERE type = 'table'")]
    records_of_changes = {"renames", "setting_changes", "revisions"}
    return {
        table
        for table in set(tables) - records_of_changes
        for row in state.rows(f"SELECT * FROM {table}")
        if any(isinstance(cell, str) and text in cell for cell in row)
    }


def test_everything_follows_a_rename(utility, store):
    site = utility(SETTINGS + store)
    for district in ("East", "West"):
        site.take(flow_table(district, inflow(5)))
    wrong = site.take(flow_table("East", inflow(2) + 1, 24 * 3)).import_id
    alarm = with_crew_out(site)
    mark_work(site.state, "North", at(5), at(6), WorkReason.FLUSHING, "operator", 0)
    site.compute()
    before, entry = site.exports(), newest_entry_id(site.state)
    stale = load_site(site.folder), site.meters()

    site.rename("North", "Città  alta")
    site.rename("East", "Zona est")
    names = {"East+West": "West+Zona est", "North": "Città alta", "East": "Zona est"}
    assert cells_with(site.state, "North") == cells_with(site.state, "East") == set()
    assert renamed(site.exports(), {"?": "?"}) == renamed(before, names)
    compute(stale[0], site.state, site.series, stale[1], site.now_s, live=False)
    assert renamed(site.exports(), {"?": "?"}) == renamed(before, names)
    assert newest_entry_id(site.state) == entry
    assert get_alarm(site.state, alarm.id).assignee == "crew"
    assert len(list_work(site.state, "Città alta")) == 1

    text = SETTINGS.replace(".North", '."Città alta"').replace(".East", '."Zona est"')
    text = re.sub('"[Nn]orth"', '"Città alta"', text).replace('"East"', '"Zona est"')
    assert site.site_file.read_text().endswith(text + store)
    assert site.site == load_site(site.folder)
    assert (site.meters().districts, site.meters.held) == (["Città alta", "South"], None)
    assert site.series.flow_districts() == ["West", "Zona est"]
    if store:
        copied = site.series.link.query("SELECT count(known) FROM balances GROUP BY district")
        assert {tags["district"] for tags, _ in copied} == {*names.values(), "West"}

    site.undo(wrong)
    assert [flow for *_, flow in site.flows("Zona est")] == inflow(5).tolist()
    assert "was renamed" in site.take(flow_table("East", [1, 2], 24 * 5)).notes[-1]
    assert site.flows("Zona est")[-1] == (121, 1, 2)


def test_each_column_that_names_a_district_is_renamed(state):
    named = {
        (table, column)
        for table, column in state.rows(
            "SELECT t.name, c.name FROM sqlite_master AS t, pragma_table_info(t.name) AS c"
            " WHERE t.type = 'table' AND (c.name LIKE '%district%' OR c.name LIKE '%neighbour%')"
        )
    }
    assert named == {one[:2] for one in district_columns(state)} > {("alarms", "district")}


@pytest.mark.parametrize(
    "text",
    [
        "[districts.A]\npeople = 1\n[night]\n[districts.A.joined]\ndistrict = 'AB' # [districts.A]",
        "[districts]\nA = { people = 1 }\nAB = { neighbours = [\n  'A', # A.\n] }\n",
        "districts.'A'.people = 1\r\ndistricts.A.connections = 2\r\nname = 'A.'\r\n",
    ],
)
def test_a_section_is_renamed_however_it_is_written(tmp_path, text):
    (path := tmp_path / "site.toml").write_bytes(text.encode())
    edited = renamed_site_file(path, "A", "B.1").decode()
    before, after = tomllib.loads(text), tomllib.loads(edited)
    assert after["districts"]["B.1"] == before["districts"]["A"] and "A" not in after["districts"]
    assert re.findall("#.*", edited) == re.findall("#.*", text)
    assert after.get("name") == before.get("name")


@pytest.mark.parametrize("step", ["renames.copy_flows", "rename_in_list", "renames.end_rename"])
def test_a_rename_that_broke_off_is_finished_by_the_next_run(utility, monkeypatch, step):
    site = utility(SETTINGS)
    site.take(flow_table("North", inflow(3)))
    site.compute()
    before = site.exports()

    def break_off(*_):
        raise StorageError("cut short")

    with monkeypatch.context() as patch:
        patch.setattr(f"{rename.__name__}.{step}", break_off)
        with pytest.raises(StorageError):
            site.rename("North", "Nord")
    site.restart()
    site.compute()
    assert renamed(site.exports(), {"?": "?"}) == renamed(before, {"North": "Nord"})
    assert "North" not in site.site_file.read_text() + site.list_file.read_text()


@pytest.mark.parametrize(
    ("old", "new", "cause"),
    [("Nort", "A", "no district"), ("North", "south", "already"), ("North", " ", "missing")],
)
def test_a_wrong_rename_is_refused(utility, old, new, cause):
    with pytest.raises(InputError, match=cause):
        utility().rename(old, new)


@pytest.mark.slow
@pytest.mark.parametrize("name", ["Nord", "NORTH"])
def test_a_new_name_in_the_list_is_held_and_offered_as_a_rename(utility, name):
    site = utility()
    alarm, entry = with_crew_out(site), newest_entry_id(site.state)
    site.edit_list(METERS.replace("North", name))
    site.restart()
    assert f"district rename North {name}" in nightflow("compute", "--site", site.folder).stderr
    assert site.leaks() == [alarm]
    nightflow("district", "rename", "North", name, "--site", site.folder)
    site.compute()
    assert (site.meters.held, newest_entry_id(site.state)) == (None, entry)
    assert [(one.id, one.finding.district) for one in site.leaks()] == [(alarm.id, name)]


def test_an_emptied_list_is_held_and_can_be_discarded(utility):
    site = utility()
    alarm = with_crew_out(site)
    site.edit_list("meter_id,district,role\n")
    site.compute()
    assert (site.meters.held[:2], site.leaks()) == ((["North", "South"], {}), [alarm])
    discard_held(site.site)
    assert (len(site.meters.reload()), site.meters.held) == (2, None)


@pytest.mark.parametrize(("kept", "is_held"), [(3, False), (2, True)])
def test_a_list_that_loses_most_meters_is_held(utility, kept, is_held):
    customers = [f"{n},North,customer\n" for n in range(10, 18)]
    site = utility(meters=METERS + "".join(customers))
    site.edit_list(METERS + "".join(customers[:kept]))
    assert len(site.meters()) == (10 if is_held else 5)


@pytest.mark.parametrize("rows", ["2,South,inlet", "2,South,inlet\n7,North,inlet"])
def test_an_alarm_that_goes_with_its_meter_is_not_called_false(utility, rows):
    site = utility()
    alarm = with_crew_out(site)
    site.edit_list(f"meter_id,district,role\n{rows}\n")
    if site.meters.held:
        confirm_held(site.site)
    site.compute()
    alarm = get_alarm(site.state, alarm.id)
    wording = Wording(site.site, site.state, Translator("en", site.site.zone))
    body = wording.notice(Notice(Topic.CLEARED, alarm), site.now_s).body
    assert alarm.withdrawn and "may still be there" in body
    assert "false" not in body and "No search" not in body


@pytest.mark.slow
def test_undoing_an_edit_undoes_its_results_though_readings_have_expired(utility):
    site = utility(
        "[retention]\nreadings_days = 90\n[savings]\nbaseline = [2024-05-07, 2024-05-20]"
    )
    site.take(reading_table(1, inflow(160, (0, 30), 2)))
    site.compute()
    apply_retention(site.intake)
    before = site.exports()
    assert period_savings(site.site, site.state)[0].avoided_m3 > 4000
    for text in (METERS.replace("North", "Nord"), METERS):
        site.edit_list(text)
        confirm_held(site.site)
        site.compute()
    assert site.exports() == before
    site.rename("North", "Nord")
    site.compute()
    assert renamed(site.exports(), {"?": "?"}) == renamed(before, {"North": "Nord"})


def test_a_split_is_no_saving(utility):
    rows = "1,North,inlet,,\n2,South,inlet,North,2024-06-03\n"
    site = utility(
        "[savings]\nbaseline = [2024-05-07, 2024-05-20]",
        f"meter_id,district,role,from_district,installed\n{rows}",
    )
    site.take(reading_table(1, ([2] * 6 + [6] * 18) * 56))
    site.take(reading_table(2, ([1] * 6 + [3] * 18) * 28, 24 * 28))
    site.compute()
    whole, after = (
        period_savings(site.site, site.state, first)[0] for first in (None, date(2024, 6, 10))
    )
    assert (whole.avoided_m3, whole.days, after.avoided_m3) == (0, 13, None)
    assert whole.reason == after.reason and "boundary changed" in whole.reason.template
