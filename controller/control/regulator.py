"""Finds the common speed that holds a loop's setpoint."""

import math
from dataclasses import field
from typing import Self

from config.loops import Loop
from config.site import Site
from controller.control.cycle import Cycle
from controller.control.decision import Decision, PumpStates
from controller.control.following import Following
from controller.control.pid import Pid, gains_for
from controller.control.setpoint.target import Aim
from controller.control.thresholds import SERVED
from controller.hydraulics.floor import TYPICAL_SHUTOFF_RISE, Floor
from controller.model.memory import LoopMemory
from drivers.stateful import Stateful

RAMPING_GAP = 0.03
"""A drive that is further than this from its command has yet to reach it."""
_RAMPING_RATE = 0.002
_RECENT = 60.0


class Regulator(Stateful):
    """Steps a loop's PID, and keeps it from running ahead of the drives."""

    _following: Following = field(default_factory=Following)
    _last_good: tuple[float, float] = (-math.inf, 0.0)
    """When the PID last held the setpoint, and at which speed."""

    def __init__(self, site: Site, loop: Loop, memory: LoopMemory) -> None:
        self._loop, self._memory, self._weight = loop, memory, site.weight
        floor = Floor.of(site, loop)
        self._shutoff = floor.shutoff_head or TYPICAL_SHUTOFF_RISE * floor.design_head
        self._pid = Pid(gains_for(site, loop))

    @property
    def ignored(self) -> int:
        """The way in which the PID pushes the drives in vain: 1 up, -1 down, and else 0."""
        return self._following.ignored

    def fit_state(self, old: Self) -> None:
        """After a change to the loop, the PID starts from the present speed."""
        if self._loop != old._loop:
            self._pid.release()

    def step(
        self, cycle: Cycle, pumps: PumpStates, aim: Aim, boost: float, last: Decision
    ) -> float:
        """Return the next common speed. `boost` is added to the setpoint before a sleep."""
        assert aim.measured is not None, "a lost sensor has an action"
        if last.aim and last.aim.basis != aim.basis:  # Other sensors: the reading may have jumped.
            self._pid.release()
        setpoint = aim.setpoint + boost
        # The drive's own ramp, and not the command, may be what limits the pressure.
        way = math.copysign(1.0, setpoint - aim.measured)
        moving = (pumps.actual - last.pumps.actual) * way > _RAMPING_RATE * cycle.dt
        catching_up = moving and (pumps.applied - pumps.actual) * way > RAMPING_GAP
        if abs(aim.shortfall) < SERVED:
            self._last_good = cycle.now, pumps.applied
            self._memory.speed = round(pumps.applied, 3)
        demand = self._pid.step(
            setpoint, aim.measured, pumps.applied, cycle.dt, integrate=not catching_up
        )
        needed = self._needed_speed(pumps.actual, aim)
        return self._following.limit(
            demand, pumps.applied, pumps.actual, needed, last.floor, cycle.dt
        )

    def move(self, pumps: PumpStates, aim: Aim, step: float) -> float:
        """Return the common speed after a `step` that is not the PID's."""
        self._pid.release()
        if abs(aim.shortfall) < SERVED:  # If the sensor is false, this is nearer the truth.
            self._memory.speed = round(pumps.applied, 3)
        return pumps.applied + step

    def release(self) -> None:
        """Let something else set the speed. The next step takes over from it, with no bump."""
        self._pid.release()
        self._following = Following()

    def recent_speed(self, now: float) -> float:
        """Return the speed that last held the setpoint, or 0 if that was a minute or more ago."""
        at, speed = self._last_good
        return speed if now - at < _RECENT else 0.0

    def _needed_speed(self, speed: float, aim: Aim) -> float:
        """Return the speed that would meet the setpoint, by the affinity law. It errs small."""
        scale = aim.setpoint / self._weight / self._shutoff if aim.pressure else speed**2
        return math.sqrt(max(speed**2 + scale * aim.shortfall, 0.0))
