"""`pumpd forward`."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from config.errors import InputError, RunError
from controller.cli.arguments import DATABASE_VARIABLE, LogFile
from controller.cli.output import say

if TYPE_CHECKING:
    from controller.outputs.forwarding.database import Database
    from controller.outputs.forwarding.forwarder import Forwarder

_EVERY = 5.0
_BEHIND = "The database has rows that this log lacks, as after a restore. They stay as they are."
_OTHER_LOG = (
    "That name also has rows from another log. This is right if the log was replaced. If they are "
    "another site's, give this one its own --name."
)


def forward(
    log: LogFile,
    to: Annotated[
        str,
        typer.Option(
            metavar="URL",
            envvar=DATABASE_VARIABLE,
            help="The database to copy into, such as postgresql://user@host/database.",
        ),
    ],
    name: Annotated[
        str | None,
        typer.Option(
            metavar="SITE", help="The site's name in the database. Default: its name in the log."
        ),
    ] = None,
    once: Annotated[
        bool,
        typer.Option("--once", help="Stop as soon as the database has caught up with the log."),
    ] = False,
    every_row: Annotated[
        bool,
        typer.Option(
            "--every-row", help="Send every logged value, instead of a summary of each minute."
        ),
    ] = False,
) -> None:
    """Copy a log into PostgreSQL, and keep the copy up to date.

    Give the database's password in the environment variable PGPASSWORD.
    """
    import signal
    import sys

    database = central_database(to, "--to")
    if name is not None and not (name := name.strip()):
        raise InputError("--name: is empty. Give the site a name that no other has.")
    if once:
        _catch_up(log, database, name, every_row)
        return
    for number in (signal.SIGINT, signal.SIGTERM):  # A batch that is under way is simply undone.
        signal.signal(number, lambda *_: sys.exit(0))
    _keep_up(log, database, name, every_row)


def central_database(url: str, place: str) -> "Database":
    """Return the database at `url`, with a warning if other users could see its password."""
    import os

    from drivers.extras import require_extra

    require_extra("postgres", place)
    from controller.outputs.forwarding.database import Database

    database = Database(url, place)
    if database.has_password and url != os.environ.get(DATABASE_VARIABLE):
        say("Warning: other users can see a command line. Give the password in PGPASSWORD instead.")
    return database


def _catch_up(log: Path, database: "Database", name: str | None, every_row: bool) -> None:
    from controller.outputs.forwarding.forwarder import Forwarder, usual_name

    usual = usual_name(log)  # It also shows whether the log can be read.
    forwarder = Forwarder(log, name or usual, every_row)
    with database.connected() as connection:
        database.prepare(connection)
        forwarder.catch_up(connection)
    sent = f"{forwarder.sent['values']} value(s) and {forwarder.sent['events']} event(s)"
    say(f'Sent {sent} to {database}, as "{name or usual}".{_remarks(forwarder)}')


def _keep_up(log: Path, database: "Database", name: str | None, every_row: bool) -> None:
    """Forward for good. Say each fault once, and wait for its end: the log is the queue."""
    import time

    from controller.outputs.forwarding.forwarder import Forwarder, usual_name

    if log.suffix.lower() == ".toml" or log.is_dir():
        usual_name(log)  # It raises, with the remedy.
    said = ""
    while True:
        try:
            name = name or usual_name(log)
            forwarder = Forwarder(log, name, every_row)
            with database.connected() as connection:
                database.prepare(connection)
                while True:
                    forwarder.catch_up(connection)
                    doing = f'Forwarding {log} to {database}, as "{name}".'
                    said = _news(doing + _remarks(forwarder), said)
                    time.sleep(_EVERY)
        except (InputError, RunError) as error:
            said = _news(f"{error} pumpd keeps trying.", said)
            time.sleep(_EVERY)


def _remarks(forwarder: "Forwarder") -> str:
    return f" {_BEHIND}" * forwarder.is_behind + f" {_OTHER_LOG}" * bool(forwarder.other_logs)


def _news(message: str, said: str) -> str:
    if message != said:
        say(message)
    return message
