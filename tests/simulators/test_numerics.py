"""The simulator's own numerical functions, against SciPy's."""

import math

import numpy as np
import pytest
from scipy.interpolate import PchipInterpolator

from simulators.numerics import pchip, root


@pytest.mark.parametrize("count", [2, 3, 4, 9])
def test_the_cubic_is_scipys(count):
    draw, at = np.random.default_rng(count), np.linspace(-1, 12, 200)
    for _ in range(50):
        xs, ys = np.cumsum(draw.uniform(0.1, 2, count)), draw.integers(0, 6, count) * 1.0
        expected = PchipInterpolator(xs, ys, extrapolate=False)(at)
        assert pchip(xs.tolist(), ys.tolist(), at) == pytest.approx(expected, nan_ok=True)


@pytest.mark.parametrize(
    ("function", "expected"),
    [
        (lambda x: x * x - 2, math.sqrt(2)),
        (lambda x: math.sqrt(max(1 - x, 0)) - x / 1000, 0.999999000002),
        (lambda x: math.copysign(1, x - 0.3), 0.3),
        (lambda x: (x - 3) ** 3, 3),
    ],
)
def test_a_root_is_found_at_a_kink_or_a_jump_too(function, expected):
    assert root(function, 0.0, 5.0, 1e-11) == pytest.approx(expected, abs=1e-10)
