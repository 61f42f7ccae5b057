"""A comparison in plain words and tables, the same for the terminal and the report."""

import math
import re
from dataclasses import dataclass
from datetime import datetime
from functools import cached_property

from config.display import Display, System, duration, figure, money
from config.errors import InputError
from config.project import Project
from controller.hydraulics.models import CLOSED_LOOP_EXPONENT, MODELS, OWN_CHOICE
from controller.verify.campaign.words import CampaignFindings
from controller.verify.models.comparison import Comparison, Score, compare
from controller.verify.models.screening import with_good_power
from controller.verify.observations import Observations
from controller.verify.savings.baseline import Method
from controller.verify.savings.estimate import savings
from controller.verify.savings.periods import Periods, by_strategy, periods_of
from controller.verify.savings.words import SavingsFindings

MODEL_HEADER = ("Model", "kWh", "CV(RMSE)", "NMBE", "Bias", "Basis")

_SOURCES = {
    "meter": "The kW came from a meter.",
    "drive": "The kW is the drive's own estimate, which can be 10 % out at light load.",
    "shaft": "The kW is an estimate of shaft power, so it leaves out motor and drive losses.",
    "mixed": "The kW came partly from a meter and partly from a drive's own estimate.",
    "unknown": "The file does not say whether the kW came from a meter or a drive's estimate. "
    "State it with --power-source.",
}
_SYMBOLS = {
    "kw": "kW",
    "kwh": "kWh",
    "pct": "%",
    "hz": "Hz",
    "lps": "L/s",
    "kpa": "kPa",
    "degc": "°C",
    "degf": "°F",
}
"""The usual symbol of each unit that ends a column's name in an export, such as `p1.power_kw`."""
_WORTH_SAYING = 0.02


