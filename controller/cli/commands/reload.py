"""`pumpd reload`."""

from controller.cli.arguments import SiteFile
from controller.cli.output import say


def reload(site_file: SiteFile) -> None:
    """Make the running daemon use the edited site file.

    The pumps do not stop, and their speeds do not jump.
    """
    from controller.cli.daemon_link import DaemonLink
    from drivers.catalogue import load_site

    load_site(site_file)
    DaemonLink(site_file).reload()
    say(f"The daemon now runs {site_file} as it stands.")
