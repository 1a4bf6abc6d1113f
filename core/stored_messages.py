"""The sentences that are stored: an alarm's evidence, and the reason why a night is unusable.

A row holds a code and values, so a sentence can be reworded without touching stored data. Never
remove a code, and never add a placeholder to its sentence: old rows have no value for it.
"""

import json
from collections.abc import Mapping

from core.messages import N_, Message, Value

TEMPLATES = {
    "inflow_from_to": N_(
        "Inflow rose from {before:.2f} m³/h to {after:.2f} m³/h, starting at about {start:time}."
    ),
    "night_flow_from_to": N_(
        "Night flow rose from {before:.2f} m³/h to {after:.2f} m³/h, starting on about "
        "{start:date}."
    ),
    "loss_from_to": N_(
        "Water that reached no customer's meter rose from {before:.2f} m³/h to {after:.2f} m³/h, "
        "starting at about {start:time}."
    ),
    "seasonal_rise": N_(
        "Flow rose by {flow:.2f} m³/h from about {start:date}, unevenly over the day and with high "
        "peaks. That is the shape of seasonal demand, so it is not counted as water lost."
    ),
    "night_flow_above_best": N_(
        "Night flow rose from the district's best of {before:.2f} m³/h to {after:.2f} m³/h, and "
        "has been high since about {start:date}."
    ),
    "night_flow_above_target": N_(
        "Night flow reached {after:.2f} m³/h, and has been above its target of {before:.2f} m³/h "
        "since about {start:date}."
    ),
    "seasonal_night_flow": N_(
        "Night flow has been above {before:.2f} m³/h since about {start:date} and reached "
        "{after:.2f} m³/h, but the busy hours rose much more. That is the shape of seasonal "
        "demand, so it is not counted as water lost."
    ),
    "inflow_rose": N_("Inflow rose by {flow:.2f} m³/h at about {start:time}."),
    "inflow_crept": N_("Inflow rose slowly by {flow:.2f} m³/h, from about {start:date}."),
    "loss_rose": N_(
        "Water that reached no customer's meter rose by {flow:.2f} m³/h at about {start:time}."
    ),
    "loss_crept": N_(
        "Water that reached no customer's meter rose slowly by {flow:.2f} m³/h, from about "
        "{start:date}."
    ),
    "provisional_rise": N_("Flow rose by {flow:.2f} m³/h from about {start:time}."),
    "new_normal": N_(
        "Flow rose by {flow:.2f} m³/h from about {start:date} and had not fallen back by "
        "{end:date}. The rise is too small or unsteady to follow as one leak. If the night flow "
        "stays high, it gets an alarm of its own."
    ),
    "boundary_flow": N_(
        "Inflow rose by {flow:.2f} m³/h at about {start:time} while that of {neighbour} fell by "
        "{fall:.2f} m³/h: water is probably crossing the boundary between them."
    ),
    "customers_under_register": N_(
        "From about {start:time}, the loss rose by {rise:.2f} m³/h while customers' meters "
        "counted {fall:.2f} m³/h less. The rise follows their daily use, which a leak does not: "
        "some of those meters have probably stopped or slowed."
    ),
    "exits_under_register": N_(
        "From about {start:time}, the district seemed to take {rise:.2f} m³/h more while "
        "{fall:.2f} m³/h less was counted leaving it through {meters}. The rise follows the flow "
        "there, which a leak does not: a meter probably reads too low, or water is passing round "
        "it."
    ),
    "customers_in_doubt": N_(
        "The loss rose by {flow:.2f} m³/h from about {start:time}, but customers' meters counted "
        "about as much less, so the inflow does not confirm a leak. Check those meters before "
        "searching."
    ),
    "exits_in_doubt": N_(
        "The district seemed to take {flow:.2f} m³/h more from about {start:time}, but about as "
        "much less was counted leaving it through {meters}, so its supply does not confirm a "
        "leak. Check there before searching."
    ),
    "rise_from_below_zero": N_(
        "The loss rose by {flow:.2f} m³/h from about {start:time}, but it had been below zero, "
        "and the rise is not steady as a leak's is. Check the inlet meter, or whether it was just"
        " mended, before searching."
    ),
    "concurrent_leak": N_(
        "Besides what meters may be missing, the district has lost a steady {flow:.2f} m³/h more "
        "than usual since about {start:time}."
    ),
    "flow_jumped": N_(
        "Inflow jumped from the usual {usual:.2f} to {inflow:.2f} m³/h at {start:time}. Rule out"
        " flushing or firefighting, then send a crew."
    ),
    "flow_over_fixed_limit": N_(
        "Inflow rose to {inflow:.2f} m³/h at {start:time}, above the district's fixed limit of"
        " {usual:.2f} m³/h. Rule out flushing or firefighting, then send a crew."
    ),
    "leak_burst": N_(
        "The leak has grown: inflow jumped from the usual {usual:.2f} to {inflow:.2f} m³/h at"
        " {start:time}. Rule out flushing or firefighting, then send a crew."
    ),
    "supply_stopped": N_(
        "Inflow fell from the usual {usual:.2f} to {inflow:.2f} m³/h at {start:time}. Customers may"
        " be without water, or the inlet meter has stopped."
    ),
    "meter_silent": N_(
        "Meter {subject} sent no reading after {start:time}, so the inflow was not measured."
    ),
    "meter_key_missing": N_(
        "Meter {subject} was heard, but the key was missing, so the inflow was not measured."
    ),
    "meter_key_wrong": N_(
        "Meter {subject} was heard, but the key was wrong, so the inflow was not measured."
    ),
    "no_flows": N_("No inflow was recorded after {start:time}."),
    "meter_stuck": N_(
        "Meter {subject} stopped counting at {start:time}, though it never rests otherwise. It is"
        " stuck, or its valve was shut."
    ),
    "flow_frozen": N_(
        "The inflow stood at exactly {flow:.2f} m³/h from {start:time}: check meter and logger."
    ),
    "register_jumped": N_(
        "The register of meter {subject} jumped at {start:time}, and the jump was not counted. If"
        " the meter was replaced, record the swap."
    ),
    "meter_reports_fault": N_(
        "Meter {subject} reported a fault from {start:time}, so the inflow may be wrong."
    ),
    "meter_reports_dry": N_(
        "Meter {subject} reported an empty pipe from {start:time}, so the inflow may be wrong."
    ),
    "meter_reports_tampering": N_(
        "Meter {subject} reported tampering from {start:time}, so the inflow may be wrong."
    ),
    "meter_backwards": N_(
        "Meter {meter} has run backwards since {start:time}, at {flow:.3f} m³/h, and is left out "
        "of the balance. If it is fitted the wrong way round, reverse the sign of its factor in "
        "the meter list: usually to -1. If the water really flows that way, set two_way to yes."
    ),
    "meter_counts_too_much": N_(
        "Meter {meter} counted {flow:.1f} m³/h from {start:time}, which is impossible for its "
        "role or size, and is left out of the balance. If its scale is wrong, give it a factor in"
        " the meter list, such as 0.001. If the flow is real, give it a higher max_flow_m3h."
    ),
    "meter_above_supply": N_(
        "Meter {meter} counted {flow:.1f} m³/h from {start:time}, more than the whole district "
        "received, and is left out of the balance. If its scale is wrong, give it a factor in the"
        " meter list, such as 0.001. If the flow is real, give its max_flow_m3h, and check its "
        "district and the inlets."
    ),
    "stray_readings": N_(
        "Readings of {meters} are dated {start:date}, far from all other data, and are left out "
        "of the balance. If the date is wrong, take the import back and import a corrected file, "
        "or mark that span invalid."
    ),
    "stray_flows": N_(
        "Some flows are dated {start:date}, far from all other data, and are left out. If the "
        "date is wrong, correct it in the file. On a site, take the import back first, or mark "
        "that span invalid."
    ),
    "continuous_flow": N_(
        "Water ran day and night at supply point {subject} from {start:time}, lately at "
        "{flow:.3f} m³/h or more. The leak is behind the meter."
    ),
    "night_use": N_(
        "Supply point {subject} drew {flow:.2f} m³/h on the night of {seen:date}. That raises the"
        " night flow, and is not a leak."
    ),
    "negative_balance": N_(
        "From {start:time}, {flow:.2f} m³/h more was used or passed on than came in. Look for an "
        "open boundary valve, a slow inlet meter or a meter listed in the wrong district."
    ),
    "pressure_leak": N_(
        "The pressures show a leak of roughly {flow:.1f} m³/h since about {start:date}. The inflow "
        "does not show it yet."
    ),
    "pressure_fell_on_leak": N_(
        "A leak of {before:.2f} m³/h began at about {start:time}. The flow fell at about "
        "{fell:time}, but so did the pressure. The leak counts as running until the night flow "
        "falls further than pressure can explain."
    ),
    "public_report": N_("A member of the public reported a leak on {start:time}."),
    "night_register_coarse": N_(
        "The inlet meter counts in steps of {step:.1f} m³, too coarse for this night flow."
    ),
    "night_hours_missing": N_(
        "The inflow was measured in only {count} of the night's {length} hours."
    ),
    "night_outflow": N_("More water left the district than entered it."),
    "night_no_inflow": N_(
        "No water entered all night: the supply was shut or its meter stood still."
    ),
    "low_pressure": N_(
        "The pressure at sensor {sensor} fell to {pressure:.1f} m. It was below its limit of "
        "{limit:.1f} m from {start:time}."
    ),
    "high_pressure": N_(
        "The pressure at sensor {sensor} rose to {pressure:.1f} m. It was above its limit of "
        "{limit:.1f} m from {start:time}."
    ),
    "sensor_silent": N_("Sensor {sensor} has given no pressure since about {start:time}."),
    "sensor_frozen": N_(
        "Sensor {sensor} has given exactly {metres:.2f} m since {start:time}, although it usually "
        "varies."
    ),
    "sensor_drifting": N_(
        "By {start:date}, the night pressure at sensor {sensor} had moved by {metres:.1f} m "
        "against the district's other sensors. The sensor is drifting, unless a valve or a leak "
        "near it is the cause."
    ),
    "receiver_problem": N_(
        "Receiver {receiver} has delivered nothing since {since:time}: {problem}"
    ),
    "receiver_silent": N_("Receiver {receiver} has delivered nothing since {since:time}."),
}


def stored_message(code: str, values: Mapping[str, Value] | None = None) -> Message:
    return Message(TEMPLATES[code], values or {}, code)


def to_json(message: Message) -> str:
    """A message without a code is stored as its English sentence."""
    name = {"code": message.code} if message.code else {"template": message.template}
    return json.dumps({**name, "values": dict(message.values)}, sort_keys=True)


def from_json(text: str) -> Message:
    fields = json.loads(text)
    return stored_message(**fields) if "code" in fields else Message(**fields)
