"""Keeps a record of the BACnet priorities that pumpd may hold, and releases those left behind."""

import asyncio
from collections.abc import Callable, Collection
from contextlib import closing, suppress
from dataclasses import replace

from config.fields import Endpoint
from config.network import Device
from config.site import Site
from controller.control.gate import release_write
from controller.model.events import Event
from controller.model.memory import Memory, Slot
from drivers.extras import has_extra
from drivers.health import Troubles
from drivers.slots import held_priorities

_TIMEOUT, _RETRY, _GIVE_UP_AFTER = 3.0, 30.0, 86400.0
_UNRELEASED = (
    "may still hold an earlier run's value, and cannot be released. Relinquish it at that device"
)


class SlotRecord:
    """Notes a site's slots in the memory before they are taken, and clears an earlier run's."""

    def __init__(self, site: Site, memory: Memory) -> None:
        self._named, self._troubles = slots_of(site), Troubles()
        places = {replace(slot, host="") for slot in self._named.values()}
        self._left = [slot for slot in memory.slots if replace(slot, host="") not in places]
        self.is_new = not set(self._named.values()) <= set(memory.slots)
        """Whether the memory has to be saved before the first write."""
        memory.slots = self.slots

    @property
    def slots(self) -> list[Slot]:
        return [*self._left, *self._named.values()]

    def troubles(self) -> Troubles:
        return self._troubles

    def given_back(self, still_held: Collection[str]) -> None:
        """Keep only the slots of the points that did not confirm the exit."""
        self._named = {name: slot for name, slot in self._named.items() if name in still_held}

    async def clear_left_behind(self, on_end: Callable[[Event], None]) -> None:
        """Release each slot that the site no longer names. Give up on a device after a day."""
        for _ in range(round(_GIVE_UP_AFTER / _RETRY)):
            for slot in list(self._left):
                if await release(slot):
                    self._left.remove(slot)
                    message = f"{describe(slot)}, which an earlier run took, is free"
                    on_end(Event("info", "pumpd", "slot_released", message))
            if not self._left:
                break
            cause = f"{describe(self._left[0])} {_UNRELEASED}"
            self._troubles = {("pumpd", "write_failed"): cause}
            await asyncio.sleep(_RETRY)
        abandoned, self._left, self._troubles = self._left, [], {}
        for slot in abandoned:
            on_end(Event("warning", "pumpd", "slot_abandoned", f"{describe(slot)} {_UNRELEASED}"))


def slots_of(site: Site) -> dict[str, Slot]:
    """Return the slot that the site takes in each of its BACnet targets."""
    found = {}
    for name, priority in site.targets.items():
        device, target = site.devices[name.partition(".")[0]].device, site.points[name].object
        if target and device.address and (own := site.buses[device.bus].bacnet):
            mac, address = (device.mac or b"").hex(), (device.address.host, device.address.port)
            found[name] = Slot(own.host, address, device.network, mac, target, priority)
    return found


def describe(slot: Slot) -> str:
    kind, number = slot.object
    return f"priority {slot.priority} of {kind},{number} at {_device(slot).place}"


async def release(slot: Slot) -> bool:
    """Relinquish the slot if it holds a value. Return whether it is known to hold none now."""
    if not has_extra("bacnet"):
        return False
    from drivers.bacnet.client import Client, SilenceError

    device = _device(slot)
    with suppress(OSError, SilenceError), closing(Client(_own_address(slot), _TIMEOUT)) as client:

        async def is_held() -> bool:
            slots = await client.read_slots(device, slot.object)
            return slots is not None and slot.priority in held_priorities(slots)

        if not await is_held():
            return True
        await client.write(device, release_write(slot))
        return not await is_held()
    return False


def _own_address(slot: Slot) -> Endpoint:
    """Return a free port at the address that the slot was taken from, if that is still ours."""
    from drivers.bacnet.application import free_address

    try:
        return free_address(Endpoint(slot.host, 0))
    except OSError:
        return Endpoint("0.0.0.0", 0)


def _device(slot: Slot) -> Device:
    mac = bytes.fromhex(slot.mac) or None
    return Device.model_construct(
        bus="", unit_id=0, address=Endpoint(*slot.device), network=slot.network, mac=mac
    )
