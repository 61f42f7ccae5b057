"""`pumpd lockout`."""

from typing import Annotated

import typer

from config.errors import InputError
from controller.cli.arguments import SiteFile
from controller.cli.orders import Reason, command, give, live_status, operator
from controller.cli.output import say


def lockout(
    site_file: SiteFile,
    pump: Annotated[
        str | None, typer.Argument(metavar="PUMP", help="Without one, list the lockouts.")
    ] = None,
    release: Annotated[bool, typer.Option("--release", help="Let the pump run again.")] = False,
    reason: Reason = "",
) -> None:
    """Stop a pump, and keep it off across restarts. This is no electrical isolation."""
    from controller.model.events import Order
    from controller.store.state import StateFolder
    from drivers.catalogue import load_site

    site = load_site(site_file)
    locked = StateFolder(site.database).lockouts()
    if pump is None:
        if release:
            raise InputError("--release: of which pump? Name it.")
        print("\n".join(f"{n}: by {by}" for n, by in locked.items()) or "No pump is locked out.")
    elif release:
        if pump not in locked:
            raise InputError(
                f'{site.path}: "{pump}" is not locked out. `pumpd lockout` lists those.'
            )
        give(site, Order("release", pump, by=operator(reason)))
        say(f"{pump} is released, and may start.")
    else:
        command(site, "lockout", pump, reason)
        when = "No daemon is running, so nothing stops it now"
        if live_status(site):
            when = "The daemon sends the stop word, which a drive in hand or off the bus ignores"
        say(f"{pump} is locked out. {when}. Isolate the motor before any work on it.")
