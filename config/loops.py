"""The `[loop.*]` tables."""

from functools import cached_property
from typing import Annotated, Any, Literal

from pydantic import Field

from config.errors import listed
from config.fields import (
    Action,
    Delay,
    Difference,
    Flow,
    Head,
    Lift,
    Number,
    Period,
    Pressure,
    Speed,
    Temperature,
    example,
    quantity,
)
from config.protection import EASED_BY_SLOWING, Protection
from config.reset import Reset, check_reset
from config.schedule import Moment
from config.schema import FileFaults, Table, rule
from config.sequences import Enable, Exercise, Sleep, Staging
from config.supervise import Supervise
from config.units import Kind

_USUAL_ZERO_FLOW = 0.4
AIMS = ("setpoint", "flow_setpoint", "temperature_setpoint", "fixed_speed")


class PidKeys(Table):
    """The PID gains. What is left out comes from the pump's data."""

    gain: Annotated[float, quantity(Kind.PRESSURE_GAIN, above=0)] | None = None
    band: Difference | None = None
    integral_time: Period | None = None
    derivative_time: Delay = 0.0


class SensorLoss(Table):
    """What a loop does when its sensor is lost: keep the speed for `hold`, `then` act."""

    hold: Delay = 10.0
    then: Action = "hold"


class Sensor(Table):
    """A further remote pressure. Its setpoint is by default the loop's."""

    point: Annotated[str, example('"io.dp2"')]
    setpoint: Pressure | None = None


class Local(Table):
    """A pressure near the pumps, whose setpoint the remote ones reset."""

    point: Annotated[str, example('"io.local_dp"')]
    max: Annotated[Pressure, example('"200 kPa"')]


class ControlCurve(Table):
    """A setpoint that rises with flow, from `zero_flow` to the loop's own at design flow."""

    shape: Annotated[Literal["constant", "linear", "quadratic"], example('"quadratic"')]
    zero_flow: Pressure | None = None

    def __call__(self, setpoint: float, share_of_flow: Any) -> Any:
        """Return the setpoint at a share of design flow, which may be a number or an array."""
        start = self.zero_flow or _USUAL_ZERO_FLOW * setpoint
        power = ("constant", "linear", "quadratic").index(self.shape)
        return start + (setpoint - start) * share_of_flow**power


class Loop(Table):
    """Pumps that work together, and what they hold."""

    pumps: Annotated[tuple[str, ...], Field(min_length=1), example('["p1"]')]
    arrangement: Literal["parallel", "series"] = "parallel"
    duty: Annotated[int, Field(strict=True, ge=1)] | None = None
    design_flow: Flow | None = None
    design_head: Head | None = None
    pressure: str | None = None
    head: str | None = None
    flow: str | None = None
    setpoint: Pressure | None = None
    sensors: tuple[Sensor, ...] = ()
    local: Local | None = None
    control_curve: ControlCurve | None = None
    flow_setpoint: Flow | None = None
    temperature: str | None = None
    temperature_setpoint: Temperature | None = None
    more_flow: Literal["cools", "warms"] | None = None
    fixed_speed: Speed | None = None
    primary: str | None = None
    static_head: Lift = 0.0
    inlet_head: Lift = 0.0
    max_inlet_head: Lift | None = None
    inlet: str | None = None
    min_speed_basis: Literal["shutoff", "design"] | None = None
    exponent: Annotated[Number, Field(ge=0, le=6)] | None = None
    rate_limit: Annotated[float, quantity(Kind.RATE, above=0)] = 0.05
    pid: PidKeys = Field(default_factory=PidKeys)
    reset: Reset | None = None
    supervise: Supervise | None = None
    staging: Staging | None = None
    changeover: Moment | None = None
    exercise: Exercise | None = None
    enable: Enable | None = None
    sleep: Sleep | None = None
    protection: Protection = Field(default_factory=Protection)
    on_sensor_loss: SensorLoss = Field(default_factory=SensorLoss)
    on_exit: Action = "hold"

    @property
    def duty_pumps(self) -> tuple[str, ...]:
        """The pumps that run at design."""
        return self.pumps[: self.duty or len(self.pumps)]

    @property
    def setpoints(self) -> dict[str, float]:
        """Each remote pressure, with its setpoint at design."""
        if self.pressure is None or self.setpoint is None:
            return {}
        others = {sensor.point: sensor.setpoint or self.setpoint for sensor in self.sensors}
        return {self.pressure: self.setpoint, **others}

    @property
    def highest_setpoint(self) -> float:
        """The highest remote setpoint. It sets the floor, as all sensors agree at zero flow."""
        return max(self.setpoints.values(), default=self.setpoint or 0.0)

    @cached_property
    def pressures(self) -> list[str]:
        points = [self.pressure, *(sensor.point for sensor in self.sensors)]
        return [point for point in (*points, self.local.point if self.local else None) if point]

    @property
    def held_kind(self) -> Kind:
        thermal = Kind.TEMPERATURE if self.temperature_setpoint else Kind.PRESSURE
        return Kind.FLOW if self.flow_setpoint else thermal

    @cached_property
    def controlled(self) -> list[str]:
        """The points that the speed follows."""
        other = self.flow if self.flow_setpoint else self.temperature_setpoint and self.temperature
        return [other] if other else self.pressures if self.setpoint else []


