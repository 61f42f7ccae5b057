"""`pumpd rehearse`."""

from pathlib import Path
from typing import Annotated

import typer

from config.errors import InputError
from controller.cli.arguments import SiteFile, seconds
from controller.cli.output import say

_LONGEST = 366 * 86400


def rehearse(
    site_file: SiteFile,
    duration: Annotated[
        str, typer.Option(metavar="TIME", help="How much time to simulate, such as '7 d'.")
    ] = "1 d",
    out: Annotated[
        Path, typer.Option(metavar="LOG", help="The log to write. It must not exist yet.")
    ] = Path("rehearsal.sqlite"),
) -> None:
    """Run a site on a simulated plant, much faster than real time.

    No real device is contacted. The simulated days begin today, or on the first day of the site's
    campaign if it has one.
    """
    import asyncio
    from dataclasses import replace
    from datetime import datetime, time
    from zoneinfo import ZoneInfo

    from controller.cli.rehearsal import hurried, simulated
    from controller.cli.service import Narrator, messages_to_stderr, on_stop_signal
    from controller.daemon.runner import Daemon
    from controller.store.writer import new_run
    from drivers.catalogue import load_site
    from simulators.clock import VirtualClock

    site, limit = hurried(load_site(site_file)), seconds(duration)
    site.require_devices()
    if limit > _LONGEST:
        raise InputError("--duration: a rehearsal lasts a year at most.")
    if out.exists():
        raise InputError(f"{out}: exists already. Remove it, or name another with --out.")
    site = replace(
        site, settings=site.settings.model_copy(update={"database": str(out.absolute())})
    )
    zone = ZoneInfo(site.settings.timezone)
    first = site.campaign.start if site.campaign else datetime.now(zone).date()
    clock = VirtualClock(datetime.combine(first, time(), zone).timestamp())

    async def main() -> None:
        async with simulated(site, clock) as served:
            with new_run(site, clock.wall(), source="simulated") as log:
                daemon = Daemon(served, clock, log, Narrator(site, 43200))
                on_stop_signal(daemon.stop)
                await daemon.run(limit)

    with messages_to_stderr():
        asyncio.run(main())
    say(f"The log is {out}. `pumpd compare` reads it.")
