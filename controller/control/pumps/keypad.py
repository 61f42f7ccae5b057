"""Tells a person who stops a drive at its keypad from a dip in its power."""

import math

from config.display import duration
from controller.model.memory import PumpMemory
from drivers.drive import Feedback, State
from drivers.stateful import Stateful

AGAIN_WITHIN, STANDS_BACK = 300.0, 1800.0
_USUAL_RAMP = 120.0


class KeypadWatch(Stateful):
    """Notices a running drive that stops unasked, with no trip and no break in its replies.

    That may be a dip too short to see, so the pump is restarted once. If it is stopped again soon
    after, someone means it. A drive that reports its STOP key leaves no doubt.
    """

    just_stopped: bool = False
    """Whether it has stopped unasked in this cycle."""
    stopped_at: float = -math.inf
    dropped_at: float = -math.inf
    """When it last showed any sign of a dip: it stopped, tripped, fell silent or was not ready."""
    _last: Feedback | None = None
    _told: bool = False
    _key: bool = False
    _released_at: float = -math.inf
    _before: tuple[float, float | None] = (0.0, None)
    """What the memory held before that stop."""

    def __init__(self, memory: PumpMemory, min_off: float) -> None:
        self._memory, self._min_off = memory, min_off

    def update(self, feedback: Feedback, told_to_run: bool, ramping_down: bool, now: float) -> None:
        """Take one cycle's feedback. `ramping_down` is as it was in the cycle before."""
        memory, state, last = self._memory, feedback.state, self._last or feedback
        if self._told and not told_to_run and last.state is State.RUNNING:
            self._released_at = now
        # After a stop word a drive may finish its ramp, even if it has been told to run since.
        explained = ramping_down or now - self._released_at < _USUAL_RAMP
        stopped = told_to_run and (last.state, state) == (State.RUNNING, State.STOPPED)
        self.just_stopped = stopped and not explained
        if self.just_stopped:
            self.stopped_at, self._before = now, (memory.keypad_until, memory.restarted_at)
            again = memory.restarted_at is not None and now - memory.restarted_at < AGAIN_WITHIN
            memory.keypad_until = now + (STANDS_BACK if again else self._min_off)
            memory.restarted_at = memory.keypad_until
        fell = state is not last.state and (state is State.UNKNOWN or feedback.by_undervoltage)
        unready = last.state is state is State.STOPPED and last.ready and not feedback.ready
        if self.just_stopped or fell or unready:
            self.dropped_at = now
        if state is State.STOPPED:
            self._released_at = -math.inf
        if state is State.LOCAL:
            self.release()
        elif feedback.stop_key and not self._key:
            memory.stop_key = True
        self._key = self._key if state in (State.UNKNOWN, State.TRIPPED) else feedback.stop_key
        self._last, self._told = feedback, told_to_run

    def excuse(self) -> None:
        """Take back its last stop, which was the supply's and no person's."""
        self._memory.keypad_until, self._memory.restarted_at = self._before
        self.just_stopped, self.stopped_at = False, -math.inf

    def release(self) -> None:
        """Let the pump run again, as a person has reset it or has put its drive in hand."""
        memory = self._memory
        memory.stop_key, memory.keypad_until, memory.restarted_at = False, 0.0, None

    def holds_off(self, now: float) -> bool:
        return self._memory.stop_key or now < self._memory.keypad_until

    def cause(self, now: float) -> str | None:
        """Say what keeps the pump off, and for how long, if anything does."""
        if self._memory.stop_key:
            return "the drive's STOP key was pressed, so the pump waits for a person"
        left = self._memory.keypad_until - now
        if left > self._min_off + 1:
            minutes = math.ceil(left / 60)
            return f"the drive was stopped again, so the pump is left off for {minutes} min"
        if left > 0 or self.just_stopped:
            cause = "the drive stopped unasked, by its keypad, an interlock or a power dip"
            return f"{cause}. pumpd may restart it after {duration(self._min_off)}"
        return None
