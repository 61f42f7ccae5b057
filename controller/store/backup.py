"""Copies a log, also while a daemon writes it."""

import sqlite3
import uuid
from contextlib import closing
from pathlib import Path

from config.errors import InputError, RunError
from controller.store.reader import connected


def back_up(path: Path, target: Path) -> None:
    """Copy the log to `target`, as one whole file that is checked before it gets its name.

    An existing `target` is refused, and never overwritten.
    """
    if target.exists():
        raise InputError(f"{target}: exists already. Name a new file, or a folder.")
    if not target.parent.is_dir():
        raise InputError(f"{target.parent}: no such folder. Make it, or name another.")
    draft = target.with_name(f"{target.name}.{uuid.uuid4().hex[:8]}.part")
    with connected(path) as connection:
        source = connection.connection.driver_connection
        assert source is not None, "the connection is open"
        try:
            with closing(sqlite3.connect(draft)) as copy:
                source.backup(copy)
                copy.execute("PRAGMA journal_mode=DELETE")
                verdict = copy.execute("PRAGMA quick_check(1)").fetchone()[0]
            if verdict != "ok":
                raise RunError(f"{path}: is damaged: {verdict}. Try sqlite3's .recover on it.")
            draft.replace(target)
        except sqlite3.Error as error:
            raise RunError(
                f"{target}: the copy failed: {error}. Check the folder's access and free space."
            ) from error
        finally:
            draft.unlink(missing_ok=True)
