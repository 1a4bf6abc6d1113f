"""What a message says: where, since when, how much, what to do, and a link."""

from collections import Counter
from collections.abc import Callable, Sequence
from dataclasses import dataclass

from apprise import NotifyType

from analytics.savings.tariffs import water_cost_per_m3
from analytics.store.alarms import history, last_assignment, proved_meter_error, unseen_reports
from analytics.store.corrections import went_with_its_meters
from analytics.store.leak_locations import get_location
from analytics.store.leaks import repairs
from analytics.store.repair_records import get_record
from api.notify.outbox import Topic
from api.notify.routing import CALLS
from api.notify.targets import Letter
from api.words import word
from core.alarm_text import advice
from core.alarms import NETWORK_LOSSES, SENSOR_KINDS, Action, Alarm, Job, Kind, Severity
from core.i18n import Translator
from core.localtime import local_date
from core.messages import N_
from core.meters.meter_list import MeterList
from core.site import Site
from core.storage.database import Database

MAX_LISTED = 15

_TITLES = {
    Topic.RAISED: "{alarm}",
    Topic.WORSENED: N_("Getting worse: {alarm}"),
    Topic.LOCATED: N_("Where to search: {alarm}"),
    Topic.RESUMED: N_("Back again: {alarm}"),
    Topic.UNSHELVED: N_("Still open after shelving: {alarm}"),
    Topic.ESCALATED: N_("Not acknowledged: {alarm}"),
    Topic.REOPENED: N_("Repair not confirmed: {alarm}"),
    Topic.CLEARED: N_("Returned to normal: {alarm}"),
    Topic.CONFIRMED: N_("Repair confirmed: {alarm}"),
    Topic.JOB: N_("New job: {alarm}"),
    Topic.CALLED_OFF: N_("Job called off: {alarm}"),
    Topic.OPENED_AGAIN: N_("Reopened: {alarm}"),
    Topic.CREW_REPORT: N_("Report from the crew: {alarm}"),
}
_ADVICE = {
    Kind.CUSTOMER_LEAK: N_(
        "Tell the customer to check toilets, taps and the pipe after the meter."
    ),
    Kind.NO_SUPPLY: N_(
        "Check pumps, valves and pressure now. If they are in order, check the meter."
    ),
    Kind.PRESSURE_LEAK: N_("Plan a leak search in the pipes that the alarm names."),
    Kind.LOW_PRESSURE: N_("Check pumps and valves, and look for a burst near the sensor."),
    Kind.HIGH_PRESSURE: N_("Check the reducing valve, the pumps and the boundary valves."),
    Kind.SENSOR_FAULT: N_("Check the sensor's battery and tapping, and compare it with a gauge."),
    Kind.NIGHT_USER: N_("Ask the customer whether this night use is intended."),
    Kind.BOUNDARY: N_("Check the boundary valves between the two districts."),
    Kind.UNDER_READING: N_("Have the meters checked; no leak search is needed for this."),
    Kind.NEGATIVE_BALANCE: N_("Check the inlet meter, the boundary valves and the meter list."),
    Kind.INLET_FAULT: N_(
        "Inspect the meter; the district's figures are unsure until it is mended."
    ),
    Kind.CUSTOMER_METER_FAULT: N_(
        "Compare the readings with the dial, and correct the meter list."
    ),
    Kind.STRAY_DATES: N_("Check the dates in the imported file, or the receiver's clock."),
    Kind.INLET_SILENT: N_("Check the meter's battery and radio; a leak could now go unseen."),
    Kind.RECEIVER_SILENT: N_("Check the receiver's power, aerial and network link."),
    Kind.PUBLIC_REPORT: N_("Have a crew look at the place."),
}
_NEXT_STEPS = {
    Topic.ESCALATED: N_("Nobody has acknowledged this alarm. Acknowledge it, or find who will."),
    Topic.REOPENED: N_("The night flow has not fallen as it should. Search the district again."),
    Topic.CLEARED: N_("No search is needed now. Close the alarm with its cause."),
    Topic.CONFIRMED: N_("Nothing more is needed."),
    Topic.JOB: N_("Accept the job, and report what you find."),
    Topic.CALLED_OFF: N_("Stop work on it: the alarm was closed or given to another crew."),
    Topic.CREW_REPORT: N_("Decide the next step, and mark the report as seen."),
}
_OF_METERS = (Kind.INLET_FAULT, Kind.CUSTOMER_METER_FAULT, Kind.INLET_SILENT, Kind.UNDER_READING)
_LOSSES = (*NETWORK_LOSSES, Kind.CUSTOMER_LEAK)


