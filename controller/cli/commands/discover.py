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
            help="The devices' addresses, such as 10.0.0.20, or 2001:5@10.0.0.20 for one behind "
            "a router. Default: search the local network, which needs --from.",
        ),
    ] = None,
    own: Annotated[
        str | None,
        typer.Option(
            "--from",
            metavar="ADDRESS",
            help="This computer's address and prefix, such as 10.0.0.5/24.",
        ),
    ] = None,
    name: Annotated[
        list[str] | None,
        typer.Option(
            metavar="PATTERN",
            help="Choose the objects whose names match, such as 'AHU*temp'. Repeatable.",
        ),
    ] = None,
    valves: Annotated[
        str | None,
        typer.Option(
            metavar="PATTERN",
            help="Choose, by name, the valve positions that a setpoint reset follows, such as "
            "'CHW valve'.",
        ),
    ] = None,
    fans: Annotated[
        str | None,
        typer.Option(
            metavar="PATTERN",
            help="Choose, by name, the fan status that goes with each valve, such as 'fan status'.",
        ),
    ] = None,
    air: Annotated[
        str | None,
        typer.Option(
            metavar="PATTERN",
            help="Choose, by name, the supply air temperature that goes with each valve, such as "
            "'supply temp'.",
        ),
    ] = None,
    air_setpoint: Annotated[
        str | None,
        typer.Option(
            metavar="PATTERN",
            help="Choose, by name, the supply air setpoint that goes with each valve. Or give "
            "one temperature for all, such as '13 °C'.",
        ),
    ] = None,
    add_to: Annotated[
        Path | None, typer.Option(metavar="SITE", help="Add the chosen objects to this site file.")
    ] = None,
    loop: Annotated[
        str | None,
        typer.Option(
            metavar="NAME", help="The loop that the valves belong to, if the site has several."
        ),
    ] = None,
    least: Annotated[
        str | None,
        typer.Option(
            "--min",
            metavar="PRESSURE",
            help="The reset's lowest pressure setpoint, such as '35 kPa'. Give it if the loop "
            "has no reset yet.",
        ),
    ] = None,
    timeout: Annotated[
        str, typer.Option(metavar="TIME", help="How long to wait for each reply.")
    ] = "1 s",
    json: Json = False,
) -> None:
    """Find BACnet devices, and list their objects.

    It writes to no device. With --add-to, it adds the objects that you choose to a site file.
    """
    from drivers.extras import require_extra

    require_extra("bacnet", "discover")
    from controller.cli.discovery import Wishes, run

    if not valves:
        refuse(
            "for a reset's valves. Add --valves to choose them.",
            fans=fans,
            air=air,
            loop=loop,
            min=least,
        )
    if bool(air) != bool(air_setpoint):
        raise InputError("--air and --air-setpoint work only together. Add the other.")
    if air_setpoint and air_setpoint.strip().replace(".", "").replace(",", "").isdecimal():
        raise InputError(f'--air-setpoint: "{air_setpoint}" has no unit. Write, say, "13 °C".')
    if add_to and not (name or valves):
        raise InputError("--add-to: which objects? Choose them with --name or --valves.")
    wishes = Wishes(name or [], valves, fans, air, air_setpoint, loop, least)
    run(addresses or [], own, timeout, wishes, add_to, json)
