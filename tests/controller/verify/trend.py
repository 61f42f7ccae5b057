"""One made-up trend, and the means to write it in many layouts."""

import math
from datetime import datetime, timedelta
from typing import NamedTuple

import numpy as np

from controller.verify.choices import Choices
from controller.verify.models.screening import screen
from controller.verify.sources import observe
from harness.rig import GPM

HEADER = "time,speed (Hz),flow (gpm),power (kW)"
JULY = datetime.fromisoformat("2026-07-14")


class Row(NamedTuple):
    t: datetime
    hz: float
    gpm: int
    kw: float


def trend(start=JULY, count=192, minutes=15):
    rows = []
    for n in range(count):
        share = 0.62 + 0.25 * math.sin(n / 15) + 0.01 * math.sin(n * 1.7)
        speed = math.sqrt(0.36 + 0.6 * share**2)
        kw = round(1 + 20 * speed**3 * (0.5 + 0.5 * share / speed), 2)
        time = start + timedelta(minutes=minutes * n)
        rows.append(Row(time, round(60 * speed, 1), round(1300 * share), kw))
    return rows


ROWS = trend()


def lines(pattern="{t},{hz},{gpm},{kw}", rows=ROWS, header=HEADER):
    """`pattern` may also use `n`, the row's number, and the values in other units."""
    body = [
        pattern.format(
            **row._asdict(),
            n=n,
            w=round(row.kw * 1000),
            m3h=row.gpm * GPM * 3600,
            unix=(row.t - datetime.fromisoformat("1970-01-01")).total_seconds(),
            excel=(row.t - datetime.fromisoformat("1899-12-30")) / timedelta(days=1),
        )
        for n, row in enumerate(rows, 1)
    ]
    return [header] * bool(header) + body


def text(*arguments, **keys):
    return "\n".join(lines(*arguments, **keys)) + "\n"


def read(folder, files, **choices):
    """The usable rows of `files`: one file's text or bytes, or several by name."""
    paths = []
    for name, content in (files if isinstance(files, dict) else {"trend.csv": files}).items():
        paths.append(folder / name)
        paths[-1].write_bytes(content if isinstance(content, bytes) else content.encode())
    return screen(observe(paths, Choices(**choices)))


def assert_clean(rows, expected=ROWS):
    """The rows hold the trend's values, in order and evenly spaced."""
    _, hz, gpm, kw = zip(*expected, strict=True)
    step = (expected[1].t - expected[0].t).total_seconds()
    np.testing.assert_allclose(rows.power / 1000, kw, rtol=1e-4)
    np.testing.assert_allclose(rows.flow / GPM, gpm, rtol=1e-4)
    np.testing.assert_allclose(rows.speed * rows.rated_speed.value, hz, rtol=1e-4)
    np.testing.assert_allclose(rows.weight, step)
    np.testing.assert_allclose(np.diff(rows.time), step)
