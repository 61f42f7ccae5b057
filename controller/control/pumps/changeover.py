"""A changeover from a running pump to a like standby, from its order until it is done."""

from collections.abc import Collection, Mapping

from config.site import Site
from controller.control.alarms.alarm_list import Alarms
from controller.control.cycle import Cycle
from controller.control.pumps.rotation import Eligibility
from controller.model.events import Event
from controller.model.memory import LoopMemory, Swap

_BETWEEN_CHANGEOVERS = 7200.0
"""Seconds. When the clocks go back, the same time of the week comes again within these."""
_PATIENCE = 600.0
"""Seconds that a changeover waits for its standby, beyond `min_off`. Later, it would surprise."""


class Changeover:
    """Keeps a changeover in the loop's memory, and raises an alarm if it cannot be carried out."""

    def __init__(
        self, site: Site, name: str, models: Mapping[str, str], alarms: Alarms, memory: LoopMemory
    ) -> None:
        self._name, self._models, self._alarms, self._memory = name, models, alarms, memory
        self._moment = site.loops[name].changeover
        self._patience = _PATIENCE + max(site.pumps[pump].min_off for pump in models)
        if memory.swap and memory.swap.pump not in models:
            memory.swap = None

    @property
    def retiring(self) -> str | None:
        return self._memory.swap.pump if self._memory.swap else None

    def order(
        self, by: str, serving: Collection[str], pumps: Mapping[str, Eligibility], now: float
    ) -> str | None:
        """Retire the pump with the most hours if one like it stands by, or else return why not."""
        relievable = [name for name in serving if name in pumps and self._standbys(name, pumps)]
        if self.retiring:
            self._note(f"a changeover is already under way, so {by} starts none")
            return "a changeover is already under way"
        if not relievable:
            self._note(f"no like pump stands by for the changeover by {by}")
            doubted = [n for n, p in pumps.items() if p.failed_at is not None and not p.obstacle]
            why = "".join(f", and {n} has failed before and needs a reset" for n in doubted)
            return f"no like pump stands by{why}" if serving else "no pump runs"
        self._memory.swap = Swap(max(relievable, key=lambda name: pumps[name].hours), by, now)
        self._note(f"{self.retiring} hands over, by {by}")
        return None

    def hand_back(self, pump: str, now: float) -> None:
        """Retire a pump after its exercise. Nobody has asked for that, so it may lapse."""
        self._memory.swap = Swap(pump, None, now)

    def is_scheduled(self, cycle: Cycle) -> bool:
        """Return true once when the site's weekly time comes."""
        last = self._memory.changed_over_at
        due = last is None or cycle.now - last > _BETWEEN_CHANGEOVERS
        if self._moment and due and self._moment.holds(cycle.local_time):
            self._memory.changed_over_at = cycle.now
            return True
        return False

    def follow(
        self,
        commanded: Collection[str],
        pumps: Mapping[str, Eligibility],
        in_trial: bool,
        now: float,
    ) -> None:
        """End the changeover once the retiring pump is released, or once it cannot be."""
        if (swap := self._memory.swap) is None:
            return
        if swap.pump not in commanded:
            self._memory.swap = None
            return
        like = [n for n in pumps if n != swap.pump and self._models[n] == self._models[swap.pump]]
        if in_trial:
            cause = "the loop needs the pumps that run"
        elif not any(
            pumps[n].failed_at is None and not (pumps[n].commanded and pumps[n].proven)
            for n in like
        ):
            obstacles = [f"{n} {pumps[n].obstacle}" for n in like if pumps[n].obstacle]
            cause = "; ".join(obstacles) or "no like pump stands by any longer"
        elif now - swap.at > self._patience:
            cause = "its standby is in hand, or cannot be read"
        else:
            return
        self._memory.swap = None
        if swap.by is not None:
            what = f"{swap.pump} has not handed over as {swap.by or 'an operator'} asked"
            self._alarms.report(self._name, "order_failed", f"{what}: {cause}")

    def _standbys(self, name: str, pumps: Mapping[str, Eligibility]) -> list[str]:
        return [
            other
            for other, pump in pumps.items()
            if self._models[other] == self._models[name]
            and not pump.commanded
            and pump.failed_at is None
        ]

    def _note(self, message: str) -> None:
        self._alarms.note(Event("info", self._name, "changeover", message))
