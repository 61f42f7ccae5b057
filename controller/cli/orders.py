"""What the commands that speak to a daemon share."""

import getpass
import time
from contextlib import suppress
from typing import TYPE_CHECKING, Annotated, Any

import typer

from config.errors import InputError, RunError

if TYPE_CHECKING:
    from config.site import Site
    from controller.model.events import Order

_LATE = 7.0

LoopArgument = Annotated[str, typer.Argument(metavar="LOOP", help="The loop's name.")]
Reason = Annotated[str, typer.Option("--reason", metavar="TEXT", help="For the log.")]


def operator(reason: str = "") -> str:
    name = "an operator"
    with suppress(OSError, KeyError):
        name = getpass.getuser()
    return f"{name} ({reason})" if reason else name


def live_status(site: "Site") -> dict[str, Any] | None:
    """The running daemon's status, which is up to a few seconds old."""
    from controller.store.database import has_writer
    from controller.store.state import StateFolder

    with suppress(OSError):
        if not has_writer(site.database):
            return None
    memory = StateFolder.latest_memory(site.database)
    if memory is None or memory.ended or not memory.status:
        return None
    age = time.time() - (memory.saved_at or 0.0)
    return memory.status | {
        "age_s": round(age, 3),
        "stale": abs(age) > _LATE + 2 * site.settings.cycle,
    }


def required_status(site: "Site") -> dict[str, Any]:
    if (status := live_status(site)) is None:
        raise RunError(f"{site.path}: no daemon is running it. `pumpd run` starts one.")
    return status


def command(site: "Site", action: str, subject: str, reason: str, *values: str) -> None:
    from controller.orders.parsing import order_for

    try:
        order = order_for(site, action, subject, operator(reason), *values)
    except InputError as error:
        raise InputError(f"{site.path}: {error}") from None
    give(site, order)


def give(site: "Site", *orders: "Order") -> None:
    """Only a lockout can be given while no daemon runs."""
    from controller.store.state import StateFolder

    secret, folder = site.web.secret(site.path), StateFolder(site.database)
    lasting = all(order.action in ("lock_out", "release") for order in orders)
    status = live_status(site) if lasting else required_status(site)
    if status and status["stale"] and not lasting:
        raise RunError(f"{site.path}: the daemon's cycle is not running, so nothing was done.")
    try:
        if status and not folder.proves(secret):
            raise InputError(
                f"{site.path}: the secret is not the running daemon's. Correct it, or restart the "
                "daemon if it has changed."
            )
        for order in orders:
            folder.give(order)
    except OSError as error:
        raise RunError(
            f"{folder.path}: {error.strerror}. Run this as the user that runs the daemon."
        ) from error
