"""Reads BACnet/IP objects. It never writes or broadcasts."""

import asyncio
import errno
import logging
import socket
import struct
from collections.abc import Sequence
from typing import Any

from bacpypes3.apdu import AbortPDU, AbortReason, ErrorRejectAbortNack
from bacpypes3.basetypes import StatusFlags
from bacpypes3.ipv4.app import NormalApplication
from bacpypes3.local.device import DeviceObject
from bacpypes3.pdu import Address, IPv4Address
from bacpypes3.primitivedata import ObjectIdentifier
from bacpypes3.settings import settings

from config.fields import Endpoint
from config.points import Point
from config.site import Site
from drivers.clock import Clock
from drivers.codec import decode
from drivers.health import DeviceHealth
from drivers.plan import Request, plan
from drivers.reading import Quality, Reading
from drivers.worker import Worker, back_off

settings.route_aware = True  # A router is named in the site file, and not looked for.
logging.getLogger("bacpypes3").setLevel(logging.CRITICAL)

_PROPERTIES = ("present-value", "status-flags")
_FAULT, _OUT_OF_SERVICE = 1, 3
_OWN_INSTANCE = 4194302


class _SilenceError(Exception):
    pass


def application(address: Endpoint, timeout: float, instance: int = _OWN_INSTANCE) -> Any:
    """Open a BACnet/IP application at `address`.

    Raise `OSError` if that cannot be had. The address is tried first, because the library would
    wait for it, or share it. If the port is in use, pumpd's own instance takes a free one instead.
    """
    with socket.socket(socket.AF_INET, socket.SOCK_DGRAM) as probe:
        try:
            probe.bind(address)
        except OSError as error:
            if error.errno != errno.EADDRINUSE or instance != _OWN_INSTANCE:
                raise
            probe.bind((address.host, 0))  # Replies go to the port that asked.
            address = Endpoint(*probe.getsockname())
    device = DeviceObject(
        objectIdentifier=("device", instance),
        objectName="pumpd",
        apduTimeout=round(1000 * timeout),
        numberOfApduRetries=0,
    )
    return NormalApplication(device, IPv4Address(f"{address.host}/32:{address.port}"))


class BacnetWorker(Worker):
    """Reads one BACnet bus: its devices side by side, with one request at a time to each."""

    def __init__(self, site: Site, name: str, clock: Clock) -> None:
        super().__init__(site, name, clock)
        self._bus = site.buses[name]
        self._requests = [request for unit in self.units.values() for request in plan(unit.node)]
        self._app: Any = None
        self._tasks: dict[str, asyncio.Task[None]] = {}
        self._one_by_one: set[str] = set()

    def poll(self) -> None:
        """Start reading each device that has requests due, unless it is busy or backed off."""
        now = self._clock.monotonic()
        for name, unit in self.units.items():
            due = [r for r in self._requests if r.device == name and r.due <= now]
            if due and name not in self._tasks and now >= unit.failed_at + back_off(unit.failures):
                self._tasks[name] = asyncio.create_task(self._read_all(unit, due))
                if not unit.dead:  # The cycle does not wait for a probe.
                    self.idle.clear()

    async def run(self) -> None:
        """Wait until cancelled, then end the reads and close the port."""
        try:
            await asyncio.Event().wait()
        finally:
            for task in self._tasks.values():
                task.cancel()
            await asyncio.gather(*self._tasks.values(), return_exceptions=True)
            if self._app:
                self._app.close()

    async def _read_all(self, unit: DeviceHealth, requests: Sequence[Request]) -> None:
        assert self._bus.bacnet, "the bus is BACnet"
        try:
            self._app = self._app or application(self._bus.bacnet, self._bus.timeout)
            self.troubles.pop((self._name, "port_closed"), None)
            for request in requests:
                started = self._clock.monotonic()
                self.latest[request] = await self._read(unit, request), self._clock.monotonic()
                request.due = started + request.every
                self._answered(unit)
        except _SilenceError:
            self._spoil(request, Quality.NO_REPLY)
            self._count_failure(unit, "no reply")
        except OSError as error:
            remedy = "give this computer's own address"
            cause = f"cannot open {self._bus}: {error.strerror}; {remedy}"
            self.troubles[self._name, "port_closed"] = cause
            self._count_failure(unit, cause, at_once=True)
        finally:
            del self._tasks[unit.node.name]
            if all(self.units[name].dead for name in self._tasks):
                self.idle.set()

    async def _read(self, unit: DeviceHealth, request: Request) -> dict[str, Reading]:
        device, name = unit.node.device, unit.node.name
        route = "" if device.network is None else f"{device.network}:{device.mac}@"
        address = Address(f"{route}{device.address}")
        objects = [ObjectIdentifier(point.object) for _, point in request.points]
        found: dict[tuple[Any, str], Any] = {}
        if name not in self._one_by_one:
            wanted = [part for each in objects for part in (each, list(_PROPERTIES))]
            try:
                results = await self._ask(self._app.read_property_multiple(address, wanted))
            except _SilenceError:
                if unit.answered and not unit.dead:
                    raise
                results = None  # Some devices ignore a service that they lack.
            found = {(each, str(what)): value for each, what, _, value in results or ()}
        if not found:
            for key in ((each, what) for each in objects for what in _PROPERTIES):
                found[key] = await self._ask(self._app.read_property(address, *key))
            if not unit.dead or unit.answered == 0:
                self._one_by_one.add(name)
        return {
            point_name: _reading(point, *(found.get((each, what)) for what in _PROPERTIES))
            for (point_name, point), each in zip(request.points, objects, strict=True)
        }

    async def _ask(self, call: Any) -> Any:
        """Await `call`, and return its result, or `None` for a refusal or a malformed reply.

        Raise `_SilenceError` if no reply comes.
        """
        try:
            async with asyncio.timeout(2 * self._bus.timeout):
                return await call
        except TimeoutError:
            raise _SilenceError from None
        except ErrorRejectAbortNack as error:
            if (
                isinstance(error, AbortPDU)
                and error.apduAbortRejectReason == AbortReason.noResponse
            ):
                raise _SilenceError from None
        except Exception:  # The library has many ways to say that a reply is malformed.
            pass
        return None


def _reading(point: Point, value: Any, flags: Any) -> Reading:
    """Turn an object's value and status flags into a reading.

    A fault or being out of service makes it bad. Being in alarm, or overridden, does not.
    """
    if not (isinstance(value, int | float) and isinstance(flags, StatusFlags)):
        return Reading(None, Quality.REFUSED)
    if any(flags[bit] for bit in (_FAULT, _OUT_OF_SERVICE) if bit < len(flags)):
        return Reading(None, Quality.FLAGGED)
    return decode(point, struct.unpack(">4H", struct.pack(">d", value)))
