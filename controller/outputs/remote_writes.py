"""Checks what an automation system writes, over Modbus or BACnet, and passes it on as orders."""

import ipaddress
import math
from collections.abc import Mapping

from config.access import ServerKeys
from config.errors import RunError
from controller.model.events import Order
from controller.outputs.status_cache import StatusCache

MOST_REQUESTS = 1000
_REFRESH_SHARE = 0.1


class RemoteWrites:
    """The writes to one server, which `table` names in the site file."""

    def __init__(self, cache: StatusCache, table: str) -> None:
        self._cache, self._table = cache, table
        self._sent: dict[tuple[str, str], tuple[float | None, float]] = {}

    @property
    def keys(self) -> ServerKeys:
        return self._cache.site.servers[self._table]

    @property
    def lasting(self) -> float:
        """How long a value lasts: a little over `expire`, as not every repeat is passed on."""
        return self.keys.expire * (1 + _REFRESH_SHARE)

    def admits(self, client: str) -> bool:
        """Return whether anything may be written, and from this address."""
        site, keys, master = self._cache.site, self.keys, ipaddress.ip_address(client)
        listed = any(master in ipaddress.ip_network(writer) for writer in keys.writers)
        return bool(
            site.settings.mode != "observe" and keys.writable and (listed or not keys.writers)
        )

    def fits(self, loop: str, what: str, value: float) -> bool:
        """Return whether `value`, in SI, is within range. A float32 may miss a limit slightly."""
        site = self._cache.site
        if what != "setpoint":
            return value == round(value, 0) and 0 <= value <= (
                1 if what == "enable" else MOST_REQUESTS
            )
        low, high = site.setpoint_range(site.loops[loop]) or (1.0, 0.0)
        return low * (1 - 1e-7) <= value <= high * (1 + 1e-7)

    async def send(
        self, loop: str, values: Mapping[str, float | None], by: str, lasting: float | None = None
    ) -> bool:
        """Give the daemon the values, of which `None` ends one. Return whether it took them all."""
        if (self._cache.status or {"stale": True})["stale"]:
            return False
        now, pause, orders = self._cache.clock(), _REFRESH_SHARE * self.keys.expire, []
        for what, value in values.items():
            last, at = self._sent.get((loop, what), (None, -math.inf))
            if (
                value != last or now - at >= pause
            ):  # A master may repeat itself many times a second.
                self._sent.pop((loop, what), None)
                orders.append(Order("remote", loop, what, by, value, lasting or self.lasting))
        try:
            if orders and (await self._cache.send(orders)).refusal:
                return False
        except RunError:
            return False
        self._sent |= {(loop, order.code): (order.value, now) for order in orders}
        return True
