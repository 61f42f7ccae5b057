"""Who may speak to a daemon: those who could read, or write, its state folder themselves."""

import os
import sys
from pathlib import Path

from controller.store.files import nearest
from controller.store.state import StateFolder

READ, WRITE, _ENTER = 4, 2, 1


def is_own(user: int | None) -> bool:
    """Whether `user` is this process's own or root, or the system has already vouched for them."""
    return user is None or sys.platform == "win32" or user in (0, os.geteuid())


def has_right(user: int, database: Path, right: int) -> bool:
    """Whether `user` has `right` to the log's state folder, by its owners and its mode."""
    try:
        folder, groups = nearest(StateFolder(database).path).resolve(), _groups_of(user)
        return _permitted(folder, user, groups, right | _ENTER) and all(
            _permitted(above, user, groups, _ENTER) for above in folder.parents
        )
    except OSError:
        return False


def _permitted(path: Path, user: int, groups: list[int], right: int) -> bool:
    status = path.stat()
    shift = 6 if status.st_uid == user else 3 if status.st_gid in groups else 0
    return status.st_mode >> shift & right == right


def _groups_of(user: int) -> list[int]:
    if sys.platform == "win32":
        return []
    import pwd

    try:
        entry = pwd.getpwuid(user)
    except KeyError:
        return []
    return os.getgrouplist(entry.pw_name, entry.pw_gid)
