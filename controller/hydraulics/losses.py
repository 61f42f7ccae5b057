"""Motor and drive losses, which shrink less than the load does."""

from collections.abc import Callable
from typing import Literal

import numpy as np
from numpy.typing import NDArray

from config.pumps import Pump

Array = NDArray[np.float64]
Mask = NDArray[np.bool_]
Stage = Literal["supply", "motor", "shaft"]
"""Where power is taken: ahead of the drive, ahead of the motor, or at the shaft."""

HORSEPOWER = 745.69987

# On the mains, this share of the full-load loss is fixed, and the rest goes with the square of the
# load. It is fitted to the motors of the US DOE's MEASUR.
_FIXED_LOSS = 0.37
# The US DOE pump test procedure's part-load factors for a motor and its drive, by the motor's hp,
# highest power of load first. They were read from a public calculator, not from the regulation.
_WITH_DRIVE = {
    5: (-0.4658, 1.4965, 0.5303),
    20: (-1.3198, 2.9551, 0.1052),
    50: (-1.5122, 3.0777, 0.1847),
    np.inf: (-0.8914, 2.8846, 0.2625),
}
# The drive's part of that, over the rating: it is 97 % efficient at full load, 93 % at a quarter.
_DRIVE_ALONE = (0.016, 0.016)
# Full-load efficiency of enclosed four-pole premium motors, by hp.
_PREMIUM = {1: 0.855, 5: 0.895, 10: 0.917, 20: 0.930, 50: 0.945, 100: 0.954, 200: 0.962}
_ASSUMED_MARGIN = 1.15


class Losses:
    """The losses of one pump's motor and drive.

    An unknown motor is taken to be a premium one, rated 15 % above the design load.
    """

    def __init__(self, pump: Pump, design_shaft: float) -> None:
        self.rating = pump.motor_rating or _ASSUMED_MARGIN * design_shaft
        self.rating_known = pump.motor_rating is not None
        hp = round(self.rating / HORSEPOWER, 3)
        premium = float(np.interp(np.log(hp), np.log(list(_PREMIUM)), list(_PREMIUM.values())))
        self._full_load_loss = self.rating * (1 / (pump.motor_efficiency or premium) - 1)
        self._with_drive = next(row for size, row in _WITH_DRIVE.items() if hp <= size)
        self._motor = self._table({r.load: r.motor for r in pump.part_load if r.motor})
        # A drive's loss is a share of what it feeds the motor.
        drive = {r.load: r.drive for r in pump.part_load if r.drive}
        self._drive = self._table(drive, lambda shaft: self.power(shaft, "motor"))
        self.generic = self._motor is None or self._drive is None

    def power(self, shaft: Array, at: Stage = "supply") -> Array:
        """Return the power at stage `at` that gives `shaft` on a drive.

        A stopped motor takes none. An overloaded one keeps its full-load efficiency.
        """
        if at == "shaft":
            return shaft
        load = np.minimum(shaft / self.rating, 1.0)
        excess = np.maximum(shaft / self.rating, 1.0)
        both = excess * self._full_load_loss * np.polyval(self._with_drive, load)
        drive = np.minimum(excess * self.rating * np.polyval(_DRIVE_ALONE, load), both / 2)
        loss = both - drive if self._motor is None else _loss(shaft, *self._motor)
        if at == "supply":
            loss = loss + (drive if self._drive is None else _loss(shaft, *self._drive))
        return np.where(shaft == 0, 0.0, shaft + loss)

    def on_mains(self, shaft: Array) -> Array:
        """Return the supply power that gives `shaft` with no drive."""
        if self._motor is not None:
            return self.power(shaft, "motor")
        share = _FIXED_LOSS + (1 - _FIXED_LOSS) * (shaft / self.rating) ** 2
        return np.asarray(shaft + self._full_load_loss * share)

    def _table(
        self, efficiencies: dict[float, float], output: Callable[[Array], Array] = lambda s: s
    ) -> tuple[Array, Array] | None:
        """Turn efficiencies by load into a table of loss against shaft power.

        Loss is the better one to interpolate: it varies gently where efficiency falls steeply.
        """
        if not efficiencies:
            return None
        loads, values = np.array(sorted(efficiencies.items())).T
        return loads * self.rating, output(loads * self.rating) * (1 / values - 1)

    def shaft_for(self, supply: float) -> float:
        """Return the shaft power at which the drive draws `supply`."""
        shafts = np.linspace(1e-3, 1, 1000) * supply
        return float(np.interp(supply, self.power(shafts), shafts))


def _loss(shaft: Array, shafts: Array, losses: Array) -> Array:
    """Interpolate a loss. Below the table, hold its first loss; above it, its last efficiency."""
    return np.asarray(np.interp(shaft, shafts, losses) * np.maximum(shaft / shafts[-1], 1.0))
