"""Chooses what a saving is adjusted for. It must be something that the measure cannot change."""

import math
from collections.abc import Callable, Mapping
from dataclasses import replace

import numpy as np

from config.errors import InputError
from controller.hydraulics.losses import Array
from controller.verify.savings.baseline import MOVED, ROLES, Baseline, Method, Sides
from controller.verify.savings.hours import Hours
from controller.verify.savings.loads import Load, daily_flow, load_of
from controller.verify.statistics import Interval

LEAST_OVERLAP = 0.8
_STEADY_POWER, _STEADY_FLOW = 0.025, 0.04
_ONE_DUTY = 0.1
"""Within this spread of power, a volume takes much the same energy on any day."""
_WEEK = 6.5
_CYCLING = 0.9
_FLOW_MOVED = 0.03
_AGREEMENT = 0.04
_PACE_CHANGED = 0.1
_EXPLAINS_WELL = 0.7


def choose(sides: Sides, wanted: Method | None = None) -> Baseline:
    """Return the baseline by the `wanted` method, or else by the best that the data allow."""
    loads = {role: load_of(role, sides.before, sides.after) for role in set(ROLES.values())}

    def by(method: Method) -> Baseline:
        load = loads[ROLES[method]] if method in ROLES else None
        if method == "volume" and load:
            days = daily_flow(load.before, sides.before), daily_flow(load.after, sides.after)
            load = Load(*days, load.frozen)
        if method == "schedule" and load:
            load = load._replace(after=_as_the_old_timetable_had_it(sides, load.after))
        return Baseline(sides, method, load)

    if wanted in ROLES and loads[role := ROLES[wanted]] is None:
        raise InputError(f"--adjust-for {wanted}: the data hold no {role}. Name it with --{role}.")
    if wanted:
        return by(wanted)
    return by("load") if loads["load"] else _best(sides, loads, by)


def _best(
    sides: Sides, loads: Mapping[str, Load | None], by: Callable[[Method], Baseline]
) -> Baseline:
    """Adjust for flow, unless the measure has changed it, or the baseline's flows fall short."""
    weather = by("temperature") if loads["temperature"] else None
    fallbacks = [weather] if weather and _serves(weather) else []
    if sides.pairs:
        fallbacks.append(by("time"))
    elif is_constant(sides):
        fallbacks.append(by("constant"))
    if (flow := loads["flow"]) is None:
        return next(iter(fallbacks), weather or by("none"))
    if _changed_pace(sides, flow):
        return by("volume")
    result = by("schedule" if timetable_changed(sides) else "flow")
    if fallbacks and _flow_was_changed(sides, flow, weather):
        other = fallbacks[0]
        if sides.pairs or is_constant(sides) or not _serves(result):
            return other
        if abs(other.share - result.share) > _AGREEMENT:
            other.share_by_flow = result.share
            return other
    if _serves(result):
        return result
    on_demand = _cycles(sides.before) and sides.timetables[0] is None
    if (
        not fallbacks
        and on_demand
        and _runs_steadily(sides.before, _ONE_DUTY)
        and not any(flow.frozen)
    ):
        return by("volume")
    return next(iter(fallbacks), result)


def timetable_changed(sides: Sides) -> bool:
    """Whether both sides run by the clock, and by different timetables."""
    old, new = sides.timetables
    return old is not None and new is not None and bool(np.abs(old - new).max() > 5 * MOVED)


def is_constant(sides: Sides) -> bool:
    """Whether the baseline drew one power, by the clock, for a week. No load then matters."""
    by_clock = sides.before.days >= _WEEK and sides.timetables[0] is not None
    return by_clock and _runs_steadily(sides.before, _STEADY_POWER)


def explained_share(baseline: Baseline) -> float:
    """Return how much of the baseline's day-to-day change in energy its load explains."""
    unexplained = Baseline(baseline.sides, "time", None)
    before = baseline.sides.before
    left, total = (
        float((np.bincount(before.day, each.fitted.seconds * each.equation.misses) ** 2).sum())
        for each in (baseline, unexplained)
    )
    return 1 - left / total if total else 1.0


