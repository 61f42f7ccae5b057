"""Decides, for one loop and one cycle, which pumps run and how fast."""

import math
from collections.abc import Collection, Mapping
from enum import StrEnum
from typing import NamedTuple

from config.fields import Action
from config.site import Site
from config.units import Kind, Quantity
from controller.control.alarms.alarm_list import Alarms
from controller.control.cycle import Cycle
from controller.control.pid import Pid, gains_for
from controller.control.pumps.blend import Blend
from controller.control.pumps.sequencer import Sequencer
from controller.control.pumps.staging import Load
from controller.control.pumps.start_limits import Usage
from controller.control.sensing.operating_point import Water
from controller.control.setpoint.enable import Enabler, Sleeper
from controller.control.setpoint.overrides import Overrides
from controller.control.setpoint.sensor_loss import SensorWatch
from controller.control.setpoint.target import Aim, PressureTarget, Target
from controller.hydraulics.floor import Floor, series_floor, speed_ratios
from controller.hydraulics.table import PumpTable
from controller.model.memory import LoopMemory, Memory
from drivers.drive import State

_RAMPING_GAP = 0.03
_RAMPING_RATE = 0.002
_RECENT = 60.0
_SHORT, _FAR_SHORT, _OVER = 0.05, 0.2, -0.1
_FULL_TEMPERATURE_ERROR = 15.0


class Mode(StrEnum):
    """What sets the speed."""

    PID = "pid"
    FIXED = "fixed"
    OVERRIDE = "override"
    WAITING = "waiting"
    HOLD = "hold"
    FALLBACK = "fallback"
    STOP = "stop"
    DISABLED = "disabled"
    ASLEEP = "asleep"


class Decision(NamedTuple):
    """`speeds` holds the pumps that are to run, as shares of rated speed. The others stop."""

    mode: Mode
    floor: float
    """Of the loop's weakest pump."""
    speeds: Mapping[str, float]


