"""Decides which alarms are news. It does no I/O, and is handed the time."""

from collections.abc import Iterator
from dataclasses import dataclass, field, replace
from typing import Any, Literal

from config.messaging import Notify
from controller.control.alarms.conditions import CONDITIONS, URGENT
from controller.model.events import Event

_HOUR = 3600.0
_CHATTER, _QUIET_FOR = 3, 1800.0
_AFTER_A_RESTART, _AT_ONCE = 120.0, 20.0
_NOT_BACK = "It has not come back since pumpd restarted."
_CHATTERS = " It keeps coming back, so its end is told only once it has lasted for 30 min."


@dataclass
class Notice:
    """One thing to tell. `time` is in seconds since 1970."""

    kind: Literal["raised", "repeated", "cleared"]
    time: float
    subject: str
    code: str
    priority: int
    text: str


@dataclass
class Told:
    """What people have been told of one alarm."""

    open: Notice | None = None
    """Its last notice, until its end has been told."""
    raised_at: list[float] = field(default_factory=list)
    repeated_at: float = 0.0
    end: Notice | None = None
    end_at: float = 0.0
    """When `end` is told, unless the alarm has come back by then."""


class News:
    """Turns events into notices, so that no alarm is told twice and none becomes a flood.

    It keeps `told` up to date, by the alarm's code and subject.
    """

    def __init__(self, told: dict[str, Told]) -> None:
        self._told = told

    @property
    def still_open(self) -> set[tuple[str, str]]:
        """The subject and code of each alarm that has been told, and has not ended."""
        told = (each for each in self._told.values() if not each.end)
        return {(each.open.subject, each.open.code) for each in told if each.open}

    def of_event(self, keys: Notify, time: float, event: Event, now: float) -> Notice | None:
        if event.code == "started":
            self._doubt_all(time, now)
        key = f"{event.code} {event.subject}"
        if event.priority is None or (event.priority > keys.priority and key not in self._told):
            return None
        told = self._told.setdefault(key, Told())
        told.raised_at = [at for at in told.raised_at if 0 <= now - at < _HOUR]
        notice = Notice("raised", time, event.subject, event.code, event.priority, event.message)
        if not event.is_end:
            return _raised(told, notice, now)
        if told.open:
            notice.kind, notice.text = "cleared", "It has cleared."
            told.end, told.end_at = notice, now + _QUIET_FOR * (len(told.raised_at) >= _CHATTER)
        return _end_if_due(told, now)

    def due(self, keys: Notify, alarms: list[dict[str, Any]], now: float) -> Iterator[Notice]:
        """Yield the ends that were held back, and the urgent alarms that nobody acknowledges."""
        for key, told in list(self._told.items()):
            if end := _end_if_due(told, now):
                yield end
            elif not told.open and all(abs(now - at) > _HOUR for at in told.raised_at):
                del self._told[key]
        for alarm in alarms if keys.repeat else ():
            last = self._told.get(f"{alarm['code']} {alarm['subject']}")
            waits = alarm["active"] and not (alarm["acknowledged"] or alarm["suppressed"])
            if not (waits and alarm["priority"] == URGENT and last and last.open):
                continue
            if abs(now - last.repeated_at) >= keys.repeat:
                last.repeated_at, text = now, f"{alarm['cause']}. {alarm['remedy']}"
                yield Notice(
                    "repeated", last.open.time, alarm["subject"], alarm["code"], URGENT, text
                )

    def _doubt_all(self, time: float, now: float) -> None:
        """Schedule an end for each open alarm, which stands unless the alarm is raised again.

        A new run raises again what still holds. What it does not raise has ended unseen.
        """
        for told in self._told.values():
            if (last := told.open) and not told.end:
                told.end = replace(last, kind="cleared", time=time, text=_NOT_BACK)
                told.end_at = now + _delay(last.code) + _AFTER_A_RESTART


def _delay(code: str) -> float:
    return CONDITIONS[code].delay if code in CONDITIONS else 0.0


def _is_new_since_restart(told: Told, notice: Notice) -> bool:
    """Whether the alarm came too long after a restart to be the one that was open before it."""
    if told.end is None or told.end.text != _NOT_BACK:
        return False
    return notice.time - told.end.time > _delay(notice.code) + _AT_ONCE


def _raised(told: Told, notice: Notice, now: float) -> Notice | None:
    condition = CONDITIONS.get(notice.code)
    is_new = _is_new_since_restart(told, notice)
    lasts, told.end = bool(condition and not condition.momentary), None
    other_cause = condition and condition.distinct and told.open and told.open.text != notice.text
    worse = told.open and notice.priority < told.open.priority
    if (
        (lasts and not told.open)
        or worse
        or ((is_new or other_cause or not lasts) and len(told.raised_at) < _CHATTER)
    ):
        told.open, told.repeated_at = replace(notice) if lasts else None, now
        told.raised_at.append(now)
        notice.text += _CHATTERS * (lasts and len(told.raised_at) == _CHATTER)
        return notice
    return None


def _end_if_due(told: Told, now: float) -> Notice | None:
    # A time that is absurdly far ahead shows that the clock has been set back.
    if told.end is None or 0 < told.end_at - now < 6 * _HOUR:
        return None
    end, told.open, told.end = told.end, None, None
    return end
