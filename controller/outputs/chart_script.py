"""Finds Plotly's browser script, which `hatch_build.py` adds when pumpd is installed."""

from importlib.resources import files
from pathlib import Path


def chart_script() -> Path:
    return Path(str(files("pumpd_charts") / "plotly.min.js"))
