"""The flow and head that a loop's pumps must meet, for staging, a level exit and a prediction."""

from collections.abc import Mapping

from config.loops import Loop
from config.site import Site
from config.units import Kind
from controller.control.cycle import Cycle
from controller.hydraulics.floor import Floor, speed_ratios
from controller.hydraulics.table import PumpTable, solve, split_flow


class Duty:
    """Estimates a loop's duty from its design point, where the readings do not give it."""

    def __init__(self, site: Site, loop: Loop, tables: Mapping[str, PumpTable]) -> None:
        self._loop, self._tables, self._ratios = loop, tables, speed_ratios(site, loop)
        self._site = site
        self._required = Floor.of(site, loop).required_head
        self._design_flow, head = site.design_point(loop)
        self._friction = max(head - self._required(loop.setpoint or 0.0), 0.0)

    def head(self, flow: float, pressure: float) -> float:
        """Return the head that holds `pressure` at `flow`."""
        return self._required(pressure) + self._friction * (flow / self._design_flow) ** 2

    def flow(self, speeds: Mapping[str, float], pressure: float) -> float:
        """Return the flow at which pumps at these speeds hold `pressure`."""

        def lack(flow: float) -> float:
            head = self.head(flow, pressure)
            return self._lack(speeds, flow, head)

        return solve(lack, 0.0, 0.0, 3 * self._design_flow)

    def is_beyond_curve(self, speeds: Mapping[str, float], flow: float | None) -> bool:
        """Whether parallel pumps at these speeds give more than the last rows of their curves."""
        if flow is None or self._loop.arrangement == "series":
            return False
        most = sum(self._tables[name].end_flow * speed for name, speed in speeds.items())
        return flow > most and all(self._site.pumps[name].curve for name in speeds)

    def powers(
        self,
        speeds: Mapping[str, float],
        flow: float | None,
        head: float | None,
        held: float | None,
    ) -> dict[str, float]:
        """Return what each turning pump's meter should show, or nothing if its flow meter is lost.

        The flow is the meter's, or else follows from the head, or from the pressure that is
        `held` on the design system curve. It never comes from the power.
        """
        site, loop, tables = self._site, self._loop, self._tables
        in_series, flow = loop.arrangement == "series", flow if loop.flow else None
        if not speeds or (loop.flow and flow is None):
            return {}
        if flow is None and head is not None and not in_series:
            flows = {pump: tables[pump].flow(head, speed) for pump, speed in speeds.items()}
        else:
            held = loop.setpoint or 0.0 if held is None else held
            flows = split_flow(
                tables, speeds, self.flow(speeds, held) if flow is None else flow, in_series
            )
        powers = {}
        for pump, speed in speeds.items():
            point, table = site.power_point(site.pumps[pump]), tables[pump]
            stage = site.points[point].measures if point else "supply"
            powers[pump] = table.drawn_for(table.shaft(flows[pump], speed), stage)
        return powers

    def level_speed(self, cycle: Cycle, speeds: Mapping[str, float], pressure: float) -> float:
        """Return the common speed at which these pumps would do what they do at their own."""
        flow = cycle.read(self._loop.flow, Kind.FLOW).value
        flow = self.flow(speeds, pressure) if flow is None else flow
        most = sum(self._tables[name].head(0.0, speed) for name, speed in speeds.items())
        head = solve(lambda head: self._lack(speeds, flow, head), 0.0, 0.0, most)

        def spare(common: float) -> float:
            return -self._lack({name: common * self._ratios[name] for name in speeds}, flow, head)

        return solve(spare, 0.0, 0.01, max(speeds[name] / self._ratios[name] for name in speeds))

    def _lack(self, speeds: Mapping[str, float], flow: float, head: float) -> float:
        """Return how far the pumps fall short of this duty: in head in series, and else in flow."""
        tables = self._tables
        if self._loop.arrangement == "series":
            return head - sum(tables[name].head(flow, speed) for name, speed in speeds.items())
        return flow - sum(tables[name].flow(head, speed) for name, speed in speeds.items())
