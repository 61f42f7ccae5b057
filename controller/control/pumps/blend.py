"""Eases a pump in and out beside those that run, so that a stage change keeps the pressure."""

from collections.abc import Collection, Mapping
from typing import NamedTuple

from controller.control.thresholds import SERVED, SHORT

BLEND_TIME, _HURRIED_TIME = 60.0, 10.0
"""Seconds in which a pump is eased in or out, and in which it joins a loop that is short."""
_UPSET, _GENTLY = 0.015, 0.1
"""Share of the setpoint beyond which easing upsets the loop, and how much slower it then goes."""
_LINGER = 0.3
"""Share below zero at which an outgoing pump is stopped all the same. It takes three minutes."""
_IN_STEP = 0.01


class Pace(NamedTuple):
    """What decides how fast pumps are eased."""

    shortfall: float
    in_trial: bool = False
    """A trial may upset the loop more than staging may, as a failed pump runs until it ends."""
    lagging: Collection[str] = ()
    """The pumps that must first catch up with their command, or they would overshoot."""


class Blend:
    """Keeps each pump's share, which runs from 0, at its floor, to 1, at the common speed."""

    def __init__(self) -> None:
        self.shares: dict[str, float] = {}

    @property
    def busy(self) -> bool:
        return any(share < 1 for share in self.shares.values())

    def adopt(self, speeds: Mapping[str, float], floor: float) -> None:
        """Take pumps over as they are found, at these common speeds, be it halfway in or out."""
        fastest = max(speeds.values())
        for name, speed in speeds.items():
            behind = fastest - speed > _IN_STEP and fastest > floor
            self.shares[name] = max((speed - floor) / (fastest - floor), 0.0) if behind else 1.0

    def update(
        self,
        commanded: Collection[str],
        running: Collection[str],
        whole: Collection[str],
        pace: Pace,
        dt: float,
    ) -> None:
        """Move the shares of the pumps on drives. Those in `whole` get a full share at once."""
        shares, shortfall = self.shares, pace.shortfall
        if shares == dict.fromkeys(commanded, 1.0):
            return
        for name in commanded:
            shares[name] = 1.0 if name in whole else max(shares.get(name, 0.0), 0.0)
        carried = any(shares[name] == 1 for name in shares if name in running)
        joining = any(shares[name] < 1 for name in commanded)
        # On a flat curve a pump takes up all its flow within a percent or two of speed.
        upset = SERVED if pace.in_trial else _UPSET
        way_in = dt / BLEND_TIME * (_GENTLY if shortfall < -upset else 1)
        way_in = dt / _HURRIED_TIME if shortfall > SHORT else way_in
        way_out = dt / BLEND_TIME * (_GENTLY if shortfall > upset else 1)
        # While the loop sags, a pump at its floor may still be carrying it.
        least = -_LINGER if shortfall > _UPSET else 0.0
        for name in list(shares):
            if name in commanded:
                step = way_in if name in running and name not in pace.lagging else 0.0
                shares[name] = min(shares[name] + step, 1.0) if carried else 1.0
            elif name not in running or not commanded or shares[name] <= least:
                del shares[name]
            elif not joining:
                lingered = shares[name] - _GENTLY * dt / BLEND_TIME
                shares[name] = max(shares[name] - way_out, 0.0) if shares[name] > 0 else lingered
