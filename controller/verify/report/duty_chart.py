"""The page that `predict --html` writes: the pump and system curves, with the points on them."""

import math
from collections.abc import Sequence
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from config.units import Kind
from controller.hydraulics.losses import Array
from controller.hydraulics.models import LoopModel
from controller.hydraulics.prediction import OperatingPoint
from controller.verify.report.html_file import write_page

_GREY, _DARK, _BLUE, _ORANGE = "#80868b", "#202124", "#0072b2", "#d55e00"
_HEIGHT = 460
_STEPS = 120
_MARGIN = 1.15

_Trace = dict[str, Any]


class Words(NamedTuple):
    """What the page says beside its chart. Each table starts with its header."""

    tables: Sequence[Sequence[Sequence[str]]]
    warnings: Sequence[str]
    advice: Sequence[str]
    notes: Sequence[str]


def write_duty_chart(
    model: LoopModel, points: Sequence[OperatingPoint], words: Words, path: Path
) -> None:
    """Write one file that needs no network. Refuse to put it over a file that is no web page."""
    site, pumps = model.site.settings.name, ", ".join(model.loop.duty_pumps)
    write_page(
        path,
        "duty_chart.html",
        title=f"{site}: {pumps}" if site else pumps,
        figure=_Chart(model, points).figure(),
        words=words,
    )


class _Chart:
    """Head against flow, as Plotly's plain data in the site's units."""

    def __init__(self, model: LoopModel, points: Sequence[OperatingPoint]) -> None:
        self._model, self._points, self._display = model, points, model.site.display
        self._full_flow = float(model.at_speed(np.ones(1)).flow[0])

    def figure(self) -> dict[str, Any]:
        model = self._model
        speeds = {round(p.speed, 3): p.speed for p in self._points if p.speed > 0} | {1.0: 1.0}
        most = max(model.design_flow, self._full_flow, *(point.flow for point in self._points))
        flow = np.linspace(0, 1.05 * most, _STEPS)
        traces = [trace for speed in speeds.values() for trace in self._pump(speed)]
        traces.append(self._line("system curve", flow, model.at_flow(flow).head, color=_BLUE))
        traces += self._marks()
        named = set()
        for trace in traces:
            trace.update(legendgroup=trace["name"], showlegend=trace["name"] not in named)
            named.add(trace["name"])
        axes = {"xaxis": self._axis("Flow", Kind.FLOW), "yaxis": self._axis("Head", Kind.HEAD)}
        layout = {**axes, "height": _HEIGHT, "annotations": self._labels()}
        return {"data": traces, "layout": layout}

    def _pump(self, speed: float) -> list[_Trace]:
        """Return the pumps' curve at `speed`, dotted where it is beyond their data."""
        station = self._model.duty
        rated = [p.flow / p.speed for p in self._points if p.speed > 0]
        covered = station.flow[~station.throttled(station.flow, np.ones(1)).extrapolated]
        end = max(_MARGIN * max(self._full_flow, self._model.design_flow, *rated), *covered[-1:], 0)
        flow = np.linspace(0, min(end, station.flow[-1]), _STEPS) * speed
        duty = station.throttled(flow, np.full_like(flow, speed))
        guessed = duty.extrapolated | any(curve.generic_head for curve in station.curves)
        look = {"color": _DARK, "width": 2} if speed == 1 else {"color": _GREY, "width": 1.3}
        label = {
            "mode": "lines+text",
            "text": [f" {100 * speed:.0f} %"] + [""] * (_STEPS - 1),
            "textposition": "top right",
            "textfont": {"color": look["color"], "size": 11},
        }
        whole = self._line("assumed pump curve", flow, duty.head, dash="dot", **look)
        given = self._line("pump curve", flow, np.where(guessed, np.nan, duty.head), **look)
        lines = [given] * (not guessed.all()) + [whole] * bool(guessed.any())
        return [*lines[:-1], lines[-1] | label]

    def _marks(self) -> list[_Trace]:
        looks = {
            "operating point": {"color": _BLUE, "symbol": "circle"},
            "beyond the motor": {"color": _ORANGE, "symbol": "diamond"},
            "out of reach": {"color": _ORANGE, "symbol": "x"},
        }
        groups: dict[str, list[OperatingPoint]] = {}
        for point in self._points:
            name = "beyond the motor" if point.motor and point.motor.exceeded else "operating point"
            groups.setdefault(name if point.reachable else "out of reach", []).append(point)
        return [
            {
                "name": name,
                "x": self._shown(np.array([point.flow for point in points]), Kind.FLOW),
                "y": self._shown(np.array([point.head for point in points]), Kind.HEAD),
                "mode": "markers",
                "marker": {**looks[name], "size": 11},
                "cliponaxis": False,
            }
            for name, points in groups.items()
        ]

    def _labels(self) -> list[dict[str, Any]]:
        """Return each point's flow as a label on white, which the curves cannot cross out."""
        return [
            {
                "x": self._display.unit(Kind.FLOW).from_si(point.flow),
                "y": self._display.unit(Kind.HEAD).from_si(point.head),
                "text": self._display(point.flow, Kind.FLOW),
                "xanchor": "center" if point.flow else "left",
                "yshift": -18,
                "bgcolor": "white",
                "showarrow": False,
            }
            for point in self._points
        ]

    def _line(self, name: str, flow: Array, head: Array, **style: Any) -> _Trace:
        x, y = self._shown(flow, Kind.FLOW), self._shown(head, Kind.HEAD)
        return {"name": name, "x": x, "y": y, "mode": "lines", "line": style}

    def _shown(self, values: Array, kind: Kind) -> list[float | None]:
        shown = values / self._display.unit(kind).factor
        return [float(f"{value:.5g}") if math.isfinite(value) else None for value in shown]

    def _axis(self, name: str, kind: Kind) -> dict[str, Any]:
        title = {"text": f"{name}, {self._display.symbol(kind)}"}
        return {"title": title, "gridcolor": "#ececec", "automargin": True, "rangemode": "tozero"}
