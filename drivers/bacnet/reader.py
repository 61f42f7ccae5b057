"""Reads one device's points, in requests as large as it turns out to answer."""

import math
import struct
from collections.abc import Sequence
from typing import Any

from bacpypes3.basetypes import StatusFlags

from config.network import Device
from config.points import Point
from drivers.bacnet.client import Client, Object, Refusal, SilenceError
from drivers.clock import Clock
from drivers.codec import decode
from drivers.plan import MOST_OBJECTS
from drivers.reading import Quality, Reading
from drivers.worker import back_off

PROPERTIES = ("present-value", "status-flags")
_FAULT, _OUT_OF_SERVICE = 1, 3
_MISSES_TO_SHRINK, _GROWS_AFTER = 2, 600.0
_LONGEST_FOR_AN_IGNORED_OBJECT = 30.0


class DeviceReader:
    """Reads one device's objects, in requests as large as it will answer.

    Devices drop requests that are too large, or that name one troublesome object.
    So after any failure the objects are read singly, which shows which of the two it was.
    """

    def __init__(self, device: Device, clock: Clock) -> None:
        self._device, self._clock = device, clock
        self._most, self._shrunk_at = MOST_OBJECTS, math.inf
        """How many objects one request may name. With none, it lacks ReadPropertyMultiple."""
        self._missed: list[int] = []
        """The sizes of the requests that it has lately dropped."""
        self._ignored: dict[Object, tuple[int, float]] = {}
        """For each object that is read by itself, its misses and when it is next tried."""
        self._last_good: Object | None = None
        self._turn = 0

    async def read(self, client: Client, points: Sequence[tuple[str, Point]]) -> dict[str, Reading]:
        """Return the points' readings. Raise `SilenceError` if the device answers nothing."""
        now = self._clock.monotonic()
        if now > self._shrunk_at + _GROWS_AFTER:  # The drops may have been the network's.
            self._most, self._shrunk_at = min(max(2 * self._most, 1), MOST_OBJECTS), now
        objects = list(dict.fromkeys(point.object for _, point in points if point.object))
        left = [each for each in objects if each not in self._ignored]
        due = [each for each in objects if each not in left and self._ignored[each][1] <= now]
        found: dict[Object, Sequence[Any]] = {}
        while left:
            size = self._most or len(left)
            found |= await self._read_group(client, left[:size])
            left = left[size:]
        found |= await self._read_singly(client, due, alive=bool(found))
        return {
            name: reading_of(point, *found[point.object])
            if point.object and point.object in found
            else Reading(None, Quality.NO_REPLY)
            for name, point in points
        }

    async def _read_group(self, client: Client, group: list[Object]) -> dict[Object, Sequence[Any]]:
        if not self._most:
            return await self._read_singly(client, group)
        try:
            if values := await client.read_several(self._device, group, PROPERTIES):
                self._missed = [size for size in self._missed if size > len(group)]
                self._last_good = group[0]
                return dict(zip(group, values, strict=True))
            misses = _MISSES_TO_SHRINK
        except SilenceError:
            misses = 1
        found = await self._read_singly(client, group)
        if len(found) == len(group):
            self._missed = [*self._missed, *[len(group)] * misses][-_MISSES_TO_SHRINK:]
            if len(self._missed) == _MISSES_TO_SHRINK:
                self._most, self._shrunk_at = len(group) // 2, self._clock.monotonic()
                self._missed = [self._most]
        return found

    async def _read_singly(
        self, client: Client, objects: list[Object], alive: bool = False
    ) -> dict[Object, Sequence[Any]]:
        found: dict[Object, Sequence[Any]] = {}
        for each in objects:
            try:
                found[each] = [await client.read(self._device, each, what) for what in PROPERTIES]
                self._ignored.pop(each, None)
                self._last_good = each
            except SilenceError:
                if not (alive or found):
                    await self._ask_another(client, each, objects)
                misses = self._ignored.get(each, (0, 0.0))[0] + 1
                pause = back_off(misses, _LONGEST_FOR_AN_IGNORED_OBJECT)
                self._ignored[each], alive = (misses, self._clock.monotonic() + pause), True
        return found

    async def _ask_another(self, client: Client, silent: Object, objects: list[Object]) -> None:
        """Raise `SilenceError` unless the device answers for some other object."""
        others = [each for each in (self._last_good, *objects) if each and each != silent]
        if not others:
            raise SilenceError
        self._turn += 1  # That one may be ignored too, so each has its turn.
        await client.read(self._device, others[(self._turn - 1) % len(others)], PROPERTIES[0])
        self._turn = 0


def reading_of(point: Point, value: Any, flags: Any) -> Reading:
    """Turn an object's value and status flags into a reading.

    A fault or being out of service makes it bad. Being in alarm, or overridden, does not.
    """
    flags = () if flags is Refusal.NO_PROPERTY else flags
    if not (isinstance(value, int | float) and isinstance(flags, StatusFlags | tuple)):
        return Reading(None, Quality.REFUSED)
    if any(flags[bit] for bit in (_FAULT, _OUT_OF_SERVICE) if bit < len(flags)):
        return Reading(None, Quality.FLAGGED)
    return decode(point, struct.unpack(">4H", struct.pack(">d", value)))
