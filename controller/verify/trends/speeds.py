"""Judges a trend's speed, and turns it into a share of rated speed."""

from typing import Any

import numpy as np

from config.display import duration
from config.errors import InputError
from config.pumps import UnratedError
from config.units import Kind, Quantity
from controller.hydraulics.losses import Array, Mask
from controller.hydraulics.models import LoopModel
from controller.verify.models.screening import top
from controller.verify.trends.values import Values

_TURNING = 0.1
_DRAWING = 0.3
_DAY = 86400.0


def as_share(
    fields: dict[str, Any], values: Values, model: LoopModel | None, place: str, notes: list[str]
) -> tuple[Array, Quantity] | None:
    """Return each row's share of rated speed, and that speed. Return `None` if it is of no use."""
    name, (text, unit) = values.name, values.unit
    speed = _forwards(fields["speed"], name, notes)
    if unit.kind is Kind.FREQUENCY and _is_mains(speed, fields["power"]):
        notes.append(
            f'"{name}" stays at the mains frequency while power varies. It is not used as speed.'
        )
        return None
    if when := _dead(speed, fields["power"], fields["weight"], "time" in fields):
        notes.append(
            f'"{name}" is empty or 0 {when} while power is drawn. It is not used as speed.'
        )
        return None
    if unit.kind is Kind.RATIO and 0 < top(speed) <= 0.015:
        notes.append(f'"{name}" never passes 1.5 %, so it is read as a fraction of rated speed.')
        speed = 100 * speed
    rated = 1.0 if unit.kind is Kind.RATIO else top(speed) or 1.0
    if model:
        pump = model.loop.pumps[0]
        try:
            rated = 1 / model.site.pumps[pump].ratio(Quantity(1.0, unit.kind))
        except UnratedError as error:
            raise InputError(
                f'{model.site.path}: pump.{pump}: "{name}" is in Hz, and {error}'
            ) from None
        if top(speed) and not 0.1 < top(speed) / rated < 1.5:
            raise InputError(
                f'{place}: "{name}", read in {text}, reaches {top(speed) / rated:.0%} of {pump}\'s '
                "rated speed. Check its unit (--speed-unit), and the pump's rating."
            )
    return speed / rated, Quantity(rated, unit.kind)


def explains_power(pumps: Array, speed: Array, power: Array) -> bool:
    """Return whether `power` is that of so many `pumps` together, and not that of one of them."""
    rows = (pumps >= 1) & (speed > _TURNING * top(speed)) & (power > 0)
    if rows.sum() < 5 or np.ptp(pumps[rows]) == 0:
        return False
    design = np.column_stack([np.log(pumps[rows]), np.vander(np.log(speed[rows]), 3)])
    return bool(np.linalg.lstsq(design, np.log(power[rows]))[0][0] > 0.5)


def _forwards(speed: Array, name: str, notes: list[str]) -> Array:
    """Drop the sign that a drive gives to reverse. One odd negative value is a code for a fault."""
    if not (speed < 0).any():
        return speed
    backwards = speed < -_TURNING * top(np.abs(speed))
    forwards = speed[speed > _TURNING * top(np.abs(speed))]
    if not backwards.any():
        return speed
    if len(forwards) and np.ptp(speed[backwards]) == 0:
        size = -speed[backwards][0]
        if not 0.98 * forwards.min() <= size <= 1.02 * forwards.max():
            return np.where(backwards, np.nan, speed)
    notes.append(
        f'"{name}" is negative in {backwards.sum()} row(s), as a drive shows reverse. '
        "Its size is taken as the speed."
    )
    return np.where(backwards, -speed, speed)


def _is_mains(frequency: Array, power: Array) -> bool:
    if np.isnan(frequency).all():
        return False
    low, high = np.nanquantile(frequency, [0.005, 0.995])
    steady = high - low > 0 and any(
        mains - 0.3 < low and high < mains + 0.3 and low < mains < high for mains in (50, 60)
    )
    return bool(steady and np.nanquantile(power, 0.05) < 0.85 * top(power))


def _dead(speed: Array, power: Array, weight: Array, timed: bool) -> str:
    """Say for how long the speed is missing while the pump runs, if that is too long to do without.

    A shorter stretch is a fault or a drive in bypass, and costs only its own rows.
    """
    turning = speed > _TURNING * top(speed)
    known = power[turning & (power > 0)]
    drawing = power > _DRAWING * (np.median(known) if len(known) else top(power))
    if not (dead := drawing & ~turning).any():
        return ""
    if not turning.any():
        return "in every row"

    def share(rows: Mask) -> float:
        return float(weight[rows].sum() / weight[drawing].sum())

    def long(rows: Mask) -> bool:
        return share(rows) > 1 / 3 or (timed and share(rows) > 0.05 and weight[rows].sum() >= _DAY)

    empty = dead & np.isnan(speed)
    before, after = (~np.logical_or.accumulate(turning[::way])[::way] for way in (1, -1))
    if long(dead & before) or long(empty & after) or share(empty) > 1 / 3 or share(dead) > 0.5:
        return f"for {duration(weight[dead].sum())}" if timed else f"in {dead.sum()} rows"
    return ""
