"""How far a prediction is from a measurement, and how sure that is when rows follow one another."""

import math
from typing import NamedTuple

import numpy as np

from controller.hydraulics.losses import Array
from controller.verify.numerics import student_t

CONFIDENCE = 0.9
_FEWEST_BLOCKS, _MOST_BLOCKS = 4, 20
_INDEPENDENT_ROWS_A_BLOCK = 6


class Interval(NamedTuple):
    """An estimate, its standard error, and the degrees of freedom of that."""

    value: float
    error: float
    freedom: float

    def margin(self, confidence: float = CONFIDENCE) -> float:
        """Return the half-width of the confidence interval, by Student's t."""
        return self.error * student_t(self.freedom, (1 + confidence) / 2)

    def ends(self, scale: float = 1.0) -> tuple[float, float]:
        """Return both ends of the confidence interval, times `scale`."""
        return scale * (self.value - self.margin()), scale * (self.value + self.margin())

    @property
    def excludes_zero(self) -> bool:
        return abs(self.value) > self.margin()

    def times(self, scale: float) -> "Interval":
        return Interval(self.value * scale, self.error * abs(scale), self.freedom)

    def minus(self, other: "Interval") -> "Interval":
        """Subtract an independent estimate. The degrees of freedom are Satterthwaite's."""
        variance = self.error**2 + other.error**2
        spread = sum(each.error**4 / max(each.freedom, 1) for each in (self, other))
        freedom = variance**2 / spread if spread else max(self.freedom, 1)
        return Interval(self.value - other.value, math.sqrt(variance), freedom)


def cv_rmse(measured: Array, predicted: Array, weight: Array) -> float:
    """Return Guideline 14's CV(RMSE), which is scatter and bias together.

    Its count of parameters, p, is 0, because nothing is fitted to the scored rows.
    """
    error = np.sqrt(np.average((measured - predicted) ** 2, weights=weight))
    return float(error / np.average(measured, weights=weight))


def nmbe(measured: Array, predicted: Array, weight: Array) -> Interval:
    """Return Guideline 14's bias, with its error from a block jackknife.

    The bias is positive where the model is low.
    """
    residual = measured - predicted
    sums = np.array([(weight[b] @ residual[b], weight[b] @ measured[b]) for b in blocks(residual)])
    total = sums.sum(axis=0)
    return jackknife(total[0] / total[1], (total[0] - sums[:, 0]) / (total[1] - sums[:, 1]))


def independent_rows(residual: Array) -> float:
    """Estimate how many independent rows `residual` is worth.

    Guideline 14 takes n (1 - rho) / (1 + rho) from neighbouring rows. Fast noise hides a slow drift
    from that, so it is also taken on means of ever more rows, and the least counts. That errs low.
    """
    least, series = float(len(residual)), residual - residual.mean()
    while len(series) >= 8 and series.any():
        rho = float(series[1:] @ series[:-1] / (series @ series))
        if len(series) == len(residual) or rho > 2 / math.sqrt(len(series)):
            rho = min(max(rho, 0.0), 0.999)
            least = min(least, len(series) * (1 - rho) / (1 + rho))
        series = series[: len(series) // 4 * 4].reshape(-1, 4).mean(axis=1)
    return max(least, 1.0)


def blocks(residual: Array) -> list[slice]:
    """Split the rows into stretches, each long enough to be nearly independent of the next."""
    wanted = int(independent_rows(residual) / _INDEPENDENT_ROWS_A_BLOCK)
    count = min(max(wanted, _FEWEST_BLOCKS), _MOST_BLOCKS, len(residual))
    return split(len(residual), count)


def split(rows: int, count: int) -> list[slice]:
    """Return `count` slices of nearly equal length that cover `rows` rows."""
    return [slice(rows * n // count, rows * (n + 1) // count) for n in range(count)]


def jackknife(value: float, without_each_block: Array) -> Interval:
    """Return `value` with a standard error, from its estimates with each block left out in turn."""
    count = len(without_each_block)
    return Interval(float(value), math.sqrt((count - 1) * without_each_block.var()), count - 1)
