"""Keeps a drive out of its resonant speeds."""

from collections.abc import Sequence
from typing import Self

from drivers.stateful import Stateful

DWELL = 600.0


class SkipBands(Stateful):
    """Lifts a speed inside a band to its upper edge, so that the load is still met.

    The loop then sees too much pressure, and would cross back at once. So after crossing upwards it
    stays for a while.
    """

    _last: float = 0.0
    _edge: float = 0.0
    _stay_for: float = 0.0

    def __init__(self, bands: Sequence[tuple[float, float]]) -> None:
        self._bands = bands

    def fit_state(self, old: Self) -> None:
        """Do not stay above a band that is gone."""
        if self._bands != old._bands:
            self._stay_for = 0.0

    def descend(self, speed: float, least: float) -> float:
        """Move a speed in a band to its lower edge, or to the upper if that is below `least`.

        This is for a protection, which cannot wait.
        """
        low, high = next((b for b in self._bands if b[0] < speed < b[1]), (speed, speed))
        self._stay_for, self._last = 0.0, low if low >= least else high
        return self._last

    def __call__(self, speed: float, dt: float, imposed: bool) -> tuple[float, float]:
        """Return the speed for the loop to go on from, and the one to send.

        An `imposed` speed cannot hunt, so it does not stay above a band.
        """
        self._stay_for = 0.0 if imposed else self._stay_for - dt
        if self._stay_for > 0:
            speed = max(speed, self._edge)
        sent = next((high for low, high in self._bands if low < speed < high), speed)
        if sent > speed and self._last < sent:
            speed, self._edge, self._stay_for = sent, sent, DWELL
        self._last = sent
        return speed, sent
