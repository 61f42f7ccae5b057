"""A write to a device, as plain data."""

from typing import NamedTuple


class Write(NamedTuple):
    """A coil, or holding registers, to write in one request."""

    function: int
    address: int
    values: tuple[int, ...]
