"""When a unit that is failing may be asked again, so that it leaves the bus to the others."""

import math
from collections.abc import Collection

from config.network import Bus
from drivers.health import DeviceHealth
from drivers.modbus.exchange import Exchange
from drivers.worker import LONGEST_BACK_OFF, back_off

_COSTLY, _REST = 0.7, 2.0
_FOR_VITAL, _FOR_OTHERS = (4.0, 15.0), (15.0, 60.0)
"""The wait between two costly probes: in holds of the gateway, and at most in seconds."""
_LONGEST_WITHOUT_A_TURN = 15.0


class Probes:
    """Rations the requests to one bus's failing units."""

    def __init__(self, bus: Bus, exchange: Exchange, units: Collection[DeviceHealth]) -> None:
        self._cost, self._exchange, self._units = bus.cost_of_silence, exchange, units
        self._failed_at = -math.inf
        self._turn_at = -math.inf
        """When a failing unit that control does not need was last read."""

    def is_costly(self, unit: DeviceHealth) -> bool:
        """Whether a request to it would probably hold up a gateway that sound units need."""
        if not unit.failures or unit.failed_at == -math.inf:
            return False
        slow = self._exchange.hold > _COSTLY or self._exchange.busy_with is not None
        return slow and any(not other.failures for other in self._units)

    def may_read(self, unit: DeviceHealth, now: float) -> bool:
        """Whether `unit` may be read now. Dead units get half the bus at most, however many."""
        if not unit.failures:
            return True
        waits = self._is_rationed(unit, now) or now < unit.failed_at + back_off(unit.failures)
        return not waits and self._may_hold(unit, now)

    def may_write(self, unit: DeviceHealth, now: float) -> bool:
        """Whether `unit` may be sent a command now. Dead units get a third of the time at most.

        They are tried more often than by polls, as a drive that hears and cannot answer still
        needs its watchdog fed.
        """
        if not unit.dead:
            return True
        dead = sum(each.dead for each in self._units)
        pause = min(2 * self._cost * dead, LONGEST_BACK_OFF)
        return now >= unit.failed_at + pause and self._may_hold(unit, now)

    def begin_read(self, unit: DeviceHealth, now: float) -> None:
        """Record that `unit` is about to be read."""
        if unit.failures and not unit.vital:
            self._turn_at = now

    def failed(self, now: float) -> None:
        """Record a probe that got no reply."""
        self._failed_at = now

    def _is_rationed(self, unit: DeviceHealth, now: float) -> bool:
        """Whether a unit that control does not need must wait, because a probe has just failed.

        Such units still get a turn now and then. In a long cycle, a dead unit that control needs
        is probed just before them every time, and would shut them out for good.
        """
        overdue = now >= max(self._turn_at, unit.failed_at) + _LONGEST_WITHOUT_A_TURN
        return now < self._failed_at + self._cost and not (unit.vital or overdue)

    def _may_hold(self, unit: DeviceHealth, now: float) -> bool:
        """Whether a probe may hold a gateway up now. Sound units get most of its time."""
        if not self.is_costly(unit) or (unit.vital and not unit.dead):
            return True
        holds, longest = _FOR_VITAL if unit.vital else _FOR_OTHERS
        own_wait = min(holds * self._exchange.hold, longest) * unit.dead
        rested = now >= self._failed_at + _REST * self._exchange.hold
        return rested and now >= unit.failed_at + own_wait
