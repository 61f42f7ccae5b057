"""Turns conditions into alarms: one event when a trouble has lasted, and one when it is over."""

import math
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from typing import NamedTuple

from controller.control.alarms.conditions import CONDITIONS, FAULT, NOTICE, URGENT, WARNING
from controller.model.events import Event, Level, Order

EXIT_DELAY = 5.0
LONGEST_EXIT_DELAY = 3600.0
_LEVELS: dict[int, Level] = {WARNING: "warning", NOTICE: "info"}

Key = tuple[str, str]
"""A subject and a code."""


def silence_of(names: Iterable[str]) -> list[Key]:
    """The alarms that would explain why these points or devices cannot be read."""
    return [(name.partition(".")[0], "no_reply") for name in names]


@dataclass
class AlarmStatus:
    """An alarm as the operator sees it. One that is over stays until it is acknowledged."""

    subject: str
    code: str
    priority: int
    cause: str
    remedy: str
    raised_at: float
    active: bool = True
    acknowledged: bool = False
    suppressed: bool = False

    @property
    def state(self) -> str:
        now = "suppressed" if self.suppressed else "active" if self.active else "over"
        return now + ", acknowledged" * self.acknowledged


class _Report(NamedTuple):
    cause: str
    delay: float
    priority: int
    because: Sequence[Key]
    at_once: bool = False


@dataclass
class _Alarm:
    status: AlarmStatus | None = None
    raised: bool = False
    contrary_for: float | None = None
    """How long the condition has disagreed with `raised`."""
    present_for: float | None = None
    confirmed: bool = False
    worst: int = NOTICE
    """The most urgent priority that has been announced since it was raised."""
    returns: int = 0
    exit_delay: float = EXIT_DELAY
    cleared_at: float = -math.inf


