"""`pumpd swap`."""

from controller.cli.arguments import LoopArgument, Reason, SiteFile
from controller.cli.output import say


def swap(site_file: SiteFile, loop: LoopArgument, reason: Reason = "") -> None:
    """Hand a loop's running pump over to a standby. That one is proved first."""
    from controller.cli.daemon_link import DaemonLink

    link = DaemonLink(site_file)
    link.give(link.order("swap", loop, reason))
    say(f"The daemon swaps the lead of {loop}.")
