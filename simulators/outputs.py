"""The points of a virtual device that a master may write: registers, and BACnet objects."""

from abc import ABC, abstractmethod

from config.points import Point
from simulators.device import VirtualDevice
from simulators.encoder import encode, value_in

OPERATOR = 8
"""BACnet's priority for a manual override."""


class Output(ABC):
    """A point that can be written. Its values are in SI."""

    default = 0.0
    """What the building has set there."""

    @property
    @abstractmethod
    def value(self) -> float: ...

    @abstractmethod
    def set_default(self, value: float) -> None: ...

    @abstractmethod
    def override(self, value: float | None) -> None:
        """Set it as an operator would, or with `None` put it back."""


class Register(Output):
    """A coil or registers. A power cut leaves them at zero."""

    def __init__(self, device: VirtualDevice, point: Point) -> None:
        self._device, self._point = device, point
        for address, word in zip(point.addresses, encode(point, 0.0), strict=True):
            device.serve_output(point.table, address, word)

    @property
    def value(self) -> float:
        point = self._point
        words = [self._device.outputs[point.table, address] for address in point.addresses]
        return words[0] if point.is_bit else value_in(point, words)

    def set_default(self, value: float) -> None:
        self.default = value
        self.override(None)

    def override(self, value: float | None) -> None:
        point = self._point
        words = encode(point, self.default if value is None else value)
        for address, word in zip(point.addresses, words, strict=True):
            self._device.set_output(point.table, address, word)


class Object(Output):
    """A BACnet object's present value. A power cut empties its priority array."""

    def __init__(self) -> None:
        self.has_array = True
        self.slots: dict[int, float] = {}
        """By priority. Without an array, every write goes to the same one."""

    @property
    def value(self) -> float:
        return self.slots[min(self.slots)] if self.slots else self.default

    def set_default(self, value: float) -> None:
        self.default = value

    def override(self, value: float | None) -> None:
        self.write(value if self.has_array or value is not None else self.default, OPERATOR)

    def write(self, value: float | None, priority: int) -> bool:
        """Take a write, and return whether it is accepted. Only a priority can be relinquished."""
        if value is not None:
            self.slots[priority if self.has_array else 16] = value
        elif self.has_array:
            self.slots.pop(priority, None)
        return value is not None or self.has_array
