"""Decides, for one loop and one cycle, which pumps run and how fast."""

from collections.abc import Mapping
from typing import NamedTuple

from config.fields import Action
from config.site import Site
from config.units import Kind, Quantity
from controller.control.alarms.alarm_list import Alarms
from controller.control.assess.condition import Demand, Finding, LoopCondition
from controller.control.assess.evidence import Design
from controller.control.cycle import Cycle
from controller.control.decision import Decision, Mode, PumpStates
from controller.control.duty import Duty
from controller.control.loop_alarms import LoopAlarms
from controller.control.loop_floor import LoopFloor
from controller.control.pumps.blend import Pace
from controller.control.pumps.common_speed import CommonSpeed
from controller.control.pumps.sequencer import Sequencer
from controller.control.pumps.staging import StagingInputs
from controller.control.pumps.start_limits import StartLimits
from controller.control.regulator import Regulator
from controller.control.sensing.operating_point import OperatingPoint
from controller.control.setpoint.enable import Enabler, Sleeper
from controller.control.setpoint.overrides import Overrides
from controller.control.setpoint.sensor_loss import SensorWatch
from controller.control.setpoint.target import Aim, PressureTarget, Target
from controller.control.thresholds import FLAT_OUT, HIGH_OVERRIDE, SHORT
from controller.model.events import Order
from controller.model.memory import LoopMemory, Memory
from drivers.drive import State
from drivers.stateful import Stateful


class _SpeedSource(NamedTuple):
    """What would set the speed if the loop ran, and the action that stands in for the PID."""

    mode: Mode
    action: Action | None = None


class Plan(NamedTuple):
    """What a loop is to do in one cycle, before it is known how well its pumps are doing."""

    pumps: PumpStates
    source: _SpeedSource
    halt: Mode | None
    """Why no pump is to run."""
    demand: Demand


