"""`pumpd reset`."""

from typing import Annotated

import typer

from controller.cli.arguments import Reason, SiteFile
from controller.cli.output import say


def reset(
    site_file: SiteFile,
    pump: Annotated[str, typer.Argument(metavar="PUMP", help="The pump's name in the site file.")],
    reason: Reason = "",
) -> None:
    """Reset a pump that has tripped or failed, so that it may start.

    This resets the drive's trip, and clears a protection's stop or a failure that pumpd has
    recorded. It does not end a lockout: use `pumpd lockout --release` for that.
    """
    from controller.cli.daemon_link import DaemonLink

    link, cleared = DaemonLink(site_file), False
    # The latch of a pump that has been renamed keeps the daemon from starting.
    for simulated in (False, True) if link.stopped and pump not in link.site.pumps else ():
        with link.state(simulated) as folder:
            if pump in folder.all_latches():
                if link.site.web.source:
                    link.secret()
                folder.clear_latch(pump)
                cleared = True
    if cleared:
        say(f"The protection's stop of {pump} is cleared. Under a new name, it may start.")
    else:
        link.give(link.order("reset", pump, reason))
        say(f"The daemon resets {pump}, which may then start.")
