"""Finds the loads that more pressure cannot help, and decides which of them to set aside."""

import math
from collections.abc import Sequence
from dataclasses import field
from enum import StrEnum

from config.reset import Reset
from controller.control.setpoint.load import SHUT, Load
from drivers.stateful import Stateful

TEST_TIME = 900.0
RECOVERY_TIME = 1800.0
MOST_ASIDE = 0.15
_FEWEST_LOADS = 3
_ROOM, _MUCH_ROOM = 0.7, 0.4
_SUSPECT_FOR, _SUSPECT_CEILING = 7 * 86400.0, 1.4
_SUSPECT_TEST_TIME, _SUSPECT_ROOM = 600.0, 0.9
_FIRST_RETEST, _LONGEST_RETEST = 4 * 3600.0, 86400.0
_LEFT_OPEN, _LEFT_OPEN_TIME = 0.3, 1200.0
_HUNTING_TURNS, _HUNTING_PEAK = 5, 0.7
_STUCK_TIME, _STUCK_PRESSURES = 4 * 3600.0, 1.5
_STUCK_AIR_TIME, _STUCK_AIR = 3600.0, 2.0


class Fault(StrEnum):
    """What is wrong with a load. The values are stored, and shown in the status."""

    UNSATISFIED = "unsatisfied"
    LEFT_OPEN = "left_open"
    HUNTING = "hunting"
    STUCK = "stuck"


_ASKING_FAULTS = (Fault.UNSATISFIED, Fault.HUNTING)


