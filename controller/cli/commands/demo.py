"""`pumpd demo`."""

from pathlib import Path
from typing import Annotated, Literal

import typer

from controller.cli.arguments import seconds


def demo(
    out: Annotated[
        Path,
        typer.Option(metavar="DIR", help="The folder for the demo's site file, log and report."),
    ] = Path("pumpd-demo"),
    site: Annotated[
        Literal[
            "chilled-water",
            "building",
            "supervised",
            "parallel",
            "cooling-tower",
            "primary-secondary",
            "field-campaign",
        ],
        typer.Option(help="The example plant to simulate."),
    ] = "chilled-water",
    live: Annotated[
        bool, typer.Option("--live", help="Run in real time, and serve the operator's page.")
    ] = False,
    duration: Annotated[
        str | None,
        typer.Option(
            metavar="TIME", help="Stop a live demo after this long, such as '60 s'. Needs --live."
        ),
    ] = None,
    listen: Annotated[
        str | None,
        typer.Option(
            metavar="ADDRESS",
            help="The address of the operator's page, as HOST:PORT. Needs --live. Default: this "
            "computer only, on port 8080 if that is free.",
        ),
    ] = None,
) -> None:
    """Try pumpd on a simulated plant.

    It simulates up to a few days, faster than real time. Then it compares the logged power with the
    models, and writes a report. With --live it runs in real time instead.
    """
    from config.errors import InputError
    from controller.cli import demo_runs

    if (duration or listen) and not live:
        raise InputError("--duration and --listen are for a live demo. Add --live.")
    if live:
        demo_runs.in_real_time(out, site, seconds(duration), listen)
    else:
        demo_runs.in_days(out, site)
