"""`pumpd init`."""

from pathlib import Path
from typing import Annotated, Literal

import typer

from config.errors import InputError, suggest
from controller.cli.bus_flags import Baud, Parity, RtuOverTcp, StopBits, bus_at
from controller.cli.output import say


def init(
    path: Annotated[
        Path, typer.Argument(metavar="SITE", help="The file to write, or its folder.")
    ] = Path("site.toml"),
    connect: Annotated[
        str, typer.Option(metavar="ADDRESS", help="A serial port, or HOST:PORT.")
    ] = "127.0.0.1:5020",
    drive: Annotated[str, typer.Option(metavar="PROFILE", help="The drive's make.")] = "abb-ach580",
    meter: Annotated[
        str, typer.Option(metavar="PROFILE", help="The power meter's make.")
    ] = "eastron-sdm630",
    units: Annotated[
        Literal["si", "ip"],
        typer.Option(case_sensitive=False, help="For the file and for display."),
    ] = "si",
    baud: Baud = None,
    parity: Parity = None,
    stop_bits: StopBits = None,
    rtu_over_tcp: RtuOverTcp = False,
) -> None:
    """Write a commented site file to start from, in observe mode."""
    from controller.commissioning.first_site import first_site
    from drivers.catalogue import built_in_profiles

    profiles = {name: profile for name, (profile, _) in built_in_profiles().items()}
    drives = [name for name, profile in profiles.items() if profile.drive]
    meters = [name for name, p in profiles.items() if "power" in p.points and not p.drive]
    for flag, name, choices in (("drive", drive, drives), ("meter", meter, meters)):
        if name not in choices:
            raise InputError(f'--{flag}: no {flag} profile "{name}". {suggest(name, choices)}')
    path = path / "site.toml" if path.is_dir() else path
    line = bus_at(connect, rtu_over_tcp, baud=baud, parity=parity, stop_bits=stop_bits)
    text = first_site(path.name, line, drive, meter, units)
    if path.exists():
        raise InputError(f"{path}: exists already, and is left as it is. Name another file.")
    try:
        path.parent.mkdir(parents=True, exist_ok=True)
        path.write_text(text, encoding="utf-8")
    except OSError as error:
        raise InputError(f"{path}: {error.strerror}. Name another file.") from None
    say(f"Wrote {path}. Correct the values marked EDIT, then run `pumpd check` on it.")
