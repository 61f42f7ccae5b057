"""One cycle's deciding, from snapshot to writes and log row. No I/O and no clock."""

import math
from collections.abc import Mapping
from copy import deepcopy
from typing import NamedTuple

from config.site import Site
from config.units import Kind
from controller.control.alarms.alarm_list import Alarms
from controller.control.alarms.bus_alarms import BusAlarms
from controller.control.assess.cross_check import CrossCheck
from controller.control.bugs import Bug, Bugs
from controller.control.cycle import Cycle
from controller.control.decision import Decision, Mode
from controller.control.gate import Passed
from controller.control.loop_cycle import LoopCycle, Outputs
from controller.control.loop_guard import LoopGuard
from controller.control.pump_cycle import PumpCycle
from controller.control.sensing.plausibility import Plausibility
from controller.model.channels import ELAPSED, Channel, Row
from controller.model.events import Event, Order
from controller.model.memory import Memory
from drivers.drive import Feedback, State
from drivers.health import Troubles
from drivers.reading import Quality, Reading, Snapshot
from drivers.slots import arrays_of
from drivers.stateful import Stateful
from drivers.write import AnyWrite, Write

Commands = Mapping[str, tuple[AnyWrite, ...]]
RULES = 1
"""Raise this with any change that makes the same readings give other commands."""
_TOGETHER = 1.5
"""Cycles within which drives drop out together. A dip may fall between the reads of one poll."""
_NO_FEEDBACK = Feedback(
    State.UNKNOWN, Reading(None, Quality.WITHHELD), detail="pumpd cannot work out its state"
)


class Outcome(NamedTuple):
    """A cycle's result. `commands` are by device. Every row of a site has the same channels."""

    commands: Commands
    row: Row
    events: list[Event]
    bugs: list[Bug]
    save_first: bool = False
    """Whether the memory must be saved before the commands go, for pumpd to know them again."""


