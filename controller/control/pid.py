"""simple-pid, wrapped so that it cannot wind up, bump or be poisoned by a bad number."""

import math
from typing import NamedTuple, Self

from simple_pid import PID

from config.loops import Loop
from config.site import Site
from controller.hydraulics.floor import TYPICAL_SHUTOFF_RISE, Floor
from drivers.stateful import Stateful

_TYPICAL_LAG = 2.5
_LEAST_LIFT = 0.02
_DERIVATIVE_FILTER = 5.0


class Gains(NamedTuple):
    """A PID's tuning.

    `gain` is in shares of rated speed for each SI unit of error. Times are in seconds.
    """

    gain: float
    integral_time: float
    derivative_time: float = 0.0


_FOR_TEMPERATURE = Gains(0.02, 180.0)
"""The pump's data say nothing of a thermal process, so these are slow."""


def gains_for(site: Site, loop: Loop) -> Gains:
    """The loop's gains: as the site gives them, or else from the pump's data.

    Head goes with the square of speed, so a change of speed moves the pressure by 2 H / n. That is
    steepest at zero flow, where n is the floor. Tuned for that slope, the loop is stable at every
    load. It closes in the lag of a usual sensor plus two periods of its reading.
    """
    floor, given = Floor.of(site, loop), loop.pid
    shutoff = floor.shutoff_head or TYPICAL_SHUTOFF_RISE * floor.design_head
    lift = max(floor.required_head(loop.highest_setpoint), _LEAST_LIFT * shutoff)
    slope = 2 * site.weight * math.sqrt(lift * shutoff)
    if loop.flow_setpoint:
        slope = _flow_slope(loop.flow_setpoint, site.design_point(loop)[0], lift / shutoff)
    period = max([site.settings.cycle, *(site.points[p].every or 0.0 for p in loop.controlled)])
    gain = _TYPICAL_LAG / (slope * (_TYPICAL_LAG + 2 * period))
    usual = _FOR_TEMPERATURE if loop.temperature_setpoint else Gains(gain, _TYPICAL_LAG)
    return Gains(
        given.gain or (1 / given.band.value if given.band else usual.gain),
        given.integral_time or usual.integral_time,
        given.derivative_time,
    )


def _flow_slope(flow: float, design_flow: float, lift: float) -> float:
    """Return twice dQ/dn, from n^2 = lift + (1 - lift) (Q / design)^2.

    It steepens towards zero flow.
    """
    share, rest = flow / design_flow, max(1 - lift, 0.05)
    return 2 * design_flow * math.sqrt(lift + rest * share**2) / (rest * share)


class Pid(Stateful):
    """A PID that always carries on from the output that was really applied."""

    _pid: PID
    _measured: float | None = None
    _output: float = math.nan

    def __init__(self, gains: Gains) -> None:
        self.gains = gains
        self._pid = PID(gains.gain, 0.0, gains.gain * gains.derivative_time, sample_time=None)

    def fit_state(self, old: Self) -> None:
        """With other gains, start from the present speed."""
        if self.gains != old.gains:
            self._pid, self._measured = Pid(self.gains)._pid, None

    def release(self) -> None:
        """Let something else set the speed. The next step takes over from it, with no bump."""
        self._measured = None

    def step(
        self, setpoint: float, measured: float, applied: float, dt: float, *, integrate: bool = True
    ) -> float:
        """The next output. `applied` is what became of the last one, after every limit."""
        if dt <= 0 or not all(map(math.isfinite, (setpoint, measured, applied, dt))):
            return applied
        pid, gains = self._pid, self.gains
        if self._measured is None:
            self._measured, pid.setpoint = measured, setpoint
            self._seed(applied, measured)
        elif applied != self._output:
            self._seed(applied, self._measured)
        lag = gains.derivative_time / _DERIVATIVE_FILTER
        self._measured += (measured - self._measured) * dt / (lag + dt)
        pid.setpoint = setpoint
        pid.Ki = gains.gain / gains.integral_time if integrate else 0.0
        output = pid(self._measured, dt)
        if output is None or not math.isfinite(output):
            self.release()
            return applied
        self._output = output
        return output

    def _seed(self, output: float, measured: float) -> None:
        """Set the integral so that `measured` would give `output`. This is the anti-windup."""
        pid = self._pid
        pid.set_auto_mode(False)
        pid.set_auto_mode(True, last_output=output - pid.Kp * (pid.setpoint - measured))
