"""The notifier: follows the alarms' history, and sends it to every target and to SCADA."""

import logging
import threading
import time
from collections.abc import Callable
from functools import partial

from api.access.contacts import list_contacts
from api.notify import outbox
from api.notify.delivery import Sender
from api.notify.digest import queue_digest
from api.notify.people import contact_target, unusable_contact_settings
from api.notify.routing import follow_history
from api.notify.scada import CURSOR, ScadaPublisher
from api.notify.targets import UNUSABLE_URL, site_targets
from core.errors import InputError, StorageError
from core.localtime import DAY_S, Clock
from core.messages import N_, Message
from core.meters.meter_list import MeterList
from core.site import Site
from core.storage.database import Database

_POLL_S = 1.0
_AFTER_FAULT_S = 15.0
_GATHER_POLLS = 15  # at most, while a run of the analytics keeps raising alarms
_FAILING_AFTER_ATTEMPTS = 4
_SCADA_GRACE_S = 60
_CATCH_UP_S = 600  # a digest right after a start would give results that are out of date
_log = logging.getLogger(__name__)


class Notifier:
    """Raises InputError at once if a route's URL is unusable. It follows edits of the site."""

    def __init__(
        self, site: Site, state: Database, clock: Clock, meters: Callable[[], MeterList] = MeterList
    ) -> None:
        for name in unusable_contact_settings(site):
            raise InputError(f"contacts.{name}: {UNUSABLE_URL}")
        self._site = site
        self._state = state
        self._clock = clock
        self._new_sender = partial(Sender, site, state, clock=clock, meters=meters)
        self._routes_from: object = None  # the settings that the senders were made from
        self._routes: list[Sender] = []
        self._contacts: dict[int, Sender | None] = {}
        self._scada_from: object = None
        self._scada: ScadaPublisher | None = None
        self._started_s = self._scada_seen_s = clock()
        self._follow_routes()
        self._follow_scada()

    @property
    def _senders(self) -> list[Sender]:
        return [*self._routes, *filter(None, self._contacts.values())]

    def step(self) -> None:
        """Do all that is due now, one target after another."""
        self._follow_recipients()
        for sender in self._senders:
            self._plan(sender)
            sender.deliver()
        self._publish()

    def run(self, stop: threading.Event) -> None:
        """Until stopped. Each target has a thread, so that a slow one delays no other."""
        threads = [_start(self._publish, stop, _POLL_S), _start(self._tidy_up, stop, DAY_S)]
        # By target, so that a target whose settings change is never served by two threads.
        ends: dict[str, threading.Event] = {}

        def match_threads() -> None:
            self._follow_recipients()
            keys = {sender.target.key for sender in self._senders}
            for key in keys - ends.keys():
                end = ends[key] = threading.Event()
                threads.append(_start(partial(self._serve, key, end), end, _POLL_S))
            for key in ends.keys() - keys:
                ends.pop(key).set()
            threads[:] = [thread for thread in threads if thread.is_alive()]

        _repeat(match_threads, stop, _POLL_S)
        for end in ends.values():
            end.set()
        for thread in threads:
            thread.join()
        self.close()

    def close(self) -> None:
        if self._scada:
            self._scada.close()

    def problems(self) -> list[Message]:
        """For the health check: targets that keep refusing, and a broker that is unreachable."""
        found = [
            Message(
                N_("Messages to {route} cannot be delivered; waiting: {count:.0f}."),
                {"route": sender.target.label, "count": count},
            )
            for sender in self._senders
            if (count := outbox.failing(self._state, sender.target.key, _FAILING_AFTER_ATTEMPTS))
        ]
        scada = self._scada
        is_away = scada and not scada.is_connected
        if is_away and self._clock() - self._scada_seen_s > _SCADA_GRACE_S:
            found.append(Message(N_("The SCADA broker cannot be reached.")))
        if scada and (refused := scada.refused):
            text = N_("The SCADA broker refuses {count:.0f} topics, such as {topic}: {problem}")
            topic, reason = min(refused.items())
            found.append(Message(text, {"count": len(refused), "topic": topic, "problem": reason}))
        return found

    def _wording_settings(self) -> tuple[object, ...]:
        return self._site.language, self._site.timezone, self._site.flow_unit

    def _follow_routes(self) -> bool:
        """Return whether the senders were made anew."""
        settings = self._site.notify, self._site.contacts, self._wording_settings()
        if settings == self._routes_from:
            return False
        self._routes = [self._new_sender(target) for target in site_targets(self._site)]
        self._routes_from = settings
        return True

    def _follow_scada(self) -> None:
        site, scada = self._site, self._site.scada
        if (settings := (scada, self._wording_settings())) != self._scada_from:
            self.close()
            self._scada = ScadaPublisher(site, scada, self._state, self._clock) if scada else None
            self._scada_from, self._scada_seen_s = settings, self._clock()

    def _follow_recipients(self) -> None:
        """Routes and contacts change in the console and in the shell, while the service runs."""
        before, now, is_new = self._contacts, {}, self._follow_routes()
        for contact in list_contacts(self._state):
            if contact.id in before and not is_new:
                now[contact.id] = before[contact.id]
            else:
                target = contact_target(self._site, contact)
                now[contact.id] = self._new_sender(target) if target else None
        self._contacts = now
        if is_new or before.keys() - now.keys():
            self._tidy_up()

    def _plan(self, sender: Sender) -> bool:
        if self._clock() - self._started_s >= _CATCH_UP_S:
            queue_digest(self._site, self._state, sender.target, self._clock())
        return follow_history(self._state, sender.target, self._clock())

    def _serve(self, key: str, stop: threading.Event) -> None:
        if not (sender := next((one for one in self._senders if one.target.key == key), None)):
            return
        # Wait while more alarms arrive, so that a flood is recognised before any notice is sent.
        for _ in range(_GATHER_POLLS):
            if not self._plan(sender) or stop.wait(_POLL_S):
                break
        if not stop.is_set():
            sender.deliver()

    def _publish(self) -> None:
        self._follow_scada()
        if self._scada and self._scada.is_connected:
            self._scada_seen_s = self._clock()
            self._scada.publish()

    def _tidy_up(self) -> None:
        targets = [sender.target.key for sender in self._routes]
        contacts = (contact_target(self._site, one) for one in list_contacts(self._state))
        targets += [target.key for target in contacts if target]
        outbox.tidy_up(self._state, targets + [CURSOR] * bool(self._site.scada), self._clock())


def _start(job: Callable[[], None], stop: threading.Event, every_s: float) -> threading.Thread:
    thread = threading.Thread(target=_repeat, args=(job, stop, every_s), name="notify", daemon=True)
    thread.start()
    return thread


def _repeat(job: Callable[[], None], stop: threading.Event, every_s: float) -> None:
    """Catches every error: if the thread ended, notices would stop and nobody would know."""
    wait_s = 0.0
    while not stop.wait(wait_s):
        wait_s, before_s = _AFTER_FAULT_S, time.thread_time()
        try:
            job()
            # Thousands of notices that wait for the morning must not keep a core busy.
            wait_s = max(every_s, min(20 * (time.thread_time() - before_s), _AFTER_FAULT_S))
        except StorageError as error:
            _log.error("Notifications wait for the database: %s", error)
        except Exception:
            _log.exception("A notification could not be handled")
