"""How a loop and its pumps stand in one cycle. Sequencing, protection and alarms go by this."""

from collections.abc import Collection, Mapping
from enum import StrEnum
from typing import NamedTuple

from controller.control.sensing.operating_point import OperatingPoint
from controller.control.setpoint.target import Aim
from controller.control.thresholds import SHORT, STARVED_FOR


class Finding(StrEnum):
    """What a pump's own readings show to be wrong. Each value follows its name in a message."""

    SLOW = "runs slower than it is told"
    DRY = "turns and does almost no work"
    NO_FLOW = "turns and moves no water"


class Demand(NamedTuple):
    """What pumpd is asking of a loop. It asks nothing of one that it does not control."""

    aim: Aim | None = None
    wanted: bool = False
    """Whether the loop is to run."""
    holding: bool = False
    """Whether the speed is free to hold the aim, and the aim is quick enough to judge a pump by."""
    imposed: bool = False
    """Whether the speed is a given one, which no change of load moves."""
    stage: int = 0
    """How many pumps are to carry the loop."""
    easing: Collection[str] = ()
    """The pumps that are held back as they come in or go out, and so may deliver nothing."""
    ignored: int = 0
    """The way in which the PID pushes the drives in vain: 1 up, -1 down, and else 0."""
    effort: float = 0.0
    """The common speed, as a share of its top."""
    flat_out: bool = False
    at_floor: bool = False


class PumpCondition(NamedTuple):
    """One pump."""

    speed: float = 0.0
    """Zero unless it turns."""
    steered: bool = False
    """Whether it runs by pumpd's command."""
    ramping: bool = False
    """Whether it is on its way to its command."""
    off_command: str | None = None
    """How its drive differs from its command, if it does."""
    delivers: bool = False
    """Whether its power, or a flow meter that only it feeds, shows that it moves water."""
    idle: bool = False
    """Whether some reading shows that it does no work, and none that it does."""
    finding: Finding | None = None
    found_for: float = 0.0
    """Seconds for which it has had a finding."""
    agreed: Collection[str] = ()
    """The diagnoses that a second reading would bear out, of those that can stop it."""


class LoopCondition(NamedTuple):
    """One loop, and its pumps."""

    operating: OperatingPoint
    pumps: Mapping[str, PumpCondition]
    demand: Demand = Demand()
    shortfall: float | None = None
    """Below the setpoint, as a share and smoothed. It is `None` unless the loop is `holding`."""
    weakness: float = 0.0
    """With nothing held, the share by which head or pressure is under what even worn pumps give."""
    shut_in: bool = False
    """Whether the pumps hold the pressure, so that any want of flow is the valves' doing."""
    failing_for: float = 0.0
    """Seconds for which it has been short or weak, or a pump has had a finding."""
    stalled_for: float = 0.0
    """Seconds of those since it last made headway."""
    starved_for: float = 0.0
    late: float = 0.0
    """Seconds that the readings by which it is judged take to come."""
    speed_step: float | None = None
    """The change of speed to make in place of the PID's, to see whether the sensor answers."""

    @property
    def short(self) -> bool:
        return (self.shortfall or 0.0) > SHORT

    @property
    def weak(self) -> bool:
        return self.weakness > 0

    @property
    def failing(self) -> bool:
        return self.short or self.weak or any(pump.finding for pump in self.pumps.values())

    @property
    def starved(self) -> bool:
        return self.starved_for >= STARVED_FOR
