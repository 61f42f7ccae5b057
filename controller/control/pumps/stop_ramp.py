"""Follows a drive down its ramp after a stop word."""

from dataclasses import dataclass

from drivers.drive import Feedback, State

_STEP = 0.01
"""The least change of speed that counts, as a share of rated speed."""
_PATIENCE = 10.0


@dataclass
class StopRamp:
    """Says whether a drive is still slowing because pumpd stopped it.

    Some drives finish that ramp before they obey a new start, and are then neither failing to
    start nor stopped by a person. The ramp's length is not known, so it counts for as long as the
    speed keeps falling.
    """

    under_way: bool = False
    _last: State = State.UNKNOWN
    _told: bool = False
    _lowest: float = 0.0
    _fell_at: float = 0.0

    def update(self, feedback: Feedback, told_to_run: bool, now: float) -> None:
        state, speed = feedback.state, feedback.speed.value
        if state is State.UNKNOWN or speed is None:
            return
        released = self._told and not told_to_run and self._last is State.RUNNING
        if released or (self.under_way and speed <= self._lowest - _STEP):
            self.under_way, self._lowest, self._fell_at = True, speed, now
        if (
            state in (State.TRIPPED, State.LOCAL)
            or (state is State.STOPPED and speed <= 0)
            or (self._last, state) == (State.STOPPED, State.RUNNING)
            or speed >= self._lowest + _STEP
            or now - self._fell_at > _PATIENCE
        ):
            self.under_way = False
        self._last, self._told = state, told_to_run
