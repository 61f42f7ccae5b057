"""The `[simulation]` table: what the simulator cannot learn from the rest of the site."""

from typing import Annotated, Any, Literal

from pydantic import BeforeValidator, Field, PlainValidator

from config.faults import Fault
from config.fields import (
    Count,
    Delay,
    Efficiency,
    Flag,
    Lift,
    Period,
    Pressure,
    Share,
    example,
    quantity,
)
from config.pumps import Curve
from config.schema import Table
from config.units import Kind, Quantity, parse_quantity

Load = Annotated[float, quantity(Kind.RATIO, least=0, most=2, bounds="from 0 to 200 %")]

# An office's cooling load, every two hours from midnight.
_OFFICE_DAY = (0.25, 0.22, 0.22, 0.30, 0.50, 0.68, 0.80, 0.88, 0.82, 0.62, 0.42, 0.30)


def _as_list(value: Any) -> Any:
    return value if isinstance(value, list) else [value]


def _fixed_value(value: Any) -> Quantity:
    if isinstance(value, int | float):
        return Quantity(float(value), Kind.NUMBER)
    return parse_quantity(value)


class SimulatedPump(Table):
    """How the real pump differs from the site's data."""

    curve: Curve = ()
    motor_efficiency: Efficiency | None = None
    drive_efficiency: Efficiency = 0.97
    running: Share | None = None
    wear: Annotated[float, quantity(Kind.RATIO, least=0, most=0.5, bounds="up to 50 %")] = 0.0


class SimulatedController(Table):
    """The building's own controller, which runs the pumps of a loop that has `supervise`."""

    setpoint: Pressure | None = None
    min_speed: Share | None = None
    watchdog: Delay = 300.0
    priority_array: Flag = True


class SimulatedLoop(Table):
    """How the real pipework differs from the site's data."""

    static_head: Lift | None = None
    inlet_head: Lift | None = None
    mains_loss: Lift | None = None
    building: Flag = False
    coils: Annotated[int, Field(strict=True, ge=1, le=1000)] | None = None
    valves: Flag | None = None
    sensor_at: Share | None = None
    tank: Annotated[float, quantity(Kind.VOLUME, above=0)] | None = None
    controller: SimulatedController = Field(default_factory=SimulatedController)


class SharedMain(Table):
    """A pipe that several loops draw through. It loses `loss` when all are at design flow."""

    loops: Annotated[tuple[str, ...], Field(min_length=1), example('["north", "south"]')]
    loss: Annotated[Lift, example('"5 m"')]


class Gateway(Table):
    """A Modbus TCP gateway with a serial line behind it. It serves one request at a time."""

    timeout: Period = 0.5
    tries: Annotated[int, Field(strict=True, ge=1, le=10)] = 4
    pause: Delay = 0.1
    baud: Annotated[int, Field(strict=True, ge=300, le=1_000_000)] = 19200


class Simulation(Table):
    """The simulated plant."""

    seed: Count = 0
    step: Annotated[
        float, quantity(Kind.DURATION, least=0.01, most=60, bounds="from 10 ms to 60 s")
    ] = 0.25
    start: Delay = 8 * 3600.0
    load: Annotated[tuple[Load, ...], BeforeValidator(_as_list), Field(min_length=1)] = _OFFICE_DAY
    weather: Share = 0.0
    diversity: Share = 0.08
    valve_stroke: Period = 90.0
    drive_ramp: Period = 15.0
    drive_watchdog: Delay | None = None
    drive_on_silence: Literal["trip", "run"] | None = None
    baud_timing: Flag = False
    read_multiple: Flag = True
    gateway: dict[str, Gateway] = Field(default_factory=dict)
    mains: tuple[SharedMain, ...] = ()
    faults: tuple[Fault, ...] = ()
    sensor_lag: Delay = 1.5
    sensor_noise: Share = 0.003
    pump: dict[str, SimulatedPump] = Field(default_factory=dict)
    loop: dict[str, SimulatedLoop] = Field(default_factory=dict)
    points: dict[str, Annotated[Quantity, PlainValidator(_fixed_value)]] = Field(
        default_factory=dict
    )
