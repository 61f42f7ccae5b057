"""`pumpd support`."""

from pathlib import Path
from typing import Annotated

import typer

from config.errors import InputError, RunError
from controller.cli.arguments import SiteFile, seconds
from controller.cli.output import say


def support(
    site_file: SiteFile,
    out: Annotated[
        Path | None,
        typer.Option(
            metavar="FILE", help="The new .zip file to write. Default: a dated one in this folder."
        ),
    ] = None,
    last: Annotated[
        str,
        typer.Option(metavar="TIME", help="How much of the end of the log's readings to include."),
    ] = "1 h",
) -> None:
    """Write a zip file to send to whoever supports the site.

    It holds no secret, but it does show the site's names, network addresses and operators.
    """
    import json
    from datetime import UTC, datetime

    from controller.cli.daemon_link import DaemonLink
    from controller.commissioning.support import parts_of, write_archive

    span, link, faults = seconds(last, "--last"), None, list[str]()
    try:
        link = DaemonLink(site_file)
        faults += link.fault.args if link.fault else ()
    except (InputError, RunError) as error:
        if not site_file.is_file() or site_file.suffix.lower() != ".toml":
            raise
        faults += error.args  # A site file that does not load is a common reason to ask for help.
    site = link.site if link else None
    parts = dict(parts_of(site_file, site, span))
    if link:
        parts["status.json"] = lambda: json.dumps(link.status(), indent=2)
    out = out or Path(f"pumpd-support-{datetime.now(UTC):%Y%m%dT%H%M%SZ}.zip")
    for fault in write_archive(out, parts, site, faults):
        say(f"Note: {fault}")
    say(
        "The archive shows the site's names, network addresses and operators. "
        "Look before you send it."
    )
    print(out)
