"""Reads a site's points for a person."""

from collections.abc import AsyncIterator, Callable, Collection
from contextlib import AsyncExitStack, asynccontextmanager
from dataclasses import replace

from config.network import Bus
from config.site import Node, Site
from controller.commissioning.line_advice import MISSES_OF_A_DEAD_UNIT
from drivers.clock import SystemClock
from drivers.fieldbus import Fieldbus
from drivers.modbus.errors import NoReplyError, PortBusyError, PortError, RefusedError
from drivers.modbus.reader import PatientReader, Reader
from drivers.plan import plan
from drivers.reading import Quality, Reading

_BACNET_PATIENCE = 120.0


class LivePoints:
    """Reads the devices of some points, as often as it is asked to."""

    def __init__(self, site: Site, names: Collection[str], opener: Callable[[Bus], Reader]) -> None:
        wanted = {name.partition(".")[0] for name in names}
        self._nodes = [node for name, node in site.devices.items() if name in wanted]
        used = {node.device.bus: site.buses[node.device.bus] for node in self._nodes}
        self._readers = {n: PatientReader(opener(b), b) for n, b in used.items() if not b.bacnet}
        buses = {name: bus for name, bus in used.items() if bus.bacnet}
        devices = {node.name: node for node in self._nodes if node.device.bus in buses}
        observing = site.settings.model_copy(update={"mode": "observe"})  # So it has no targets.
        part = replace(site, settings=observing, buses=buses, devices=devices)
        self._bacnet = Fieldbus(part, SystemClock())
        self._cause = ""

    @property
    def cause(self) -> str:
        """The last reason why something could not be read."""
        return self._cause or next(iter(self._bacnet.troubles.values()), "no point can be read")

    @asynccontextmanager
    async def opened(self) -> AsyncIterator[None]:
        async with AsyncExitStack() as stack:
            for patient in self._readers.values():
                stack.callback(patient.reader.close)
            await stack.enter_async_context(self._bacnet.running())
            yield

    async def read(self, once: bool) -> dict[str, Reading]:
        """Return every point of the devices. If this is the only look, none is too old."""
        readings = dict(await self._bacnet.poll(_BACNET_PATIENCE, any_age=once))
        for node in self._nodes:
            if reader := self._readers.get(node.device.bus):
                readings |= await self._device(reader, node)
        return readings

    async def _device(self, reader: PatientReader, node: Node) -> dict[str, Reading]:
        readings = {f"{node.name}.{name}": Reading(None, Quality.NO_REPLY) for name in node.points}
        requests, misses, answers = plan(node), 0, False
        while requests and (answers or misses < MISSES_OF_A_DEAD_UNIT):
            request = requests.pop(0)
            try:
                place = request.table, request.address, request.count
                words = await reader.read(node.device.unit_id, *place, node.delay)
                readings |= request.decode(words)
                answers = True
            except PortBusyError:
                raise
            except NoReplyError as error:
                closed = isinstance(error, PortError)
                self._cause = str(error) if closed else f"{node.name} is not answering: {error}"
                misses += 1 + closed
            except RefusedError:
                requests += request.split() if len(request.points) > 1 else []
                readings |= {name: Reading(None, Quality.REFUSED) for name, _ in request.points}
                answers = True
        return readings