class Alarms:
    """Every alarm of a site. A condition holds for as long as it is reported each cycle."""

    def __init__(self) -> None:
        self._alarms: dict[Key, _Alarm] = {}
        self._reports: dict[Key, _Report] = {}
        self._last: dict[Key, _Report] = {}
        self._insisted: list[Key] = []
        self._events: list[Event] = []

    def report(
        self,
        subject: str,
        code: str,
        cause: str,
        *,
        delay: float | None = None,
        priority: int | None = None,
        because: Sequence[Key] = (),
    ) -> None:
        """Report that a condition holds in this cycle.

        It raises no event while one of `because` holds, which would explain it.
        """
        usual = CONDITIONS[code]
        delay = usual.delay if delay is None else delay
        report = _Report(cause, delay, priority or usual.priority, because)
        earlier = self._reports.get((subject, code))
        if not (earlier and earlier.priority < report.priority):
            self._reports[subject, code] = report

    def insist(self, subject: str, code: str, cause: str, because: Sequence[Key]) -> None:
        """Report a condition that must be an urgent alarm now.

        If one of `because` holds, that one is raised as urgent in its place, as it names the cause.
        """
        self._reports[subject, code] = _Report(cause, 0.0, URGENT, because)
        alarm = self._alarms.get((subject, code))
        if not (alarm and alarm.raised and alarm.worst == URGENT):
            self._insisted.append((subject, code))

    def keep(self, subject: str, *codes: str) -> None:
        """Keep these alarms raised, if they are, through a cycle that cannot judge them."""
        for key in ((subject, code) for code in codes):
            if key in self._last and self._alarms[key].raised:
                self._reports[key] = self._last[key]

    def is_raised(self, subject: str, code: str) -> bool:
        """Whether its condition has lasted for its delay, and has not ended since."""
        alarm = self._alarms.get((subject, code))
        return bool(alarm and alarm.confirmed)

    def has_stood(self, subject: str, code: str, since: float) -> bool:
        """Whether it has been raised at any time since then."""
        alarm = self._alarms.get((subject, code))
        return bool(alarm and (alarm.raised or alarm.cleared_at > since))

    def note(self, event: Event) -> None:
        self._events.append(event)

    def acknowledge(self, order: Order) -> None:
        for status in self.standing:
            named = order.subject in ("", status.subject) and order.code in ("", status.code)
            if named and not status.acknowledged:
                status.acknowledged = True
                message = f"{_in_words(status.code)}: acknowledged by {order.by}"
                self.note(Event("info", status.subject, "acknowledged", message))

    @property
    def standing(self) -> list[AlarmStatus]:
        """What an operator should see, most urgent first."""
        if not self._alarms:
            return []
        shown = (
            status
            for alarm in self._alarms.values()
            if (status := alarm.status)
            and (alarm.raised or status.suppressed or _awaits_operator(status))
        )
        return sorted(shown, key=lambda s: (s.suppressed, not s.active, s.priority, s.raised_at))

    def settle(self, now: float, dt: float) -> list[Event]:
        """End the cycle, and return its events."""
        reports, self._reports = self._reports, {}
        self._last = dict(reports)
        while self._insisted:
            _pass_urgency(self._insisted.pop(), reports)
        if not (self._alarms or reports or self._events):
            return []
        for key in reports:
            self._alarms.setdefault(key, _Alarm())
        for key, alarm in self._alarms.items():
            if report := reports.get(key):
                explained = any(other in reports for other in report.because)
                self._holds(key, alarm, report, explained, now, dt)
                alarm.present_for = 0.0 if alarm.present_for is None else alarm.present_for + dt
                alarm.confirmed = alarm.raised and alarm.present_for >= report.delay
            else:
                alarm.present_for, alarm.confirmed = None, False
                self._is_over(key, alarm, now, dt)
        return self.take_events()

    def take_events(self) -> list[Event]:
        events, self._events = self._events, []
        return events

    def _holds(
        self, key: Key, alarm: _Alarm, report: _Report, explained: bool, now: float, dt: float
    ) -> None:
        status = AlarmStatus(*key, report.priority, report.cause, CONDITIONS[key[1]].remedy, now)
        if alarm.raised and alarm.status:
            returned = not alarm.status.active
            other = returned and CONDITIONS[key[1]].distinct and report.cause != alarm.status.cause
            worse = report.priority < alarm.worst
            if other or worse:
                self._announce(alarm, status)
            alarm.returns += returned
            alarm.status.acknowledged &= not (returned or worse)
            alarm.contrary_for, alarm.status.active = None, True
            alarm.status.cause, alarm.status.priority = report.cause, report.priority
        elif explained:
            alarm.contrary_for, status.suppressed = None, True
            if not (alarm.status and _awaits_operator(alarm.status)):
                causes = (self._alarms.get(other) for other in report.because)
                shown = any(cause and cause.status for cause in causes)
                earlier = alarm.status if alarm.status and alarm.status.suppressed else None
                alarm.status = (earlier or status) if shown else None
        elif _waited(alarm, dt) >= report.delay or report.at_once:
            # One that keeps coming back takes ever longer to clear, so it cannot flood the log.
            again = now - alarm.cleared_at < LONGEST_EXIT_DELAY
            longer = min(4 * alarm.exit_delay, LONGEST_EXIT_DELAY)
            alarm.exit_delay = longer if again else EXIT_DELAY
            alarm.status, alarm.raised, alarm.contrary_for = status, True, None
            alarm.returns, alarm.worst = 0, NOTICE
            self._announce(alarm, status)

    def _announce(self, alarm: _Alarm, status: AlarmStatus) -> None:
        alarm.worst = min(alarm.worst, status.priority)
        level, message = _LEVELS.get(status.priority, "alarm"), f"{status.cause}. {status.remedy}"
        self.note(Event(level, status.subject, status.code, message, status.priority))

    def _is_over(self, key: Key, alarm: _Alarm, now: float, dt: float) -> None:
        if alarm.status:
            alarm.status.active = False
        if not (alarm.raised and alarm.status):
            alarm.contrary_for = None
            if alarm.status and alarm.status.suppressed:
                alarm.status = None
        elif _waited(alarm, dt) >= alarm.exit_delay:
            alarm.raised, alarm.contrary_for, alarm.cleared_at = False, None, now
            if not CONDITIONS[key[1]].momentary:
                level: Level = "info" if alarm.worst == NOTICE else "cleared"
                times = f", after {alarm.returns + 1} spells" if alarm.returns else ""
                self.note(Event(level, *key, f"{_in_words(key[1])}: over{times}", alarm.worst))


def _pass_urgency(key: Key, reports: dict[Key, _Report]) -> None:
    """Make the first cause of `key` urgent, among those that nothing else explains."""
    own = reports[key]
    for other in own.because:
        if (cause := reports.get(other)) and reports.keys().isdisjoint(cause.because):
            words = f"{cause.cause}. {key[0]} has {own.cause}"
            reports[other] = cause._replace(cause=words, priority=URGENT, at_once=True)
            return
    reports[key] = own._replace(because=())


def _waited(alarm: _Alarm, dt: float) -> float:
    alarm.contrary_for = 0.0 if alarm.contrary_for is None else alarm.contrary_for + dt
    return alarm.contrary_for


def _awaits_operator(status: AlarmStatus) -> bool:
    return status.priority <= FAULT and not (status.acknowledged or status.suppressed)


def _in_words(code: str) -> str:
    return code.replace("_", " ")
