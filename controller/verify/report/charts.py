"""The charts of the power models and of a campaign."""

from collections.abc import Iterator
from datetime import datetime
from itertools import cycle
from typing import Any

import numpy as np

from config.units import Kind
from controller.hydraulics.losses import Array, Mask
from controller.hydraulics.models import LoopModel
from controller.verify.findings import Findings
from controller.verify.observations import Observations
from controller.verify.report.traces import (
    BLUE,
    DARK,
    GREY,
    ORANGE,
    Chart,
    Trace,
    axis,
    dots,
    line_trace,
    listed,
    xy_figure,
)

_MOST_STEPS = 600
_LINE_BINS = 30
_MOST_STRATEGIES = 3

# Okabe and Ito's colours, which colour-blind readers can tell apart. Dashes do so in print.
_STYLES = {
    "cube": ("#d55e00", "dash"),
    "speed_cube": ("#e69f00", "dashdot"),
    "exponent": ("#cc79a7", "dot"),
    "min_speed": ("#56b4e9", "longdash"),
    "curve": ("#0072b2", "solid"),
    "fitted": ("#009e73", "solid"),
}


def _means(place: Any, count: int, rows: Observations, values: Array) -> Array:
    """Return the mean of `values` in each of `count` bins, weighted by time.

    An empty bin is NaN.
    """
    good = ~np.isnan(values)
    weight = np.bincount(place[good], rows.weight[good], count)
    with np.errstate(invalid="ignore"):
        return np.asarray(np.bincount(place[good], (rows.weight * values)[good], count) / weight)


def _bins(values: Array, count: int) -> Any:
    return np.minimum((values - values.min()) / (np.ptp(values) or 1) * count, count - 1).astype(
        int
    )


