"""The energy saved between two sets of rows, adjusted for load.

Each set gets a curve of power against load. The saving is the gap between the two curves, over the
loads of the reporting set. Its error comes from refitting each curve with a long block of rows left
out in turn, which allows for rows that are not independent.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from controller.hydraulics.losses import Array
from controller.verify.observations import Observations
from controller.verify.statistics import Interval, blocks, independent_rows, jackknife

FEWEST_ROWS = 8
_LEAST_OVERLAP = 0.8
_FEWEST_INDEPENDENT = 6
_DAY = 86400
_ENOUGH_DAYS = 2.5


@dataclass(frozen=True)
class Savings:
    """The saving of a reporting set of rows against a baseline, with any doubts about it.

    `saved` is in watts, as a mean over the `reporting` rows whose load the baseline covers.
    """

    baseline_name: str
    reporting_name: str
    baseline: Observations
    reporting: Observations
    adjusted_for: str | None
    saved: Interval
    overlap: float
    """The share of the reporting time that the baseline's loads cover."""
    curves: tuple[Array, Array, Array] | None
    """Loads, and the baseline's and the reporting set's power at them."""
    doubts: list[str]
    """Why the data cannot support a claim. Empty if it can."""
    cautions: list[str]

    @property
    def baseline_power(self) -> float:
        """What the baseline would have drawn at the reporting loads."""
        return self.reporting.mean(self.reporting.power) + self.saved.value

    @property
    def kwh_a_watt(self) -> float:
        """The kWh that one watt adds up to over the reporting rows."""
        return self.reporting.kwh(np.ones(len(self.reporting)))


def savings(baseline: Observations, reporting: Observations, names: tuple[str, str]) -> Savings:
    """Estimate the power saved against `baseline`, at like loads. Both sets hold screened rows."""
    role = "load" if baseline.load is not None else "flow" if baseline.flow is not None else None
    doubts, overlap = [], 1.0
    if role is None:
        doubts.append(
            "There is no flow or --load to adjust for, so a change of load would pass for a saving."
        )
    else:
        baseline, reporting = (
            rows[~np.isnan(getattr(rows, role))] for rows in (baseline, reporting)
        )
        load = getattr(reporting, role)
        low, high = _covered(getattr(baseline, role), role)
        covered = (load >= low) & (load <= high)
        overlap = float(reporting.weight @ covered / max(reporting.weight.sum(), 1e-9))
        reporting = reporting[covered]
    if overlap < _LEAST_OVERLAP:
        doubts.append(f"The baseline's loads cover only {overlap:.0%} of the reporting time.")
    if min(len(baseline), len(reporting)) < FEWEST_ROWS:
        doubts.append(f"Each side needs at least {FEWEST_ROWS} usable rows at like loads.")
        unknown = Interval(math.nan, math.nan, 1)
        return Savings(*names, baseline, reporting, role, unknown, overlap, None, doubts, [])

    loads = [getattr(rows, role) if role else np.zeros(len(rows)) for rows in (baseline, reporting)]
    centre, width = loads[0].mean(), np.ptp(loads[0])
    degree = min(3, len(np.unique(loads[0])) - 1, min(len(baseline), len(reporting)) // 10 + 1)

    def terms(load: Array) -> Array:
        return np.polynomial.legendre.legvander(2 * (load - centre) / (width or 1.0), degree)

    target = np.average(terms(loads[1]), axis=0, weights=reporting.weight)
    fits = [
        _Curve(terms(load), rows, target)
        for load, rows in zip(loads, (baseline, reporting), strict=True)
    ]
    saved = fits[0].mean.minus(fits[1].mean)
    more, cautions = _judge(saved, fits)
    grid = np.linspace(loads[1].min(), loads[1].max(), 50)
    curves = (grid, terms(grid) @ fits[0].coefficients, terms(grid) @ fits[1].coefficients)
    return Savings(
        *names,
        baseline,
        reporting,
        role,
        saved,
        overlap,
        curves if role else None,
        doubts + more,
        cautions,
    )


def _covered(load: Array, role: str) -> tuple[float, float]:
    """Return the lowest and highest loads that a baseline covers, with a margin of 10 %.

    For a flow that is 10 % of each end. For any other load it is 10 % of the range, because a
    temperature has no true zero.
    """
    if not len(load):
        return math.inf, -math.inf
    low, high = float(load.min()), float(load.max())
    reach = 0.1 * (high - low)
    return (0.9 * low, 1.1 * high) if role == "flow" else (low - reach, high + reach)


class _Curve:
    """A weighted least-squares curve, and its `mean` over the loads that `target` sums up."""

    def __init__(self, terms: Array, rows: Observations, target: Array) -> None:
        weighted = terms * rows.weight[:, None]
        gram, moment = weighted.T @ terms, weighted.T @ rows.power
        self.coefficients = np.linalg.lstsq(gram, moment)[0]
        residual = rows.power - terms @ self.coefficients
        self.scatter = math.sqrt(rows.mean(residual**2))
        self.span = math.inf if rows.time is None else np.ptp(rows.time) + rows.weight[-1]
        self.independent = independent_rows(residual)
        without = [
            np.linalg.lstsq(
                gram - weighted[b].T @ terms[b], moment - weighted[b].T @ rows.power[b]
            )[0]
            for b in blocks(residual)
        ]
        self.mean = jackknife(float(target @ self.coefficients), np.array(without) @ target)


def _judge(saved: Interval, curves: Sequence[_Curve]) -> tuple[list[str], list[str]]:
    """Return why the saving cannot be claimed, and why its interval may be too narrow."""
    doubts, cautions = [], []
    shortest = min(curve.span for curve in curves)
    if shortest < 0.95 * _DAY:
        doubts.append("One side is shorter than a day, which is one cycle of load.")
    slow = any(
        c.independent < _FEWEST_INDEPENDENT and c.scatter > 0.005 * c.mean.value for c in curves
    )
    if not saved.excludes_zero:
        doubts.append("The interval includes zero: the difference may be chance.")
    elif saved.margin(0.68) > 0.5 * abs(saved.value):
        doubts.append("The uncertainty is over half of the saving, at 68 % confidence.")
    elif slow and abs(saved.value) < 2 * math.hypot(*(curve.scatter for curve in curves)):
        doubts.append("Power drifts slowly, by enough to explain the difference. Log for longer.")
    elif slow or shortest < _ENOUGH_DAYS * _DAY:
        cautions.append(
            "The log is too short to show how days differ, so the interval may be too narrow."
        )
    return doubts, cautions
