"""What a loop's controller finds and decides in one cycle."""

from collections.abc import Mapping, Sequence
from enum import StrEnum
from typing import NamedTuple

from controller.control.setpoint.target import Aim

_OVERSHOOT = -0.1


class Mode(StrEnum):
    """What sets the speed, or in a supervised loop, the setpoint."""

    PID = "pid"
    FIXED = "fixed"
    OVERRIDE = "override"
    WAITING = "waiting"
    HOLD = "hold"
    FALLBACK = "fallback"
    STOP = "stop"
    DISABLED = "disabled"
    ASLEEP = "asleep"
    FAILED = "failed"
    PAUSED = "paused"
    SUPERVISING = "supervising"
    BASELINE = "baseline"
    OVERRIDDEN = "overridden"


class PumpStates(NamedTuple):
    """How a loop's pumps stand at the start of a cycle."""

    running: Sequence[str] = ()
    """Those that run under pumpd's control."""
    unseen: Sequence[str] = ()
    """Those that are told to run, and cannot be read."""
    turning: bool = False
    """Whether any turns, be it in hand."""
    proven: bool = True
    """Whether one runs, or ran when it was last seen."""
    applied: float = 0.0
    """The common speed that the gates last let through."""
    actual: float = 0.0
    """The common speed that the drives report."""


class Decision(NamedTuple):
    """Which pumps are to run and how fast, with the grounds for that."""

    mode: Mode
    floor: float
    """Of the loop's weakest pump."""
    speeds: Mapping[str, float]
    """Of the pumps that are to run, as shares of rated speed. The others stop."""
    aim: Aim | None = None
    pumps: PumpStates = PumpStates()

    @property
    def shortfall(self) -> float:
        return self.aim.shortfall if self.aim else 0.0

    @property
    def overshoots(self) -> bool:
        """Whether the PID is in control, and the loop is well above its setpoint all the same."""
        return self.mode is Mode.PID and self.shortfall < _OVERSHOOT
