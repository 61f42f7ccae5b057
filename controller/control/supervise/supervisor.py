"""Decides, for one loop and one cycle, what the other controller's points are given."""

from dataclasses import field, replace

from config.site import Site
from config.units import Kind, Quantity, conversion
from controller.control.alarms.alarm_list import Alarms
from controller.control.cycle import Cycle, Lasting
from controller.control.decision import Mode
from controller.control.sensing.operating_point import OperatingPoint
from controller.control.setpoint.enable import Enabler
from controller.control.setpoint.overrides import Overrides
from controller.control.setpoint.target import Aim, PressureTarget
from controller.control.supervise.fitness import Fitness
from controller.control.supervise.heartbeat import Heartbeat
from controller.control.supervise.shared_point import SharedPoint
from controller.control.supervise.tracking import Tracking
from controller.hydraulics.floor import Floor, speed_ratios
from controller.model.events import Event, Order
from controller.model.memory import LoopMemory, Memory, TargetMemory
from drivers.drive import State
from drivers.stateful import Stateful
from drivers.write import AnyWrite

Writes = dict[str, AnyWrite]
"""By point, in the order in which they are to be sent."""

_FIRST_READS = 30.0
_SOME_PRESSURE = 0.25
_LETTING_GO = (Mode.BASELINE, Mode.DISABLED, Mode.FALLBACK)


