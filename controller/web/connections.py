"""The page's connections: how many there may be, and when an idle one is ended."""

import asyncio

import uvicorn
from starlette.types import ASGIApp
from uvicorn.protocols.http.h11_impl import H11Protocol

MOST_CONNECTIONS = 100
PATIENCE = 10.0


def page_settings(app: ASGIApp) -> uvicorn.Config:
    return uvicorn.Config(
        app,
        http=TimedProtocol,
        log_level="critical",
        limit_concurrency=MOST_CONNECTIONS,
        proxy_headers=False,
        server_header=False,
        lifespan="off",
    )


class TimedProtocol(H11Protocol):
    """Ends a connection that has made no headway in `PATIENCE` seconds.

    uvicorn waits for ever for a first request, so idle clients could take every connection.
    """

    def connection_made(self, transport: asyncio.Transport) -> None:  # type: ignore[override]
        super().connection_made(transport)
        self._seen: object = self._headway()
        self._check = self.loop.call_later(PATIENCE, self._end_if_stuck)

    def connection_lost(self, exc: Exception | None) -> None:
        self._check.cancel()
        super().connection_lost(exc)

    def resume_writing(self) -> None:
        self._seen = None
        super().resume_writing()

    def _headway(self) -> tuple[object, bool, int]:
        """Return the last request, whether it is answered, and how much is still to be sent."""
        answered = self.cycle is None or self.cycle.response_complete
        return self.cycle, answered, self.transport.get_write_buffer_size()

    def _end_if_stuck(self) -> None:
        _, answered, unsent = now = self._headway()
        if now == self._seen and (answered or unsent):  # Otherwise the answer is being made.
            self.transport.abort()
        else:
            self._seen, self._check = now, self.loop.call_later(PATIENCE, self._end_if_stuck)
