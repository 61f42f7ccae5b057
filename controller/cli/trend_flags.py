"""The flags that say how to read a trend file or a log."""

from collections.abc import Mapping
from typing import Annotated, Any, Literal

import typer

from config.errors import InputError
from config.units import Kind
from controller.cli.arguments import quantity
from controller.verify.choices import Choices

_MARKS: dict[str, Literal[".", ",", " "]] = {"point": ".", "comma": ",", "space": " "}


def column_option(what: str, optional: bool = True) -> Any:
    """Return the option that names the column, or the log's point, that holds `what`."""
    ending = ", or 'none' to use none." if optional else "."
    return typer.Option(
        metavar="NAME", help=f"The column or logged point that holds {what}{ending}"
    )


def _unit_option(what: str, example: str) -> Any:
    text = f"The unit of the {what} column, if the file states none, such as {example}."
    return typer.Option(metavar="UNIT", help=text)


Time = Annotated[
    str | None,
    typer.Option(
        metavar="NAME", help="The column that holds the times, or 'none' to take the rows in order."
    ),
]
Speed = Annotated[str | None, column_option("the pump's speed")]
Powers = Annotated[
    list[str] | None,
    typer.Option(
        metavar="NAME",
        help="The column or logged point that holds the pump's power. Repeat the option to "
        "add up several pumps.",
    ),
]
Temperature = Annotated[
    str | None,
    typer.Option(
        metavar="NAME",
        help="The column or logged point that holds the outdoor dry-bulb or wet-bulb "
        "temperature, or 'none' to use none.",
    ),
]
PowerUnit = Annotated[str | None, _unit_option("power", "kW")]
SpeedUnit = Annotated[str | None, _unit_option("speed", "Hz")]
FlowUnit = Annotated[str | None, _unit_option("flow", "gpm")]
HeadUnit = Annotated[str | None, _unit_option("head", "ft")]
TemperatureUnit = Annotated[str | None, _unit_option("temperature", "degF")]
LoadUnit = Annotated[str | None, _unit_option("load", "kW")]
DateOrder = Annotated[
    Literal["dmy", "mdy", "ymd"] | None,
    typer.Option(help="The order of day, month and year in dates such as 03/04/26."),
]
Decimal = Annotated[
    Literal["point", "comma", "space"] | None,
    typer.Option(
        help="The file's decimal mark, for numbers such as 1,250 that can be read two ways."
    ),
]
Timezone = Annotated[
    str | None,
    typer.Option(
        metavar="ZONE", help="The time zone of times that state none, such as Europe/Berlin."
    ),
]
Hold = Annotated[
    str | None,
    typer.Option(
        metavar="TIME",
        help="How long a reading stays valid if no newer one follows, such as '2 h'.",
    ),
]
Where = Annotated[
    list[str] | None,
    typer.Option(
        metavar="COLUMN=VALUE",
        help="Use only the rows with this value in this column, such as pump=P1. Repeatable.",
    ),
]
Runs = Annotated[
    list[str] | None,
    typer.Option(
        "--run",
        metavar="RUN",
        help="Use only this run of a log, named by its label or number. Repeatable.",
    ),
]


def choices(
    columns: Mapping[str, str | None],
    units: Mapping[str, str | None],
    time: str | None,
    date_order: DateOrder,
    decimal: Decimal,
    timezone: str | None,
    hold: str | None,
    where: list[str] | None,
    runs: list[str] | None,
) -> Choices:
    from config.site import check_timezone

    try:
        zone = timezone and check_timezone(timezone)
    except ValueError as error:
        raise InputError(f"--timezone: {error}") from None
    pairs = [entry.rpartition("=") for entry in where or ()]
    if not all(name and value for name, _, value in pairs):
        raise InputError(
            "--where: needs a column and a value. Write, for example, --where pump=P1."
        )
    return Choices(
        columns={role: name for role, name in columns.items() if name is not None},
        units={role: unit for role, unit in units.items() if unit is not None},
        time=time,
        date_order=date_order,
        decimal=None if decimal is None else _MARKS[decimal],
        timezone=zone,
        hold=None if hold is None else quantity("--hold", hold, Kind.DURATION).value,
        where=[(name, value) for name, _, value in pairs],
        runs=runs or (),
    )
