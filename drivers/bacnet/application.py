"""Opens a BACnet/IP application that nobody can write to. The library's own obeys anyone."""

import errno
import logging
import socket
from typing import Any, NamedTuple

from bacpypes3.apdu import SimpleAckPDU
from bacpypes3.errors import ExecutionError
from bacpypes3.ipv4.app import NormalApplication
from bacpypes3.local.device import DeviceObject
from bacpypes3.pdu import IPv4Address
from bacpypes3.settings import settings

from config.fields import Endpoint

settings.route_aware = True  # A router is named in the site file, and not looked for.
logging.getLogger("bacpypes3").setLevel(logging.CRITICAL)


def refusal(code: str, kind: str = "property") -> Exception:
    """Return the exception that becomes an error reply with this code and class."""
    error: Exception = ExecutionError(errorClass=kind, errorCode=code)
    return error


class Written(NamedTuple):
    """A write to one property. `value` is still encoded."""

    source: Any
    identifier: Any
    property: str
    array_index: int | None
    value: Any
    priority: int | None


class GuardedApplication(NormalApplication):  # type: ignore[misc]
    """Passes each write to `take_write`, which refuses it unless a subclass knows better.

    WritePropertyMultiple is rejected as a whole. Not every client can decode its error reply.
    """

    do_WritePropertyMultipleRequest = None  # noqa: N815

    async def take_write(self, written: Written) -> None:
        """Carry out one write, or raise a `refusal`."""
        raise refusal("writeAccessDenied")

    async def do_WritePropertyRequest(self, request: Any) -> None:  # noqa: N802
        what = request.objectIdentifier, str(request.propertyIdentifier), request.propertyArrayIndex
        await self.take_write(
            Written(request.pduSource, *what, request.propertyValue, request.priority)
        )
        await self.response(SimpleAckPDU(context=request))

    def get_services_supported(self) -> Any:
        services = super().get_services_supported()
        services[services.writePropertyMultiple] = 0
        return services


def free_address(wanted: Endpoint) -> Endpoint:
    """Return `wanted`, with a free port if its own is taken or 0. A foreign host raises."""
    with socket.socket(socket.AF_INET, socket.SOCK_DGRAM) as probe:
        try:
            probe.bind(wanted)
        except OSError as error:
            if error.errno != errno.EADDRINUSE:
                raise
            probe.bind((wanted.host, 0))
        return Endpoint(*probe.getsockname())


def application(
    address: Endpoint,
    instance: int,
    timeout: float,
    prefix: int = 32,
    kind: type[GuardedApplication] = GuardedApplication,
    device: Any = DeviceObject,
) -> Any:
    """Open an application of a `kind`, with a `device` object of that class.

    Raise `OSError` if the address cannot be had. It is tried first, because the library would
    wait for it, or share it. Broadcasts need the network's `prefix`.
    """
    with socket.socket(socket.AF_INET, socket.SOCK_DGRAM) as probe:
        probe.bind(address)
    own = device(
        objectIdentifier=("device", instance),
        objectName="pumpd",
        apduTimeout=round(1000 * timeout),
        numberOfApduRetries=0,
    )
    return kind(own, IPv4Address(f"{address.host}/{prefix}:{address.port}"))
