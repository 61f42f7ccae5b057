"""Reads and writes the properties of BACnet/IP devices."""

import asyncio
from collections.abc import Sequence
from contextlib import suppress
from enum import Enum
from typing import Any

from bacpypes3.apdu import AbortPDU, AbortReason, ErrorRejectAbortNack
from bacpypes3.basetypes import ErrorCode
from bacpypes3.pdu import Address
from bacpypes3.primitivedata import Null, ObjectIdentifier

from config.fields import Endpoint
from config.network import Device
from drivers.bacnet.application import application, free_address
from drivers.slots import NO_ARRAY
from drivers.write import ObjectWrite

_OWN_INSTANCE = 4194302
_TRIES = 3

Object = tuple[str, int]
"""An object's type and its number."""


class SilenceError(Exception):
    """No reply came."""


class Refusal(Enum):
    """What stands in for a value that a device does not give."""

    NO_PROPERTY = "the object has no such property"
    OTHER = "it is refused, or malformed"


class Client:
    """One BACnet/IP application. Opening it raises `OSError` if its address cannot be had.

    If only the port is taken, it uses a free one: replies go to the port that asked.
    """

    def __init__(self, own: Endpoint, timeout: float, prefix: int = 32) -> None:
        self._timeout = timeout
        self.app = application(free_address(own), _OWN_INSTANCE, timeout, prefix)

    def close(self) -> None:
        self.app.close()

    async def read(self, device: Device, each: Object, what: str, index: int | None = None) -> Any:
        """Return one property, or a `Refusal`. Raise `SilenceError` if no reply comes."""
        call = self.app.read_property(_address(device), ObjectIdentifier(each), what, index)
        return await self._ask(call)

    async def read_patiently(
        self, device: Device, each: Object, what: str, index: int | None = None
    ) -> Any:
        """Do as `read` does, but ask again if a datagram is lost."""
        for _ in range(_TRIES - 1):
            with suppress(SilenceError):
                return await self.read(device, each, what, index)
        return await self.read(device, each, what, index)

    async def read_several(
        self, device: Device, objects: Sequence[Object], properties: Sequence[str]
    ) -> list[list[Any]] | None:
        """Return each object's properties from one request, or `None` if that is refused."""
        names = [ObjectIdentifier(each) for each in objects]
        wanted = [part for name in names for part in (name, list(properties))]
        results = await self._ask(self.app.read_property_multiple(_address(device), wanted))
        if not (isinstance(results, list) and results):
            return None
        found = {(name, str(what)): _value(value) for name, what, _, value in results}
        return [[found.get((name, what), Refusal.OTHER) for what in properties] for name in names]

    async def read_slots(self, device: Device, each: Object) -> int | None:
        """Return which priorities hold a value, or `NO_ARRAY`, or `None` if that is refused."""
        array = await self.read(device, each, "priority-array")
        if not isinstance(array, list):
            return NO_ARRAY if array is Refusal.NO_PROPERTY else None
        return sum((slot.null is None) << bit for bit, slot in enumerate(array[:16]))

    async def write(self, device: Device, write: ObjectWrite) -> str | None:
        """Write a present value. Return the device's reason if it refuses.

        Raise `SilenceError` if no reply comes.
        """

        async def call() -> str:
            value = Null(()) if write.value is None else write.value
            place = _address(device), ObjectIdentifier(write.object), "present-value"
            try:  # By name: the library's next argument is an index, and would be obeyed.
                return str(
                    await self.app.write_property(*place, value, priority=write.priority) or ""
                )
            except ErrorRejectAbortNack as error:
                if isinstance(error, AbortPDU):
                    raise
                return str(error)

        refusal = await self._ask(call())
        return refusal.value if isinstance(refusal, Refusal) else refusal or None

    async def _ask(self, call: Any) -> Any:
        try:
            async with asyncio.timeout(2 * self._timeout):
                return _value(await call)
        except TimeoutError:
            raise SilenceError from None
        except ErrorRejectAbortNack as error:
            aborted = isinstance(error, AbortPDU)
            if aborted and error.apduAbortRejectReason == AbortReason.noResponse:
                raise SilenceError from None
            return _value(error)
        except Exception:  # The library has many ways to say that a reply is malformed.
            return Refusal.OTHER


def _value(result: Any) -> Any:
    if (code := getattr(result, "errorCode", None)) is not None:
        return Refusal.NO_PROPERTY if code == ErrorCode.unknownProperty else Refusal.OTHER
    return Refusal.OTHER if result is None or isinstance(result, ErrorRejectAbortNack) else result


def _address(device: Device) -> Any:
    route = "" if device.mac is None else f"{device.network}:0x{device.mac.hex()}@"
    return Address(f"{route}{device.address}")
