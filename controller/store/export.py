"""Writes a log as CSV, a row a cycle."""

import csv
import math
from collections.abc import Iterable, Sequence
from typing import Any, TextIO

from config.display import Display, iso_time
from controller.model.channels import Channel
from controller.model.events import Event
from controller.store.reader import Log


def as_text(text: str) -> str:
    """Return `text`, with an apostrophe before it if a spreadsheet would take it for a formula."""
    return f"'{text}" if text.lstrip().startswith(("=", "+", "-", "@")) else text


def export_events(log: Log, out: TextIO, since_ms: float = -math.inf) -> None:
    """Write the events from `since_ms` on as CSV."""
    writer = csv.writer(out, lineterminator="\n")
    writer.writerow(["time", *Event._fields])
    for time, (*texts, priority) in log.events():
        if time >= since_ms:
            writer.writerow([iso_time(time), *map(as_text, texts), priority])


def export_readings(log: Log, display: Display, out: TextIO) -> None:
    """Write every channel of every run as CSV.

    One that is bad, or that a run lacks, is left empty.
    """
    channels = list(dict.fromkeys(channel for run in log.runs for channel in run.places))
    names = (name if kind is None else display.column(name, kind) for name, kind in channels)
    writer = csv.writer(out, lineterminator="\n")
    writer.writerow(["time", *map(as_text, names), "run"])
    for run in log.runs:
        for times, columns in log.read(run, channels):
            blank = [None] * len(times)
            cells = (_cells(channel, columns.get(channel, blank), display) for channel in channels)
            runs = [as_text(run.name)] * len(times)
            writer.writerows(zip(map(iso_time, times), *cells, runs, strict=True))


def _cells(channel: Channel, values: Sequence[Any], display: Display) -> Iterable[str | None]:
    if channel.kind is None:
        return (word and as_text(word) for word in values)
    unit = display.unit(channel.kind)
    # Twelve digits keep a 32-bit counter whole, and drop the dust of converting to SI and back.
    return (None if value is None else f"{unit.from_si(value):.12g}" for value in values)
