"""A comparison in plain words and tables, the same for the terminal and the report."""

import math
import re
from dataclasses import dataclass
from datetime import datetime
from functools import cached_property

from config.display import Display, System, duration, figure, money
from config.options import YEAR
from config.units import JOULES_A_KWH
from controller.hydraulics.models import CLOSED_LOOP_EXPONENT, MODELS, OWN_CHOICE
from controller.verify.campaign.words import CampaignFindings
from controller.verify.models.comparison import Comparison, Score, compare
from controller.verify.observations import Observations
from controller.verify.savings.estimate import Savings
from controller.verify.savings.periods import savings_between

MODEL_HEADER = ("Model", "kWh", "CV(RMSE)", "NMBE", "Bias", "Basis")

_SOURCES = {
    "meter": "The kW came from a meter.",
    "drive": "The kW is the drive's own estimate, which can be 10 % out at light load.",
    "shaft": "The kW is an estimate of shaft power, so it leaves out motor and drive losses.",
    "mixed": "The kW came partly from a meter and partly from a drive's own estimate.",
    "unknown": "The file does not say whether the kW came from a meter or a drive's estimate; "
    "state it with --power-source.",
}
_WORTH_SAYING = 0.02


@dataclass(frozen=True)
class Findings:
    """A comparison and any saving, with the sentences and tables that describe them."""

    comparison: Comparison
    savings: Savings | None
    price: float | None
    currency: str
    display: Display

    @cached_property
    def campaign(self) -> CampaignFindings | None:
        turns = self.comparison.observed.turns
        return CampaignFindings(turns, self.price, self.currency) if turns else None

    def headline(self) -> list[str]:
        """Return the opening sentences: what the pump drew, and how near the main models came."""
        rows, scores = self.comparison.rows, self.comparison.scores
        kwh = rows.kwh(rows.power)
        total = "" if math.isnan(kwh) else f": {self._energy(kwh, rows.weight.sum())}"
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
        found = [f"The pump drew a mean of {mean} kW while running{total}."]
        if verdicts:
            found.append(f"Over the last 40% of the rows, {'; '.join(verdicts)}.")
        return found

    def on_savings(self) -> list[str]:
        """Return sentences on the saving, with any doubts and cautions."""
        if (result := self.savings) is None:
            return []
        pair = f'"{result.reporting_name}" against "{result.baseline_name}"'
        found = []
        if result.doubts:
            found += [f"The data cannot support a claim for {pair}.", *result.doubts]
        if math.isnan(saved := result.saved.value):
            return found
        low, high = sorted(result.saved.ends(math.copysign(100 / result.baseline_power, saved)))
        kwh = abs(saved) * result.kwh_a_watt
        span = result.reporting.weight.sum()
        total = "" if math.isnan(kwh) else f", or {self._energy(kwh, span)}"
        load = {"flow": "At the same flows, ", "load": "At the same loads, ", None: "Unadjusted, "}
        verb = ("seems to use" if result.doubts else "uses", "less" if saved >= 0 else "more")
        found.append(
            f'{load[result.adjusted_for]}"{result.reporting_name}" {verb[0]} '
            f"{abs(saved) / result.baseline_power:.1%} {verb[1]} than "
            f'"{result.baseline_name}" (90% interval {low:.1f}% to {high:.1f}%): '
            f"{figure(abs(saved) / 1000)} kW{total}."
        )
        if (unseen := 1 - result.overlap) > 0.005:
            found.append(f"That leaves out {unseen:.0%} of the time, at loads the baseline lacks.")
        if not (result.doubts or math.isnan(kwh)):
            share = self.comparison.rows.weight.sum() / self.comparison.observed.weight.sum()
            yearly = self._energy(abs(saved) * share * YEAR / JOULES_A_KWH, YEAR)
            found.append(f"Extrapolated to a year of such days, that is {yearly}.")
        return found + result.cautions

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

    def savings_rows(self) -> list[list[str]]:
        """Return the savings table: each side's name, row count, hours, mean kW and dates."""
        if (result := self.savings) is None:
            return []
        sides = (result.baseline_name, result.baseline), (result.reporting_name, result.reporting)
        table = [
            [
                name,
                str(len(rows)),
                "" if rows.time is None else figure(rows.weight.sum() / 3600),
                figure(rows.mean(rows.power) / 1000) if len(rows) else "",
                self.span(rows),
            ]
            for name, rows in sides
        ]
        if result.curves:
            adjusted = f"{result.baseline_name}, adjusted for load"
            table.insert(1, [adjusted, "", "", figure(result.baseline_power / 1000), ""])
        return table

    def on_scoring(self) -> str:
        """Say which rows the scores cover, and what the sign of NMBE means."""
        result = self.comparison
        return bool(result.scores) * (
            f"kWh covers all used rows. CV(RMSE) and NMBE cover the last "
            f"{len(result.rows) - result.calibration_rows}; a positive NMBE is a low model."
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
        used = f"{len(result.rows)} of {result.read} rows are used"
        return f"{used}. Dropped: {dropped}." if dropped else f"{used}."

    def on_columns(self) -> str:
        """Say which column each quantity was read from, and in which unit."""
        each = (
            f'{role} from "{name}"' + (f" in {unit}" if unit else "")
            for role, (name, unit) in self.comparison.rows.columns.items()
        )
        return f"Read {text}." if (text := ", ".join(each)) else ""

    def caveats(self) -> list[str]:
        """Return all that a reviewer should know before trusting the figures."""
        result, rows = self.comparison, self.comparison.rows
        found = ["This data is simulated."] * rows.simulated + [_SOURCES[rows.power_source]]
        if result.exponents:
            each = (f"{value:.2f} on {name}" for name, value in result.exponents.items())
            found.append(f"Measured power goes with an exponent of {' and '.join(each)}.")
        for name, score in result.scores.items():
            if score.extrapolated > _WORTH_SAYING:
                found.append(
                    f"{name} is extrapolated for {score.extrapolated:.0%} of the scored time."
                )
        if missing := [name for name in (*MODELS, "fitted") if name not in result.scores]:
            needs = ["a flow"] * (rows.flow is None) + ["a speed"] * (rows.speed is None)
            needs += ["a site file (--site)"] * (rows.model is None)
            needs += ["one speed for all the pumps"] * bool(rows.model and rows.model.switched)
            found.append(f"Not scored, for want of {' and '.join(needs)}: {', '.join(missing)}.")
        if rows.model is None and len(result.scores) > 1:
            found.append(
                "With no design point, the laws start from the top of the calibration rows."
            )
        if rows.model and "curve" in result.scores:
            found += rows.model.assumptions
        return found + result.observed.on_gaps() + list(rows.notes)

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

    def _energy(self, kwh: float, seconds: float) -> str:
        worth = "" if self.price is None else f", worth {money(kwh * self.price, self.currency)}"
        return f"{figure(kwh)} kWh in {duration(seconds)}{worth}"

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
    price: float | None = None,
    system: System | None = None,
) -> Findings:
    """Score the models against `observed`, and work out any saving.

    What is not given comes from the site, if there is one.
    """
    result = compare(observed, exponent)
    unasked = observed.turns and not (baseline or reporting)
    saving = None if unasked else savings_between(result.rows, baseline, reporting)
    if observed.model is None:
        in_gallons = re.search("(?i)gpm|gal", observed.columns.get("flow", ("", ""))[1])
        return Findings(
            result, saving, price, "", Display(system or ("ip" if in_gallons else "si"))
        )
    site = observed.model.site
    display = Display(system or site.settings.units, site.settings.density)
    price = site.options.price if price is None else price
    return Findings(result, saving, price, site.options.currency, display)


def _verdict(score: Score) -> str:
    if not score.biased:
        return f"is typically {score.cv_rmse:.1%} out, with no proven bias"
    way = "low" if score.nmbe.value > 0 else "high"
    return f"is {abs(score.nmbe.value):.1%} too {way}"
