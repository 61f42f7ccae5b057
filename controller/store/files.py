"""Writes small files so that they outlast a power cut, and so that the service can read them."""

import os
import stat
import sys
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path


def write_whole(path: Path, data: bytes, like: Path) -> None:
    """Replace the file at `path`. After a power cut it holds the old data or the new.

    It gets the owner and the access of `like`, or else of the nearest folder above that. So neither
    sudo nor a strict umask can shut the service out.
    """
    make_folder(path.parent, like)
    draft = path.with_name(f"{path.name}.{os.getpid()}.new")
    try:
        draft.unlink(missing_ok=True)
        with draft.open("xb") as file:
            _copy_access(file.fileno(), nearest(like))
            file.write(data)
            file.flush()
            os.fsync(file.fileno())
        draft.replace(path)
    finally:
        with suppress(OSError):
            draft.unlink()
    _sync_folder(path.parent)


def remove(path: Path) -> None:
    """Delete the file at `path`, if there is one, so that a power cut does not bring it back."""
    with suppress(FileNotFoundError):
        path.unlink()
        _sync_folder(path.parent)


def make_folder(folder: Path, like: Path) -> None:
    """Create `folder` and those above it, with the owner and the access of `like`."""
    if not folder.exists():
        model = nearest(like)
        make_folder(folder.parent, like)
        folder.mkdir(exist_ok=True)
        with _opened(folder) as handle:
            if handle is not None:
                _copy_access(handle, model)
        _sync_folder(folder.parent)


def nearest(path: Path) -> Path:
    """Return `path` if it exists, or else the nearest folder above it."""
    return next(each for each in (path, *path.absolute().parents) if each.exists())


def _copy_access(handle: int, model: Path) -> None:
    """Give an open file or folder the access of `model`. By handle, so that no link is followed."""
    if sys.platform == "win32":  # There, access is inherited from the folder.
        return
    status = model.stat()
    # In a folder that is open to all, such as /tmp, the owner and the mode say nothing of pumpd.
    shared = status.st_mode & stat.S_ISVTX
    mode = 0o644 if shared else status.st_mode & 0o666 | 0o600
    if stat.S_ISDIR(os.fstat(handle).st_mode):
        mode |= (mode & 0o444) >> 2
    with suppress(OSError):  # Some file systems keep neither, and only root may give a file away.
        os.fchmod(handle, mode)
        if not shared:
            os.fchown(handle, status.st_uid if os.geteuid() == 0 else -1, status.st_gid)


def _sync_folder(folder: Path) -> None:
    with _opened(folder) as handle, suppress(OSError):
        if handle is not None:
            os.fsync(handle)


@contextmanager
def _opened(folder: Path) -> Iterator[int | None]:
    """Yield the folder's handle, or `None` if it cannot be opened, as on Windows."""
    handle = None
    with suppress(OSError):
        handle = os.open(folder, os.O_RDONLY | getattr(os, "O_NOFOLLOW", 0))
    try:
        yield handle
    finally:
        if handle is not None:
            os.close(handle)
