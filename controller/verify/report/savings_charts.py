"""The charts of a saving: the energy of each day, and power against the load."""

from collections.abc import Iterator
from datetime import UTC, datetime

import numpy as np

from config.schedule import DAY, WEEK
from controller.hydraulics.losses import Array
from controller.verify.report.traces import (
    BLUE,
    DARK,
    GREY,
    Chart,
    Trace,
    dots,
    line_trace,
    listed,
    plain,
    xy_figure,
)
from controller.verify.savings.estimate import Savings
from controller.verify.savings.hours import HOUR, Hours
from controller.verify.savings.workings import Workings

_MOST_BARS = 130
_DARK_GREY = "#70757a"


def savings_charts(result: Savings, workings: Workings) -> Iterator[Chart]:
    if result.sides.after.timed:
        yield _over_time(result)
    if workings.role:
        yield _against_load(result, workings)


def _names(result: Savings) -> tuple[str, str]:
    words = {"baseline": "Baseline", "reporting": "Reporting period"}
    old, new = result.baseline_name, result.reporting_name
    return words.get(old, old), words.get(new, new)


def _over_time(result: Savings) -> Chart:
    before, after = result.sides.before, result.sides.after
    span = np.ptp(np.concatenate([before.local, after.local]))
    steps = (HOUR, "hour"), (DAY, "day"), (WEEK, "week"), (5 * WEEK, "five weeks")
    step, word = next((each for each in steps if span / each[0] <= _MOST_BARS), steps[-1])
    scale, unit = (1e-3, "Mean power, kW") if step == HOUR else (24e-3, "Energy, kWh a day")

    def series(hours: Hours, power: Array) -> Trace:
        starts, group = np.unique(hours.local // step, return_inverse=True)
        # A day's bar stands at its own date's tick.
        times = (datetime.fromtimestamp(start * step, UTC) for start in starts)
        x = [f"{time:%Y-%m-%d %H:%M}" for time in times]
        return {"x": x, "y": listed(scale * hours.by(group, power))}

    bar, (old, new) = {"type": "bar", "width": 800 * step}, _names(result)
    mark = {
        "symbol": "line-ew",
        "size": min(max(400 * step / (span + step), 4), 24),
        "line": {"color": DARK, "width": 2.5},
    }
    traces = [
        {**series(before, before.power), **bar, "name": plain(old), "marker": {"color": GREY}},
        {**series(after, after.power), **bar, "name": plain(new), "marker": {"color": BLUE}},
        {**series(after, result.baseline.power), "mode": "markers", "marker": mark}
        | {"name": "What the old way would have used"},
    ]
    figure = xy_figure(traces, "", unit, height=300, barmode="overlay")
    caption = f"Each bar is what the pump used in one {word}, stops included.".replace(
        "one five", "five"
    )
    caption += " The gap between a blue bar and its mark is the change."
    return Chart("finding", "Energy used", caption, figure)


def _against_load(result: Savings, workings: Workings) -> Chart:
    baseline, traces = result.baseline, []
    sides = (result.sides.before, baseline.load.before), (result.sides.after, baseline.load.after)
    for (hours, load), name, colour in zip(sides, _names(result), (_DARK_GREY, BLUE), strict=True):
        x, y = hours.mean(load), hours.power
        if baseline.method == "volume":
            x, y = hours.by(hours.day, x), hours.by(hours.day, y)
        traces.append(dots(name, workings.shown(x), y / 1000, colour))
    if line := workings.line():
        traces.append(line_trace("The baseline's equation", *line, DARK))
    caption = f"Each point is the mean of one {'day' if baseline.method == 'volume' else 'hour'}."
    caption += " The line holds the time term T at its mean." * bool(baseline.equation.clock)
    figure = xy_figure(traces, workings.axis_title, "Power, kW", height=320)
    return Chart("savings", "Power against load", caption, figure)
