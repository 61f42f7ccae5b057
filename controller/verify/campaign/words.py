"""A campaign's result: in sentences, as a table, and as JSON."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any

from config.display import duration, figure, grouped, money
from config.options import YEAR
from config.units import JOULES_A_KWH
from controller.verify.campaign.estimate import (
    COMFORT_MARGIN,
    FEWEST_PERIODS,
    Contrast,
    MeasuredPeriod,
    contrasts,
    starved_share,
)

CAMPAIGN_HEADER = ("Strategy", "Periods", "Hours", "Mean kW, unadjusted", "Hours starved")


@dataclass(frozen=True)
class CampaignFindings:
    """A campaign's measured periods, and what they show of each strategy."""

    turns: Sequence[MeasuredPeriod]
    price: float | None
    currency: str

    @cached_property
    def contrasts(self) -> dict[str, Contrast]:
        return contrasts(self.turns)

    @property
    def baseline(self) -> str:
        return next(iter(self.turns[0].campaign.strategy))

    def paragraphs(self) -> list[list[str]]:
        """Return a list of sentences for each strategy that is compared with the baseline."""
        return [self._on(name, result) for name, result in self.contrasts.items()]

    def table(self) -> list[list[str]]:
        """Return a row for each strategy, with the columns of `CAMPAIGN_HEADER`."""
        return [
            [
                name,
                str(side["periods"]),
                *(figure(side[key]) for key in ("hours", "mean_kw", "starved_hours")),
            ]
            for name, side in self._sides().items()
        ]

    def as_json(self) -> dict[str, Any]:
        savings = {
            name: {
                "saved_pct": 100 * result.saving,
                "interval_pct": [
                    100 * (result.saving + way * result.half_width) for way in (-1, 1)
                ],
                "saved_kw": result.saving * result.baseline_power / 1000,
                "supported": bool(result.proven),
                "adjusted_for": "flow" if result.adjusted else "calendar",
                "flow_change_pct": result.flow_change and 100 * result.flow_change,
                "comfort_kept": result.comfort_kept,
                "days_to_go": result.seconds_to_go(self.turns[0].campaign) / 86400,
            }
            for name, result in self.contrasts.items()
        }
        return {
            "baseline": self.baseline,
            "confidence_pct": 90,
            "strategies": self._sides(),
            "savings": savings,
        }

    def _sides(self) -> dict[str, dict[str, float]]:
        sides = {}
        for name in self.turns[0].campaign.strategy:
            own = [turn for turn in self.turns if turn.strategy == name]
            seconds = sum(turn.seconds for turn in own)
            sides[name] = {
                "periods": len(own),
                "hours": seconds / 3600,
                "mean_kw": sum(t.power * t.seconds for t in own) / seconds / 1000
                if own
                else math.nan,
                "starved_hours": starved_share(own) * seconds / 3600,
            }
        return sides

    def _on(self, name: str, result: Contrast) -> list[str]:
        left = result.seconds_to_go(self.turns[0].campaign)
        if math.isnan(result.saving):
            return [
                f'It is too soon to compare "{name}" with "{self.baseline}": each needs '
                f"{FEWEST_PERIODS} whole periods, so at least {duration(left)} more."
            ]
        size, way = abs(result.saving), "less" if result.saving >= 0 else "more"
        basis = "At the same flows" if result.adjusted else "Not adjusted for flow"
        verb = "uses" if result.proven else "seems to use"
        count = len(result.baseline) + len(result.tried)
        low, high = size - result.half_width, size + result.half_width
        found = [
            f'{basis}, "{name}" {verb} {size:.1%} {way} than "{self.baseline}" '
            f"(90% interval {low:.1%} to {high:.1%}, from {count} periods)."
        ]
        if result.flow_change:
            found.append(f"It also changes the flow itself, by {result.flow_change:+.0%}.")
        if result.proven:
            kwh = size * result.baseline_power * YEAR / JOULES_A_KWH
            verb = "worth" if result.saving >= 0 else "which would cost"
            amount = money(kwh * (self.price or 0.0), self.currency)
            worth = "" if self.price is None else f", {verb} {amount}"
            found.append(f"A year of such days would make that {grouped(kwh)} kWh {way}{worth}.")
        else:
            found.append("No difference is proven.")
        starved = [figure(self._sides()[side]["starved_hours"]) for side in (name, self.baseline)]
        if result.comfort_kept is None:
            found.append("Comfort is unknown: the valves are unread, or one is always wide open.")
        else:
            verdict = "was kept" if result.comfort_kept else "was NOT kept"
            found.append(
                f"Comfort {verdict}: valves were starved for {' h, against '.join(starved)} h. "
                f"They may be starved for an extra {COMFORT_MARGIN:.0%} of the counted hours."
            )
        more = f"Run about {duration(left)} more" if left else "The campaign has run long enough"
        return [
            *found,
            f"{more} to know the saving to within a fifth of its size, or one percentage point.",
        ]
