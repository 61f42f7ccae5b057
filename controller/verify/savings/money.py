"""What a change in power is worth under a tariff: energy at each hour's price, and demand."""

from typing import NamedTuple

import numpy as np

from config.project import Tariff, Timed
from config.schedule import DAY, WEEK
from config.units import JOULES_A_KWH
from controller.hydraulics.losses import Array, Mask
from controller.verify.savings.clock import timetable
from controller.verify.savings.hours import HOUR, MONDAY, Hours, Index, month_of
from controller.verify.statistics import Interval

_STEPS_AN_HOUR = 12
_LARGEST_RISE = 1.1


class Demands(NamedTuple):
    """One side's hourly power over the time that is priced, and the data that it comes from."""

    power: Array
    logged: Hours | None = None
    """`None` if the power was measured."""
    fitted: Array | None = None
    """The equation's power in the `logged` hours, if its peaks follow the load."""


class Worth(NamedTuple):
    """Money that is saved. A negative sum is a cost."""

    total: Interval
    energy: float
    demand: float | None
    demand_watts: float | None
    """The mean over the months of the fall in peak demand."""


def worth_of(
    tariff: Tariff, local: Array, seconds: Array, sides: tuple[Demands, Demands], saved: Interval
) -> Worth | None:
    """Price the hours that begin at `local` and last `seconds`. `saved` is a mean, in watts."""
    if tariff.price is None:
        return None
    old, new = sides
    cost = prices(tariff, local) * seconds / JOULES_A_KWH
    energy = float(cost @ (old.power - new.power))
    # An error in the baseline falls in each hour in proportion to its power.
    a_watt = float(cost @ old.power / (seconds @ old.power or np.inf) * seconds.sum())
    demand = watts = None
    if charge := tariff.demand:
        month = np.unique(month_of(local), return_inverse=True)
        days = np.diff(
            [(month[0] + n).astype("datetime64[M]").astype("datetime64[D]") for n in (0, 1)], axis=0
        )[0]
        shares = np.bincount(month[1], seconds) / (days.astype(float) * DAY)
        peaks = [_peaks(side, charge, local, month[1]) for side in sides]
        fall = charge.coincidence * (peaks[0] - peaks[1])
        demand, watts = (
            float(charge.price * shares @ fall / 1000),
            float(shares @ fall / shares.sum()),
        )
        a_watt += (
            charge.price
            * charge.coincidence
            * float(shares @ peaks[0])
            / 1000
            / (np.average(old.power, weights=seconds) or np.inf)
        )
    total = saved.times(a_watt)._replace(value=energy + (demand or 0.0))
    return Worth(total, energy, demand, watts)


def prices(tariff: Tariff, local: Array) -> Array:
    """Return the mean price of a kWh in each hour."""
    steps = _steps(local)
    price = np.full(steps.shape, tariff.price or 0.0)
    for rate in reversed(tariff.rate):
        price[_applies(rate, steps)] = rate.price
    return np.asarray(price.mean(axis=1))


def follows_load(hours: Hours) -> bool:
    """Whether the peaks go with the load. A pump that starts and stops has the same at any load."""
    return timetable(hours) is not None


def _steps(local: Array) -> Array:
    return local[:, None] // HOUR * HOUR + (np.arange(_STEPS_AN_HOUR) + 0.5) * HOUR / _STEPS_AN_HOUR


def _applies(timed: Timed, local: Array) -> Mask:
    inside = np.full(local.shape, not timed.hours)
    for window in timed.hours:
        for start in window.starts:
            inside |= (local - MONDAY - start) % WEEK < window.length
    if timed.months:
        inside &= np.isin(month_of(local) % 12 + 1, timed.months)
    return inside


def _peaks(side: Demands, charge: Timed, local: Array, month: Index) -> Array:
    """Return each month's highest hourly power in the charge's hours.

    An equation smooths the peaks, so its own are only used to scale the one that was measured.
    """
    charged = _applies(charge, _steps(local)).any(axis=1)
    peaks = np.zeros(month.max() + 1)
    np.maximum.at(peaks, month, side.power * charged)
    if side.logged is None:
        return peaks
    within = _applies(charge.model_copy(update={"months": ()}), _steps(side.logged.local)).any(
        axis=1
    )
    measured = float((side.logged.power * within).max())
    fitted = 0.0 if side.fitted is None else float((side.fitted * within).max())
    scale = np.minimum(peaks / fitted, _LARGEST_RISE) if fitted > 0 else peaks > 0
    return np.asarray(measured * scale, float)
