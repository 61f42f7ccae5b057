"""Puts a daemon together with its log, its memory, its way in for orders and its servers."""

import logging
from collections.abc import Iterator
from contextlib import contextmanager

from config.site import Site
from controller.daemon.host import sole_commander
from controller.daemon.reload import Loader
from controller.daemon.requests import RequestHandler, secret_of
from controller.daemon.runner import Daemon
from controller.daemon.server_process import server_process
from controller.daemon.sinks import Sink
from controller.daemon.start_checks import check_start
from controller.orders.server import OrderServer
from controller.store.state_saver import saving_state
from controller.store.writer import Origin, new_run
from drivers.clock import Clock


@contextmanager
def started_daemon(
    site: Site,
    clock: Clock,
    *sinks: Sink,
    label: str = "",
    source: Origin = "plant",
    load: Loader | None = None,
) -> Iterator[Daemon]:
    """Yield a daemon that is ready to run. `load` reads its site file again, for a reload."""
    simulated = source != "plant"
    check_start(site, simulated)
    secret, warning = secret_of(site)
    if warning:
        logging.getLogger("pumpd").warning(warning)
    orders = OrderServer(site, secret)
    with (
        new_run(site, clock.wall(), label, source) as log,
        sole_commander(site),
        saving_state(site.database, simulated) as saver,
        server_process(site, orders, simulated) as servers,
    ):
        daemon = Daemon(site, clock, log, *sinks, saver=saver, servers=servers, source=source)
        daemon.take_orders_from(orders, RequestHandler(daemon, saver, orders, servers, load))
        yield daemon
