"""When a drive's trip is reset: by order, by `auto_reset`, or as the fault is not its own."""

import math

from config.pumps import Pump
from controller.model.memory import PumpMemory
from drivers.drive import Feedback, State
from drivers.stateful import Stateful

_RESET_TIME = 5.0
"""Seconds that a drive may take to clear a trip, beside the cycles to send and read that."""
_ORDER_LASTS = 60.0
"""Seconds that an order waits for a silent drive. A later start would surprise whoever gave it."""


def reset_time(dt: float) -> float:
    """Return the seconds in which a drive shows that its trip is reset, at a cycle of `dt`."""
    return _RESET_TIME + 3 * dt


class FaultReset(Stateful):
    """Decides when one drive is sent its fault reset."""

    blameless: bool = False
    """Whether the present trip is reset unasked, as it says only that its bus or supply failed."""
    _now: float = 0.0
    _feedback: Feedback | None = None
    _tripped_at: float | None = None
    _sent_at: float | None = None
    """When this trip's ordered or blameless reset was sent, if the drive has answered since."""

    def __init__(self, pump: Pump, memory: PumpMemory) -> None:
        self._plan, self._memory = pump.auto_reset, memory

    def update(self, feedback: Feedback, now: float) -> None:
        self._feedback, self._now, memory = feedback, now, self._memory
        if feedback.state is State.UNKNOWN:
            self._sent_at = None  # It may not have been heard.
            return
        memory.tripped = feedback.state is State.TRIPPED
        if not memory.tripped:
            self.blameless, self._sent_at, memory.reset_ordered_at = False, None, None
        if not memory.tripped or feedback.in_hand:
            self._tripped_at = None
        elif self._tripped_at is None:
            self._tripped_at, self.blameless = now, feedback.by_silence

    def excuse(self) -> bool:
        """Reset a trip on undervoltage, as other drives show the dip. Return if it has one."""
        dipped = bool(self._feedback and self._feedback.by_undervoltage)
        self.blameless |= dipped
        return dipped

    def order(self) -> None:
        """Take an order. It is not kept for a later trip."""
        if not self._feedback or self._feedback.state in (State.TRIPPED, State.UNKNOWN):
            self._memory.reset_ordered_at, self._sent_at = self._now, None

    def failure(self, dt: float) -> str | None:
        """End an order that cannot be carried out, and return why."""
        memory, feedback, cause = self._memory, self._feedback, None
        if memory.reset_ordered_at is None or feedback is None:
            return None
        if feedback.in_hand:
            cause = "the drive is in hand"
        elif self._sent_at is not None and self._now - self._sent_at > reset_time(dt):
            cause = "the drive is still tripped, so the cause may still be there"
        elif self._sent_at is None and self._now - memory.reset_ordered_at > _ORDER_LASTS + 3 * dt:
            cause = "the drive cannot be read"
        memory.reset_ordered_at = None if cause else memory.reset_ordered_at
        return cause if memory.tripped else None

    @property
    def out_of_attempts(self) -> bool:
        if self._plan is None or self._tripped_at is None:
            return False
        return len(self._attempts(self._plan.within)) >= self._plan.attempts

    def take(self, barred: bool) -> bool:
        """Whether a reset is due now. One by `auto_reset` then counts as an attempt."""
        plan, memory = self._plan, self._memory
        if self._tripped_at is None or not (
            self._feedback and self._feedback.state is State.TRIPPED
        ):
            return False
        ordered_at = -math.inf if memory.reset_ordered_at is None else memory.reset_ordered_at
        asked = self._now - ordered_at <= _ORDER_LASTS or (self.blameless and not barred)
        if asked and self._sent_at is None:
            self._sent_at = self._now
            return True
        if not plan or barred or self.out_of_attempts or self._now - self._tripped_at < plan.delay:
            return False
        memory.resets = [*self._attempts(plan.within), self._now]
        self._tripped_at = None
        return True

    def _attempts(self, window: float) -> list[float]:
        return [time for time in self._memory.resets if self._now - time < window]