def _serves(baseline: Baseline) -> bool:
    return baseline.overlap >= LEAST_OVERLAP and max(baseline.load.frozen) <= 1 - LEAST_OVERLAP


def _runs_steadily(hours: Hours, spread: float) -> bool:
    whole = hours.running > 0.99
    return bool(whole.any()) and _spread(hours.power[whole]) <= spread


def _as_the_old_timetable_had_it(sides: Sides, flow: Array) -> Array:
    """Return no flow for the hours in which the pump used not to run at all."""
    old, after = sides.timetables[0], sides.after
    assert old is not None, "the baseline keeps to a timetable"
    return np.where((old[after.slot] < MOVED)[after.place], 0.0, flow)


def _spread(values: Array) -> float:
    """Return the standard deviation as a share of the mean, without the strays at either end."""
    kept = np.clip(values, *np.quantile(values, [0.01, 0.99]))
    return float(kept.std() / kept.mean())


def _cycles(hours: Hours) -> bool:
    return hours.timed and hours.overall(hours.running) < _CYCLING


def _pace(flow: Array, hours: Hours) -> tuple[float, float]:
    """Return the mean flow while water flows, and the mean over all the time."""
    weight = hours.rows.weight * ~np.isnan(flow)
    volume, flowing = float(weight @ np.nan_to_num(flow)), float(weight @ (flow > 0))
    return (volume / flowing, volume / weight.sum()) if flowing else (math.nan, math.nan)


def _changed_pace(sides: Sides, flow: Load) -> bool:
    """Whether a pump that starts and stops now moves much the same water at another flow."""
    paces = _pace(flow.before, sides.before), _pace(flow.after, sides.after)
    pace, volume = np.log(np.divide(paces[1], paces[0]))
    return bool(_cycles(sides.before) and abs(pace) > max(_PACE_CHANGED, 2 * abs(volume)))


def _flow_was_changed(sides: Sides, flow: Load, weather: Baseline | None) -> bool:
    """Whether the measure itself has changed the flow, which then is no fair load."""
    before, after = sides.before, sides.after
    change = _pace(flow.after, after)[0] / _pace(flow.before, before)[0] - 1
    if sides.pairs:
        means = [
            side.by(pairs, side.mean(values))
            for side, pairs, values in zip(
                (before, after), sides.pairs, (flow.before, flow.after), strict=True
            )
        ]
        steps = (means[1] - means[0])[~np.isnan(means[1] - means[0])]
        if len(steps) < 3:
            return False
        error = float(steps.std(ddof=1)) / math.sqrt(len(steps))
        paired = Interval(float(steps.mean()), error, len(steps) - 1)
        return abs(paired.value) > max(paired.margin(0.99), _FLOW_MOVED * np.nanmean(means[0]))
    if weather and _serves(weather) and explained_share(weather) >= _EXPLAINS_WELL:
        return abs(_flow_change_in_like_weather(weather, flow)) > _FLOW_MOVED
    flowing = flow.before[flow.before > 0]
    steady = len(flowing) > 0 and _spread(flowing) <= _STEADY_FLOW
    return steady and is_constant(sides) and abs(change) > _FLOW_MOVED


def _flow_change_in_like_weather(weather: Baseline, flow: Load) -> float:
    """Return by what share the flow differs from the baseline's at the same temperatures."""
    sides = []
    for hours, values in zip(
        (weather.sides.before, weather.sides.after), (flow.before, flow.after), strict=True
    ):
        known = values > 0  # A stop is no change of flow.
        if not known.any():
            return 0.0
        sides.append(Hours(replace(hours.rows, power=values)[known]))
    temperature = load_of("temperature", *sides)
    result = Baseline(Sides(*sides), "temperature", temperature)
    return -result.share
