"""One loop in the cycle: its water, its control, its protection, and its part of the row."""

from collections.abc import Mapping

from config.site import Site
from config.units import Kind
from controller.control.alarms.alarm_list import Alarms
from controller.control.cycle import Cycle
from controller.control.decision import Mode
from controller.control.gate import Limit, Passed, valve_write
from controller.control.loop import LoopController
from controller.control.protect.actions import Protector
from controller.control.protect.bypass import Bypass
from controller.control.protect.diagnosis import Diagnostics
from controller.control.pump_cycle import PumpCycle
from controller.control.sensing.operating_point import OperatingPoint, OperatingPointEstimator
from controller.control.setpoint.target import PressureTarget
from controller.model.channels import Row, channel
from controller.model.memory import Memory
from drivers.reading import Quality, Reading, good
from drivers.write import Write

_WITHHELD = Reading(None, Quality.WITHHELD)
_AS_PLANNED = Mode.PID, Mode.FIXED, Mode.DISABLED, Mode.ASLEEP
_INTERFERING = {"override setpoint", "override speed", "remote setpoint"}


class LoopCycle:
    """It has a `controller` unless the site only observes."""

    def __init__(
        self, site: Site, name: str, pumps: Mapping[str, PumpCycle], alarms: Alarms, memory: Memory
    ) -> None:
        self._site, self._name, self._loop = site, name, site.loops[name]
        self._pumps = {pump: pumps[pump] for pump in self._loop.pumps}
        limits = {pump: unit.limits for pump, unit in self._pumps.items()}
        self._estimator = OperatingPointEstimator(site, self._loop)
        self.operating: OperatingPoint | None = None
        self.tables = self._estimator.tables
        self._diagnose = Diagnostics(site, name, self._estimator.tables)
        self.protector = Protector(site, name, alarms, limits)
        self.controller: LoopController | None = None
        self._bypass: Bypass | None = None
        if site.controls:
            self.controller = LoopController(
                site, name, alarms, limits, self._estimator.tables, memory
            )
            self._bypass = Bypass(site, self._loop) if self._loop.protection.bypass else None

    def step(self, cycle: Cycle, row: Row) -> tuple[dict[str, Passed], list[tuple[str, Write]]]:
        """What passes each pump's gate, and any other write, with its device."""
        self.operating = operating = self._estimator(cycle)
        controller = self.controller
        passed: dict[str, Passed] = {}
        others, pressed = [], None
        if controller:
            mode, floor, speeds, *_ = controller.decide(cycle, operating, self.protector.ceiling)
            for name, unit in self._pumps.items():
                if unit.gate:
                    unit.gate.slowing = self.protector.slowing
                    unit.gate.imposed = mode in (Mode.OVERRIDE, Mode.FIXED)
                least = floor * controller.ratios[name]
                passed[name] = unit.command(
                    speeds.get(name), least, cycle.feedback[name], cycle.dt, mode is Mode.STOP
                )
            low = (one.limit in (Limit.FLOOR, Limit.MIN_SPEED) for one in passed.values())
            if controller.decision.overshoots and any(low):
                pressed = (
                    f"the pressure is {-controller.decision.shortfall:.0%} high at the least speed"
                )
        if self._bypass and (position := self._bypass.update(cycle, operating)) is not None:
            valve = str(self._loop.protection.bypass)
            others.append((valve.partition(".")[0], valve_write(self._site, valve, position)))
        self.protector.update(
            self._diagnose(cycle, operating, pressed),
            controller.decision.pumps.applied if controller else 0.0,
            cycle,
        )
        self._log_readings(row, cycle, operating)
        if controller:
            self._log_control(row, cycle, controller)
        return passed, others

    def _log_readings(self, row: Row, cycle: Cycle, operating: OperatingPoint) -> None:
        loop, target = self._loop, self.controller.target if self.controller else None

        def put(what: str, kind: Kind, point: str | None) -> None:
            row[channel(self._name, what, kind)] = cycle.read(point, kind) if point else None

        def put_setpoint(what: str, kind: Kind, given: float | None) -> None:
            live = target.setpoint if target and target.kind is kind and target.setpoint else given
            self._put(row, what, kind, live)

        put("pressure", Kind.PRESSURE, loop.pressure)
        put_setpoint("setpoint", Kind.PRESSURE, loop.setpoint)
        put("flow", Kind.FLOW, loop.flow)
        put("head", Kind.HEAD, loop.head)
        if loop.flow_setpoint:
            put_setpoint("flow_setpoint", Kind.FLOW, loop.flow_setpoint)
        if loop.temperature:
            put("temperature", Kind.TEMPERATURE, loop.temperature)
            put_setpoint("temperature_setpoint", Kind.TEMPERATURE, loop.temperature_setpoint)
        if self._estimator.estimates:
            known = operating.bounds if operating.flow is not None else None
            estimate = (known.middle, known.half_width) if known else (None, None)
            for what, value in zip(("flow_estimate", "flow_uncertainty"), estimate, strict=True):
                self._put(row, what, Kind.FLOW, value, _WITHHELD)

    def _log_control(self, row: Row, cycle: Cycle, controller: LoopController) -> None:
        name, loop, target, aim = self._name, self._loop, controller.target, controller.decision.aim
        self._put(row, "floor", Kind.RATIO, controller.decision.floor)
        row[channel(name, "mode")] = controller.decision.mode
        if self._site.campaign_of(name):
            self._log_campaign(row, cycle, controller)
        if len(loop.pumps) > 1:
            self._put(row, "stage", Kind.NUMBER, len(controller.sequencer.wanted))
        if self._bypass:
            self._put(row, "bypass", Kind.RATIO, self._bypass.position)
        if not isinstance(target, PressureTarget):
            return
        if len(loop.pressures) > 1:
            row[channel(name, "sensor")] = aim.sensor if aim and aim.basis else None
        if loop.local:
            self._put(row, "local_setpoint", Kind.PRESSURE, target.local_setpoint)
        if target.reset:
            loads = target.reset.loads
            self._put(row, "requests", Kind.NUMBER, loads.requests)
            self._put(row, "run_hours", Kind.NUMBER, loads.memory.run_hours)
            for point, hours in loads.memory.request_hours.items():
                self._put(row, f"{point}.request_hours", Kind.NUMBER, hours)

    def _log_campaign(self, row: Row, cycle: Cycle, controller: LoopController) -> None:
        turn = controller.overrides.turn
        in_force = (
            controller.decision.mode in _AS_PLANNED
            and not controller.overrides.standing.keys() & _INTERFERING
            and not any(cycle.feedback[p].in_hand and cycle.feedback[p].turns for p in self._pumps)
        )
        row[channel(self._name, "strategy")] = turn.strategy if turn else None
        self._put(row, "period", Kind.NUMBER, turn.period if turn else None)
        self._put(row, "counted", Kind.NUMBER, bool(turn and not turn.settling and in_force))

    def _put(
        self, row: Row, what: str, kind: Kind, value: float | None, bad: Reading | None = None
    ) -> None:
        row[channel(self._name, what, kind)] = bad if value is None else good(value)
