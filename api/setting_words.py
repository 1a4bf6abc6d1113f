"""What people read in place of the settings' names. Pass the result through `gettext`."""

from core.messages import N_
from core.settings.sections import Section

TITLES = {
    Section.SITE: (N_("Site"), N_("Time zone, name, language and unit of flow.")),
    Section.RECEIVERS: (N_("Receivers"), N_("Sticks, brokers and uploads that bring telegrams.")),
    Section.NOTIFY: (N_("Recipients"), N_("Who hears of which alarms, and when.")),
    Section.CONTACTS: (N_("Users' mail and SMS"), N_("The services that reach users' contacts.")),
    Section.DISTRICTS: (N_("Districts"), N_("Size, pressure and targets of each district.")),
    Section.SENSORS: (N_("Pressure sensors"), N_("Their places, roles and alarm limits.")),
    Section.NIGHT: (N_("Night window"), N_("The hours of minimum flow, and night use.")),
    Section.DETECTION: (N_("Leak detection"), N_("Sensitivity and holidays.")),
    Section.SAVINGS: (N_("Baseline and tariffs"), N_("How savings are measured and priced.")),
    Section.AUDIT: (N_("Water audit"), N_("Water that is used but not billed.")),
    Section.ADVICE: (N_("Costs of works"), N_("The costs that the advice assumes.")),
    Section.REPORTS: (N_("Monthly report"), N_("When it is issued and revised.")),
    Section.HTTP: (N_("Console"), N_("Its address in messages, and the length of a login.")),
}