class BadLoads(Stateful):
    """Judges a reset's loads, and keeps each verdict in the load's memory.

    A load is unsatisfied only once the highest setpoint has failed it, because a sound coil too can
    need far more than the others. For a week after that, a lower ceiling serves as the test.
    """

    others_need: float
    """The pressure that the loads would need, but for those that ask or are bad."""
    ceiling: float
    """The most that a suspect load may ask for."""
    aside: set[str] = field(default_factory=set)
    tested_for: dict[str, float] = field(default_factory=dict)
    """How long each load has asked for more, with the setpoint as high as it may ask for."""
    _open_for: dict[str, float] = field(default_factory=dict)
    _content_for: dict[str, float] = field(default_factory=dict)

    def __init__(self, reset: Reset, maximum: float) -> None:
        self._reset, self._maximum = reset, maximum
        self.others_need = maximum
        self.ceiling = maximum

    def is_suspect(self, load: Load, now: float) -> bool:
        tested_at = load.memory.tested_at
        lately = tested_at is not None and now - tested_at < _SUSPECT_FOR
        return lately and self._reset.sets_aside and not load.keys.critical

    def judge(
        self, loads: Sequence[Load], setpoint: float, delivered: bool, now: float, dt: float
    ) -> None:
        """Find and clear faults. No load is to blame unless the setpoint is `delivered`."""
        loads = [load for load in loads if load.importance and load.heard]
        sound = [x for x in loads if x.in_use and not (x.memory.fault or self.is_suspect(x, now))]
        others = max((load.need for load in sound if not load.asks), default=0.0)
        self.others_need = max(setpoint * others, self._reset.min)
        neediest = setpoint * max((min(load.need, 1.0) for load in sound), default=0.0)
        self.ceiling = min(_SUSPECT_CEILING * max(neediest, self._reset.min), self._maximum)
        for load in loads:
            load.watch(setpoint, dt)
            self._time(load, setpoint, now, dt)
        asking = sum(x.asks and x.in_use and x.memory.fault != Fault.HUNTING for x in loads)
        few = delivered and asking <= _most_aside(loads)
        for load in loads:
            memory = load.memory
            if memory.fault and self._recovered(load):
                memory.fault = None
            if memory.fault in (None, Fault.UNSATISFIED):
                patience = self._patience(load, others, now) if few else math.inf
                self._look_for_fault(load, loads, patience, now)

    def choose(self, loads: Sequence[Load], now: float) -> None:
        """Set aside the bad loads, the earliest first, as far as there is a place for them."""
        heeded = [load for load in loads if load.importance]
        bad = [x for x in heeded if x.memory.fault and not (x.keys.critical or _retest_due(x, now))]
        if not (bad and self._reset.sets_aside):
            self.aside = set()
            return
        bad.sort(key=lambda load: (load.point not in self.aside, load.memory.found_at))
        asking = [load for load in bad if load.memory.fault in _ASKING_FAULTS]
        self.aside = {load.point for load in bad if load not in asking[_most_aside(heeded) :]}

    def _time(self, load: Load, setpoint: float, now: float, dt: float) -> None:
        limit = self.ceiling if self.is_suspect(load, now) else self._maximum
        asks = load.asks and load.in_use
        for timers, holds, runs in (
            (self.tested_for, asks and load.point not in self.aside, setpoint >= 0.9 * limit),
            (self._open_for, not load.in_use and load.reading > _LEFT_OPEN, True),
            (self._content_for, not asks and bool(load.memory.fault), True),
        ):
            if holds:
                timers[load.point] = timers.get(load.point, 0.0) + dt * runs
            elif timers:
                timers.pop(load.point, None)

    def _patience(self, load: Load, others: float, now: float) -> float:
        """Return how long the test lasts, where the others need this share of the pressure.

        The less room they have, the likelier it is that this is a sound coil at its peak.
        """
        if self.is_suspect(load, now):
            return _SUSPECT_TEST_TIME if others < _SUSPECT_ROOM else math.inf
        if others >= _ROOM:
            return math.inf
        return TEST_TIME * max((_ROOM - _MUCH_ROOM) / (_ROOM - others), 1)

    def _recovered(self, load: Load) -> bool:
        match load.memory.fault:
            case Fault.LEFT_OPEN:
                return load.point not in self._open_for
            case Fault.HUNTING:
                return load.turns < 2 or (load.asks and load.still_for > RECOVERY_TIME)
            case Fault.STUCK:
                return load.still_for == 0 and load.in_use
        return self._content_for.get(load.point, 0.0) >= RECOVERY_TIME

    def _look_for_fault(
        self, load: Load, loads: Sequence[Load], patience: float, now: float
    ) -> None:
        memory, found = load.memory, None
        if self._open_for.get(load.point, 0.0) >= _LEFT_OPEN_TIME:
            found = Fault.LEFT_OPEN
        elif load.turns >= _HUNTING_TURNS and load.swings.peak >= _HUNTING_PEAK:
            found = Fault.HUNTING
        elif load.fails and self.tested_for.get(load.point, 0.0) >= patience:
            found = Fault.UNSATISFIED
            memory.tested_at = memory.tested_at if self.is_suspect(load, now) else now
        elif load.still_for >= _STUCK_AIR_TIME and not memory.fault and _is_stuck(load, loads):
            found = Fault.STUCK
        if found:
            memory.fault, memory.found_at = found, now


def _most_aside(loads: Sequence[Load]) -> int:
    """Return how many loads may be doubted at once. More than that are a real shortage."""
    return max(int(MOST_ASIDE * len(loads)), 1) * (len(loads) >= _FEWEST_LOADS)


def _retest_due(load: Load, now: float) -> bool:
    """Whether to count it again. A mended coil may be the neediest, and so still wide open."""
    memory = load.memory
    if memory.fault != Fault.UNSATISFIED or memory.tested_at is None:
        return False
    wait = min(max(memory.found_at - memory.tested_at, _FIRST_RETEST), _LONGEST_RETEST)
    return now - memory.found_at >= wait


def _is_stuck(load: Load, loads: Sequence[Load]) -> bool:
    """Whether a valve has stayed put while its air, or the pressure, asked it to move."""
    if load.reading <= SHUT:  # A fixed setpoint may be out of season, so it accuses no shut valve.
        return isinstance(load.keys.setpoint, str) and (load.short_by or 0.0) > _STUCK_AIR
    if load.wide_open:
        return False
    if abs(load.air_error or 0.0) > _STUCK_AIR:
        return True
    others = [x for x in loads if x is not load and x.in_use and x.reading > SHUT]
    moved = sum(other.still_for < load.still_for / 4 for other in others)
    lowest, highest = load.pressures
    pushed = highest > _STUCK_PRESSURES * lowest
    return load.still_for >= _STUCK_TIME and pushed and moved > len(others) / 2