@dataclass(frozen=True)
class Findings:
    """A comparison and any saving, with the sentences and tables that describe them."""

    comparison: Comparison
    counted: Observations
    """Every row with a good power reading, stopped or not."""
    savings: SavingsFindings | None
    project: Project
    display: Display

    @cached_property
    def campaign(self) -> CampaignFindings | None:
        turns, tariff = self.comparison.observed.turns, self.project.tariff
        price = None if self.savings else tariff.price  # That gives the money, hour by hour.
        return CampaignFindings(turns, price, tariff.currency) if turns else None

    @property
    def total_kwh(self) -> float:
        return self.counted.kwh(self.counted.power)

    def headline(self) -> list[str]:
        """Return the opening sentences: what the pump drew, and how near the main models came."""
        rows, scores = self.comparison.rows, self.comparison.scores
        mean = figure(rows.mean(rows.power) / 1000)
        subjects = {
            "cube": "the cube law on flow",
            **({} if "cube" in scores else {"speed_cube": "the cube law on speed"}),
            "curve": "the pump's own curve",
            "fitted": "a model calibrated on the earlier rows",
        }
        verdicts = [
            f"{words} {_verdict(scores[n])}" for n, words in subjects.items() if n in scores
        ]
        found = [f"The pump drew {self._total()}a mean of {mean} kW while running steadily."]
        if verdicts:
            found.append(f"Over the last 40% of the rows, {'; '.join(verdicts)}.")
        if verdicts and self.savings:
            found.append(
                "These models take no account of the change, and play no part in its result."
            )
        return found

    def model_rows(self) -> list[list[str]]:
        """Return a row for each scored model, with the columns of `MODEL_HEADER`."""
        return [
            [
                name,
                "" if math.isnan(score.kwh) else figure(score.kwh),
                f"{score.cv_rmse:.1%}",
                f"{score.nmbe.value:+z.1%}",
                ("low" if score.nmbe.value > 0 else "high") if score.biased else "not proven",
                self._basis(name),
            ]
            for name, score in self.comparison.scores.items()
        ]

    def on_scoring(self) -> str:
        """Say which rows the scores cover, and what the sign of NMBE means."""
        result = self.comparison
        return bool(result.scores) * (
            f"kWh covers all used rows. CV(RMSE) and NMBE cover the last "
            f"{len(result.rows) - result.calibration_rows} rows. "
            "A positive NMBE means that the model predicts too little power."
        )

    def on_fit(self) -> str:
        """Describe the calibrated model, in enough detail to work it again."""
        if (fitted := self.comparison.fitted) is None:
            return ""
        k, a, b, c, d = fitted.coefficients / 1000 / [1, *[fitted.scale] * 4]
        rated = self.comparison.rows.rated_speed
        return (
            f"For one pump, in kW, with Q in m³/s, H in m and n as a share of "
            f"{self.display(rated.value, rated.kind)}: k = {k:.4g}, and f(x) = {a:.5g} {b:+.5g} u "
            f"{c:+.5g} u² {d:+.5g} u³, where u = x / {fitted.centre:.5g} - 1."
        )

    def on_rows(self) -> str:
        """Say how many rows are used, and why the others were dropped."""
        result = self.comparison
        dropped = ", ".join(f"{count} {reason}" for reason, count in result.rows.dropped.items())
        used = f"{len(result.rows)} of {result.read} rows are used for the models"
        return f"{used}. Dropped: {dropped}." if dropped else f"{used}."

    def on_columns(self) -> str:
        """Say which column each quantity was read from, and in which unit."""
        each = (
            f'{role} from "{name}"' + (f" in {_SYMBOLS.get(unit, unit)}" if unit else "")
            for role, (name, unit) in self.comparison.rows.columns.items()
        )
        return f"Read {text}." if (text := ", ".join(each)) else ""

    def on_counted(self) -> str:
        """Say how many rows count towards the energy."""
        counted, read = len(self.counted), self.comparison.read
        rest = " The others repeat a time, or have no good reading of power." * (counted < read)
        return f"{counted} of {read} rows count towards the energy.{rest}"

    def on_data(self) -> list[str]:
        """Say where the kW came from, and what was noticed while reading."""
        rows = self.comparison.observed
        source = ["This data is simulated."] * rows.simulated
        if rows.power_source != "unknown" or "power" not in self.project.instrument:
            source.append(_SOURCES[rows.power_source])
        return source + rows.on_gaps() + list(self.comparison.rows.notes)

    def caveats(self) -> list[str]:
        """Return all that a reviewer should know before trusting the figures."""
        result, rows = self.comparison, self.comparison.rows
        found = self.on_data()
        if result.exponents:
            each = (f"{value:.2f} on {name}" for name, value in result.exponents.items())
            found.append(f"Measured power goes with an exponent of {' and '.join(each)}.")
        for name, score in result.scores.items():
            if score.extrapolated > _WORTH_SAYING:
                found.append(
                    f"{name} is extrapolated for {score.extrapolated:.0%} of the scored time."
                )
        if missing := [name for name in (*MODELS, "fitted") if name not in result.scores]:
            needs = ["a flow reading"] * (rows.flow is None)
            needs += ["a speed reading"] * (rows.speed is None)
            needs += ["the pump's data"] * (rows.model is None)
            needs += ["one speed for all the pumps"] * bool(rows.model and rows.model.switched)
            found.append(f"Not scored: {', '.join(missing)}. Scoring needs {' and '.join(needs)}.")
            found[-1] += " Give the pump's site file with --site." * (rows.model is None)
        if rows.model is None and len(result.scores) > 1:
            found.append(
                "The pump's design point is unknown, so the cube and exponent laws are scaled to "
                "the power measured at the highest flows or speeds in the first 60% of the rows."
            )
        if rows.model and "curve" in result.scores:
            found += rows.model.assumptions
        return found

    def exponent_rules(self) -> dict[float, str]:
        """Return the `exponent` model's exponents, each with the rule that gives it.

        There can be several, as runs with different sites can differ.
        """
        models = (period.model for period in self.comparison.rows.periods if period.model)
        chosen = self.comparison.chosen_exponent
        lone = {CLOSED_LOOP_EXPONENT: "a closed loop"} if chosen is None else {chosen: OWN_CHOICE}
        return {model.exponent: model.exponent_rule for model in models} or lone

    def span(self, rows: Observations) -> str:
        """Return the first and last times of `rows` as text, which is empty if they have none."""
        if rows.time is None or not len(rows):
            return ""
        first, last = (
            datetime.fromtimestamp(t, rows.zone) for t in (rows.time.min(), rows.time.max())
        )
        return f"{first:%Y-%m-%d %H:%M} to {last:%Y-%m-%d %H:%M}"

    def _total(self) -> str:
        if math.isnan(kwh := self.total_kwh):
            return ""
        tariff = self.project.tariff
        flat = tariff.price is not None and not (tariff.rate or tariff.demand)
        cost = f", costing {money(kwh * (tariff.price or 0.0), tariff.currency)}" * flat
        return f"{figure(kwh)} kWh in all, over {duration(self.counted.weight.sum())}{cost}, and "

    def _basis(self, name: str) -> str:
        result = self.comparison
        if name == "exponent":
            return " or ".join(f"flow^{x:g}" for x in self.exponent_rules())
        if name == "fitted" and result.fitted:
            return result.fitted.form.formula
        if name == "curve":
            return f"pump curve, from {'speed' if result.rows.flow is None else 'flow'}"
        return {"cube": "flow^3", "speed_cube": "speed^3", "min_speed": "flow^3 above a floor"}[
            name
        ]


