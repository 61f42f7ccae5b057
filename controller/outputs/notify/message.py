"""Words notices as one message, in plain text."""

from collections.abc import Sequence, Set
from datetime import datetime
from typing import Literal, NamedTuple
from zoneinfo import ZoneInfo

from config.display import printable
from config.site import Site
from controller.control.alarms.conditions import FAULT
from controller.outputs.notify.notices import Notice

_IN_FULL, _NAMED = 10, 40
_STATES = {"raised": "", "repeated": ", not acknowledged", "cleared": ", cleared"}


class Message(NamedTuple):
    title: str
    body: str
    kind: Literal["info", "success", "warning", "failure"]
    """Some services show it as a colour or an icon."""


def message_of(
    site: Site, notices: Sequence[Notice], simulated: bool, still_open: Set[tuple[str, str]]
) -> Message:
    """Return one message for all the notices: the worst alarm first, and each in order of time."""
    name, zone = site_name(site, simulated), ZoneInfo(site.settings.timezone)
    by_alarm: dict[tuple[str, str], list[Notice]] = {}
    for notice in notices:
        by_alarm.setdefault((notice.subject, notice.code), []).append(notice)
    alarms = sorted(
        by_alarm.values(), key=lambda each: (each[-1].kind == "cleared", each[-1].priority)
    )
    worst, parts = alarms[0][-1], [f"Site: {name}"]
    for each in alarms[:_IN_FULL]:
        last_raised = max((at for at, x in enumerate(each) if x.kind != "cleared"), default=0)
        for notice in each[last_raised:]:
            time = f"{datetime.fromtimestamp(notice.time, zone):%Y-%m-%d %H:%M:%S %Z}"
            text = printable(notice.text)
            parts.append(f"{_heading(notice)} (priority {notice.priority}, {time})\n{text}")
    if rest := [_heading(each[-1]) for each in alarms[_IN_FULL:]]:
        unnamed = f"; and {len(rest) - _NAMED} more" * (len(rest) > _NAMED)
        parts.append(f"Also: {'; '.join(rest[:_NAMED])}{unnamed}. `pumpd history` lists them all.")
    title = f"{name}: {_heading(worst)}" + f", and {len(alarms) - 1} more" * (len(alarms) > 1)
    if others := len(still_open - by_alarm.keys()):
        parts.append(f"Other alarms that are still open: {others}. `pumpd alarms` lists them.")
    if worst.kind == "cleared":
        return Message(title, "\n\n".join(parts), "info" if others else "success")
    return Message(title, "\n\n".join(parts), "failure" if worst.priority <= FAULT else "warning")


def site_name(site: Site, simulated: bool = False) -> str:
    """Return the site's name on one line, so that it cannot add a header to a mail."""
    return printable(site.title) + " (simulated)" * simulated


def _heading(notice: Notice) -> str:
    return printable(f"{notice.subject} {notice.code}{_STATES[notice.kind]}")
