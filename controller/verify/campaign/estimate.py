"""The saving of an alternating campaign. Its sample is the switching period, and not the row."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from config.campaign import Campaign
from config.schedule import DAY
from controller.hydraulics.losses import Array
from controller.verify.statistics import Interval

FEWEST_PERIODS = 4
PRECISION, FINEST = 0.2, 0.01
"""A campaign is long enough once its interval is within this share of the saving, or this much."""
COMFORT_MARGIN = 0.01
LEAST_COVER = 0.75
"""The share of a time that must be known for it to count."""
_MOSTLY_STARVED = 0.5
_FEWEST_FOR_CURVES = 10
_NOTABLE_FLOW, _SURE = 0.03, 0.99


class MeasuredPeriod(NamedTuple):
    """One period, without its settling time. Its values are means over time."""

    period: int
    strategy: str
    campaign: Campaign
    seconds: float
    power: float
    flow: float
    flow_squared: float
    starved: float
    """Seconds with a valve wide open, or NaN if that is unknown."""


@dataclass(frozen=True)
class Contrast:
    """One strategy against the baseline. Savings are shares of `baseline_power`."""

    baseline: Sequence[MeasuredPeriod]
    tried: Sequence[MeasuredPeriod]
    baseline_power: float = math.nan
    saving: float = math.nan
    half_width: float = math.nan
    adjusted: bool = False
    flow_change: float | None = None
    """By how much the strategy itself changes the flow, if it plainly does."""

    @property
    def proven(self) -> bool:
        """Whether the saving's interval excludes zero."""
        return abs(self.saving) > self.half_width

    @property
    def comfort_kept(self) -> bool | None:
        """Whether the valves were starved no more often than in the baseline, within a margin.

        It is `None` if the valves are unread, or if one that is always open would hide the rest.
        """
        before, after = (starved_share(side) for side in (self.baseline, self.tried))
        if after - before > COMFORT_MARGIN:
            return False
        return True if before <= _MOSTLY_STARVED and not math.isnan(after) else None

    def seconds_to_go(self, campaign: Campaign) -> float:
        """Estimate how much longer the campaign must run for its saving to be precise enough."""
        fewest = min(len(self.baseline), len(self.tried))
        wanted = float(FEWEST_PERIODS)
        if not math.isnan(self.saving):
            wanted = fewest * (self.half_width / max(PRECISION * abs(self.saving), FINEST)) ** 2
        return max(math.ceil(wanted) - fewest, 0) * len(campaign.strategy) * campaign.period


def starved_share(turns: Sequence[MeasuredPeriod]) -> float:
    """Return the share of the time with a valve wide open, or NaN if too few periods show it."""
    known = [turn for turn in turns if not math.isnan(turn.starved)]
    if len(known) < max(LEAST_COVER * len(turns), 1):
        return math.nan
    return sum(turn.starved for turn in known) / sum(turn.seconds for turn in known)


def contrasts(turns: Sequence[MeasuredPeriod]) -> dict[str, Contrast]:
    """Compare each of the campaign's other strategies with its first, which is the baseline."""
    if not turns:
        return {}
    first, *others = turns[0].campaign.strategy
    of = {name: [turn for turn in turns if turn.strategy == name] for name in (first, *others)}
    return {name: _contrast(of[first], of[name]) for name in others}


def _contrast(baseline: list[MeasuredPeriod], tried: list[MeasuredPeriod]) -> Contrast:
    if min(len(baseline), len(tried)) < FEWEST_PERIODS:
        return Contrast(baseline, tried)
    turns = baseline + tried
    side = np.array([0.0] * len(baseline) + [1.0] * len(tried))
    flows = np.array([(turn.flow, turn.flow_squared) for turn in turns])
    terms, flow_change, doubt = _calendar(turns), None, 0.0
    adjusted = not np.isnan(flows).any() and bool(flows.std(axis=0).all())
    # A curve that is read beyond its own periods' flows is a guess, however well it fits them.
    own_flows = (flows[side == each, 0] for each in (0, 1))
    adjusted = adjusted and all(own.min() <= flows[:, 0].mean() <= own.max() for own in own_flows)
    if adjusted:
        # "At the same flows" would hide a saving, or a shortfall, that comes from less flow.
        _, change = _change(flows[:, 0], side, terms)
        if abs(change.value) > max(change.margin(_SURE), _NOTABLE_FLOW):
            adjusted, flow_change = False, change.value
        elif abs(change.value) > _NOTABLE_FLOW:
            # It may be the strategy's doing all the same, which the curves' scatter cannot show.
            doubt = change.value
    if adjusted:
        # Each strategy's own curve of power against flow is read at the whole campaign's flows.
        flows = flows if min(len(baseline), len(tried)) >= _FEWEST_FOR_CURVES else flows[:, 1:]
        flows = (flows - flows.mean(axis=0)) / flows.std(axis=0)
        terms = np.c_[flows, flows * side[:, None]]
    level, change = _change(np.array([turn.power for turn in turns]), side, terms)
    margin = math.hypot(change.margin(), doubt * change.value)
    return Contrast(baseline, tried, level, -change.value, margin, adjusted, flow_change)


def _change(values: Array, side: Array, terms: Array) -> tuple[float, Interval]:
    """Return the baseline's level, and the other side's change as a share of it.

    It is by least squares, with an error that allows each period its own scatter (HC2).
    """
    design = np.c_[np.ones(len(values)), side, terms]
    inverse = np.linalg.pinv(design)
    level, change = (inverse @ values)[:2].tolist()
    if level <= 0:
        return math.nan, Interval(math.nan, math.nan, 1)
    spare = np.eye(len(values)) - design @ inverse
    # The change is a ratio, so the baseline's own error counts in it too.
    gradient = (inverse[1] - change / level * inverse[0]) / level
    lever = gradient**2 / np.maximum(np.diag(spare), 1e-6)
    spread = spare * lever @ spare  # Bell and McCaffrey's degrees of freedom.
    freedom = float(np.trace(spread) ** 2 / (spread**2).sum())
    return level, Interval(change / level, math.sqrt(lever @ (spare @ values) ** 2), freedom)


def _calendar(turns: Sequence[MeasuredPeriod]) -> Array:
    """Return regression terms for the time of day, the day of the week and a slow drift.

    With no flow, they are all that can be known of the load.
    """
    length = turns[0].campaign.period
    periods = np.array([turn.period for turn in turns], dtype=float)
    slots = [periods % (DAY / length) // max(DAY / length / 12, 1), periods * length // DAY % 7]
    drift = (periods - periods.mean()) / periods.std()
    terms = [drift]
    for slot in slots:
        if len(terms) + len(set(slot)) <= len(turns) * 0.6:
            terms += [(slot == value).astype(float) for value in sorted(set(slot))[1:]]
    table = np.array(terms).T
    return np.asarray(table - table.mean(axis=0))
