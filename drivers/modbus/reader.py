"""Reading registers for a person, who can wait and must not be misled by one lost request."""

import asyncio
from collections.abc import Sequence
from typing import NamedTuple, Protocol

from config.network import Bus
from config.points import TableName
from drivers.modbus.errors import GatewayError, NoReplyError, PortError, UndecidedError
from drivers.modbus.exchange import now

_TRIES, _PAUSE, _LOOKS_EVERY = 3, 0.4, 0.02
_WARM_UP, _LONGEST_UNDECIDED, _LATEST = 7.0, 16.0, 1.5


class LineFacts(NamedTuple):
    """What a bus's requests have shown so far."""

    heard: bool
    echoes: bool
    late: dict[int, float]
    """For each unit, how long its last reply took that came after its timeout."""
    unreachable: tuple[int, ...] = ()
    """The units that a gateway has said do not answer it."""
    strays: tuple[int, ...] = ()
    """The units whose late replies a gateway has passed on as another request's."""
    busy: bool = False
    """Whether a gateway may still be working on a request that has been given up."""
    took: float = 0.0
    """How long the last reply took."""


class Reader(Protocol):
    """Reads registers, over a bus that this process has opened or through the running daemon."""

    @property
    def facts(self) -> LineFacts: ...

    async def read(
        self, unit: int, table: TableName, address: int, count: int, delay: float = 0.0
    ) -> Sequence[int]: ...

    async def open(self) -> None: ...

    def close(self) -> None: ...


async def wait_for_gateway(reader: Reader) -> None:
    """Wait until no gateway can still be working on an earlier request."""
    while reader.facts.busy:
        await asyncio.sleep(_LOOKS_EVERY)


class PatientReader:
    """Asks again before it gives up, and gives a new connection time to warm up."""

    def __init__(self, reader: Reader, bus: Bus) -> None:
        self.reader, self._warms_up = reader, not bus.serial
        self._began: float | None = None

    async def read(
        self, unit: int, table: TableName, address: int, count: int, delay: float = 0.0
    ) -> Sequence[int]:
        """Return the registers, or raise what the last try raised."""
        began, failures = now(), 0
        self._began = self._began or began
        while True:
            try:
                return await self.reader.read(unit, table, address, count, delay)
            except PortError:
                raise
            except UndecidedError:
                if now() > began + _LONGEST_UNDECIDED:
                    raise
            except NoReplyError as error:
                await wait_for_gateway(self.reader)
                facts, failures = self.reader.facts, failures + 1
                if unit in facts.unreachable and failures > 1:  # A gateway has tries of its own.
                    raise GatewayError from error
                cold = self._warms_up and not facts.heard
                if failures >= _TRIES and not (cold and now() < self._began + _WARM_UP):
                    raise
            await asyncio.sleep(_PAUSE)

    async def lateness(self, unit: int) -> float | None:
        """Listen for a little longer. Return how late the unit's replies are, if they came."""
        if unit not in self.reader.facts.late:
            await asyncio.sleep(_LATEST)
        return self.reader.facts.late.get(unit)
