"""All the loads of a reset: which of them count, and what they ask for together."""

import math
from dataclasses import field

from config.loops import Loop
from config.reset import Reset
from controller.control.cycle import Swings
from controller.control.setpoint.bad_loads import BadLoads
from controller.control.setpoint.load import LOST_AFTER, Load
from controller.model.memory import LoadMemory, ResetMemory
from drivers.reading import Snapshot
from drivers.stateful import Stateful

CLEAR_AFTER_HOURS = 400.0
_RELAXATION = 0.5
_SWING, _SWING_WINDOW, _TURNS = 0.08, 2 * 3600.0, 4


class Loads(Stateful):
    """A reset's valves, and its point for a count of requests, if it has one."""

    count: float = 0.0
    count_unread_for: float = math.inf
    """The last reading of the point for requests, and its age."""
    _swings: Swings = field(default_factory=lambda: Swings(_SWING, _SWING_WINDOW))

    def __init__(self, loop: Loop, reset: Reset, memory: ResetMemory) -> None:
        self._reset, self.memory = reset, memory
        memory.request_hours = {name: memory.request_hours.get(name, 0.0) for name in reset.points}
        memory.loads = {x.valve: memory.loads.get(x.valve, LoadMemory()) for x in reset.all_loads}
        self.valves = {
            keys.valve: Load(keys, reset, loop.more_flow, memory.loads[keys.valve])
            for keys in reset.all_loads
        }
        self.heeded = sum(bool(reset.importance.get(point, 1)) for point in reset.points)
        """How many are not muted."""
        self.bad = BadLoads(reset, loop.setpoint or 0.0)

    def counts(self, load: Load) -> bool:
        """Whether the load may move the setpoint."""
        wanted = load.in_use or load.keys.critical
        return bool(load.importance) and load.heard and wanted and load.point not in self.bad.aside

    @property
    def counted(self) -> list[Load]:
        return [load for load in self.valves.values() if self.counts(load)]

    @property
    def requests(self) -> float | None:
        """The weighted count, or `None` while no load can be read."""
        point, heard = self._reset.requests, self.count_unread_for <= LOST_AFTER
        if not (heard or any(load.heard for load in self.valves.values())):
            return None
        counted = self.count * self._reset.importance.get(point, 1.0) if point and heard else 0.0
        return counted + sum(load.importance for load in self.counted if load.requests)

    @property
    def lost(self) -> list[str]:
        """The loads that matter and cannot be read. Any of them may be starved."""
        lost = [x.point for x in self.valves.values() if x.importance and not x.heard]
        point = self._reset.requests
        if point and self._reset.importance.get(point, 1) and self.count_unread_for > LOST_AFTER:
            lost.append(point)
        return lost

    def wanted(self, pressure: float, now: float) -> tuple[float, str | None]:
        """Return the setpoint that suits the neediest load, and that load.

        `pressure` is what the valves have answered to. Only part of the way is gone at a time,
        since no valve is quite like the model, and less still while the pressure swings.
        """
        turns = self._swings(math.log(pressure) if pressure > 0 else None, now)
        relaxation = _RELAXATION / (2 if turns >= _TURNS else 1)
        most, neediest = 0.0, None
        for load in self.counted:
            wanted = pressure * load.need ** (_RELAXATION if load.stays_open else relaxation)
            if self.bad.is_suspect(load, now):
                wanted = min(wanted, self.bad.ceiling)
            if wanted > most:
                most, neediest = wanted, load.point
        return most, neediest

    def update(self, snapshot: Snapshot, now: float, dt: float, served: bool) -> None:
        """Read the loads, and count their hours.

        Hours count only while the loads are `served`: a stopped pump makes every valve ask.
        """
        hours, memory = dt / 3600 if served else 0.0, self.memory
        if memory.run_hours > CLEAR_AFTER_HOURS:
            memory.run_hours, memory.request_hours = 0.0, dict.fromkeys(memory.request_hours, 0.0)
        memory.run_hours += hours
        for point, load in self.valves.items():
            load.read(snapshot, now, dt)
            if load.requests and load.in_use and not load.unread_for:
                memory.request_hours[point] += hours
        if counter := self._reset.requests:
            value = snapshot[counter].value
            if value is None or not math.isfinite(value):
                self.count_unread_for += dt
            else:
                self.count, self.count_unread_for = max(value, 0.0), 0.0
                memory.request_hours[counter] += self.count * hours
