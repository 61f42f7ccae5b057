"""`pumpd alarms`."""

from typing import Annotated

import typer

from config.errors import RunError
from controller.cli.arguments import Json, SiteFile
from controller.cli.commands.status import print_alarms
from controller.cli.output import print_json, say


def alarms(
    site_file: SiteFile,
    subject: Annotated[
        str,
        typer.Argument(
            metavar="NAME",
            help="Take only the alarms of this pump, loop or device, or those with this code.",
        ),
    ] = "",
    ack: Annotated[
        bool, typer.Option("--ack", help="Acknowledge the alarms instead of listing them.")
    ] = False,
    json: Json = False,
) -> None:
    """List the running daemon's alarms, or acknowledge them."""
    from controller.cli.daemon_link import DaemonLink, operator
    from controller.control.alarms.conditions import CONDITIONS
    from controller.model.events import Order
    from controller.orders.parsing import check_subject

    link = DaemonLink(site_file)
    site = link.site
    check_subject(site, "" if subject in CONDITIONS else subject)
    now = link.status()
    if now["stale"]:
        raise RunError(f"{site.path}: the daemon's cycle is not running. Restart it.")
    standing = [a for a in now["alarms"] if subject in ("", a["subject"], a["code"])]
    if ack:
        waiting = [alarm for alarm in standing if not alarm["acknowledged"]]
        link.give(*(Order("acknowledge", a["subject"], a["code"], operator()) for a in waiting))
        say(f"Acknowledged {len(waiting)} alarm(s).")
    if json:
        print_json({"acknowledged": waiting} if ack else {"alarms": standing})
    elif not ack:
        print_alarms(site, standing)
