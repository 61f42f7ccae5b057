"""Interpolation and root finding. The controller has its own, so that they share no mistake."""

from collections.abc import Callable, Sequence
from itertools import pairwise

import numpy as np
from numpy.typing import ArrayLike, NDArray

_MOST_STEPS = 200


def pchip(xs: Sequence[float], ys: Sequence[float], at: ArrayLike) -> NDArray[np.float64]:
    """Return the shape-preserving Hermite cubic through the points, or NaN outside them."""
    x, slopes = np.asarray(at, dtype=float), _slopes(xs, ys)
    found = np.full(len(x), np.nan)
    for n, (left, right) in enumerate(pairwise(xs)):
        inside, span = (left <= x) & (x <= right), right - left
        t = (x[inside] - left) / span
        from_left = (1 - t) ** 2 * ((1 + 2 * t) * ys[n] + t * span * slopes[n])
        found[inside] = from_left + t**2 * (
            (3 - 2 * t) * ys[n + 1] - (1 - t) * span * slopes[n + 1]
        )
    return found


def _slopes(xs: Sequence[float], ys: Sequence[float]) -> list[float]:
    pieces = [(b - a, (q - p) / (b - a)) for (a, p), (b, q) in pairwise(zip(xs, ys, strict=True))]
    if len(pieces) == 1:
        return [pieces[0][1]] * 2

    def at_end(span: float, rise: float, next_span: float, next_rise: float) -> float:
        slope = rise + (rise - next_rise) * span / (span + next_span)
        return rise * min(max(slope / rise, 0.0), 3.0) if rise else 0.0

    inner = [
        3 * (h + k) * a * b / ((2 * k + h) * b + (k + 2 * h) * a) if a * b > 0 else 0.0
        for (h, a), (k, b) in pairwise(pieces)
    ]
    return [at_end(*pieces[0], *pieces[1]), *inner, at_end(*pieces[-1], *pieces[-2])]


def root(function: Callable[[float], float], low: float, high: float, within: float) -> float:
    """Return where `function` changes its sign between two ends, by Chandrupatla's method."""
    new, at_new, far, at_far, share = low, function(low), high, function(high), 0.5
    for _ in range(_MOST_STEPS):
        x = new + share * (far - new)
        at_x = function(x)
        if (at_x > 0) == (at_new > 0):
            old, at_old = new, at_new
        else:
            old, at_old, far, at_far = far, at_far, new, at_new
        new, at_new = x, at_x
        if at_new == 0 or abs(far - new) <= 2 * within:
            break
        place, rise, share = (new - far) / (old - far), (at_new - at_far) / (at_old - at_far), 0.5
        if rise**2 < place and (1 - rise) ** 2 < 1 - place:  # A parabola can be trusted here.
            share = at_new / (at_far - at_new) * at_old / (at_far - at_old)
            share += (
                (old - new) / (far - new) * at_new / (at_old - at_new) * at_far / (at_old - at_far)
            )
        least = within / abs(far - new)
        share = min(max(share, least), 1 - least)
    return new if abs(at_new) < abs(at_far) else far
