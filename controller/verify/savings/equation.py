"""The baseline's equation: power as straight lines against a load, and a term for the time of week.

It is linear in its coefficients, so it is fitted to hourly means of its terms and still holds for
each row. Its form is the simplest that predicts left-out days about as well as any other.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Literal, NamedTuple

import numpy as np

from controller.hydraulics.losses import Array, Mask
from controller.verify.savings.clock import Clock
from controller.verify.savings.hours import HOUR, HOURS_A_WEEK, Hours, Index

Shape = Literal["flow", "load", "proportional", "level"]
"""Lines with a level of their own at no flow; lines; a line through zero; or no load at all."""

_BENDS = ((), (3,), (1, 3, 5), (0, 1, 2, 3, 4, 5, 6))
"""Each form's bends, among the seven that cut the baseline's loads into eighths."""
_HOURS_A_BEND = 6
_CLEARLY_BETTER = 0.95
_RIDGE = 1e-5
_BEND_RIDGE = 0.003
"""Keeps the lines from zigzagging where the data are few."""
_CLOCK_RIDGE = 0.05


@dataclass(frozen=True)
class Terms:
    """Turns a load into the terms of an equation. Beyond `reach`, it is not to be used."""

    shape: Shape
    bends: tuple[float, ...] = ()
    seen: tuple[float, float] = (0.0, 1.0)
    """The lowest and the highest load in the data. No flow is a case of its own."""
    reach: tuple[float, float] = (-np.inf, np.inf)

    @classmethod
    def of(cls, shape: Shape, load: Array) -> "Terms":
        values = load[load > 0 if shape == "flow" else ~np.isnan(load)]
        if shape == "level" or not len(values):
            return cls(shape, reach=(-np.inf, np.inf) if shape == "level" else (np.inf, np.inf))
        low, *bends, high = np.quantile(values, [0.001, *np.arange(1, 8) / 8, 0.999]).tolist()
        if shape == "proportional":
            return cls(shape, (), (0.0, high))
        width = high - low
        # Guideline 14 allows 10 % beyond each end, but a narrow range says little of the slope.
        below, above = (min(0.1 * end, max(width / 2, 0.03 * end)) for end in (low, high))
        if shape == "load":  # A temperature has no true zero.
            below = above = width / 4
        return cls(shape, tuple(bends), (low, high), (low - below, high + above))

    def covers(self, load: Array) -> Mask:
        inside = (load >= self.reach[0]) & (load <= self.reach[1]) & np.isfinite(load)
        return np.asarray(inside | (load == 0) if self.shape == "flow" else inside)

    def beyond(self, load: Array) -> Array:
        """Return how far each load lies outside those in the data."""
        if self.shape not in ("flow", "load"):
            return np.zeros(len(load))
        distance = np.abs(load - np.clip(load, *self.seen))
        return np.where((load == 0) & (self.shape == "flow"), 0.0, distance)

    def __call__(self, load: Array) -> list[Array]:
        """Return the constant, the load, the load above each bend, and for a flow, "no flow"."""
        ones = np.where(np.isnan(load), np.nan, 1.0)
        if self.shape in ("level", "proportional"):
            return [ones] if self.shape == "level" else [load]
        lines = [ones, load, *(np.maximum(load - bend, 0.0) for bend in self.bends)]
        if self.shape == "load":
            return lines
        return [*(line * (load > 0) for line in lines), ones * (load == 0)]

    def used(self, bends: Sequence[int]) -> list[int]:
        """Return the places of the terms that are left when only these `bends` are kept."""
        if self.shape in ("level", "proportional"):
            return [0]
        no_flow = [2 + len(self.bends)] * (self.shape == "flow")
        return [0, 1, *(2 + bend for bend in bends), *no_flow]


class Inputs(NamedTuple):
    """What an equation is given for each hour: its terms' means, where its load is of use."""

    terms: Array
    slot: Index
    seconds: Array
    power: Array
    """The mean over those seconds."""

    @classmethod
    def of(cls, hours: Hours, terms: Terms, load: Array) -> "Inputs":
        load = np.where(terms.covers(load), load, np.nan)
        unknown = np.where(np.isnan(load), np.nan, 0.0)
        table = np.array([hours.mean(term) for term in terms(load)]).T
        power = hours.mean(hours.rows.power + unknown)
        return cls(np.nan_to_num(table), hours.slot, hours.sum(1 + unknown), np.nan_to_num(power))