class LoopController(Stateful):
    """Decides for one loop. What it decides has still to pass each pump's gate."""

    decision: Decision
    """The last cycle's, until `decide` returns."""
    _changing_stage: bool = False

    def __init__(
        self,
        site: Site,
        name: str,
        alarms: Alarms,
        limits: Mapping[str, StartLimits],
        design: Design,
        memory: Memory,
    ) -> None:
        self._limits = limits
        self._loop = loop = site.loops[name]
        self._floor, self._common = LoopFloor(site, loop), CommonSpeed(site, loop)
        self.ratios = self._common.ratios
        kept = memory.loops.setdefault(name, LoopMemory())
        self._regulator, self._duty = Regulator(site, loop, kept), Duty(site, loop, design.tables)
        self.overrides = overrides = Overrides(site, name, alarms, kept)
        self.target = (
            PressureTarget(site, name, overrides, alarms, memory)
            if loop.setpoints
            else Target(site, name, overrides)
        )
        self.sequencer = Sequencer(site, name, alarms, limits, design, kept)
        self._watch = SensorWatch(site, name, alarms, kept)
        self._enabler = Enabler(loop.enable) if loop.enable else None
        self._sleeper = Sleeper(loop.sleep) if loop.sleep else None
        self._loop_alarms = LoopAlarms(site, name, alarms)
        self.on_exit = loop.on_exit
        self.decision = Decision(Mode.WAITING, self._floor.at_design, {})

    @property
    def mode(self) -> Mode:
        return self.decision.mode

    @property
    def floor(self) -> float:
        return self.decision.floor

    def obey(self, order: Order, now: float) -> str | None:
        """Swap the lead, or set or end an override. Return why not, if that cannot be done."""
        if order.action == "swap_lead":
            return self.sequencer.swap_lead(order.by, now)
        return self.overrides.obey(order, now)

    def plan(self, cycle: Cycle, operating: OperatingPoint, paused: bool) -> Plan:
        """Find the setpoint, what sets the speed, and whether to run. A protection may pause it."""
        pumps = self._pump_states(cycle)
        aim = self._aim(cycle, operating, pumps)
        source = self._speed_source(cycle, pumps, aim)
        halt = Mode.PAUSED if paused else self._halt(cycle, operating, pumps, aim, source)
        common, ignored = self._common, self._regulator.ignored
        least = max([self.decision.floor, *common.limits(0)])
        effort = pumps.applied / top if (top := max(common.limits(1), default=0.0)) else 1.0
        demand = Demand(
            aim=aim,
            wanted=halt is None,
            # A temperature answers too slowly to judge a pump by.
            holding=bool(aim and not aim.thermal and source.action is None),
            imposed=source.action is not None,
            stage=len(self.sequencer.stage),
            easing=[name for name, share in common.blend.shares.items() if share < 1],
            ignored=ignored,
            effort=effort,
            flat_out=ignored > 0 or effort >= FLAT_OUT,
            at_floor=pumps.applied * FLAT_OUT <= least,
        )
        return Plan(pumps, source, halt, demand)

    def decide(self, cycle: Cycle, plan: Plan, loop: LoopCondition, ceiling: float) -> Decision:
        """Choose which pumps run in this cycle, and how fast. `ceiling` is a protection's."""
        aim, source = plan.demand.aim, plan.source
        pumps = self._sequence(cycle, plan, loop)
        halt = None if self.sequencer.exercising else plan.halt
        floor = self._floor.update(cycle, pumps, aim, self.sequencer)
        mode, common = self._common_speed(cycle, pumps, loop, halt or source.mode)
        speeds = self._common.spread(common, source.action, floor, ceiling)
        ceilings = self.sequencer.trial.ceilings
        speeds = {name: min(speed, ceilings.get(name, speed)) for name, speed in speeds.items()}
        speeds |= self._fixed_speeds()
        self.decision = Decision(mode, floor, speeds, aim, pumps)
        self._loop_alarms.report(cycle, self.decision, loop, self.sequencer.pumps)
        return self.decision

    def leave(self, cycle: Cycle) -> Decision:
        """Return what `on_exit` makes of the last decision. It starts no pump."""
        action, last, common = self.on_exit, self.decision, self.decision.pumps.applied
        if action == "stop" or (action == "hold" and not self._common.blend.busy):
            return Decision(Mode.STOP if action == "stop" else Mode.HOLD, last.floor, {})
        # A pump that is being eased in or out must not be left against its check valve.
        speeds = {name: cycle.applied[name] for name in self._loop.pumps if name in cycle.applied}
        drives = {name: speeds[name] for name in self._common.drives if name in speeds}
        if len(drives) == len(speeds) > 1:
            common = self._duty.level_speed(cycle, drives, last.aim.pressure if last.aim else 0.0)
        speeds |= self._common.in_step(drives, common, action)
        return Decision(Mode.FALLBACK, last.floor, speeds)

    def _pump_states(self, cycle: Cycle) -> PumpStates:
        feedback, names = cycle.feedback, self._loop.pumps
        running = [name for name in names if feedback[name].state is State.RUNNING]
        unseen = [n for n in names if feedback[n].state is State.UNKNOWN and n in cycle.applied]
        in_doubt = bool(unseen) or self.sequencer.awaiting_first_feedback(cycle)
        turning = bool(running) or any(feedback[name].turns for name in names)
        proven = bool(running) or (self.decision.pumps.proven and in_doubt)
        if running and not self._common.blend.shares:
            self._common.adopt(cycle, running, self.decision.floor)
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
            margin = self._above_floor(cycle, pumps, aim)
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

    def _above_floor(self, cycle: Cycle, pumps: PumpStates, aim: Aim) -> float | None:
        """Return how far the speed is above its least, while the PID controls a single pump."""
        if self.decision.mode is not Mode.PID or len(self.sequencer.wanted) != 1:
            return None
        floor = self._floor.for_sleep(cycle, aim, self.decision.floor)
        return pumps.applied - max([floor, *self._common.limits(0)])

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
        """Gather what staging goes by. Return `None` while the stage must stay as it is.

        A speed override keeps the stage, unless the load has outgrown it.
        """
        staging, sensing = self._loop.staging, source.mode in (Mode.PID, Mode.FIXED)
        if not (staging and operating.speeds) or self._common.blend.busy:
            return None
        beyond_curve = self._duty.is_beyond_curve(operating.speeds, operating.flow)
        short = aim and aim.shortfall > SHORT and max(operating.speeds.values()) > HIGH_OVERRIDE
        if not (sensing or (source.mode is Mode.OVERRIDE and (beyond_curve or short))):
            return None
        flow = cycle.read(staging.flow, Kind.FLOW).value if staging.flow else operating.flow
        head = operating.head
        if head is None and flow is not None:
            head = self._duty.head(flow, aim.pressure if aim else 0.0)
        top = max(self._common.limits(1), default=0.0) if aim and not self.overrides.speed else 0.0
        return StagingInputs(
            flow=flow,
            head=head,
            speed=self._share_of_top(pumps, top) if top and pumps.running else None,
            floor=self.decision.floor / top if top else 0.0,
            shortfall=aim.shortfall if aim else 0.0,
            may_stop=self._may_stop,
            bypassing=operating.bypassing,
            method=self.overrides.strategy.staging,
            metered=bool(staging.flow or self._loop.flow),
            beyond_curve=beyond_curve,
        )

    def _share_of_top(self, pumps: PumpStates, top: float) -> float:
        """Return the speed as a share of `top`. Drives that ignore a call for more are at 1."""
        return 1.0 if self._regulator.ignored > 0 else pumps.applied / top

    def _sequence(self, cycle: Cycle, plan: Plan, loop: LoopCondition) -> PumpStates:
        """Choose the pumps that serve, and ease those on drives in and out.

        Return how the pumps stand, as the common speed may now be that of other pumps.
        """
        sequencer, blend, all_drives = self.sequencer, self._common.blend, self._common.drives
        (pumps, source, halt, demand), before, was_busy = plan, sequencer.wanted, blend.busy
        aim, run = demand.aim, demand.wanted
        may_exercise = source.mode in (Mode.PID, Mode.FIXED) and (
            run or (halt is Mode.DISABLED and self._exercised_when_disabled)
        )
        load = self._staging_inputs(cycle, loop.operating, pumps, aim, source)
        sequencer.update(cycle, loop, load, may_exercise)
        able = [n for n in pumps.running if n in all_drives and not self._limits[n].barred]
        # A dry pump has nothing to hand over, and every second may harm it.
        able = [
            n for n in able if n in sequencer.wanted or loop.pumps[n].finding is not Finding.DRY
        ]
        # A pump keeps its share for its minimum run, or it would idle against its check valve.
        staying = [n for n in able if run and n in blend.shares and self._limits[n].must_run]
        drives = [name for name in all_drives if name in sequencer.commanded or name in staying]
        found = [n for n in pumps.running if n not in cycle.applied and n not in blend.shares]
        pace = Pace(aim.shortfall if aim and not demand.imposed else 0.0)
        if sequencer.trial.under_way:
            lagging = [name for name, pump in loop.pumps.items() if pump.ramping]
            pace = Pace(sequencer.trial.upset(loop), True, lagging)
        blend.update(
            drives, able, [*found, *sequencer.failed, *sequencer.trial.ceilings], pace, cycle.dt
        )
        self._changing_stage = blend.busy or bool(before and sequencer.wanted != before)
        if not was_busy or not (serving := [n for n in pumps.running if n in blend.shares]):
            return pumps
        applied, actual = self._common.found(cycle, serving)
        return pumps._replace(applied=applied, actual=actual)

    @property
    def _exercised_when_disabled(self) -> bool:
        return bool(self._loop.exercise and self._loop.exercise.when_disabled)

    def _common_speed(
        self, cycle: Cycle, pumps: PumpStates, loop: LoopCondition, mode: Mode
    ) -> tuple[Mode, float]:
        """Return the common speed, and the mode. The PID waits until one of its drives runs."""
        serving = any(name in self._common.blend.shares for name in pumps.running)
        if mode is Mode.PID and (aim := loop.demand.aim) and serving:
            if loop.speed_step is not None:
                return mode, self._regulator.move(pumps, aim, loop.speed_step)
            boost = self._sleeper.boost if self._sleeper else 0.0
            return mode, self._regulator.step(cycle, pumps, aim, boost, self.decision)
        self._regulator.release()
        if mode is not Mode.PID:
            return mode, self._watch.held or 0.0
        # A standby pump goes straight to its forerunner's speed.
        return Mode.WAITING, max(pumps.applied, self._regulator.recent_speed(cycle.now))

    def _fixed_speeds(self) -> dict[str, float]:
        """Return the speeds of the serving pumps on starters. A retiring one keeps its own."""
        return {
            name: self.sequencer.wanted.get(name) or self.decision.speeds.get(name, 1.0)
            for name in self.sequencer.commanded.difference(self._common.drives)
        }
