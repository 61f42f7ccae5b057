"""`pumpd alarms`."""

from typing import Annotated

import typer

from config.errors import RunError
from controller.cli.arguments import Json, SiteFile
from controller.cli.commands.status import print_alarms
from controller.cli.orders import give, operator, required_status
from controller.cli.output import print_json, say


def alarms(
    site_file: SiteFile,
    subject: Annotated[
        str, typer.Argument(metavar="NAME", help="A pump, loop or device, or an alarm's code.")
    ] = "",
    ack: Annotated[bool, typer.Option("--ack", help="Acknowledge them.")] = False,
    json: Json = False,
) -> None:
    """List the running daemon's alarms, or acknowledge them."""
    from controller.control.alarms.conditions import CONDITIONS
    from controller.model.events import Order
    from controller.orders.parsing import check_subject
    from drivers.catalogue import load_site

    site = load_site(site_file)
    check_subject(site, "" if subject in CONDITIONS else subject)
    now = required_status(site)
    if now["stale"]:
        raise RunError(f"{site.path}: the daemon's cycle is not running. Restart it.")
    standing = [a for a in now["alarms"] if subject in ("", a["subject"], a["code"])]
    if ack:
        waiting = [alarm for alarm in standing if not alarm["acknowledged"]]
        give(site, *(Order("acknowledge", a["subject"], a["code"], operator()) for a in waiting))
        say(f"Acknowledged {len(waiting)} alarm(s).")
    if json:
        print_json({"acknowledged": waiting} if ack else {"alarms": standing})
    elif not ack:
        print_alarms(site, standing)
