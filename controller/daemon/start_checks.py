"""What refuses a start with exit status 2. `pumpd check` makes the same checks."""

import os
from contextlib import suppress

from config.errors import InputError
from config.site import Site
from controller.daemon.host import refuse_short_watchdog
from controller.store.database import refuse_other_files
from controller.store.state import StateFolder
from drivers.extras import require_extras


def check_start(site: Site, simulated: bool = False) -> None:
    """Raise `InputError` if the daemon may not run `site` on this computer. Write nothing."""
    site.require_devices()
    require_extras(site)
    refuse_short_watchdog(site)
    with suppress(OSError):  # The start itself words that, as a failure which may pass.
        refuse_other_files(site.database)
    with suppress(OSError):
        if site.controls:
            _refuse_renamed_pumps(site, StateFolder(site.database, simulated))


def start_warnings(site: Site) -> list[str]:
    """Return what would trouble a start by this user, or one with `--simulated`."""
    found, folder = [], StateFolder(site.database, simulated=True)
    for path in (site.database, folder.path):
        if os.access(path, os.F_OK) and not os.access(path, os.R_OK | os.W_OK):
            found.append(f"this user cannot read and write {path}. The daemon's user must.")
    with suppress(OSError):
        renamed = folder.all_latches().keys() - site.pumps.keys() if site.controls else ()
        found += [
            f'a protection stopped "{name}" in a simulated run, and it is no longer a pump. '
            f"`pumpd run --simulated` needs `pumpd reset SITE {name}` first."
            for name in sorted(renamed)
        ]
    return found


def _refuse_renamed_pumps(site: Site, folder: StateFolder) -> None:
    """Refuse a site that lacks a pump which is kept off. Renaming a pump must not set it free."""
    faults = [
        f'{site.path}: "{name}" is locked out, and is no longer a pump. Lock out its new name if '
        f"it has one. Then free the old with `pumpd lockout SITE {name} --release`."
        for name in sorted(folder.lockouts.names().difference(site.pumps))
    ]
    faults += [
        f'{site.path}: "{name}" was stopped by a protection ({cause}), and is no longer a pump. '
        f"Find the cause, or lock out its new name. Then use `pumpd reset SITE {name}`."
        for name, cause in folder.all_latches().items()
        if name not in site.pumps
    ]
    if faults:
        raise InputError(*faults)
