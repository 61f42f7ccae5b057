"""One load of a reset: what its valve, its fan and its air say of the pressure that it needs."""

import math
from dataclasses import field
from typing import Literal

from config.reset import LoadKeys, Reset
from controller.control.cycle import Swings
from controller.model.memory import LoadMemory
from drivers.reading import Snapshot
from drivers.stateful import Stateful

LOST_AFTER = 60.0
SHUT = 0.05
_SAME = 0.006
"""Two positions that differ by less are the same. A whole percent is a move."""
_RANGEABILITY, _AUTHORITY = 50.0, 0.35
_BEYOND_OPEN = 1.12
"""A wide-open valve hides how short it is. It is taken to need this much more."""
_AIR_TOLERANCE, _NEED_A_KELVIN = 0.05, 0.5
_FAILING_AIR, _OTHER_SIDE = 0.5, 1.5
_COOLING_BELOW, _HEATING_ABOVE = 289.15, 298.15
_SWING, _SWING_WINDOW = 0.2, 5400.0
_LOWEST_TOP, _USUAL_LOW_TOP = 0.88, 0.944
_BRIEFLY, _A_WHILE, _FOR_LONG = 600.0, 1200.0, 7200.0
_FALLEN = 0.8
_LONGEST_PULL_DOWN = 900.0
_STOPS_TO_LEARN = 3

Way = Literal["cools", "warms"] | None


def _resistance(opening: float) -> float:
    """Return a usual branch's resistance, with an equal-percentage valve, over that wide open."""
    closed = 1 - min(max(opening, 0.0), 1.0)
    return 1 - _AUTHORITY + _AUTHORITY * math.pow(_RANGEABILITY, 2 * closed)


def air_shortfall(temperature: float, setpoint: float, more_flow: Way) -> float:
    """Return how far the air is from its setpoint, on the side that more water would cure.

    Unless `more_flow` says which side that is, the setpoint suggests it. A preheat coil can belie
    that, so air that is far off on the other side counts too.
    """
    warm = temperature - setpoint
    if more_flow:
        return warm if more_flow == "cools" else -warm
    if abs(warm) > _OTHER_SIDE or _COOLING_BELOW < setpoint < _HEATING_ABOVE:
        return abs(warm)
    return warm if setpoint <= _COOLING_BELOW else -warm


