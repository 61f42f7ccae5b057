"""The alarms that follow from a loop's decision: it falls short, or it cannot run at all."""

import math
from collections.abc import Mapping

from config.site import Site
from config.units import Kind
from controller.control.alarms.alarm_list import Alarms
from controller.control.alarms.conditions import URGENT
from controller.control.cycle import Cycle
from controller.control.decision import Decision, Mode
from controller.control.pumps.sequencer import Sequencer
from controller.control.pumps.start_limits import StartLimits
from controller.control.setpoint.target import Aim
from drivers.drive import State

_FAR_SHORT = 0.2
_NOT_WANTED = (Mode.DISABLED, Mode.ASLEEP, Mode.PAUSED)
_STATES = {
    State.TRIPPED: "has tripped",
    State.LOCAL: "is switched off at its keypad",
    State.UNKNOWN: "cannot be read",
}


class LoopAlarms:
    """Reports for one loop, from each cycle's decision."""

    def __init__(
        self, site: Site, name: str, alarms: Alarms, limits: Mapping[str, StartLimits]
    ) -> None:
        self._site, self._name, self._alarms, self._limits = site, name, alarms, limits
        self._kind = site.loops[name].held_kind

    def report(self, cycle: Cycle, decision: Decision, sequencer: Sequencer, ignored: int) -> None:
        """Report the alarms of a loop that stands still, falls short or is not obeyed.

        `ignored` is the way in which the PID pushes drives that do not follow it, or 0.
        """
        pumps = decision.pumps
        if decision.mode in _NOT_WANTED:
            return
        if not (pumps.turning or pumps.unseen):
            self._report_standstill(cycle, decision, sequencer)
        elif decision.aim and pumps.turning and decision.speeds:
            self._report_shortfall(decision.aim)
        for name in pumps.running if ignored and abs(decision.shortfall) > 0.02 else ():
            if self._site.pumps[name].drive and name in decision.speeds:
                way = "faster" if ignored > 0 else "slower"
                cause = f"the drive keeps its speed, though it is told to go {way}"
                lost = [(str(self._site.pumps[name].drive), "commands_lost")]
                priority = URGENT if decision.shortfall > _FAR_SHORT else None
                self._alarms.report(name, "not_following", cause, priority=priority, because=lost)

    def _report_standstill(self, cycle: Cycle, decision: Decision, sequencer: Sequencer) -> None:
        obstacles = {name: self._obstacle(name, cycle, sequencer) for name in self._limits}
        if all(obstacles.values()):
            cause = "; ".join(f"{name} {words}" for name, words in obstacles.items())
        elif decision.mode in (Mode.STOP, Mode.HOLD) and not decision.speeds:
            cause = "its sensor cannot be read, and on_sensor_loss gives no speed"
        else:
            return
        self._alarms.report(self._name, "no_pump", f"no pump can run: {cause}")

    def _obstacle(self, name: str, cycle: Cycle, sequencer: Sequencer) -> str | None:
        limits = self._limits[name]
        obstacles = {
            "is locked out": limits.locked_by,
            "was stopped by a protection": limits.barred,
            "was stopped at its drive": limits.stopped_at_drive,
            "has used its starts for the hour": limits.out_of_starts,
            "does not start": name in sequencer.unproven,
        }
        found = next((words for words, holds in obstacles.items() if holds), None)
        return found or _STATES.get(cycle.feedback[name].state)

    def _report_shortfall(self, aim: Aim) -> None:
        if aim.measured is None or aim.shortfall <= _FAR_SHORT:
            return
        kind, sign = self._kind, math.copysign(1, aim.setpoint)
        now, wanted = (self._site.display(sign * x, kind) for x in (aim.measured, aim.setpoint))
        code = "low_pressure" if kind is Kind.PRESSURE else "setpoint_missed"
        self._alarms.report(self._name, code, f"{now}, where {wanted} is set")
