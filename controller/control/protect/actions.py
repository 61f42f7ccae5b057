"""Turns a loop's symptoms into alarms, and into the actions that the site asks for."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import field
from typing import NamedTuple

from config.site import Site
from controller.control.alarms.alarm_list import Alarms
from controller.control.alarms.conditions import FAULT, WARNING
from controller.control.cycle import Cycle, Lasting
from controller.control.protect.diagnosis import WANT_OF_FLOW, Symptom
from controller.control.pumps.start_limits import StartLimits
from drivers.stateful import Stateful

_SLOWING, _RECOVERY = 0.004, 0.0003
_FREE = 0.03
_EASED_AFTER = 120.0
PAUSE = 300.0
_SAME_CAUSE_WITHIN = 900.0
_OPENED = 0.1
_EXPLAINED_BY = {
    "dead_head": ["dry_run", "not_delivering"],
    "low_flow": ["dry_run", "not_delivering", "dead_head"],
    "far_from_best": ["dry_run", "dead_head", "low_flow", "end_of_curve"],
    "power_drift": ["dry_run", "overload"],
}


class _Pause(NamedTuple):
    """A stop of the whole loop. `opening` is that of its most open valve when it began."""

    until: float
    opening: float
    cause: str
    priority: int


class Protector(Stateful):
    """Raises one loop's protection alarms, and stops or slows its pumps as the site asks."""

    _pause: _Pause | None = None
    _resumed_at: float = -math.inf
    _eased: Lasting = field(default_factory=Lasting)
    slowing: bool = False
    ceiling: float = math.inf
    """On the loop's common speed. The floor outranks it."""

    def __init__(
        self, site: Site, name: str, alarms: Alarms, limits: Mapping[str, StartLimits]
    ) -> None:
        self._alarms, self._limits, self._acts = alarms, limits, site.controls
        self._pumps, self._keys = site.loops[name].pumps, site.loops[name].protection
        self._name, self._reset = name, site.loops[name].reset

    @property
    def paused(self) -> bool:
        """Whether the loop is stopped for a while, as no water can flow through it."""
        return self._pause is not None

    def update(self, symptoms: Sequence[Symptom], speed: float, cycle: Cycle) -> None:
        keys, slow = self._keys, False
        for symptom in symptoms:
            subject, code, cause = symptom[:3]
            action = keys.actions.get(code, "alarm") if self._acts else "alarm"
            if symptom.uncertain and action == "alarm":
                continue  # The trial owns this fault, and has words that are true of both causes.
            # One that is to act is never suppressed by another that may not.
            because = [
                (subject, other) for other in _EXPLAINED_BY.get(code, ()) if action == "alarm"
            ]
            if action == "stop" and not symptom.agreed:
                cause += ". No other reading bears that out, so no pump is stopped"
            # A building shuts all its valves at times, and nothing has failed then.
            unused = symptom.of_loop and code == "dead_head"
            cause += ", as the valves are shut" if unused else ""
            delay, priority = keys.delays.get(code), WARNING if unused else None
            self._alarms.report(
                subject, code, cause, delay=delay, priority=priority, because=because
            )
            confirmed = self._alarms.is_raised(subject, code)
            slow = slow or (action == "slow" and (confirmed or self.ceiling < math.inf))
            if action == "stop" and confirmed and symptom.agreed and not self._pause:
                self._stop(symptom, cycle)
        self.slowing = slow
        eased = self._eased(not slow, cycle.dt, _EASED_AFTER)
        if slow:  # From the speed applied, so that it cannot wind down below the floor.
            self.ceiling = speed - _SLOWING * cycle.dt
        elif self.ceiling < speed + _FREE:
            self.ceiling += (_SLOWING if eased else _RECOVERY) * cycle.dt
        else:
            self.ceiling = math.inf
        for pump in self._pumps if self._acts else ():
            if stopped_by := self._limits[pump].protected(keys.retry):
                self._alarms.report(pump, "protection_stop", f"stopped for {stopped_by}")
        if pause := self._pause:
            self._alarms.report(self._name, "no_demand", pause.cause, priority=pause.priority)
            if cycle.now >= pause.until or self._opening(cycle) > pause.opening + _OPENED:
                self._pause, self._resumed_at = None, cycle.now

    def _stop(self, symptom: Symptom, cycle: Cycle) -> None:
        """Latch the pump off. If no pump could do better, pause the loop and blame none."""
        subject, code = symptom.subject, symptom.code
        earlier = [
            limits.memory
            for pump, limits in self._limits.items()
            if pump != subject
            and limits.memory.stopped_by in WANT_OF_FLOW
            and cycle.now - limits.memory.stopped_at < _SAME_CAUSE_WITHIN
        ]
        again = cycle.now - self._resumed_at < _SAME_CAUSE_WITHIN
        if code in WANT_OF_FLOW and (symptom.of_loop or earlier or again):
            for memory in earlier:
                memory.stopped_by = None
            cause = f"next to no water flows, and no pump is to blame. {subject} is stopped for now"
            until = cycle.now + (self._keys.retry or PAUSE)
            priority = WARNING if symptom.of_loop else FAULT
            self._pause = _Pause(until, self._opening(cycle), cause, priority)
        else:
            for pump in [subject] if subject in self._pumps else self._pumps:
                self._limits[pump].protect(code)

    def _opening(self, cycle: Cycle) -> float:
        loads = self._reset.all_loads if self._reset else ()
        return max((cycle.snapshot[load.valve].value or 0.0 for load in loads), default=0.0)
