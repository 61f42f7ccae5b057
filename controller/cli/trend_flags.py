"""The flags that say how to read a trend file or a log."""

from collections.abc import Mapping
from typing import Annotated, Literal

import typer

from config.errors import InputError
from config.units import Kind
from controller.cli.arguments import quantity
from controller.verify.choices import Choices

_MARKS: dict[str, Literal[".", ",", " "]] = {"point": ".", "comma": ",", "space": " "}

Column = Annotated[
    str | None, typer.Option(metavar="NAME", help="Its column or point: any unambiguous part.")
]
OptionalColumn = Annotated[
    str | None, typer.Option(metavar="NAME", help='Its column or point, or "none".')
]
Powers = Annotated[
    list[str] | None,
    typer.Option(metavar="NAME", help="Its column or point. Repeat it to add several pumps up."),
]
Temperature = Annotated[
    str | None, typer.Option(metavar="NAME", help='The outdoor dry or wet bulb, or "none".')
]
Unit = Annotated[str | None, typer.Option(metavar="UNIT", help="For a column that states none.")]
DateOrder = Annotated[
    Literal["dmy", "mdy", "ymd"] | None, typer.Option(help="For dates such as 03/04/26.")
]
Decimal = Annotated[
    Literal["point", "comma", "space"] | None,
    typer.Option(help="The decimal mark, for such as 1,250."),
]
Timezone = Annotated[
    str | None, typer.Option(metavar="ZONE", help="Of times that state none, as Europe/Berlin.")
]
Hold = Annotated[
    str | None, typer.Option(metavar="TIME", help="The longest that a reading stands for.")
]
Where = Annotated[
    list[str] | None, typer.Option(metavar="COLUMN=VALUE", help="Use only the rows that match.")
]
Runs = Annotated[
    list[str] | None,
    typer.Option("--run", metavar="RUN", help="Use only these runs of a log, by label or number."),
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
