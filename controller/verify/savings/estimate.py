"""The energy saved between two sets of rows: the adjusted baseline, less all that was drawn."""

import math
from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from config.project import Instrument, InstrumentRole
from controller.verify.models.screening import top
from controller.verify.observations import Observations
from controller.verify.savings import evidence
from controller.verify.savings.baseline import ROLES, Baseline, Method, Sides
from controller.verify.savings.hours import Hours
from controller.verify.savings.methods import choose
from controller.verify.savings.uncertainty import Uncertainty, uncertainty_of
from controller.verify.statistics import Interval

_TOO_LITTLE_OVERLAP = 0.5


@dataclass(frozen=True)
class Savings:
    """The saving of a reporting period against a baseline, with any doubts about it."""

    baseline_name: str
    reporting_name: str
    baseline: Baseline
    saved: Interval
    """In watts, as a mean over every hour of the reporting period."""
    unadjusted: float
    """The share by which the mean power has fallen."""
    overlap: float
    """The share of the reporting period's running time that the baseline's loads cover."""
    uncertainty: Uncertainty
    doubts: list[str]
    """Why the data cannot support a claim. Empty if they can."""
    cautions: list[str]

    @property
    def sides(self) -> Sides:
        return self.baseline.sides

    @property
    def adjusted_for(self) -> str | None:
        method = self.baseline.method
        return method if method == "volume" else ROLES.get(method)

    @property
    def share(self) -> Interval:
        """The saving as a share of the adjusted baseline."""
        return self.saved.times(1 / self.baseline.mean if self.baseline.mean > 0 else math.nan)

    @property
    def kwh(self) -> Interval:
        return self.saved.times(self.sides.after.kwh(np.ones(len(self.sides.after))))


def savings(
    before: Observations,
    after: Observations,
    names: tuple[str, str] = ("baseline", "reporting"),
    method: Method | None = None,
    instruments: Mapping[InstrumentRole, Instrument] | None = None,
) -> Savings:
    """Estimate the saving. Each side holds every row with a good power reading, stops included."""
    highest = top(np.concatenate([before.power, after.power]))
    sides = Sides(Hours(before, highest), Hours(after, highest))
    baseline = choose(sides, method)
    doubts, overlap = evidence.doubts_about(baseline), baseline.overlap
    if overlap < _TOO_LITTLE_OVERLAP or not baseline.fitted.seconds.any():
        baseline = Baseline(sides, "none", None)  # An equation so far from its data says nothing.
    uncertainty = uncertainty_of(baseline, instruments or {})
    saved = uncertainty.around(baseline.saved)
    old, new = (hours.overall(hours.power) for hours in (sides.before, sides.after))
    unadjusted = 1 - new / old if old > 0 else math.nan
    return Savings(
        *names,
        baseline,
        saved,
        unadjusted,
        overlap,
        uncertainty,
        doubts + evidence.doubts_of_chance(saved, bool(sides.pairs)),
        evidence.cautions_about(baseline, unadjusted),
    )
