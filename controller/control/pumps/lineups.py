"""The ways in which a loop's pumps can be combined, and what each would draw."""

import math
from collections import Counter
from collections.abc import Iterator, Mapping, Sequence
from itertools import chain, combinations_with_replacement, product
from typing import NamedTuple

from config.loops import Loop
from config.pumps import Pump
from config.site import Site
from controller.hydraulics.floor import speed_ratios
from controller.hydraulics.table import PumpTable, solve

_ALIKE = 0.1
_HEADROOM = 0.98
_LEAST_SHARE = 0.1


class Slot(NamedTuple):
    """A place for a pump like `model`: at a fixed `speed`, or on its drive if that is 0."""

    model: str
    speed: float


Stage = tuple[Slot, ...]


def _alike(one: Pump, other: Pump) -> bool:
    return (
        (bool(one.starter), one.low_speed) == (bool(other.starter), other.low_speed)
        and math.isclose(one.design_flow, other.design_flow, rel_tol=_ALIKE)
        and math.isclose(one.design_head, other.design_head, rel_tol=_ALIKE)
    )


class Lineups:
    """Lists a loop's stages, and fills them with pumps.

    Pumps of like size stand in for each other. A stage says how many of each size run.
    """

    def __init__(self, site: Site, loop: Loop, tables: Mapping[str, PumpTable]) -> None:
        self._pumps = pumps = {name: site.pumps[name] for name in loop.pumps}
        self._loop, self._tables, self._ratios = loop, tables, speed_ratios(site, loop)
        self.models = {
            name: next(other for other in pumps if _alike(pumps[other], pump))
            for name, pump in pumps.items()
        }
        self._fewest = loop.staging.min_pumps if loop.staging else len(loop.duty_pumps)
        duty = sorted(loop.duty_pumps, key=lambda name: bool(pumps[name].starter))
        self.ladder: list[Stage] = []
        """From the least to the design stage: drives first, then each further pump or speed."""
        for count in range(self._fewest, len(duty) + 1):
            *before, last = (self.slots(name) for name in duty[:count])
            self.ladder += [_stage([*(slots[-1] for slots in before), slot]) for slot in last]

    def slots(self, name: str) -> list[Slot]:
        """Return the slots that a pump can fill, slowest first."""
        pump = self._pumps[name]
        speeds = [pump.low_speed, 1.0] if pump.low_speed else [float(bool(pump.starter))]
        return [Slot(self.models[name], speed) for speed in speeds]

    def as_found(self, speeds: Mapping[str, float]) -> Stage:
        return _stage(
            [min(self.slots(n), key=lambda s: abs(s.speed - at)) for n, at in speeds.items()]
        )

    def capacity(self, stage: Stage) -> float:
        return sum(self._pumps[model].design_flow * (speed or 1.0) for model, speed in stage)

    def fill(self, stage: Stage, order: Sequence[str], healthy: Sequence[str]) -> dict[str, float]:
        """Choose a pump for each slot, with its fixed speed or 0. A failed pump comes last."""
        chosen: dict[str, float] = {}
        for model, speed in stage:
            if name := next(
                (n for n in healthy if self.models[n] == model and n not in chosen), None
            ):
                chosen[name] = speed
        spare = [name for name in order if name not in chosen][: len(stage) - len(chosen)]
        return chosen | {name: self.slots(name)[-1].speed for name in spare}

    def choices(self, healthy: Sequence[str]) -> Iterator[Stage]:
        """Every stage that these pumps can make, with a drive to hold the setpoint."""
        each = [
            [
                c
                for n in range(count + 1)
                for c in combinations_with_replacement(self.slots(model), n)
            ]
            for model, count in Counter(self.models[name] for name in healthy).items()
        ]
        for parts in product(*each):
            stage = _stage(list(chain(*parts)))
            if self._fewest <= len(stage) <= len(self._loop.duty_pumps) and any(
                not s.speed for s in stage
            ):
                yield stage

    def power(self, stage: Stage, flow: float, head: float) -> tuple[float, float]:
        """How far outside its limits `stage` would be at this duty, and what it would draw."""
        in_series, tables = self._loop.arrangement == "series", self._tables

        def speeds(common: float) -> list[tuple[PumpTable, float]]:
            return [(tables[m], speed or common * self._ratios[m]) for m, speed in stage]

        def made(common: float) -> float:
            if in_series:
                return sum(table.head(flow, speed) for table, speed in speeds(common))
            return sum(table.flow(head, speed) for table, speed in speeds(common))

        common = solve(made, head if in_series else flow, 0.01, 3.0)
        strain = power = 0.0
        for slot, (table, speed) in zip(stage, speeds(common), strict=True):
            own = flow if in_series or len(stage) == 1 else table.flow(head, speed)
            shaft, pump = table.shaft(own, speed), table.pump
            least = pump.min_flow or _LEAST_SHARE * pump.design_flow
            slowest, fastest = (speed, 2.0) if slot.speed else pump.speed_range
            strain += max(
                10 * (speed / (_HEADROOM * fastest) - 1),  # Falling short is the worst.
                own / speed / (_HEADROOM * table.end_flow) - 1,
                shaft / (pump.motor_rating or math.inf) - 1,
                (1 - own / speed / least) * (len(stage) > 1),
                (1 - speed / max(slowest, 0.02)) * (len(stage) > 1),
                0.0,
            )
            power += table.drawn_for(shaft)
        return strain, power


def _stage(slots: list[Slot]) -> Stage:
    return tuple(sorted(slots))
