"""The `[options]` table: the load, prices and costs by which ways to run a loop are weighed."""

from typing import Annotated, Any, Literal, get_args

from pydantic import Field, PlainValidator

from config.fields import Impeller, Number, Period, Pressure, example, quantity
from config.schema import FileFaults, Table, rule
from config.units import Kind, Quantity, parse_quantity

OptionName = Literal[
    "throttled",
    "on_off",
    "two_speed",
    "trimmed",
    "drive_at_pump",
    "remote_sensor",
    "reset",
    "replacement",
]
OPTION_NAMES: tuple[OptionName, ...] = get_args(OptionName)
YEAR = 8760 * 3600.0
LONGEST_YEAR = 8784 * 3600.0

Money = Annotated[Number, Field(ge=0)]


def _flow_or_share(text: Any) -> Quantity:
    flow = parse_quantity(text, Kind.FLOW, Kind.RATIO)
    if flow.value < 0:
        raise ValueError(f'"{text}" is negative. Write, for example, "650 gpm" or "50 %".')
    return flow


class Bin(Table):
    """A flow, or a share of design flow, and the time spent at it in a year."""

    flow: Annotated[Quantity, PlainValidator(_flow_or_share), example('"50 %"')]
    time: Annotated[Period, example('"2000 h"')]


class Options(Table):
    """What `pumpd options` needs beyond the pumps and the loop."""

    price: Money | None = None
    currency: str = ""
    load: tuple[Bin, ...] = ()
    baseline: OptionName = "throttled"
    cost: dict[OptionName, Money] = Field(default_factory=dict)
    low_speed: Annotated[
        float, quantity(Kind.RATIO, least=0.2, most=0.95, bounds="from 20 to 95 %")
    ] = 2 / 3
    impeller: Impeller | None = None
    remote_setpoint: Pressure | None = None
    replacement: str | None = None


def check_options(options: Options, faults: FileFaults) -> None:
    with rule():
        if (total := sum(entry.time for entry in options.load)) > LONGEST_YEAR:
            faults.add(
                "options.load", f"{total / 3600:.0f} h is more than a year. Lower the times."
            )
