"""A loop's live setpoint: reset by its loads, and made safe against those that cannot be read."""

import math
from dataclasses import field

from config.site import Site
from controller.control.alarms.alarm_list import Alarms, silence_of
from controller.control.cycle import Smooth
from controller.control.setpoint.load_alarms import LoadAlarms
from controller.control.setpoint.loads import Loads
from controller.control.setpoint.reset_rules import Rule, TrimAndRespond
from controller.model.channels import AT_MINIMUM
from controller.model.memory import Memory, ResetMemory
from drivers.reading import Snapshot
from drivers.stateful import Stateful

RESUME_WITHIN = 3600.0
"""After a longer break, the last setpoint says little about the load."""
_ANSWER_TIME = 300.0
"""About how long a change of pressure takes to show in the positions."""
_DELIVERED = 0.85


class ResetSetpoint(Stateful):
    """Resets a loop's setpoint by its loads.

    It never trims blind: with a load unread it can only rise, and with all unread it does.
    """

    _answered: Smooth = field(default_factory=lambda: Smooth(_ANSWER_TIME))
    governing: str | None = None
    """The load that sets the pressure, or the limit that does, while the reset is at work."""
    in_force: float | None = None
    """The setpoint that the loads really get, where that lags behind the reset's own."""
    may_fall: bool = True

    def __init__(self, site: Site, name: str, alarms: Alarms, memory: Memory) -> None:
        loop = site.loops[name]
        assert loop.reset and loop.setpoint, "the loop has a reset"
        self._name, self._reset, self._alarms, self._memory = name, loop.reset, alarms, memory
        self._law = TrimAndRespond(Rule.of(loop.reset, loop.setpoint))
        self._kept = kept = memory.resets.setdefault(name, ResetMemory())
        self.loads = Loads(loop, loop.reset, kept)
        self._load_alarms = LoadAlarms(site, name, alarms)
        self.tracks = loop.reset.rule == "track"
        if kept.setpoint is not None and memory.clock - kept.set_at <= RESUME_WITHIN:
            self._law.resume(kept.setpoint)

    @property
    def value(self) -> float:
        return self._law.setpoint

    def update(
        self,
        snapshot: Snapshot,
        dt: float,
        on: bool,
        pressure: float | None,
        staging: bool = False,
        watts_a_pascal: float | None = None,
    ) -> float:
        """Return this cycle's setpoint. `on` is true while a pump is proven.

        The reset pauses unless the PID is in control. Then `pressure` is its reading.
        """
        loads, now, served = self.loads, self._memory.clock, pressure is not None
        loads.update(snapshot, now, dt, served)
        valves, given = list(loads.valves.values()), self.in_force or self.value
        if pressure is not None:
            loads.bad.judge(valves, given, pressure >= _DELIVERED * given, now, dt)
        loads.bad.choose(valves, now)
        self._load_alarms.report(loads, given, watts_a_pascal, served, dt)
        asked, neediest = self._asked(given, dt)
        hold = snapshot[self._reset.hold].value if self._reset.hold else 0.0
        asked = self._unless_blind(asked, hold is None)
        all_unread = bool(valves) and all(load.unread_for for load in valves)
        asked = asked if self.may_fall and not all_unread else self._unless_lower(asked)
        setpoint = self._law.update(dt, on, asked if served else None, bool(hold) or staging)
        self.governing = self._governor(asked, neediest) if served else None
        self._kept.setpoint, self._kept.set_at = setpoint if on else None, now
        return setpoint

    def _asked(self, given: float, dt: float) -> tuple[float | None, str | None]:
        """Return what the rule goes by, and the neediest load."""
        loads = self.loads
        wanted, neediest = loads.wanted(self._answered(given, dt) or 0.0, self._memory.clock)
        if self.tracks:
            return wanted, neediest
        if self._reset.requests and loads.count:
            neediest = self._reset.requests
        # `ignore` is there for the very loads that are set aside, so they must not count twice.
        aside = sum(x.importance for p in loads.bad.aside if (x := loads.valves[p]).requests)
        requests = loads.requests
        return None if requests is None else requests + min(aside, self._reset.ignore), neediest

    def _unless_blind(self, asked: float | None, hold_lost: bool) -> float | None:
        """Return `asked`, or what stands in for it while points cannot be read."""
        lost = self.loads.lost
        if len(lost) == self.loads.heeded > 0:
            asked, trouble = math.inf, "no load can be read, so the setpoint rises to its maximum"
        elif lost := lost + [str(self._reset.hold)] * hold_lost:
            trouble = f"{', '.join(lost)} cannot be read, so the setpoint is not trimmed"
            asked = self._unless_lower(asked)
        else:
            return asked if self.loads.heeded or not self.tracks else None
        self._alarms.report(self._name, "loads_lost", trouble, because=silence_of(lost))
        return asked

    def _unless_lower(self, asked: float | None) -> float | None:
        lowers = asked is not None and self._law.rule.next(self.value, asked) < self.value
        return None if lowers else asked

    def _governor(self, asked: float | None, neediest: str | None) -> str | None:
        rule = self._law.rule
        if asked is None or math.isinf(asked):
            return None
        ahead = rule.next(self.value, asked)
        if ahead <= rule.minimum:
            return AT_MINIMUM
        falling_freely = ahead > asked if self.tracks else ahead < self.value == rule.maximum
        return None if falling_freely else neediest
