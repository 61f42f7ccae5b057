"""`pumpd export`."""

import io
import math
import sys
from typing import Annotated

import typer

from controller.cli.arguments import LogFile, Units, seconds


def export(
    database: LogFile,
    units: Units = None,
    last: Annotated[
        str | None,
        typer.Option(
            metavar="TIME", help="Print only this much of the end of the log, such as '24 h'."
        ),
    ] = None,
    events: Annotated[
        bool, typer.Option("--events", help="Print the events instead of the readings.")
    ] = False,
) -> None:
    """Print a log as CSV, with one row for each cycle.

    This is safe while the daemon runs.
    """
    from config.display import Display
    from controller.store.export import export_events, export_readings
    from controller.store.reader import open_log

    if isinstance(sys.stdout, io.TextIOWrapper):
        sys.stdout.reconfigure(encoding="utf-8")
    span = seconds(last, "--last")
    with open_log(database) as log:
        since = log.keep_last(span) if last else -math.inf
        if events:
            export_events(log, sys.stdout, since)
        else:
            own = log.runs[-1].site.settings.units if log.runs else "si"
            export_readings(log, Display(units or own), sys.stdout)
