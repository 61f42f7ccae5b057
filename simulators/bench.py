"""Hardware in the loop: real drives turn, and everything else is simulated."""

from collections.abc import AsyncIterator, Callable, Mapping
from contextlib import asynccontextmanager
from dataclasses import replace

from config.errors import InputError
from config.fields import Endpoint
from config.network import Bus
from config.site import Site
from drivers.clock import Clock
from simulators.simulator import Simulator

_LOOPBACK = Endpoint("127.0.0.1", 0)
_UNITS_A_BUS = 247


@asynccontextmanager
async def on_a_bench(
    site: Site, clock: Clock
) -> AsyncIterator[tuple[Site, Callable[[Mapping[str, float]], None]]]:
    """Simulate every device but the pumps' drives and starters.

    Yield the site with its sensors on the simulator, and a function that gives the simulator the
    real speeds.
    """
    real = {pump.device for pump in site.pumps.values() if pump.device}
    if not real:
        raise InputError(f"{site.path}: --bench: no pump has a drive. Give one a drive.")
    for name, loop in site.loops.items():
        for point in filter(None, (*loop.pressures, loop.flow, loop.head, loop.temperature)):
            if point.partition(".")[0] in real:
                raise InputError(
                    f'{site.path}: --bench: loop.{name} reads "{point}" from a real device. Move '
                    "that point to a device of its own, which is then simulated."
                )
    buses, devices = {}, {}
    for number, node in enumerate(node for node in site.devices.values() if node.name not in real):
        bus = f"simulated.{'bacnet' if node.device.address else number // _UNITS_A_BUS}"
        buses[bus] = Bus().model_copy(
            update={"timeout": 2.0, "bacnet" if node.device.address else "tcp": _LOOPBACK}
        )
        place = {"bus": bus, "unit_id": number % _UNITS_A_BUS + 1, "network": None, "mac": None}
        devices[node.name] = replace(node, device=node.device.model_copy(update=place))
    simulator = Simulator(
        replace(site, buses=buses, devices={**site.devices, **devices}), clock, driven=False
    )

    def turn(speeds: Mapping[str, float]) -> None:
        simulator.catch_up()
        for name, speed in speeds.items():
            simulator.plant.pumps[name].speed = speed

    async with simulator.serving(free_ports=True) as served:
        wired = {name: bus for name, bus in site.buses.items() if served.devices_on(name)}
        yield replace(served, buses={**wired, **served.buses}), turn
