"""How many pumps run: by flow or by speed as in Guideline 36, or by what the curves say is best."""

import math
from collections.abc import Sequence
from dataclasses import field
from typing import NamedTuple

from config.sequences import Staging
from controller.control.cycle import Lasting, Smooth
from controller.control.pumps.lineups import Lineups, Stage
from controller.control.thresholds import FLAT_OUT, SERVED
from drivers.stateful import Stateful

_FLAT_OUT_DELAY = 60.0
"""Seconds at full speed before a pump is added, as in Guideline 36."""
_HURRIED_BEYOND, _HURRIED_DELAY = 0.25, 15.0
"""Share below the setpoint that cannot wait so long, and the seconds that it does wait."""
_ABOVE_FLOOR = 0.02
_LEAST_GAP = 0.1
_AFTER_SHORTFALL = 1800.0
_EASED = 0.85
_LIGHT, _WEAKEST, _AFTER_A_BAD_TRY = 0.5, 1.18, 6 * 3600.0
_WEIGH_EVERY = 15.0
_DUTY_LAG = 45.0
_STRAIN_DELAY = 60.0
_FLOW_LOST_AFTER = 120.0


class StagingInputs(NamedTuple):
    """What staging goes by. `speed` and `floor` are shares of the drives' top speed."""

    flow: float | None
    head: float | None = None
    speed: float | None = None
    floor: float = 0.0
    shortfall: float = 0.0
    """How far the loop is below its setpoint, as a share."""
    may_stop: bool = True
    """Whether a pump that is stopped now could soon be started again."""
    bypassing: bool = False
    """Whether some of the flow is only there to keep the pumps' minimum."""
    method: str | None = None
    """A campaign's, in place of the site's."""
    metered: bool = False
    """Whether the flow is measured, and so owes nothing to the pumps' curves."""
    beyond_curve: bool = False
    """Whether the flow is more than the running pumps' curves reach."""

    @property
    def short(self) -> bool:
        return self.shortfall > SERVED


