"""One pump in the cycle: what it reports, what it is sent, its alarms, and its part of the row."""

from config.site import Site
from config.units import Kind, Quantity
from controller.control.alarms.alarm_list import Alarms
from controller.control.alarms.drive_alarms import DriveFacts, report_drive
from controller.control.assess.condition import LoopCondition
from controller.control.gate import DriveGate, Gate, Limit, Passed, StarterGate
from controller.control.pumps.fault_reset import reset_time
from controller.control.pumps.start_limits import StartLimits
from controller.control.thresholds import FAR_SHORT
from controller.model.channels import Row, channel
from controller.model.events import Event, Order
from controller.model.memory import Memory, PumpMemory
from drivers.drive import TURNING, Drive, Feedback, State
from drivers.reading import Snapshot, good
from drivers.starter import Starter
from drivers.stateful import Stateful


class PumpCycle(Stateful):
    """Takes one pump through a cycle. It has a `gate` if a loop commands it."""

    def __init__(self, site: Site, name: str, alarms: Alarms, memory: Memory) -> None:
        self._site, self._name, self._alarms = site, name, alarms
        self._pump = pump = site.pumps[name]
        self.limits = StartLimits(pump, memory.pumps.setdefault(name, PumpMemory()))
        self.device = pump.device
        self.drive = Drive(site.devices[pump.drive], pump) if pump.drive else None
        self._starter = Starter(site, name) if pump.starter else None
        self.gate: Gate | None = None
        for loop in (loop for loop in site.loops.values() if site.controls and name in loop.pumps):
            if self.drive:
                self.gate = DriveGate(site, name, self.drive, self.limits, loop.rate_limit)
            elif self._starter:
                self.gate = StarterGate(site, self._starter, self.limits)
        self._source = site.power_source(pump)
        self._power, self._watts = site.power_point(pump), site.watts_a_unit(pump)

    @property
    def applied(self) -> float | None:
        """The speed that it is told to run at, if it is."""
        return self.gate.speed if self.gate else None

    def feedback(self, snapshot: Snapshot) -> Feedback | None:
        """Return the pump's state and speed, or `None` if the site has no way to tell them."""
        if switch := self.drive or self._starter:
            return switch.feedback(snapshot)
        if not (point := self._pump.speed):
            return None
        speed = snapshot[point].times(self._pump.ratio(Quantity(1, self._site.points[point].kind)))
        if speed.value is None:
            return Feedback(State.UNKNOWN, speed)
        return Feedback(State.RUNNING if speed.value > TURNING else State.STOPPED, speed)

    def obey(self, order: Order) -> None:
        if order.action == "reset":
            self.limits.order_reset()
        else:
            self.limits.locked_by = (
                (order.by or "an operator") if order.action == "lock_out" else None
            )
        done = {"reset": "reset", "lock_out": "locked out"}.get(order.action, "released")
        self._alarms.note(
            Event("info", self._name, order.action, f"{done} by {order.by or 'an operator'}")
        )

    def command(
        self, demand: float | None, floor: float, feedback: Feedback, dt: float, urgent: bool
    ) -> Passed:
        assert self.gate, "only a controlled loop commands its pumps"
        if reset := self.limits.take_reset():
            self._alarms.note(
                Event("info", self._name, "fault_reset", "resetting the drive's trip")
            )
        return self.gate.admit(demand, floor, feedback, dt, urgent=urgent, reset=reset)

    def watch(
        self,
        feedback: Feedback,
        passed: Passed | None,
        loop: LoopCondition | None,
        now: float,
        dt: float,
    ) -> None:
        """Report the alarms of its drive. `loop` is how its loop stands, if that is known."""
        if not self.device:
            return
        name, report, limits = self._name, self._alarms.report, self.limits
        being_reset = passed and (limits.fault_reset.blameless or feedback.by_undervoltage)
        facts = DriveFacts(
            command=_command(passed),
            trip_delay=reset_time(dt) if being_reset else None,
            ramping_down=limits.stop_ramp.under_way,
            unproven=bool(passed) and limits.memory.unproven,
            off_command=loop.pumps[name].off_command if loop else None,
            starves_loop=bool(loop and (loop.shortfall or 0.0) > FAR_SHORT),
        )
        report_drive(self._alarms, name, self.device, feedback, facts, dt)
        if passed is None:
            return
        if self.drive and self.drive.scale_assumed:
            report(name, "scaling_assumed", "the drive does not give its reference scaling")
        if self.limits.locked_by:
            report(name, "locked_out", f"locked out by {self.limits.locked_by}")
        if cause := self.limits.keypad.cause(now):
            report(name, "stopped_at_drive", cause)
        if cause := self.limits.fault_reset.failure(dt):
            report(name, "order_failed", f"its trip is not reset as was asked: {cause}")
        if passed.limit is Limit.STARTS:
            report(
                name, "start_limit", f"has started {self._pump.starts_per_hour} times in an hour"
            )
        if self.limits.fault_reset.out_of_attempts:
            report(name, "reset_limit", "the drive has tripped too often to be reset again")

    def log(
        self, row: Row, snapshot: Snapshot, feedback: Feedback | None, passed: Passed | None
    ) -> None:
        name, command = self._name, _command(passed)
        power = snapshot[self._power].times(self._watts) if self._power else None
        row[channel(name, "speed", Kind.RATIO)] = feedback.speed if feedback else None
        row[channel(name, "command", Kind.RATIO)] = None if command is None else good(command)
        row[channel(name, "power", Kind.POWER)] = power
        row[channel(name, "power_source")] = self._source
        if feedback:
            row[channel(name, "state")] = feedback.state
            row[channel(name, "run_hours", Kind.NUMBER)] = good(self.limits.run_hours)
        if self.gate:
            row[channel(name, "limit")] = passed.limit if passed else None


def _command(passed: Passed | None) -> float | None:
    return (passed.speed or 0.0) if passed and passed.writes else None
