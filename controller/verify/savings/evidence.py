"""Looks for what else could explain a saving: a sensor, a second pump, or too little data.

A remedy that names a flag is a sentence of its own, so that a report can leave it out.
"""

from collections.abc import Iterator

import numpy as np

from config.display import duration
from config.schedule import DAY
from controller.verify.models.screening import top
from controller.verify.savings.baseline import ROLES, Baseline
from controller.verify.savings.hours import HOUR
from controller.verify.savings.loads import flow_without_power
from controller.verify.savings.methods import LEAST_OVERLAP, explained_share
from controller.verify.savings.other_pumps import other_pumps
from controller.verify.savings.shifts import (
    FlowShift,
    flow_meter_shift,
    power_meter_shift,
    power_stuck_for,
)
from controller.verify.savings.stops import OddStops, odd_stops
from controller.verify.statistics import Interval

FEWEST_ROWS = 8
_SIDES = "baseline", "reporting period"
_FEW_DAYS = 2.5
_NOTABLE = 0.05
_POOR_LOAD = 0.2
_SUSPECT_METER, _UNUSUAL_GAIN = 0.32, 0.08
_SLIGHT, _MUCH = 0.015, 0.15
_NAME_A_LOAD = "Name one with --load or --temperature."


def doubts_about(baseline: Baseline) -> list[str]:
    """Return each reason why the difference may not be the measure's doing."""
    return [
        *_on_the_load(baseline),
        *_on_the_record(baseline),
        *other_pumps(baseline),
        *_on_the_meters(baseline),
    ]


def doubts_of_chance(saved: Interval, alternating: bool) -> list[str]:
    """Periods that alternate are judged by their t-test alone, as a campaign is."""
    if not saved.excludes_zero:
        return ["The interval includes zero: the difference may be chance, or the plant's drift."]
    if saved.margin(0.68) > 0.5 * abs(saved.value) and not alternating:  # Guideline 14's limit.
        return ["The uncertainty is over half of the difference, at 68 % confidence."]
    return []


def cautions_about(baseline: Baseline, unadjusted: float) -> list[str]:
    """Return what a reader should know, though it does not stand in the way of a claim."""
    return [*_on_hidden_change(baseline, unadjusted), *_on_reach(baseline), *_on_length(baseline)]


def name_of(baseline: Baseline) -> str:
    """Return the name of the column that is adjusted for, in quotes, or else its role."""
    role = ROLES[baseline.method]
    name = baseline.sides.before.rows.columns.get(role, ("", ""))[0]
    return f'"{name}"' if name else f"the {role}"


def _less_or_more(share: float) -> str:
    return f"{abs(share):.1%} {'less' if share >= 0 else 'more'}"


def _on_the_load(baseline: Baseline) -> Iterator[str]:
    if baseline.method == "none":
        yield (
            "There is no flow, load or outdoor temperature to adjust for, so a change of load "
            f"would pass for a saving. {_NAME_A_LOAD}"
        )
    if (by_flow := baseline.share_by_flow) is not None:
        yield (
            "The flow has changed in like weather, so the result depends on why. If the measure "
            f"changed it, the pump uses {_less_or_more(baseline.share)}. If the load or the flow "
            f"meter did, it uses {_less_or_more(by_flow)}. To settle that, name a load that the "
            "measure cannot change with --load, or choose with --adjust-for temperature or flow."
        )
    if baseline.method not in ROLES:
        return
    name, frozen = name_of(baseline), max(baseline.load.frozen)
    if frozen > 1 - LEAST_OVERLAP:
        side = (
            "time" if min(baseline.load.frozen) > 0.99 else _SIDES[np.argmax(baseline.load.frozen)]
        )
        yield (
            f"The sensor of {name} seems frozen: it keeps one value for {frozen:.0%} of the "
            f"{side}, while the power varies. A frozen load adjusts nothing, so a change of "
            "weather would pass for a saving. Name another with --load."
        )
    elif baseline.overlap < LEAST_OVERLAP and ROLES[baseline.method] == "flow":
        yield (
            f"The baseline's flows cover only {baseline.overlap:.0%} of the reporting time. The "
            "measure may itself have changed the flow, which is then no fair load. Outdoor "
            f"temperature, cooling load or daily volume would serve. {_NAME_A_LOAD}"
        )
    elif baseline.overlap < LEAST_OVERLAP:
        yield (
            f"The baseline's values of {name} cover only {baseline.overlap:.0%} of the reporting "
            "time. Log both periods in like conditions."
        )
    elif baseline.method in ("load", "temperature") and not baseline.sides.pairs:
        before = baseline.sides.before
        whole = np.bincount(before.day, before.seconds) > 0.9 * DAY
        days = before.by(before.day, baseline.equation.misses)[whole]
        varies = len(days) > 3 and days.std() > _NOTABLE * before.overall(before.power)
        if varies and explained_share(baseline) < _POOR_LOAD:
            yield (
                f"The baseline's energy changes from day to day, and {name} does not explain that. "
                "So a change of the true load would pass for a saving. Name another with --load."
            )


def _on_the_record(baseline: Baseline) -> Iterator[str]:
    sides = baseline.sides
    both = sides.before, sides.after
    if min(hours.span for hours in both) < 0.95 * DAY:
        yield "One period is shorter than a day, so it misses part of the daily cycle of load."
    if (
        np.count_nonzero(sides.before.row_running) < FEWEST_ROWS
        or len(sides.after.rows) < FEWEST_ROWS
    ):
        yield f"Each period needs {FEWEST_ROWS} rows or more, and the baseline's pump must run."
    elif not sides.after.row_running.any():
        yield "The pump never runs in the reporting period. Check its meter, and the other pumps."
    elif (stop := odd_stops(baseline)) and abs(stop.share) > max(
        _SLIGHT, _MUCH * abs(baseline.share)
    ):
        yield f"{_on_stop(stop)} Choose periods that leave those hours out."
    old, new = (set(hours.slot % 24) for hours in both)
    if len(old ^ new) >= 3 and min(hours.span for hours in both) > 2 * DAY:
        yield (
            "One period has no readings at some hours of every day, though the other has. If the "
            "logger records nothing while the pump is stopped, fill those hours with zeros."
        )