def findings_of(
    observed: Observations,
    exponent: float | None = None,
    baseline: str | None = None,
    reporting: str | None = None,
    project: Project | None = None,
    system: System | None = None,
    method: Method | None = None,
) -> Findings:
    """Score the models against `observed`, and work out any saving.

    What is not given comes from the site, if there is one.
    """
    result, project = compare(observed, exponent), project or Project()
    if observed.model is None:
        units = " ".join(unit for _, unit in observed.columns.values())
        display = Display(system or ("ip" if re.search("(?i)gpm|gal|°F|degF", units) else "si"))
    else:
        site, tariff = observed.model.site, project.tariff
        display = Display(system or site.settings.units, site.settings.density)
        price = site.options.price if tariff.price is None else tariff.price
        project = project.priced(price, tariff.currency or site.options.currency)
    counted = with_good_power(observed)
    periods = _periods(counted, baseline, reporting, project, method)
    if periods is None:
        _refuse_unused(project, method, observed)
        return Findings(result, counted, None, project, display)
    saving = SavingsFindings.of(savings(*periods, method, project.instrument), project)
    return Findings(result, counted, saving, project, display)


def _periods(
    rows: Observations,
    baseline: str | None,
    reporting: str | None,
    project: Project,
    method: Method | None,
) -> Periods | None:
    """Pick the two periods. A campaign has its own analysis, unless more is asked of it."""
    if not rows.turns:
        return periods_of(rows, baseline, reporting)
    first, *others = strategies = list(rows.turns[0].campaign.strategy)
    if baseline in strategies or reporting in strategies:
        return periods_of(by_strategy(rows), baseline or first, reporting)
    if baseline or reporting:
        return periods_of(rows, baseline, reporting)
    hourly = project.year or project.tariff.rate or project.tariff.demand or method
    if hourly and len(others) == 1 and len({turn.strategy for turn in rows.turns}) == 2:
        return periods_of(by_strategy(rows), first, others[0])
    return None


def _refuse_unused(project: Project, method: Method | None, observed: Observations) -> None:
    if not (project.year or method):
        return
    remedy = "Name them with --baseline or --strategy."
    if observed.turns:
        remedy = "Name a strategy that has had whole periods with --reporting."
    what = "--adjust-for" if method else "A typical year"
    raise InputError(f"{observed.subject}: {what} needs two periods to compare. {remedy}")


def _verdict(score: Score) -> str:
    if not score.biased:
        return f"is typically {score.cv_rmse:.1%} out, with no proven bias"
    way = "low" if score.nmbe.value > 0 else "high"
    return f"is {abs(score.nmbe.value):.1%} too {way}"
