"""`pumpd override`."""

from typing import Annotated

import typer

from config.errors import InputError
from controller.cli.arguments import LoopArgument, Reason, SiteFile
from controller.cli.output import say


def override(
    site_file: SiteFile,
    loop: LoopArgument,
    setpoint: Annotated[str, typer.Option(metavar="VALUE", help='Such as "90 kPa".')] = "",
    speed: Annotated[str, typer.Option(metavar="N", help='Such as "80 %" or "40 Hz".')] = "",
    duration: Annotated[str, typer.Option(metavar="TIME", help="Up to 24 h.")] = "1 h",
    end: Annotated[bool, typer.Option("--end", help="Return to automatic control.")] = False,
    reason: Reason = "",
) -> None:
    """Set a loop's setpoint or speed for a time. The floor and the protections still hold."""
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
