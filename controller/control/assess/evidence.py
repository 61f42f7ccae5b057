"""What each of a loop's readings says on its own about whether the pumps move water."""

from collections.abc import Collection, Mapping
from functools import cached_property, partial

from config.loops import Loop
from config.site import Site
from config.units import Kind
from controller.control import thresholds as limit
from controller.control.cycle import Cycle
from controller.hydraulics.table import PumpTable, solve
from drivers.drive import TURNING, State

YES, UNSURE, NO = 1, 0, -1
"""A reading's answer. Answers are added up, so two that agree outweigh one."""


class Design:
    """What the site file says of a loop, to hold its readings against. Pressures are in metres."""

    def __init__(self, site: Site, loop: Loop, tables: Mapping[str, PumpTable]) -> None:
        self.loop, self.tables = loop, tables
        self.flow, self.head = site.design_point(loop)
        self.held = (loop.setpoint or 0.0) / site.weight or limit.SOME_PRESSURE * self.head
        self.lift = loop.static_head - loop.inlet_head
        self.friction = max(self.head - self.lift - self.held, 0.0)
        self.in_series = loop.arrangement == "series"
        supplied = loop.inlet_head or loop.inlet or loop.max_inlet_head
        self.closed = not (loop.static_head or supplied or loop.sleep or loop.primary)
        """Whether the pumps alone make the pressure, with no lift, supply or tank."""
        self.meters: dict[str, dict[str, float]] = {}
        """For each pump, the points of its own meter and its drive, with the watts in a unit."""
        for name in loop.pumps:
            sources = site.pumps[name], site.pumps[name].model_copy(update={"power": None})
            self.meters[name] = {
                point: site.watts_a_unit(each)
                for each in sources
                if (point := site.power_point(each))
            }
        powers = (point for meters in self.meters.values() for point in meters)
        periods = {
            point: site.points[point].every or 0.0
            for point in filter(None, (*loop.pressures, loop.flow, loop.head, *powers))
        }
        self.late = max((periods.get(point, 0.0) for point in loop.controlled), default=0.0)
        """Seconds that the held reading takes to come."""
        self.latest = max(periods.values(), default=0.0)
        """Seconds that the slowest of all takes."""


