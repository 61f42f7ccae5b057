"""One loop in the cycle: its water, its control, its protection, and its part of the row."""

from collections.abc import Mapping
from dataclasses import dataclass, field

from config.site import Site
from controller.control.alarms.alarm_list import Alarms
from controller.control.assess.assessor import Assessor
from controller.control.assess.condition import Demand, LoopCondition
from controller.control.assess.evidence import Design
from controller.control.cycle import Cycle
from controller.control.decision import Mode
from controller.control.gate import Limit, Passed, valve_write
from controller.control.loop import LoopController
from controller.control.loop_row import LoopRow
from controller.control.protect.actions import Protector
from controller.control.protect.bypass import Bypass
from controller.control.protect.diagnosis import Diagnostics
from controller.control.pump_cycle import PumpCycle
from controller.control.sensing.operating_point import OperatingPoint, OperatingPointEstimator
from controller.control.supervise.supervisor import Supervisor
from controller.model.channels import Row
from controller.model.memory import LoopMemory, Memory
from drivers.stateful import Stateful
from drivers.write import AnyWrite


@dataclass
class Outputs:
    """What has passed the gates so far in one cycle."""

    pumps: dict[str, Passed] = field(default_factory=dict)
    points: dict[str, AnyWrite] = field(default_factory=dict)
    """Those of valves, and of a supervisor's targets."""


class LoopCycle(Stateful):
    """Takes one loop through a cycle. It has a `controller`, a `supervisor`, or neither."""

    condition: LoopCondition | None = None
    """How it stood in the last cycle, unless its control has failed."""

    def __init__(
        self, site: Site, name: str, pumps: Mapping[str, PumpCycle], alarms: Alarms, memory: Memory
    ) -> None:
        self._site, self._loop = site, site.loops[name]
        self._pumps = {pump: pumps[pump] for pump in self._loop.pumps}
        self.limits = limits = {name: pump.limits for name, pump in self._pumps.items()}
        self._estimator = OperatingPointEstimator(site, self._loop)
        self.tables = self._estimator.tables
        self.design = Design(site, self._loop, self.tables)
        self._assess = Assessor(site, self.design, memory.loops.setdefault(name, LoopMemory()))
        self._diagnose = Diagnostics(site, name, self.tables)
        self.protector = Protector(site, name, alarms, limits)
        self.controller: LoopController | None = None
        self._bypass: Bypass | None = None
        if site.controls:
            self.controller = LoopController(site, name, alarms, limits, self.design, memory)
            self._bypass = Bypass(site, self._loop) if self._loop.protection.bypass else None
        self.supervisor = (
            Supervisor(site, name, alarms, memory) if name in site.supervised else None
        )
        self.row = LoopRow(site, name, self.steering, self._bypass)

    @property
    def steering(self) -> LoopController | Supervisor | None:
        """The part that has the loop's overrides and its target, if pumpd sets those."""
        return self.controller or self.supervisor

    @property
    def operating(self) -> OperatingPoint | None:
        return self.condition.operating if self.condition else None

    def step(self, cycle: Cycle, row: Row, outputs: Outputs) -> None:
        """Assess, control and protect. Add the results to `row` and `outputs`."""
        operating, pressed, speed = self._estimator(cycle), None, 0.0
        if self.controller:
            self.condition, pressed = self._control(self.controller, cycle, operating, outputs)
            speed = self.controller.decision.pumps.applied
        else:
            self.condition = self._assess(cycle, operating, Demand())
        if self.supervisor:
            outputs.points |= self.supervisor.decide(cycle, operating)
        self._protect(cycle, self.condition, outputs, speed, pressed)
        self.row.fill(row, cycle, operating)

    def protect_only(self, cycle: Cycle, outputs: Outputs, speed: float) -> None:
        """Assess and protect, for a loop whose control has failed and that runs at `speed`."""
        if self.steering:
            self.steering.overrides.expire(cycle.now)
        condition = self._assess(cycle, self._estimator(cycle), Demand())
        self._protect(cycle, condition, outputs, speed, None)

    def _control(
        self, controller: LoopController, cycle: Cycle, operating: OperatingPoint, outputs: Outputs
    ) -> tuple[LoopCondition, str | None]:
        """Decide, and pass the gates. Also return the cause if the floor holds the pressure up."""
        plan = controller.plan(cycle, operating, self.protector.paused)
        condition = self._assess(cycle, operating, plan.demand)
        decision = controller.decide(cycle, plan, condition, self.protector.ceiling)
        for name, pump in self._pumps.items():
            if pump.gate:
                pump.gate.slowing = self.protector.slowing
                pump.gate.imposed = decision.mode in (Mode.OVERRIDE, Mode.FIXED)
            least, urgent = decision.floor * controller.ratios[name], decision.mode is Mode.STOP
            outputs.pumps[name] = pump.command(
                decision.speeds.get(name), least, cycle.feedback[name], cycle.dt, urgent
            )
        low = (outputs.pumps[name].limit in (Limit.FLOOR, Limit.MIN_SPEED) for name in self._pumps)
        if decision.overshoots and (any(low) or condition.speed_step):
            return condition, f"the pressure is {-decision.shortfall:.0%} high at the least speed"
        return condition, None

    def _protect(
        self,
        cycle: Cycle,
        condition: LoopCondition,
        outputs: Outputs,
        speed: float,
        pressed: str | None,
    ) -> None:
        position = self._bypass.update(cycle, condition.operating) if self._bypass else None
        if position is not None:
            valve = str(self._loop.protection.bypass)
            outputs.points[valve] = valve_write(self._site, valve, position)
        self.protector.update(self._diagnose(cycle, condition, pressed), speed, cycle)
