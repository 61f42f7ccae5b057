"""How hard a motor works, and the warning when that is too hard."""

import math
from collections.abc import Iterable
from typing import NamedTuple

from config.display import figure

_LIMIT = 1.005  # Less would be shown as 100 %.


class MotorLoad(NamedTuple):
    """The shaft power that a motor gives, at a share of rated speed."""

    shaft: float
    speed: float
    rating: float
    rating_known: bool
    """False if the rating is only assumed from the design point."""

    @property
    def share(self) -> float:
        """Shaft power over the motor's rating, or NaN if that is not known."""
        return self.shaft / self.rating if self.rating_known else math.nan

    @property
    def strain(self) -> float:
        """The greater of power and torque, each over its rated value.

        Below rated speed the limit is torque, which sets the current.
        """
        return self.shaft / self.rating / min(self.speed, 1.0) if self.shaft else 0.0

    @property
    def exceeded(self) -> bool:
        """Whether the load is beyond the rating, be that known or assumed."""
        return self.strain > _LIMIT

    @property
    def overloaded(self) -> bool | None:
        """Whether the motor is overloaded, or `None` if its rating is not known."""
        return self.exceeded if self.rating_known else None

    def warning(self, pump: str) -> str:
        """Return the words for an exceeded rating, with `pump` as their subject."""
        shaft, rating = (f"{figure(power / 1000)} kW" for power in (self.shaft, self.rating))
        if not self.rating_known:
            return (
                f"{pump} may overload its motor: it needs {shaft} at {self.speed:.0%} speed, too "
                f"much for the {rating} that is assumed. Give the pump's motor_rating."
            )
        cause = f"{shaft} is {self.share:.0%} of the {rating} rating"
        if self.share <= _LIMIT:
            cause = f"{shaft} at {self.speed:.0%} speed is {self.strain:.0%} of rated torque"
        return (
            f"{pump} overloads its motor: {cause}. "
            "Lower the flow, share it among more pumps, or fit a larger motor."
        )


def hardest(loads: Iterable[MotorLoad]) -> MotorLoad | None:
    """Return the load with the most strain. A known overload comes before an assumed one."""
    return max(loads, key=lambda load: (bool(load.overloaded), load.strain), default=None)
