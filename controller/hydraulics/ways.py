"""The ways to run a loop: which pumps run at each flow, how fast, and at what power."""

from collections.abc import Callable, Iterator, Sequence
from functools import partial
from itertools import chain, combinations, product
from typing import NamedTuple

import numpy as np

from config.options import OptionName, Options
from config.units import Kind
from controller.hydraulics.curve import PumpCurve
from controller.hydraulics.losses import Array
from controller.hydraulics.models import LoopModel
from controller.hydraulics.motor_load import MotorLoad
from controller.hydraulics.station import Station

_SLACK = 0.99  # Of the head needed: curves are read from charts.
_SMALLEST_TRIM = 0.75
_TYPICAL_RESET_MIN = 1 / 3


class Lineup(NamedTuple):
    """One choice of pumps, at each flow. Its power is NaN where it falls short."""

    power: Array
    speed: Array
    motors: Callable[[int], list[MotorLoad]]
    """Gives the motors' loads at the flow with that index."""


class Way(NamedTuple):
    """One option: the lineups that it may use, and a note. With none, the note says why."""

    lineups: Sequence[Lineup]
    note: str

    @property
    def power(self) -> Array:
        """The power at each flow, with whichever lineup draws least."""
        return np.asarray(np.fmin.reduce([lineup.power for lineup in self.lineups]))

    def motor_loads(self) -> Iterator[tuple[int, MotorLoad]]:
        """Yield each flow's index, with the load on each motor that runs there."""
        for at, best in enumerate(np.nanargmin([each.power for each in self.lineups], axis=0)):
            for load in self.lineups[best].motors(at):
                yield at, load


class _Stage(NamedTuple):
    """Some pumps at full speed on the system curve."""

    flow: float
    power: float
    motors: list[MotorLoad]


