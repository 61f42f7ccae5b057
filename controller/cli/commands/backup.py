"""`pumpd backup`."""

from datetime import UTC, datetime
from pathlib import Path
from typing import Annotated

import typer

from controller.cli.arguments import LogFile


def backup(
    database: LogFile,
    copy: Annotated[
        str,
        typer.Argument(
            metavar="COPY",
            help="The new file to write, or a folder in which to write a dated copy.",
        ),
    ] = ".",
) -> None:
    """Copy a log into one self-contained file.

    This is safe while the daemon runs.
    """
    from controller.store.backup import back_up

    target = Path(copy)
    if target.is_dir() or copy.endswith(("/", "\\")):
        target /= f"{database.stem}-{datetime.now(UTC):%Y%m%dT%H%M%SZ}{database.suffix}"
    back_up(database, target)
    print(target)
