"""`pumpd discover`."""

from pathlib import Path
from typing import Annotated

import typer

from config.errors import InputError
from controller.cli.arguments import Json, refuse


def discover(
    addresses: Annotated[
        list[str] | None,
        typer.Argument(
            metavar="ADDRESS",
            help="As 10.0.0.20, or 2001:5@10.0.0.20 behind a router. Default: the local network.",
        ),
    ] = None,
    own: Annotated[
        str | None,
        typer.Option("--from", metavar="ADDRESS", help="This computer's own, as 10.0.0.5/24."),
    ] = None,
    name: Annotated[
        list[str] | None,
        typer.Option(metavar="PATTERN", help="Choose objects by name, as 'AHU*temp'. Repeatable."),
    ] = None,
    valves: Annotated[
        str | None, typer.Option(metavar="PATTERN", help="Choose the valves of a reset's loads.")
    ] = None,
    fans: Annotated[
        str | None, typer.Option(metavar="PATTERN", help="The status of their fans.")
    ] = None,
    air: Annotated[
        str | None, typer.Option(metavar="PATTERN", help="Their supply air's temperature.")
    ] = None,
    air_setpoint: Annotated[
        str | None, typer.Option(metavar="PATTERN", help="Its setpoint, or a temperature.")
    ] = None,
    add_to: Annotated[
        Path | None, typer.Option(metavar="SITE", help="Write the chosen objects into this file.")
    ] = None,
    loop: Annotated[
        str | None, typer.Option(metavar="NAME", help="The loads' loop, if the site has several.")
    ] = None,
    least: Annotated[
        str | None,
        typer.Option("--min", metavar="PRESSURE", help="The lowest setpoint of a new reset."),
    ] = None,
    timeout: Annotated[str, typer.Option(metavar="TIME", help="For a reply.")] = "1 s",
    json: Json = False,
) -> None:
    """Find BACnet devices, list their objects, and add some to a site. It only reads."""
    from drivers.extras import require_extra

    require_extra("bacnet", "discover")
    from controller.cli.discovery import Wishes, run

    if not valves:
        refuse("for loads. Add --valves.", fans=fans, air=air, loop=loop, min=least)
    if bool(air) != bool(air_setpoint):
        raise InputError("--air and --air-setpoint are of use only together. Add the other.")
    if air_setpoint and air_setpoint.strip().replace(".", "").replace(",", "").isdecimal():
        raise InputError(f'--air-setpoint: "{air_setpoint}" has no unit. Write, say, "13 °C".')
    if add_to and not (name or valves):
        raise InputError("--add-to: which objects? Choose them with --name or --valves.")
    wishes = Wishes(name or [], valves, fans, air, air_setpoint, loop, least)
    run(addresses or [], own, timeout, wishes, add_to, json)
