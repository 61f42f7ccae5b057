"""A monotone cubic. SciPy has one, but is far too large to install for it."""

from collections.abc import Sequence

import numpy as np

from controller.hydraulics.losses import Array


def monotone_cubic(x: Array, xs: Sequence[float], ys: Sequence[float]) -> Array:
    """Interpolate at `x` by Fritsch and Butland's cubic, which never overshoots the points."""
    knots, values = np.asarray(xs, dtype=float), np.asarray(ys, dtype=float)
    width = np.diff(knots)
    chord = np.diff(values) / width
    slope = np.full(len(knots), chord[0])
    if len(knots) > 2:
        left, right = 2 * width[1:] + width[:-1], width[1:] + 2 * width[:-1]
        with np.errstate(divide="ignore", invalid="ignore"):
            mean = (left + right) / (left / chord[:-1] + right / chord[1:])
        slope[1:-1] = np.where(chord[:-1] * chord[1:] > 0, mean, 0.0)
        slope[0], slope[-1] = _end_slope(width, chord), _end_slope(width[::-1], chord[::-1])
    at = np.clip(np.searchsorted(knots, x) - 1, 0, len(width) - 1)
    t = (x - knots[at]) / width[at]
    bend = (1 - t) * (slope[at] - chord[at]) - t * (slope[at + 1] - chord[at])
    return np.asarray(values[at] + width[at] * t * (chord[at] + (1 - t) * bend))


def _end_slope(width: Array, chord: Array) -> float:
    slope = ((2 * width[0] + width[1]) * chord[0] - width[0] * chord[1]) / (width[0] + width[1])
    if slope * chord[0] <= 0:
        return 0.0
    overshoots = chord[0] * chord[1] <= 0 and abs(slope) > 3 * abs(chord[0])
    return float(3 * chord[0] if overshoots else slope)
