"""The leaks of the simulated town, and the site files that describe the town."""

import csv
from datetime import timedelta
from pathlib import Path

from core.localtime import DAY_S, HOUR_S, local_date
from simulators.streets import Streets
from simulators.town import ZONE, Leak, Town

STORY_DAYS = 120
_METER_COLUMNS = ("meter_id", "manufacturer", "district", "role", "from_district", "address")
_BASELINE_DAYS = 28
_PEOPLE_PER_CUSTOMER = 4746 / 1650  # as in the Osimo pilot
_MAINS_KM_PER_CUSTOMER = 6.4 / 1650


def story(start_s: float, share: float = 1) -> list[Leak]:
    """Four months of events, sized for a town with this share of the pilot's customers."""

    def at(day: int, hour: int) -> float:
        return start_s + day * DAY_S + hour * HOUR_S

    return [
        # This leak is there from the start, so it raises no alarm. A survey finds it.
        Leak("M2", 1.3 * share, repaired_s=at(41, 11)),
        # The pilot's reference event: a leak grows, and its repair also ends an older one.
        Leak("M4", 0.6 * share, repaired_s=at(67, 18)),
        Leak("M4", 2.4 * share, at(62, 6), at(67, 18), growth_s=5 * DAY_S),
        Leak("M5", 6.0 * share, at(93, 14), at(94, 10)),
        Leak("M3", 0.045, at(115, 20), customer=0),
        # Still running when the story ends.
        Leak("M1", 1.1 * share, at(116, 9), growth_s=DAY_S),
    ]


def live_burst(start_s: float, share: float = 1) -> Leak:
    """About three times the mean inflow of M2, until it is shut off two hours later."""
    return Leak("M2", 30 * share, start_s, start_s + 2 * HOUR_S)


def write_site(
    town: Town, folder: Path, more_settings: str = "", streets: Streets | None = None
) -> Path:
    """Write site.toml and meters.csv for the town, and return the path of the first."""
    columns = _METER_COLUMNS + (("latitude", "longitude", "node") if streets else ())
    more_settings += streets.sensor_settings() if streets else ""
    folder.mkdir(parents=True, exist_ok=True)
    with (folder / "meters.csv").open("w", newline="", encoding="utf-8") as file:
        table = csv.writer(file)
        table.writerow([*columns, "key"])
        for meter in (streets or town).meters:
            key = meter.key.hex().upper() if meter.key else ""
            table.writerow([*(getattr(meter, column) for column in columns), key])
    first = local_date(town.start_s, ZONE)
    mains_km = {
        one.name: streets.mains_km(one.name) if streets else one.customers * _MAINS_KM_PER_CUSTOMER
        for one in town.districts
    }
    districts = "".join(
        f"\n[districts.{district.name}]\n"
        f"people = {round(district.customers * _PEOPLE_PER_CUSTOMER)}\n"
        f"connections = {max(district.customers, 1)}\n"
        f"mains_km = {max(mains_km[district.name], 0.01):.2f}\n"
        f"pressure_m = 42\n{_DISTRICT_EXTRAS.get(district.name, '')}"
        for district in town.districts
    )
    path = folder / "site.toml"
    path.write_text(
        f'name = "Simulated town"\ntimezone = "{ZONE.key}"\nmeters = "meters.csv"\n\n'
        f"[savings]\nbaseline = [{first}, {first + timedelta(days=_BASELINE_DAYS - 1)}]\n"
        f"{_TARIFFS}{districts}\n{more_settings}",
        encoding="utf-8",
    )
    return path


_TARIFFS = """electricity_price = 0.16
pumping = [{ name = "all stations", kwh_per_m3 = 1.319, share = 1.0 }]
purchase = [{ name = "dam", price_per_m3 = 0.28, share = 0.44 }]

[advice.monitoring]
investment = 12000
upkeep = [1500]
"""
_DISTRICT_EXTRAS = {
    "M": "spare_head_m = 25\ninlet_q3_m3h = 63\ninlet_ratio = 160\n",
    "M2": "target_pressure_m = 32\n",
    "M3": "inlet_q3_m3h = 40\ninlet_ratio = 80\n",
}
