"""One pump's running: its hours, and the limits on its starts and stops."""

import math
from dataclasses import field

from config.pumps import Pump
from controller.control.pumps.fault_reset import FaultReset
from controller.control.pumps.keypad import KeypadWatch
from controller.control.pumps.stop_ramp import StopRamp
from controller.model.memory import PumpMemory
from drivers.drive import TURNING, Feedback, State
from drivers.stateful import Stateful

_HOUR = 3600.0


class StartLimits(Stateful):
    """Says whether a pump may start or stop.

    It counts what the pump did, not what it was told: a start by hand heats the motor too.
    """

    locked_by: str | None = None
    stop_ramp: StopRamp = field(default_factory=StopRamp)
    _now: float = 0.0
    _seen: bool = False

    def __init__(self, pump: Pump, memory: PumpMemory) -> None:
        self._pump, self.memory = pump, memory
        self.keypad = KeypadWatch(memory, pump.min_off)
        self.fault_reset = FaultReset(pump, memory)

    def update(self, feedback: Feedback, told_to_run: bool, now: float, dt: float) -> None:
        memory, self._now = self.memory, now
        if self._pump.drive:
            self.keypad.update(feedback, told_to_run, self.stop_ramp.under_way, now)
            self.stop_ramp.update(feedback, told_to_run, now)
        self.fault_reset.update(feedback, now)
        if feedback.state is State.UNKNOWN:
            return
        # Between hand and auto a drive may drop its run state. The pump has not stopped yet.
        caught = (
            told_to_run
            and not self.keypad.just_stopped
            and memory.running
            and feedback.state is State.STOPPED
            and (feedback.speed.value or 0.0) > TURNING
        )
        running = feedback.turns or caught
        if running != memory.running and self._seen:
            memory.changed_at = now
            if running:
                memory.starts = [*self._since(memory.starts, _HOUR), now]
        elif running != memory.running:  # It changed while pumpd was not there.
            memory.changed_at = None if running else memory.seen_at
        memory.run_hours += dt / _HOUR * running
        memory.running, memory.seen_at, self._seen = running, now, True

    @property
    def run_hours(self) -> float:
        return self.memory.run_hours

    @property
    def barred(self) -> bool:
        """Whether a lockout or a protection keeps it off."""
        return bool(self.locked_by or self.memory.stopped_by)

    @property
    def stopped_at_drive(self) -> bool:
        return self.keypad.holds_off(self._now)

    @property
    def idle_for(self) -> float:
        """How long it has stood still. A try at an exercise counts as a run."""
        memory = self.memory
        return (
            0.0 if memory.running else self._now - max(memory.changed_at or 0, memory.exercised_at)
        )

    @property
    def has_starts_to_spare(self) -> bool:
        """Whether it could stop to save energy, and still have a start for a need that follows."""
        return len(self._since(self.memory.starts, _HOUR)) <= max(self._pump.starts_per_hour - 2, 0)

    def protect(self, code: str) -> None:
        if not self.memory.stopped_by:
            self.memory.stopped_by, self.memory.stopped_at = code, self._now

    def protected(self, retry: float | None) -> str | None:
        """Return the diagnosis that keeps it off, if any. Clear it once `retry` has passed."""
        if retry is not None and self._now - self.memory.stopped_at >= retry:
            self.memory.stopped_by = None
        return self.memory.stopped_by

    def excuse_dip(self, since: float) -> bool:
        """Lay a stop or a trip since that time to the supply. Return whether there was one."""
        stopped = self.keypad.stopped_at > since
        if stopped:
            self.keypad.excuse()
        return self.fault_reset.excuse() or stopped

    def order_reset(self) -> None:
        """Forget all that has been found against the pump, and reset its drive's trip."""
        self.memory.stopped_by, self.memory.undelivered, self.memory.unproven = None, False, False
        self.keypad.release()
        self.fault_reset.order()

    @property
    def must_run(self) -> bool:
        return self.memory.running and self._unchanged_for < self._pump.min_run

    @property
    def must_rest(self) -> bool:
        return not self.memory.running and self._unchanged_for < self._pump.min_off

    @property
    def out_of_starts(self) -> bool:
        memory, most = self.memory, self._pump.starts_per_hour
        return not memory.running and len(self._since(memory.starts, _HOUR)) >= most

    def take_reset(self) -> bool:
        """Whether the drive is to be sent a fault reset now."""
        return self.fault_reset.take(self.barred)

    @property
    def _unchanged_for(self) -> float:
        changed_at = self.memory.changed_at
        return math.inf if changed_at is None else self._now - changed_at

    def _since(self, times: list[float], window: float) -> list[float]:
        return [time for time in times if self._now - time < window]
