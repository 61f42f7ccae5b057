"""Gives a pump that has stood idle a short run, to find out whether it still delivers."""

from collections.abc import Mapping

from config.display import duration
from config.sequences import Exercise
from controller.control.alarms.alarm_list import Alarms
from controller.control.cycle import Cycle
from controller.control.pumps.start_limits import StartLimits
from controller.model.events import Event
from drivers.drive import State
from drivers.stateful import Stateful

_LONGEST_HANDOVER = 1200.0


class Exerciser(Stateful):
    """Chooses the pump to exercise, one at a time, and times its run."""

    pump: str | None = None
    _ran_for: float = 0.0

    def __init__(self, keys: Exercise, limits: Mapping[str, StartLimits], alarms: Alarms) -> None:
        self._keys, self._limits, self._alarms = keys, limits, alarms

    def begin_if_due(self, cycle: Cycle) -> None:
        """Begin with the pump that has stood longest, if one has stood long enough."""
        keys, limits = self._keys, self._limits
        due = [
            name
            for name, each in limits.items()
            if each.idle_for >= keys.idle
            and cycle.feedback[name].state is State.STOPPED
            and not (each.barred or each.stopped_at_drive or name in cycle.applied)
        ]
        if due and (not keys.schedule or any(w.holds(cycle.local_time) for w in keys.schedule)):
            self.pump, self._ran_for = max(due, key=lambda name: limits[name].idle_for), 0.0
            rested = duration(round(limits[self.pump].idle_for / 3600) * 3600)
            limits[self.pump].memory.exercised_at = cycle.now
            self._note(f"runs for exercise, after {rested} at rest")

    def follow(self, cycle: Cycle, serving: bool, obstacle: str | None) -> None:
        """Time the run while the pump is `serving` in full. End it early for an `obstacle`."""
        assert self.pump, "an exercise has begun"
        self._ran_for += cycle.dt * serving
        began = self._limits[self.pump].memory.exercised_at
        if cycle.now - began > self._keys.run + _LONGEST_HANDOVER:
            obstacle = "it has not taken the load"
        if obstacle or self._ran_for >= self._keys.run:
            self._note(
                f"its exercise is cut short: {obstacle}" if obstacle else "has had its exercise"
            )
            self.pump = None

    def _note(self, message: str) -> None:
        self._alarms.note(Event("info", str(self.pump), "exercise", message))
