"""The log as a file: opening it for its one writer or for a reader, and telling its faults."""

import os
import sqlite3
from contextlib import AbstractContextManager, nullcontext, suppress
from datetime import UTC, datetime
from itertools import count
from pathlib import Path

import sqlalchemy as sa
from filelock import FileLock, Timeout
from sqlalchemy.pool import StaticPool

from config.errors import InputError, RunError
from config.text import is_database
from controller.store.schema import REVISION

_WAL_LIMIT = 16 * 2**20
_PAGE_SIZE = 2048
"""For a new log. Each commit writes whole pages, so smaller ones wear the disk less."""
_BUSY_WAIT = 0.2
_LOG_SUFFIXES = (".sqlite", ".sqlite3", ".db")
_PASSING = (sqlite3.SQLITE_BUSY, sqlite3.SQLITE_LOCKED, sqlite3.SQLITE_FULL, sqlite3.SQLITE_IOERR)
_DAMAGE = (sqlite3.SQLITE_CORRUPT, sqlite3.SQLITE_NOTADB)


def sole_writer(path: Path) -> AbstractContextManager[object]:
    """Take the log's lock, or raise `RunError`: two writers could corrupt the file.

    The system frees the lock if its holder dies.
    """
    try:
        return FileLock(f"{path.resolve()}.lock").acquire(timeout=_BUSY_WAIT)
    except Timeout:
        raise RunError(f"{path}: another pumpd is writing this log. Stop that one.") from None


def has_writer(path: Path) -> bool:
    """Whether a process holds the log's lock. Raise `OSError` if this user may not ask."""
    lock = Path(f"{path.resolve()}.lock")
    try:
        with FileLock(lock).acquire(timeout=0) if lock.exists() else nullcontext():
            return False
    except Timeout:
        return True


def refuse_other_files(path: Path) -> None:
    """Raise `InputError` if `path` is another program's file, or a newer pumpd's log.

    A file that is no database passes for a damaged log only by its name, or its past.
    """
    was_a_log = path.suffix.lower() in _LOG_SUFFIXES or Path(f"{path}.state").exists()
    if not was_a_log and path.exists() and path.stat().st_size and not is_database(path):
        raise InputError(f"{path}: exists and is not a pumpd log. Change site.database.")
    if is_database(path):
        # Even a reader leaves files beside a log, which could shut the service out after sudo.
        in_use = Path(f"{path}-wal").exists() and Path(f"{path}-shm").exists()
        engine = _reader(path, "mode=ro" if in_use else "immutable=1")
        try:
            with suppress(sa.exc.DBAPIError), engine.connect() as connection:
                _revision(connection, path)
        finally:
            engine.dispose()


def may_pass(error: sa.exc.DBAPIError) -> bool:
    return getattr(error.orig, "sqlite_errorcode", 0) & 0xFF in _PASSING


def is_damage(error: sa.exc.DBAPIError) -> bool:
    emptied = "no such table" in str(error.orig)
    return emptied or getattr(error.orig, "sqlite_errorcode", 0) & 0xFF in _DAMAGE


def cause_of(error: Exception) -> str:
    return str(getattr(error, "orig", None) or getattr(error, "strerror", None) or error)


def set_aside(path: Path) -> Path:
    """Renames a damaged log, with its journal, and returns the new name."""
    stamp = f"{path.stem}.corrupt-{datetime.now(UTC):%Y%m%dT%H%M%SZ}"
    names = (path.with_name(f"{stamp}{f'-{n}' if n else ''}{path.suffix}") for n in count())
    kept = next(name for name in names if not name.exists())
    for ending in ("-wal", "-shm", ""):
        with suppress(FileNotFoundError):
            Path(f"{path}{ending}").rename(f"{kept}{ending}")
    return kept


def empty_wal(engine: sa.Engine) -> None:
    """Move the `-wal` file's rows into the log. They would not follow a log that is moved."""
    connection = engine.raw_connection().driver_connection
    with suppress(sqlite3.Error):
        if connection:
            connection.execute("PRAGMA wal_checkpoint(TRUNCATE)")


