"""pumpd's own numerical functions, against SciPy's."""

import math

import numpy as np
import pytest
from scipy.ndimage import median_filter
from scipy.special import stdtrit

from controller.verify.numerics import running_median, student_t


@pytest.mark.parametrize("probability", [0.75, 0.95, 0.975, 0.995])
def test_students_t(probability):
    for freedom in [*np.geomspace(1, 1e9, 200), math.inf]:
        assert student_t(freedom, probability) == pytest.approx(stdtrit(freedom, probability), 1e-6)
    assert math.isnan(student_t(0, probability))


@pytest.mark.parametrize("length", [1, 2, 3, 8, 15, 400])
@pytest.mark.parametrize("width", [9, 15])
def test_a_running_median(length, width):
    draw = np.random.default_rng(length)
    for values in (draw.normal(size=length), 1.0 + (draw.random(length) < 0.1), np.ones(length)):
        expected = median_filter(values[:, None], (width, 1), mode="mirror")[:, 0]
        assert running_median(values, width).tolist() == expected.tolist()
