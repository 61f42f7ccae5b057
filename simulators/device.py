"""A virtual Modbus unit: answers a request from its map of registers."""

import struct
from collections.abc import Callable, Sequence

ILLEGAL_FUNCTION, ILLEGAL_ADDRESS, ILLEGAL_VALUE, DEVICE_FAILURE = 1, 2, 3, 4
_TABLES = {1: "coil", 2: "discrete", 3: "holding", 4: "input"}

Words = Callable[[], Sequence[int]]
_BITS = ("coil", "discrete")
_NOTHING: Sequence[int] = ()


class ModbusError(Exception):
    """A refusal, which becomes an exception reply. Its argument is the exception code."""


class VirtualDevice:
    """A Modbus unit that refuses any address that it does not serve, as a strict device does."""

    functions: tuple[int, ...] = (1, 2, 3, 4)

    def __init__(self, max_registers: int = 125) -> None:
        self.max_registers = max_registers
        self.powered = True
        self.silent = False
        """While set, it runs on, and neither hears nor answers."""
        self.outputs: dict[tuple[str, int], int] = {}
        """The coils and registers that may be written, and what they hold."""
        self._cells: dict[tuple[str, int], list[tuple[Words, int]]] = {}

    def serve(self, table: str, address: int, size: int, words: Words) -> None:
        """Map `size` addresses to `words`. Bits that share a register are merged."""
        for index in range(size):
            self._cells.setdefault((table, address + index), []).append((words, index))

    def serves(self, table: str, address: int) -> bool:
        return (table, address) in self._cells

    def serve_output(self, table: str, address: int, value: int) -> None:
        """Serve a coil or a register that may be written, and that starts at `value`."""
        self.outputs[table, address] = value
        self.serve(table, address, 1, lambda: [self.outputs[table, address]])
        self.functions += (1, 5) if table == "coil" else (3, 6, 16)

    def write(self, address: int, values: Sequence[int]) -> None:
        """Write holding registers from `address` on.

        Raise `ModbusError` at one that is no output.
        """
        for register, value in enumerate(values, address):
            self.set_output("holding", register, value)

    def set_output(self, table: str, address: int, value: int) -> None:
        if (table, address) not in self.outputs:
            raise ModbusError(ILLEGAL_ADDRESS)
        self.outputs[table, address] = value

    def power_up(self) -> None:
        """Reset the device as a power cut does: every output goes to zero."""
        self.outputs = dict.fromkeys(self.outputs, 0)

    def step(self, dt: float) -> None:
        """Advance by `dt` seconds. A plain device has nothing to do."""

    def answer(self, request: bytes) -> bytes | None:
        """Return the reply to one PDU, or `None` if the device is silent or has no power."""
        if self.silent or not self.powered:
            return None
        function = request[0]
        try:
            if function not in self.functions:
                raise ModbusError(ILLEGAL_FUNCTION)
            if len(request) < 5:
                raise ModbusError(ILLEGAL_VALUE)
            address, number = struct.unpack(">HH", request[1:5])
            if function in _TABLES:
                data = self._read(_TABLES[function], address, number)
                return bytes([function, len(data)]) + data
            if function == 5:
                self.set_output("coil", address, int(number == 0xFF00))
                return request[:5]
            if function == 16 and (
                not 0 < number <= self.max_registers or len(request) != 6 + 2 * number
            ):
                raise ModbusError(ILLEGAL_VALUE)
            self.write(
                address, [number] if function == 6 else struct.unpack(f">{number}H", request[6:])
            )
        except ModbusError as error:
            return bytes([function | 0x80, error.args[0]])
        return request[:5]

    def read(self, table: str, address: int, count: int) -> list[int]:
        """Return `count` registers or bits. Raise `ModbusError` for a bad count or address."""
        if not 1 <= count <= (2000 if table in _BITS else self.max_registers):
            raise ModbusError(ILLEGAL_VALUE)
        values, last, words = [0] * count, None, _NOTHING
        for at in range(count):
            cells = self._cells.get((table, address + at))
            if cells is None:
                raise ModbusError(ILLEGAL_ADDRESS)
            for source, index in cells:
                if source is not last:
                    last, words = source, source()
                values[at] |= words[index]
        return values

    def _read(self, table: str, address: int, count: int) -> bytes:
        values = self.read(table, address, count)
        if table in _BITS:
            bits = sum(bit << at for at, bit in enumerate(values))
            return bits.to_bytes(-(-count // 8), "little")
        return struct.pack(f">{count}H", *values)
