"""One cycle's deciding, from snapshot to writes and log row. No I/O and no clock."""

import math
from collections.abc import Mapping, Sequence
from typing import NamedTuple

from config.site import Site
from controller.control.alarms.alarm_list import Alarms
from controller.control.alarms.conditions import URGENT
from controller.control.cycle import Cycle
from controller.control.decision import Mode
from controller.control.gate import Passed
from controller.control.loop_cycle import LoopCycle
from controller.control.pump_cycle import PumpCycle
from controller.control.sensing.plausibility import Plausibility
from controller.model.channels import ELAPSED, Channel, Row
from controller.model.events import Event, Order
from controller.model.memory import Memory
from drivers.drive import Feedback
from drivers.health import Troubles
from drivers.reading import Reading, Snapshot
from drivers.write import Write

Commands = Mapping[str, tuple[Write, ...]]


class Outcome(NamedTuple):
    """`commands` are by device. Every row of a site has the same channels, in the same order."""

    commands: Commands
    row: Row
    events: list[Event]


class Engine:
    """A site's control state. It keeps `memory` up to date."""

    def __init__(self, site: Site, memory: Memory | None = None) -> None:
        self._site = site
        self.memory = memory = memory or Memory()
        self.alarms = alarms = Alarms()
        self.pumps = {name: PumpCycle(site, name, alarms, memory) for name in site.pumps}
        self.loops = {
            name: LoopCycle(site, name, self.pumps, alarms, memory) for name in site.loops
        }
        self._plausibility = Plausibility(site, alarms, memory)
        self._points = [Channel(name, point.kind) for name, point in site.points.items()]

    def obey(self, order: Order) -> None:
        """In observe mode nothing here can reach a device, for there are no gates."""
        loop, unit = self.loops.get(order.subject), self.pumps.get(order.subject)
        if order.action == "acknowledge":
            self.alarms.acknowledge(order)
        elif loop and loop.controller and order.action == "swap_lead":
            loop.controller.sequencer.swap_lead(order.by)
        elif loop and loop.controller and order.action in ("override", "remote"):
            loop.controller.overrides.obey(order, self.memory.clock)
        elif unit and order.action in ("lock_out", "release", "reset"):
            unit.obey(order)
            for loop in self.loops.values():
                if loop.controller and order.action == "reset":
                    loop.controller.sequencer.clear_failure(order.subject)

    def step(
        self, snapshot: Snapshot, dt: float, troubles: Troubles | None = None, time: float = 0.0
    ) -> Outcome:
        """`dt` is the time since the last step. `troubles` are those of the buses and the host."""
        row: Row = {}
        elapsed = dt
        # After a stall, such as a laptop's sleep, nothing may jump to make up for the time.
        dt = min(max(dt, 0.0), 3 * self._site.settings.cycle) if math.isfinite(dt) else 0.0
        self.memory.clock += elapsed if 0 < elapsed < math.inf else 0.0
        self._report(troubles or {})
        feedback = self.feedback(snapshot)
        for name, state in feedback.items():
            unit = self.pumps[name]
            unit.limits.update(state, unit.applied is not None, self.memory.clock, dt)
        speeds = {name: state.speed.value or 0.0 for name, state in feedback.items() if state.turns}
        snapshot = self._plausibility(snapshot, speeds, dt)
        cycle = Cycle(self._site, snapshot, feedback, self._applied, dt, self.memory.clock, time)
        passed: dict[str, Passed] = {}
        others: list[tuple[str, Write]] = []
        for loop in self.loops.values():
            pumps, writes = loop.step(cycle, row)
            passed, others = passed | pumps, others + writes
        for name, unit in self.pumps.items():
            unit.log(row, snapshot, feedback.get(name), passed.get(name))
        for name, state in feedback.items():
            self.pumps[name].watch(state, passed.get(name), dt)
        row[ELAPSED] = Reading(elapsed)
        row.update(zip(self._points, map(snapshot.__getitem__, self._site.points), strict=True))
        events = self.alarms.settle(self.memory.clock, dt)
        return Outcome(self.commands(passed, others), row, events)

    def leave(self, snapshot: Snapshot) -> dict[str, Passed]:
        """What `on_exit` asks of each pump. A drive that was never seen gets no writes."""
        feedback = self.feedback(snapshot)
        passed: dict[str, Passed] = {}
        for name, loop in self.loops.items():
            if not loop.controller:
                continue
            mode, floor, speeds, *_ = loop.controller.leave(self._applied)
            for pump in self._site.loops[name].pumps if mode is not Mode.HOLD else ():
                if gate := self.pumps[pump].gate:
                    least = floor * loop.controller.ratios[pump]
                    # The drive's own ramp takes it there: no cycle is left to limit the rate.
                    passed[pump] = gate.admit(
                        speeds.get(pump), least, feedback[pump], math.inf, urgent=True
                    )
        return passed

    def commands(
        self, passed: Mapping[str, Passed], others: Sequence[tuple[str, Write]] = ()
    ) -> Commands:
        commands: dict[str, tuple[Write, ...]] = {}
        own = [
            (str(self.pumps[name].device), w) for name, one in passed.items() for w in one.writes
        ]
        for device, write in (*own, *others):
            commands[device] = (*commands.get(device, ()), write)
        return commands

    @property
    def _applied(self) -> dict[str, float]:
        return {name: unit.applied for name, unit in self.pumps.items() if unit.applied is not None}

    def feedback(self, snapshot: Snapshot) -> dict[str, Feedback]:
        return {
            name: state for name, unit in self.pumps.items() if (state := unit.feedback(snapshot))
        }

    def _report(self, troubles: Troubles) -> None:
        for (subject, code), cause in troubles.items():
            if code == "no_reply":
                port = self._site.devices[subject].device.bus, "port_closed"
                priority = URGENT if subject in self._site.vital_devices else None
                self.alarms.report(subject, code, cause, priority=priority, because=[port])
            else:
                self.alarms.report(subject, code, cause)
