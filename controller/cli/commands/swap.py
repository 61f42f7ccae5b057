"""`pumpd swap`."""

from controller.cli.arguments import SiteFile
from controller.cli.orders import LoopArgument, Reason, command
from controller.cli.output import say


def swap(site_file: SiteFile, loop: LoopArgument, reason: Reason = "") -> None:
    """Hand a loop's running pump over to a standby. That one is proved first."""
    from drivers.catalogue import load_site

    site = load_site(site_file)
    command(site, "swap", loop, reason)
    say(f"The daemon swaps the lead of {loop}, if a like pump stands by.")
