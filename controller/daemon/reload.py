"""Reads a changed site file for a running daemon."""

from collections.abc import Callable
from dataclasses import replace

from config.changes import needing_restart
from config.errors import InputError
from config.loader import restore_site
from config.site import Site
from drivers.extras import require_extras

Loader = Callable[[], Site]


def changed_site(running: Site, load: Loader) -> Site:
    """Return the site as its file now is. Raise `InputError` if the daemon cannot take it."""
    site = load()
    # A simulator or a bench gives the daemon other buses than those that its file names.
    if keys := needing_restart(restore_site(running.source, running.path), site):
        raise InputError(
            *(f"{site.path}: {key}: cannot change while the daemon runs." for key in keys),
            "Undo that, or restart the daemon.",
        )
    require_extras(site)
    return replace(site, buses=running.buses, devices=running.devices)
