"""`pumpd scan`."""

import re
from collections.abc import Sequence
from typing import TYPE_CHECKING, Annotated

import typer

from config.errors import InputError
from controller.cli import bus_flags as flags
from controller.cli.arguments import Json
from controller.cli.output import print_json, print_table

if TYPE_CHECKING:
    from controller.commissioning.scan import Found

_LAST_UNIT = 247


def scan(
    target: Annotated[
        str,
        typer.Argument(
            metavar="BUS", help="The bus to scan: a serial port, HOST:PORT, or a site file."
        ),
    ],
    bus: flags.BusName = None,
    unit_ids: Annotated[
        str,
        typer.Option("--unit-ids", metavar="LIST", help="The unit ids to try, such as '1-10,20'."),
    ] = f"1-{_LAST_UNIT}",
    baud: flags.Baud = None,
    parity: flags.Parity = None,
    stop_bits: flags.StopBits = None,
    rtu_over_tcp: flags.RtuOverTcp = False,
    timeout: flags.Timeout = None,
    every_setting: Annotated[
        bool,
        typer.Option(
            "--every-setting",
            help="Try the other usual line settings too, even after units have answered at one.",
        ),
    ] = False,
    json: Json = False,
) -> None:
    """Find the Modbus units on one bus, and its line settings.

    It writes to no device. An RS-485 line may have only one master, so disconnect any other first.
    """
    from controller.cli.scanning import as_json, scan_bus

    line = {"baud": baud, "parity": parity, "stop_bits": stop_bits}
    keys, site, units = {**line, "timeout": timeout}, flags.site_at(target), _unit_ids(unit_ids)
    first = flags.bus_of(site, bus, **keys) if site else flags.bus_at(target, rtu_over_tcp, **keys)
    if 0 in units and not first.tcp:
        raise InputError("--unit-ids: on RTU, 0 is a broadcast, which no unit answers. Begin at 1.")
    found = scan_bus(first, line, units, every_setting, first.timeout if timeout else None)
    if json:
        print_json(as_json(found))
    else:
        _show(found)


def _unit_ids(text: str) -> list[int]:
    units: dict[int, None] = {}
    for part in text.split(","):
        match = re.fullmatch(r"\s*(\d{1,3})\s*(?:-\s*(\d{1,3})\s*)?", part)
        if not match or not 0 <= int(match[1]) <= int(match[2] or match[1]) <= 255:
            raise InputError(f'--unit-ids: "{part}" is no id from 0 to 255. Write, say, "1-10,20".')
        units.update(dict.fromkeys(range(int(match[1]), int(match[2] or match[1]) + 1)))
    return list(units)


def _show(found: "Sequence[Found]") -> None:
    from controller.commissioning.first_site import bus_lines

    rows = ([str(unit), str(bus), ", ".join(profiles)] for bus, unit, profiles, _ in found)
    print_table(["Unit", "Line", "Has the registers of"], rows, left=(1, 2))
    print(f"\n[bus.plant]\n{bus_lines(found[0].bus.model_copy(update={'echo': found[0].echoes}))}")
