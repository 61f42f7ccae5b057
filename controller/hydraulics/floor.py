"""The affinity floor: the speed below which a pump turns and does no useful work."""

import math
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Literal

from config.loops import Loop
from config.site import Site

TYPICAL_SHUTOFF_RISE = 1.25
"""Shut-off head over design head, where it is not known. The floor never rests on it."""


def no_flow_speed(required_head: float, rated_head: float) -> float:
    """Return the speed ratio at which `rated_head`, by the affinity law, meets `required_head`."""
    return math.sqrt(required_head / rated_head)


@dataclass(frozen=True)
class Floor:
    """One loop's floor, for any setpoint."""

    basis: Literal["shutoff", "design"]
    static_head: float
    """Less any head that reaches the pumps from elsewhere."""
    design_head: float
    shutoff_head: float | None
    weight: float

    @classmethod
    def of(cls, site: Site, loop: Loop) -> "Floor":
        shutoff = site.shutoff_head(loop)
        basis = loop.min_speed_basis or ("design" if shutoff is None else "shutoff")
        lift = loop.static_head - loop.inlet_head
        return cls(basis, lift, site.trimmed_design_head(loop), shutoff, site.weight)

    def required_head(self, setpoint: float) -> float:
        """Return the head that the system needs at zero flow."""
        return max(self.static_head + setpoint / self.weight, 0.0)

    def by_design(self, setpoint: float) -> float:
        """Return the floor by the textbook rule. It needs only the design point, and errs high."""
        return no_flow_speed(self.required_head(setpoint), self.design_head)

    def by_shutoff(self, setpoint: float) -> float | None:
        """Return the true zero-flow speed, or `None` if the shut-off head is unknown."""
        if self.shutoff_head is None:
            return None
        return no_flow_speed(self.required_head(setpoint), self.shutoff_head)

    def in_rpm(self, setpoint: float, rated_rpm: float) -> dict[str, float | None]:
        """Return the design floor and the shut-off floor, in rpm."""
        true = self.by_shutoff(setpoint)
        return {
            "design": self.by_design(setpoint) * rated_rpm,
            "shutoff": None if true is None else true * rated_rpm,
        }

    def __call__(self, setpoint: float) -> float:
        """Return the floor on the basis in force, as a share of rated speed."""
        true = self.by_shutoff(setpoint) if self.basis == "shutoff" else None
        return self.by_design(setpoint) if true is None else true


def speed_ratios(site: Site, loop: Loop) -> dict[str, float]:
    """Return each pump's speed over the weakest pump's, for all to make one head at zero flow.

    At one speed, the stronger of two parallel pumps would shut the other's check valve.
    """
    weakest = site.shutoff_head(loop)
    if weakest is None or loop.arrangement == "series":
        return dict.fromkeys(loop.pumps, 1.0)
    heads = {name: site.pumps[name].known_shutoff_head or weakest for name in loop.pumps}
    return {name: no_flow_speed(weakest, head) for name, head in heads.items()}


def series_floor(
    site: Site, floor: Floor, setpoint: float, pumps: Mapping[str, float | None]
) -> float:
    """Return the floor for the pumps on drives, among these `pumps` in series.

    `pumps` gives `None` for a pump on a drive, and the fixed speed at which any other adds head.
    """
    needed, variable = floor.required_head(setpoint), 0.0
    for name, speed in pumps.items():
        pump = site.pumps[name]
        head = pump.known_shutoff_head if floor.basis == "shutoff" else None
        head = head or pump.design_head * pump.head_factor
        needed, variable = (
            (needed - head * speed**2, variable) if speed else (needed, variable + head)
        )
    return no_flow_speed(max(needed, 0.0), variable) if variable else 0.0