class LoopController:
    """Its drives follow a common speed, the weakest pump's. What it decides passes the gate."""

    def __init__(
        self,
        site: Site,
        name: str,
        alarms: Alarms,
        usage: Mapping[str, Usage],
        tables: Mapping[str, PumpTable],
        memory: Memory,
    ) -> None:
        self._site, self._name, self._alarms, self._usage = site, name, alarms, usage
        self._loop = loop = site.loops[name]
        self._drives = [pump for pump in loop.pumps if site.pumps[pump].drive]
        self._floor_for, self.ratios = Floor.of(site, loop), speed_ratios(site, loop)
        self._pid, self._blend = Pid(gains_for(site, loop)), Blend()
        kept = memory.loops.setdefault(name, LoopMemory())
        self.overrides = overrides = Overrides(site, name, alarms, kept, memory.clock)
        self.target = (
            PressureTarget(site, name, overrides, alarms, memory)
            if loop.setpoints
            else Target(site, name, overrides)
        )
        self.sequencer = Sequencer(site, name, alarms, usage, tables, kept)
        self._watch = SensorWatch(name, loop, alarms)
        self._enabler = Enabler(loop.enable) if loop.enable else None
        self._sleeper = Sleeper(loop.sleep) if loop.sleep else None
        self._proven, self._changing = True, False
        self._last_actual = 0.0
        self._last_good = -math.inf, 0.0
        """When the PID was last in control, and at which speed."""
        self.on_exit = loop.on_exit
        self.aim: Aim | None = None
        self.speed = 0.0
        self.decision = Decision(Mode.WAITING, self._floor_for(loop.highest_setpoint), {})

    def decide(self, cycle: Cycle, water: Water, ceiling: float = math.inf) -> Decision:
        feedback, pumps = cycle.feedback, self._loop.pumps
        running = [name for name in pumps if feedback[name].state is State.RUNNING]
        unseen = [n for n in pumps if feedback[n].state is State.UNKNOWN and n in cycle.applied]
        waiting = bool(unseen) or self.sequencer.calling_roll(cycle)
        self._proven = bool(running) or (self._proven and waiting)
        self.speed, actual = self._speeds(cycle, running or unseen)
        self.overrides.expire(cycle.now)
        self.overrides.follow_campaign(cycle)
        before = self.aim
        self.aim = self.target.aim(cycle, water, self._proven, bool(running), self._changing)
        if before and self.aim and before.basis != self.aim.basis:
            self._pid.release()
        turning = bool(running) or any(feedback[name].turns for name in pumps)
        mode, action = self._imposed(cycle, turning, bool(running))
        halt = self._halt(cycle, water, action, turning or bool(unseen))
        self._sequence(cycle, water, running, halt is None, mode in (Mode.PID, Mode.FIXED))
        floor, mode, common = self._floor(), halt or mode, self._watch.held or 0.0
        if mode is Mode.PID and self.aim and any(name in self._blend.shares for name in running):
            common = self._step(self.aim, actual, cycle)
        else:
            self._pid.release()
            if mode is Mode.PID:  # A standby pump goes straight to its forerunner's speed.
                at, speed = self._last_good
                mode, common = Mode.WAITING, max(self.speed, speed * (cycle.now - at < _RECENT))
        if turning and not halt and self.aim and self.shortfall > _FAR_SHORT:
            self._report_shortfall(self.aim.setpoint, self.aim.measured or 0.0)
        self._last_actual = actual
        self.decision = Decision(mode, floor, self._spread(common, action, floor, ceiling))
        return self.decision

    def _imposed(self, cycle: Cycle, turning: bool, running: bool) -> tuple[Mode, Action | None]:
        """What takes the PID's place, if anything does."""
        action = None
        if self.aim:
            drives = (cycle.feedback[name] for name in self.sequencer.commanded)
            in_hand = not running and any(drive.in_hand and drive.turns for drive in drives)
            active = turning or any(name in cycle.applied for name in self._loop.pumps)
            steering = self.decision.mode is Mode.PID
            action = self._watch.update(
                self.aim, cycle, self.speed if active else None, in_hand, steering
            )
        if speed := self.overrides.speed:
            return Mode.FIXED if self.overrides["override speed"] is None else Mode.OVERRIDE, speed
        if action:
            return Mode.FALLBACK if isinstance(action, Quantity) else Mode.HOLD, action
        return (
            (Mode.PID, None) if self.aim and self._drives else (Mode.FIXED, self._loop.fixed_speed)
        )

    def leave(self, applied: Mapping[str, float]) -> Decision:
        """The last decision, as `on_exit` has it. It starts no pump."""
        action, floor = self.on_exit, self.decision.floor
        if action == "stop" or (action == "hold" and not self._blend.busy):
            return Decision(Mode.STOP if action == "stop" else Mode.HOLD, floor, {})
        # A pump that is being eased in or out must not be left against its check valve.
        speeds = {name: applied[name] for name in self._loop.pumps if name in applied}
        drives = [name for name in self._drives if name in speeds]
        return Decision(Mode.FALLBACK, floor, speeds | self._in_step(drives, self.speed, action))

    def _in_step(
        self, drives: Collection[str], common: float, action: Action | None
    ) -> dict[str, float]:
        """A speed that the site or an operator gives is that of the weakest of these pumps."""
        if isinstance(action, Quantity) and drives:
            weakest = max(drives, key=self.ratios.__getitem__)
            common = self._site.pumps[weakest].ratio(action) / self.ratios[weakest]
        return {name: common * self.ratios[name] for name in drives}

    @property
    def shortfall(self) -> float:
        """How far the loop is short of its setpoint, as a share. Above it, this is negative."""
        if self.aim is None or self.aim.measured is None:
            return 0.0
        thermal = self.target.kind is Kind.TEMPERATURE
        return (self.aim.setpoint - self.aim.measured) / (
            _FULL_TEMPERATURE_ERROR if thermal else max(self.aim.setpoint, 1e-9)
        )

    @property
    def overshoots(self) -> bool:
        return self.decision.mode is Mode.PID and self.shortfall < _OVER

    def _speeds(self, cycle: Cycle, pumps: list[str]) -> tuple[float, float]:
        """The common speed that was last applied, and the actual one. A pump that is taken over
        goes on from its own speed."""
        shares = self._blend.shares
        drives = [name for name in pumps if name in self._drives]
        drives = [name for name in drives if shares.get(name) == 1] or drives
        turning = drives or [name for name in self._drives if cycle.feedback[name].turns]
        actual = max(
            ((cycle.feedback[n].speed.value or 0.0) / self.ratios[n] for n in turning), default=0.0
        )
        applied = (
            cycle.applied[name] / self.ratios[name] for name in drives if name in cycle.applied
        )
        return max(applied, default=actual), actual

    def _halt(
        self, cycle: Cycle, water: Water, action: Action | None, running: bool
    ) -> Mode | None:
        """Why no pump is to run, if none is."""
        if self._sleeper and self.aim:
            controlled = self.decision.mode is Mode.PID and len(self.sequencer.wanted) == 1
            least = (
                self._site.pumps[n].speed_range[0] / self.ratios[n] for n in self._blend.shares
            )
            margin = self.speed - max([self.decision.floor, *least]) if controlled else None
            self._sleeper.update(self.aim, water.flow, margin, self._may_stop, cycle.dt)
        if (self._enabler and not self._enabler(cycle, running)) or self.overrides[
            "remote enable"
        ] == 0:
            return Mode.DISABLED
        if self._sleeper and self._sleeper.asleep and self.overrides["override speed"] is None:
            return Mode.ASLEEP
        if action == "stop":
            return Mode.STOP
        return Mode.HOLD if action == "hold" and self._watch.held is None else None

    @property
    def _may_stop(self) -> bool:
        return all(self._usage[name].has_starts_to_spare for name in self.sequencer.wanted)

    def _sequence(
        self, cycle: Cycle, water: Water, running: list[str], run: bool, sensing: bool
    ) -> None:
        sequencer, load = self.sequencer, None
        if self._loop.staging and sensing and water.speeds and not self._blend.busy:
            load = self._load(cycle, water)
            load = load if running else load._replace(speed=None)  # All that turn are in hand.
        before = sequencer.wanted
        sequencer.update(cycle, run, load)
        # A pump keeps its share for its minimum run, or it would idle against its check valve.
        staying = [
            n
            for n in running
            if run
            and n in self._blend.shares
            and self._usage[n].must_run
            and not self._usage[n].barred
        ]
        drives = [name for name in self._drives if name in sequencer.commanded or name in staying]
        whole = [*(name for name in running if name not in cycle.applied), *sequencer.failed]
        able = [name for name in running if name in self._drives and not self._usage[name].barred]
        self._blend.update(drives, able, whole, self.shortfall, cycle.dt)
        self._changing = self._blend.busy or bool(before and sequencer.wanted != before)

    def _load(self, cycle: Cycle, water: Water) -> Load:
        site, loop = self._site, self._loop
        assert loop.staging, "only a loop that stages asks"
        flow = cycle.read(loop.staging.flow, Kind.FLOW).value if loop.staging.flow else water.flow
        head = water.head
        if head is None and flow is not None:
            design_flow, design_head = site.design_point(loop)
            friction = max(design_head - self._floor_for.required_head(loop.setpoint or 0.0), 0.0)
            head = self._floor_for.required_head(self.aim.pressure if self.aim else 0.0)
            head += friction * (flow / design_flow) ** 2
        tops = [site.pumps[n].speed_range[1] / self.ratios[n] for n in self._blend.shares]
        speed, floor = (
            (self.speed / max(tops), self.decision.floor / max(tops))
            if tops and self.aim and not self.overrides.speed
            else (None, 0.0)
        )
        return Load(
            flow,
            head,
            speed,
            floor,
            self.shortfall,
            self._may_stop,
            water.bypassing,
            self.overrides.strategy.staging,
        )

    def _floor(self) -> float:
        pressure, sequencer = self.aim.pressure if self.aim else 0.0, self.sequencer
        if self._loop.arrangement != "series":
            return self._floor_for(pressure)
        wanted = {n: speed for n, speed in sequencer.wanted.items() if n not in sequencer.failed}
        usual = tuple(wanted.values()) in ((), (0.0,) * len(self._loop.duty_pumps))
        if not usual:
            return series_floor(self._site, self._floor_for, pressure, wanted)
        return self._floor_for(pressure)

    def _step(self, aim: Aim, actual: float, cycle: Cycle) -> float:
        assert aim.measured is not None, "a lost sensor has an action"
        setpoint = aim.setpoint + (self._sleeper.boost if self._sleeper else 0.0)
        # The drive's own ramp, and not the command, may be what limits the pressure.
        way = math.copysign(1.0, setpoint - aim.measured)
        moving = (actual - self._last_actual) * way > _RAMPING_RATE * cycle.dt
        catching_up = moving and (self.speed - actual) * way > _RAMPING_GAP
        if abs(self.shortfall) < _SHORT:
            self._last_good = cycle.now, self.speed
        return self._pid.step(
            setpoint, aim.measured, self.speed, cycle.dt, integrate=not catching_up
        )

    def _report_shortfall(self, setpoint: float, measured: float) -> None:
        kind = self.target.kind
        sign = math.copysign(1, setpoint)
        now, wanted = (self._site.display(sign * value, kind) for value in (measured, setpoint))
        code = "low_pressure" if kind is Kind.PRESSURE else "setpoint_missed"
        self._alarms.report(self._name, code, f"{now}, where {wanted} is set")

    def _spread(
        self, common: float, action: Action | None, floor: float, ceiling: float
    ) -> dict[str, float]:
        sequencer, shares = self.sequencer, self._blend.shares
        speeds = self._in_step(shares, common, action)
        for name, speed in speeds.items():
            speed = min(speed, ceiling * self.ratios[name])
            speeds[name] = speed - (1 - shares[name]) * (speed - floor * self.ratios[name])
        for name in sequencer.commanded.difference(self._drives):
            speeds[name] = sequencer.wanted.get(name) or self.decision.speeds.get(name, 1.0)
        return speeds
