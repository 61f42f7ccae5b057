"""`pumpd override`."""

from typing import Annotated

import typer

from config.errors import InputError
from controller.cli.arguments import LoopArgument, Reason, SiteFile
from controller.cli.output import say


def override(
    site_file: SiteFile,
    loop: LoopArgument,
    setpoint: Annotated[
        str, typer.Option(metavar="VALUE", help="The setpoint to hold, such as '90 kPa'.")
    ] = "",
    speed: Annotated[
        str, typer.Option(metavar="N", help="The speed to run at, such as '80 %' or '40 Hz'.")
    ] = "",
    duration: Annotated[
        str, typer.Option(metavar="TIME", help="How long the override lasts, up to 24 h.")
    ] = "1 h",
    end: Annotated[
        bool, typer.Option("--end", help="End the override, and return to automatic control.")
    ] = False,
    reason: Reason = "",
) -> None:
    """Override a loop's setpoint or speed for a limited time.

    The floor (the loop's minimum speed) and the protections still apply. Give one of --setpoint,
    --speed and --end.
    """
    from controller.cli.daemon_link import DaemonLink

    if sum(map(bool, (setpoint, speed, end))) != 1:
        raise InputError("Give exactly one of --setpoint, --speed and --end.")
    link, action = DaemonLink(site_file), "end" if end else "speed" if speed else "setpoint"
    link.give(link.order(action, loop, reason, setpoint or speed, duration))
    if end:
        say(f"{loop} returns to automatic control.")
    else:
        say(
            f"The {action} of {loop} is set to {setpoint or speed}, within the floor and the "
            f"protections. It returns to automatic control in {duration}."
        )
