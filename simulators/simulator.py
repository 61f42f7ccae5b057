"""A site's plant, served at the site's bus addresses."""

import ipaddress
from collections.abc import AsyncIterator
from contextlib import AsyncExitStack, asynccontextmanager
from dataclasses import replace
from pathlib import Path

from config.fields import Endpoint
from config.site import Site
from drivers.clock import Clock
from drivers.extras import require_extra
from drivers.modbus.connection import is_pty
from simulators.building_controller import BuildingController
from simulators.clock import VirtualClock
from simulators.faults import Faults
from simulators.line import Line
from simulators.plant import Plant
from simulators.serial_line import Pty, on_port
from simulators.tcp_server import on_socket
from simulators.wiring import Wiring


class Simulator:
    """A site's plant, devices and faults. The plant catches up with the clock at each request."""

    def __init__(self, site: Site, clock: Clock, driven: bool = True) -> None:
        """Build the plant and its devices.

        Unless `driven`, no virtual drive or starter turns a pump: the caller sets the speeds.
        """
        self._site = site
        self._clock = clock
        self._start = clock.monotonic()
        self.plant = Plant(site)
        self.wiring = Wiring(self.plant, driven)
        self.devices = self.wiring.devices
        self.controllers = {
            name: BuildingController(self.plant, self.wiring, name)
            for name, loop in site.loops.items()
            if loop.supervise and driven and not site.controls
        }
        self.faults = Faults(self.plant, self.wiring, self.controllers)
        if isinstance(clock, VirtualClock):  # Nobody asks while the adapter is unplugged.
            clock.listeners.append(self.catch_up)

    def catch_up(self) -> None:
        """Advance the plant to the clock's time."""
        self.plant.advance_to(self._clock.monotonic() - self._start)

    @asynccontextmanager
    async def serving(
        self, *, bind: str | None = None, real_ports: bool = False, free_ports: bool = False
    ) -> AsyncIterator[Site]:
        """Serve every bus, and yield the site with the addresses at which it is served.

        It binds loopback unless `bind` says otherwise. `free_ports` lets the system pick the ports.
        """
        buses, devices = {}, dict(self._site.devices)

        def place(endpoint: Endpoint) -> Endpoint:
            host = bind or (endpoint.host if is_loopback(endpoint.host) else "127.0.0.1")
            return Endpoint(host, 0 if free_ports else endpoint.port)

        async with AsyncExitStack() as stack:
            for name, bus in self._site.buses.items():
                line = Line(self._site, name, self.devices, self.faults, self.catch_up)
                if bus.bacnet:
                    require_extra("bacnet", self._site.path)
                    from simulators.bacnet import serving_bacnet, with_port

                    parts = self.wiring, self.faults, self.catch_up
                    devices |= stack.enter_context(serving_bacnet(self._site, name, *parts, place))
                    bus = bus.model_copy(update={"bacnet": with_port(place(bus.bacnet))})
                elif endpoint := bus.tcp or bus.rtu_over_tcp:
                    bound = await stack.enter_async_context(on_socket(line, place(endpoint)))
                    bus = bus.model_copy(update={bus.transport: bound})
                elif real_ports or (is_pty(bus.address) and not Path(bus.address).is_symlink()):
                    stack.enter_context(on_port(line))
                else:
                    pty = Pty(line)
                    stack.callback(pty.unplug)
                    pty.follow_faults()
                    self.faults.on_change.append(pty.follow_faults)
                    stack.callback(self.faults.on_change.remove, pty.follow_faults)
                buses[name] = bus
            yield replace(self._site, buses=buses, devices=devices)


def is_loopback(host: str) -> bool:
    try:
        return ipaddress.ip_address(host).is_loopback
    except ValueError:
        return host == "localhost"
