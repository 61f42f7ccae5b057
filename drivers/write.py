"""A write to a device, as plain data."""

from typing import NamedTuple


class Write(NamedTuple):
    """A coil, or holding registers, to write in one request."""

    function: int
    address: int
    values: tuple[int, ...]


class ObjectWrite(NamedTuple):
    """A BACnet object's present value, to write at a priority. `None` relinquishes that."""

    object: tuple[str, int]
    value: float | None
    priority: int


AnyWrite = Write | ObjectWrite
