"""The checks, in the order in which to work through them, and what to do about each."""

from enum import StrEnum
from typing import NamedTuple

from core.messages import N_


class Check(StrEnum):
    """Those of meters have the names of `MeterGap`."""

    NO_METERS = "no_meters"
    NO_RECEIVERS = "no_receivers"
    RECEIVER_DOWN = "receiver_down"
    NO_RECIPIENTS = "no_recipients"
    CANNOT_BALANCE = "cannot_balance"
    KEY_MISSING = "key_missing"
    KEY_WRONG = "key_wrong"
    UNREADABLE = "unreadable"
    RECOVERING = "recovering"
    NEVER_HEARD = "never_heard"
    SILENT = "silent"
    FEW_CUSTOMERS_READ = "few_customers_read"
    WEAK_SIGNAL = "weak_signal"
    NOT_LISTED = "not_listed"
    NO_DISTRICT_DATA = "no_district_data"
    NO_BASELINE = "no_baseline"


class Wording(NamedTuple):
    title: str
    advice: str
    page: str = ""  # where an administrator mends it, unless that is each row's own page
    blocks: bool = False  # a leak could go unnoticed


WORDING = {
    Check.NO_METERS: Wording(
        N_("No meters are listed"),
        N_("Upload a meter list, or add one meter at a time. Inlet meters alone are enough."),
        "/files",
        blocks=True,
    ),
    Check.NO_RECEIVERS: Wording(
        N_("No receiver is set up"),
        N_("Add a USB stick, an MQTT broker or uploads by FTP in the settings."),
        "/settings/receivers",
        blocks=True,
    ),
    Check.RECEIVER_DOWN: Wording(
        N_("Receivers that deliver nothing"),
        N_("Check the power, the antenna and the connection of each receiver."),
        "/receivers",
        blocks=True,
    ),
    Check.NO_RECIPIENTS: Wording(
        N_("Alarms that reach nobody"),
        N_("Add a recipient for bursts and leaks in the settings, and send it a test message."),
        "/settings/notify",
        blocks=True,
    ),
    Check.CANNOT_BALANCE: Wording(
        N_("Districts that cannot balance"),
        N_("A district needs readings from every inlet and outlet. Mend these meters first."),
        blocks=True,
    ),
    Check.KEY_MISSING: Wording(
        N_("Heard, but the key is missing"),
        N_(
            "Ask the supplier for the keys. Enter one on the meter's page, or upload the "
            "supplier's key file. The past is then recovered."
        ),
        "/settings/keys",
    ),
    Check.KEY_WRONG: Wording(
        N_("Heard, but the key is wrong"),
        N_("Compare the id and key with the supplier's list. Correct them on the meter's page."),
    ),
    Check.UNREADABLE: Wording(
        N_("Heard, but not understood"),
        N_("Each row gives the reason. The supplier may have to change the meter's settings."),
    ),
    Check.RECOVERING: Wording(
        N_("Past telegrams are being read"),
        N_("These meters or their keys are new. You need not do anything."),
    ),
    Check.NEVER_HEARD: Wording(
        N_("Listed, but never heard"),
        N_(
            "Compare the id with the radio module's label, and with the meters that are not "
            "listed. Then check that the radio is on and a receiver is in range."
        ),
    ),
    Check.SILENT: Wording(
        N_("No longer heard"),
        N_("Check the battery and the receiver. If the meter was replaced, record the swap."),
    ),
    Check.FEW_CUSTOMERS_READ: Wording(
        N_("Districts with too few customers read"),
        N_("Bursts and leaks are still found. To measure the losses too, read more of the meters."),
    ),
    Check.WEAK_SIGNAL: Wording(
        N_("Weak signal"),
        N_("Telegrams may be lost. Raise the antenna, fit one outside the pit, or add a receiver."),
    ),
    Check.NOT_LISTED: Wording(
        N_("Heard, but not listed"),
        N_("Open each meter that is yours, and add it. Other utilities' meters do no harm."),
    ),
    Check.NO_DISTRICT_DATA: Wording(
        N_("Districts without their data"),
        N_("Night use and the water audit need these figures. Enter them in the settings."),
        "/settings/districts",
    ),
    Check.NO_BASELINE: Wording(
        N_("No baseline period"),
        N_("Savings are measured against it. Choose one in the settings, after some weeks."),
        "/settings/savings",
    ),
}
