"""Turns a loop's common speed into a speed for each of its drives, and back."""

from collections.abc import Collection, Sequence
from dataclasses import field

from config.fields import Action
from config.loops import Loop
from config.site import Site
from config.units import Quantity
from controller.control.cycle import Cycle
from controller.control.pumps.blend import Blend
from controller.hydraulics.floor import speed_ratios
from drivers.stateful import Stateful


class CommonSpeed(Stateful):
    """Converts between a loop's common speed and its drives' own.

    The common speed is the weakest pump's. A stronger pump runs slower, by its ratio.
    """

    blend: Blend = field(default_factory=Blend)

    def __init__(self, site: Site, loop: Loop) -> None:
        self._pumps = site.pumps
        self.drives = [pump for pump in loop.pumps if site.pumps[pump].drive]
        self.ratios = speed_ratios(site, loop)

    def found(self, cycle: Cycle, pumps: Sequence[str]) -> tuple[float, float]:
        """Return the common speed that was last applied to `pumps`, and their actual one.

        A pump that is being taken over has none applied, and goes on from its own speed.
        """
        drives = [name for name in pumps if name in self.drives]
        drives = [name for name in drives if self.blend.shares.get(name) == 1] or drives
        turning = drives or [name for name in self.drives if cycle.feedback[name].turns]
        actual = max(
            ((cycle.feedback[n].speed.value or 0.0) / self.ratios[n] for n in turning), default=0.0
        )
        applied = (cycle.applied[n] / self.ratios[n] for n in drives if n in cycle.applied)
        return max(applied, default=actual), actual

    def adopt(self, cycle: Cycle, running: Sequence[str], floor: float) -> None:
        """Take over the drives that are found running, each at its own speed."""
        found = [name for name in running if name in self.drives and name not in cycle.applied]
        speeds = {n: (cycle.feedback[n].speed.value or 0.0) / self.ratios[n] for n in found}
        if len(speeds) > 1:
            self.blend.adopt(speeds, floor)

    def limits(self, end: int) -> list[float]:
        """Return each serving drive's least (`end` 0) or top (1) speed, as a common speed."""
        return [self._pumps[n].speed_range[end] / self.ratios[n] for n in self.blend.shares]

    def in_step(
        self, drives: Collection[str], common: float, action: Action | None
    ) -> dict[str, float]:
        """Return a speed for each of `drives`. A speed in `action` is that of the weakest one."""
        if isinstance(action, Quantity) and drives:
            weakest = max(drives, key=self.ratios.__getitem__)
            common = self._pumps[weakest].ratio(action) / self.ratios[weakest]
        return {name: common * self.ratios[name] for name in drives}

    def spread(
        self, common: float, action: Action | None, floor: float, ceiling: float
    ) -> dict[str, float]:
        """Return a speed for each serving drive. One that is being eased in or out runs slower."""
        shares = self.blend.shares
        speeds = self.in_step(shares, common, action)
        for name, speed in speeds.items():
            speed = min(speed, ceiling * self.ratios[name])
            speeds[name] = speed - min(1 - shares[name], 1.0) * (speed - floor * self.ratios[name])
        return speeds
