"""The project file: what a savings report says beyond the data, and the tariff."""

from datetime import date as Date  # noqa: N812
from pathlib import Path
from typing import Annotated, Any, Literal

from pydantic import Field, PlainValidator

from config.fields import PathText, example, quantity
from config.options import Money
from config.schedule import Hours
from config.schema import FileFaults, Table, rule, validate
from config.text import decode, read_bytes
from config.toml_text import parse_toml
from config.units import WATER_DENSITY, Kind, Quantity, parse_quantity

_SIZE_LIMIT = 2**20
InstrumentRole = Literal["power", "flow", "load", "temperature", "speed", "head"]
Month = Annotated[int, Field(strict=True, ge=1, le=12)]


def _date(value: Any) -> Date:
    try:
        return Date.fromisoformat(str(value))
    except ValueError:
        raise ValueError(f'"{value}" is no date. Write, for example, 2026-08-03.') from None


def _accuracy(text: Any) -> Quantity:
    size = str(text).strip().removeprefix("±").removeprefix("+/-").strip()
    value, kind = parse_quantity(size, Kind.RATIO, Kind.TEMPERATURE)
    if kind is Kind.TEMPERATURE:  # A difference has no zero point.
        value -= parse_quantity(f"0 {size.lstrip('0123456789. ')}", kind).value
    if not 0 <= value <= (0.5 if kind is Kind.RATIO else 10):
        raise ValueError(f'"{text}" is no accuracy. Write, for example, "1 %" or "0.5 K".')
    return Quantity(value, kind)


class Details(Table):
    """The `[report]` table. Its texts appear in the report as they are."""

    client: str = ""
    site: str = ""
    author: str = ""
    date: Annotated[Date, PlainValidator(_date)] | None = None
    pump: str = ""
    measure: str = ""
    notes: str = ""


class Instrument(Table):
    """One instrument. `accuracy` is its data sheet's limit of error."""

    description: str = ""
    accuracy: Annotated[Quantity, PlainValidator(_accuracy)] | None = None


class Timed(Table):
    """Something that applies in some hours of the week, and in some months."""

    hours: tuple[Hours, ...] = ()
    months: tuple[Month, ...] = ()


class Rate(Timed):
    name: str = ""
    price: Annotated[Money, example("0.24")]


class Demand(Timed):
    """A charge for each kW of a month's highest demand."""

    price: Annotated[Money, example("12.50")]
    coincidence: Annotated[
        float, quantity(Kind.RATIO, least=0, most=1, bounds="from 0 to 100 %")
    ] = 1.0


class Tariff(Table):
    """`price` is for a kWh in the hours that no `rate` covers. The first rate that fits applies."""

    currency: str = ""
    price: Money | None = None
    rate: tuple[Rate, ...] = ()
    demand: Demand | None = None


class Project(Table):
    """The file, table for table."""

    report: Details = Field(default_factory=Details)
    instrument: dict[InstrumentRole, Instrument] = Field(default_factory=dict)
    tariff: Tariff = Field(default_factory=Tariff)
    year: PathText | None = None

    def priced(self, price: float | None, currency: str) -> "Project":
        """Return the project with another flat price and currency."""
        tariff = self.tariff.model_copy(update={"price": price, "currency": currency})
        return self.model_copy(update={"tariff": tariff})


def read_project(path: Path) -> Project:
    """Return the project in the file at `path`. Raises `InputError` with every fault in it."""
    faults = FileFaults(str(path))
    data = parse_toml(decode(read_bytes(path, _SIZE_LIMIT)), str(path))
    project = validate(Project, data, faults, WATER_DENSITY)
    with rule():
        tariff = project.tariff
        if (tariff.rate or tariff.demand) and tariff.price is None:
            faults.add("tariff.price", "missing. Add the price of a kWh in all other hours.")
    with rule():
        for role, instrument in project.instrument.items():
            wanted = Kind.TEMPERATURE if role == "temperature" else Kind.RATIO
            if instrument.accuracy and instrument.accuracy.kind is not wanted and role != "load":
                sample = "0.5 K" if role == "temperature" else "1 %"
                faults.add(
                    f"instrument.{role}.accuracy", f'has the wrong unit. Write, say, "{sample}".'
                )
    faults.raise_any()
    year = project.year and str(path.parent / Path(project.year).expanduser())
    return project.model_copy(update={"year": year})
