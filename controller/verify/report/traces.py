"""The parts of a chart, as Plotly's plain data. Each holds a bounded number of points."""

import html
from typing import Any, NamedTuple

import numpy as np

from controller.hydraulics.losses import Array

MOST_POINTS = 1500
# Okabe and Ito's colours, which colour-blind readers can tell apart.
GREY, DARK, BLUE, ORANGE = "#9aa0a6", "#202124", "#0072b2", "#d55e00"

Trace = dict[str, Any]


class Chart(NamedTuple):
    """One chart of the report: a Plotly figure, with its title and caption."""

    key: str
    title: str
    caption: str
    figure: dict[str, Any]


def plain(text: str) -> str:
    """Escape `text`, because Plotly reads tags and entities in its labels."""
    return html.escape(text, quote=False)


def listed(values: Array) -> list[float | None]:
    return [float(f"{value:.5g}") if np.isfinite(value) else None for value in values]


def dots(name: str, x: Array, y: Array, colour: str = DARK) -> Trace:
    picked = np.random.default_rng(0).choice(len(x), min(len(x), MOST_POINTS), replace=False)
    marker = {"color": colour, "size": 4, "opacity": 0.3 if len(x) > 300 else 0.6}
    trace = {"x": listed(x[picked]), "y": listed(y[picked]), "mode": "markers", "marker": marker}
    return {"name": plain(name), **trace}


def line_trace(
    name: str, x: Any, y: Array, colour: str, dash: str = "solid", width: float = 2
) -> Trace:
    style = {"color": colour, "dash": dash, "width": width}
    x = listed(x) if isinstance(x, np.ndarray) else x
    return {"name": plain(name), "x": x, "y": listed(y), "mode": "lines", "line": style}


def axis(title: str, **more: Any) -> dict[str, Any]:
    return {"title": {"text": plain(title)}, "gridcolor": "#ececec", "automargin": True, **more}


def xy_figure(traces: list[Trace], x: str, y: str, **layout: Any) -> dict[str, Any]:
    axes = {"xaxis": axis(x), "yaxis": axis(y, rangemode="tozero")}
    return {"data": traces, "layout": {**axes, **layout}}
