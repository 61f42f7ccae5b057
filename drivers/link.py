"""One connection to a bus. The only module that touches pymodbus.

pymodbus's defaults are unsafe on a real line: it resends writes, keeps no silence between frames,
and on RTU hands a late reply to the next request. `Link` closes each of these holes.
"""

import asyncio
import errno
import logging
import os
from collections import defaultdict
from collections.abc import Awaitable, Callable, Sequence
from contextlib import suppress
from pathlib import Path
from typing import TypeVar

import serial
from pymodbus import FramerType
from pymodbus.client import AsyncModbusSerialClient, AsyncModbusTcpClient
from pymodbus.pdu import ModbusPDU

from config.network import Bus
from config.points import TableName
from drivers.backlog import Asked, Backlog
from drivers.echo import EchoFilter

# pymodbus logs 20 frames with each timeout. Changes of state are reported by the bus instead.
logging.getLogger("pymodbus").setLevel(logging.CRITICAL)

Client = AsyncModbusSerialClient | AsyncModbusTcpClient
T = TypeVar("T")

_READ_FUNCTIONS = {"coil": 1, "discrete": 2, "holding": 3, "input": 4}
_EXCEPTIONS = {
    1: "illegal function",
    2: "illegal address",
    3: "illegal value",
    4: "device failure",
    6: "device busy",
}
_GATEWAY_EXCEPTIONS = (10, 11)
# A TCP connection that a cable or a reboot has cut looks open for many minutes.
_SILENCES_BEFORE_REOPENING = 3


class NoReplyError(Exception):
    """No sound reply came. A write may still have been carried out."""


class PortError(NoReplyError):
    """The port or the connection cannot be opened."""


class PortBusyError(PortError):
    """Another program holds the serial port."""


class RefusedError(Exception):
    """The device answered with a Modbus exception."""

    def __init__(self, code: int) -> None:
        super().__init__(f"exception {code}, {_EXCEPTIONS.get(code, 'refused')}")
        self.code = code


def is_pty(port: str) -> bool:
    return os.path.realpath(port).startswith(("/dev/pts/", "/dev/ttys"))


def make_client(bus: Bus, tap: Callable[[bool, bytes], bytes]) -> Client:
    """A client that neither retries nor reconnects by itself. RTU frames pass through `tap`."""
    client: Client
    if endpoint := bus.tcp or bus.rtu_over_tcp:
        client = AsyncModbusTcpClient(
            endpoint.host,
            port=endpoint.port,
            framer=FramerType.SOCKET if bus.tcp else FramerType.RTU,
            timeout=bus.timeout,
            retries=0,
            reconnect_delay=0,
            trace_packet=None if bus.tcp else tap,
        )
    else:
        client = AsyncModbusSerialClient(
            bus.address,
            baudrate=bus.baud,
            parity="N" if is_pty(bus.address) else bus.parity,  # A pty refuses parity.
            stopbits=bus.stop_bits,
            trace_packet=tap,
            timeout=bus.timeout,
            retries=0,
            reconnect_delay=0,
        )
    client.set_max_no_responses(10**9)  # Or one dead unit would close the bus for all.
    _drop_garbled_frames(client)
    return client


def _drop_garbled_frames(client: Client) -> None:
    """Have a frame that cannot be decoded count as silence.

    pymodbus would raise into the event loop, which prints a traceback for each such frame.
    """
    receive = client.ctx.callback_data

    def receive_or_drop(data: bytes, addr: tuple[object, ...] | None = None) -> int:
        try:
            return receive(data, addr)
        except Exception:  # Its decoders raise their own errors, struct.error and IndexError.
            return len(data)

    client.ctx.callback_data = receive_or_drop  # type: ignore[method-assign]