@dataclass(frozen=True)
class Equation:
    """A fitted equation, and the same equation refitted with each block of its data left out."""

    terms: Terms
    clock: Clock | None
    on: Array
    """For each hour of the week, 0 if the pump is then off by its timetable, and else 1."""
    coefficients: Array
    refits: Array
    """A row of coefficients for each block."""
    misses: Array
    """For each hour of the data, the measured power less what its block's refit predicts."""

    def design(self, terms: Array, slot: Index) -> Array:
        return _design(terms, slot, self.clock, self.on)

    def __call__(self, inputs: Inputs) -> Array:
        return np.maximum(self.design(inputs.terms, inputs.slot) @ self.coefficients, 0.0)

    @property
    def of_terms(self) -> Array:
        return self.coefficients[: len(self.coefficients) - len(self.of_clock)]

    @property
    def of_clock(self) -> Array:
        return self.coefficients[len(self.coefficients) - (self.clock.size if self.clock else 0) :]


def fit(
    hours: Hours,
    shape: Shape,
    load: Array,
    blocks: Index,
    clocks: Sequence[Clock] = (),
    timetable: Array | None = None,
) -> Equation:
    """Choose a form and fit it. `blocks` numbers the stretches of hours to leave out in turn."""
    terms = Terms.of(shape, load)
    inputs = Inputs.of(hours, terms, load)
    on = np.ones(HOURS_A_WEEK) if timetable is None else (timetable > 0.1).astype(float)
    idle = _idle_power(hours, load) if shape == "flow" else 0.0
    busy = np.count_nonzero(inputs.seconds * hours.running)
    forms = [b for b in _BENDS if not b or (terms.bends and len(b) * _HOURS_A_BEND < busy)]
    best, least = None, np.inf
    for clock in (None, *clocks):
        for bends in forms:
            own = replace(terms, bends=tuple(terms.bends[at] for at in bends))
            chosen = inputs._replace(terms=inputs.terms[:, terms.used(bends)])
            equation = _solve(own, chosen, clock, on, blocks, idle)
            error = float(inputs.seconds @ equation.misses**2)
            if best is None or error < _CLEARLY_BETTER * least:
                best, least = equation, error
    assert best, "there is always a straight line"
    return best


def _idle_power(hours: Hours, flow: Array) -> float:
    """Return the mean power at no flow. A few moments of starting say nothing of a long stop."""
    weight = hours.rows.weight * (flow == 0)
    enough = weight.sum() > min(HOUR, 0.01 * hours.seconds.sum())
    return float(weight @ hours.rows.power / weight.sum()) if enough else 0.0


def _design(terms: Array, slot: Index, clock: Clock | None, on: Array) -> Array:
    design = np.zeros((len(slot), terms.shape[1] + (clock.size if clock else 0)))
    design[:, : terms.shape[1]] = terms * on[slot, None]
    if clock:
        design[np.arange(len(slot)), terms.shape[1] + clock.group(slot)] = 1.0
    return design


def _solve(
    terms: Terms, inputs: Inputs, clock: Clock | None, on: Array, blocks: Index, idle: float
) -> Equation:
    """Solve by least squares. A slight ridge keeps a term that the data do not settle at zero."""
    design, count = _design(inputs.terms, inputs.slot, clock, on), inputs.terms.shape[1]
    # The solving is in loads that run from 0 to 1, so that the ridge means the same in any unit.
    change = np.eye(design.shape[1])
    if terms.shape in ("flow", "load"):
        lines, width = 2 + len(terms.bends), terms.seen[1] - terms.seen[0] or 1.0
        change[:lines, 1:lines] /= width
        change[0, 1] = -terms.seen[0] / width
    elif terms.shape == "proportional":
        change[0, 0] = 1 / (terms.seen[1] or 1.0)
    given = np.zeros(design.shape[1])
    if terms.shape == "flow":  # The power at no flow is measured, and not fitted.
        given[count - 1], change[count - 1, count - 1] = idle, 0.0
    scaled, rest = design @ change, inputs.power - design @ given
    weight = inputs.seconds / min(inputs.seconds.max() or 1.0, HOUR)
    ridge = np.diag([_RIDGE] * count + [_CLOCK_RIDGE] * (design.shape[1] - count))
    bends = np.arange(2, 2 + len(terms.bends))
    ridge[bends, bends] = _BEND_RIDGE
    parts = [blocks == block for block in np.unique(blocks)]
    grams = np.array([(scaled[part].T * weight[part]) @ scaled[part] for part in parts])
    moments = np.array([(scaled[part].T * weight[part]) @ rest[part] for part in parts])
    gram, moment = grams.sum(axis=0) + ridge, moments.sum(axis=0)
    refits = np.linalg.solve(gram - grams, (moment - moments)[..., None])[..., 0] @ change.T
    refits += given
    misses = np.zeros(len(weight))
    for part, refit in zip(parts, refits, strict=True):
        misses[part] = inputs.power[part] - design[part] @ refit
    misses *= inputs.seconds > 0
    return Equation(
        terms, clock, on, change @ np.linalg.solve(gram, moment) + given, refits, misses
    )
