"""A saving's result, with its year and its worth: in sentences and as JSON."""

import math
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from config.display import duration, grouped, money
from config.project import Project
from controller.verify.savings.baseline import Method
from controller.verify.savings.estimate import Savings
from controller.verify.savings.money import Worth
from controller.verify.savings.year import Year, typical_year, worth_so_far, year_of_such_days
from controller.verify.statistics import Interval

_BASES: dict[Method, str] = {
    "flow": ", at the same flows",
    "schedule": ", at the same flows and with the change of timetable counted",
    "volume": ", for the same daily volumes",
    "load": ", at the same loads",
    "temperature": ", in the same weather",
    "constant": ", whose power was constant",
    "time": ", in periods that alternated",
    "none": ", with no adjustment for load",
}
SOURCES_OF_ERROR = {
    "scatter": "the scatter from day to day",
    "drift": "drift from week to week",
    "extrapolation": "hours that the baseline does not cover",
    "instruments": "the instruments' stated accuracy",
}


@dataclass(frozen=True)
class SavingsFindings:
    """A saving, and what follows from it under the project's tariff and typical year."""

    result: Savings
    project: Project
    worth: Worth | None
    year: Year | None

    @classmethod
    def of(cls, result: Savings, project: Project) -> "SavingsFindings":
        tariff = project.tariff
        if project.year:
            year = typical_year(result, Path(project.year), tariff, project.instrument)
            return cls(result, project, worth_so_far(result, tariff), year)
        return cls(result, project, worth_so_far(result, tariff), year_of_such_days(result, tariff))

    @property
    def is_saving(self) -> bool:
        return self.result.saved.value >= 0

    @property
    def noun(self) -> str:
        """What to call the difference."""
        return "difference" if self.result.doubts else "saving" if self.is_saving else "increase"

    @property
    def names(self) -> tuple[str, str]:
        """The two sides, as a sentence names them."""
        old, new = self.result.baseline_name, self.result.reporting_name
        return (
            "the baseline" if old == "baseline" else f'"{old}"',
            "the reporting period" if new == "reporting" else f'"{new}"',
        )

    def verdict(self) -> str:
        """Return the finding in a few words."""
        if self.result.doubts:
            return "No change can be claimed"
        what = "A saving" if self.is_saving else "An increase"
        return f"{what} of {abs(self.result.share.value):.1%} in the pump's energy"

    def paragraphs(self) -> list[list[str]]:
        """Return the finding, the year, and what was allowed for. Each is a list of sentences."""
        found = [
            self.on_doubts(),
            self.on_period(),
            self.on_year(),
            self.on_allowances(),
            *([caution] for caution in self.result.cautions),
        ]
        return [paragraph for paragraph in found if paragraph]

    def on_doubts(self) -> list[str]:
        old, new = self.names
        opening = f"The data cannot support a claim for {new} against {old}."
        return [opening, *self.result.doubts] if self.result.doubts else []

    def on_period(self) -> list[str]:
        result, (old, new) = self.result, self.names
        if math.isnan(result.share.value):
            return []
        way = 1 if self.is_saving else -1
        low, high = sorted(result.share.ends(100 * way))
        verb = "seems to have used" if result.doubts else "used"
        basis = _BASES[result.baseline.method]
        if result.baseline.method == "time" and not result.sides.pairs:
            basis = ", at the same times of the week"
        found = [
            f"{_during(new).capitalize()} {new}, the pump {verb} {abs(result.share.value):.1%} "
            f"{'less' if self.is_saving else 'more'} energy than {_during(old)} {old}{basis} "
            f"(90% interval {low:z.1f}% to {high:z.1f}%)."
        ]
        if not math.isnan(kwh := result.kwh.value):
            article = "an" if self.noun == "increase" else "a"
            span = duration(result.sides.after.seconds.sum())
            worth = "" if result.doubts else self._worth(self.worth)
            found.append(
                f"That is {article} {self.noun} of {grouped(abs(kwh))} kWh in {span}{worth}."
            )
        return found

    def on_year(self) -> list[str]:
        if self.result.doubts or (year := self.year) is None:
            return []
        low, high = sorted(year.kwh.ends(math.copysign(1, year.kwh.value)))
        noun = "saving" if year.kwh.value >= 0 else "increase"
        size = (
            f"{grouped(abs(year.kwh.value))} kWh (90% interval {grouped(low)} to {grouped(high)})"
        )
        if not year.source:
            return [
                f"In a year of such days, the {noun} would be {size}{self._worth(year.worth)}.",
                "Other seasons may differ.",
            ]
        unseen = (
            f"In {1 - year.covered:.0%} of its hours the {year.role} is outside what was logged"
        )
        if year.supported:
            found = [f"In a typical year, the {noun} is {size}{self._worth(year.worth)}."]
            return found + [f"{unseen}, and the interval allows for that."] * (year.covered < 0.995)
        cause = f"{unseen}, so log in another season too." if year.covered < 0.995 else ""
        return [
            f"No figure can be claimed for a typical year. {cause}".strip(),
            f"The equations suggest {'a' if noun == 'saving' else 'an'} {noun} of {size}.",
        ]

    def on_allowances(self) -> list[str]:
        """Say what the interval allows for, and what it does not."""
        allowed = self.result.uncertainty
        origin = (
            "from real plants and the baseline's own weeks"
            if allowed.drift_measured
            else "as on real plants"
        )
        parts = [
            f"a drift of {allowed.drift:.1%} from week to week, {origin}"
            if name == "drift"
            else words
            for name, words in SOURCES_OF_ERROR.items()
            if name in allowed.errors
            and (
                name != "extrapolation"
                or allowed.errors[name].error > 0.001 * self.result.baseline.mean
            )
        ] or [SOURCES_OF_ERROR["scatter"]]
        listed = " and for ".join(
            filter(None, (", for ".join(parts[:-1]) + "," * (len(parts) > 1), parts[-1]))
        )
        found = [f"The interval allows for {listed}."]
        if self.result.sides.pairs:
            found.append("The periods alternate, so drift cancels.")
        if "instruments" not in allowed.errors:
            found.append("It leaves out the instruments' error, as no accuracy was given.")
        return found

    def as_json(self) -> dict[str, Any]:
        result, after, mean = self.result, self.result.sides.after, self.result.baseline.mean
        running = after.overall(after.running) or 1.0
        errors = result.uncertainty.errors
        summary: dict[str, Any] = {
            "baseline": result.baseline_name,
            "reporting": result.reporting_name,
            "adjusted_for": result.adjusted_for,
            "method": result.baseline.method,
            "alternating": bool(result.sides.pairs),
            "supported": not result.doubts,
            "doubts": result.doubts,
            "cautions": result.cautions,
            "overlap_pct": 100 * result.overlap,
            "confidence_pct": 90,
            **_saved("kw", result.saved.times(1e-3 / running)),
            **_saved("kwh", result.kwh),
            **_saved("pct", result.share.times(100)),
            "unadjusted_pct": 100 * result.unadjusted,
            "adjusted_baseline_kwh": after.kwh(result.baseline.power),
            "reporting_kwh": after.kwh(after.power),
            "standard_errors_pct": {
                n: 100 * e.error / (mean or math.nan) for n, e in errors.items()
            },
            **self._money(self.worth),
            "year": None,
        }
        if self.project.tariff.price is not None and self.worth is None:
            summary |= {"saved_money": None, "interval_money": [None, None]}
        if year := self.year:
            summary["year"] = {
                "typical": bool(year.source),
                "supported": bool(year.supported and not result.doubts),
                "covered_pct": 100 * year.covered,
                "baseline_kwh": year.baseline_kwh,
                **_saved("kwh", year.kwh),
                **_saved("pct", year.kwh.times(100 / (year.baseline_kwh or math.nan))),
                **self._money(year.worth),
            }
        return summary

    def _money(self, worth: Worth | None) -> dict[str, Any]:
        if worth is None:
            return {}
        found = {**_saved("money", worth.total), "currency": self.project.tariff.currency}
        if worth.demand_watts is not None:
            found |= {
                "saved_demand_kw": worth.demand_watts / 1000,
                "saved_demand_money": worth.demand,
            }
        return found

    def _worth(self, worth: Worth | None) -> str:
        if worth is None:
            return ""
        amount = money(abs(worth.total.value), self.project.tariff.currency)
        demand = " with the demand charge" * (worth.demand is not None)
        if worth.total.value >= 0:
            return (
                f", worth {amount}{demand}"
                if self.is_saving
                else f", yet it saves {amount}{demand}"
            )
        return f", {'yet it' if self.is_saving else 'which'} costs {amount}{demand}"


def _during(side: str) -> str:
    return "under" if side.startswith('"') else "in"


def _saved(unit: str, saved: Interval) -> dict[str, Any]:
    return {f"saved_{unit}": saved.value, f"interval_{unit}": saved.ends()}