@dataclass(frozen=True)
class Notice:
    topic: Topic
    alarm: Alarm

    @property
    def is_call(self) -> bool:
        """Whether it asks for action, as opposed to saying that something is over."""
        return self.topic in CALLS or self.topic in (Topic.JOB, Topic.CREW_REPORT)

    @property
    def urgency(self) -> tuple[bool, int, float]:
        """Sorts the most urgent first."""
        finding = self.alarm.finding
        return not self.is_call, -finding.severity.rank, -abs(finding.flow_m3h or 0)

    @property
    def tone(self) -> NotifyType:
        if not self.is_call:
            return NotifyType.INFO if self.topic is Topic.CALLED_OFF else NotifyType.SUCCESS
        is_high = self.alarm.finding.severity is Severity.HIGH
        return NotifyType.FAILURE if is_high else NotifyType.WARNING


class Wording:
    def __init__(
        self,
        site: Site,
        state: Database,
        translator: Translator,
        meters: Callable[[], MeterList] = MeterList,
    ) -> None:
        """`meters` gives customers' addresses, for a recipient that may have them."""
        self._meters = meters
        self._site = site
        self._state = state
        self._t = translator

    def notice(self, notice: Notice, now_s: float) -> Letter:
        t, alarm, finding = self._t, notice.alarm, notice.alarm.finding
        lines = self._crew_reports(alarm) if notice.topic is Topic.CREW_REPORT else []
        lines.append(t.gettext("Where: {place}", place=self._place(alarm)))
        if address := self._address(alarm):
            lines.append(t.gettext("Address: {address}", address=address))
        if notice.is_call:
            lines += self._search_area(alarm)
        lines.append(t.gettext("Since: about {start:time}", start=finding.started_s))
        if finding.cleared_s is not None and not alarm.withdrawn:
            lines.append(t.gettext("Ended: {end:time}", end=finding.cleared_s))
        if size := self._size(notice, now_s):
            lines.append(t.gettext("How much: {size}", size=size))
        if notice.is_call:
            lines += self._call(alarm)
            lines.append(t.gettext("Severity: {level}", level=t.gettext(word(finding.severity))))
            lines.append(t.gettext("Why: {evidence}", evidence=_one_line(t.say(finding.evidence))))
            if finding.provisional:
                lines.append(t.gettext("The district's history is short, so this is less certain."))
        elif went_with_its_meters(self._state, alarm):
            lines.append(t.gettext("Its meters have left the meter list, so it is not followed."))
        elif alarm.withdrawn:
            lines.append(t.gettext("Later data shows that this was a false alarm."))
        elif proved_meter_error(finding):
            lines.append(t.gettext("It was no leak: meters are counting too little."))
        if notice.topic is Topic.JOB:
            lines += self._assignment(alarm)
        lines.append(t.gettext("What to do: {advice}", advice=self._advice(notice)))
        lines.append(self.link(f"/alarms/{alarm.id}"))
        if notice.topic is Topic.JOB:
            lines.append(t.gettext("Your jobs: {link}", link=self.link("/jobs")))
        return Letter(self.titled(self._headline(notice)), "\n".join(lines), notice.tone)

    def summary(self, notices: Sequence[Notice]) -> Letter:
        t, ordered = self._t, sorted(notices, key=lambda notice: notice.urgency)
        kinds = Counter(
            t.gettext(word(one.alarm.finding.kind)) if one.is_call else t.gettext("Already over")
            for one in ordered
        )
        lines = [", ".join(f"{kind}: {t.number(count)}" for kind, count in kinds.items()), ""]
        lines += self.listed(ordered)
        if ordered[0].is_call:
            advice = t.gettext("Start at the top; many alarms at once often share one cause.")
            lines += ["", t.gettext("What to do: {advice}", advice=advice)]
        title = t.gettext("Summary of {count:.0f} alarms", count=len(notices))
        return Letter(
            self.titled(title), "\n".join([*lines, self.link("/alarms")]), ordered[0].tone
        )

    def listed(self, notices: Sequence[Notice]) -> list[str]:
        """A line and a link for each, up to a length that can be read on a phone."""
        t, lines = self._t, []
        for notice in notices[:MAX_LISTED]:
            since = t.gettext("since {start:time}", start=notice.alarm.finding.started_s)
            link = self.link(f"/alarms/{notice.alarm.id}")
            parts = filter(None, (self._headline(notice), self._address(notice.alarm), since))
            lines.append(f"• {', '.join(parts)} {link}")
        if len(notices) > MAX_LISTED:
            lines.append(t.gettext("… and {count:.0f} more", count=len(notices) - MAX_LISTED))
        return lines

    def titled(self, title: str) -> str:
        return f"{self._site.name}: {title}"

    def link(self, path: str) -> str:
        return self._site.http.base_url + path

    def _headline(self, notice: Notice) -> str:
        t, finding = self._t, notice.alarm.finding
        where = ", ".join(filter(None, (finding.district, finding.subject)))
        text = " – ".join(filter(None, (t.gettext(word(finding.kind)), _one_line(where))))
        if finding.flow_m3h is not None and notice.topic is not Topic.CONFIRMED:
            text += f", {self._t.flow(finding.flow_m3h)}"
        if notice.topic is Topic.CLEARED and (
            notice.alarm.withdrawn or proved_meter_error(finding)
        ):
            return t.gettext("Withdrawn: {alarm}", alarm=text)
        return t.gettext(_TITLES[notice.topic], alarm=text)

    def _place(self, alarm: Alarm) -> str:
        finding = alarm.finding
        district, subject = _one_line(finding.district), _one_line(finding.subject)
        if finding.kind is Kind.RECEIVER_SILENT:
            return self._t.gettext("receiver {name}", name=subject)
        if finding.kind in SENSOR_KINDS:
            template = N_("district {district}, sensor {name}") if district else N_("sensor {name}")
            return self._t.gettext(template, district=district, name=subject)
        if not district:
            return self._t.gettext("district not known")
        if finding.kind is Kind.BOUNDARY and subject:
            template = N_("between districts {district} and {subject}")
        elif subject and finding.kind in _OF_METERS:
            template = N_("district {district}, meter {subject}")
        elif subject:
            template = N_("district {district}, supply point {subject}")
        else:
            template = N_("district {district}")
        return self._t.gettext(template, district=district, subject=subject)

    def _address(self, alarm: Alarm) -> str:
        meter = self._meters().at_point(alarm.finding.district, alarm.finding.subject)
        record = get_record(self._state, alarm.id)
        parts = [meter.address if meter else ""]
        if not alarm.finding.subject:  # at a supply point, a typed place is a customer's address
            parts.append(record.place or "")
            if record.latitude is not None:
                parts.append(f"({record.latitude:.6f}, {record.longitude:.6f})")
        return _one_line(" ".join(parts))

    def _search_area(self, alarm: Alarm) -> list[str]:
        if (found := get_location(self._state, alarm.id)) is None:
            return []
        t, text = self._t, _one_line(self._t.say(found.message))
        if found.doubt:
            return [f"{t.gettext('Cannot tell where the leak is.')} {text}"]
        lines = [t.gettext("Search: {area}", area=text)]
        if found.start:
            link = self._site.map.navigation_url(*found.start)
            lines.append(t.gettext("Navigate: {link}", link=link))
        return lines

    def _call(self, alarm: Alarm) -> list[str]:
        """What the caller said, if the public reported the leak."""
        if alarm.finding.kind is not Kind.PUBLIC_REPORT:
            return []
        note = _one_line(history(self._state, alarm.id)[0].note)
        return [self._t.gettext("The call: “{note}”", note=note)] if note else []

    def _crew_reports(self, alarm: Alarm) -> list[str]:
        t, lines = self._t, []
        for entry in unseen_reports(self._state, alarm)[-MAX_LISTED:]:
            is_late = entry.action is Action.NOTED and entry.detail
            step = t.gettext(word(Job(entry.detail) if is_late else entry.action))
            note = f" – “{entry.note}”" if entry.note else ""
            time = t.time(entry.made_s or entry.time_s)
            lines.append(_one_line(f"• {entry.actor}, {time}: {step}{note}"))
        return lines

    def _size(self, notice: Notice, now_s: float) -> str:
        t, finding, parts = self._t, notice.alarm.finding, []
        if notice.topic is Topic.CONFIRMED:
            return self._recovered(notice.alarm)
        if notice.alarm.withdrawn:
            return ""
        if finding.flow_m3h is not None:
            parts.append(self._t.flow(finding.flow_m3h))
        if finding.volume_m3 is not None and finding.kind in _LOSSES:
            parts.append(t.gettext("{volume:.1f} m³ lost", volume=finding.volume_m3))
        cost_per_m3 = water_cost_per_m3(self._site.savings, local_date(now_s, self._site.zone))
        if notice.is_call and finding.is_network_loss and finding.flow_m3h and cost_per_m3:
            cost, currency = 24 * finding.flow_m3h * cost_per_m3, self._site.savings.currency
            parts.append(t.gettext("{cost:.2f} {currency} a day", cost=cost, currency=currency))
        return "; ".join(parts)

    def _recovered(self, alarm: Alarm) -> str:
        for repair in reversed(repairs(self._state, alarm.finding.district)):
            if repair.alarm_id == alarm.id and repair.recovered_m3h is not None:
                return self._t.gettext("{flow:.2f} m³/h recovered", flow=repair.recovered_m3h)
        return ""

    def _assignment(self, alarm: Alarm) -> list[str]:
        if (entry := last_assignment(self._state, alarm.id)) is None:
            return []
        name, note = _one_line(entry.actor or ""), _one_line(entry.note)
        if note:
            return [self._t.gettext("Sent by {name}: “{note}”", name=name, note=note)]
        return [self._t.gettext("Sent by {name}", name=name)]

    def _advice(self, notice: Notice) -> str:
        own = advice(notice.alarm.finding) or _ADVICE[notice.alarm.finding.kind]
        if notice.topic is Topic.CLEARED and went_with_its_meters(self._state, notice.alarm):
            return self._t.gettext("The cause may still be there. Check the meter list.")
        if notice.topic is Topic.CLEARED and notice.alarm.closed_s is not None:
            return self._t.gettext(_NEXT_STEPS[Topic.CONFIRMED])
        steps = [_NEXT_STEPS.get(notice.topic, own)]
        if notice.topic is Topic.ESCALATED:
            steps.append(own)
        return " ".join(map(self._t.gettext, steps))


def trial_letter(site: Site, t: Translator) -> Letter:
    body = t.gettext("This is a test. Nightflow can reach you here; no action is needed.")
    return Letter(f"{site.name}: {t.gettext('Test message')}", f"{body}\n{site.http.base_url}/")


def _one_line(text: str) -> str:
    """Removes line breaks, so that a user's text cannot imitate a line of the message."""
    return " ".join("".join(c if c.isprintable() else " " for c in text).split())
