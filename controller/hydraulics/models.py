"""The five ways to predict a loop's power."""

from collections.abc import Sequence

import numpy as np

from config.loops import Loop
from config.site import Site
from config.units import Kind, Quantity
from controller.hydraulics.curve import PumpCurve
from controller.hydraulics.floor import Floor
from controller.hydraulics.losses import Array, Stage
from controller.hydraulics.station import Duty, Station

MODELS = ("cube", "speed_cube", "exponent", "min_speed", "curve")
CLOSED_LOOP_EXPONENT = 2.4
OWN_CHOICE = "the case at hand, as you gave it"


def utility_exponent(loop: Loop, held_share: float) -> tuple[float, str]:
    """Return Southern California Edison's exponent on flow, and the rule that gives it.

    `held_share` is the head that the system needs at zero flow, over its design head.
    """
    if loop.exponent is not None:
        return loop.exponent, OWN_CHOICE
    if loop.reset or (loop.control_curve and loop.control_curve.shape != "constant"):
        return 2.4, "a setpoint that is reset"
    if loop.setpoint is None:
        return (
            (2.2, "an open loop") if loop.static_head else (CLOSED_LOOP_EXPONENT, "a closed loop")
        )
    bands = ((0.2, 2.4), (0.5, 2.0), (0.8, 1.5))
    exponent = next((x for top, x in bands if held_share <= top + 1e-9), 1.0)
    return exponent, f"a fixed setpoint at {held_share:.0%} of design head"


class LoopModel:
    """A loop's pumps and its system curve, H = static head + setpoint + friction Q^2."""

    def __init__(self, site: Site, loop: Loop, at: Stage = "supply") -> None:
        self.site, self.loop, self.at = site, loop, at
        self.floor = Floor.of(site, loop)
        self.curves = {name: PumpCurve.of(site.pumps[name], site.weight) for name in loop.pumps}
        self.duty = self.station(loop.duty_pumps)
        self.design_flow, self.design_head = site.design_point(loop)
        self.base_head = self.floor.required_head(loop.setpoint or 0.0)
        # The pipes do not change when the setpoint does, so this stays at its design value.
        self.friction = max(self.design_head - self.base_head, 0.0) / self.design_flow**2
        self.exponent, self.exponent_rule = utility_exponent(
            loop, self.base_head / self.design_head
        )
        self.design_power, self.design_speed = self._design()
        self.rated_rpm = 60 * site.pumps[loop.pumps[0]].rated_speed
        ranges = [site.pumps[name].speed_range for name in loop.duty_pumps]
        self.min_speed, self.max_speed = max(r[0] for r in ranges), min(r[1] for r in ranges)

    @property
    def assumptions(self) -> list[str]:
        """Notes on what is assumed in place of data that the site does not give."""
        curves = [self.curves[name] for name in self.loop.duty_pumps]
        found = []
        if any(curve.generic_head for curve in curves):
            found.append("The pump curve is generic, drawn through the design point.")
        elif any(curve.generic_power for curve in curves):
            found.append("The curve gives no efficiencies, so its shaft power is generic.")
        if any(curve.losses.generic for curve in curves):
            found.append("Motor and drive losses are generic; part_load takes your own.")
        pumps = ((name, self.site.pumps[name].calibration) for name in self.loop.pumps)
        found += [
            f"{name} is calibrated: {calibration}." for name, calibration in pumps if calibration
        ]
        for name in self.loop.duty_pumps:
            pump = self.site.pumps[name]
            if pump.design_power:
                share = self.site.weight * pump.design_flow * pump.design_head / pump.design_power
                found.append(
                    f"{name}'s design_power is taken at the shaft: the pump is then "
                    f"{share:.1%} efficient."
                )
        if self.switched:
            found.append("Pumps on starters are taken as if they had drives.")
        return found

    @property
    def switched(self) -> bool:
        """Whether any pump is on a starter, and so runs at a speed of its own."""
        return any(self.site.pumps[name].starter for name in self.loop.pumps)

    def flow_of(self, flow: Quantity) -> float:
        """Return `flow` in SI. It may be given as a share of design flow."""
        return flow.value * (self.design_flow if flow.kind is Kind.RATIO else 1.0)

    def station(self, pumps: Sequence[str]) -> Station:
        return Station([self.curves[name] for name in pumps], self.loop.arrangement == "series")

    def at_flow(
        self, flow: Array, base_head: Array | None = None, station: Station | None = None
    ) -> Duty:
        """Return the operating point on the system curve at each `flow`.

        `base_head` is static head plus the setpoint in force, if that is not the design one.
        `station` is the running pumps, if those are not the duty pumps.
        """
        head = (self._held(flow) if base_head is None else base_head) + self.friction * flow**2
        return (station or self.duty).at_flow(flow, head)

    def at_speed(
        self, speed: Array, base_head: Array | None = None, station: Station | None = None
    ) -> Duty:
        """Return the operating point at each `speed`. The other arguments are as for `at_flow`."""
        station = station or self.duty
        if base_head is not None or not self.loop.control_curve:
            return station.at_speed(
                speed, self.base_head if base_head is None else base_head, self.friction
            )
        flows = np.linspace(0, 2 * self.design_flow, 400)
        flow = np.interp(
            speed, np.maximum.accumulate(self.at_flow(flows, None, station).speed), flows
        )
        return station.throttled(flow, np.maximum(speed, 1e-9))

    def _held(self, flow: Array) -> Array | float:
        """Return the static head plus the setpoint at that flow, as a head."""
        if not (self.loop.control_curve and self.loop.setpoint):
            return self.base_head
        setpoint = self.loop.control_curve(
            self.loop.setpoint, np.minimum(flow / self.design_flow, 1)
        )
        return np.asarray(np.maximum(self.floor.static_head + setpoint / self.site.weight, 0.0))

    def by_flow(self, flow: Array, base_head: Array | None = None) -> dict[str, Array]:
        """Return the power by each rule of thumb on flow: `cube`, `exponent` and `min_speed`."""
        share = flow / self.design_flow
        base = self.base_head if base_head is None else base_head
        least = np.sqrt(np.minimum(base / self.design_head, 1.0))
        return {
            "cube": self.design_power * share**3,
            "exponent": self.design_power * share**self.exponent,
            "min_speed": self.design_power * (least + (1 - least) * share) ** 3,
        }

    def speed_cube(self, speed: Array, running: int | None = None) -> Array:
        """Return the power by the cube of speed, for `running` pumps or else the duty pumps."""
        pumps = len(self.loop.duty_pumps)
        return self.design_power * (running or pumps) / pumps * (speed / self.design_speed) ** 3

    def _design(self) -> tuple[float, float]:
        """Return the power and the speed at the loop's design point.

        They come from the nameplate if that point is the pumps' own, and else from the curves.
        """
        trimmed = any(self.site.pumps[name].impeller < 1 for name in self.loop.duty_pumps)
        if self.loop.design_flow or self.loop.design_head or trimmed:
            duty = self.duty.at_flow(np.array([self.design_flow]), np.array([self.design_head]))
            return float(self.duty.power(duty, self.at)[0]), float(duty.speed[0])
        power = 0.0
        for name in self.loop.duty_pumps:
            shaft = np.array([self.site.pumps[name].design_shaft_power(self.site.weight)])
            power += float(self.curves[name].losses.power(shaft, self.at)[0])
        return power, 1.0
