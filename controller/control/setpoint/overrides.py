"""What an operator, the automation system or a campaign has set in place of the site's values."""

from dataclasses import field
from typing import Self

from config.campaign import Strategy, Turn
from config.display import duration
from config.site import Site
from config.units import Kind, Quantity
from controller.control.alarms.alarm_list import Alarms
from controller.control.cycle import Cycle
from controller.model.events import Event, Order
from controller.model.memory import LoopMemory, Override
from drivers.stateful import Stateful

_AS_IT_STANDS = Strategy()


class Overrides(Stateful):
    """Holds the values that are set in place of one loop's own, until they end.

    An operator outranks the automation system, and both outrank a campaign.
    """

    turn: Turn | None = None
    strategy: Strategy = field(default_factory=Strategy)

    def __init__(self, site: Site, loop: str, alarms: Alarms, memory: LoopMemory) -> None:
        self._site, self._name, self._alarms = site, loop, alarms
        self._loop, self._campaign = site.loops[loop], site.campaign_of(loop)
        self._expiry = {
            f"remote {what}": server.expire
            for server in site.servers.values()
            for what in server.writable
        }
        allowed = {"override setpoint", *["override speed"] * site.controls, *self._expiry}
        self.standing = memory.overrides
        for key, kept in list(self.standing.items()):  # The site may have changed since.
            if not (key in allowed and self._fits(key, kept.value)):
                del self.standing[key]

    def renew_remote(self, now: float) -> None:
        """Give the master's values their full time again. It could not refresh a stopped pumpd."""
        for key, kept in self.standing.items():
            if key in self._expiry:
                kept.until = now + self._expiry[key]

    def fit_state(self, old: Self) -> None:
        """Report each override that the new site does not allow."""
        if self._campaign != old._campaign:
            self.turn, self.strategy = None, _AS_IT_STANDS
        for key, kept in old.standing.items():
            if key in self.standing:
                self.standing[key].until = kept.until
            else:
                self._alarms.note(old._ended(key, "does not fit the new site file"))

    def obey(self, order: Order, now: float) -> str | None:
        """Set or end an override, or else return why it cannot be set."""
        key = f"{order.action} {order.code}"
        if order.value is None:
            for ended in [other for other in self.standing if other.startswith(key)]:
                self._end(ended, f"is ended by {order.by}")
            return None
        if not self._fits(key, order.value):
            return f"the {order.code} is out of the range of {self._name}"
        if order.action == "override":
            self.obey(Order("override", by=order.by), now)
        before = self.standing.get(key)
        self.standing[key] = Override(order.value, now + order.seconds, order.by)
        # A value that the automation system keeps adjusting is in the log's rows.
        if before is None or (order.code == "enable" and before.value != order.value):
            what = f"{order.code} set to {self.shown(key)} for {duration(order.seconds)}"
            self._alarms.note(Event("info", self._name, order.action, f"{what} by {order.by}"))
        return None

    def expire(self, now: float) -> None:
        for key in [key for key, override in self.standing.items() if now >= override.until]:
            self._end(key, "has expired")

    def __getitem__(self, key: str) -> float | None:
        return self.standing[key].value if key in self.standing else None

    def follow_campaign(self, cycle: Cycle) -> None:
        if self._campaign is None:
            return
        before, self.turn = self.turn, self._campaign.turn(cycle.local_time)
        self.strategy = self._campaign.strategy[self.turn.strategy] if self.turn else _AS_IT_STANDS
        if self.turn and (before is None or before.period != self.turn.period):
            message = f'period {self.turn.period} of the campaign runs "{self.turn.strategy}"'
            self._alarms.note(Event("info", self._name, "strategy", message))

    @property
    def setpoint(self) -> float | None:
        planned = self.strategy.setpoint or (None if self.strategy.reset else self._loop.setpoint)
        return self["override setpoint"] or self["remote setpoint"] or planned

    @property
    def is_baseline(self) -> bool:
        """Whether a campaign asks for the building's own setpoint, and no one for another."""
        ordered = self["override setpoint"] or self["remote setpoint"]
        return not (ordered or self.strategy.reset or self.strategy.setpoint)

    @property
    def speed(self) -> Quantity | None:
        ordered = self["override speed"]
        if ordered is None:
            return None if self["override setpoint"] else self.strategy.speed
        return Quantity(ordered, Kind.RATIO)

    def kind(self, key: str) -> Kind:
        return {"setpoint": self._loop.held_kind, "speed": Kind.RATIO}.get(
            key.split()[1], Kind.NUMBER
        )

    def shown(self, key: str) -> str:
        return self._site.display(self.standing[key].value, self.kind(key))

    def _fits(self, key: str, value: float) -> bool:
        if not key.endswith("setpoint"):
            return value >= 0
        low, high = self._site.setpoint_range(self._loop) or (1.0, 0.0)
        return low * (1 - 1e-6) <= value <= high * (1 + 1e-6)

    def _end(self, key: str, how: str) -> None:
        self._alarms.note(self._ended(key, how))
        del self.standing[key]

    def _ended(self, key: str, how: str) -> Event:
        action, code = key.split()
        message = f"the {code} of {self.shown(key)} from {self.standing[key].by} {how}"
        return Event("info", self._name, f"{action}_ended", message)
