"""`pumpd read`."""

from contextlib import closing, suppress
from typing import TYPE_CHECKING, Annotated, Literal

import typer

from config.errors import InputError, RunError, suggest
from controller.cli import bus_flags as flags
from controller.cli.arguments import Json, Units, refuse
from controller.cli.output import print_json, print_table

if TYPE_CHECKING:
    from config.display import Display
    from config.network import Bus
    from config.points import TableName
    from config.site import Site
    from controller.commissioning.live_points import LivePoints
    from drivers.modbus.reader import Reader


def read(
    target: Annotated[
        str,
        typer.Argument(
            metavar="SITE",
            help="The site file. With --address, it may be a serial port or HOST:PORT instead.",
        ),
    ],
    names: Annotated[
        list[str] | None,
        typer.Argument(metavar="NAME", help="The devices or points to read. Default: all of them."),
    ] = None,
    watch: Annotated[
        bool, typer.Option("--watch", help="Read the points again each cycle, until Ctrl-C.")
    ] = False,
    address: Annotated[
        str | None,
        typer.Option(
            metavar="N",
            help="Show raw registers, starting at this address. Addresses count from 0: a "
            "manual's 40001 is holding register 0.",
        ),
    ] = None,
    count: Annotated[
        int | None,
        typer.Option(
            min=1, max=125, metavar="N", help="How many raw registers to read. Default: 2."
        ),
    ] = None,
    table: Annotated[
        Literal["holding", "input", "coil", "discrete"] | None,
        typer.Option(help="The Modbus table to read raw registers from. Default: holding."),
    ] = None,
    unit_id: Annotated[
        int | None,
        typer.Option(
            min=0,
            max=255,
            metavar="N",
            help="The unit id to read raw registers from, if you name no device.",
        ),
    ] = None,
    bus: flags.BusName = None,
    baud: flags.Baud = None,
    parity: flags.Parity = None,
    stop_bits: flags.StopBits = None,
    rtu_over_tcp: flags.RtuOverTcp = False,
    timeout: flags.Timeout = None,
    units: Units = None,
    json: Json = False,
) -> None:
    """Show the present values of a site's points, or raw registers.

    It writes to no device. With --address, it shows raw registers and each way to decode them.
    While the site's daemon runs, the reads go through it.
    """
    from config.display import Display
    from controller.cli.readers import readers_for
    from controller.commissioning.live_points import LivePoints

    site = flags.site_at(target)
    keys = {"baud": baud, "parity": parity, "stop_bits": stop_bits, "timeout": timeout}
    if address is None:
        if site is None:
            raise InputError(f"{target}: not a site file. For a bus, add --unit-id and --address.")
        raw = {"count": count, "table": table, "unit_id": unit_id, "bus": bus}
        refuse("for raw registers. Add --address.", **raw, **keys, rtu_over_tcp=rtu_over_tcp)
        site.require_devices()
        display = Display("si" if json else units or site.settings.units, site.settings.density)
        chosen = _chosen(site, names or [])
        live = LivePoints(site, chosen, readers_for(site))
        with suppress(KeyboardInterrupt):
            flags.on_the_bus(_points(site, live, chosen, display, watch, json))
        return
    refuse(
        "for a site's points, not raw registers. Leave it out, or leave out --address.",
        watch=watch,
        units=units,
    )
    count, table = count or 2, table or "holding"
    if site and names:
        if names[0] not in site.devices or len(names) > 1:
            raise InputError(f"--address: needs one device. {suggest(names[0], site.devices)}")
        bus, unit_id = site.devices[names[0]].device.bus, site.devices[names[0]].device.unit_id
    if unit_id is None:
        raise InputError("--address: whose registers? Name a site's device, or add --unit-id.")
    line = flags.bus_of(site, bus, **keys) if site else flags.bus_at(target, rtu_over_tcp, **keys)
    if unit_id == 0 and not line.tcp:
        raise InputError("--unit-id: on RTU, 0 is a broadcast, which no unit answers. Name one.")
    first = _address(address, count)
    words = flags.on_the_bus(
        _registers(readers_for(site)(line), line, unit_id, table, first, count)
    )
    _show_registers(words, table, first, json)