class Stager(Stateful):
    """Moves a loop up and down its stages.

    Its timers restart at each change. With no flow to go by, it goes by speed.
    """

    _flow: Smooth = field(default_factory=lambda: Smooth(_DUTY_LAG))
    _head: Smooth = field(default_factory=lambda: Smooth(_DUTY_LAG))
    _flow_lost: Lasting = field(default_factory=Lasting)
    _keep_for: float = 0.0
    _short_at: float = 0.0
    _barred_for: float = 0.0
    _tried_ago: float = math.inf
    stage: Stage = ()
    _best: Stage = ()
    _strained: bool = False
    _weighed_ago: float = math.inf
    _up: Lasting = field(default_factory=Lasting)
    _down: Lasting = field(default_factory=Lasting)
    _flat_out: Lasting = field(default_factory=Lasting)
    _better: Lasting = field(default_factory=Lasting)
    _light: Lasting = field(default_factory=Lasting)

    def __init__(self, staging: Staging, lineups: Lineups, design_flow: float) -> None:
        self._keys, self._lineups = staging, lineups
        self._scale = design_flow / lineups.capacity(lineups.ladder[-1])
        self._design_flow = design_flow
        self.change_to(lineups.ladder[0])

    @property
    def can_stage_up(self) -> bool:
        return self._step(1) is not None

    def change_to(self, stage: Stage) -> None:
        self.stage = stage
        self._up, self._down, self._flat_out, self._better, self._light = (
            Lasting() for _ in range(5)
        )
        self._best, self._strained, self._weighed_ago = stage, False, math.inf

    def update(self, load: StagingInputs, healthy: Sequence[str], dt: float) -> str | None:
        """Change the stage if that is due, and then return the reason."""
        method = load.method or self._keys.method
        capacity = self._lineups.capacity
        if self._flow_lost(load.flow is None, dt, _FLOW_LOST_AFTER):
            method = "speed"
        self._keep_for -= dt
        if load.flow is not None and load.flow < _EASED * self._short_at:
            self._keep_for = 0.0
        flat_out = (load.speed or 1.0) > FLAT_OUT and (
            load.short or (method == "speed" and bool(load.speed))
        )
        # A high threshold of speed would leave them there for hours, with an alarm.
        flat_out = flat_out or (method == "speed" and load.beyond_curve and not load.short)
        delay = _HURRIED_DELAY if load.shortfall > _HURRIED_BEYOND else _FLAT_OUT_DELAY
        if self._flat_out(flat_out, dt, delay) and (wanted := self._step(1)):
            method, self._keep_for = "shortfall", _AFTER_SHORTFALL * load.short
            self._short_at = load.flow or 0.0
        elif method == "efficiency":
            wanted = self._by_efficiency(load, healthy, dt)
        else:
            wanted = (self._by_flow if method == "flow" else self._by_speed)(load, dt)
        if self._is_light(load, dt) and wanted in (None, self.stage):
            method, wanted = "a light load", self._step(-1)
        if wanted is None or wanted == self.stage:
            return None
        if capacity(wanted) < capacity(self.stage) and (self._keep_for > 0 or not load.may_stop):
            return None
        if capacity(wanted) > capacity(self.stage) and load.bypassing and not load.short:
            self.change_to(self.stage)
            return None
        if capacity(wanted) > capacity(self.stage) and self._tried_ago < _AFTER_SHORTFALL:
            self._barred_for = _AFTER_A_BAD_TRY
        self._tried_ago = 0.0 if method == "a light load" else math.inf
        self.change_to(wanted)
        return method

    def _is_light(self, load: StagingInputs, dt: float) -> bool:
        """Whether a lower stage would do, even if the pumps are far weaker than their curves.

        Such pumps never come down to the floor, and a flow that is estimated from them is too high.
        """
        self._tried_ago, self._barred_for = self._tried_ago + dt, self._barred_for - dt
        lower, light = self._step(-1), False
        if lower and load.metered and load.flow is not None:
            light = load.flow < _LIGHT * self._scale * self._lineups.capacity(lower)
        elif lower and load.speed is not None:
            near_floor = _WEAKEST * load.floor + _ABOVE_FLOOR
            light = load.speed < min(near_floor, self._keys.up_speed - _ABOVE_FLOOR)
        light = light and not load.short and self._barred_for <= 0
        return self._light(light, dt, 2 * self._keys.delay)

    def _step(self, way: int) -> Stage | None:
        capacity = self._lineups.capacity
        now = capacity(self.stage)
        beyond = (s for s in self._lineups.ladder[::way] if way * (capacity(s) - now) > 1e-12)
        return next(beyond, None)

    def _by_flow(self, load: StagingInputs, dt: float) -> Stage | None:
        def threshold(stage: Stage) -> float:
            return (
                self._scale * self._lineups.capacity(stage) - self._keys.offset * self._design_flow
            )

        flow, lower, delay = load.flow, self._step(-1), self._keys.delay
        high = flow is not None and flow > threshold(self.stage)
        low = flow is not None and lower is not None and flow < threshold(lower)
        up, down = self._up(high, dt, delay), self._down(low, dt, delay)
        return self._step(1) if up else lower if down else None

    def _by_speed(self, load: StagingInputs, dt: float) -> Stage | None:
        keys, speed = self._keys, load.speed
        # A floor above the Guideline's 40 % would keep every pump on for good.
        slow = max(keys.down_speed, min(load.floor + _ABOVE_FLOOR, keys.up_speed - _LEAST_GAP))
        up = self._up(speed is not None and speed > keys.up_speed, dt, keys.up_delay)
        down = self._down(speed is not None and speed < slow, dt, keys.delay)
        return self._step(1) if up else self._step(-1) if down else None

    def _by_efficiency(
        self, load: StagingInputs, healthy: Sequence[str], dt: float
    ) -> Stage | None:
        if load.flow is None or load.head is None:
            return None
        flow, head = self._flow(load.flow, dt) or 0.0, self._head(load.head, dt) or 0.0
        self._weighed_ago += dt
        if self._weighed_ago >= _WEIGH_EVERY:
            self._weighed_ago = 0.0
            self._best, self._strained = self._weigh(max(flow, 0.0), max(head, 0.0), healthy)
        delay = _STRAIN_DELAY if self._strained else self._keys.delay / 2
        return self._best if self._better(self._best != self.stage, dt, delay) else None

    def _weigh(self, flow: float, head: float, healthy: Sequence[str]) -> tuple[Stage, bool]:
        """The best stage, and whether the present one is outside its limits."""
        lineups, margin = self._lineups, self._keys.margin
        strain, power = lineups.power(self.stage, flow, head)
        best, least = self.stage, (strain, power * (1 - margin))
        for stage in lineups.choices(healthy):
            # A smaller stage must have flow to spare, or the next swell would undo the change.
            smaller = lineups.capacity(stage) < lineups.capacity(self.stage)
            now = lineups.power(stage, flow, head)
            soon = lineups.power(stage, 1.05 * flow, 1.03 * head) if smaller else now
            if stage != self.stage and (score := (max(now[0], soon[0]), now[1])) < least:
                best, least = stage, score
        return best, strain > 0
