"""Arguments that several commands share."""

import math
import re
from pathlib import Path
from typing import Annotated, Literal

import typer

from config.errors import InputError
from config.units import WATER_DENSITY, Kind, Quantity, parse_quantity

SiteFile = Annotated[Path, typer.Argument(metavar="SITE", help="The site file, such as site.toml.")]
DATABASE_VARIABLE = "PUMPD_DATABASE_URL"
LogFile = Annotated[
    Path, typer.Argument(metavar="LOG", help="The log's SQLite file, such as pumpd.sqlite.")
]
LoopArgument = Annotated[
    str, typer.Argument(metavar="LOOP", help="The loop's name in the site file.")
]
Reason = Annotated[
    str,
    typer.Option(
        "--reason", metavar="TEXT", help="Your reason, which the log keeps with the order."
    ),
]
Json = Annotated[
    bool, typer.Option("--json", help="Print the result as one JSON object, in SI units.")
]
LoopName = Annotated[
    str | None,
    typer.Option("--loop", metavar="NAME", help="The loop to use, if the site has several."),
]
Duration = Annotated[
    str | None,
    typer.Option(
        metavar="TIME",
        help="Stop after this long, such as '60 s' or '2 h'. Default: run until Ctrl-C.",
    ),
]
Simulated = Annotated[
    bool,
    typer.Option(
        "--simulated",
        help="Use this when the site's buses lead to `pumpd simulate`. The log then marks "
        "the run as simulated.",
    ),
]
Units = Annotated[
    Literal["si", "ip"] | None,
    typer.Option(
        case_sensitive=False,
        help="Show values in SI or inch-pound (ip) units. Default: the site's units.",
    ),
]


def _number(text: str | float, most: float, sample: str) -> float:
    """Parse a number from 0 to `most`, with a decimal point or a decimal comma."""
    if re.fullmatch(r"[1-9]\d{0,2},\d{3}", str(text)):
        raise typer.BadParameter(
            f'the comma in "{text}" can be read two ways. Use a point, or none.'
        )
    try:
        value = float(str(text).replace(",", "."))
    except ValueError:
        value = math.nan
    if not 0 <= value <= most:
        raise typer.BadParameter(f'"{text}" is no number from 0 to {most:g}. Write, say, {sample}.')
    return value


Exponent = Annotated[
    float | None,
    typer.Option(
        parser=lambda text: _number(text, 6, "2.4"),
        metavar="X",
        help="The exponent on flow that the exponent model uses, such as 2.4. Default: the "
        "usual one for the kind of loop.",
    ),
]
Price = Annotated[
    float | None,
    typer.Option(
        parser=lambda text: _number(text, 1e5, "0.18"),
        metavar="SUM",
        help="The price of one kWh, such as 0.18.",
    ),
]


def refuse(reason: str, **flags: object) -> None:
    """Raise `InputError` if any of `flags` is given.

    A flag that would do nothing is an error, as the user counts on it.
    """
    given = [name for name, value in flags.items() if value is not None and value is not False]
    if given:
        names = ", ".join(f"--{name.replace('_', '-')}" for name in given)
        raise InputError(f"{names}: {reason}")


def quantity(flag: str, text: str, *kinds: Kind, density: float = WATER_DENSITY) -> Quantity:
    """Parse a flag's value, which may not be negative."""
    try:
        value = parse_quantity(text, *kinds, density=density)
    except ValueError as error:
        raise InputError(f"{flag}: {error}") from None
    if value.value < 0:
        raise InputError(f'{flag}: "{text}" is negative. Leave out the minus sign.')
    return value


def seconds(duration: str | None, flag: str = "--duration") -> float:
    """Parse a duration into seconds. With none given, return infinity."""
    value = math.inf if duration is None else quantity(flag, duration, Kind.DURATION).value
    if not value:
        raise InputError(f'{flag}: "{duration}" is no time at all. For no limit, leave it out.')
    return value