class Charts:
    """An iterable of the charts that the findings have data for."""

    def __init__(self, findings: Findings) -> None:
        self._findings, self._result = findings, findings.comparison
        self._rows = findings.comparison.rows

    def __iter__(self) -> Iterator[Chart]:
        rows = self._rows
        role = "flow" if rows.flow is not None else "speed" if rows.speed is not None else None
        if role:
            yield from self._powers(role)
        if rows.flow is not None and (rows.model or rows.head is not None):
            yield self._pump()
        yield self._series()
        yield self._histogram(role or "power")
        if self._findings.campaign:
            yield self._campaign()

    def _shown(self, role: str, values: Array) -> tuple[Array, str]:
        """Return `values` in the reader's units, and their axis title."""
        rated, display = self._rows.rated_speed, self._findings.display
        kind = {"flow": Kind.FLOW, "head": Kind.HEAD, "power": Kind.POWER, "speed": rated.kind}[
            role
        ]
        scale = rated.value if role == "speed" else 1.0
        return values * scale / display.unit(kind).factor, f"{role.title()}, {display.symbol(kind)}"

    def _powers(self, role: str) -> Iterator[Chart]:
        """Yield a chart of power against `role`, or one for each strategy if there are a few.

        Strategies are kept apart because a mean across them would match none.
        """
        rows = self._rows
        names = np.array([period.name if period.labelled else "" for period in rows.periods])
        seen = list(dict.fromkeys(names[np.unique(rows.period)]))
        if not 1 < len(seen) <= _MOST_STRATEGIES:
            yield self._power("power", role, "", np.ones(len(rows), dtype=bool))
            return
        for number, name in enumerate(seen):
            chosen = (names == name)[rows.period]
            yield self._power(f"power{number}", role, f": {name or 'unnamed'}", chosen)

    def _power(self, key: str, role: str, subtitle: str, chosen: Mask) -> Chart:
        rows = self._rows[chosen]
        x, title = self._shown(role, getattr(rows, role))
        place = _bins(x, _LINE_BINS)
        centres = _means(place, _LINE_BINS, rows, x)
        filled = ~np.isnan(centres)
        traces = [dots("measured", x, rows.power / 1000)]
        for name, score in self._result.scores.items():
            means = _means(place, _LINE_BINS, rows, score.power[chosen]) / 1000
            traces.append(line_trace(name, centres[filled], means[filled], *_STYLES[name]))
        caption = f"Each line is a model's mean prediction for the rows at that {role}."
        figure = xy_figure(traces, title, "Power, kW")
        return Chart(key, f"Power against {role}{subtitle}", caption, figure)

    def _pump(self) -> Chart:
        rows, model = self._rows, self._rows.model
        assert rows.flow is not None
        traces = self._family(model) if model else []
        head, caption = rows.head, "Measured flow and head."
        if head is None and model and rows.speed is not None:
            head = model.duty.throttled(rows.flow, rows.speed).head
            caption = "Head was not measured: each point's is read off the curve at its speed."
        flow, x_title = self._shown("flow", rows.flow)
        if head is not None:
            name = "from speed and flow" if rows.head is None else "measured"
            traces.append(dots(name, flow, self._shown("head", head)[0]))
        else:
            caption = "Neither head nor speed was measured, so there are no points to place."
        if model:
            caption += " The floor and the system curve are those of the design setpoint."
        figure = xy_figure(traces, x_title, self._shown("head", flow)[1])
        return Chart(
            "pump", "Pump and system curves" if model else "Head against flow", caption, figure
        )

    def _family(self, model: LoopModel) -> list[Trace]:
        station, traces = model.duty, []
        reach = max(
            model.design_flow,
            sum(curve.given[1] for curve in station.curves)
            / (len(station.curves) if model.loop.arrangement == "series" else 1),
        )
        rated = np.linspace(0, 1.1 * reach, 60)

        def line(name: str, flow: Array, head: Array, *style: Any) -> Trace:
            return line_trace(
                name, self._shown("flow", flow)[0], self._shown("head", head)[0], *style
            )

        def at(speed: float, name: str, *style: Any) -> Trace:
            duty = station.throttled(rated * speed, np.full_like(rated, speed))
            return line(name, duty.flow, duty.head, *style)

        for percent in range(100, 39, -10):
            trace = at(percent / 100, "pump curves", GREY, "solid", 1)
            labels = {
                "text": [""] * (len(rated) - 1) + [f" {percent} %"],
                "textposition": "middle right",
            }
            look = {
                "mode": "lines+text",
                "textfont": {"size": 10, "color": GREY},
                "cliponaxis": False,
            }
            traces.append({**trace, **labels, **look, "showlegend": percent == 100})
        flow = np.linspace(0, model.design_flow, 40)
        traces.append(line("system curve", flow, model.at_flow(flow).head, BLUE))
        floor = max(model.floor(model.loop.setpoint or 0.0), model.min_speed)
        traces.append(at(floor, f"floor, {floor * 100:.0f} %", ORANGE, "dash"))
        if reset := model.loop.reset:
            lowest = max(model.floor(reset.min), model.min_speed)
            traces.append(at(lowest, f"floor at full reset, {lowest * 100:.0f} %", ORANGE, "dot"))
        return traces

    def _series(self) -> Chart:
        rows, scores = self._rows, self._result.scores
        time = np.arange(1.0, len(rows) + 1) if rows.time is None else rows.time
        # A step is never shorter than a row, so that an empty one is a true gap.
        count = int(min(np.ptp(time) / np.quantile(rows.weight, 0.99) + 1, _MOST_STEPS))
        step = np.ptp(time) / max(count - 1, 1) or 1.0
        place = np.minimum(((time - time.min()) / step + 0.5).astype(int), count - 1)

        def moment(value: float) -> str | float:
            return (
                value
                if rows.time is None
                else f"{datetime.fromtimestamp(value, rows.zone):%Y-%m-%d %H:%M:%S}"
            )

        x = [moment(time.min() + n * step) for n in range(count)]
        traces = [line_trace("measured", x, _means(place, count, rows, rows.power) / 1000, DARK)]
        for name in ("fitted", "curve", "cube"):
            if name in scores:
                means = _means(place, count, rows, scores[name].power) / 1000
                traces.append(line_trace(name, x, means, *_STYLES[name], 1.3))
        lower = [role for role in ("flow", "speed") if getattr(rows, role) is not None]
        layout: dict[str, Any] = {"height": 300 + 120 * len(lower)}
        layout["yaxis"] = axis("Power, kW", rangemode="tozero", domain=[0.24 * len(lower), 1])
        for number, role in enumerate(lower):
            values, title = self._shown(role, _means(place, count, rows, getattr(rows, role)))
            trace = line_trace(role, x, values, DARK, "solid", 1.3)
            traces.append({**trace, "yaxis": f"y{number + 2}", "showlegend": False})
            layout[f"yaxis{number + 2}"] = axis(title, domain=[0.24 * number, 0.24 * number + 0.2])
        layout["xaxis"] = axis("Row" if rows.time is None else "", anchor="y2" if lower else "y")
        scored = {"x0": moment(time[self._result.calibration_rows]), "x1": x[-1], "y0": 0, "y1": 1}
        layout["shapes"] = [
            {
                **scored,
                "yref": "paper",
                "fillcolor": "#0072b212",
                "line": {"width": 0},
                "layer": "below",
            }
        ]
        caption = "The shaded part is scored. fitted is calibrated on the part before it."
        return Chart("series", "Over time", caption, {"data": traces, "layout": layout})

    def _histogram(self, role: str) -> Chart:
        rows = self._rows
        x, title = self._shown(role, getattr(rows, role))
        timed = rows.time is not None
        totals, edges = np.histogram(x, 20, weights=rows.weight / (3600 if timed else 1))
        bars = {"x": listed((edges[1:] + edges[:-1]) / 2), "y": listed(totals), "type": "bar"}
        traces = [{**bars, "name": role, "marker": {"color": BLUE}}]
        figure = xy_figure(
            traces, title, "Hours" if timed else "Rows", height=260, showlegend=False
        )
        return Chart("load", "Load", f"How long the pump ran at each {role}.", figure)

    def _campaign(self) -> Chart:
        turns = self._result.observed.turns
        x, title = np.array([turn.flow for turn in turns]), "Period"
        if np.isnan(x).any():
            x = np.array([float(turn.period) for turn in turns])
        else:
            x, title = self._shown("flow", x)
        power, traces = np.array([turn.power for turn in turns]) / 1000, []
        looks = cycle(zip((ORANGE, BLUE, DARK), ("square", "circle", "diamond"), strict=True))
        for name, (colour, symbol) in zip(turns[0].campaign.strategy, looks, strict=False):
            own = np.array([turn.strategy == name for turn in turns])
            marker = {"color": colour, "size": 9, "symbol": symbol, "opacity": 0.8}
            traces.append({**dots(name, x[own], power[own]), "marker": marker})
        caption = "Each mark is the mean of one period."
        return Chart("campaign", "The campaign", caption, xy_figure(traces, title, "Power, kW"))
