"""Sends one request and waits for its reply: what is the same on every transport."""

import asyncio
from abc import ABC, abstractmethod

from config.network import Bus
from drivers.modbus.connection import Connection
from drivers.modbus.errors import NoReplyError
from drivers.modbus.query import Query

_SILENCES_BEFORE_REOPENING = 3
_FIRST_WARM_UP, _LONGEST_WARM_UP = 8.0, 32.0
_SLOWEST_LEARNT, _ROOM, _FORGETTING = 1.0, 1.5, 0.98


def now() -> float:
    return asyncio.get_running_loop().time()


class Exchange(ABC):
    """One bus's connection, opened when needed, and how long each unit takes to answer."""

    tries = 1
    """How many times one request may have been put on the line."""

    def __init__(self, bus: Bus) -> None:
        self._bus = bus
        self._connection: Connection | None = None
        self._changed: asyncio.Future[None] | None = None
        self._learns = "timeout" not in bus.model_fields_set
        self._timeouts: dict[int, float] = {}
        self._opened_at = self._sent_at = 0.0
        self._silences, self._warm_up = 0, _FIRST_WARM_UP
        self.sent, self.heard = 0, False
        """How many requests the present connection has carried, and whether it brought a reply."""
        self.free_at = 0.0
        """When the line may be used again."""
        self.took = 0.0
        """How long the last reply took."""
        self.late: dict[int, float] = {}
        """For each unit, how long its last reply took that came after its timeout."""
        self.unreachable: set[int] = set()
        """The units whose last word was a gateway's, that they do not answer."""
        self.strays: dict[int, float] = {}
        """For each unit, when a gateway last passed its late reply on as another request's."""
        self.hold = 0.0
        """How long a gateway is held up by a unit that does not answer, if that has been seen."""
        self.echoes = False
        """Whether the line returns what is sent."""

    @property
    def busy_with(self) -> int | None:
        """The unit that a gateway may still be trying, while other requests have to wait."""
        return None

    async def ask(self, query: Query) -> bytes:
        """Return the PDU that answers or refuses `query`, or raise `NoReplyError`."""
        connection = await self.open()
        used = self.heard
        try:
            return await self._ask(connection, query)
        except NoReplyError:
            if not (connection.closed and used):
                raise
        # Some servers close the connection after each reply, or once it has been idle.
        return await self._ask(await self.open(), query)

    async def open(self) -> Connection:
        """Return an open connection, or raise `PortError`."""
        if self._connection and not self._connection.closed and self._seems_cut():
            self.close()
            await asyncio.sleep(0)  # Lets the old port go before it is opened again.
        if self._connection is None or self._connection.closed:
            self._connection = Connection(self._on_bytes)
            self._silences, self.sent, self.heard = 0, 0, False
            self._begin()
            await self._connection.open(self._bus)
            self._opened_at = now()
        return self._connection

    def close(self) -> None:
        if self._connection:
            self._connection.close()

    def _seems_cut(self) -> bool:
        """Return whether the connection has been silent for so long that it should be reopened.

        A connection that a cable or a reboot has cut looks open for many minutes.
        A new one is given longer, since some servers ignore requests for their first seconds.
        """
        if self._silences < _SILENCES_BEFORE_REOPENING or self.busy_with is not None:
            return False
        if self.heard:
            return True
        waited = self._sent_at - self._opened_at >= self._warm_up
        self._warm_up = min(self._warm_up * (1 + waited), _LONGEST_WARM_UP)
        return waited

    async def _ask(self, connection: Connection, query: Query) -> bytes:
        self._sent_at, self._silences, self.sent = now(), self._silences + 1, self.sent + 1
        connection.send(self._frame(query))
        loop = asyncio.get_running_loop()
        try:
            while not (self._is_over() or connection.closed) and now() < (end := self._deadline()):
                self._changed = loop.create_future()
                timer = loop.call_at(end + 1e-6, self._wake)
                try:
                    await self._changed
                finally:
                    timer.cancel()
            if connection.closed and not self._is_over():
                raise NoReplyError("the connection was closed")
            return self._outcome()
        finally:
            self._end()

    def _on_bytes(self, data: bytes) -> None:
        if data:
            self._receive(data)
        self._wake()

    def _wake(self) -> None:
        if self._changed and not self._changed.done():
            self._changed.set_result(None)

    def _timeout(self, unit: int) -> float:
        return self._timeouts.get(unit, self._bus.timeout)

    def _note_sign_of_life(self) -> None:
        self._silences, self.heard = 0, True

    def _note_reply(self, unit: int, took: float, late: bool) -> None:
        """Allow for a unit that is a little slower than the default timeout."""
        self.unreachable.discard(unit)
        if late:
            self.late[unit] = took
        if self._learns and took <= _SLOWEST_LEARNT and (late or unit in self._timeouts):
            wanted = max(_ROOM * took, _FORGETTING * self._timeout(unit))
            self._timeouts[unit] = max(wanted, self._bus.timeout)

    @abstractmethod
    def _begin(self) -> None:
        """Forget what belonged to the last connection."""

    @abstractmethod
    def _frame(self, query: Query) -> bytes:
        """Return the bytes to send, and begin to look for their reply."""

    @abstractmethod
    def _receive(self, data: bytes) -> None:
        """Take bytes, whether or not a request is waiting."""

    @abstractmethod
    def _is_over(self) -> bool:
        """Return whether the request has had all the reply that it will get."""

    @abstractmethod
    def _deadline(self) -> float:
        """Return the time at which to give up, as things stand."""

    @abstractmethod
    def _outcome(self) -> bytes:
        """Return the reply's PDU, or raise the `NoReplyError` that says why there is none."""

    @abstractmethod
    def _end(self) -> None:
        """Stop waiting for the reply."""
