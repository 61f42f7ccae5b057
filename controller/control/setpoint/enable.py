"""Whether a loop is wanted at all: by a point, a schedule or demand, and a booster's sleep."""

from collections import defaultdict
from dataclasses import field

from config.sequences import Enable, Sleep
from config.units import Kind
from controller.control.cycle import Cycle, Lasting
from controller.control.setpoint.target import Aim
from drivers.stateful import Stateful

_AT_FLOOR = 0.01
_HOLDING = 0.98
_LONGEST_BOOST = 30.0
_DEMAND_LOST_AFTER = 60.0


class Enabler(Stateful):
    """Says whether a loop is wanted. What cannot be read stops no pump."""

    _switched: bool | None = None
    _asking: dict[str, bool] = field(default_factory=dict)
    _unread: dict[str, Lasting] = field(default_factory=lambda: defaultdict(Lasting))
    _idle: Lasting = field(default_factory=Lasting)
    _demanded: bool = False

    def __init__(self, enable: Enable) -> None:
        self._enable = enable

    def __call__(self, cycle: Cycle, running: bool) -> bool:
        enable, wanted = self._enable, True
        if enable.point:
            value = cycle.snapshot[enable.point].value
            self._switched = self._switched if value is None else bool(value)
            wanted = running if self._switched is None else self._switched
        if enable.demand:
            asked = sum(self._asks(point, cycle, running) for point in enable.demand) > 0
            idle = self._idle(not asked, cycle.dt, enable.off_delay)
            self._demanded = asked or ((self._demanded or running) and not idle)
            wanted = wanted and self._demanded
        if enable.schedule:
            now = cycle.local_time
            wanted = wanted and any(window.holds(now) for window in enable.schedule)
        return wanted

    def _asks(self, point: str, cycle: Cycle, running: bool) -> bool:
        value, enable = cycle.snapshot[point].value, self._enable
        if self._unread[point](value is None, cycle.dt, _DEMAND_LOST_AFTER):
            self._asking[point] = True
        elif value is not None and cycle.site.points[point].kind is Kind.NUMBER:
            self._asking[point] = value > 0
        elif value is not None:
            latched = self._asking.get(point, running)
            self._asking[point] = value >= enable.off_below if latched else value > enable.on_above
        return self._asking.get(point, False)


class Sleeper(Stateful):
    """Stops a booster while nothing is drawn, and wakes it when the pressure falls.

    While `boost` is not zero the tank is being charged, ahead of a sleep.
    """

    _idle: Lasting = field(default_factory=Lasting)
    _boosting: Lasting = field(default_factory=Lasting)
    asleep: bool = False
    boost: float = 0.0

    def __init__(self, sleep: Sleep) -> None:
        self._sleep = sleep

    def update(
        self, aim: Aim, flow: float | None, above_floor: float | None, may_stop: bool, dt: float
    ) -> None:
        """Decide whether to boost, sleep or wake.

        `above_floor` is the speed's margin, or `None` while the PID is not in control.
        """
        sleep = self._sleep
        if aim.measured is None or self.asleep or above_floor is None:
            lasts = aim.measured is not None and aim.measured > aim.setpoint - sleep.wake_drop
            self.asleep, self.boost = self.asleep and lasts, 0.0
            self._idle(False, dt, 0)
        elif self.boost:
            charged = aim.measured >= _HOLDING * (aim.setpoint + sleep.boost)
            self.asleep = self._boosting(True, dt, _LONGEST_BOOST) or charged
        else:
            self._boosting(False, dt, 0)
            if sleep.below_flow:
                unused = flow is not None and flow < sleep.below_flow
            else:
                unused = above_floor < _AT_FLOOR
            holding = aim.measured >= _HOLDING * aim.setpoint
            if self._idle(unused and holding, dt, sleep.delay) and may_stop:
                self.boost, self.asleep = sleep.boost, not sleep.boost
