"""One bus's wire: hands requests to its units, and delivers their replies, soundly or not."""

import asyncio
import math
from collections import deque
from collections.abc import Callable, Mapping

from config.site import Site
from simulators.device import VirtualDevice
from simulators.faults import Faults
from simulators.framing import RtuFraming, TcpFraming

_GATEWAY_TARGET_FAILED = 11
_BUSY = 6
_PIECE_GAP = 0.002

Send = Callable[[bytes], object]


class Line:
    """One simulated Modbus bus, with its units, its timing and its faults."""

    def __init__(
        self,
        site: Site,
        name: str,
        devices: Mapping[str, VirtualDevice],
        faults: Faults,
        catch_up: Callable[[], None],
    ) -> None:
        self.name, self.bus = name, site.buses[name]
        self._nodes = {node.device.unit_id: node for node in site.devices_on(name)}
        self._devices, self._faults, self._catch_up = devices, faults, catch_up
        self._replied_at = -math.inf
        timed = site.simulation.baud_timing and not self.bus.tcp
        self._character_time = self.bus.character_time * timed
        self._struck: tuple[str, ...] = ()
        self._queues: dict[tuple[str, ...], deque[tuple[float, bytes, Send]]] = {}

    @property
    def cut(self) -> bool:
        """Whether its connection is dropped, or its adapter unplugged."""
        return any(self._faults.find(kind, self.name) for kind in ("disconnect", "unplug"))

    def attach(self, send: Send) -> Callable[[bytes], None]:
        """Connect one master.

        Return a function that takes its bytes, and answers through `send`.
        """
        framing = (TcpFraming if self.bus.tcp else RtuFraming)(self._answer)

        def receive(data: bytes) -> None:
            heard = _now()  # The simulator's own working time is no part of the wire's.
            self._catch_up()
            if not self.bus.tcp and (self.bus.echo or self._faults.find("echo", self.name)):
                send(data)
            if reply := framing.feed(data):
                on_wire = (len(data) + len(reply) + 3.5) * self._character_time
                self._deliver(reply, send, heard + on_wire)

        return receive

    def _answer(self, unit: int, request: bytes) -> bytes | None:
        node = self._nodes.get(unit)
        if node is None:
            return bytes([request[0] | 0x80, _GATEWAY_TARGET_FAILED]) if self.bus.tcp else None
        self._struck = self.name, node.name
        too_soon = not self.bus.tcp and _now() - self._replied_at < node.delay
        if too_soon or self._faults.find("silence", *self._struck):
            return None
        if fault := self._faults.find("exception", *self._struck):
            return bytes([request[0] | 0x80, (fault.code or _BUSY) & 0xFF])
        return self._devices[node.name].answer(request)

    def _deliver(self, reply: bytes, send: Send, due: float) -> None:
        self._replied_at = _now()
        if self._faults.find("corrupt", *self._struck):
            # TCP guards the data itself, so there only a gateway's header can go wrong.
            at = 0 if self.bus.tcp else len(reply) - 3
            reply = reply[:at] + bytes([reply[at] ^ 0x55]) + reply[at + 1 :]
        pieces = [(0.0, reply)]
        if fault := self._faults.find("late", *self._struck):
            pieces = [(fault.delay or 1.5 * self.bus.timeout, reply)]
        elif self._faults.find("split", *self._struck):
            pieces = [(0.0, reply[:2]), (_PIECE_GAP, reply[2:])]
        queue = self._queues.setdefault(self._struck, deque())
        idle = not queue
        queue.extend((due + delay, piece, send) for delay, piece in pieces)
        if idle:
            _drain(queue)


def _now() -> float:
    return asyncio.get_running_loop().time()


def _drain(queue: deque[tuple[float, bytes, Send]]) -> None:
    """Send what is due. A unit answers in order, so a late reply holds up those behind it."""
    if queue[0][0] <= _now() + 1e-6:
        _, piece, send = queue.popleft()
        send(piece)
    if queue:
        wait = max(queue[0][0] - _now(), _PIECE_GAP)
        asyncio.get_running_loop().call_later(wait, _drain, queue)
