"""`pumpd demo`."""

from pathlib import Path
from typing import Annotated, Literal

import typer

from controller.cli.arguments import Duration, seconds


def demo(
    out: Annotated[
        Path, typer.Option(metavar="DIR", help="Where to leave the site file and the log.")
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
        typer.Option(help="The example plant."),
    ] = "chilled-water",
    live: Annotated[bool, typer.Option("--live", help="Run in real time, with the page.")] = False,
    duration: Duration = None,
    listen: Annotated[
        str | None,
        typer.Option(metavar="ADDRESS", help="For the page. Default: loopback, port 8080."),
    ] = None,
) -> None:
    """Try it all on a simulated plant. It runs a few days at most, and compares the power."""
    from config.errors import InputError
    from controller.cli import demo_runs

    if (duration or listen) and not live:
        raise InputError("--duration and --listen are for a live demo. Add --live.")
    if live:
        demo_runs.in_real_time(out, site, seconds(duration), listen)
    else:
        demo_runs.in_days(out, site)
