"""Puts a loop in its safe state when its control raises an exception, and tries it again later."""

import math
from collections.abc import Mapping
from contextlib import suppress
from typing import Self

from config.site import Site
from controller.control.alarms.alarm_list import Alarms
from controller.control.bugs import Bug, Bugs
from controller.control.cycle import Cycle
from controller.control.loop_cycle import LoopCycle, Outputs
from controller.control.pump_cycle import PumpCycle
from controller.control.safe_state import SafeState
from controller.model.channels import Row
from controller.model.memory import Memory
from drivers.stateful import Stateful

FIRST_RETRY, LONGEST_RETRY = 60.0, 3600.0


class LoopGuard(Stateful):
    """Runs one loop. Each retry is with a new `loop`, as the failed one's state is suspect."""

    failure: str | None = None
    """The exception, while the loop is in its safe state."""
    _failed_at: float = -math.inf
    _wait: float = 0.0

    def __init__(
        self,
        site: Site,
        name: str,
        pumps: Mapping[str, PumpCycle],
        alarms: Alarms,
        bugs: Bugs,
        memory: Memory,
    ) -> None:
        self._site, self._name, self._alarms, self._bugs = site, name, alarms, bugs
        self._pumps = {pump: pumps[pump] for pump in site.loops[name].pumps}
        self._memory = memory
        self._safe = SafeState(site, name)
        self.loop = LoopCycle(site, name, pumps, alarms, memory)

    def fit_state(self, old: Self) -> None:
        """Try a failed loop at once, as the new site may mend it."""
        if self.failure:
            self._wait = 0.0

    def step(self, cycle: Cycle, row: Row, outputs: Outputs) -> None:
        """Run the loop, or else its safe state."""
        if not self.failure or cycle.now - self._failed_at >= self._wait:
            self._try(cycle, row, outputs)
        if self.failure:
            self._alarms.report(self._name, "loop_failed", self.failure)
            self._keep_safe(cycle, row, outputs)

    def _try(self, cycle: Cycle, row: Row, outputs: Outputs) -> None:
        try:
            loop = self._renewed() if self.failure else self.loop
            loop.step(cycle, row, outputs)
        except Exception as error:
            self._bugs.add(bug := Bug(self._name, error))
            # The wait grows, so that a bug which needs a running pump cannot keep starting it.
            again = cycle.now - self._failed_at < 2 * LONGEST_RETRY
            self._wait = min(max(2 * self._wait * again, FIRST_RETRY), LONGEST_RETRY)
            self.failure, self._failed_at = bug.summary, cycle.now
        else:
            self.loop, self.failure = loop, None

    def _renewed(self) -> LoopCycle:
        loop = LoopCycle(self._site, self._name, self._pumps, self._alarms, self._memory)
        loop.protector.take_over(self.loop.protector)
        if loop.controller and self.loop.controller:
            loop.controller.sequencer.take_over(self.loop.controller.sequencer)
        return loop

    def _keep_safe(self, cycle: Cycle, row: Row, outputs: Outputs) -> None:
        loop, ratios = self.loop, self._safe.ratios
        loop.condition = None
        floor = loop.controller.decision.floor if loop.controller else 0.0
        untold = [name for name, pump in self._pumps.items() if pump.gate and not pump.gate.seen]
        speeds = self._safe.speeds(cycle, untold, loop.protector.ceiling) if loop.controller else {}
        speeds = {} if loop.protector.paused else speeds
        for name, pump in self._pumps.items():
            if pump.gate and name not in outputs.pumps:  # A gate is passed once in a cycle.
                pump.gate.slowing, pump.gate.imposed = loop.protector.slowing, True
                with self._bugs.contained(name):
                    outputs.pumps[name] = pump.command(
                        speeds.get(name), floor * ratios[name], cycle.feedback[name], cycle.dt, True
                    )
        if supervisor := loop.supervisor:
            with self._bugs.contained(self._name):
                supervisor.read_back(cycle)
                outputs.points |= supervisor.give_back(cycle.now)
        applied = (cycle.applied[name] / ratios[name] for name in speeds if name in cycle.applied)
        with suppress(Exception):  # It may be the very part that has failed.
            loop.protect_only(cycle, outputs, max(applied, default=0.0))
        loop.row.fill_failed(row, cycle, floor)
