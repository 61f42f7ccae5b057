"""Decides, for one loop and one cycle, which pumps run and how fast."""

import math
from collections.abc import Mapping
from typing import NamedTuple, Self

from config.fields import Action
from config.site import Site
from config.units import Kind, Quantity
from controller.control.alarms.alarm_list import Alarms
from controller.control.cycle import Cycle
from controller.control.decision import Decision, Mode, PumpStates
from controller.control.pid import Pid, gains_for
from controller.control.pumps.common_speed import CommonSpeed
from controller.control.pumps.sequencer import Sequencer
from controller.control.pumps.staging import StagingInputs
from controller.control.pumps.start_limits import StartLimits
from controller.control.sensing.operating_point import OperatingPoint
from controller.control.setpoint.enable import Enabler, Sleeper
from controller.control.setpoint.overrides import Overrides
from controller.control.setpoint.sensor_loss import SensorWatch
from controller.control.setpoint.target import Aim, PressureTarget, Target
from controller.hydraulics.floor import Floor, series_floor
from controller.hydraulics.table import PumpTable
from controller.model.memory import LoopMemory, Memory
from drivers.drive import State
from drivers.stateful import Stateful

_RAMPING_GAP = 0.03
_RAMPING_RATE = 0.002
_RECENT = 60.0
_SHORT, _FAR_SHORT = 0.05, 0.2


class _SpeedSource(NamedTuple):
    """What would set the speed if the loop ran, and the action that stands in for the PID."""

    mode: Mode
    action: Action | None = None


