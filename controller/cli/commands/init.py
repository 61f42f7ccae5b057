"""`pumpd init`."""

import sys
from pathlib import Path
from typing import Annotated

import typer

from config.errors import InputError
from controller.cli.bus_flags import Baud, Parity, RtuOverTcp, StopBits
from controller.cli.output import say

_USUAL_ADDRESS = "127.0.0.1:5020"


def init(
    context: typer.Context,
    path: Annotated[
        Path,
        typer.Argument(
            metavar="SITE", help="The site file to write, or the folder to write site.toml in."
        ),
    ] = Path("site.toml"),
    ask: Annotated[
        bool | None,
        typer.Option(
            help="Ask for each value that no option gives. Default: ask in a terminal, unless an "
            "option gives a value."
        ),
    ] = None,
    found: Annotated[
        Path | None,
        typer.Option(
            metavar="FILE",
            help="Take the bus and its devices from this file, saved from `pumpd scan --json`.",
        ),
    ] = None,
    scan: Annotated[
        bool, typer.Option("--scan", help="Scan the bus first, and use the devices that answer.")
    ] = False,
    connect: Annotated[
        str | None,
        typer.Option(
            metavar="ADDRESS",
            help="The bus's address: a serial port such as /dev/ttyUSB0, or HOST:PORT.",
        ),
    ] = None,
    baud: Baud = None,
    parity: Parity = None,
    stop_bits: StopBits = None,
    rtu_over_tcp: RtuOverTcp = False,
    name: Annotated[str | None, typer.Option(metavar="TEXT", help="The site's name.")] = None,
    timezone: Annotated[
        str | None,
        typer.Option(metavar="ZONE", help="The site's time zone, such as Europe/Berlin."),
    ] = None,
    mode: Annotated[
        str | None,
        typer.Option(
            "--mode",
            metavar="MODE",
            help="What pumpd may do: 'observe' only logs, and 'control' commands the drives. "
            "Default: observe. For supervise mode, see docs/guides/supervise.md.",
        ),
    ] = None,
    units: Annotated[
        str | None,
        typer.Option(
            metavar="SYSTEM",
            help="The units for the file and for display: si, or ip for inch-pound.",
        ),
    ] = None,
    arrangement: Annotated[
        str | None,
        typer.Option(
            metavar="KIND",
            help="How the pumps are arranged: single, duty-standby, parallel or series.",
        ),
    ] = None,
    drive: Annotated[
        str | None,
        typer.Option(
            metavar="PROFILE",
            help="The drives' profile, such as abb-ach580, or a list with one for each drive. "
            "`pumpd profiles` lists the profiles.",
        ),
    ] = None,
    drive_ids: Annotated[
        str | None, typer.Option(metavar="LIST", help="The drives' Modbus unit ids, such as 1,2.")
    ] = None,
    meter: Annotated[
        str | None,
        typer.Option(
            metavar="PROFILE", help="The power meters' profile, such as eastron-sdm630, or 'none'."
        ),
    ] = None,
    meter_ids: Annotated[
        str | None,
        typer.Option(
            metavar="LIST",
            help="The power meters' unit ids: one for each pump, or one for all the pumps.",
        ),
    ] = None,
    sensor_on: Annotated[
        str | None,
        typer.Option(
            metavar="WHAT",
            help="What the pressure sensor is wired to: 'drive', an input module's profile, "
            "'other' for a module with no profile, or 'none'.",
        ),
    ] = None,
    sensor_id: Annotated[
        str | None,
        typer.Option(metavar="N", help="The unit id of the module that the sensor is wired to."),
    ] = None,
    sensor_input: Annotated[
        str | None,
        typer.Option(
            metavar="INPUT",
            help="The input that the sensor is wired to, such as ai1 or ch1. For a module with "
            "no profile, give the register, such as 'input 0'.",
        ),
    ] = None,
    sensor_scale: Annotated[
        str | None,
        typer.Option(
            metavar="QUANTITY",
            help="What one count of the sensor's register stands for, on a module with no "
            "profile, such as '0.001 mA'.",
        ),
    ] = None,
    sensor_range: Annotated[
        str | None,
        typer.Option(metavar="RANGE", help="The pressure sensor's range, such as '0 to 250 kPa'."),
    ] = None,
    curve: Annotated[
        str | None, typer.Option(metavar="FILE", help="A CSV file of the pump's curve.")
    ] = None,
    rated_speed: Annotated[
        str | None,
        typer.Option(metavar="SPEED", help="The motor's rated speed, such as '1470 rpm'."),
    ] = None,
    rated_frequency: Annotated[
        str | None, typer.Option(metavar="HZ", help="The motor's rated frequency, such as '50 Hz'.")
    ] = None,
    motor_rating: Annotated[
        str | None, typer.Option(metavar="POWER", help="The motor's rated power, such as '22 kW'.")
    ] = None,
    design_flow: Annotated[
        str | None, typer.Option(metavar="FLOW", help="One pump's design flow, such as '60 L/s'.")
    ] = None,
    design_head: Annotated[
        str | None, typer.Option(metavar="HEAD", help="The pump's design head, such as '24 m'.")
    ] = None,
    design_efficiency: Annotated[
        str | None,
        typer.Option(
            metavar="SHARE", help="The pump's efficiency at its design point, such as '80 %'."
        ),
    ] = None,
    shutoff_head: Annotated[
        str | None,
        typer.Option(
            metavar="HEAD", help="The pump's head at zero flow and rated speed, such as '29 m'."
        ),
    ] = None,
    setpoint: Annotated[
        str | None,
        typer.Option(
            metavar="PRESSURE", help="The pressure to hold at the sensor, such as '110 kPa'."
        ),
    ] = None,
) -> None:
    """Write a new site file, from your answers or from options.

    A value that you do not give gets a stand-in, which is marked EDIT in the file.
    """
    from controller.cli.bus_flags import bus_at
    from controller.cli.scanning import read_found, scan_bus
    from controller.commissioning.answers import Answers
    from controller.commissioning.explain_site import warnings
    from controller.commissioning.interview import Interview
    from drivers.catalogue import built_in_profiles, load_site

    path = path / "site.toml" if path.is_dir() else path
    if path.exists():
        raise InputError(f"{path}: exists already, and is left as it is. Name another file.")
    if found and (connect or scan):
        raise InputError("--found: the file names its own bus. Leave out --connect and --scan.")
    if ask is None:
        others = (v for key, v in context.params.items() if key not in ("path", "found", "scan"))
        ask = sys.stdin.isatty() and not any(others)
    answers = Answers(context.params, _prompt if ask else None)
    line = {"baud": baud, "parity": parity, "stop_bits": stop_bits}
    if found:
        units_found = read_found(found)
    else:
        question = "The bus: a serial port, or HOST:PORT"
        bus = answers.get(
            "connect", question, _USUAL_ADDRESS, lambda a: bus_at(a, rtu_over_tcp, **line)
        )
        question = "Scan it for devices now? It may have no other master"
        scan = scan or (ask and answers.choose("", question, ("yes", "no")) == "yes")
        units_found = scan_bus(bus, line) if scan else []
    if units_found:
        bus = units_found[0].bus.model_copy(update={"echo": units_found[0].echoes})
    profiles = {make: profile for make, (profile, _) in built_in_profiles().items()}
    interview = Interview(answers, profiles, {each.unit: each.profiles for each in units_found})
    draft = interview.site(bus, path.parent)
    text = draft.text(path.name)
    if not ask:
        load_site(path, text)
    _write(path, text)
    next_step = "Correct the values marked EDIT, then run" if draft.has_stand_ins else "Next, run"
    say(f"Wrote {path}. {next_step} `pumpd check` and `pumpd doctor` on it.")
    for warning in warnings(load_site(path)):  # Typed answers are saved even if they conflict.
        say(f"Warning: {warning}")


def _prompt(question: str, usual: str) -> str:
    """Ask on stderr. An empty line, or the end of the input, takes the default."""
    print(f"{question}{f' [{usual}]' * bool(usual)}: ", end="", file=sys.stderr, flush=True)
    return sys.stdin.readline().strip()


def _write(path: Path, text: str) -> None:
    try:
        path.parent.mkdir(parents=True, exist_ok=True)
        path.write_text(text, encoding="utf-8")
    except OSError as error:
        raise InputError(f"{path}: {error.strerror}. Name another file.") from None
