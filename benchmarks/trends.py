"""`pumpd compare` on a million rows, beside pandas reading the file and parsing its dates."""

import sys
import tempfile
from pathlib import Path

import numpy as np
import polars as pl

from benchmarks.meter import cost_of

PANDAS = """
import pandas, sys
file, form, separator, decimal = sys.argv[1:]
pandas.read_csv(file, sep=separator, decimal=decimal, parse_dates=["time"], date_format=form)
"""
ROWS = 1_000_000
LAYOUTS = {
    "ISO times": {"datetime_format": "%Y-%m-%d %H:%M:%S"},
    "German times and decimal commas": {
        "datetime_format": "%d.%m.%Y %H:%M:%S",
        "separator": ";",
        "decimal_comma": True,
    },
}

share = 0.6 + 0.25 * np.sin(np.arange(ROWS) / 13751)
speed = np.sqrt(0.36 + 0.6 * share**2)
noise = np.random.default_rng(0).normal(1, 0.01, ROWS)
table = pl.DataFrame(
    {
        "time": np.datetime64("2026-07-01", "ms") + 1000 * np.arange(ROWS),
        "speed (Hz)": (60 * speed).round(1),
        "flow (gpm)": (1300 * share).round(1),
        "power (kW)": ((1 + 10 * speed**2 * (speed + share)) * noise).round(2),
    }
)

with tempfile.TemporaryDirectory() as folder:
    data = Path(folder, "trend.csv")
    table[::5000].write_csv(data, **LAYOUTS["ISO times"])
    print(f"200 rows: {min(cost_of('compare', data)[0] for _ in range(3)):.1f} s")
    for name, layout in LAYOUTS.items():
        table.write_csv(data, **layout)
        marks = ";," if layout.get("decimal_comma") else ",."
        peer = [sys.executable, "-c", PANDAS]
        plain = min(
            cost_of(data, layout["datetime_format"], *marks, command=peer)[0] for _ in range(3)
        )
        taken, memory = min(cost_of("compare", data) for _ in range(3))
        ratio = f"{taken / plain:.1f} times the {plain:.1f} s of pandas"
        print(f"{name}: {taken:.1f} s and {memory:.0f} MiB, {ratio}")
