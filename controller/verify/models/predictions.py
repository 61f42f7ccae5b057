"""What each model says that the observed rows should have drawn."""

from typing import NamedTuple

import numpy as np

from controller.hydraulics.losses import Array, Mask
from controller.hydraulics.models import CLOSED_LOOP_EXPONENT, MODELS, LoopModel
from controller.verify.observations import Observations

_TOP_SHARE = 0.95


class Prediction(NamedTuple):
    """One model's power for each row, and the rows in which it is outside its data."""

    power: Array
    extrapolated: Mask | None = None


def from_site(rows: Observations) -> dict[str, Prediction]:
    """Predict the power by every model that the site's data and the measured quantities allow."""
    powers: dict[str, Array] = {}
    outside = np.zeros(len(rows), dtype=bool)
    running = np.zeros(len(rows), dtype=np.int64) if rows.running is None else rows.running
    for number, period in enumerate(rows.periods):
        within = rows.period == number
        for pattern in np.unique(running[within]):
            assert period.model, "the caller has a site"
            chosen = within & (running == pattern)
            results, outside[chosen] = _predict(period.model, rows[chosen], int(pattern))
            for name, power in results.items():
                powers.setdefault(name, np.full(len(rows), np.nan))[chosen] = power
    return {
        name: Prediction(powers[name], outside if name == "curve" else None)
        for name in MODELS
        if name in powers
    }


def anchored(rows: Observations, early: slice, exponent: float | None) -> dict[str, Prediction]:
    """Predict the power by the cube and exponent laws, with no site.

    The top of the `early` rows stands for the design point.
    """
    laws = {
        "cube": (rows.flow, 3.0),
        "speed_cube": (rows.speed, 3.0),
        "exponent": (rows.flow, CLOSED_LOOP_EXPONENT if exponent is None else exponent),
    }
    results = {}
    for name, (variable, power) in laws.items():
        if variable is not None:
            shape = variable**power
            top = variable[early] >= np.quantile(variable[early], _TOP_SHARE)
            results[name] = Prediction(
                shape * rows.power[early][top].sum() / shape[early][top].sum()
            )
    return results


def _predict(model: LoopModel, rows: Observations, pattern: int) -> tuple[dict[str, Array], Mask]:
    pumps = [name for bit, name in enumerate(model.loop.pumps) if pattern >> bit & 1]
    station = model.station(pumps) if pumps else model.duty
    base = None
    if rows.setpoint is not None and (model.loop.reset or model.loop.control_curve):
        live = np.maximum(model.floor.static_head + rows.setpoint / model.site.weight, 0.0)
        base = np.where(np.isnan(live), model.base_head, live)
    if model.switched:  # The models on speed need one speed for all the pumps.
        by_flow = {} if rows.flow is None else model.by_flow(rows.flow, base)
        return by_flow, np.zeros(len(rows), dtype=bool)
    results = {}
    if rows.speed is not None:
        results["speed_cube"] = model.speed_cube(rows.speed, len(pumps))
    if rows.flow is not None:
        results |= model.by_flow(rows.flow, base)
        duty = model.at_flow(rows.flow, base, station)
    elif rows.speed is not None:
        duty = model.at_speed(rows.speed, base, station)
    else:
        return {}, np.zeros(len(rows), dtype=bool)
    results["curve"] = station.power(duty, model.at)
    return results, duty.extrapolated | (duty.speed > 1.02 * model.max_speed)
