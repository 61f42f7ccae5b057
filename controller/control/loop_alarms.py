"""The alarms that follow from a loop's decision: it falls short, or it cannot run at all."""

import math
from collections.abc import Mapping

from config.site import Site
from config.units import Kind
from controller.control.alarms.alarm_list import Alarms
from controller.control.assess.condition import LoopCondition
from controller.control.cycle import Cycle
from controller.control.decision import Decision, Mode
from controller.control.pumps.rotation import Eligibility
from controller.control.thresholds import FAR_SHORT
from drivers.drive import State

_NOT_WANTED = (Mode.DISABLED, Mode.ASLEEP, Mode.PAUSED)
_CAUSES = ("dry_run", "not_delivering", "not_following", "dead_head", "end_of_curve")
"""The alarms of a running pump that would explain a starved loop, the most telling first."""


class LoopAlarms:
    """Reports for one loop, from each cycle's decision."""

    def __init__(self, site: Site, name: str, alarms: Alarms) -> None:
        self._site, self._name, self._alarms = site, name, alarms
        self._kind = site.loops[name].held_kind

    def report(
        self,
        cycle: Cycle,
        decision: Decision,
        loop: LoopCondition,
        pumps: Mapping[str, Eligibility],
    ) -> None:
        """Report the alarms of a loop that stands still or falls short."""
        if decision.mode in _NOT_WANTED:
            return
        if not (decision.pumps.turning or decision.pumps.unseen):
            self._report_standstill(cycle, decision, pumps)
        aim = decision.aim
        if not aim or aim.shortfall <= FAR_SHORT or not (decision.pumps.turning or loop.starved):
            return
        kind, sign = self._kind, math.copysign(1, aim.setpoint)
        now, wanted = (
            self._site.display(sign * x, kind) for x in (aim.measured or 0, aim.setpoint)
        )
        code = "low_pressure" if kind is Kind.PRESSURE else "setpoint_missed"
        cause = f"{now}, where {wanted} is set"
        if loop.starved:
            settled = [name for name in decision.speeds if not loop.pumps[name].ramping]
            causes = [(name, each) for each in _CAUSES for name in settled]
            self._alarms.insist(self._name, code, cause, [(self._name, "no_pump"), *causes])
        elif decision.speeds:
            causes = [(name, "not_following") for name in decision.speeds]
            self._alarms.report(self._name, code, cause, because=causes)

    def _report_standstill(
        self, cycle: Cycle, decision: Decision, pumps: Mapping[str, Eligibility]
    ) -> None:
        unread = {n: "cannot be read" for n in pumps if cycle.feedback[n].state is State.UNKNOWN}
        obstacles = {name: pump.obstacle or unread.get(name) for name, pump in pumps.items()}
        if all(obstacles.values()):
            cause = "; ".join(f"{name} {words}" for name, words in obstacles.items())
        elif decision.mode in (Mode.STOP, Mode.HOLD) and not decision.speeds:
            cause = "its sensor cannot be read, and on_sensor_loss gives no speed"
        else:
            return
        self._alarms.report(self._name, "no_pump", f"no pump can run: {cause}")
