"""Leak detection and water balances for district metered areas.

The names in `__all__` are the Python API, and keep working in every later release. Every module
is private. A bad argument raises `InputError`. docs/python.md has examples.
"""

from importlib import import_module
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from analytics.leaks.parameters import LeakParameters
    from core.errors import InputError, NightflowError
    from ingest.wmbus.telegram import Telegram
    from nightflow._api.energy_studies import choose_turbine, diagnose_energy, flow_from_bills
    from nightflow._api.flows import read_flows
    from nightflow._api.leaks import LeakResults, detect_leaks
    from nightflow._api.model_audit import audit_model
    from nightflow._api.model_calibrate import calibrate_model
    from nightflow._api.model_districts import design_day_night, design_districts
    from nightflow._api.model_valves import plan_valves
    from nightflow._api.models import ModelResult
    from nightflow._api.nights import minimum_night_flow
    from nightflow._api.private_tanks import simulate_private_tanks
    from nightflow._api.site import SiteReader, open_site
    from nightflow._api.surges import simulate_surge
    from nightflow._api.telegrams import decode
    from nightflow._api.volumes import hourly_volumes

    __version__: str

__all__ = [
    "InputError",
    "LeakParameters",
    "LeakResults",
    "ModelResult",
    "NightflowError",
    "SiteReader",
    "Telegram",
    "audit_model",
    "calibrate_model",
    "choose_turbine",
    "decode",
    "design_day_night",
    "design_districts",
    "detect_leaks",
    "diagnose_energy",
    "flow_from_bills",
    "hourly_volumes",
    "minimum_night_flow",
    "open_site",
    "plan_valves",
    "read_flows",
    "simulate_private_tanks",
    "simulate_surge",
]

# Each name is imported at its first use, so that `decode` and `gateway` start without pandas.
_MODULES = {
    "InputError": "core.errors",
    "LeakParameters": "analytics.leaks.parameters",
    "LeakResults": "nightflow._api.leaks",
    "ModelResult": "nightflow._api.models",
    "NightflowError": "core.errors",
    "SiteReader": "nightflow._api.site",
    "Telegram": "ingest.wmbus.telegram",
    "audit_model": "nightflow._api.model_audit",
    "calibrate_model": "nightflow._api.model_calibrate",
    "choose_turbine": "nightflow._api.energy_studies",
    "decode": "nightflow._api.telegrams",
    "design_day_night": "nightflow._api.model_districts",
    "design_districts": "nightflow._api.model_districts",
    "detect_leaks": "nightflow._api.leaks",
    "diagnose_energy": "nightflow._api.energy_studies",
    "flow_from_bills": "nightflow._api.energy_studies",
    "hourly_volumes": "nightflow._api.volumes",
    "minimum_night_flow": "nightflow._api.nights",
    "open_site": "nightflow._api.site",
    "plan_valves": "nightflow._api.model_valves",
    "read_flows": "nightflow._api.flows",
    "simulate_private_tanks": "nightflow._api.private_tanks",
    "simulate_surge": "nightflow._api.surges",
}

if not TYPE_CHECKING:  # a type checker would take any misspelt name for valid

    def __getattr__(name: str) -> object:
        if name == "__version__":
            return import_module("importlib.metadata").version("nightflow")
        if name not in _MODULES:
            raise AttributeError(f"module 'nightflow' has no attribute {name!r}")
        return getattr(import_module(_MODULES[name]), name)


def __dir__() -> list[str]:
    return list(__all__)
