"""A drive's state machine: what its status means, and which words bring it to run or stop."""

import math
from dataclasses import field
from enum import StrEnum
from typing import NamedTuple

from config.profile import DriveMap
from config.pumps import Pump
from config.site import Node
from config.units import Quantity
from drivers.reading import Quality, Reading, Snapshot
from drivers.stateful import Stateful
from drivers.write import Write

TURNING = 0.05
"""The share of rated speed above which a pump counts as turning."""
_MAY_PASS = (Quality.UNREAD, Quality.NO_REPLY, Quality.STALE)
_RUN_WORDS_BEFORE_A_NEW_EDGE = 5
_FASTEST = 100.0
"""Times rated speed. It is far above what a wrong scaling gives, which `doctor` must see."""
_REFUSALS_BEFORE_ASSUMING = 5


class State(StrEnum):
    """What a drive or a starter is doing. `LOCAL` means that it is in hand."""

    UNKNOWN = "unknown"
    STOPPED = "stopped"
    RUNNING = "running"
    TRIPPED = "tripped"
    LOCAL = "local"


class Feedback(NamedTuple):
    """What a drive reports. `speed` is a share of the pump's rated speed."""

    state: State
    speed: Reading
    ready: bool = True
    detail: str = ""
    """The fault code of a trip, or why the state is unknown."""
    in_hand: bool = False
    """Whether the keypad has control, also of a drive that has tripped."""
    stop_key: bool = False
    """Whether the drive says that its STOP key has stopped it."""
    by_silence: bool = False
    """Whether its trip is the one for a silent bus."""
    by_undervoltage: bool = False
    """Whether its trip is one for a lack of supply."""

    @property
    def turns(self) -> bool:
        """Whether the pump is running, under the bus's control or in hand."""
        by_hand = self.state is State.LOCAL and (self.speed.value or 0.0) > TURNING
        return by_hand or self.state is State.RUNNING


