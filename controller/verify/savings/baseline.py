"""The adjusted baseline: what the old way would have drawn in each hour of the reporting period."""

import math
from dataclasses import dataclass
from functools import cached_property
from typing import Literal

import numpy as np

from controller.hydraulics.losses import Array
from controller.verify.models.screening import screen
from controller.verify.observations import Observations
from controller.verify.savings import blocks, clock
from controller.verify.savings.equation import Equation, Inputs, Shape, fit
from controller.verify.savings.hours import Hours, Index
from controller.verify.savings.loads import Load

Method = Literal["flow", "schedule", "volume", "load", "temperature", "constant", "time", "none"]
ROLES: dict[Method, str] = {
    "flow": "flow",
    "schedule": "flow",
    "volume": "flow",
    "load": "load",
    "temperature": "temperature",
}
"""The measurement that each method adjusts for."""
_SHAPES: dict[Method, Shape] = {
    "flow": "flow",
    "schedule": "flow",
    "volume": "proportional",
    "load": "load",
    "temperature": "load",
}
_MOST_ROWS = 20_000
MOVED = 0.1
"""An hour's place in the timetable has changed if its share of running has, by this much."""


@dataclass(frozen=True)
class Sides:
    """The baseline and the reporting period."""

    before: Hours
    after: Hours

    @cached_property
    def pairs(self) -> tuple[Index, Index] | None:
        """Each side's hours by period, if the two alternate."""
        return blocks.in_pairs(self.before, self.after)

    @cached_property
    def timetables(self) -> tuple[Array | None, Array | None]:
        return clock.timetable(self.before), clock.timetable(self.after)

    @cached_property
    def steady_rows(self) -> tuple[Observations, Observations]:
        """Each side's rows of steady running, thinned evenly if there are many."""
        before, after = screen(self.before.rows), screen(self.after.rows)
        return before[:: len(before) // _MOST_ROWS + 1], after[:: len(after) // _MOST_ROWS + 1]


class Baseline:
    """One method's equation, and what it gives for the reporting hours.

    Where the load is unknown, or beyond the equation's reach, the saving is taken to be the same
    share of the power as in the other hours.
    """

    def __init__(self, sides: Sides, method: Method, load: Load | None) -> None:
        self.sides, self.method = sides, method
        before, after = sides.before, sides.after
        self.load = load or Load(np.zeros(len(before.rows)), np.zeros(len(after.rows)), (0, 0))
        self.blocks = self._blocks(0)
        self.equation = self.fit(0)
        self.fitted = Inputs.of(before, self.equation.terms, self.load.before)
        self.inputs = inputs = Inputs.of(after, self.equation.terms, self.load.after)
        by_equation = self.equation(inputs)
        self.corrections = self._corrections(by_equation)
        """What the timetable, or the day's pattern, adds to the equation's power."""
        known = by_equation + self.corrections
        measured, drawn = after.seconds * after.power, inputs.seconds * inputs.power
        ratio = inputs.seconds @ known / drawn.sum() if drawn.sum() > 0 else 1.0
        self.pro_rata = ratio * (measured - drawn) / after.seconds
        """The part of each hour's power that does not come from the equation."""
        self.power = known * inputs.seconds / after.seconds + self.pro_rata
        self.mean = after.overall(self.power)
        self.saved = self.mean - after.overall(after.power)
        self.share = self.saved / self.mean if self.mean > 0 else math.nan
        self.share_by_flow: float | None = None
        """What adjusting for flow would give, if that is as likely to be right, and disagrees."""

    @property
    def overlap(self) -> float:
        """The share of the reporting period's running time whose load the equation covers."""
        after = self.sides.after
        weight = after.rows.weight * after.row_running
        covered = self.equation.terms.covers(self.load.after)
        return float(weight @ covered / weight.sum()) if weight.any() else 1.0

    def fit(self, side: int) -> Equation:
        """Fit this method's equation to the baseline (0) or to the reporting period (1)."""
        hours = (self.sides.before, self.sides.after)[side]
        by_clock = self.method in ("load", "temperature", "constant", "time")
        clocks = clock.clocks_for(hours) if by_clock else []
        if self.sides.pairs and clock.WEEKLY in clocks:  # It would absorb the periods' differences.
            clocks.remove(clock.WEEKLY)
        timetable = self.sides.timetables[side] if by_clock else None
        shape = _SHAPES.get(self.method, "level")
        load = self.load.after if side else self.load.before
        return fit(hours, shape, load, self._blocks(side), clocks, timetable)

    def mean_at(self, load: Array) -> float:
        """Return the equation's mean power at other loads, over the hours that it covers."""
        terms, after = self.equation.terms, self.sides.after
        load = np.where(terms.covers(self.load.after), load, np.nan)
        table = np.nan_to_num([after.mean(term) for term in terms(load)]).T
        power = self.equation(self.inputs._replace(terms=table))
        return float(self.inputs.seconds @ power / after.seconds.sum())

    def _blocks(self, side: int) -> Index:
        hours = (self.sides.before, self.sides.after)[side]
        if self.sides.pairs:
            return self.sides.pairs[side]
        return (blocks.by_running_time if self.method in ("flow", "schedule") else blocks.by_day)(
            hours
        )

    def _corrections(self, power: Array) -> Array:
        if self.method == "schedule":
            return self._for_the_timetable(power)
        if self.method == "volume":
            return self._for_the_time_of_day(power)
        return np.zeros(len(power))

    def _for_the_timetable(self, power: Array) -> Array:
        """Add the hours that the old timetable ran and the new one does not, and take off the rest.

        An added hour has no flow to go by. It gets the baseline's power at that time of the week,
        scaled as the load is in the hours that both timetables run.
        """
        before, after, (old, new) = self.sides.before, self.sides.after, self.sides.timetables
        assert old is not None and new is not None, "both sides keep to a timetable"
        usual = clock.usual_week(before, before.power)[after.slot]
        old, new = old[after.slot], new[after.slot]
        both = self.inputs.seconds * (np.abs(old - new) <= MOVED) * (after.running > 0.9)
        scale = both @ power / (both @ usual) if both @ usual > 0 else 1.0
        added = scale * usual * np.maximum(old - after.running, 0.0) / np.maximum(old, MOVED)
        idle = np.maximum(self.equation.of_terms[-1], 0.0)
        added -= idle * np.maximum(old - after.running, 0.0)
        removed = (power - idle) * (1 - old / np.maximum(new, MOVED))
        return np.where(old - new > MOVED, added, np.where(new - old > MOVED, -removed, 0.0))

    def _for_the_time_of_day(self, power: Array) -> Array:
        """Spread each day's energy over its hours as the baseline did. Only prices depend on it."""
        before, after, seconds = self.sides.before, self.sides.after, self.inputs.seconds
        shape = np.nan_to_num(clock.pattern(before, before.power, clock.DAILY))[after.slot]
        wanted, got = (np.bincount(after.day, seconds * each) for each in (power, shape))
        with np.errstate(all="ignore"):
            spread = shape * (wanted / got)[after.day]
        return np.where(np.isfinite(spread), spread - power, 0.0)