class Supervisor(Stateful):
    """Resets the setpoint of a loop whose pumps another controller runs."""

    _starting: Lasting = field(default_factory=Lasting)
    mode: Mode = Mode.WAITING
    running: bool = True
    fault: str | None = None
    """Why pumpd is not fit to supervise."""

    def __init__(self, site: Site, name: str, alarms: Alarms, memory: Memory) -> None:
        self._site, self._name, self._alarms = site, name, alarms
        self._loop, keys = site.loops[name], site.supervised[name]
        loop, kept = self._loop, memory.loops.setdefault(name, LoopMemory())
        limits = site.setpoint_range(loop)
        assert limits, "a supervised loop holds a pressure"
        self._lowest, self._own = limits
        kept.targets = {p: kept.targets.get(p, TargetMemory()) for p in keys.targets.values()}

        def shared(
            point: str, factor: float, ends: tuple[float, float], own: float | None
        ) -> SharedPoint:
            ends, own = (factor * ends[0], factor * ends[1]), own and factor * own
            return SharedPoint(site, point, ends, own, keys.writes_a_day, kept.targets[point])

        kind = site.points[keys.setpoint].kind
        self._a_pascal = conversion(Kind.PRESSURE, kind, site.settings.density) or 1.0
        self.setpoint = shared(keys.setpoint, self._a_pascal, limits, self._own)
        self.heartbeat = Heartbeat(site, keys.heartbeat)
        lift = loop.static_head - max(loop.inlet_head, loop.max_inlet_head or 0.0)
        self._floor_for = replace(Floor.of(site, loop), static_head=lift)
        self._least_ratio = min(speed_ratios(site, loop).values())
        self.min_speed: SharedPoint | None = None
        self._at_rated = 1.0
        if keys.min_speed:
            one = Quantity(1.0, site.points[keys.min_speed].kind)
            self._at_rated = 1 / site.pumps[loop.pumps[0]].ratio(one)
            lows, highs = zip(*(site.pumps[pump].speed_range for pump in loop.pumps), strict=True)
            self.min_speed = shared(keys.min_speed, self._at_rated, (max(lows), min(highs)), None)
        self.overrides = Overrides(site, name, alarms, kept)
        self.target = PressureTarget(site, name, self.overrides, alarms, memory)
        self._fitness, self._tracking = Fitness(site, name, alarms), Tracking(site, name, alarms)
        self._enabler = Enabler(loop.enable) if loop.enable else None

    @property
    def points(self) -> list[SharedPoint]:
        return [self.setpoint, *filter(None, [self.min_speed])]

    @property
    def in_force(self) -> float | None:
        """The setpoint that the other controller shows, whoever has set it."""
        return self.setpoint.seen.value / self._a_pascal if self.setpoint.seen else None

    @property
    def command(self) -> float | None:
        """The setpoint that pumpd holds in the other controller, if it holds one."""
        return self.setpoint.written and self.setpoint.written / self._a_pascal

    @property
    def floor(self) -> float:
        """The affinity floor. It errs low, so that it never holds the pressure up."""
        setpoint = self.command or self.in_force or self._own
        return self._floor_for(setpoint) * self._least_ratio

    def decide(self, cycle: Cycle, operating: OperatingPoint) -> Writes:
        """Read the targets back, choose the setpoint, and return the writes that are due."""
        self.read_back(cycle)
        self.running = self._pumps_run(cycle)
        aim = self._aim(cycle, operating)
        self._change_mode(cycle, aim)
        steering = self.mode is Mode.SUPERVISING and self.running
        self._tracking.update(cycle, self.in_force if steering else None, self._pressure(cycle))
        writes = self._writes(cycle.now)
        self._report()
        return writes

    def read_back(self, cycle: Cycle) -> None:
        lapsed = self.heartbeat.has_lapsed(cycle.now)
        self.heartbeat.read(cycle)
        for point in self.points:
            point.read(cycle, self.heartbeat.shows_restart(cycle.now), lapsed)

    def give_back(self, now: float, at_exit: bool = False) -> Writes:
        """Return the writes that leave the loop to the building."""
        writes = {point.name: point.give_back(now, at_exit) for point in self.points}
        writes[self.heartbeat.name] = self.heartbeat.give_back() if at_exit else None
        return {name: write for name, write in writes.items() if write}

    def still_held(self) -> list[str]:
        """Return the points that may hold a value of pumpd's. Its claim on the others ends."""
        held = [point.name for point in self.points if not point.is_given_back]
        for point in self.points:
            if point.name not in held:
                point.forget()
        return held

    def obey(self, order: Order, now: float) -> str | None:
        """Set or end an override, or else return why it cannot be set."""
        if order.action == "swap_lead" or order.code == "speed":
            return f"the other controller runs the pumps of {self._name}"
        if order.action == "override" and order.value is None:
            for point in self.points:
                point.take_back()
        elif order.action == "override" and (obstacle := self._obstacle(now)):
            return f"the setpoint of {self._name} cannot be set now, as {obstacle}"
        return self.overrides.obey(order, now)

    def _obstacle(self, now: float) -> str | None:
        obstacles = {
            str(self.fault): self.fault,
            "someone has overridden it at the other controller": self.mode is Mode.OVERRIDDEN,
            "supervision is not enabled": self.mode is Mode.DISABLED,
            "it has been written too often": self.setpoint.budget.left(now) < 2,
        }
        return next((words for words, holds in obstacles.items() if holds), None)

    def _pressure(self, cycle: Cycle) -> float | None:
        return cycle.read(self._loop.pressure, Kind.PRESSURE).value

    def _pumps_run(self, cycle: Cycle) -> bool:
        """Tell by their speeds, or else by the pressure. In doubt, nothing has changed."""
        states = [cycle.feedback.get(name) for name in self._loop.pumps]
        known = [state for state in states if state and state.state is not State.UNKNOWN]
        if (turning := any(state.turns for state in known)) or len(known) == len(states):
            return turning
        pressure = self._pressure(cycle)
        return self.running if pressure is None else pressure > _SOME_PRESSURE * self._lowest

    def _aim(self, cycle: Cycle, operating: OperatingPoint) -> Aim:
        """Step the reset. It pauses while others set the pressure, and restarts after a fault."""
        self.overrides.expire(cycle.now)
        self.overrides.follow_campaign(cycle)
        on, steering = self.running and not self.fault, self.mode is Mode.SUPERVISING
        if reset := self.target.reset:
            reset.in_force, reset.may_fall = self.in_force, not self._tracking.stays_high
        return self.target.aim(cycle, operating, on, on and steering, False)

    def _change_mode(self, cycle: Cycle, aim: Aim) -> None:
        loads = self.target.reset.loads if self.target.reset else None
        fault = self._fitness.fault(cycle, aim, loads, self.setpoint)
        incomplete = bool(fault) or aim.measured is None or self.in_force is None
        overdue = self._starting(True, cycle.dt, _FIRST_READS)
        if self.mode is Mode.WAITING and incomplete and not overdue:
            return
        enabled = not self._enabler or self._enabler(cycle, True)
        modes = {
            Mode.FALLBACK: fault,
            Mode.DISABLED: not enabled or self.overrides["remote enable"] == 0,
            Mode.OVERRIDDEN: self.setpoint.overridden,
            Mode.BASELINE: self.overrides.is_baseline,
        }
        before, self.fault = self.mode, fault
        self.mode = next((mode for mode, holds in modes.items() if holds), Mode.SUPERVISING)
        if self.mode is not before and self.mode is Mode.SUPERVISING and not self.overrides.turn:
            message = f"pumpd now sets {self.setpoint.name}"
            self._alarms.note(Event("info", self._name, "supervising", message))

    def _writes(self, now: float) -> Writes:
        """Return this cycle's writes. The heartbeat goes last, and not with a doubtful setpoint."""
        writes: dict[str, AnyWrite | None] = {}
        if self.mode in _LETTING_GO or (
            self.mode is Mode.OVERRIDDEN and self.overrides.is_baseline
        ):
            writes |= self.give_back(now)
        elif self.mode is Mode.SUPERVISING:
            wanted, exact = self.target.setpoint or self._own, self.overrides.setpoint is not None
            writes[self.setpoint.name] = self.setpoint.set(wanted * self._a_pascal, exact, now)
            if floor := self.min_speed:
                writes[floor.name] = floor.set(self.floor * self._at_rated, True, now)
        if self.mode not in (Mode.WAITING, Mode.FALLBACK) and not self.setpoint.in_doubt:
            writes[self.heartbeat.name] = self.heartbeat.beat(now)
        return {name: write for name, write in writes.items() if write}

    def _report(self) -> None:
        report, name = self._alarms.report, self._name
        if self.fault:
            report(name, "handed_back", f"{self.fault}. pumpd leaves the setpoint to the building")
        for point in self.points:
            if point.overridden and (seen := point.seen):
                value = self._site.display(seen.value, self._site.points[point.name].kind)
                how = f"at priority {seen.outranked_by}" if seen.outranked_by else "by someone else"
                subject = name if point is self.setpoint else point.name
                report(subject, "setpoint_overridden", f"{point.name} is set to {value} {how}")
            elif point.seen is None:
                self._alarms.keep(name, "setpoint_overridden")
            device = point.name.partition(".")[0]
            if point.refused:
                cause = "does not read back as it was written"
                report(point.name, "write_failed", cause, because=[(device, "write_failed")])
        if self.heartbeat.unheard and not self.fault:
            report(self.heartbeat.name, "write_failed", "does not read back as it was written")
        if self.setpoint.rationed and self.mode is Mode.SUPERVISING:
            report(name, "write_budget", f"{self.setpoint.name} has used its writes for now")
