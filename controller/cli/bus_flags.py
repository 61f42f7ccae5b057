"""Naming one bus on the command line: by its address, or through a site file."""

import re
from collections.abc import Coroutine
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any, Literal, TypeVar

import typer

from config.errors import InputError, RunError, listed, suggest
from controller.cli.arguments import refuse

if TYPE_CHECKING:
    from config.network import Bus
    from config.site import Site

T = TypeVar("T")

BusName = Annotated[
    str | None,
    typer.Option("--bus", metavar="NAME", help="The bus to use, if the site file has several."),
]
Baud = Annotated[
    int | None, typer.Option(metavar="RATE", help="The serial line's baud rate, such as 19200.")
]
Parity = Annotated[
    Literal["N", "E", "O"] | None,
    typer.Option(case_sensitive=False, help="The serial line's parity: none, even or odd."),
]
StopBits = Annotated[
    int | None,
    typer.Option(min=1, max=2, metavar="N", help="The serial line's number of stop bits."),
]
RtuOverTcp = Annotated[
    bool,
    typer.Option(
        "--rtu-over-tcp",
        help="Use this when HOST:PORT is a serial server that passes RTU frames, and does "
        "not speak Modbus TCP.",
    ),
]
Timeout = Annotated[
    str | None,
    typer.Option(metavar="TIME", help="How long to wait for each reply, such as '300 ms'."),
]


def site_at(target: str) -> "Site | None":
    """The site that `target` names, or `None` if it is a bus's address."""
    from drivers.catalogue import load_site

    path = Path(target)
    return load_site(path) if path.suffix.lower() == ".toml" or path.is_file() else None


def bus_at(address: str, rtu_over_tcp: bool = False, **keys: object) -> "Bus":
    """Return the bus at `address`.

    `keys` are those of a `[bus.*]` table. One that is `None` is left at its default.
    """
    from config.network import Bus, check_bus
    from config.schema import FileFaults, validate
    from config.units import WATER_DENSITY

    networked = re.fullmatch(r"[\d.]+|localhost|.+:\d+", address) and not Path(address).exists()
    kind = "rtu_over_tcp" if rtu_over_tcp else "tcp" if networked else "serial"
    if kind == "tcp":
        line = {key: keys.get(key) for key in ("baud", "parity", "stop_bits")}
        refuse(f"for a serial line, and {address} is Modbus TCP. Leave it out.", **line)
    if Path(address).is_dir():
        raise InputError(f"{address}: this is a folder. Name a port, HOST:PORT or a site file.")
    given = {key: value for key, value in keys.items() if value is not None}
    faults = FileFaults(address)
    bus = validate(Bus, {kind: address, **given}, faults, WATER_DENSITY)
    faults.raise_any()
    check_bus(bus, "bus", faults)
    faults.raise_any()
    return bus


def bus_of(site: "Site", name: str | None, **keys: object) -> "Bus":
    """One of the site's buses, with `keys` laid over it."""
    site.require_devices()
    if name is None and len(site.buses) > 1:
        raise InputError(f"{site.path}: has the buses {listed(site.buses, 'and')}. Add --bus.")
    if name is not None and name not in site.buses:
        raise InputError(f'--bus: no bus "{name}". {suggest(name, site.buses)}')
    bus = site.buses[name or next(iter(site.buses))]
    if bus.bacnet:
        raise InputError(f"{site.path}: {bus} has no units or registers. Name a Modbus bus.")
    flagged = bus_at(bus.address, bool(bus.rtu_over_tcp), **keys)
    given = (key for key, value in keys.items() if value is not None)
    return bus.model_copy(update={key: getattr(flagged, key) for key in given})


def on_the_bus(work: Coroutine[Any, Any, T]) -> T:
    """Run `work`. Raise `RunError` if its port cannot be opened."""
    import asyncio

    from drivers.modbus.errors import PortBusyError, PortError

    try:
        return asyncio.run(work)
    except PortBusyError as error:
        remedy = "Stop that one first. Or give `pumpd read` the running daemon's site file."
        raise RunError(f"{error}. {remedy}") from None
    except PortError as error:
        raise RunError(f"{error}.") from None