class Link:
    """Sends one request at a time, and returns only a reply that fits it."""

    def __init__(self, bus: Bus) -> None:
        self._bus = bus
        self._client: Client | None = None
        self._lock = asyncio.Lock()
        self._gap = max(3.5 * bus.character_time, 0.00175)
        self._free_at = self._heard_at = 0.0
        self._silences = 0
        self._echo = EchoFilter(bus.echo)
        self._backlogs: defaultdict[int, Backlog] = defaultdict(Backlog)

    @property
    def echoes(self) -> bool:
        """Whether the last read came back as an echo."""
        return self._echo.echoes

    async def read(
        self, unit: int, table: TableName, address: int, count: int, delay: float = 0.0
    ) -> Sequence[int]:
        """Read `count` registers or bits. `delay` is the pause that the device needs first."""
        function = _READ_FUNCTIONS[table]
        asked = _asked(function, count)
        while self._backlogs[unit].confusable(asked, _now()):
            # A reply of another length shows that the late one has passed. So does a refusal.
            step = 8 if function <= 2 else 1
            other = count - step if count > step else count + step
            with suppress(RefusedError):
                await self._read(unit, function, min(address, 0x10000 - other), other, delay)
        return await self._read(unit, function, address, count, delay)

    async def _read(
        self, unit: int, function: int, address: int, count: int, delay: float
    ) -> Sequence[int]:
        def send(client: Client) -> Awaitable[ModbusPDU]:
            call = (
                client.read_coils,
                client.read_discrete_inputs,
                client.read_holding_registers,
                client.read_input_registers,
            )[function - 1]
            return call(address, count=count, device_id=unit)

        def fits(reply: ModbusPDU) -> bool:
            if function <= 2:
                return len(reply.bits) == (count + 7) // 8 * 8
            return len(reply.registers) == count

        reply = await self._exchange(unit, _asked(function, count), send, fits, delay)
        return reply.bits[:count] if function <= 2 else reply.registers

    async def write(
        self, unit: int, function: int, address: int, values: Sequence[int], delay: float = 0.0
    ) -> None:
        """Writes a coil with function 5, or holding registers with 6 or 16."""

        def send(client: Client) -> Awaitable[ModbusPDU]:
            if function == 5:
                return client.write_coil(address, bool(values[0]), device_id=unit)
            if function == 6:
                return client.write_register(address, values[0], device_id=unit)
            return client.write_registers(address, list(values), device_id=unit)

        def fits(reply: ModbusPDU) -> bool:
            if function == 5:
                echoed = reply.bits[:1] == [bool(values[0])]
            else:
                echoed = (
                    reply.registers == list(values) if function == 6 else reply.count == len(values)
                )
            return echoed and reply.address == address

        await self._exchange(unit, Asked(function, address), send, fits, delay)

    async def settle(self, delay: float = 0.0) -> None:
        """Waits until the line may be used again."""
        while (wait := self._free_at + delay - _now()) > 0:
            await asyncio.sleep(wait)

    def close(self) -> None:
        if self._client:
            client, self._client = self._client, None
            client.close()

    async def _exchange(
        self,
        unit: int,
        asked: Asked,
        send: Callable[[Client], Awaitable[ModbusPDU]],
        fits: Callable[[ModbusPDU], bool],
        delay: float,
    ) -> ModbusPDU:
        function, backlog = asked.function, self._backlogs[unit]
        async with self._lock:
            await self.settle(delay)
            client = await self.open()
            answered = False
            try:
                reply = await _guarded(lambda: send(client))
                if reply.function_code & 0x7F != function or not (reply.isError() or fits(reply)):
                    raise NoReplyError("a reply that does not fit the request")
                if self._bus.tcp and not reply.transaction_id:
                    raise NoReplyError("a reply without its transaction id")
                answered = True
                backlog.answered(asked, reply.isError())
            finally:
                self._silences = 0 if answered else self._silences + 1
                if self._bus.tcp:
                    self._free_at = _now()
                elif answered:
                    self._free_at = self._heard_at + self._gap
                else:  # A late reply must not collide with the next request.
                    self._free_at = _now() + max(self._gap, self._bus.quiet_time)
                    backlog.unanswered(asked, _now())
        if reply.isError() and reply.exception_code in _GATEWAY_EXCEPTIONS:
            raise NoReplyError("the gateway gets no reply from it")
        if reply.isError():
            raise RefusedError(reply.exception_code)
        return reply

    async def open(self) -> Client:
        """Open the connection, or raise `PortError`. A request does this by itself."""
        if self._silences >= (_SILENCES_BEFORE_REOPENING if self._bus.tcp else 1):
            self._silences = 0
            self.close()
            await asyncio.sleep(0)  # Lets the old port go before it is opened again.
        if self._client is None or not self._client.connected:
            self.close()
            self._client = make_client(self._bus, self._tap)
            try:
                opened = await _guarded(self._client.connect)
            except NoReplyError:
                opened = False
            if not opened and self._bus.serial and _held(self._bus.serial):
                raise PortBusyError(f"{self._bus.serial}: another pumpd or program holds this port")
            if not opened:
                raise PortError(f"cannot open {self._bus}: {self._likely_cause()}")
        return self._client

    def _tap(self, sending: bool, data: bytes) -> bytes:
        if not sending:
            self._heard_at = _now()  # The silence begins here, and not once the reply is parsed.
        return self._echo(sending, data)

    def _likely_cause(self) -> str:
        port = self._bus.serial
        if port is None:
            return "check the address, the cable and that the device or the simulator is running"
        if os.name == "posix" and not Path(port).exists():
            return "there is no such port; check the path and the adapter"
        if os.name == "posix" and not os.access(port, os.R_OK | os.W_OK):
            return "access is denied; add this user to the port's group, often dialout"
        return "check the port's name and settings"


def _now() -> float:
    return asyncio.get_running_loop().time()


def _asked(function: int, count: int) -> Asked:
    return Asked(function, (count + 7) // 8 if function <= 2 else count)


def _held(port: str) -> bool:
    """Return whether another program holds the port. pyserial tells, and pymodbus does not."""
    try:
        serial.Serial(port, exclusive=True).close()
    except (OSError, ValueError) as error:
        locked = getattr(error, "errno", None) in (errno.EAGAIN, errno.EBUSY)
        return locked or (os.name == "nt" and "PermissionError" in str(error))
    return False


async def _guarded(call: Callable[[], Awaitable[T]]) -> T:
    """Awaits a pymodbus call, turning its many failures into one and keeping a cancellation."""
    try:
        return await call()
    except Exception as error:  # Besides its own it raises OSError, termios.error, struct.error.
        raise NoReplyError("no reply") from error
    finally:
        # On Python 3.11, a cancellation that arrives with the reply is lost inside pymodbus.
        if (task := asyncio.current_task()) and task.cancelling():
            raise asyncio.CancelledError
