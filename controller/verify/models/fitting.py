"""`fitted`: a model of the affinity laws' shape, calibrated on site.

Every form is P = k + S (a + b u + c u^2 + d u^3). k is the fixed loss. S scales as the affinity
laws say that power does, and u says where on its curve the pump works. Field data often spans a
narrow range, where a free polynomial goes wild, so each coefficient starts from a typical pump's
value and moves only as far as the data pushes it.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from controller.hydraulics.losses import Array, Mask
from controller.verify.observations import Observations
from controller.verify.statistics import independent_rows, split

_FOLDS = 5
_MOST_ROWS = 20_000
_LEAST_ERROR = 0.001
_CLEARLY_BETTER = 0.7
_LEAST_POWER = 0.02


@dataclass(frozen=True)
class Form:
    """One form of the model: its inputs, its formula, and a typical pump's coefficients.

    `typical` and `spread` are for k, a, b, c and d, as shares of the mean power.
    """

    inputs: tuple[str, ...]
    formula: str
    terms: Callable[..., tuple[Array, Array]]
    """S and the position on the curve, from the inputs."""
    typical: tuple[float, ...]
    spread: tuple[float, ...]


_ALONG_THE_CURVE = (0.03, 1, 0.35, -0.1, 0), (0.15, 10, 0.3, 0.15, 0.1)

# In order of preference.
FORMS = (
    Form(("speed", "flow"), "k + n³ f(Q/n)", lambda n, q: (n**3, q / n), *_ALONG_THE_CURVE),
    Form(
        ("flow", "head"),
        "k + H^1.5 f(Q/√H)",
        lambda q, h: (h**1.5, q / np.sqrt(h)),
        (0.03, 1, 0.6, 0.1, 0),
        (0.15, 10, 0.5, 0.3, 0.2),
    ),
    Form(
        ("speed", "head"),
        "k + n³ f(H/n²)",
        lambda n, h: (n**3, h / n**2),
        (0.03, 1, -0.5, 0, 0),
        (0.15, 10, 1.5, 2, 2),
    ),
    # Where pressure is held, flow and so f fall steeply with speed.
    Form(
        ("speed",), "k + n³ f(n)", lambda n: (n**3, n), (0.03, 1, 0, 0, 0), (0.3, 10, 1.5, 1.5, 1)
    ),
    Form(("flow",), "f(Q)", lambda q: (q**0, q), (0, 1, 1.5, 0.7, 0.1), (1e-6, 10, 1.5, 0.8, 0.4)),
)


@dataclass(frozen=True)
class Fitted:
    """A form with its calibrated coefficients. Call it on rows to predict their power."""

    form: Form
    scale: float
    """The mean of S over the calibration rows."""
    centre: float
    """The mean position over them; u is position / centre - 1."""
    coefficients: Array
    """k, a, b, c and d, in watts for each running pump."""
    ranges: dict[str, tuple[float, float]]
    least: float

    def __call__(self, rows: Observations) -> Array:
        terms = _design(self.form, rows, self.scale, self.centre)
        return np.maximum(terms @ self.coefficients, self.least)

    def extrapolates(self, rows: Observations) -> Mask:
        """Mark the rows with an input over 10 % beyond either end of its calibrated range."""
        outside = np.zeros(len(rows), dtype=bool)
        for name, (low, high) in self.ranges.items():
            outside |= (getattr(rows, name) < 0.9 * low) | (getattr(rows, name) > 1.1 * high)
        return outside


def fit(rows: Observations, usable: Callable[[str], bool]) -> Fitted | None:
    """Choose the best form on the `usable` inputs, and calibrate it.

    Return `None` if there is none. Each form is judged by how well it predicts stretches that are
    left out of `rows`.
    """
    rows = rows[:: len(rows) // _MOST_ROWS + 1]
    best, best_error = None, math.inf
    for form in FORMS:
        if all(map(usable, form.inputs)):
            error = _left_out_error(form, rows)
            if best is None or error < _CLEARLY_BETTER * best_error:
                best, best_error = form, error
    return _calibrate(best, rows) if best else None


def _left_out_error(form: Form, rows: Observations) -> float:
    total = 0.0
    for fold in split(len(rows), min(_FOLDS, len(rows))):
        others = np.ones(len(rows), dtype=bool)
        others[fold] = False
        unseen = rows[fold]
        miss = unseen.power - _calibrate(form, rows[others])(unseen)
        total += float(unseen.weight @ miss**2)
    return math.sqrt(total)


def _terms(form: Form, rows: Observations) -> tuple[Array, Array]:
    """Return S and the position on the curve, for one of the running pumps."""
    shared = "head" if rows.in_series else "flow"
    return form.terms(*(getattr(rows, n) / (rows.pumps if n == shared else 1) for n in form.inputs))


def _design(form: Form, rows: Observations, scale: float, centre: float) -> Array:
    size, position = _terms(form, rows)
    size, u = size / scale, position / centre - 1
    return (np.array([size**0, size, size * u, size * u**2, size * u**2 * u]) * rows.pumps).T


def _calibrate(form: Form, rows: Observations) -> Fitted:
    scale, centre = (rows.mean(term) for term in _terms(form, rows))
    mean = rows.mean(rows.power / rows.pumps)
    design, measured = _design(form, rows, scale, centre), rows.power / mean
    root = np.sqrt(rows.weight / rows.weight.sum())
    typical, spread = np.array(form.typical), np.array(form.spread)
    error = _LEAST_ERROR
    for _ in range(3):  # How far to trust the data depends on the residuals, and they on the fit.
        left = np.vstack([design * root[:, None] / error, np.diag(1 / spread)])
        right = np.concatenate([measured * root / error, typical / spread])
        coefficients = np.linalg.lstsq(left, right)[0]
        residual = measured - design @ coefficients
        error = np.sqrt(rows.mean(residual**2) / independent_rows(residual) + _LEAST_ERROR**2)
    ranges = {n: (getattr(rows, n).min(), getattr(rows, n).max()) for n in form.inputs}
    return Fitted(form, scale, centre, coefficients * mean, ranges, _LEAST_POWER * rows.power.min())
