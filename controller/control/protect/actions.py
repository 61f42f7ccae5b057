"""Turns a loop's symptoms into alarms, and into the actions that the site asks for."""

import math
from collections.abc import Mapping, Sequence

from config.site import Site
from controller.control.alarms.alarm_list import Alarms
from controller.control.cycle import Cycle, Lasting
from controller.control.protect.diagnosis import Symptom
from controller.control.pumps.start_limits import StartLimits
from drivers.stateful import Stateful

_SLOWING, _RECOVERY = 0.004, 0.0003
_FREE = 0.03
_EASED_AFTER = 120.0
_EXPLAINED_BY = {
    "dead_head": ["dry_run"],
    "low_flow": ["dry_run", "dead_head"],
    "far_from_best": ["dry_run", "dead_head", "low_flow", "end_of_curve"],
    "power_drift": ["dry_run", "overload"],
}


class Protector(Stateful):
    """Raises one loop's protection alarms, and stops or slows its pumps as the site asks."""

    STATE = ("slowing", "ceiling")
    PARTS = ("_eased",)

    def __init__(
        self, site: Site, name: str, alarms: Alarms, limits: Mapping[str, StartLimits]
    ) -> None:
        self._alarms, self._limits, self._acts = alarms, limits, site.controls
        self._pumps, self._keys = site.loops[name].pumps, site.loops[name].protection
        self._eased, self.slowing = Lasting(), False
        self.ceiling = math.inf
        """On the loop's common speed. The floor outranks it."""

    def update(self, symptoms: Sequence[Symptom], speed: float, cycle: Cycle) -> None:
        keys, slow = self._keys, False
        for subject, code, cause in symptoms:
            action = keys.actions.get(code, "alarm") if self._acts else "alarm"
            # One that is to act is never suppressed by another that may not.
            because = [
                (subject, other) for other in _EXPLAINED_BY.get(code, ()) if action == "alarm"
            ]
            self._alarms.report(subject, code, cause, delay=keys.delays.get(code), because=because)
            confirmed = self._alarms.is_raised(subject, code)
            slow = slow or (action == "slow" and (confirmed or self.ceiling < math.inf))
            if action == "stop" and confirmed:
                for pump in [subject] if subject in self._pumps else self._pumps:
                    self._limits[pump].protect(code)
        self.slowing = slow
        eased = self._eased(not slow, cycle.dt, _EASED_AFTER)
        if slow:  # From the speed applied, so that it cannot wind down below the floor.
            self.ceiling = speed - _SLOWING * cycle.dt
        elif self.ceiling < speed + _FREE:
            self.ceiling += (_SLOWING if eased else _RECOVERY) * cycle.dt
        else:
            self.ceiling = math.inf
        for pump in self._pumps if self._acts else ():
            if stopped_by := self._limits[pump].protected(keys.retry):
                self._alarms.report(pump, "protection_stop", f"stopped for {stopped_by}")