class Drive(Stateful):
    """One drive, as its profile describes it. Does no I/O."""

    _word: int | None = None
    _unheeded: int = 0
    _refusals: int = 0
    full_scale: float | None = None
    """The share of rated speed that a full reference asks for, once that is known."""
    minimum: float | None = None
    """The share that a reference of zero asks for. It is never assumed."""
    _needs_start_writes: bool = True
    _words: list[float | None] = field(default_factory=list)
    _holds: dict[str, bool] = field(default_factory=dict)
    scale_assumed: bool = False
    """True if the drive would not say which speed its full reference stands for."""

    def __init__(self, node: Node, pump: Pump) -> None:
        assert node.drive, "the site has checked that it is a drive"
        self.device = node.name
        self.registers: DriveMap = node.drive
        reference = node.drive.reference
        self.full_scale = pump.ratio(reference.speed) if reference.speed else None
        self.minimum = None if reference.minimum_point else 0.0
        if reference.minimum:
            self.minimum = pump.ratio(reference.minimum)
        self._conditions = {
            state: (f"{node.name}.{test.point}", test)
            for state, test in node.drive.conditions.items()
        }
        self._speeds = {
            point: (f"{node.name}.{point}", pump.ratio(Quantity(1.0, node.points[point].kind)))
            for point in (node.drive.speed, reference.minimum_point, *reference.points)
            if point
        }
        if self.full_scale is None and not reference.points:
            self.full_scale = 1.0

    def feedback(self, snapshot: Snapshot) -> Feedback:
        """Work out the drive's state and speed from `snapshot`, and learn its reference's scale."""
        feedback = self._read(snapshot)
        if feedback.state is State.UNKNOWN or self._has_forgotten(snapshot):
            self._needs_start_writes = True  # A break in its replies may have been a power cut.
        return feedback

    def _has_forgotten(self, snapshot: Snapshot) -> bool:
        """Whether the drive shows that it lacks one of its start writes."""
        return any(
            write.point and snapshot[f"{self.device}.{write.point}"].value != write.value
            for write in self.registers.start_writes
        )

    def _read(self, snapshot: Snapshot) -> Feedback:
        words = [snapshot[name].value for name, _ in self._conditions.values()]
        if words != self._words:
            tests = zip(self._conditions.items(), words, strict=True)
            self._words = words
            self._holds = {s: w is not None and test.holds(int(w)) for (s, (_, test)), w in tests}
        registers, holds = self.registers, self._holds
        speed = self._ratio(registers.speed, snapshot)
        if not abs(speed.value or 0.0) <= _FASTEST:
            detail = f"{self.device}.{registers.speed} is no speed that a pump can have"
            return Feedback(State.UNKNOWN, Reading(None, Quality.OUT_OF_RANGE), detail=detail)
        self._learn_scale(snapshot)
        in_hand = holds.get("local", False)
        if holds["tripped"]:
            code = snapshot[f"{self.device}.{registers.fault}"].value if registers.fault else None
            shown = f"0x{int(code or 0):04X}" if registers.hex_faults else str(int(code or 0))
            return Feedback(
                State.TRIPPED,
                speed,
                detail=shown if code else "",
                in_hand=in_hand,
                by_silence=bool(code) and code == registers.silence.fault,
                by_undervoltage=code in registers.undervoltage_faults,
            )
        if None in words or speed.value is None or self._span is None:
            needed = [name for name, _ in self._conditions.values()]
            for name in (*needed, *(name for name, _ in self._speeds.values())):
                if snapshot[name].value is None:
                    detail = f"{name} {snapshot[name].quality.meaning}"
                    return Feedback(State.UNKNOWN, speed, detail=detail)
            if self.full_scale is not None:
                detail = f"{self.device}'s minimum speed is not between zero and its maximum"
                return Feedback(State.UNKNOWN, speed, detail=detail)
        state = State.RUNNING if holds["running"] else State.STOPPED
        ready = holds["running"] or holds.get("ready", True)
        stop_key = holds.get("stop_key", False)
        return Feedback(State.LOCAL if in_hand else state, speed, ready, "", in_hand, stop_key)

    def writes(
        self,
        feedback: Feedback,
        run: bool,
        speed: float,
        limits: tuple[float, float],
        ramping_down: bool = False,
    ) -> tuple[Write, ...]:
        """Return the writes of one command, in the order to send them.

        Rounding never takes the speed out of `limits`. There are none until the reference's scale
        is known, and only a stop if it has since become senseless. `ramping_down` says that the
        drive is still slowing after a stop word.
        """
        registers = self.registers
        if (span := self._span) is None:
            may_stop = not run and self._word is not None
            return (self._write(registers.control_address, registers.words.stop),) * may_stop
        self._word = word = self._run_word(feedback, ramping_down) if run else registers.words.stop
        counts = self._counts(speed, limits, *span)
        control, reference = registers.control_address, registers.reference.address
        writes: tuple[Write, ...] = (Write(16, control, (word, counts)),)
        if not registers.writes_together:
            writes = (self._write(reference, counts), self._write(control, word))
        # A power cut between two polls may show only as a drive that has stopped.
        due = self._needs_start_writes or (run and feedback.state is State.STOPPED)
        first = tuple(self._write(w.address, w.value) for w in registers.start_writes if due)
        self._needs_start_writes = feedback.state is State.UNKNOWN  # It may not hear these.
        # A start needs its mode and its speed first; a stop waits for neither.
        return first + writes if run else writes[::-1] + first

    def exit_writes(self) -> tuple[Write, ...]:
        """Return the writes that hand a running drive back, when pumpd ends."""
        return tuple(self._write(w.address, w.value) for w in self.registers.exit_writes)

    def reset_writes(self) -> tuple[Write, ...]:
        """Return the write that resets a fault, if the profile has one.

        It must follow a stop word. The next cycle's stop word ends the pulse.
        """
        registers, reset = self.registers, self.registers.reset
        if reset is None:
            return ()
        address = registers.control_address if reset.address is None else reset.address
        return (self._write(address, reset.word),)

    def _write(self, address: int, value: int) -> Write:
        return Write(self.registers.write_function, address, (value,))

    @property
    def _span(self) -> tuple[float, float] | None:
        """The speeds of a zero and of a full reference, if both are known and make sense."""
        low, high = self.minimum, self.full_scale
        return None if low is None or high is None or low >= high else (low, high)

    def _counts(self, speed: float, limits: tuple[float, float], low: float, high: float) -> int:
        reference = self.registers.reference
        per_unit = reference.counts / (high - low)
        least = math.ceil((limits[0] - low) * per_unit - 1e-9)
        most = math.floor((limits[1] - low) * per_unit + 1e-9)
        # The top bit of a signed reference would reverse the motor.
        widest = 0xFFFF if reference.counts > 0x7FFF else 0x7FFF
        counts = min(max(round((speed - low) * per_unit), least), most, widest)
        return min(max(counts, 0), reference.max_counts or widest)

    def _run_word(self, feedback: Feedback, ramping_down: bool) -> int:
        words = self.registers.words
        if feedback.state is State.UNKNOWN and self._word is not None:
            return self._word
        waiting = feedback.state is State.STOPPED
        self._unheeded = self._unheeded + 1 if waiting and self._word == words.run else 0
        # The prepare word may cut the output, and so end a ramp with water hammer.
        off = words.stop if words.prepare is None or ramping_down else words.prepare
        # Many drives start on an edge, and one that has missed it needs another.
        if waiting and self._unheeded >= _RUN_WORDS_BEFORE_A_NEW_EDGE:
            return off
        return words.run if feedback.ready or words.prepare is None else off

    def _ratio(self, point: str, snapshot: Snapshot) -> Reading:
        name, per_unit = self._speeds[point]
        return snapshot[name].times(per_unit)

    def _learn_scale(self, snapshot: Snapshot) -> None:
        if point := self.registers.reference.minimum_point:
            minimum = self._ratio(point, snapshot).value
            self.minimum = self.minimum if minimum is None or minimum < 0 else minimum
        readings = [self._ratio(point, snapshot) for point in self.registers.reference.points]
        if known := [reading.value for reading in readings if (reading.value or 0) > 0]:
            self.full_scale, self.scale_assumed = known[0], False
        elif self.full_scale is None:
            speed = snapshot[f"{self.device}.{self.registers.speed}"]
            may_pass = speed.value is None or any(r.quality in _MAY_PASS for r in readings)
            self._refusals = 0 if may_pass else self._refusals + 1
            if self._refusals >= _REFUSALS_BEFORE_ASSUMING:
                self.full_scale, self.scale_assumed = 1.0, True
