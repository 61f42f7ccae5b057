"""`pumpd swap`."""

from controller.cli.arguments import LoopArgument, Reason, SiteFile
from controller.cli.output import say


def swap(site_file: SiteFile, loop: LoopArgument, reason: Reason = "") -> None:
    """Change a loop over from its running pump to a standby.

    The standby must prove that it runs before the other pump stops.
    """
    from controller.cli.daemon_link import DaemonLink

    link = DaemonLink(site_file)
    link.give(link.order("swap", loop, reason))
    say(f"The daemon swaps the lead of {loop}.")
