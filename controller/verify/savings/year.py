"""The saving in a year: a typical one from a file, or else one of days like those logged."""

import math
from collections.abc import Mapping
from pathlib import Path
from typing import NamedTuple

import numpy as np

from config.errors import InputError
from config.options import YEAR
from config.project import Instrument, InstrumentRole, Tariff
from config.schedule import DAY
from config.units import JOULES_A_KWH
from controller.hydraulics.losses import Array
from controller.verify.savings.baseline import Baseline, Method
from controller.verify.savings.clock import WEEKLY, pattern
from controller.verify.savings.equation import Equation, Inputs
from controller.verify.savings.estimate import Savings
from controller.verify.savings.hours import HOUR, Hours, hour_of_week
from controller.verify.savings.methods import LEAST_OVERLAP, choose
from controller.verify.savings.money import Demands, Worth, follows_load, worth_of
from controller.verify.savings.uncertainty import (
    Uncertainty,
    allowance,
    refit_error,
    uncertainty_of,
)
from controller.verify.statistics import Interval

_UNSEEN_DOUBT = 0.25
"""How far either equation may be out at loads that it has not seen, as a share of its power."""


class Year(NamedTuple):
    """A year's saving. `source` names the file of a typical year, and is empty without one."""

    kwh: Interval
    baseline_kwh: float
    worth: Worth | None
    source: str = ""
    role: str = ""
    covered: float = 1.0
    """The share of the year whose loads both periods have seen."""
    baseline: Baseline | None = None
    later: Equation | None = None
    """The reporting period's equation, on the same load as that of `baseline`."""

    @property
    def supported(self) -> bool:
        return self.covered >= LEAST_OVERLAP and self.kwh.excludes_zero


def worth_so_far(result: Savings, tariff: Tariff) -> Worth | None:
    """Return what the saving in the reporting period is worth."""
    after = result.sides.after
    if not after.timed:
        return None
    sides = _old_demands(result.baseline, result.baseline.power), Demands(after.power)
    return worth_of(tariff, after.local, after.seconds, sides, result.saved)


def year_of_such_days(result: Savings, tariff: Tariff) -> Year | None:
    """Repeat the reporting period's mean week for a year, so that each month has its own prices."""
    after, baseline = result.sides.after, result.baseline
    if not after.timed:
        return None
    local = after.local[0] // DAY * DAY + HOUR * np.arange(8760.0)
    old, new = (
        _weekly(after, power)[hour_of_week(local)] for power in (baseline.power, after.power)
    )
    sides = _old_demands(baseline, old, scaled=False), Demands(new, after)
    worth = worth_of(tariff, local, np.full(8760, HOUR), sides, result.saved)
    return Year(result.saved.times(YEAR / JOULES_A_KWH), baseline.mean * YEAR / JOULES_A_KWH, worth)


def typical_year(
    result: Savings, path: Path, tariff: Tariff, instruments: Mapping[InstrumentRole, Instrument]
) -> Year:
    """Fit an equation to each period, and work both through the year in the file at `path`."""
    method, year = _read(result, path)
    baseline = result.baseline if method == result.baseline.method else choose(result.sides, method)
    equations, load = (baseline.equation, baseline.fit(1)), getattr(year.rows, method)
    covered = equations[0].terms.covers(load) & equations[1].terms.covers(load)
    inputs = [Inputs.of(year, each.terms, _within_reach(each, load)) for each in equations]
    old, new = (equation(given) for equation, given in zip(equations, inputs, strict=True))
    seconds, unseen = float(year.seconds.sum()), year.mean((~covered).astype(float))
    mean = year.overall(old)
    # The other errors are those of the logged periods, as the same share of the baseline.
    logged = uncertainty_of(baseline, instruments).errors
    scale = mean / baseline.mean if baseline.mean > 0 else 1.0
    errors = {
        name: logged[name].times(scale) for name in ("drift", "instruments") if name in logged
    }
    errors |= {f"fit {n}": refit_error(equations[n], inputs[n], seconds) for n in (0, 1)}
    errors["unseen"] = allowance(
        _UNSEEN_DOUBT * math.hypot(*(year.overall(unseen * p) for p in (old, new)))
    )
    saved = Uncertainty(errors).around(mean - year.overall(new))
    after = result.sides.after
    later = equations[1](Inputs.of(after, equations[1].terms, baseline.load.after))
    sides = _old_demands(baseline, old), Demands(new, after, later if follows_load(after) else None)
    worth = worth_of(tariff, year.local, year.seconds * YEAR / seconds, sides, saved)
    kwh = YEAR / JOULES_A_KWH
    return Year(
        saved.times(kwh),
        mean * kwh,
        worth,
        path.name,
        method,
        1 - year.overall(unseen),
        baseline,
        equations[1],
    )


def _read(result: Savings, path: Path) -> tuple[Method, Hours]:
    """Return the first of the data's loads that the file has too, and the file's hours."""
    from controller.verify.savings.year_file import read_year

    rows, own = result.sides.after.rows, result.baseline.method
    wanted: list[Method] = ["load", "temperature"]
    if own == "flow":  # Under any other method the measure has changed the flow.
        wanted.insert(0 if rows.temperature is None else 2, "flow")
    refusal = InputError(
        f"{path}: a typical year needs the outdoor temperature or a load in the data too. Name "
        "its column with --temperature or --load."
    )
    refusals = []
    for method in (
        each for each in wanted if getattr(rows, each) is not None and rows.time is not None
    ):
        try:
            return method, read_year(path, method, rows)
        except InputError as error:
            refusals.append(error)
    if refusals and (rows.load is not None or rows.temperature is not None):
        raise refusals[0]
    raise InputError(*(str(error) for error in (*refusals, refusal)))


def _within_reach(equation: Equation, load: Array) -> Array:
    """Hold the equation level beyond its reach, where a straight line would run wild."""
    terms = equation.terms
    return np.where(terms.covers(load), load, np.clip(load, *terms.reach))


def _old_demands(baseline: Baseline, power: Array, scaled: bool = True) -> Demands:
    before = baseline.sides.before
    by_load = baseline.method in ("flow", "load", "temperature") and follows_load(before)
    return Demands(
        power, before, baseline.equation(baseline.fitted) if by_load and scaled else None
    )


def _weekly(hours: Hours, power: Array) -> Array:
    """Return the mean for each hour of the week, scaled to keep the mean of all."""
    week = np.nan_to_num(pattern(hours, power, WEEKLY), nan=hours.overall(power))
    return np.asarray(week * hours.overall(power) / (week.mean() or 1.0))
