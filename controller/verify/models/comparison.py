"""Scores every model against measured power."""

from collections.abc import Mapping
from dataclasses import dataclass, replace

import numpy as np

from config.errors import InputError
from controller.hydraulics.losses import Array
from controller.verify.models.fitting import Fitted, fit
from controller.verify.models.predictions import Prediction, anchored, from_site
from controller.verify.models.screening import screen
from controller.verify.observations import Observations
from controller.verify.statistics import Interval, cv_rmse, nmbe

FEWEST_ROWS = 5
NOTABLE_BIAS = 0.01
_LEAST_RANGE = 1.03
_A_STAGE = 0.25
"""The least step in the logarithm of power that one more pump makes."""


@dataclass(frozen=True)
class Score:
    """How well one model predicts the measured power.

    `power` and `kwh` cover every used row. The other fields cover the last 40 % of them.
    """

    power: Array
    kwh: float
    cv_rmse: float
    nmbe: Interval
    extrapolated: float
    """The share of the time for which the model is outside its data."""

    @property
    def scatter(self) -> float:
        """What is left of CV(RMSE) once the bias is taken out."""
        return float(np.sqrt(max(self.cv_rmse**2 - self.nmbe.value**2, 0.0)))

    @property
    def biased(self) -> bool:
        """Whether the bias is both beyond chance and large enough to matter."""
        return self.nmbe.excludes_zero and abs(self.nmbe.value) >= NOTABLE_BIAS


@dataclass(frozen=True)
class Comparison:
    """Every model's score on one set of observations."""

    observed: Observations
    """Every row."""
    rows: Observations
    """The rows used."""
    calibration_rows: int
    scores: Mapping[str, Score]
    fitted: Fitted | None
    exponents: Mapping[str, float]
    """The exponent that the measurements show, on "flow" and on "speed"."""
    chosen_exponent: float | None

    @property
    def read(self) -> int:
        """How many rows were read, including those that were dropped."""
        return len(self.rows) + sum(self.rows.dropped.values())


def compare(observed: Observations, exponent: float | None = None) -> Comparison:
    """Calibrate on the first 60 % of the usable rows, and score every model on the rest."""
    rows = screen(observed)
    if len(rows) < FEWEST_ROWS:
        reasons = "".join(f"; {count} {reason}" for reason, count in rows.dropped.items())
        raise InputError(
            f"{observed.subject}: {len(rows)} usable row(s){reasons}. "
            f"A comparison needs at least {FEWEST_ROWS} in which the pump runs."
        )
    if _on_separate_levels(rows):
        note = (
            "Power falls on separate levels at one speed: the number of pumps running seems to "
            'change, which the models do not know. Add a column "pumps running" to the trend.'
        )
        rows = replace(rows, notes=[*rows.notes, note])
    split = 3 * len(rows) // 5
    early, late = slice(split), slice(split, None)
    predictions = from_site(rows) if rows.model else anchored(rows, early, exponent)

    def usable(name: str) -> bool:
        values = getattr(rows, name)
        return values is not None and bool((values > 0).all())

    if fitted := fit(rows[early], usable):
        predictions["fitted"] = Prediction(fitted(rows), fitted.extrapolates(rows))
    scored = rows[late]
    scores = {
        name: Score(
            power,
            rows.kwh(power),
            cv_rmse(scored.power, power[late], scored.weight),
            nmbe(scored.power, power[late], scored.weight),
            0.0 if outside is None else scored.mean(outside[late].astype(float)),
        )
        for name, (power, outside) in predictions.items()
    }
    return Comparison(observed, rows, split, scores, fitted, _exponents(rows), exponent)


def _on_separate_levels(rows: Observations) -> bool:
    """Return whether rows of like speed either agree in power or lie far apart, time and again."""
    if rows.speed is None or rows.running is not None:
        return False
    every = len(rows) // 2000 + 1
    speed, power = np.log(rows.speed[::every]), np.log(rows.power[::every])
    level = power - 3 * speed
    steps = np.abs(np.diff(level[np.argsort(speed, kind="stable")]))
    apart, between = (steps > _A_STAGE).sum(), ((steps > _A_STAGE / 2) & (steps <= _A_STAGE)).sum()
    changes = (np.abs(np.diff(level)) > _A_STAGE).sum()
    return bool(apart > max(0.03 * len(steps), 3 * between, 3) and changes > 1)


def _exponents(rows: Observations) -> dict[str, float]:
    """Return the slope of log power against log flow and log speed, where they vary enough."""
    found = {}
    for name, values, power in (
        ("flow", rows.flow, rows.power),
        ("speed", rows.speed, rows.power / rows.pumps),
    ):
        if values is not None and np.divide(*np.quantile(values, [0.98, 0.02])) > _LEAST_RANGE:
            spread = np.log(values)
            spread -= rows.mean(spread)
            found[name] = rows.mean(spread * np.log(power)) / rows.mean(spread**2)
    return found
