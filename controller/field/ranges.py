"""Linear fits whose ranges allow both for scatter and for errors that all the points share."""

import math
from statistics import NormalDist
from typing import NamedTuple

import numpy as np

from controller.field.allowance import Doubts
from controller.hydraulics.losses import Array
from controller.hydraulics.table import solve
from controller.verify.numerics import student_t

CONFIDENCE = 0.95
FEWEST = 3
"""How many points a fit needs."""
_TAIL = (1 + CONFIDENCE) / 2
_SPREAD = 1 / math.sqrt(3)  # The standard deviation of what lies anywhere within ±1.
_INDEPENDENT = 20  # A log's neighbouring minutes tell little more than one does.
_LEAST_SCATTER = 0.001  # No instrument is straighter than this, however well a few points agree.
_SCATTERS = np.geomspace(_LEAST_SCATTER, 0.3, 40)


class Estimate(NamedTuple):
    """A value found from measurements, with its range."""

    value: float
    error: float
    """The truth is within this of the value, as often as `CONFIDENCE` says."""


def error_within(*limits: float) -> float:
    """Return the error of a sum whose terms may each lie anywhere within their `limits`."""
    return NormalDist().inv_cdf(_TAIL) * _SPREAD * math.hypot(*limits)


def mean_of(values: Array, doubts: Doubts) -> Estimate:
    """Return the weighted mean of two or more `values`. The shared errors only widen its range."""
    weights = doubts.scatter**-2 / (doubts.scatter**-2).sum()
    mean, count = float(weights @ values), min(len(values), _INDEPENDENT)
    random = student_t(count - 1, _TAIL) * math.sqrt(weights @ (values - mean) ** 2 / (count - 1))
    return Estimate(mean, math.hypot(random, error_within(*(weights @ doubts.shifts))))


def fit(design: Array, values: Array, doubts: Doubts) -> list[Estimate]:
    """Fit `values` to the columns of `design`, and return each column's factor.

    Each shared error is fitted too, held to its limit by a prior. One that the points reveal, such
    as a lag, is thus taken out, and one that they cannot, such as a gain, widens the range. A few
    points say little of their own scatter, so each size of it is tried, and weighed by its
    likelihood.
    """
    wanted, count = design.shape[1], min(len(values), _INDEPENDENT)
    scatter = doubts.scatter * math.sqrt(len(values) / count)
    columns = np.c_[design, _SPREAD * doubts.shifts] / scatter[:, None]
    target = values / scatter
    prior = np.diag(np.arange(columns.shape[1]) >= wanted)
    means, deviations, logs = [], [], []
    for size in _SCATTERS:
        covariance = np.linalg.inv(columns.T @ columns / size**2 + prior)
        mean = covariance @ columns.T @ target / size**2
        misfit = ((target - columns @ mean) ** 2).sum() / size**2 + mean @ prior @ mean
        logs.append((np.linalg.slogdet(covariance)[1] - misfit) / 2 - count * math.log(size))
        means.append(mean[:wanted])
        deviations.append(np.sqrt(np.diag(covariance)[:wanted]))
    weights = np.exp(np.array(logs) - max(logs))
    return [
        _of_mixture(weights / weights.sum(), *each)
        for each in zip(np.array(means).T, np.array(deviations).T, strict=True)
    ]


def _of_mixture(weights: Array, means: Array, deviations: Array) -> Estimate:
    value = float(weights @ means)

    def held(error: float) -> float:
        low, high = (
            _share_below((end - means) / deviations) for end in (value - error, value + error)
        )
        return float(weights @ (high - low))

    return Estimate(value, solve(held, CONFIDENCE, 0.0, np.ptp(means) + 3 * deviations.max()))


def _share_below(deviations: Array) -> Array:
    """Return the share of a normal distribution that lies below each of `deviations`."""
    return np.array([math.erfc(-each / math.sqrt(2)) / 2 for each in deviations.tolist()])
