"""Trim and respond, after ASHRAE Guideline 36-2021, section 5.1.14."""

import math
from dataclasses import dataclass
from typing import Literal, Self

from config.reset import Reset
from drivers.stateful import Stateful

_TICK = 1e-6  # Sums of elapsed times carry rounding errors.
_LARGEST_TRIM, _LARGEST_RISE = 0.06, 0.12


@dataclass(frozen=True)
class Rule:
    """The Guideline's parameters, in any one unit."""

    initial: float
    minimum: float
    maximum: float
    delay: float
    period: float
    ignored: float = 0.0
    trim: float = 0.0
    respond: float = 0.0
    respond_max: float = 0.0
    min_hold: float = 0.0
    kind: Literal["exclusive", "additive"] = "exclusive"

    @classmethod
    def of(cls, reset: Reset, setpoint: float) -> "Rule":
        if reset.rule == "track":
            return Tracking(
                setpoint, reset.min, setpoint, reset.delay, reset.interval, min_hold=reset.min_hold
            )
        return cls(
            initial=setpoint,
            minimum=reset.min,
            maximum=setpoint,
            delay=reset.delay,
            period=reset.interval,
            ignored=reset.ignore,
            trim=reset.trim,
            respond=reset.respond,
            respond_max=reset.respond_max,
            min_hold=reset.min_hold,
            kind=reset.rule,
        )

    def next(self, setpoint: float, requests: float) -> float:
        """The setpoint a period on. The exclusive rule trims or responds; additive does both."""
        change = self.trim
        if requests > self.ignored:
            size = min(abs(self.respond) * (requests - self.ignored), abs(self.respond_max))
            response = math.copysign(size, self.respond)
            change = response + (self.trim if self.kind == "additive" else 0.0)
        return min(max(setpoint + change, self.minimum), self.maximum)


@dataclass(frozen=True)
class Tracking(Rule):
    """Goes to the pressure that the neediest load wants. It is not the Guideline's."""

    def next(self, setpoint: float, requests: float) -> float:
        """Return the setpoint a period on. `requests` is the pressure that is wanted."""
        minutes = min(self.period / 60, 5.0)
        lowest, highest = (setpoint * (1 + x) ** minutes for x in (-_LARGEST_TRIM, _LARGEST_RISE))
        return min(max(requests, lowest, self.minimum), max(highest, self.minimum), self.maximum)


class TrimAndRespond(Stateful):
    """Applies a `Rule` over time. The first step comes a delay and a period after the start."""

    setpoint: float
    _until_step: float | None = None
    _hold_left: float = 0.0
    _held: bool = False

    def __init__(self, rule: Rule) -> None:
        self.rule = rule
        self.setpoint = rule.initial

    def fit_state(self, old: Self) -> None:
        """Keep within the new limits. A setpoint at the maximum follows that."""
        rule = self.rule
        kept = rule.maximum if old.setpoint >= old.rule.maximum else old.setpoint
        self.setpoint = min(max(kept, rule.minimum), rule.maximum)
        if self._until_step is not None:
            self._until_step = min(self._until_step, rule.delay + rule.period)

    def resume(self, setpoint: float) -> None:
        """Carries on from an earlier run's setpoint. The plant is not starting, so no delay."""
        self.setpoint = min(max(setpoint, self.rule.minimum), self.rule.maximum)
        self._until_step = self.rule.period

    def update(self, dt: float, on: bool, requests: float | None, hold: bool = False) -> float:
        """The setpoint, `dt` after the last call. With no count of `requests` it stays put."""
        rule = self.rule
        self._hold_left = rule.min_hold if hold and not self._held else self._hold_left - dt
        self._held = hold
        if not on:
            self.setpoint, self._until_step = rule.initial, None
        elif self._until_step is None:
            self._until_step = rule.delay + rule.period
        else:
            self._until_step -= dt
            if self._until_step <= _TICK:
                missed = (_TICK - self._until_step) // rule.period
                self._until_step += (missed + 1) * rule.period
                if requests is not None and not hold and self._hold_left <= _TICK:
                    self.setpoint = rule.next(self.setpoint, requests)
        return self.setpoint
