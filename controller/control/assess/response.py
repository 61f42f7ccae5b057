"""Finds a reading that does not answer a large change of speed, whether it shows noise or not.

A sound pressure stands still too while the PID holds it through a change of load. So when the speed
has moved far or the flow has stopped, and the held reading has not, the speed is eased to see.
A sound sensor answers within the first point or so, and that ends the test.
"""

import math
from collections.abc import Mapping
from dataclasses import dataclass, field

from config.site import Site
from config.units import Kind
from controller.control import thresholds as limit
from controller.control.assess.condition import Finding, LoopCondition
from controller.control.assess.evidence import NO, YES, Design, Evidence
from controller.control.cycle import Cycle
from controller.model.memory import FalseReading, LoopMemory
from drivers.stateful import Stateful

_SIGMAS = 4.0
"""Standard deviations that noise does not reach, but for one sample in 15,000."""
_SIGMA_A_BEND = math.sqrt(math.pi / 12)
"""White noise's standard deviation, over the mean size of its second differences."""


@dataclass
class _Stillness:
    """A reading since it last moved: its mean, and the pumps' speeds when it came to rest."""

    last: float
    slope: float = 0.0
    noise: float = 0.0
    level: float = math.nan
    smooth: float = math.nan
    band: float = 0.0
    samples: int = 0
    lasted: float = 0.0
    speeds: Mapping[str, float] = field(default_factory=dict)
    expected: float | None = None
    flowed: bool = False
    unanswered_for: float = 0.0

    def has_moved(self, value: float, resolution: float, dt: float) -> bool:
        weight, least = dt / (limit.STILL_LAG + dt), max(limit.STILL * abs(value), resolution)
        bend, self.slope = abs(value - self.last - self.slope), value - self.last
        spread = min(bend * _SIGMA_A_BEND, least + _SIGMAS * self.noise)  # A jump is no noise.
        self.noise += (spread - self.noise) / limit.NOISE_SAMPLES
        self.band = max(least, _SIGMAS * self.noise * math.sqrt(weight / (2 - weight)))
        self.last, self.samples, self.lasted = value, self.samples + 1, self.lasted + dt
        self.smooth += (value - self.smooth) * weight
        self.level += (value - self.level) / self.samples
        jumped = abs(value - self.level) > self.band + _SIGMAS * self.noise
        return jumped or not abs(self.smooth - self.level) <= self.band

    def begin(self, evidence: Evidence) -> None:
        self.level = self.smooth = self.last
        self.samples, self.lasted, self.unanswered_for = 1, 0.0, 0.0
        self.speeds, self.expected = evidence.speeds, evidence.expected_pressure
        self.flowed = evidence.moves_water == YES


def _change(before: Mapping[str, float], now: Mapping[str, float]) -> float:
    """Return the least change of speed among the pumps, as any of them may make the pressure."""
    return min((speed - before[name] for name, speed in now.items()), key=abs)


@dataclass
class _Test:
    """A change of speed in the direction `way`, from `speeds`."""

    way: float
    speeds: Mapping[str, float]
    lasted: float = 0.0


