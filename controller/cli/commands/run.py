"""`pumpd run`."""

import signal
import sys
from typing import Annotated

import typer

from controller.cli.arguments import Duration, Simulated, SiteFile, refuse, seconds


def run(
    site_file: SiteFile,
    duration: Duration = None,
    label: Annotated[
        str,
        typer.Option(
            metavar="NAME",
            help="A name for this run in the log, by which `pumpd compare` can pick it.",
        ),
    ] = "",
    simulated: Simulated = False,
    bench: Annotated[
        bool,
        typer.Option(
            "--bench", help="Run a bench test: command the real drives, and simulate the water."
        ),
    ] = False,
) -> None:
    """Run the daemon for a site.

    Ctrl-C or SIGTERM ends it cleanly.
    """
    for number in (signal.SIGINT, signal.SIGTERM):  # Until the daemon is up, nothing needs undoing.
        signal.signal(number, lambda *_: sys.exit(0))

    from contextlib import AsyncExitStack
    from functools import partial

    from controller.cli.local import require_local
    from controller.cli.output import say
    from controller.cli.service import Narrator, SpeedFeed, messages_to_stderr, on_stop_signal
    from controller.daemon.host import ServiceManager
    from controller.daemon.sinks import Sink
    from controller.daemon.startup import started_daemon
    from controller.store.writer import Origin
    from drivers.catalogue import load_site
    from drivers.clock import SystemClock, run_precisely

    site, limit, clock = load_site(site_file), seconds(duration), SystemClock()
    if simulated:
        refuse("it commands real drives, so it cannot be --simulated. Leave one out.", bench=bench)
        require_local(site)

    async def main() -> None:
        async with AsyncExitStack() as stack:
            sinks: list[Sink] = [Narrator(site), ServiceManager()]
            wired = site
            if bench:
                from simulators.bench import on_a_bench

                wired, turn = await stack.enter_async_context(on_a_bench(site, clock))
                sinks.append(SpeedFeed(site, turn))
            origin: Origin = "bench" if bench else "simulated" if simulated else "plant"
            daemon = stack.enter_context(
                started_daemon(
                    wired,
                    clock,
                    *sinks,
                    label=label,
                    source=origin,
                    load=partial(load_site, site_file),
                )
            )
            on_stop_signal(daemon.stop)
            say(f"Logging to {site.database}")
            if site.web.listen:
                say(f"The page is at http://{site.web.listen}/")
            await daemon.run(limit)

    with messages_to_stderr():
        run_precisely(main())
