"""A loop's flow, head and power this cycle: measured, or else estimated."""

from dataclasses import field
from typing import NamedTuple

from config.loops import Loop
from config.site import Site
from config.units import Kind
from controller.control.cycle import Cycle
from controller.hydraulics.estimate import Range, flow_range
from controller.hydraulics.losses import Stage
from controller.hydraulics.table import tables_for
from drivers.drive import TURNING, State
from drivers.stateful import Stateful

WIDEST = 0.15
"""An estimate is withheld if it is less sure than this share of the running pumps' design flow."""
_STEADY_RATE = 0.005
_SETTLING = 5.0
_ABSURD_SPEED = 3.0
_BYPASS_OPEN = 0.05
_USUAL_FLOW = 0.7


class OperatingPoint(NamedTuple):
    """A loop's speeds, flow, head and powers in one cycle."""

    speeds: dict[str, float]
    """Of the pumps that turn."""
    complete: bool
    """Whether those are known to be all."""
    steady: bool
    """Whether they are, and have settled."""
    flow: float | None
    """Measured, or a good estimate."""
    bounds: Range | None
    """What the flow lies between, be that too wide to call an estimate."""
    head: float | None
    powers: dict[str, tuple[float, Stage]]
    """Of the pumps whose own power is known, with where it is taken."""
    bypassing: bool
    watts_a_pascal: float | None = None
    """Roughly what the pumps would draw more for more pressure, at this flow."""


class OperatingPointEstimator(Stateful):
    """Finds a loop's operating point, and estimates its flow if it has no meter."""

    _last: dict[str, float] = field(default_factory=dict)
    _steady_for: float = 0.0
    _at_rest: set[str] = field(default_factory=set)

    def __init__(self, site: Site, loop: Loop) -> None:
        self._site, self._loop = site, loop
        self.tables = tables_for(site, loop.pumps)
        self.estimates = site.estimates_flow(loop)
        self._meters = {name: site.power_point(site.pumps[name]) for name in loop.pumps}
        self._watts = {name: site.watts_a_unit(site.pumps[name]) for name in loop.pumps}

    def __call__(self, cycle: Cycle) -> OperatingPoint:
        loop, states = self._loop, [cycle.feedback.get(name) for name in self._loop.pumps]
        speeds = {
            name: speed
            for name, state in zip(loop.pumps, states, strict=True)
            if state and TURNING < (speed := state.speed.value or 0.0) < _ABSURD_SPEED
        }
        for name, state in zip(loop.pumps, states, strict=True):
            if name in cycle.applied or name in speeds:
                self._at_rest.discard(name)
            elif state and state.state is not State.UNKNOWN:
                self._at_rest.add(name)
        # A silent drive that was last seen at rest, and is not told to run, is taken to be so.
        known = all(
            name in self._at_rest or (state and state.state is not State.UNKNOWN)
            for name, state in zip(loop.pumps, states, strict=True)
        )
        moved = speeds.keys() != self._last.keys() or any(
            abs(speed - self._last[name]) > _STEADY_RATE * max(cycle.dt, 2.0)
            for name, speed in speeds.items()
        )
        self._steady_for = 0.0 if moved or not known else self._steady_for + cycle.dt
        self._last, steady = speeds, self._steady_for >= _SETTLING
        head, flow = cycle.read(loop.head, Kind.HEAD).value, cycle.read(loop.flow, Kind.FLOW).value
        powers = self._powers(cycle, speeds)
        bounds = None if flow is None else Range(flow, flow)
        if self.estimates and steady and (bounds := self._estimate(speeds, head, powers)):
            rated = [self._site.pumps[name].design_flow * speed for name, speed in speeds.items()]
            scale = max(rated, default=0.0) if loop.arrangement == "series" else sum(rated)
            flow = bounds.middle if bounds.half_width <= WIDEST * scale else None
        bypass = cycle.read(loop.protection.bypass, Kind.RATIO).value or 0.0
        cost = self._watts_a_pascal(speeds, head, powers) if loop.reset and speeds else None
        return OperatingPoint(
            speeds, known, steady, flow, bounds, head, powers, bypass > _BYPASS_OPEN, cost
        )

    def _watts_a_pascal(
        self, speeds: dict[str, float], head: float | None, powers: dict[str, tuple[float, Stage]]
    ) -> float:
        """Return the pumps' power over their pressure. What is not measured is taken as usual."""
        watts, heads = 0.0, []
        for name, speed in speeds.items():
            table = self.tables[name]
            flow = _USUAL_FLOW * table.pump.design_flow * speed
            watts += (
                powers[name][0] if name in powers else table.drawn_for(table.shaft(flow, speed))
            )
            heads.append(table.head(flow, speed))
        usual = sum(heads) if self._loop.arrangement == "series" else max(heads)
        return watts / (self._site.weight * max(head or usual, 0.5 * usual))

    def _powers(self, cycle: Cycle, speeds: dict[str, float]) -> dict[str, tuple[float, Stage]]:
        meters = [self._meters[name] for name in speeds]
        powers = {}
        for name in speeds:
            point = self._meters[name]
            if (
                point
                and meters.count(point) == 1
                and (value := cycle.snapshot[point].value) is not None
            ):
                watts = value * self._watts[name]
                powers[name] = watts, self._site.points[point].measures
        return powers

    def _estimate(
        self, speeds: dict[str, float], head: float | None, powers: dict[str, tuple[float, Stage]]
    ) -> Range | None:
        in_series = self._loop.arrangement == "series" and len(speeds) > 1
        ranges = []
        for name, speed in speeds.items():
            own_head = None if in_series else head
            found = flow_range(self.tables[name], speed, own_head, powers.get(name))
            if found is None:
                return None
            ranges.append(found)
        lows, highs = [r.low for r in ranges], [r.high for r in ranges]
        if in_series:
            return Range(max(lows), min(highs)) if max(lows) <= min(highs) else None
        return Range(sum(lows), sum(highs))