class Response(Stateful):
    """Watches a controlled loop's pressure, flow and head, and notes one that is false."""

    _still: dict[str, _Stillness] = field(default_factory=dict)
    _test: _Test | None = None
    _held: str | None = None
    """The point that the PID held in the last cycle."""
    _tested_at: float = 0.0
    """The shortfall at which it was last tested at a limit, since the loop was last served."""

    def __init__(self, site: Site, design: Design, memory: LoopMemory) -> None:
        self._site, self._design, self._memory = site, design, memory
        loop = design.loop
        usual = {loop.flow: (Kind.FLOW, design.flow), loop.head: (Kind.HEAD, design.head)}
        if design.held >= limit.LEVEL_SHARE * loop.static_head:
            usual |= dict.fromkeys(loop.pressures, (Kind.HEAD, design.held))
        self._usual = {point: each for point, each in usual.items() if point and site.controls}
        self._answer_time = limit.ANSWER_TIME + design.late + 2 * site.settings.cycle

    def __call__(self, cycle: Cycle, evidence: Evidence, loop: LoopCondition) -> float | None:
        """Return this cycle's change of speed, while the held sensor is being tested."""
        demand = loop.demand
        held = demand.aim.sensor if demand.aim and demand.holding else None
        fit = self._can_judge(evidence, loop) and held == self._held
        self._held, test, self._test = held, self._test, None
        step = None
        for point, (kind, usual) in self._usual.items():
            if (value := cycle.read(point, kind).value) is None:
                self._still.pop(point, None)
                continue
            still = self._still.get(point) or self._still.setdefault(point, _Stillness(value))
            raw = cycle.snapshot[point].value
            resolution = self._site.points[point].step * (value / raw if raw else 1.0)
            moved = still.has_moved(value, resolution, cycle.dt)
            judged = fit and value > limit.LEAST_JUDGED_READING * usual
            if moved or not judged or still.speeds.keys() != evidence.speeds.keys():
                still.begin(evidence)
            elif point == held:
                self._test = test or self._due_test(still, evidence, loop)
                step = self._follow(self._test, point, evidence, cycle.dt) if self._test else None
            elif demand.imposed:
                self._watch(point, still, evidence, cycle.dt)
        if step is None and abs(loop.shortfall or 0.0) < limit.STILL / 2:
            self._tested_at = 0.0
        return step

    def _can_judge(self, evidence: Evidence, loop: LoopCondition) -> bool:
        """Whether the readings must follow the speed. Behind a failed pump, they need not."""
        steered = all(loop.pumps[name].steered for name in evidence.speeds)
        if not (evidence.speeds and evidence.complete and steered) or loop.demand.easing:
            return False
        if evidence.moves_water == YES:
            return True
        dry = any(pump.finding is Finding.DRY for pump in loop.pumps.values())
        return self._design.closed and not dry and not 0 < loop.failing_for < limit.PUMPS_FIRST

    def _watch(self, point: str, still: _Stillness, evidence: Evidence, dt: float) -> None:
        """Judge a reading under a given speed. No load moves that, so it needs no test."""
        if abs(_change(still.speeds, evidence.speeds)) >= limit.SPEED_STEP:
            still.unanswered_for += dt
            if still.unanswered_for >= 4 * self._answer_time + self._design.latest:
                self._disbelieve(point)
        elif still.lasted > 4 * self._answer_time:  # A protection moves the speed more slowly.
            still.begin(evidence)

    def _due_test(self, still: _Stillness, evidence: Evidence, loop: LoopCondition) -> _Test | None:
        """Begin a test if the speed has moved far or to a limit, or if the flow has stopped."""
        change, shortfall = _change(still.speeds, evidence.speeds), loop.shortfall or 0.0
        if still.lasted < self._answer_time or loop.demand.ignored:
            return None
        if abs(change) >= limit.SPEED_STEP and not self._is_explained(still, evidence):
            return _Test(-math.copysign(1.0, change), evidence.speeds)
        if still.flowed and evidence.moves_water == NO:
            return _Test(
                1.0 if loop.demand.effort < 1 - limit.SPEED_STEP else -1.0, evidence.speeds
            )
        at_limit = loop.demand.flat_out if shortfall > 0 else loop.demand.at_floor
        least = limit.SERVED if self._tested_at else 2 * limit.STILL
        if at_limit and abs(shortfall - self._tested_at) > least:
            self._tested_at = shortfall
            return _Test(-math.copysign(1.0, shortfall), evidence.speeds)
        return None

    def _is_explained(self, still: _Stillness, evidence: Evidence) -> bool:
        """Whether the metered flow has changed so that the pressure should have stayed as it is."""
        before, now = still.expected, evidence.expected_pressure
        if before is None or now is None or self._held not in self._design.loop.pressures:
            return False
        return abs(now - before) < limit.EXPLAINED * self._design.held

    def _follow(self, test: _Test, point: str, evidence: Evidence, dt: float) -> float | None:
        """Return the test's next step. The steps grow, so that a sound sensor costs little."""
        ramp = 3 * self._answer_time
        test.lasted += dt
        if test.lasted < ramp + self._answer_time:
            before, now = (min(time / ramp, 1.0) ** 2 for time in (test.lasted - dt, test.lasted))
            return test.way * limit.SPEED_STEP * (now - before)
        # A limit may have held the drives back.
        if abs(_change(test.speeds, evidence.speeds)) > limit.SPEED_STEP / 2:
            self._disbelieve(point)
        self._test = None
        self._still[point].begin(evidence)
        return None

    def _disbelieve(self, point: str) -> None:
        still, (kind, _) = self._still[point], self._usual[point]
        pressure = point in self._design.loop.pressures
        level = (
            (still.level * self._site.weight, Kind.PRESSURE) if pressure else (still.level, kind)
        )
        cause = f"stays at {self._site.display(*level)}, and does not answer the pumps' speed"
        self._memory.false_readings[point] = FalseReading(still.level, 3 * still.band, cause)
