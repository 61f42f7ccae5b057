"""`pumpd simulate`."""

from typing import Annotated

import typer

from controller.cli.arguments import Duration, SiteFile, seconds
from controller.cli.output import say


def simulate(
    site_file: SiteFile,
    duration: Duration = None,
    bind: Annotated[
        str | None,
        typer.Option(
            metavar="ADDRESS",
            help="The IP address to listen on. Default: loopback, which only this computer can "
            "reach.",
        ),
    ] = None,
    real_ports: Annotated[
        bool,
        typer.Option(
            "--real-ports",
            help="Answer on the site's real serial ports, instead of creating virtual ports "
            "(ptys) at their paths.",
        ),
    ] = False,
) -> None:
    """Serve a site's devices over Modbus, from a simulated plant.

    To run the daemon against them, use `pumpd run --simulated`.
    """
    import asyncio

    from config.errors import InputError
    from config.fields import is_host
    from controller.cli.service import on_stop_signal
    from drivers.catalogue import load_site
    from drivers.clock import SystemClock, run_precisely
    from simulators.simulator import Simulator

    site, limit, clock = load_site(site_file), seconds(duration), SystemClock()
    site.require_devices()
    if bind is not None and not is_host(bind):
        raise InputError(f'--bind: "{bind}" is no address of a host. Write, say, "127.0.0.1".')

    async def main() -> None:
        stopped = asyncio.Event()
        on_stop_signal(stopped.set)
        simulator, end = Simulator(site, clock), clock.monotonic() + limit
        async with simulator.serving(bind=bind, real_ports=real_ports) as served:
            for name, bus in served.buses.items():
                nodes = served.devices_on(name)
                units = ", ".join(f"{node.name} ({node.device.place})" for node in nodes)
                say(f"Serving {name}, {bus}: {units}")
                if bus.address != site.buses[name].address:
                    say(f"  The site file says {site.buses[name].address}; `run` will go there.")
            for name in simulator.controllers:
                say(f"The building's own controller runs the pumps of {name}.")
            if not site.controls and not any(p.speed for p in simulator.plant.pumps.values()):
                say(
                    "An observing daemon starts no pump. To have one running, add "
                    '[simulation.pump.NAME] with running = "80 %".'
                )
            while not stopped.is_set() and clock.monotonic() < end:
                simulator.catch_up()
                await clock.sleep(0.1)

    run_precisely(main())