class LoopController(Stateful):
    """Decides for one loop. What it decides has still to pass each pump's gate."""

    STATE = ("_changing_stage", "_last_good", "decision")
    PARTS = ("_common", "overrides", "target", "sequencer", "_watch", "_enabler", "_sleeper")

    def __init__(
        self,
        site: Site,
        name: str,
        alarms: Alarms,
        limits: Mapping[str, StartLimits],
        tables: Mapping[str, PumpTable],
        memory: Memory,
    ) -> None:
        self._site, self._name, self._alarms, self._limits = site, name, alarms, limits
        self._loop = loop = site.loops[name]
        self._floor_for, self._common = Floor.of(site, loop), CommonSpeed(site, loop)
        self.ratios = self._common.ratios
        self._pid = Pid(gains_for(site, loop))
        kept = memory.loops.setdefault(name, LoopMemory())
        self.overrides = overrides = Overrides(site, name, alarms, kept)
        self.target = (
            PressureTarget(site, name, overrides, alarms, memory)
            if loop.setpoints
            else Target(site, name, overrides)
        )
        self.sequencer = Sequencer(site, name, alarms, limits, tables, kept)
        self._watch = SensorWatch(name, loop, alarms)
        self._enabler = Enabler(loop.enable) if loop.enable else None
        self._sleeper = Sleeper(loop.sleep) if loop.sleep else None
        self._changing_stage = False
        self._last_good = -math.inf, 0.0
        """When the PID last held the setpoint, and at which speed."""
        self.on_exit = loop.on_exit
        self.decision = Decision(Mode.WAITING, self._floor_for(loop.highest_setpoint), {})
        """The last cycle's, until `decide` returns."""

    def take_over(self, old: Self) -> None:
        """Go on from `old`. After a change to the loop, the PID starts from the present speed."""
        super().take_over(old)
        if self._loop == old._loop and self._pid.gains == old._pid.gains:
            self._pid.take_over(old._pid)

    def decide(
        self, cycle: Cycle, operating: OperatingPoint, ceiling: float = math.inf
    ) -> Decision:
        """Choose which pumps run in this cycle, and how fast. `ceiling` is a protection's."""
        pumps = self._pump_states(cycle)
        aim = self._aim(cycle, operating, pumps)
        source = self._speed_source(cycle, pumps, aim)
        halt = self._halt(cycle, operating, pumps, aim, source)
        inputs = self._staging_inputs(cycle, operating, pumps, aim, source)
        self._sequence(cycle, pumps, aim, inputs, run=halt is None)
        floor = self._floor(aim)
        mode, common = self._common_speed(cycle, pumps, aim, halt or source.mode)
        speeds = self._common.spread(common, source.action, floor, ceiling) | self._fixed_speeds()
        if aim and pumps.turning and not halt:
            self._report_shortfall(aim)
        self.decision = Decision(mode, floor, speeds, aim, pumps)
        return self.decision

    def leave(self, applied: Mapping[str, float]) -> Decision:
        """Return what `on_exit` makes of the last decision. It starts no pump."""
        action, last = self.on_exit, self.decision
        if action == "stop" or (action == "hold" and not self._common.blend.busy):
            return Decision(Mode.STOP if action == "stop" else Mode.HOLD, last.floor, {})
        # A pump that is being eased in or out must not be left against its check valve.
        speeds = {name: applied[name] for name in self._loop.pumps if name in applied}
        drives = [name for name in self._common.drives if name in speeds]
        speeds |= self._common.in_step(drives, last.pumps.applied, action)
        return Decision(Mode.FALLBACK, last.floor, speeds)

    def _pump_states(self, cycle: Cycle) -> PumpStates:
        feedback, names = cycle.feedback, self._loop.pumps
        running = [name for name in names if feedback[name].state is State.RUNNING]
        unseen = [n for n in names if feedback[n].state is State.UNKNOWN and n in cycle.applied]
        in_doubt = bool(unseen) or self.sequencer.awaiting_first_feedback(cycle)
        turning = bool(running) or any(feedback[name].turns for name in names)
        proven = bool(running) or (self.decision.pumps.proven and in_doubt)
        applied, actual = self._common.found(cycle, running or unseen)
        return PumpStates(running, unseen, turning, proven, applied, actual)

    def _aim(self, cycle: Cycle, operating: OperatingPoint, pumps: PumpStates) -> Aim | None:
        """Return the setpoint in force, with its reading. A fixed-speed loop has none."""
        self.overrides.expire(cycle.now)
        self.overrides.follow_campaign(cycle)
        return self.target.aim(
            cycle, operating, pumps.proven, bool(pumps.running), self._changing_stage
        )

    def _speed_source(self, cycle: Cycle, pumps: PumpStates, aim: Aim | None) -> _SpeedSource:
        """Choose between a given speed, the plan for a lost sensor, and the PID, in that order."""
        on_loss = self._watch_sensor(cycle, pumps, aim) if aim else None
        if speed := self.overrides.speed:
            ordered = self.overrides["override speed"] is not None
            return _SpeedSource(Mode.OVERRIDE if ordered else Mode.FIXED, speed)
        if on_loss:
            mode = Mode.FALLBACK if isinstance(on_loss, Quantity) else Mode.HOLD
            return _SpeedSource(mode, on_loss)
        if aim and self._common.drives:
            return _SpeedSource(Mode.PID)
        return _SpeedSource(Mode.FIXED, self._loop.fixed_speed)

    def _watch_sensor(self, cycle: Cycle, pumps: PumpStates, aim: Aim) -> Action | None:
        drives = (cycle.feedback[name] for name in self.sequencer.commanded)
        in_hand = not pumps.running and any(drive.in_hand and drive.turns for drive in drives)
        active = pumps.turning or any(name in cycle.applied for name in self._loop.pumps)
        steering = self.decision.mode is Mode.PID
        return self._watch.update(aim, cycle, pumps.applied if active else None, in_hand, steering)

    def _halt(
        self,
        cycle: Cycle,
        operating: OperatingPoint,
        pumps: PumpStates,
        aim: Aim | None,
        source: _SpeedSource,
    ) -> Mode | None:
        """Return the reason why no pump is to run, if there is one."""
        if self._sleeper and aim:
            margin = self._above_floor(pumps)
            self._sleeper.update(aim, operating.flow, margin, self._may_stop, cycle.dt)
        if self._enabler and not self._enabler(cycle, pumps.turning or bool(pumps.unseen)):
            return Mode.DISABLED
        if self.overrides["remote enable"] == 0:
            return Mode.DISABLED
        if self._sleeper and self._sleeper.asleep and self.overrides["override speed"] is None:
            return Mode.ASLEEP
        if source.action == "stop":
            return Mode.STOP
        return Mode.HOLD if source.action == "hold" and self._watch.held is None else None

    def _above_floor(self, pumps: PumpStates) -> float | None:
        """Return how far the speed is above its least, while the PID controls a single pump."""
        if self.decision.mode is not Mode.PID or len(self.sequencer.wanted) != 1:
            return None
        return pumps.applied - max([self.decision.floor, *self._common.limits(0)])

    @property
    def _may_stop(self) -> bool:
        return all(self._limits[name].has_starts_to_spare for name in self.sequencer.wanted)

    def _staging_inputs(
        self,
        cycle: Cycle,
        operating: OperatingPoint,
        pumps: PumpStates,
        aim: Aim | None,
        source: _SpeedSource,
    ) -> StagingInputs | None:
        """Gather what staging goes by. Return `None` while the stage must stay as it is."""
        staging, sensing = self._loop.staging, source.mode in (Mode.PID, Mode.FIXED)
        if not (staging and sensing and operating.speeds) or self._common.blend.busy:
            return None
        flow = cycle.read(staging.flow, Kind.FLOW).value if staging.flow else operating.flow
        head = operating.head
        if head is None and flow is not None:
            head = self._system_head(flow, aim.pressure if aim else 0.0)
        top = max(self._common.limits(1), default=0.0) if aim and not self.overrides.speed else 0.0
        return StagingInputs(
            flow=flow,
            head=head,
            speed=pumps.applied / top if top and pumps.running else None,
            floor=self.decision.floor / top if top else 0.0,
            shortfall=aim.shortfall if aim else 0.0,
            may_stop=self._may_stop,
            bypassing=operating.bypassing,
            method=self.overrides.strategy.staging,
        )

    def _system_head(self, flow: float, pressure: float) -> float:
        """Estimate the head that holds `pressure` at `flow`, from the design point."""
        required = self._floor_for.required_head
        design_flow, design_head = self._site.design_point(self._loop)
        friction = max(design_head - required(self._loop.setpoint or 0.0), 0.0)
        return required(pressure) + friction * (flow / design_flow) ** 2

    def _sequence(
        self,
        cycle: Cycle,
        pumps: PumpStates,
        aim: Aim | None,
        inputs: StagingInputs | None,
        run: bool,
    ) -> None:
        """Choose the pumps that serve, and ease those on drives in and out."""
        sequencer, blend, all_drives = self.sequencer, self._common.blend, self._common.drives
        before = sequencer.wanted
        sequencer.update(cycle, run, inputs)
        able = [n for n in pumps.running if n in all_drives and not self._limits[n].barred]
        # A pump keeps its share for its minimum run, or it would idle against its check valve.
        staying = [n for n in able if run and n in blend.shares and self._limits[n].must_run]
        drives = [name for name in all_drives if name in sequencer.commanded or name in staying]
        whole = [*(name for name in pumps.running if name not in cycle.applied), *sequencer.failed]
        blend.update(drives, able, whole, aim.shortfall if aim else 0.0, cycle.dt)
        self._changing_stage = blend.busy or bool(before and sequencer.wanted != before)

    def _floor(self, aim: Aim | None) -> float:
        """Return the least common speed. In series it depends on which pumps run."""
        pressure, sequencer = aim.pressure if aim else 0.0, self.sequencer
        if self._loop.arrangement == "series":
            wanted = {n: at for n, at in sequencer.wanted.items() if n not in sequencer.failed}
            if tuple(wanted.values()) not in ((), (0.0,) * len(self._loop.duty_pumps)):
                return series_floor(self._site, self._floor_for, pressure, wanted)
        return self._floor_for(pressure)

    def _common_speed(
        self, cycle: Cycle, pumps: PumpStates, aim: Aim | None, mode: Mode
    ) -> tuple[Mode, float]:
        """Return the common speed, and the mode. The PID waits until one of its drives runs."""
        serving = any(name in self._common.blend.shares for name in pumps.running)
        if mode is Mode.PID and aim and serving:
            return mode, self._step_pid(cycle, pumps, aim)
        self._pid.release()
        if mode is not Mode.PID:
            return mode, self._watch.held or 0.0
        at, speed = self._last_good  # A standby pump goes straight to its forerunner's speed.
        return Mode.WAITING, max(pumps.applied, speed * (cycle.now - at < _RECENT))

    def _step_pid(self, cycle: Cycle, pumps: PumpStates, aim: Aim) -> float:
        assert aim.measured is not None, "a lost sensor has an action"
        last = self.decision
        if last.aim and last.aim.basis != aim.basis:  # Other sensors: the reading may have jumped.
            self._pid.release()
        setpoint = aim.setpoint + (self._sleeper.boost if self._sleeper else 0.0)
        # The drive's own ramp, and not the command, may be what limits the pressure.
        way = math.copysign(1.0, setpoint - aim.measured)
        moving = (pumps.actual - last.pumps.actual) * way > _RAMPING_RATE * cycle.dt
        catching_up = moving and (pumps.applied - pumps.actual) * way > _RAMPING_GAP
        if abs(aim.shortfall) < _SHORT:
            self._last_good = cycle.now, pumps.applied
        return self._pid.step(
            setpoint, aim.measured, pumps.applied, cycle.dt, integrate=not catching_up
        )

    def _fixed_speeds(self) -> dict[str, float]:
        """Return the speeds of the serving pumps on starters. A retiring one keeps its own."""
        return {
            name: self.sequencer.wanted.get(name) or self.decision.speeds.get(name, 1.0)
            for name in self.sequencer.commanded.difference(self._common.drives)
        }

    def _report_shortfall(self, aim: Aim) -> None:
        if aim.measured is None or aim.shortfall <= _FAR_SHORT:
            return
        kind, sign = self.target.kind, math.copysign(1, aim.setpoint)
        now, wanted = (self._site.display(sign * x, kind) for x in (aim.measured, aim.setpoint))
        code = "low_pressure" if kind is Kind.PRESSURE else "setpoint_missed"
        self._alarms.report(self._name, code, f"{now}, where {wanted} is set")
