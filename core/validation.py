"""Pydantic's common complaints, in words that have a translation."""

from pydantic_core import ErrorDetails

from core.messages import N_

UNKNOWN_ZONE = N_("{value} is not a time zone; use one like Europe/Rome")

# By pydantic's type of error. The placeholders are those of its context.
_CAUSES = {
    "missing": N_("a value is missing"),
    "greater_than": N_("it should be greater than {gt}"),
    "greater_than_equal": N_("it should be at least {ge}"),
    "less_than": N_("it should be less than {lt}"),
    "less_than_equal": N_("it should be at most {le}"),
    **dict.fromkeys(("float_parsing", "float_type", "finite_number"), N_("it should be a number")),
    **dict.fromkeys(
        ("int_parsing", "int_type", "int_from_float"), N_("it should be a whole number")
    ),
    "string_too_short": N_("it is too short; the fewest characters are {min_length}"),
    "string_too_long": N_("it is longer than {max_length} characters"),
    "too_short": N_("the number of values should be at least {min_length}"),
    "too_long": N_("the number of values should be at most {max_length}"),
    "ip_v4_address": N_("write an IPv4 address, such as 192.0.2.1"),
    "zoneinfo_str": UNKNOWN_ZONE,
    "value_error": "{error}",
}


def fault_cause(fault: ErrorDetails) -> str:
    if (template := _CAUSES.get(fault["type"])) is None:
        return fault["msg"].replace("Input should", "it should")
    context = fault.get("ctx", {}).items()
    return template.format_map({k: f"{v:.15g}" if isinstance(v, float) else v for k, v in context})