class Ways:
    """The ways to meet some flows, with a method for each option."""

    def __init__(self, model: LoopModel, options: Options, flow: Array) -> None:
        self._flow, self._model, self._options = flow, model, options
        loop, weight = model.loop, model.site.weight
        self._curves = [model.curves[name] for name in loop.duty_pumps]
        self._held = (options.remote_setpoint or loop.setpoint or 0.0) / weight
        mains = max(model.design_head - loop.static_head - self._held, 0.0)
        self._share = flow / model.design_flow
        self._pipework = loop.static_head + mains * self._share**2
        self._needed = self._pipework + self._held

    def __getitem__(self, name: OptionName) -> Way:
        way: Way = getattr(self, name)()
        return way

    def throttled(self) -> Way:
        return Way([self._fixed(self._model.duty)], "constant speed, riding the curve")

    def on_off(self) -> Way:
        if self._held:
            note = "only the pumps needed to hold the pressure"
            if len(self._curves) == 1:
                note = "one pump must stay on to hold the pressure"
            return Way([self._fixed(station) for station in self._stations()], note)
        # With no pressure to hold, as when filling a tank, whole pumps share out the time.
        stages = [_Stage(0.0, 0.0, [])]
        for station in self._stations():
            duty = self._model.at_speed(np.ones(1), station=station)
            if duty.flow[0]:
                power = station.power_on_mains(duty)[0]
                stages.append(_Stage(duty.flow[0], power, station.motor_loads(duty, 0)))
        pairs = combinations(sorted(stages, key=lambda stage: (stage.flow, stage.power)), 2)
        lineups = [self._cycled(low, high) for low, high in pairs]
        if not lineups:
            return Way([], "delivers nothing at full speed")
        return Way(lineups, "cycled at full speed, which needs storage")

    def two_speed(self) -> Way:
        low = self._options.low_speed
        lineups = [self._fixed(s, speed) for s in self._stations() for speed in (low, 1.0)]
        return Way(lineups, f"full speed, or {low:.0%} where that is enough")

    def trimmed(self) -> Way:
        model = self._model
        fitted = min(model.site.pumps[name].impeller for name in model.loop.duty_pumps)
        enough = fitted * float(model.duty.at_flow(self._flow, self._needed).speed.max())
        size = self._options.impeller or min(max(enough, _SMALLEST_TRIM), fitted)
        note = f"impeller at {size:.0%}, at constant speed"
        return Way([self._fixed(model.duty, trim=size / fitted)], note)

    def drive_at_pump(self) -> Way:
        head = np.maximum(self._model.design_head, self._needed)
        held = self._model.site.display(self._model.design_head, Kind.HEAD)
        note = f"a drive holding {held} at the pump"
        return Way([self._driven(s, head) for s in self._stations()], note)

    def remote_sensor(self) -> Way:
        held = self._model.site.display(self._held, Kind.HEAD)
        note = f"a drive holding {held} at the far end" if self._held else "a drive following flow"
        return Way([self._driven(s, self._needed) for s in self._stations()], note)

    def reset(self) -> Way:
        if not self._held:
            return Way([], "needs a setpoint to reset")
        site, reset = self._model.site, self._model.loop.reset
        least = min(
            reset.min / site.weight if reset else _TYPICAL_RESET_MIN * self._held, self._held
        )
        head = self._pipework + np.clip(self._held * self._share**2, least, self._held)
        note = f"ideal reset down to {site.display(least, Kind.HEAD)}: the best case"
        return Way([self._driven(s, head) for s in self._stations()], note)

    def replacement(self) -> Way:
        site, name = self._model.site, self._options.replacement
        if name is None:
            return Way([], "needs options.replacement")
        curve = PumpCurve.of(site.pumps[name], site.weight)
        stations = self._stations([curve] * len(self._curves))
        limits = site.pumps[name].speed_range
        lineups = [self._driven(s, self._needed, limits) for s in stations]
        generic = ", on a generic curve" if curve.generic_head or curve.generic_power else ""
        return Way(lineups, f"{name} with a remote sensor{generic}")

    def _stations(self, curves: list[PumpCurve] | None = None) -> list[Station]:
        curves, series = curves or self._curves, self._model.loop.arrangement == "series"
        kinds: dict[bytes, list[PumpCurve]] = {}
        for curve in curves:
            kinds.setdefault(curve.head.tobytes() + curve.shaft.tobytes(), []).append(curve)
        choices = product(*([alike[:n] for n in range(len(alike) + 1)] for alike in kinds.values()))
        return [Station(list(chain(*choice)), series) for choice in choices if any(choice)]

    def _fixed(self, station: Station, speed: float = 1.0, trim: float = 1.0) -> Lineup:
        duty = station.throttled(self._flow, np.full_like(self._flow, speed * trim))
        power = np.where(duty.head >= _SLACK * self._needed, station.power_on_mains(duty), np.nan)
        return Lineup(power, duty.speed / trim, partial(station.motor_loads, duty, speed=speed))

    def _driven(
        self, station: Station, head: Array, limits: tuple[float, float] | None = None
    ) -> Lineup:
        low, high = limits or (self._model.min_speed, self._model.max_speed)
        speed = np.clip(station.at_flow(self._flow, head).speed, low, high)
        duty = station.throttled(self._flow, speed)
        power = np.where(duty.head >= _SLACK * head, station.power(duty), np.nan)
        return Lineup(power, speed, partial(station.motor_loads, duty))

    def _cycled(self, low: _Stage, high: _Stage) -> Lineup:
        """Share the time between two stages, so that their mean flow is the one wanted."""
        flow = self._flow
        within = (flow >= low.flow) & (flow * _SLACK <= high.flow)
        power = np.interp(flow, [low.flow, high.flow], [low.power, high.power])

        def motors(at: int) -> list[MotorLoad]:
            return high.motors + (low.motors if flow[at] < _SLACK * high.flow else [])

        return Lineup(np.where(within, power, np.nan), np.ones_like(flow), motors)
