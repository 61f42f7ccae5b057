"""The real daemon against the simulator, on a clock that does not wait."""

from collections.abc import AsyncIterator
from contextlib import asynccontextmanager
from dataclasses import replace

import tomlkit

from config.faults import TARGETS
from config.fields import Endpoint
from config.loader import restore_site
from config.site import Site
from drivers.clock import Clock
from simulators.simulator import Simulator

FAST_CYCLE = 20


def with_setting(site: Site, key: str, value: str, text: str | None = None) -> Site:
    """Return `site` with one key of `[site]` changed. `text` is in place of the site's own."""
    document = tomlkit.parse(text or site.source.text)
    document.setdefault("site", {})[key] = value
    return restore_site(replace(site.source, text=tomlkit.dumps(document)), site.path)


def hurried(site: Site, text: str | None = None) -> Site:
    """Return `site` with a long cycle, so that a day takes seconds.

    Gains that were tuned for a shorter cycle would hunt, so they give way to the default ones.
    """
    document = tomlkit.parse(text or site.source.text)
    for loop in document.get("loop", {}).values() if site.settings.cycle < FAST_CYCLE else ():
        if "temperature_setpoint" not in loop:
            loop.pop("pid", None)
    site = with_setting(site, "cycle", f"{FAST_CYCLE} s", tomlkit.dumps(document))
    keys = {"start": 0.0, "step": FAST_CYCLE / 4, "drive_watchdog": 3.0 * FAST_CYCLE}
    return replace(site, simulation=site.simulation.model_copy(update=keys))


@asynccontextmanager
async def simulated(site: Site, clock: Clock) -> AsyncIterator[Site]:
    """Yield the site on a simulator of its own, over loopback. No real port is touched."""
    loopback = {
        "serial": None,
        "rtu_over_tcp": None,
        "echo": False,
        "tcp": Endpoint("127.0.0.1", 0),
    }
    buses = {
        name: bus if bus.bacnet else bus.model_copy(update=loopback)
        for name, bus in site.buses.items()
    }
    devices = {
        n: replace(d, device=d.device.model_copy(update={"delay": 0.0}))
        for n, d in site.devices.items()
    }
    async with Simulator(replace(site, buses=buses, devices=devices), clock).serving(
        free_ports=True
    ) as served:
        # A busy machine must not look like a dead device.
        patient = not any("bus" in TARGETS[fault.kind] for fault in site.simulation.faults)
        buses = {
            n: bus.model_copy(update={"timeout": 5.0 if patient else 0.1})
            for n, bus in served.buses.items()
        }
        yield replace(served, buses=buses)