def sync_commits(engine: sa.Engine, wanted: bool) -> None:
    """Choose whether commits wait for the disk. Those that do not are still safe from a kill."""
    if connection := engine.raw_connection().driver_connection:
        connection.execute(f"PRAGMA synchronous={'FULL' if wanted else 'NORMAL'}")


def wal_size(path: Path) -> int:
    try:
        return Path(f"{path}-wal").stat().st_size
    except FileNotFoundError:
        return 0


def probe(path: Path) -> None:
    """Reads the log's end afresh, past the writer's cache, to bring any damage to light."""
    engine = _reader(path, "mode=ro")
    try:
        with engine.connect() as connection:
            connection.exec_driver_sql("SELECT max(id) FROM samples")
    finally:
        engine.dispose()


def open_for_writing(path: Path) -> sa.Engine:
    """Open the log at `path`, and create or migrate it as needed. A migration is all or nothing."""

    def connect() -> sqlite3.Connection:
        return sqlite3.connect(
            path, timeout=_BUSY_WAIT, isolation_level=None, check_same_thread=False
        )

    engine = sa.create_engine("sqlite://", creator=connect, poolclass=StaticPool)
    try:
        with engine.connect() as connection:
            revision = _revision(connection, path)
            for pragma in (
                f"page_size={_PAGE_SIZE}",
                "journal_mode=WAL",
                "synchronous=FULL",
                f"journal_size_limit={_WAL_LIMIT}",
            ):
                connection.exec_driver_sql(f"PRAGMA {pragma}")
        # Left to itself the driver commits before each CREATE TABLE.
        sa.event.listen(engine, "begin", lambda c: c.exec_driver_sql("BEGIN IMMEDIATE"))
        if revision != REVISION:
            with engine.begin() as connection:
                _migrate(connection)
    except BaseException:
        engine.dispose()
        raise
    return engine


def open_for_reading(path: Path) -> sa.Engine:
    """Open the log at `path`. Each statement is its own transaction, so the writer never waits."""
    if not path.is_file() or path.suffix.lower() == ".toml":
        found = "a folder" if path.is_dir() else "a site file" if path.exists() else ""
        cause = f"this is {found}" if found else "no such file"
        raise InputError(f"{path}: {cause}. Name the log, which site.database sets.")
    if not is_database(path):
        raise InputError(
            f"{path}: not a pumpd log, or a damaged one. Name the file that site.database sets, "
            "or try sqlite3's .recover on it."
        )
    # On read-only media SQLite cannot make its index file. No writer can be at work there.
    frozen = not os.access(path.parent, os.W_OK) and not Path(f"{path}-wal").exists()
    engine = _reader(path, "immutable=1" if frozen else "mode=ro")
    try:
        with engine.connect() as connection:
            if _revision(connection, path) is None:
                raise InputError(f"{path}: holds nothing yet. Run the site first.")
    except BaseException:
        engine.dispose()
        raise
    return engine


def _reader(path: Path, option: str) -> sa.Engine:
    uri = f"{path.resolve().as_uri()}?{option}"
    return sa.create_engine(
        "sqlite://",
        creator=lambda: sqlite3.connect(uri, uri=True, isolation_level=None),
        poolclass=StaticPool,
    )


def _revision(connection: sa.Connection, path: Path) -> str | None:
    """The version of the log's schema, or `None` for an empty database."""
    tables = sa.inspect(connection).get_table_names()
    if not tables:
        return None
    revision = ""
    if "alembic_version" in tables:
        revision = str(connection.scalar(sa.text("SELECT version_num FROM alembic_version")))
    if not revision.startswith("pumpd_"):
        raise InputError(f"{path}: another program's database, not a pumpd log. Name another file.")
    if revision > REVISION:
        raise InputError(f"{path}: written by a newer pumpd. Upgrade this one.")
    return revision


def _migrate(connection: sa.Connection) -> None:
    from alembic import command, config  # Needed once in a log's life.

    settings = config.Config(attributes={"connection": connection})
    folder = str(Path(__file__).with_name("migrations"))
    settings.set_main_option("script_location", folder.replace("%", "%%"))
    command.upgrade(settings, "head")
