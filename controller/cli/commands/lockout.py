"""`pumpd lockout`."""

from typing import TYPE_CHECKING, Annotated

import typer

from config.errors import InputError, RunError
from controller.cli.arguments import Reason, SiteFile
from controller.cli.output import say

if TYPE_CHECKING:
    from controller.cli.daemon_link import DaemonLink


def lockout(
    site_file: SiteFile,
    pump: Annotated[
        str | None,
        typer.Argument(
            metavar="PUMP",
            help="The pump to lock out or release. Leave it out to list the lockouts.",
        ),
    ] = None,
    release: Annotated[
        bool, typer.Option("--release", help="End the lockout, so that the pump may run again.")
    ] = False,
    reason: Reason = "",
) -> None:
    """Stop a pump, and keep it off until you release it.

    The lockout lasts across restarts of the daemon. It is not electrical isolation: isolate the
    motor before any work on it.
    """
    from controller.cli.daemon_link import DaemonLink

    if pump is None and release:
        raise InputError("--release: needs a pump. Name the one to release.")
    link = DaemonLink(site_file)
    if pump is None:
        lines = (f"{name}: by {by}" for name, by in link.lockouts().items())
        print("\n".join(lines) or "No pump is locked out.")
    elif release:
        _release(link, pump, reason)
    else:
        _lock_out(link, pump, reason)


def _lock_out(link: "DaemonLink", pump: str, reason: str) -> None:
    """Give the daemon the lockout. If it is absent or hung, leave the file for it to find."""
    from controller.orders.client import NoAnswerError, NoDaemonError, unconfirmed_lockout

    order = link.order("lockout", pump, reason)
    effect = "The daemon sends the stop word, which a drive in hand or off the bus ignores"
    try:
        link.give(order)
    except (NoDaemonError, NoAnswerError):
        with link.state() as folder:
            folder.lockouts.add(pump, order.by)
        link = link.renewed()  # One may have started meanwhile.
        if link.stopped:
            effect = f"No daemon is running on {link.site.database}, so nothing stops it now"
        elif link.absence:
            raise RunError(f"{link.path}: {unconfirmed_lockout(pump)}") from None
        else:
            link.give(order)
    say(f"{pump} is locked out. {effect}. Isolate the motor before any work on it.")


def _release(link: "DaemonLink", pump: str, reason: str) -> None:
    from controller.cli.daemon_link import operator
    from controller.model.events import Order

    if pump not in link.lockouts():
        raise InputError(
            f'{link.path}: "{pump}" is not locked out. `pumpd lockout` lists those that are.'
        )
    if link.stopped:
        link.secret()
        with link.state() as folder:
            folder.lockouts.remove(pump)
        link = link.renewed()  # One may have started meanwhile.
    if not link.stopped:
        link.give(Order("release", pump, by=operator(reason)))
    say(f"{pump} is released, and may start if nothing else keeps it off.")
