"""One Modbus request, and what its reply must look like."""

import struct
from collections.abc import Sequence
from typing import NamedTuple

READ_FUNCTIONS = {"coil": 1, "discrete": 2, "holding": 3, "input": 4}
EXCEPTION = 0x80
"""The bit that marks a reply's function code as a refusal."""


class Query(NamedTuple):
    """A read of `size` registers or bits, or a write of `values`."""

    unit: int
    function: int
    address: int
    size: int
    values: tuple[int, ...] = ()

    @property
    def shape(self) -> tuple[int, int]:
        """All that its reply shows of it. Queries of one shape have replies that look alike."""
        if self.values:
            return self.function, self.address
        return self.function, (self.size + 7) // 8 if self.function <= 2 else 2 * self.size

    @property
    def pdu(self) -> bytes:
        _, function, address, count, values = self
        if function == 16:
            return struct.pack(f">BHHB{count}H", function, address, count, 2 * count, *values)
        if function == 5:
            return struct.pack(">BHH", function, address, 0xFF00 * bool(values[0]))
        return struct.pack(">BHH", function, address, values[0] if values else count)

    @property
    def reply_length(self) -> int:
        """The length of the reply's PDU, unless that is a refusal."""
        return 5 if self.values else 2 + self.shape[1]

    def is_answered_by(self, reply: bytes) -> bool:
        """Return whether the PDU `reply` can be the answer to it, or its refusal."""
        if len(reply) == 2 and reply[0] == self.function | EXCEPTION:
            return True
        if self.values:
            return reply == self.pdu[:5]
        function, length = self.shape
        return len(reply) == 2 + length and reply[0] == function and reply[1] == length

    def data(self, reply: bytes) -> Sequence[int]:
        """Return the registers or bits in the PDU that answers a read."""
        if self.function > 2:
            return list(struct.unpack_from(f">{self.size}H", reply, 2))
        return [reply[2 + at // 8] >> at % 8 & 1 for at in range(self.size)]