def check_loop(loop: Loop, key: str, faults: FileFaults) -> None:
    """Adds the faults that lie between one loop's keys."""
    with rule():
        if loop.duty is not None and loop.duty > len(loop.pumps):
            faults.add(f"{key}.duty", f"the loop has {len(loop.pumps)} pump(s). Lower it.")
    with rule():
        if loop.reset and loop.setpoint is None:
            faults.add(f"{key}.setpoint", 'missing, and the reset starts from it. Add it: "30 ft".')
        elif loop.reset and loop.setpoint is not None and loop.reset.min > loop.setpoint:
            faults.add(f"{key}.reset.min", "above the setpoint, which is the maximum. Lower it.")
    with rule():
        if loop.reset:
            check_reset(loop.reset, f"{key}.reset", faults)
    for check in (_check_aim, _check_pressures, _check_sequences, _check_protection):
        with rule():
            check(loop, key, faults)


def _check_aim(loop: Loop, key: str, faults: FileFaults) -> None:
    if len(aims := [name for name in AIMS if getattr(loop, name) is not None]) > 1:
        faults.add(key, f"has {listed(aims, 'and')}. A loop can hold only one: remove the others.")
    needs = {
        "flow_setpoint": ["flow"],
        "temperature_setpoint": ["temperature", "more_flow"],
        **{
            name: ["setpoint", "pressure"]
            for name in ("sensors", "local", "control_curve", "sleep")
        },
    }
    for name, others in needs.items():
        for other in others if getattr(loop, name) else ():
            if getattr(loop, other) is None:
                faults.add(f"{key}.{other}", f"missing, and {name} needs it. Add it.")
    kind = loop.held_kind
    if loop.pid.gain and (loop.pid.band or kind is not Kind.PRESSURE):
        faults.add(f"{key}.pid.gain", "is only for a pressure loop with no band. Remove it.")
    if loop.pid.band and loop.pid.band.kind is not kind:
        faults.add(f"{key}.pid.band", f"the loop holds {kind.noun}. Write it in such a unit.")


def _check_pressures(loop: Loop, key: str, faults: FileFaults) -> None:
    if loop.inlet and loop.inlet == loop.pressure:
        faults.add(f"{key}.inlet", "is the controlled pressure. Name the point at the inlet.")
    if loop.max_inlet_head is not None and loop.max_inlet_head < loop.inlet_head:
        faults.add(f"{key}.max_inlet_head", "below inlet_head, which is the least. Raise it.")
    if len(set(loop.pressures)) < len(loop.pressures):
        faults.add(key, "a point is named twice in pressure, sensors and local. Name it once.")
    if loop.setpoint is None:
        return
    if loop.control_curve and (loop.reset or loop.sensors or loop.local):
        faults.add(
            f"{key}.control_curve", "stands in for a reset or remote sensors. Remove it, or those."
        )
    if loop.control_curve and (loop.control_curve.zero_flow or 0) > loop.setpoint:
        faults.add(f"{key}.control_curve.zero_flow", "above the setpoint. Lower it.")
    if loop.local and loop.local.max < loop.highest_setpoint:
        faults.add(f"{key}.local.max", "below the remote setpoint. Raise it.")
    lowest = loop.control_curve(loop.setpoint, 0.0) if loop.control_curve else loop.setpoint
    if loop.sleep and loop.sleep.wake_drop >= (loop.reset.min if loop.reset else lowest):
        faults.add(f"{key}.sleep.wake_drop", "so large that the pump would never wake. Lower it.")


def _check_sequences(loop: Loop, key: str, faults: FileFaults) -> None:
    if (staging := loop.staging) and staging.min_pumps > len(loop.duty_pumps):
        faults.add(f"{key}.staging.min_pumps", "more than the loop has on duty. Lower it.")
    if staging and staging.down_speed >= staging.up_speed:
        faults.add(f"{key}.staging.down_speed", "must be below up_speed (90 % if not given).")
    if staging and staging.method == "flow" and loop.arrangement == "series":
        faults.add(f"{key}.staging.method", 'pumps in series add no flow. Write "speed".')
    if (enable := loop.enable) and not (enable.point or enable.schedule or enable.demand):
        faults.add(f"{key}.enable", "has no condition. Give a point, a schedule or demand.")
    if enable and enable.off_below >= enable.on_above:
        faults.add(f"{key}.enable.off_below", "must be below on_above (95 % if not given).")
    if loop.changeover and len(loop.pumps) < 2:
        faults.add(f"{key}.changeover", "there is no other pump to change to. Remove it.")


def _check_protection(loop: Loop, key: str, faults: FileFaults) -> None:
    protection, key = loop.protection, f"{key}.protection"
    for code, action in protection.actions.items():
        if action == "slow" and code not in EASED_BY_SLOWING:
            faults.add(f"{key}.actions.{code}", 'slowing cannot cure it. Write "alarm" or "stop".')
    if not 0 <= protection.best_range[0] < 1 < protection.best_range[1]:
        faults.add(f"{key}.best_range", 'must lie around 100 %, as ["70 %", "120 %"] does.')
    boost = loop.sleep.boost if loop.sleep else 0.0
    if protection.max_pressure and protection.max_pressure <= loop.highest_setpoint + boost:
        faults.add(f"{key}.max_pressure", "is not above the setpoint. Raise it.")
