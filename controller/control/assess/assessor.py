"""Works out a loop's condition, and its pumps', from one cycle's believed readings."""

import math
from collections import defaultdict
from dataclasses import dataclass, field

from config.site import Site
from controller.control import thresholds as limit
from controller.control.assess.condition import Demand, Finding, LoopCondition, PumpCondition
from controller.control.assess.evidence import NO, UNSURE, YES, Design, Evidence
from controller.control.assess.response import Response
from controller.control.cycle import Cycle, Lasting, Smooth
from controller.control.sensing.operating_point import OperatingPoint
from controller.model.memory import LoopMemory
from drivers.drive import State
from drivers.stateful import Stateful


@dataclass
class _Headway:
    """Times how long it is since a value last fell by a step."""

    mark: float = math.inf
    since: float = 0.0

    def __call__(self, value: float | None, step: float, dt: float) -> float:
        if value is None or value < self.mark - step:
            self.mark, self.since = math.inf if value is None else value, 0.0
        else:
            self.mark, self.since = max(self.mark, value), self.since + dt
        return self.since


class Assessor(Stateful):
    """Assesses one loop. It finds what is so, and leaves what to do about that to others."""

    _shortfall: Smooth = field(default_factory=lambda: Smooth(limit.SHORTFALL_LAG))
    _headway: _Headway = field(default_factory=_Headway)
    _ramps: dict[str, _Headway] = field(default_factory=lambda: defaultdict(_Headway))
    _found: dict[str, Lasting] = field(default_factory=lambda: defaultdict(Lasting))
    _failing: Lasting = field(default_factory=Lasting)
    _starved: Lasting = field(default_factory=Lasting)

    def __init__(self, site: Site, design: Design, memory: LoopMemory) -> None:
        self._design, self._tables = design, design.tables
        actions = design.loop.protection.actions
        self._stops = [code for code, action in actions.items() if action == "stop"]
        self._response = Response(site, design, memory)

    def __call__(self, cycle: Cycle, operating: OperatingPoint, demand: Demand) -> LoopCondition:
        evidence, aim, dt = Evidence(self._design, cycle), demand.aim, cycle.dt
        shortfall = self._shortfall(aim.shortfall if aim and demand.holding else None, dt)
        shut_in = evidence.shut_in or (shortfall is not None and shortfall < limit.SHORT)
        pumps = {
            name: self._pump(name, evidence, cycle, demand, shut_in)
            for name in self._design.loop.pumps
        }
        weakness = self._weakness(evidence, demand, pumps) if shortfall is None else 0.0
        unused = shut_in and (len(evidence.speeds) == 1 or evidence.moves_water == NO)
        found = LoopCondition(operating, pumps, demand, shortfall, weakness, unused)
        failing = demand.wanted and found.failing
        starved = bool(demand.wanted and aim and not aim.thermal and aim.shortfall > limit.STARVED)
        found = found._replace(
            failing_for=self._failing.count(failing, dt),
            late=self._design.latest if shortfall is None else self._design.late,
            starved_for=self._starved.count(starved, dt),
        )
        step = self._response(cycle, evidence, found)
        lack = max(shortfall or 0.0, limit.SHORT) if failing and step is None else None
        return found._replace(stalled_for=self._headway(lack, limit.RECOVERY, dt), speed_step=step)

    def _pump(
        self, name: str, evidence: Evidence, cycle: Cycle, demand: Demand, shut_in: bool
    ) -> PumpCondition:
        pump, state = self._drive(name, evidence, cycle, demand), cycle.feedback.get(name)
        if pump.speed and state and state.turns:
            alone, meter = evidence.complete and len(evidence.speeds) == 1, evidence.by_meter()
            flows = (meter if alone or meter == NO else UNSURE) or evidence.by_power(name)
            idle, finding = self._is_idle(name, evidence), pump.finding
            settled = pump.steered and not (pump.ramping or name in demand.easing)
            if settled and not finding and pump.speed >= limit.SLOWEST_JUDGED:
                if idle and evidence.shafts[name] and self._bears_out("dry_run", name, evidence):
                    finding = Finding.DRY
                elif flows == NO and self._should_deliver(name, evidence, shut_in):
                    finding = Finding.NO_FLOW
            agreed = [code for code in self._stops if self._bears_out(code, name, evidence)]
            pump = pump._replace(delivers=flows == YES, idle=idle, finding=finding, agreed=agreed)
        found_for = self._found[name].count(bool(pump.finding), cycle.dt)
        if found_for < self._design.latest and pump.finding is not Finding.SLOW:
            return pump._replace(finding=None)  # The reading may be from before a change of speed.
        return pump._replace(found_for=found_for) if found_for else pump

    def _drive(self, name: str, evidence: Evidence, cycle: Cycle, demand: Demand) -> PumpCondition:
        """Return how the pump follows its command."""
        speed, command = evidence.speeds.get(name, 0.0), cycle.applied.get(name)
        if not (command and cycle.feedback[name].state is State.RUNNING):
            self._ramps.pop(name, None)
            return PumpCondition(speed)
        gap = speed - command
        behind = math.copysign(speed, gap) if abs(gap) > limit.RAMP_STEP else None
        moving = self._ramps[name](behind, limit.RAMP_STEP, cycle.dt) < limit.RAMP_WITHIN
        off = abs(gap) > limit.OFF_COMMAND
        # The PID keeps its command near a drive that ignores it, so that gap can be small.
        pushed = gap * demand.ignored < 0 and not moving
        off_command = None
        if off:
            side = "above" if gap > 0 else "below"
            off_command = f"runs {abs(gap):.0%} of rated speed {side} its command"
        elif pushed and demand.aim and abs(demand.aim.shortfall) > limit.STRAINED:
            way = "slower" if gap > 0 else "faster"
            off_command = f"keeps its speed, though it is told to go {way}"
        finding = Finding.SLOW if off_command and gap < 0 and not moving else None
        return PumpCondition(speed, True, off and moving, off_command, finding=finding)

    def _is_idle(self, name: str, evidence: Evidence) -> bool:
        """Whether its power, or else both flow and head, show no work, and none shows any."""
        table, speed, shafts = self._tables[name], evidence.speeds[name], evidence.shafts[name]
        signs = []
        if len(evidence.speeds) == 1 and evidence.head is not None:
            signs.append(evidence.head > limit.SOME_HEAD * evidence.shutoff)
        if len(evidence.speeds) == 1 and evidence.flow is not None:
            signs.append(evidence.by_meter() != NO)
        idle = shafts[0] < limit.DRY_POWER * table.shaft(0.0, speed) if shafts else len(signs) == 2
        return idle and not any(signs) and speed >= limit.SLOWEST_JUDGED

    def _should_deliver(self, name: str, evidence: Evidence, shut_in: bool) -> bool:
        """Whether a sound pump would move water now, against the others or against the valves."""
        others = [n for n in evidence.speeds if n != name and evidence.by_power(n) == YES]
        if self._design.in_series or not others:
            lifts = limit.WORN * evidence.shutoff > self._design.lift
            return lifts and not shut_in and evidence.by_meter() != YES
        heads = []
        for other in others:
            metered = None if evidence.flow is None else evidence.flow / len(others)
            flow = evidence.flow_by_power(other) if metered is None else metered
            heads.append(self._tables[other].head(flow, evidence.speeds[other]))
        return min(heads) < limit.OUTDONE * self._tables[name].head(0.0, evidence.speeds[name])

    def _weakness(
        self, evidence: Evidence, demand: Demand, pumps: dict[str, PumpCondition]
    ) -> float:
        """Return how far the head or pressure is under what the least stage of worn pumps gives."""
        steady = [
            name
            for name, pump in pumps.items()
            if pump.speed >= limit.SLOWEST_JUDGED and not pump.ramping and name not in demand.easing
        ]
        if not (evidence.complete and 0 < demand.stage <= len(steady)):
            return 0.0
        flow = evidence.most_flow()
        share = flow if self._design.in_series else flow / demand.stage
        steady.sort(key=lambda name: self._tables[name].head(share, evidence.speeds[name]))
        stage = steady[: demand.stage]
        if evidence.head is not None:
            found, least = evidence.head, limit.WORN * evidence.curve_head(flow, stage)
        elif evidence.pressure is not None and self._design.closed:
            found, least = evidence.pressure, evidence.least_pressure(stage)
        else:
            return 0.0
        return 1 - max(found, 0.0) / least if least > max(found, 0.0) else 0.0

    def _bears_out(self, code: str, name: str, evidence: Evidence) -> bool:
        """Whether the readings that the diagnosis `code` does not rest on would agree with it."""
        table, speed, shafts = self._tables[name], evidence.speeds[name], evidence.shafts[name]
        alone, closed = len(evidence.speeds) == 1, self._design.closed
        match code:
            case "dead_head" | "low_flow":
                least = (table.pump.min_flow or 0.0) * speed if code == "low_flow" else 0.0
                power = evidence.by_power(name, least)
                nothing_flows = alone or evidence.by_meter() == NO
                others = evidence.apart_from_the_meter(power) if nothing_flows else power
                if self._design.loop.flow:
                    return others < 0
                # With no meter, the flow is itself worked out from the power or the head.
                return others < NO or (others < 0 and nothing_flows and evidence.shut_in)
            case "dry_run":
                pressed = alone and closed and evidence.pressure and evidence.by_heads() != NO
                return not pressed and all(
                    x < limit.DRY_POWER * table.shaft(0.0, speed) for x in shafts
                )
            case "overload":
                return min(shafts, default=math.inf) > limit.NEAR_RATING * table.curve.losses.rating
            case "end_of_curve":
                design = table.pump.design_flow * speed
                low_head = evidence.head is not None and evidence.head < table.head(design, speed)
                return low_head or evidence.by_power(name, design / 2) == YES
            case "high_pressure":
                return (
                    not closed
                    or (evidence.pressure or 0.0) < limit.POSSIBLE_PRESSURE * evidence.shutoff
                )
        return True
