"""The table reader advises in the options of `nightflow import`. A page names its own fields."""

import re

from core.i18n import Translator
from core.messages import N_

_FIELDS = {
    "time-column": N_("Time column"),
    "district-column": N_("District column"),
    "meter-column": N_("Meter column"),
    "value-column": N_("Value column"),
    "unit": N_("Unit"),
    "clock": N_("Time zone"),
    "sheet": N_("Sheet"),
    "date-order": N_("Date order"),
    "decimal": N_("Decimal mark"),
    "volumes": N_("Volumes"),
    "time-marks": N_("A flow's time marks"),
}
_CHOICES = {
    **{
        "dmy": "31/12/2025",
        "mdy": "12/31/2025",
        "ymd": "2025/12/31",
        "point": "1.5",
        "comma": "1,5",
    },
    "register": N_("Register"),
    "interval": N_("Volume of each interval"),
    "end": N_("The interval's end"),
}
_OPTION = re.compile(rf"(?<![\w-])--({'|'.join(_FIELDS)})\b(?: ({'|'.join(_CHOICES)})\b)?")
_COMMANDS = {
    r"`nightflow imports undo \d+` takes it back": "take it back under Corrections",
    r"`nightflow compute` finishes it": "wait until the service has finished it",
    r"Name it as `meters` in site\.toml, or upload it": "Upload it",
    r"Name it under `keys` in site\.toml": "Upload it under Settings, Keys",
}


def for_the_console(t: Translator, message: str) -> str:
    def field(option: re.Match[str]) -> str:
        choice = f": {t.gettext(_CHOICES[option[2]])}" if option[2] else ""
        return f"“{t.gettext(_FIELDS[option[1]])}{choice}”"

    for command, advice in _COMMANDS.items():
        message = re.sub(command, advice, message)
    return _OPTION.sub(field, message)


def names_an_option(message: str) -> bool:
    return _OPTION.search(message) is not None
