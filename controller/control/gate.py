"""The gates that every write passes. No fault before them can put a motor out of bounds."""

import math
from abc import ABC, abstractmethod
from enum import StrEnum
from typing import NamedTuple

from config.site import Site
from controller.control.pumps.skip_bands import SkipBands
from controller.control.pumps.start_limits import StartLimits
from controller.model.memory import Slot
from drivers.codec import encode, to_raw
from drivers.drive import Drive, Feedback, State
from drivers.starter import Starter
from drivers.stateful import Stateful
from drivers.write import AnyWrite, ObjectWrite, Write

_SPEED_CHANGE_PAUSE = 3.0


class Limit(StrEnum):
    """Which limit changed a demand."""

    NONE = "none"
    NOT_FINITE = "not_finite"
    NO_FEEDBACK = "no_feedback"
    RATE = "rate"
    FLOOR = "floor"
    MIN_SPEED = "min_speed"
    MAX_SPEED = "max_speed"
    SKIP = "skip"
    LOCKED_OUT = "locked_out"
    PROTECTION = "protection"
    MIN_RUN = "min_run"
    MIN_OFF = "min_off"
    STARTS = "starts_per_hour"
    KEYPAD = "stopped_at_drive"


class Passed(NamedTuple):
    """What went through. `speed` is `None` for a stop; `writes` is empty if nothing is sent."""

    speed: float | None
    limit: Limit
    writes: tuple[Write, ...] = ()


class Gate(Stateful, ABC):
    """Limits one pump's demand, and turns it into writes."""

    seen: bool = False
    """Whether the pump has been read, and so has been told to run or to stop."""
    slowing: bool = False
    """Whether a protection is bringing the speed down."""
    imposed: bool = False
    """Whether the speed is a given one, and not the PID's."""
    speed: float | None = None
    """The speed for the loop to go on from, while the pump is told to run."""

    def __init__(self, site: Site, limits: StartLimits) -> None:
        self._open, self._limits = site.controls, limits

    def admit(
        self,
        demand: float | None,
        floor: float,
        feedback: Feedback,
        dt: float,
        *,
        urgent: bool = False,
        reset: bool = False,
    ) -> Passed:
        """Limit `demand`, a share of rated speed or `None` for a stop, and turn it into writes.

        An `urgent` stop does not wait for the minimum run time. `reset` resets a trip.
        """
        blind = feedback.state is State.UNKNOWN
        self.seen = self.seen or not blind
        if not (self._open and self.seen) or (blind and demand is not None and self.speed is None):
            # Unseen, a pump may be running: a first word could stop it or make it jump.
            return Passed(None, Limit.NO_FEEDBACK if self._open else Limit.NONE)
        bar = self._bar(demand)
        if bar or feedback.state is State.TRIPPED:
            demand = None
        elif demand is None and self.speed is not None and self._limits.must_run and not urgent:
            demand, bar = self._idling, Limit.MIN_RUN
        passed = self._pass(demand, floor, feedback, dt, reset)
        return passed._replace(limit=bar) if bar else passed

    def exit_writes(self) -> tuple[Write, ...]:
        """Return what the pump's device is sent last, once `on_exit` has been carried out."""
        return ()

    def _bar(self, demand: float | None) -> Limit | None:
        """What keeps the pump from running."""
        limits = self._limits
        if limits.barred:
            return Limit.LOCKED_OUT if limits.locked_by else Limit.PROTECTION
        if limits.stopped_at_drive:
            return Limit.KEYPAD
        if demand is not None and limits.out_of_starts:
            return Limit.STARTS
        return Limit.MIN_OFF if demand is not None and limits.must_rest else None

    @property
    @abstractmethod
    def _idling(self) -> float:
        """The demand for a pump that runs only because it may not stop yet."""

    @abstractmethod
    def _pass(
        self, demand: float | None, floor: float, feedback: Feedback, dt: float, reset: bool
    ) -> Passed: ...


