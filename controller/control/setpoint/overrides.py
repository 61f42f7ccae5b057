"""What an operator, the automation system or a campaign has set in place of the site's values."""

from config.campaign import Strategy, Turn
from config.display import duration
from config.site import Site
from config.units import Kind, Quantity
from controller.control.alarms.alarm_list import Alarms
from controller.control.cycle import Cycle
from controller.model.events import Event, Order
from controller.model.memory import LoopMemory, Override

_AS_IT_STANDS = Strategy()


class Overrides:
    """An operator outranks the automation system, and both outrank a campaign."""

    def __init__(
        self, site: Site, loop: str, alarms: Alarms, memory: LoopMemory, now: float
    ) -> None:
        self._site, self._name, self._alarms = site, loop, alarms
        self._loop, self._campaign = site.loops[loop], site.campaign_of(loop)
        self.turn: Turn | None = None
        self.strategy = _AS_IT_STANDS
        allowed = {"override setpoint", "override speed"}
        allowed |= {
            f"remote {what}" for what in (site.modbus_server.writable if site.modbus_server else ())
        }
        # The site may have changed since the last run.
        memory.overrides = self.standing = {
            key: kept
            for key, kept in memory.overrides.items()
            if key in allowed and self._fits(key, kept.value)
        }
        for key, kept in self.standing.items():
            if (
                key.startswith("remote") and site.modbus_server
            ):  # It could not be refreshed meanwhile.
                kept.until = now + site.modbus_server.expire

    def obey(self, order: Order, now: float) -> None:
        key = f"{order.action} {order.code}"
        if order.value is None:
            for ended in [other for other in self.standing if other.startswith(key)]:
                self._end(ended, f"is ended by {order.by}")
        elif self._fits(key, order.value):
            if order.action == "override":
                self.obey(Order("override", by=order.by), now)
            before = self.standing.get(key)
            self.standing[key] = Override(order.value, now + order.seconds, order.by)
            # A value that the automation system keeps adjusting is in the log's rows.
            if before is None or (order.code == "enable" and before.value != order.value):
                what = f"{order.code} set to {self.shown(key)} for {duration(order.seconds)}"
                self._alarms.note(Event("info", self._name, order.action, f"{what} by {order.by}"))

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
        action, code = key.split()
        message = f"the {code} of {self.shown(key)} from {self.standing.pop(key).by} {how}"
        self._alarms.note(Event("info", self._name, f"{action}_ended", message))
