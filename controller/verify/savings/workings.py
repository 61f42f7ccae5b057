"""The baseline's equation and the data behind it, in the reader's units, for a reviewer."""

import csv
import io
from collections.abc import Iterator
from datetime import UTC, datetime

import numpy as np

from config.display import Display, figure
from config.units import JOULES_A_KWH, Kind
from controller.hydraulics.losses import Array
from controller.verify.savings.baseline import ROLES, Baseline
from controller.verify.savings.equation import Equation, Inputs
from controller.verify.savings.hours import HOUR, Hours, Index, sums
from controller.verify.statistics import cv_rmse

_MOST_TABLE_ROWS = 62


class Workings:
    """Lays out one baseline. `x` is its load, in `symbol`."""

    def __init__(
        self, baseline: Baseline, display: Display, equation: Equation | None = None
    ) -> None:
        """With `equation`, the formula and the table of T are that one's."""
        self._baseline, self._equation = baseline, equation or baseline.equation
        self._terms, rows = self._equation.terms, baseline.sides.before.rows
        self.role = ROLES.get(baseline.method)
        kinds = {"flow": Kind.FLOW, "load": rows.load_kind, "temperature": rows.temperature_kind}
        kind = kinds.get(self.role or "", Kind.NUMBER)
        unit = display.unit(kind)
        self._factor, self._offset, self.symbol = unit.factor, unit.offset, display.symbol(kind)
        self.load_name = self.role or ""
        if self.role == "load":
            self.load_name = rows.columns.get("load", ("load",))[0]
        elif self.role == "temperature":
            self.load_name = "outdoor temperature"
        elif baseline.method == "volume":
            self.load_name = "the day's mean flow"

    def shown(self, load: Array) -> Array:
        return (load - self._offset) / self._factor

    @property
    def axis_title(self) -> str:
        name = self.load_name if self.role == "load" else self.load_name.capitalize()
        return f"{name}, {self.symbol}".rstrip(", ")

    @property
    def term_names(self) -> list[str]:
        terms = self._terms
        if terms.shape in ("level", "proportional"):
            return ["1"] if terms.shape == "level" else ["x"]
        bends = (f"max(x {-bend:+.6g}, 0)" for bend in self.shown(np.array(terms.bends)))
        names = ["1", "x", *(bend.replace(" +", " + ").replace(" -", " - ") for bend in bends)]
        return names + ["no flow"] * (terms.shape == "flow")

    @property
    def coefficients(self) -> Array:
        """Those of `term_names`, in kW."""
        found, shape = self._equation.of_terms / 1000, self._terms.shape
        if shape == "proportional":
            return found * self._factor
        if shape != "level":
            found[0] += found[1] * self._offset
            found[1 : 2 + len(self._terms.bends)] *= self._factor
        return found

    def formula(self) -> list[str]:
        """Return the equation, and then each case in which another applies."""
        pairs = dict(zip(self.term_names, self.coefficients, strict=True))
        at_rest = pairs.pop("no flow", None)
        parts = [
            f"{'-' if value < 0 else '+'} {abs(value):.6g}{'' if name == '1' else f' {name}'}"
            for name, value in pairs.items()
        ]
        lines = [
            "P = " + " ".join([*parts, *["+ T"] * bool(self._equation.clock)]).removeprefix("+ ")
        ]
        if at_rest is not None:
            lines.append(f"P = {at_rest:z.4f} with no flow")
        if not self._equation.on.all():
            lines.append(
                f"P = {'T' if self._equation.clock else 0} while the timetable has the pump off"
            )
        return lines

    def reach(self) -> str:
        """Say between which loads the equation was fitted, and is used."""
        if self._terms.shape not in ("flow", "load"):
            return ""
        seen, used = (
            " to ".join(map(figure, self.shown(np.array(ends)))) + f" {self.symbol}".rstrip()
            for ends in (self._terms.seen, self._terms.reach)
        )
        return f"In the data, x runs from {seen}. The equation is used from {used}."

    def clock_table(self) -> list[list[str]]:
        """Return T in kW, with a heading row, and a row for each hour of the day."""
        if (clock := self._equation.clock) is None:
            return []
        table = self._equation.of_clock.reshape(-1, 24).T / 1000
        rows = ([f"{hour:02}:00", *(f"{kw:z.3f}" for kw in row)] for hour, row in enumerate(table))
        return [["Hour", *clock.kinds], *rows]

    def scatter(self) -> tuple[float, float]:
        """Return CV(RMSE) by the hour and by the day, on days that were left out of the fit."""
        before, fitted = self._baseline.sides.before, self._baseline.fitted
        predicted = fitted.power - self._equation.misses
        seconds = sums(before.day, fitted.seconds)
        days = (
            np.bincount(before.day, fitted.seconds * power) / np.maximum(seconds, 1e-9)
            for power in (fitted.power, predicted)
        )
        if not fitted.seconds @ fitted.power > 0:
            return np.nan, np.nan
        return cv_rmse(fitted.power, predicted, fitted.seconds), cv_rmse(
            next(days), next(days), seconds
        )

    def line(self) -> tuple[Array, Array] | None:
        """Return x and kW along the equation, with T at its mean."""
        if self._terms.shape == "level":
            return None
        equation, before = self._equation, self._baseline.sides.before
        load = np.linspace(
            max(self._terms.seen[0], 1e-12 * (self.role == "flow") or -np.inf),
            self._terms.seen[1],
            60,
        )
        power = np.array(self._terms(load)).T @ equation.of_terms
        if equation.clock:
            times = equation.of_clock[equation.clock.group(before.slot)]
            power += np.average(times, weights=before.seconds * equation.on[before.slot] + 1e-9)
        return self.shown(load), power / 1000

    def table(self, side: int) -> list[list[str]]:
        """Return a row for each day of a side, or for each week or more of a long one."""
        hours, power = self._side(side)
        load = hours.mean((self._baseline.load.before, self._baseline.load.after)[side])
        days = (
            1
            if hours.day.max() < _MOST_TABLE_ROWS
            else 7 * (1 + hours.day.max() // 7 // _MOST_TABLE_ROWS)
        )
        group: Index = hours.day // days
        first = np.unique(group, return_index=True)[1]
        energies = [
            np.bincount(group, hours.seconds * p) / JOULES_A_KWH for p in (hours.power, power)
        ]
        columns = (
            np.bincount(group, hours.seconds) / HOUR,
            self.shown(hours.by(group, load)),
            *energies,
        )
        return [
            [
                f"{_clock_time(hours.local[at]):%a %Y-%m-%d}",
                figure(time),
                figure(x) * bool(self.role),
            ]
            + [f"{kwh:,.1f}" for kwh in rest]
            for at, time, x, *rest in zip(first, *columns, strict=True)
        ]

    def as_csv(self) -> str:
        """Return both sides hour by hour. Each baseline_kwh follows from its own row."""
        out = io.StringIO()
        writer = csv.writer(out)
        writer.writerow(
            ["period", "local_time", "hours", "measured_kwh", "equation_hours"]
            + [f"mean of {name}" for name in self.term_names]
            + ["T_kw", "equation_kw", "correction_kw", "pro_rata_kwh", "baseline_kwh"]
        )
        for side, name in enumerate(("baseline", "reporting")):
            hours = self._side(side)[0]
            for local, *values in zip(hours.local, *self._columns(side), strict=True):
                time = f"{_clock_time(local):%Y-%m-%d %H:%M:%S}" if hours.timed else ""
                writer.writerow([name, time, *(f"{value:z.7g}" for value in values)])
        return out.getvalue()

    def _side(self, side: int) -> tuple[Hours, Array]:
        """Return a side, and the baseline's power in its hours."""
        baseline = self._baseline
        if side:
            return baseline.sides.after, baseline.power
        before, fitted = baseline.sides.before, baseline.fitted
        return before, before.power + (
            self._equation(fitted) - fitted.power
        ) * fitted.seconds / before.seconds

    def _columns(self, side: int) -> Iterator[Array]:
        baseline, equation = self._baseline, self._equation
        (hours, power), inputs = self._side(side), baseline.inputs if side else baseline.fitted
        kwh = hours.seconds / JOULES_A_KWH
        corrections = baseline.corrections if side else np.zeros(len(hours))
        yield from (hours.seconds / HOUR, hours.power * kwh, inputs.seconds / HOUR)
        yield from self._shown_terms(inputs).T
        yield (
            equation.of_clock[equation.clock.group(inputs.slot)] / 1000
            if equation.clock
            else 0 * kwh
        )
        yield from (equation(inputs) / 1000, corrections / 1000)
        yield power * kwh - (equation(inputs) + corrections) * inputs.seconds / JOULES_A_KWH
        yield power * kwh

    def _shown_terms(self, inputs: Inputs) -> Array:
        table = inputs.terms * self._equation.on[inputs.slot, None]
        if self._terms.shape == "proportional":
            return table / self._factor
        if self._terms.shape != "level":
            table[:, 1] -= self._offset * table[:, 0]
            table[:, 1 : 2 + len(self._terms.bends)] /= self._factor
        return table


def _clock_time(local: float) -> datetime:
    return datetime.fromtimestamp(local, UTC)