class Load(Stateful):
    """A valve that can ask a reset for pressure. One that drops out keeps its last reading."""

    reading: float = 0.0
    unread_for: float = math.inf
    in_use: bool = True
    air_error: float | None = None
    """The air's temperature less its setpoint, if both are known."""
    short_by: float | None = None
    need: float = 0.0
    """The pressure that would suit it, over the present one."""
    latched: bool = False
    """Whether its position makes a request, by the Guideline's rule."""
    swings: Swings = field(default_factory=lambda: Swings(_SWING, _SWING_WINDOW))
    turns: int = 0
    still_for: float = 0.0
    _still_at: float = math.nan
    pressures: tuple[float, float] = (math.inf, 0.0)
    """The lowest and the highest setpoint since the valve last moved."""
    _at_stop: bool = False
    """Whether it has stayed put for so long that it may be wide open, whatever it reads."""
    _waited: float = 0.0
    """How long it had stayed put by then."""

    def __init__(self, keys: LoadKeys, reset: Reset, more_flow: Way, memory: LoadMemory) -> None:
        self.keys, self.memory, self._reset, self._more_flow = keys, memory, reset, more_flow
        self.point, self.importance = keys.valve, reset.importance.get(keys.valve, 1.0)
        self._at_target = _resistance(reset.target)
        self._wide_open_need = _BEYOND_OPEN * self._at_target

    @property
    def heard(self) -> bool:
        return self.unread_for <= LOST_AFTER

    @property
    def _top(self) -> float:
        """What it reads when wide open. A sticky valve too can rest once or twice at one place."""
        return self.memory.stop if self.memory.stops >= _STOPS_TO_LEARN else 1.0

    @property
    def wide_open(self) -> bool:
        return self._at_stop or self.reading > self._top - _SAME

    @property
    def stays_open(self) -> bool:
        """Whether it has been wide open for longer than a swing would hold it there."""
        return self.wide_open and self.still_for > _BRIEFLY

    @property
    def fails(self) -> bool:
        """Whether it is wide open, with its air well off the setpoint if that is known."""
        return self.wide_open and (self.short_by is None or self.short_by > _FAILING_AIR)

    @property
    def asks(self) -> bool:
        """Whether it needs more pressure than it has."""
        return self.need > 1

    @property
    def requests(self) -> bool:
        """Whether it makes a request. Air that is at its setpoint needs none."""
        return self.latched and (self.short_by is None or self.short_by > _AIR_TOLERANCE)

    def read(self, snapshot: Snapshot, now: float, dt: float) -> None:
        """Take this cycle's readings. A fan that cannot be read counts as running."""
        keys, reset = self.keys, self._reset
        value = _value(snapshot, keys.valve)
        if value is None:
            self.unread_for += dt
            return
        self.reading, self.unread_for = value, 0.0
        fan = _value(snapshot, keys.in_use)
        self.in_use = fan is None or fan > 0
        air = _value(snapshot, keys.temperature) if self.in_use else None
        wanted = _value(snapshot, keys.setpoint) if type(keys.setpoint) is str else keys.setpoint
        self.air_error = self.short_by = None
        if air is not None and isinstance(wanted, float):
            self.air_error, self.short_by = (
                air - wanted,
                air_shortfall(air, wanted, self._more_flow),
            )
        position = round(value, 9)  # 950 counts of 0.1 % are 95 %, and not a hair more.
        self.latched = (
            position >= round(reset.release_below, 9)
            if self.latched
            else position > round(reset.request_above, 9)
        )
        self.turns = self.swings(value if self.in_use else None, now)
        memory = self.memory
        memory.highest = max(memory.highest, min(value, 1.0))
        if memory.stops and value > memory.stop + _SAME:
            memory.stops = 0
        self._at_stop = self._at_stop and abs(value - self._still_at) < _SAME
        self.need = self._need()

    def watch(self, setpoint: float, dt: float) -> None:
        """Time how long the valve stays put, and learn from that what it reads when wide open."""
        if not (self.in_use and abs(self.reading - self._still_at) < _SAME):
            self.still_for, self._still_at, self.pressures = 0.0, self.reading, (setpoint, setpoint)
            self._at_stop, self._waited = False, 0.0
            return
        self.still_for += dt
        self.pressures = min(self.pressures[0], setpoint), max(self.pressures[1], setpoint)
        doubtful = self.reading >= _LOWEST_TOP and not self.wide_open
        if doubtful and self.still_for >= self._patience(setpoint):
            memory, self._at_stop, self._waited = self.memory, True, self.still_for
            memory.stops = memory.stops * (abs(self.reading - memory.stop) < _SAME) + 1
            memory.stop = self.reading

    def _patience(self, setpoint: float) -> float:
        """Return how long the valve must stay put to be taken for wide open.

        Feedback often falls short of 100 %. A valve that is free to move stays put at its target,
        or while another valve sets a steady pressure, so those cases show nothing.
        """
        if self._reset.rule != "track":
            return math.inf
        if (self.short_by or 0.0) > 1:
            return _BRIEFLY
        if abs(self.reading - self._reset.target * self._top) < 0.0045:
            return math.inf
        usual = self.reading >= _USUAL_LOW_TOP
        if usual and self.reading > self.memory.highest - _SAME:
            return _BRIEFLY
        if setpoint <= max(_FALLEN * self.pressures[1], self._reset.min):
            return _A_WHILE
        return _FOR_LONG if usual else math.inf

    def _need(self) -> float:
        """Return the pressure that the load needs, as a share of what it has.

        Below the target opening, the valve's curve gives it. Above, the position tells less.
        """
        target, opening = self._reset.target, 1.0 if self.wide_open else self.reading / self._top
        if opening <= target:
            return self._at_target / _resistance(opening)
        by_position = 1 + (self._wide_open_need - 1) * (opening - target) / (1 - target)
        if self.wide_open:  # By now it is no pull-down, so find out sooner what it needs.
            asked_for = self.still_for - self._waited
            by_position *= 1 + min(max(asked_for / _LONGEST_PULL_DOWN - 1, 0.0), 0.4)
        if self.short_by is None:
            return by_position
        too_warm = min(max(self.short_by - _AIR_TOLERANCE, -0.5), 2.0)
        return min(math.exp(_NEED_A_KELVIN * too_warm), by_position)


def _value(snapshot: Snapshot, point: str | None) -> float | None:
    value = snapshot[point].value if point else None
    return value if value is not None and math.isfinite(value) else None
