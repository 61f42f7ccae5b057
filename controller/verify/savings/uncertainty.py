"""How far a saving may be out, source by source. Each is a standard error, in watts."""

import math
from collections.abc import Mapping
from typing import NamedTuple

import numpy as np

from config.project import Instrument, InstrumentRole
from config.schedule import WEEK
from config.units import Kind
from controller.hydraulics.losses import Array
from controller.verify.savings.baseline import ROLES, Baseline
from controller.verify.savings.equation import Equation, Inputs
from controller.verify.savings.hours import Hours, Index, sums
from controller.verify.statistics import Interval, jackknife

USUAL_DRIFT = 0.017
"""How far a real plant's power drifts from week to week, as a share, with nothing changed."""
FLOW_DRIFT = 0.008
"""The same for its flow's reading, which counts as far as the power depends on the flow."""
_DRIFT_WEEKS = 4
_WELL_KNOWN = 30
"""The degrees of freedom of an error that is allowed for, and not measured."""
_MOST_CORRELATION = 0.3
_SLOPE_DOUBT = 0.5
_PRO_RATA_DOUBT = 0.15
_TIMETABLE_DOUBT = 0.05
_LIMITS_A_DEVIATION = math.sqrt(3)  # An error is taken to lie anywhere within its stated limits.


class Uncertainty(NamedTuple):
    """The errors that are allowed for, by source, and the `drift` among them as a share."""

    errors: Mapping[str, Interval]
    drift: float = 0.0
    drift_measured: bool = False

    def around(self, value: float) -> Interval:
        total = Interval(value, 0.0, _WELL_KNOWN)
        for error in self.errors.values():
            total = total.minus(error._replace(value=0.0))
        return total


def allowance(error: float) -> Interval:
    return Interval(0.0, abs(error), _WELL_KNOWN)


def uncertainty_of(
    baseline: Baseline, instruments: Mapping[InstrumentRole, Instrument]
) -> Uncertainty:
    """Return the errors of the saving. Periods that alternate share their drift, which cancels."""
    paired = baseline.sides.pairs
    drift, measured = (0.0, False) if paired else drift_of(baseline)
    errors = {
        "scatter": _paired_scatter(baseline, paired) if paired else _scatter(baseline),
        "drift": allowance(drift * baseline.mean),
        "extrapolation": allowance(_extrapolation(baseline)),
        "instruments": allowance(_instruments(baseline, instruments)),
    }
    return Uncertainty({name: e for name, e in errors.items() if e.error}, drift, measured)


def refit_error(equation: Equation, inputs: Inputs, seconds: float) -> Interval:
    """Return the error of the equation's mean power over `inputs`, by leaving out each block."""
    target = inputs.seconds @ equation.design(inputs.terms, inputs.slot) / seconds
    return jackknife(0.0, equation.refits @ target)


