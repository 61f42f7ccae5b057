"""Adds up each loop's energy by the hour, beside what its pumps' curves predict.

Only the log has the site file that a prediction needs, so this is done as the rows are sent.
"""

from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass

from config.site import Site
from config.units import JOULES_A_KWH
from controller.control.duty import Duty
from controller.hydraulics.table import tables_for
from controller.model.channels import ELAPSED
from controller.store.summaries import ID, TIME, Cycle, Place, longest_row, summary_of
from drivers.drive import TURNING

_HOUR_MS = 3_600_000
_STEADY = 0.05
"""A mean speed predicts the mean power only if the speed has moved by less than this."""


@dataclass
class Hour:
    """The sums of `pumpd.hours`, in its order."""

    seconds: float = 0.0
    kwh: float = 0.0
    measured_kwh: float = 0.0
    predicted_kwh: float = 0.0
    compared_seconds: float = 0.0


class EnergyMeter:
    """Works through one run's minutes. A pump that is in no loop counts under its own name."""

    def __init__(self, site: Site, places: Sequence[Place]) -> None:
        self._site, self._places = site, {place.name: place for place in places}
        looped = {pump for loop in site.loops.values() for pump in loop.pumps}
        owners = {name: loop.pumps for name, loop in site.loops.items()}
        owners |= {pump: (pump,) for pump in site.pumps if pump not in looped}
        self._powers: dict[str, list[Place]] = {}
        counted: set[str | None] = {None}
        for name, pumps in owners.items():
            for pump in pumps:  # Pumps behind one meter are counted once.
                if (meter := site.power_point(site.pumps[pump])) not in counted:
                    counted.add(meter)
                    self._powers.setdefault(name, []).append(self._places[f"{pump}.power"])
        self._duties = {
            name: Duty(site, loop, tables_for(site, loop.pumps))
            for name, loop in site.loops.items()
            if all(site.power_point(site.pumps[pump]) for pump in loop.pumps)
        }

    def hours(
        self, groups: Sequence[Sequence[Cycle]], raw_from: int
    ) -> dict[tuple[int, str], Hour]:
        """Return the sums by the hour's start, in milliseconds, and by the loop."""
        found: dict[tuple[int, str], Hour] = defaultdict(Hour)
        cycle = self._site.settings.cycle
        for group in groups:
            longest = longest_row(cycle, group[0][0][ID] < raw_from)
            elapsed = self._places[ELAPSED.name].values(group)
            weights = [each if each and each <= longest else cycle for each in elapsed]
            for name, meters in self._powers.items():
                hour = found[group[0][0][TIME] // _HOUR_MS * _HOUR_MS, name]
                seconds, joules = _energy(group, meters, weights)
                hour.seconds, hour.kwh = hour.seconds + seconds, hour.kwh + joules / JOULES_A_KWH
                if seconds and (watts := self._predicted(name, group)):
                    hour.measured_kwh += joules / JOULES_A_KWH
                    hour.predicted_kwh += watts * seconds / JOULES_A_KWH
                    hour.compared_seconds += seconds
        return found

    def _predicted(self, name: str, group: Sequence[Cycle]) -> float | None:
        """Return the loop's predicted power, if its pumps ran at known and steady speeds."""
        if name not in self._duties:
            return None
        speeds: dict[str, float] = {}
        for pump in self._site.loops[name].pumps:
            speed, _, seen = summary_of(group, self._places[f"{pump}.speed"])
            if speed is None or max(seen) - min(seen) > _STEADY:
                return None
            speeds |= {pump: speed} if speed > TURNING else {}
        flow, head, held = (
            summary_of(group, self._places[f"{name}.{what}"]).value
            for what in ("flow", "head", "setpoint")
        )
        return sum(self._duties[name].powers(speeds, flow, head, held).values())


def _energy(
    group: Sequence[Cycle], meters: Sequence[Place], weights: Sequence[float]
) -> tuple[float, float]:
    """Return the time for which every meter was good, and their energy in that time."""
    seconds = joules = 0.0
    for weight, *watts in zip(weights, *(meter.values(group) for meter in meters), strict=True):
        if None not in watts:
            seconds, joules = seconds + weight, joules + weight * sum(watts)
    return seconds, joules
