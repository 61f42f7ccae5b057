"""One cycle's deciding, from snapshot to writes and log row. No I/O and no clock."""

import math
from collections.abc import Mapping
from copy import deepcopy
from typing import NamedTuple

from config.site import Site
from config.units import Kind
from controller.control.alarms.alarm_list import Alarms
from controller.control.alarms.conditions import URGENT
from controller.control.bugs import Bug, Bugs
from controller.control.cycle import Cycle
from controller.control.decision import Decision, Mode
from controller.control.gate import Passed
from controller.control.loop_cycle import LoopCycle, Outputs
from controller.control.loop_guard import LoopGuard
from controller.control.pump_cycle import PumpCycle
from controller.control.sensing.cross_check import CrossCheck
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
_NO_FEEDBACK = Feedback(
    State.UNKNOWN, Reading(None, Quality.WITHHELD), detail="pumpd cannot work out its state"
)


class Outcome(NamedTuple):
    """A cycle's result. `commands` are by device. Every row of a site has the same channels."""

    commands: Commands
    row: Row
    events: list[Event]
    bugs: list[Bug]


class Engine(Stateful):
    """A site's control state. It keeps `memory` up to date."""

    def __init__(
        self, site: Site, memory: Memory | None = None, alarms: Alarms | None = None
    ) -> None:
        self.site = site
        self.memory = memory = memory or Memory()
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
            name: CrossCheck(site, name, loop.tables, alarms) for name, loop in self.loops.items()
        }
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
        self._report(troubles or {})
        cycle = self._sense(snapshot, dt, time)
        row: Row = {}
        outputs = Outputs()
        for guard in self.guards.values():
            guard.step(cycle, row, outputs)
        for name, pump in self.pumps.items():
            feedback, passed = cycle.feedback.get(name), outputs.pumps.get(name)
            pump.log(row, cycle.snapshot, feedback, passed)
            if feedback:
                with self.bugs.contained(name):
                    pump.watch(feedback, passed, cycle.now, cycle.dt)
        row[ELAPSED] = Reading(dt)
        readings = map(cycle.snapshot.__getitem__, self._point_names)
        row.update(zip(self._points, readings, strict=True))
        events = self.alarms.settle(cycle.now, cycle.dt)
        return Outcome(self.commands(outputs), row, events, self.bugs.take())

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
        for loop in self.loops.values():
            if loop.controller and order.action == "reset":
                loop.controller.sequencer.clear_failure(order.subject)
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

    def _report(self, troubles: Troubles) -> None:
        vital = self.site.vital_devices if self.site.controls else set()
        for (subject, code), cause in troubles.items():
            if code == "no_reply":
                port = self.site.devices[subject].device.bus, "port_closed"
                priority = URGENT if subject in vital else None
                self.alarms.report(subject, code, cause, priority=priority, because=[port])
            elif code == "commands_lost" and self.site.supervises:
                self.alarms.report(subject, "write_failed", cause)
            else:
                self.alarms.report(subject, code, cause)
        for bus in self.site.buses if troubles else ():
            names = {node.name for node in self.site.devices_on(bus)}
            if len(names) > 1 and all((name, "no_reply") in troubles for name in names):
                cause, port = f"none of its {len(names)} devices answers", (bus, "port_closed")
                priority = URGENT if names & vital else None
                self.alarms.report(bus, "bus_silent", cause, priority=priority, because=[port])
