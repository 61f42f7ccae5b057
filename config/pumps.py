"""The `[pump.*]` tables."""

from typing import Annotated

from pydantic import AfterValidator, Field

from config.fields import (
    Delay,
    Efficiency,
    Flow,
    Head,
    Impeller,
    Lift,
    Period,
    Power,
    Share,
    Speed,
    example,
    pair,
    parse_speed,
    quantity,
)
from config.schema import Table, UndecidableError, rule
from config.units import RATED, Kind, Quantity


class UnratedError(ValueError, UndecidableError):
    """A speed is in hertz, and the pump has no rated frequency."""


class CurveRow(Table):
    """One point of a pump's curve, at rated speed."""

    flow: Annotated[float, quantity(Kind.FLOW, least=0), example('"700 gpm"')]
    head: Annotated[Lift, example('"82 ft"')]
    efficiency: Share | None = None
    shaft_power: Power | None = None
    input_power: Power | None = None
    npsh_required: Lift | None = None


def _by_flow(rows: tuple[CurveRow, ...]) -> tuple[CurveRow, ...]:
    with rule():
        return tuple(sorted(rows, key=lambda row: row.flow))
    return rows


Curve = Annotated[tuple[CurveRow, ...], AfterValidator(_by_flow)]


class PartLoad(Table):
    """Efficiencies at one `load`: shaft power over the motor's rating."""

    load: Annotated[
        float, quantity(Kind.RATIO, above=0, most=1.5, bounds="up to 150 %"), example('"50 %"')
    ]
    motor: Efficiency | None = None
    drive: Efficiency | None = None


class AutoReset(Table):
    """How trips are reset: at most `attempts` times `within` a time, each after a `delay`."""

    attempts: Annotated[int, Field(strict=True, ge=1, le=10)] = 3
    within: Period = 86400.0
    delay: Period = 60.0


class Calibration(Table):
    """What the pump was measured to give, as shares of what its curve says."""

    head: Annotated[float, quantity(Kind.RATIO, least=0.5, most=1.5, bounds="from 50 to 150 %")] = (
        1.0
    )
    power: Annotated[
        float, quantity(Kind.RATIO, least=0.5, most=1.5, bounds="from 50 to 150 %")
    ] = 1.0
    source: Annotated[str, example('"sweep of 2026-07-14"')]

    def __str__(self) -> str:
        shares = f"head at {self.head:.1%} and shaft power at {self.power:.1%}"
        return f"{shares} of its curve, by {self.source}"


class StarterKeys(Table):
    """Contactors in place of a drive. Each key but `low_speed` names a point."""

    coil: Annotated[str, example('"relays.k1"')]
    low_coil: str | None = None
    low_speed: Speed | None = None
    proof: str | None = None
    fault: str | None = None
    hand: str | None = None

    @property
    def coils(self) -> tuple[str, ...]:
        return (self.coil, self.low_coil) if self.low_coil else (self.coil,)


class Pump(Table):
    """One pump, its motor, and where its readings come from."""

    drive: str | None = None
    starter: StarterKeys | None = None
    speed: str | None = None
    power: str | None = None
    rated_speed: Annotated[float, quantity(Kind.ROTATION, above=0), example('"1750 rpm"')]
    rated_frequency: Annotated[float, quantity(Kind.FREQUENCY, above=0)] | None = None
    design_flow: Annotated[Flow, example('"1300 gpm"')]
    design_head: Annotated[Head, example('"70 ft"')]
    design_efficiency: Efficiency | None = None
    design_power: Power | None = None
    shutoff_head: Head | None = None
    motor_rating: Power | None = None
    motor_efficiency: Efficiency | None = None
    min_speed: Speed = Quantity(0.2, Kind.RATIO)
    max_speed: Speed = RATED
    skip: tuple[
        Annotated[tuple[Quantity, Quantity], pair(parse_speed, '["28 Hz", "31 Hz"]')], ...
    ] = ()
    min_flow: Flow | None = None
    min_run: Delay = 30.0
    min_off: Delay = 10.0
    starts_per_hour: Annotated[int, Field(strict=True, ge=1)] = 10
    auto_reset: AutoReset | None = None
    curve: Curve = ()
    calibration: Calibration | None = None
    impeller: Impeller = 1.0
    part_load: tuple[PartLoad, ...] = ()

    def ratio(self, speed: Quantity) -> float:
        """`speed` as a share of rated speed."""
        if speed.kind is Kind.ROTATION:
            return speed.value / self.rated_speed
        if speed.kind is Kind.FREQUENCY:
            if self.rated_frequency is None:
                raise UnratedError('hertz need the pump\'s rated_frequency. Add it, as "60 Hz".')
            return speed.value / self.rated_frequency
        return speed.value

    def design_shaft_power(self, weight: float) -> float:
        """Return `design_power`, or work it out for a fluid of `weight` newtons a cubic metre."""
        if self.design_power is not None:
            return self.design_power
        if self.design_efficiency is None:
            raise UndecidableError
        return weight * self.design_flow * self.design_head / self.design_efficiency

    @property
    def speed_range(self) -> tuple[float, float]:
        """The least and the most that the motor may run at, as shares of rated speed."""
        return self.ratio(self.min_speed), self.ratio(self.max_speed)

    @property
    def has_power_curve(self) -> bool:
        rows = self.curve
        return (
            sum(bool(r.shaft_power or r.input_power or (r.efficiency and r.flow)) for r in rows) > 1
        )

    @property
    def low_speed(self) -> float | None:
        """The lower speed of a two-speed motor, as a share of rated speed."""
        return (
            self.ratio(self.starter.low_speed) if self.starter and self.starter.low_speed else None
        )

    @property
    def skip_bands(self) -> list[tuple[float, float]]:
        return sorted((self.ratio(low), self.ratio(high)) for low, high in self.skip)

    @property
    def device(self) -> str | None:
        """The device that starts and stops it."""
        return self.starter.coil.partition(".")[0] if self.starter else self.drive

    @property
    def known_shutoff_head(self) -> float | None:
        """Head at zero flow. A curve that starts later lends its first head, which errs low."""
        full = self.shutoff_head or (self.curve[0].head if self.curve else None)
        return None if full is None else full * self.head_factor

    @property
    def head_factor(self) -> float:
        """What a trimmed impeller, and any wear that has been measured, leave of its head."""
        return self.impeller**2 * (self.calibration.head if self.calibration else 1.0)