def _on_stop(stop: OddStops) -> str:
    return (
        f"The pump draws nothing for {duration(stop.seconds)} of the {_SIDES[stop.share > 0]} in "
        f"which it usually runs. That makes {abs(100 * stop.share):.1f} points of the result. "
        "A holiday, an outage, a standby pump or a meter that drops out would explain it."
    )


def _on_the_meters(baseline: Baseline) -> Iterator[str]:
    sides = baseline.sides
    for side, hours, stuck in zip(
        _SIDES, (sides.before, sides.after), power_stuck_for(sides), strict=True
    ):
        if stuck > max(_NOTABLE * hours.seconds.sum(), 6 * HOUR):
            yield (
                f"The power reading seems frozen for {duration(stuck)} of the {side}: it keeps "
                "one value while it should vary. Check the meter, or choose other periods."
            )
    if sides.before.rows.flow is not None and sides.after.rows.flow is not None:
        highest = top(np.concatenate([sides.before.rows.flow, sides.after.rows.flow]))
        old, new = (
            hours.overall(hours.mean(flow_without_power(hours, highest).astype(float)))
            for hours in (sides.before, sides.after)
        )
        if abs(new - old) > _NOTABLE:
            yield (
                f"Water flows while this pump draws nothing in {old:.0%} of the baseline and "
                f"{new:.0%} of the reporting period. Another pump does part of the work, or the "
                "power meter drops out. Add the other pump's power with a second --power."
            )
    if sides.pairs:
        return
    if (shift := flow_meter_shift(baseline)) and shift.likely:
        yield _on_flow_meter(shift)
    if abs(size := power_meter_shift(baseline)) >= _SUSPECT_METER:
        yield _on_power_meter(size)
    if sides.before.rows.power_source == "mixed" and abs(baseline.saved) < 0.1 * baseline.mean:
        yield "The kW came partly from a meter and partly from a drive, and those can disagree."


def _on_flow_meter(shift: FlowShift) -> str:
    return (
        f"The flow meter {'seems to' if shift.likely else 'may'} have shifted: at the same "
        f"{shift.witness} the power is unchanged, and the flow reads {abs(shift.size):.1%} "
        f"{'higher' if shift.size > 0 else 'lower'}. That alone would give this difference. "
        "Check the meter. Or adjust for another load with --load."
    )


def _on_power_meter(size: float) -> str:
    return (
        f"At the same speed and load, the power reads {abs(size):.0%} "
        f"{'higher' if size > 0 else 'lower'}. Only a change to the pump, the motor or the power "
        "meter can do that. Check the meter's phases and its current transformers."
    )


def _on_hidden_change(baseline: Baseline, unadjusted: float) -> Iterator[str]:
    adjusted = baseline.share
    if ROLES.get(baseline.method) == "flow" and abs(unadjusted - adjusted) > _NOTABLE:
        effect = "hides a change in energy"
        if (
            abs(unadjusted) < min(abs(adjusted), _NOTABLE)
            or 0 < unadjusted * adjusted < adjusted**2
        ):
            effect = "gives much of the difference"
        yield (
            f"Adjusting for flow {effect}: unadjusted, the pump uses {_less_or_more(unadjusted)}. "
            "The adjustment is right if the load has changed, but not if the measure itself has "
            "changed the flow. To test that, name a load that it cannot change with --load."
        )
    if (shift := flow_meter_shift(baseline)) and not (shift.likely or baseline.sides.pairs):
        yield _on_flow_meter(shift)
    if _UNUSUAL_GAIN <= abs(size := power_meter_shift(baseline)) < _SUSPECT_METER:
        yield _on_power_meter(size)
    if (
        (stop := odd_stops(baseline))
        and abs(stop.share) > _SLIGHT
        and abs(stop.share) <= _MUCH * abs(adjusted)
    ):
        yield _on_stop(stop)
    if baseline.method == "constant":
        yield "The baseline's power is constant, so it is taken to be the same at any load."


def _on_reach(baseline: Baseline) -> Iterator[str]:
    if baseline.method not in ROLES or baseline.overlap < LEAST_OVERLAP:
        return
    terms, load, after = baseline.equation.terms, baseline.load.after, baseline.sides.after
    name, weight = name_of(baseline), after.rows.weight / after.rows.weight.sum()
    if (extended := weight @ (terms.covers(load) & (terms.beyond(load) > 0))) > 0.02:
        yield (
            f"For {extended:.0%} of the reporting time, {name} is a little outside the baseline's "
            "range. The equation is extended there, and the interval allows for that."
        )
    if (unseen := 1 - baseline.overlap) > 0.005:
        yield (
            f"For {unseen:.0%} of the running time, {name} is unknown or well outside the "
            "baseline's range. Those hours are taken to change by the same share as the others."
        )


def _on_length(baseline: Baseline) -> Iterator[str]:
    sides = baseline.sides
    if min(sides.before.span, sides.after.span) < _FEW_DAYS * DAY:
        yield "The log is too short to show how days differ, so the interval may be too narrow."
    after = sides.after
    if (
        after.timed
        and not sides.pairs
        and (lost := 1 - after.seconds.sum() / after.span) > _NOTABLE
    ):
        yield f"{lost:.0%} of the reporting period has no power reading, and is not counted."