# By the setting's name, or by "section.name" where that differs. A form shows these first.
_USUAL = {
    "timezone": N_("Time zone"),
    "name": N_("Name"),
    "site.language": N_("Language of messages and reports"),
    "flow_unit": N_("Unit of flow"),
    "type": N_("Type"),
    "host": N_("Address to listen on"),
    "port": N_("Port"),
    "receivers.url": N_("Broker's address"),
    "topic": N_("Topic"),
    "username": N_("User name"),
    "password": N_("Password"),
    "notify.url": N_("Address"),
    "min_severity": N_("Lowest severity"),
    "digest": N_("Time of the morning digest"),
    "mail": N_("Mail service"),
    "sms": N_("SMS service"),
    "contacts.addresses": N_("Send customers' addresses"),
    "people": N_("People"),
    "connections": N_("Service connections"),
    "mains_km": N_("Length of mains (km)"),
    "pressure_m": N_("Mean pressure (m)"),
    "night_use_m3h": N_("Known night use (cubic metres an hour)"),
    "target_night_flow_m3h": N_("Target night flow (cubic metres an hour)"),
    "target_pressure_m": N_("Target pressure (m)"),
    "burst_flow_m3h": N_("Inflow that is always a burst (cubic metres an hour)"),
    "district": N_("District"),
    "role": N_("Role"),
    "low_m": N_("Alarm below (m)"),
    "high_m": N_("Alarm above (m)"),
    "start_hour": N_("From hour"),
    "end_hour": N_("Until hour"),
    "person_lph": N_("Night use per person (L/h)"),
    "connection_lph": N_("Night use per connection (L/h)"),
    "sensitivity": N_("Sensitivity"),
    "country": N_("Country of the public holidays"),
    "holidays": N_("Further days off"),
    "savings.baseline": N_("Baseline period"),
    "currency": N_("Currency"),
    "electricity_price": N_("Electricity price per kWh"),
    "pumping": N_("Pumping stages"),
    "kwh_per_m3": N_("Energy (kWh/m³)"),
    "share": N_("Share of the water, 0 to 1"),
    "purchase": N_("Water that is bought"),
    "price_per_m3": N_("Price per m³"),
    "changes": N_("Later changes of the tariff"),
    "since": N_("From"),
    "unbilled_share": N_("Authorised but not billed, share of system input"),
    "unauthorised_share": N_("Unauthorised use, share of billed use"),
    "meter_error_share": N_("Missed by customers' meters, share of billed use"),
    "discount_rate": N_("Discount rate, 0 to 0.5"),
    "years": N_("Life (years)"),
    "survey_cost_per_km": N_("Leak survey with repairs, per km"),
    "valve_cost": N_("Pressure-reducing valve, fitted"),
    "meter_cost": N_("Inlet meter, fitted"),
    "monthly": N_("Issue it each month"),
    "issue_day": N_("Day of issue"),
    "revise_months": N_("Months that late data can revise"),
    "public_url": N_("Address for links in messages"),
    "login_hours": N_("Length of a login (hours)"),
}
_OTHERS = {
    "receivers.timezone": N_("Time zone of its times"),
    "silent_after_minutes": N_("Alarm after silence of (minutes)"),
    "reset_after_minutes": N_("Reset after silence of (minutes)"),
    "baud": N_("Baud rate"),
    "mode": N_("Radio mode"),
    "trust_plaintext": N_("The source decrypts the telegrams"),
    "mqtt_version": N_("MQTT version"),
    "shared_group": N_("Group that shares the messages"),
    "client_id": N_("Client id"),
    "passive_ports": N_("Passive ports"),
    "public_address": N_("Address that senders dial"),
    "settle_seconds": N_("Read a file when unchanged for (seconds)"),
    "language": N_("Language"),
    "districts": N_("Only these districts"),
    "kinds": N_("Only these kinds of alarm"),
    "quiet_hours": N_("Quiet hours"),
    "wake_for": N_("Lowest severity sent in quiet hours"),
    "escalate_after_minutes": N_("Only if unacknowledged for (minutes)"),
    "crew": N_("Only the jobs of this user"),
    "alarms": N_("Send alarms"),
    "addresses": N_("Send customers' addresses"),
    "reports": N_("Send monthly reports"),
    "baseline": N_("Its own baseline period"),
    "night_day_factor": N_("Night-day factor (hours)"),
    "n1": N_("Leakage exponent N1"),
    "service_pipes_km": N_("Length of private service pipes (km)"),
    "pressure_profile_m": N_("Pressure in each of the 24 hours (m)"),
    "spare_head_m": N_("Spare head at the inlet (m)"),
    "inlet_to_tank": N_("The inlet fills a tank"),
    "inlet_q3_m3h": N_("Inlet meter's Q3 (cubic metres an hour)"),
    "inlet_ratio": N_("Inlet meter's ratio R"),
    "inlet_silent_hours": N_("Alarm when an inlet is silent for (hours)"),
    "neighbours": N_("Neighbouring districts"),
    "inlets": N_("Imported flows that enter it"),
    "outlets": N_("Imported flows that leave it"),
    "link": N_("Link of the model for its imported flows"),
    "joined": N_("Boundary that is open for part of each day"),
    "unit": N_("Unit"),
    "alarm_after_minutes": N_("Alarm when beyond a limit for (minutes)"),
    "silent_after_hours": N_("Alarm after silence of (hours)"),
    "node": N_("Node in the model"),
    "latitude": N_("Latitude"),
    "longitude": N_("Longitude"),
    "elevation_m": N_("Elevation (m)"),
    "key": N_("Radio key"),
    "customer_leak_m3h": N_("Steady flow that is a customer's leak (cubic metres an hour)"),
    "night_user_m3h": N_("Flow that marks a night user (cubic metres an hour)"),
    "method": N_("Method"),
    "co2_kg_per_kwh": N_("CO₂ per kWh (kg)"),
    "toe_per_kwh": N_("Oil equivalent per kWh (toe)"),
    "certificate_price_per_toe": N_("White certificates' price per toe"),
    "repair_credit_days": N_("Days for which a repair is credited"),
    "turbine_cost_per_kw": N_("Turbine, per kW"),
    "turbine_site_cost": N_("Turbine's site, whatever its size"),
    "civil_works_share": N_("Civil works, share of the turbine's cost"),
    "upkeep_share": N_("Yearly upkeep, share of the cost"),
    "monitoring": N_("Cost of the monitoring"),
    "investment": N_("Investment"),
    "upkeep": N_("Upkeep in each year"),
    "benefits": N_("Benefits in each year"),
    "stale_after_hours": N_("Results are stale after (hours)"),
}
HINTS = {
    "receivers.url": "mqtt://host:1883, mqtts://host:8883",
    "receivers.host": N_("0.0.0.0 takes uploads from other machines."),
    "notify.url": N_(
        "An Apprise URL, such as tgram://token/chat, or jsons://host/path for a webhook."
    ),
    "contacts.mail": "mailtos://user:password@example.org?to={address}",
    "contacts.sms": "twilio://sid:token@number/{address}",
    "detection.sensitivity": N_("Above 1 finds smaller leaks, and raises more false alarms."),
    "detection.country": N_("Such as IT. By default, that of the time zone."),
    "savings.baseline": N_("Savings are measured against these days."),
    "http.public_url": "https://nightflow.example.org",
}
# A choice that is not here is shown as it is written.
CHOICES = {
    "im871a": "IMST iM871A",
    "iu891a": "IMST iU891A",
    "amb8465": "Amber AMB8465",
    "rc1180": "Radiocrafts RC1180",
    "cul": "CUL",
    "mqtt": N_("MQTT broker"),
    "ftp": N_("Uploads by FTP"),
    "http": N_("Uploads by HTTP"),
    "en": "English",
    "it": "Italiano",
    "nothing": N_("None"),
    "auto": N_("Automatic"),
    "night_flow": N_("Night flow"),
    "average_zone": N_("Average zone point"),
    "critical_point": N_("Critical point"),
    "inlet": N_("Inlet"),
    "tank": N_("Tank"),
    "other": N_("Other"),
}
_LABELS = _USUAL | _OTHERS
_PLACES = {key: place for place, key in enumerate(_LABELS)}


def label(section: Section, name: str) -> str:
    return _LABELS.get(_key(section, name), name)


def place(section: Section, name: str) -> int:
    """A form has its fields in the order of the labels."""
    return _PLACES.get(_key(section, name), len(_PLACES))


def is_usual(section: Section, name: str) -> bool:
    return _key(section, name) in _USUAL


def _key(section: Section, name: str) -> str:
    return own if (own := f"{section}.{name}") in _LABELS else name
