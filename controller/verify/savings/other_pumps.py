"""Looks in the source's other power columns for a pump that has taken over part of the work."""

import re
from collections.abc import Iterator

import numpy as np

from config.display import figure
from controller.hydraulics.losses import Array
from controller.verify.models.screening import top
from controller.verify.savings.baseline import ROLES, Baseline
from controller.verify.savings.hours import Hours

_RUNNING = 0.05
_RUNS_MORE = 0.1
_EXPLAINS = 0.3
_LARGEST = 5.0
_NUMBERING = re.compile(
    r"(?i)\d+|(?<![a-z])([a-f]|lead|lag|duty|standby|assist|east|west|north|south)(?![a-z])"
)


def other_pumps(baseline: Baseline) -> Iterator[str]:
    """Yield a doubt for each other pump whose energy has moved the opposite way to this one's."""
    before, after = baseline.sides.before, baseline.sides.after
    old, new = before.rows.other_powers, after.rows.other_powers
    # At its own flow, a pump's power is a fair test whatever the others do.
    if (
        old is None
        or new is None
        or (ROLES.get(baseline.method) == "flow" and _has_own_flow(before, after))
    ):
        return
    own = _NUMBERING.sub("", before.rows.columns.get("power", ("", ""))[0])
    size = top(np.concatenate([before.rows.power, after.rows.power]))
    for at, name in enumerate(before.rows.other_names):
        highest = top(np.concatenate([old[:, at], new[:, at]]))
        powers = _mean(before, old[:, at]), _mean(after, new[:, at])
        runs = [
            _mean(hours, (column > _RUNNING * highest).astype(float))
            for hours, column in ((before, old[:, at]), (after, new[:, at]))
        ]
        alike = _NUMBERING.sub("", name) == own
        started = abs(runs[1] - runs[0]) > _RUNS_MORE and highest < _LARGEST * size
        offsets = (powers[1] - powers[0]) * baseline.saved > _EXPLAINS * baseline.saved**2
        if (alike or started) and offsets:
            yield (
                f'"{name}" shows that a second pump shares the work: its mean power went from '
                f"{figure(powers[0] / 1000)} to {figure(powers[1] / 1000)} kW. Only the sum of "
                f'both pumps is a fair test. To add it, give --power "{name}" as well.'
            )


def _mean(hours: Hours, values: Array) -> float:
    """Return the mean over the side. A pump with no reading may not have been installed yet."""
    return float(hours.sum(values).sum() / hours.seconds.sum())


def _has_own_flow(*sides: Hours) -> bool:
    """Whether the flow is this pump's alone: it is zero while only other pumps run."""
    flows, alone = [], []
    for hours in sides:
        flow, others = hours.rows.flow, hours.rows.other_powers
        assert flow is not None and others is not None, "the caller has both"
        flows.append(flow)
        alone.append(flow[~hours.row_running & (others > 0.2 * top(others.ravel())).any(axis=1)])
    beside = np.concatenate(alone)
    if len(beside) < 4:
        return sides[0].rows.other_flows >= len(sides[0].rows.other_names)
    return bool(np.median(np.nan_to_num(beside)) < _RUNNING * top(np.concatenate(flows)))