class DriveGate(Gate):
    """The gate of a pump on a drive. It writes only registers that the profile lists as RAM."""

    _idling = 0.0

    def __init__(
        self, site: Site, pump: str, drive: Drive, limits: StartLimits, rate: float
    ) -> None:
        super().__init__(site, limits)
        self._least, self._most = site.pumps[pump].speed_range
        self._skip = SkipBands(site.pumps[pump].skip_bands)
        self._drive, self._rate, self._volatile = drive, rate, drive.registers.volatile

    def _pass(
        self, demand: float | None, floor: float, feedback: Feedback, dt: float, reset: bool
    ) -> Passed:
        least = min(floor if floor > self._least else self._least, self._most)
        sent, limit = None, Limit.NONE
        if demand is None:
            self.speed = None
        else:
            speed, limit = self._limited(demand, least, feedback, dt)
            if self.slowing:
                self.speed = sent = self._skip.descend(speed, least)
            else:
                self.speed, sent = self._skip(speed, dt, self.imposed)
            limit = limit if sent == speed else Limit.SKIP
        # A stop word carries the floor too, since the motor may obey another start signal.
        limits, ramping_down = (least, self._most), self._limits.stop_ramp.under_way
        writes = self._drive.writes(feedback, sent is not None, sent or least, limits, ramping_down)
        if reset and writes and feedback.state is State.TRIPPED:
            writes += self._drive.reset_writes()
        return Passed(sent, limit, self._checked(writes))

    def exit_writes(self) -> tuple[Write, ...]:
        """Return the profile's exit writes, if the pump is left running.

        They may give the drive back to its own settings, which could start a stopped pump.
        """
        running = self.speed is not None and not self._limits.barred
        return self._checked(self._drive.exit_writes()) if running else ()

    def _checked(self, writes: tuple[Write, ...]) -> tuple[Write, ...]:
        for _, address, values in writes:
            if not self._volatile.issuperset(range(address, address + len(values))):
                raise PermissionError(f"{self._drive.device}: register {address} is not writable")
        return writes

    def _limited(
        self, demand: float, least: float, feedback: Feedback, dt: float
    ) -> tuple[float, Limit]:
        last, actual = self.speed, feedback.speed.value
        if last is None or feedback.state in (State.STOPPED, State.LOCAL):
            last = actual if actual is not None and math.isfinite(actual) else least
        speed, limit = demand, Limit.NONE
        if not math.isfinite(demand):
            speed, limit = last, Limit.NOT_FINITE
        elif feedback.state is State.UNKNOWN and math.isfinite(dt):
            speed, limit = last, Limit.NO_FEEDBACK
        elif abs(demand - last) > self._rate * dt:
            speed, limit = last + math.copysign(self._rate * dt, demand - last), Limit.RATE
        # These come last, so they outrank the rate limit.
        if speed < least:
            return least, Limit.FLOOR if least > self._least else Limit.MIN_SPEED
        if speed > self._most:
            return self._most, Limit.MAX_SPEED
        return speed, limit


class StarterGate(Gate):
    """The gate of a pump on contactors.

    Between its two speeds, a motor is read stopped, with both coils open, for a pause.
    """

    _open_for: float = math.inf

    def __init__(self, site: Site, starter: Starter, limits: StartLimits) -> None:
        super().__init__(site, limits)
        self._starter = starter

    @property
    def _idling(self) -> float:
        return self.speed or 1.0

    def _pass(
        self, demand: float | None, floor: float, feedback: Feedback, dt: float, reset: bool
    ) -> Passed:
        starter, speed, limit = self._starter, None, Limit.NONE
        closed = starter.switched_to
        if feedback.state is not State.UNKNOWN:
            self._open_for = 0.0 if closed or self.speed else self._open_for + dt
        if demand is not None and feedback.state is State.UNKNOWN:
            speed, limit = self.speed, Limit.NO_FEEDBACK
        elif demand is not None and not math.isfinite(demand):
            speed, limit = self.speed, Limit.NOT_FINITE
        elif demand is not None:
            speed = next((s for s in starter.speeds if s >= max(demand, floor) - 1e-9), 1.0)
            limit = Limit.FLOOR if speed > demand + 1e-9 else Limit.NONE
            resting = self._open_for < _SPEED_CHANGE_PAUSE or feedback.state is State.RUNNING
            if len(starter.speeds) > 1 and speed not in (closed, self.speed) and resting:
                speed, limit = None, Limit.MIN_OFF
        self.speed = speed
        return Passed(speed, limit, starter.writes(speed))


def valve_write(site: Site, name: str, position: float) -> Write:
    """Return the write that sets a valve's position. Raise `PermissionError` if it is barred."""
    point = site.points[name]
    if not (site.controls and point.writable and 0 <= position <= 1):
        raise PermissionError(f"{name}: {position} may not be written")
    return Write(6, point.address, encode(point, position))


class TargetGate:
    """The gate of one point that a supervisor writes. It opens for no point but a named target."""

    def __init__(self, site: Site, name: str, least: float, most: float) -> None:
        if name not in site.targets or site.devices[name.partition(".")[0]].drive:
            raise PermissionError(f"{name} may not be written")
        self._point, self._priority = site.points[name], site.targets[name]
        self._least, self._most = least, most

    def limited(self, value: float) -> float:
        """Return `value` within the limits. One that is not a number becomes the most."""
        return max(value, self._least) if value < self._most else self._most

    def admit(self, value: float | None, found: float | None = None) -> AnyWrite:
        """Limit `value`, which is in SI, and return its write. `None` relinquishes a priority.

        What was `found` in the point may be put back, even from outside the limits.
        """
        point, value = (
            self._point,
            value if value is None or value == found else self.limited(value),
        )
        if point.object:
            raw = None if value is None else to_raw(point, value)
            return ObjectWrite(point.object, raw, self._priority)
        assert value is not None, "a register has no priority to relinquish"
        function = 5 if point.is_bit else 6 if point.size == 1 else 16
        return Write(function, point.address, encode(point, value))


def release_write(slot: Slot) -> ObjectWrite:
    """Return the write that empties a slot which an earlier run held. It can carry no value."""
    return ObjectWrite(slot.object, None, slot.priority)
