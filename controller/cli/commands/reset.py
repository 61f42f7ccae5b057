"""`pumpd reset`."""

from typing import Annotated

import typer

from controller.cli.arguments import SiteFile
from controller.cli.orders import Reason, command
from controller.cli.output import say


def reset(
    site_file: SiteFile,
    pump: Annotated[str, typer.Argument(metavar="PUMP", help="The pump's name.")],
    reason: Reason = "",
) -> None:
    """Reset a pump's trip, or the protection that stopped it. The pump may then start."""
    from drivers.catalogue import load_site

    site = load_site(site_file)
    command(site, "reset", pump, reason)
    say(f"The daemon resets {pump}, which may then start.")