def drift_of(baseline: Baseline) -> tuple[float, bool]:
    """Return the drift as a share, and whether the baseline is long enough to have a say in it."""
    before, fitted = baseline.sides.before, baseline.fitted
    weeks = int(before.days / 7 + 0.1)
    usual = USUAL_DRIFT
    if ROLES.get(baseline.method) == "flow" and baseline.mean > 0:
        flow = baseline.load.after
        moved = baseline.mean_at(flow * (1 + FLOW_DRIFT)) - baseline.mean_at(flow)
        usual = math.hypot(usual, moved / baseline.mean)
    if weeks < _DRIFT_WEEKS:
        return usual, False
    week = np.minimum((before.time - before.time[0]) // WEEK, before.span / WEEK - 0.9).astype(int)
    misses, energy = _block_sums(week, fitted, baseline.equation.misses)
    seen = math.sqrt(len(energy) * (misses**2).sum()) / energy.sum() if energy.sum() > 0 else 0.0
    # A few calm weeks do not prove that the plant never drifts, so the usual drift counts as four.
    pooled = (_DRIFT_WEEKS * usual**2 + (weeks - 1) * seen**2) / (_DRIFT_WEEKS + weeks - 1)
    return max(seen, math.sqrt(pooled)), True


def _block_sums(blocks: Index, inputs: Inputs, misses: Array) -> tuple[Array, Array]:
    used = np.bincount(blocks, inputs.seconds) > 0
    return sums(blocks, inputs.seconds * misses)[used], sums(blocks, inputs.seconds * inputs.power)[
        used
    ]


def _scatter(baseline: Baseline) -> Interval:
    """Return the error of the fit, with the chance scatter of the reporting days about it."""
    seconds = float(baseline.sides.after.seconds.sum())
    fit = refit_error(baseline.equation, baseline.inputs, seconds)
    misses, energy = _block_sums(baseline.blocks, baseline.fitted, baseline.equation.misses)
    if energy.sum() <= 0 or len(misses) < 2:
        return allowance(baseline.mean)
    misses = misses - misses.sum() * energy / energy.sum()
    chance = (misses**2).sum() / energy.sum() * baseline.mean / seconds
    rho = float(misses[1:] @ misses[:-1] / (misses @ misses)) if misses.any() else 0.0
    rho = min(max(rho, 0.0), _MOST_CORRELATION)
    error = math.sqrt((fit.error**2 + chance) * (1 + rho) / (1 - rho))
    return Interval(0.0, error, len(misses) - 1)


def _paired_scatter(baseline: Baseline, pairs: tuple[Index, Index]) -> Interval:
    """Return the error of a paired t-test on what each side's equation leaves of its periods."""
    after: Hours = baseline.sides.after
    later = baseline.fit(1)
    sides = (
        (baseline.equation, baseline.fitted),
        (later, Inputs.of(after, later.terms, baseline.load.after)),
    )
    shares = []
    for blocks, (equation, inputs) in zip(pairs, sides, strict=True):
        misses = np.bincount(blocks, inputs.seconds * equation.misses)
        shares.append(misses / max(float(inputs.seconds @ inputs.power), 1e-9) * len(misses))
    steps, count = shares[1] - shares[0], len(shares[0])
    # Leaving a period out makes its miss larger, by count / (count - 1).
    error = float(steps.std(ddof=1)) * (count - 1) / count / math.sqrt(count)
    return Interval(0.0, error * (after.overall(after.power) or baseline.mean), count - 1)


def _extrapolation(baseline: Baseline) -> float:
    """Allow for the hours beyond the baseline's loads, with no load, or outside its timetable."""
    after, terms, load = baseline.sides.after, baseline.equation.terms, baseline.load.after
    beyond = np.where(terms.covers(load), terms.beyond(load), 0.0)
    distance = float(after.rows.weight @ beyond / after.rows.weight.sum())
    if terms.shape == "flow":  # Power goes with flow to a power of 0 to 3.
        slope = 2 * baseline.mean / terms.seen[1]
    else:
        ends = (baseline.mean_at(np.full(len(load), end)) for end in terms.seen)
        slope = abs(next(ends) - next(ends)) / (terms.seen[1] - terms.seen[0] or 1.0)
    rescheduled = after.overall(np.abs(baseline.corrections)) * (baseline.method == "schedule")
    return math.hypot(
        _SLOPE_DOUBT * slope * distance,
        _PRO_RATA_DOUBT * after.overall(baseline.pro_rata) * (not baseline.sides.pairs),
        _TIMETABLE_DOUBT * rescheduled,
    )


def _instruments(baseline: Baseline, instruments: Mapping[InstrumentRole, Instrument]) -> float:
    """Allow each instrument to be out by its accuracy, and by another amount in each period.

    Periods that alternate share one error. That only scales the saving, or cancels.
    """
    accuracy = {str(role): each.accuracy for role, each in instruments.items() if each.accuracy}
    meter = accuracy["power"].value / _LIMITS_A_DEVIATION if "power" in accuracy else 0.0
    if baseline.sides.pairs:
        return meter * baseline.saved
    error = meter * math.hypot(baseline.mean, baseline.mean - baseline.saved)
    if limit := accuracy.get(ROLES.get(baseline.method, "")):
        load, size = baseline.load.after, limit.value / _LIMITS_A_DEVIATION
        shifted = load * (1 + size) if limit.kind is Kind.RATIO else load + size
        error = math.hypot(
            error, math.sqrt(2) * (baseline.mean_at(shifted) - baseline.mean_at(load))
        )
    return error