class Engine(Stateful):
    """A site's control state. It keeps `memory` up to date."""

    def __init__(
        self, site: Site, memory: Memory | None = None, alarms: Alarms | None = None
    ) -> None:
        self.site = site
        self.memory = memory = memory or Memory()
        memory.rules = RULES
        self.alarms = alarms = alarms or Alarms()
        self.bugs = Bugs(alarms)
        self.pumps = {name: PumpCycle(site, name, alarms, memory) for name in site.pumps}
        self.guards = {
            name: LoopGuard(site, name, self.pumps, alarms, self.bugs, memory)
            for name in site.loops
        }
        for loop in self.loops.values():
            if loop.steering:
                loop.steering.overrides.renew_remote(memory.clock)
        self._plausibility = Plausibility(site, alarms, memory)
        self._cross_checks = {
            name: CrossCheck(site, loop.design, alarms, memory.loops[name])
            for name, loop in self.loops.items()
        }
        self._bus_alarms = BusAlarms(site, alarms)
        supervisors = (loop.supervisor for loop in self.loops.values() if loop.supervisor)
        self._shared = {point.name for each in supervisors for point in each.points}
        self._points = [Channel(name, point.kind) for name, point in site.points.items()]
        self._points += [Channel(name, Kind.NUMBER) for name in arrays_of(site)]
        self._point_names = [each.name for each in self._points]

    @property
    def loops(self) -> dict[str, LoopCycle]:
        return {name: guard.loop for name, guard in self.guards.items()}

    @property
    def lockouts(self) -> dict[str, str]:
        """Who gave each lockout that is in force, by pump."""
        return {name: by for name, pump in self.pumps.items() if (by := pump.limits.locked_by)}

    def reloaded(self, site: Site) -> "Engine":
        """Return an engine for the changed `site`, which goes on from where this one is."""
        engine = Engine(site, deepcopy(self.memory), self.alarms)
        engine.take_over(self)
        for bug in self.bugs.take():
            engine.bugs.add(bug)
        return engine

    def obey(self, order: Order) -> str | None:
        """Carry out `order` from the next step on, or else return why it cannot be."""
        if order.action == "acknowledge":
            self.alarms.acknowledge(order)
            return None
        if order.action in ("lock_out", "release", "reset"):
            return self._obey_for_pump(order)
        guard = self.guards.get(order.subject)
        if guard is None or (steering := guard.loop.steering) is None:
            return f'no loop "{order.subject}" is under control'
        moves_pumps = order.action == "swap_lead" or (order.action == "override" and order.value)
        if guard.failure and moves_pumps:
            return f"the control of {order.subject} has failed, and it is in its safe state"
        return steering.obey(order, self.memory.clock)

    def step(
        self, snapshot: Snapshot, dt: float, troubles: Troubles | None = None, time: float = 0.0
    ) -> Outcome:
        """Decide one cycle, `dt` after the last. `troubles` are those of the buses and the host."""
        cycle = self._sense(snapshot, dt, time)
        self._bus_alarms.report(troubles or {}, snapshot, cycle.now)
        row: Row = {}
        outputs = Outputs()
        for guard in self.guards.values():
            guard.step(cycle, row, outputs)
        found = [guard.loop.condition for guard in self.guards.values()]
        conditions = {name: loop for loop in found if loop for name in loop.pumps}
        for name, pump in self.pumps.items():
            feedback, passed = cycle.feedback.get(name), outputs.pumps.get(name)
            pump.log(row, cycle.snapshot, feedback, passed)
            if feedback:
                with self.bugs.contained(name):
                    pump.watch(feedback, passed, conditions.get(name), cycle.now, cycle.dt)
        row[ELAPSED] = Reading(dt)
        readings = map(cycle.snapshot.__getitem__, self._point_names)
        row.update(zip(self._points, readings, strict=True))
        events = self.alarms.settle(cycle.now, cycle.dt)
        save_first = not self._shared.isdisjoint(outputs.points)
        return Outcome(self.commands(outputs), row, events, self.bugs.take(), save_first)

    def leave(self, snapshot: Snapshot) -> dict[str, Passed]:
        """Return what `on_exit` asks of each pump. A drive that was never seen gets no writes."""
        feedback = self.feedback(snapshot)
        cycle = Cycle(self.site, snapshot, feedback, self._applied, 0.0, self.memory.clock, 0.0)
        passed: dict[str, Passed] = {}
        for name, guard in self.guards.items():
            if not (controller := guard.loop.controller):
                continue
            mode = Mode.STOP if controller.on_exit == "stop" else Mode.HOLD
            decision = Decision(mode, controller.decision.floor, {})
            with self.bugs.contained(name):
                decision = controller.leave(cycle)
            mode, floor, speeds, *_ = decision
            for pump in self.site.loops[name].pumps:
                gate, limits = self.pumps[pump].gate, self.pumps[pump].limits
                # A lockout that came since the last cycle has still to stop its pump.
                if gate and (mode is not Mode.HOLD or (limits.barred and gate.speed is not None)):
                    least = floor * controller.ratios[pump]
                    with self.bugs.contained(pump):
                        # The drive's own ramp takes it there: no cycle is left to limit the rate.
                        passed[pump] = gate.admit(
                            speeds.get(pump), least, feedback[pump], math.inf, urgent=True
                        )
        return passed

    def give_back(self, snapshot: Snapshot) -> tuple[Commands, list[str]]:
        """Return the writes that end supervision, and the points that do not yet show its end."""
        cycle = Cycle(self.site, snapshot, {}, {}, 0.0, self.memory.clock, 0.0)
        outputs, pending = Outputs(), []
        for name, loop in self.loops.items():
            with self.bugs.contained(name):
                if supervisor := loop.supervisor:
                    supervisor.read_back(cycle)
                    outputs.points |= supervisor.give_back(cycle.now, at_exit=True)
                    pending += supervisor.still_held()
        return self.commands(outputs), list(dict.fromkeys([*outputs.points, *pending]))

    def exit_writes(self) -> dict[str, tuple[Write, ...]]:
        """Return, by pump, what its profile has for a drive that `leave` has left running."""
        found = {}
        for name, pump in self.pumps.items():
            with self.bugs.contained(name):
                if pump.gate and (writes := pump.gate.exit_writes()):
                    found[name] = writes
        return found

    def commands(self, outputs: Outputs) -> Commands:
        """Gather the writes by device, with the pumps' before the points'."""
        commands: dict[str, tuple[AnyWrite, ...]] = {}
        for name, passed in outputs.pumps.items():
            if passed.writes:
                device = str(self.pumps[name].device)
                commands[device] = (*commands.get(device, ()), *passed.writes)
        for point, write in outputs.points.items():
            device = point.partition(".")[0]
            commands[device] = (*commands.get(device, ()), write)
        return commands

    def feedback(self, snapshot: Snapshot) -> dict[str, Feedback]:
        """Return the state of each pump that the site can tell it of."""
        found = {}
        for name, pump in self.pumps.items():
            try:
                if feedback := pump.feedback(snapshot):
                    found[name] = feedback
            except Exception as error:
                self.bugs.report(name, error)
                found[name] = _NO_FEEDBACK
        return found

    @property
    def _applied(self) -> dict[str, float]:
        return {name: pump.applied for name, pump in self.pumps.items() if pump.applied is not None}

    def _obey_for_pump(self, order: Order) -> str | None:
        if order.subject not in self.pumps:
            return f'there is no pump "{order.subject}"'
        self.pumps[order.subject].obey(order)
        for name, loop in self.site.loops.items():
            if order.action == "reset" and order.subject in loop.pumps:
                self.memory.loops[name].false_readings.clear()
        return None

    def _sense(self, snapshot: Snapshot, elapsed: float, time: float) -> Cycle:
        """Move the clock on, and work out the pumps' states and which readings to believe."""
        # After a stall, such as a laptop's sleep, nothing may jump to make up for the time.
        longest = 3 * self.site.settings.cycle
        dt = min(max(elapsed, 0.0), longest) if math.isfinite(elapsed) else 0.0
        self.memory.clock += elapsed if 0 < elapsed < math.inf else 0.0
        feedback, now = self.feedback(snapshot), self.memory.clock
        for name, state in feedback.items():
            pump = self.pumps[name]
            with self.bugs.contained(name):
                pump.limits.update(state, pump.applied is not None, now, dt)
        self._excuse_dip(now)
        speeds = {name: state.speed.value or 0.0 for name, state in feedback.items() if state.turns}
        try:
            snapshot = self._plausibility(snapshot, speeds, dt)
        except Exception as error:
            self.bugs.report("pumpd", error)
            snapshot = self._plausibility.unchecked(snapshot)
        cycle = Cycle(self.site, snapshot, feedback, self._applied, dt, now, time)
        for name, cross_check in self._cross_checks.items():
            with self.bugs.contained(name):
                cycle = cross_check(cycle)
        return cycle

    def _excuse_dip(self, now: float) -> None:
        """Take drives that drop out together to have lost their supply, so that they restart."""
        since = now - _TOGETHER * self.site.settings.cycle
        dropped = {n: p.limits for n, p in self.pumps.items() if p.limits.keypad.dropped_at > since}
        struck = [
            n for n, limits in dropped.items() if len(dropped) > 1 and limits.excuse_dip(since)
        ]
        if struck and self.site.controls:
            cause = f"the drives of {', '.join(dropped)} dropped out together"
            self.alarms.report("pumpd", "supply_dip", cause)