class Evidence:
    """One cycle's readings of a loop. Heads and the pressure are in metres."""

    def __init__(self, design: Design, cycle: Cycle) -> None:
        self.design, self._tables, self._cycle = design, design.tables, cycle
        loop = design.loop
        self.speeds: dict[str, float] = {}
        """Of the pumps that turn."""
        self.complete = True
        """Whether no other pump may be turning."""
        for name in loop.pumps:
            state = cycle.feedback.get(name)
            if state and (speed := state.speed.value or 0.0) > TURNING:
                self.speeds[name] = speed
            elif not state or state.state is State.UNKNOWN:
                self.complete &= cycle.site.controls and name not in cycle.applied
        self.flow = cycle.read(loop.flow, Kind.FLOW).value
        self.head = cycle.read(loop.head, Kind.HEAD).value
        values = (cycle.read(point, Kind.HEAD).value for point in loop.pressures)
        self.pressure = max((value for value in values if value is not None), default=None)
        """The highest of the loop's pressures."""
        self.shafts = {name: self._shafts(name) for name in self.speeds}
        """Each turning pump's shaft power, by its own meter and by its drive, as far as known."""

    def _shafts(self, name: str) -> list[float]:
        meters, cycle = self.design.meters, self._cycle
        return [
            self._tables[name].shaft_from(value * watts, cycle.site.points[point].measures)
            for point, watts in meters[name].items()
            if (value := cycle.snapshot[point].value) is not None
            and not any(point in meters[other] for other in self.speeds if other != name)
        ]

    @cached_property
    def shutoff(self) -> float:
        """The head that the turning pumps would make at zero flow."""
        heads = [self._tables[name].head(0.0, speed) for name, speed in self.speeds.items()]
        return sum(heads) if self.design.in_series else max(heads, default=0.0)

    def power_margin(self, name: str) -> float:
        """Return how far a sound pump's shaft power may be from its curve, near zero flow."""
        table = self._tables[name]
        error = limit.GENERIC_ERROR if table.curve.generic_power else limit.CURVE_ERROR
        losses = limit.LOSS_ERROR * table.curve.losses.rating
        return error * table.shaft(0.0, self.speeds[name]) + losses

    def by_power(self, name: str, flow: float = 0.0) -> int:
        """Does the pump's power show more than `flow`? A meter and a drive must agree."""
        table, speed, shafts = self._tables[name], self.speeds[name], self.shafts[name]
        if not shafts or speed < limit.SLOWEST_JUDGED:
            return UNSURE
        level, margin = table.shaft(flow, speed), self.power_margin(name)
        rise = table.shaft(table.pump.design_flow, 1.0) / table.shaft(0.0, 1.0)
        rises = rise > limit.LEAST_POWER_RISE
        if max(shafts) < level + (margin / 2 if rises else -margin):
            return NO
        working = [shaft for shaft in shafts if shaft > level - margin]
        return YES if rises and working and min(working) > level + margin else UNSURE

    def by_powers(self) -> int:
        """Does the power of any turning pump show a flow?"""
        return max(map(self.by_power, self.speeds), default=UNSURE)

    def by_meter(self) -> int:
        """Does the flow meter show a flow?"""
        if self.flow is None:
            return UNSURE
        usual = (self._tables[name].pump.design_flow * n for name, n in self.speeds.items())
        share = self.flow / max(usual, default=1.0)
        return YES if share > limit.SOME_FLOW else NO if share < limit.NO_FLOW else UNSURE

    @property
    def moves_water(self) -> int:
        """Does the meter show a flow, or where it cannot tell, the power?"""
        return self.by_meter() or self.by_powers()

    def by_heads(self) -> int:
        """Do the head and the pressure show a flow?

        Only moving water loses head on its way. No head at all means that none gets through.
        """
        head, pressure = self.head, self.pressure if self.design.closed else None
        if any(x is not None and x < limit.NO_HEAD * self.shutoff for x in (head, pressure)):
            return NO
        if head is not None and limit.SOME_HEAD < head / self.shutoff < limit.BELOW_SHUTOFF:
            return YES
        if pressure is None or pressure < limit.SOME_HEAD * self.shutoff:
            return UNSURE
        return YES if pressure < self._whole_head else UNSURE

    @property
    def _whole_head(self) -> float:
        """The least that reaches the sensor while no water flows."""
        if self.head is None or self.head < limit.SOME_HEAD * self.shutoff:
            return limit.BELOW_SHUTOFF * self.shutoff
        return limit.BELOW_HEAD * self.head

    @property
    def shut_in(self) -> bool:
        """Whether the pumps' whole head reaches the sensor, as it does when every valve is shut."""
        if self.pressure is None:
            return (self.head or 0.0) > limit.BELOW_SHUTOFF * self.shutoff > 0
        return bool(self.speeds) and self.pressure + self.design.lift > self._whole_head

    def apart_from_the_meter(self, power: int) -> int:
        """Add the heads' answer to that of the `power`.

        The whole head at the sensor fits a small flow too, so it counts only if power is unknown.
        """
        heads = self.by_heads()
        if not (heads or any(self.shafts.values())) and self.pressure is not None:
            whole = self.pressure > limit.WHOLE_HEAD * (self.head or self.shutoff)
            heads = NO if whole else UNSURE
        return power + heads

    def flow_by_power(self, name: str, margin: float = 0.0) -> float:
        """Return the flow at which the pump takes its power and `margin`, or its curve's last."""
        table, speed = self._tables[name], self.speeds[name]
        shaft = max(self.shafts[name], default=float("inf")) + margin
        return solve(partial(table.shaft, speed=speed), shaft, 0, table.end_flow * speed)

    def most_flow(self) -> float:
        """Return the metered flow, or else the most that the pumps' power allows."""
        if self.flow is not None:
            return self.flow
        flows = [self.flow_by_power(name, self.power_margin(name) / 2) for name in self.speeds]
        return max(flows) if self.design.in_series else sum(flows)

    def curve_head(self, flow: float, pumps: Collection[str]) -> float:
        """Return the least head that these turning pumps should make at `flow`."""
        share = flow if self.design.in_series else flow / len(pumps)
        heads = [self._tables[name].head(share, self.speeds[name]) for name in pumps]
        return sum(heads) if self.design.in_series else min(heads)

    def left_at_sensor(self, head: float, flow: float) -> float:
        """Return what the design's lift and friction leave of `head`."""
        design = self.design
        return head - design.lift - design.friction * (flow / design.flow) ** 2

    @cached_property
    def expected_pressure(self) -> float | None:
        """What the curves and the design give at the metered flow, if there is one."""
        if self.flow is None or not self.speeds:
            return None
        return self.left_at_sensor(self.curve_head(self.flow, self.speeds), self.flow)

    def least_pressure(self, pumps: Collection[str]) -> float:
        """Return the least that these pumps would leave at the sensor, if they are sound.

        With no meter, the flow may be as great as it is with every valve open.
        """
        design, flow, at_full_load = self.design, self.most_flow(), 0.0

        def needed(flow: float) -> float:
            return design.held * (flow / design.flow) ** 2

        def lack(flow: float) -> float:
            return needed(flow) - self.left_at_sensor(self.curve_head(flow, pumps), flow)

        if self.flow is None:
            wide_open = solve(lack, 0.0, 0.0, 2 * design.flow)
            at_full_load = limit.WIDE_OPEN * needed(wide_open)
            flow = flow if all(self.shafts.values()) else max(flow, wide_open)
        least = self.left_at_sensor(limit.WORN * self.curve_head(flow, pumps), flow)
        return max(least, at_full_load)
