"""Puts a daemon together with its log, its memory and its servers."""

import logging
from collections.abc import Iterator
from contextlib import contextmanager, suppress

from config.errors import InputError
from config.site import Site
from controller.daemon.host import sole_commander
from controller.daemon.runner import Daemon, Sink
from controller.daemon.server_process import server_process
from controller.store.state import StateFolder, refuse_lost_lockouts, saving_state
from controller.store.writer import Origin, new_run
from drivers.clock import Clock
from drivers.extras import require_bacnet


@contextmanager
def started_daemon(
    site: Site, clock: Clock, *sinks: Sink, label: str = "", source: Origin = "plant"
) -> Iterator[Daemon]:
    site.require_devices()
    require_bacnet(site)
    refuse_lost_lockouts(site)
    secret = _secret(site)
    with (
        new_run(site, clock.wall(), label, source) as log,
        sole_commander(site),
        saving_state(site.database, source != "plant") as saver,
        server_process(site, secret) as servers,
    ):
        with suppress(OSError):  # The saver raises the alarm.
            StateFolder(site.database).keep_proof(secret)
        yield Daemon(site, clock, log, *sinks, saver=saver, servers=servers, source=source)


def _secret(site: Site) -> str | None:
    """A secret that has gone missing is no reason to leave the pumps."""
    try:
        return site.web.secret(site.path) if site.web.has_secret else None
    except InputError as error:
        logging.getLogger("pumpd").warning("Commands are off. %s", error)
        return None
