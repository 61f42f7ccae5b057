"""Keeps the reading of trends within a limit on address space, such as `ulimit -v` sets."""

import ctypes
import os
import sys
from pathlib import Path

from config.errors import InputError

_M_ARENA_MAX = -8
# Bytes that `compare` needs at its peak, as measured.
_FOR_A_ROW = 450
_FOR_A_CELL = 40
_FOR_A_CHARACTER = 3
_FOR_LIBRARIES = 800 * 2**20


def _limit() -> int | None:
    """Return the bytes of address space that this process may use, if Linux limits them."""
    if sys.platform != "linux":
        return None
    import resource

    limit = resource.getrlimit(resource.RLIMIT_AS)[0]
    return None if limit == resource.RLIM_INFINITY else limit


def reserve_less() -> None:
    """Under a limit, have polars start two threads, and have all threads share one heap.

    Each thread would reserve 64 MiB or more that it never uses. Call it before polars is loaded.
    """
    if _limit() is not None:
        os.environ.setdefault("POLARS_MAX_THREADS", "2")
        if mallopt := getattr(ctypes.CDLL(None), "mallopt", None):
            mallopt(_M_ARENA_MAX, 1)


class Room:
    """The memory that is left for tables. They claim it first: polars aborts if it runs out."""

    def __init__(self) -> None:
        self._limit = _limit()
        self._claimed = _FOR_LIBRARIES

    def claim(self, path: Path, rows: int, cells: int, characters: int) -> None:
        """Set memory aside for a table. Raise `InputError` if too little is left."""
        self._claimed += rows * _FOR_A_ROW + cells * _FOR_A_CELL + characters * _FOR_A_CHARACTER
        if self._limit is not None and self._claimed > self._limit:
            raise InputError(
                f"{path}: reading it needs {self._claimed >> 20} MiB of memory or more, and pumpd "
                f"is limited to {self._limit >> 20} MiB. Raise the limit (ulimit -v), or export "
                "fewer points or a shorter time."
            )
