"""Two functions that NumPy lacks. SciPy has them, but takes 140 MB and a third of a second."""

import math
from functools import cache, lru_cache
from statistics import NormalDist

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from controller.hydraulics.losses import Array

_AS_GOOD_AS_NORMAL = 1e7
_NODES, _STEPS = 48, 60
_ROWS_AT_ONCE = 100_000


@lru_cache(1000)
def student_t(freedom: float, probability: float) -> float:
    """Return the value that Student's t stays below with a `probability` of over a half.

    With t = sqrt(freedom) tan(angle), the density is a power of the angle's cosine. That is smooth
    enough to integrate to the last digits, and Newton's method finds the angle.
    """
    if not 0 < freedom < _AS_GOOD_AS_NORMAL:
        return NormalDist().inv_cdf(probability) if freedom > 0 else math.nan
    nodes, weights = _gauss_legendre()
    whole = math.exp(math.lgamma(freedom / 2) - math.lgamma((freedom + 1) / 2)) * math.sqrt(math.pi)
    angle = 0.0
    for _ in range(_STEPS):
        area = angle * float(weights @ np.cos(angle * nodes) ** (freedom - 1))
        step = ((probability - 0.5) * whole - area) / math.cos(angle) ** (freedom - 1)
        angle = min(angle + step, (angle + math.pi / 2) / 2)
        if abs(step) <= 1e-10 * angle:
            break
    return math.sqrt(freedom) * math.tan(angle)


@cache
def _gauss_legendre() -> tuple[Array, Array]:
    """Return the nodes and weights for an integral from 0 to 1."""
    nodes, weights = np.polynomial.legendre.leggauss(_NODES)
    return (nodes + 1) / 2, weights / 2


def running_median(values: Array, width: int) -> Array:
    """Return the median of the odd `width` of values around each one. The ends are mirrored."""
    half, medians = width // 2, values.copy()
    if (values[1:] == values[:-1]).all():
        return medians
    padded = np.pad(values, half, "reflect")
    changes = np.cumsum(np.diff(padded, prepend=padded[0]) != 0)
    uneven = np.flatnonzero(changes[width - 1 :] != changes[: len(values)])
    for start in range(0, len(uneven), _ROWS_AT_ONCE):
        rows = uneven[start : start + _ROWS_AT_ONCE]
        medians[rows] = np.sort(sliding_window_view(padded, width)[rows])[:, half]
    return medians