def _chosen(site: "Site", names: list[str]) -> list[str]:
    for name in names:
        if name not in site.devices and name not in site.points:
            known = site.points if "." in name else site.devices
            raise InputError(f'{site.path}: no device or point "{name}". {suggest(name, known)}')
    return [p for p in site.points if not names or p in names or p.partition(".")[0] in names]


def _address(text: str, count: int) -> int:
    with suppress(ValueError):
        number = int(text, 16 if text.lower().startswith("0x") else 10)
        if 0 <= number <= 0x10000 - count:
            return number
    raise InputError(
        f'--address: "{text}" is not from 0 to {0x10000 - count}. Write it as on the wire, as 52 '
        "or 0x34: a manual's 400001 is 0."
    )


async def _points(
    site: "Site", live: "LivePoints", names: list[str], display: "Display", watch: bool, json: bool
) -> None:
    import asyncio

    async with live.opened():
        while True:
            snapshot = await live.read(once=not watch)
            points = {}
            for name in names:
                (value, quality, _), kind = snapshot[name], site.points[name].kind
                number = None if value is None else display.unit(kind).from_si(value)
                points[name] = {"value": number, "unit": display.symbol(kind), "quality": quality}
            if json:
                print_json({"points": points})
            else:
                rows = (
                    [name, _digits(p["value"]), str(p["unit"]), str(p["quality"])]
                    for name, p in points.items()
                )
                print_table(["Point", "Value", "Unit", "Quality"], rows, left=(0, 2, 3))
            if not watch:
                break
            print(flush=True)
            await asyncio.sleep(site.settings.cycle)
    if all(snapshot[name].value is None for name in names):
        raise RunError(f"{site.path}: {live.cause}. `pumpd doctor` looks for the reason.")


async def _registers(
    reader: "Reader", bus: "Bus", unit: int, table: "TableName", address: int, count: int
) -> list[int]:
    from drivers.modbus.errors import NoReplyError, PortError, RefusedError
    from drivers.modbus.reader import PatientReader

    with closing(reader):
        try:
            return list(await PatientReader(reader, bus).read(unit, table, address, count))
        except PortError:
            raise
        except NoReplyError as error:
            raise RunError(f"unit {unit}: {error}. `pumpd scan` finds those that answer.") from None
        except RefusedError as error:
            raise RunError(
                f"unit {unit} refuses {table} {address} ({error}). Try another --table, or "
                "--count 1. Addresses count from 0: a manual's 40001 is holding 0."
            ) from None


def _show_registers(words: list[int], table: "TableName", address: int, json: bool) -> None:
    from controller.commissioning.decodings import decodings

    found = list(decodings(address, words)) if table in ("holding", "input") else []
    if json:
        print_json({"address": address, "raw": words, "decodings": [d._asdict() for d in found]})
        return
    raw = ([str(at), f"0x{word:04X}", str(word)] for at, word in enumerate(words, address))
    print_table(["Address", "Hex", "Number"], raw, left=())
    rows: dict[tuple[str, str], dict[tuple[str, str], str]] = {}
    for at, kind, word_order, byte_order, value in found:
        rows.setdefault((str(at), kind), {})[word_order, byte_order] = _digits(value)
    if rows:
        high, low = "high-first", "low-first"
        orders = (high, high), (low, high), (high, low), (low, low)
        header = ["Address", "Type", "High first", "Words low first", "Bytes low first", "Both"]
        print()
        cells = ([*key, *(row.get(order, "") for order in orders)] for key, row in rows.items())
        print_table(header, cells, left=(1,))


def _digits(value: object) -> str:
    if isinstance(value, float):
        return f"{value:.0f}" if 1e6 <= abs(value) < 1e12 else f"{value:.7g}"
    return "" if value is None else str(value)
