"""The daemon's dealings with its computer: the service manager, and other pumpds."""

import hashlib
import os
import socket
import tempfile
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path

from filelock import FileLock, Timeout

from config.errors import InputError, RunError
from config.site import Site
from controller.model.channels import Row
from controller.model.events import Event

_SHARED_LOCKS = "/run/lock"


class ServiceManager:
    """Tells systemd that pumpd is ready after its first cycle, and alive after each."""

    def __init__(self) -> None:
        address = os.environ.get("NOTIFY_SOCKET", "")
        self._address = "\0" + address[1:] if address.startswith("@") else address
        self._message = b"READY=1\nWATCHDOG=1"

    def add(self, time: float, row: Row) -> None:
        if self._send(self._message):
            self._message = b"WATCHDOG=1"

    def note(self, time: float, event: Event) -> None:
        if event.code == "stopped":
            self._send(b"STOPPING=1")

    def _send(self, message: bytes) -> bool:
        if self._address:
            with suppress(OSError), socket.socket(socket.AF_UNIX, socket.SOCK_DGRAM) as channel:
                channel.setblocking(False)
                return bool(channel.sendto(message, self._address))
        return False


def refuse_short_watchdog(site: Site) -> None:
    """Raise `InputError` if systemd's watchdog would end pumpd between two cycles."""
    patience = os.environ.get("WATCHDOG_USEC", "")
    watched = os.environ.get("NOTIFY_SOCKET") and patience.isdigit()
    if watched and 0 < int(patience) < 2e6 * site.settings.cycle:
        raise InputError(
            f"{site.path}: site.cycle is over half the service's WatchdogSec, so systemd "
            "would kill pumpd. Raise WatchdogSec."
        )


@contextmanager
def sole_commander(site: Site) -> Iterator[None]:
    """Lock the site's drives and targets on the network, or two daemons could fight over one."""
    folder = _SHARED_LOCKS if os.access(_SHARED_LOCKS, os.W_OK) else tempfile.gettempdir()
    with ExitStack() as stack:
        for place, rival in _written_places(site).items():
            digest = hashlib.sha256(place.encode()).hexdigest()
            lock = FileLock(Path(folder, f"pumpd-{digest[:16]}.lock"))
            try:
                stack.enter_context(lock.acquire(timeout=0))
            except Timeout:
                raise RunError(f"{rival}. Stop that one first.") from None
            except OSError:
                pass  # Another user's file, or a full disk. Neither is a reason to leave a pump.
        yield


def _written_places(site: Site) -> dict[str, str]:
    """Return what the site writes, each with the words for finding another pumpd there."""
    found = {}
    for name in {pump.device for pump in site.pumps.values() if site.controls} - {None}:
        device = site.devices[str(name)].device
        if not (bus := site.buses[device.bus]).serial:
            rival = f"{bus.address}: another pumpd commands unit {device.unit_id} on this port"
            found[f"{bus.address} {device.unit_id}"] = rival
    for name in site.targets:
        device, point = site.devices[name.partition(".")[0]].device, site.points[name]
        within = point.object or (site.buses[device.bus].place, point.table, point.address)
        found[f"{device.place} {within}"] = f"{name}: another pumpd writes this point"
    return found
