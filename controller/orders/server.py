"""The daemon's end of the way in for orders. It admits a request, and passes it on."""

import asyncio
import hmac
import secrets
from collections.abc import AsyncIterator, Awaitable, Callable
from contextlib import asynccontextmanager, closing, suppress

from config.site import Site
from controller.orders import channel
from controller.orders.messages import (
    REQUEST_LIFE,
    Answer,
    Greeting,
    Request,
    line_of,
    parse,
    proof_of,
)
from controller.orders.rights import READ, WRITE, has_right, is_own
from drivers.health import Troubles

_MOST_CONNECTIONS = 64
_RETRY = 5.0
_LAST_WAIT = 1.0
_NO_RIGHT = "this user has no right to its state folder. Run this as the user that runs the daemon."


class OrderServer:
    """Listens under the names of the site file and of the log, and under a private one.

    The first still leads here when the site file has a typo, and the second from a copy of that
    file. The private name and its `token` are for the process that serves the page.
    """

    def __init__(self, site: Site, secret: str | None) -> None:
        self._database, self.secret = site.database, secret
        self.private_name, self.token = f"pumpd-{secrets.token_hex(16)}", secrets.token_hex(16)
        self._names = {self.private_name, *map(channel.name_for, (site.path, site.database))}
        self._listening: dict[str, Callable[[], None]] = {}
        self._connections: set[asyncio.Task[None]] = set()
        self._failure: str | None = None

    def troubles(self) -> Troubles:
        return {("pumpd", "server_failed"): self._failure} if self._failure else {}

    @asynccontextmanager
    async def serving(self, answer: Callable[[Request], Awaitable[Answer]]) -> AsyncIterator[None]:
        """Pass each request that is admitted to `answer`. A name that is taken is tried again."""
        self._answer = answer
        await self._listen()
        retries = asyncio.create_task(self._retry())
        try:
            yield
        finally:
            retries.cancel()
            for close in self._listening.values():
                close()
            if self._connections:
                await asyncio.wait(self._connections, timeout=_LAST_WAIT)
            for task in self._connections:
                task.cancel()

    async def _listen(self) -> None:
        self._failure = None
        for name in self._names.difference(self._listening):
            try:
                self._listening[name] = await channel.listen(name, self._accept)
            except OSError as error:
                self._failure = f"cannot listen for orders at {name}: {error.strerror}"

    async def _retry(self) -> None:
        while self._failure:
            await asyncio.sleep(_RETRY)
            await self._listen()

    def _accept(self, reader: asyncio.StreamReader, writer: asyncio.StreamWriter) -> None:
        """Begin a conversation. Other users, however many, cannot use up the owner's share."""
        user = channel.peer_user(writer)
        if len(self._connections) >= _MOST_CONNECTIONS * (2 if is_own(user) else 1):
            writer.close()
            return
        task = asyncio.create_task(self._converse(reader, writer, None if is_own(user) else user))
        self._connections.add(task)
        task.add_done_callback(self._connections.discard)

    async def _converse(
        self, reader: asyncio.StreamReader, writer: asyncio.StreamWriter, other_user: int | None
    ) -> None:
        clock, nonce = asyncio.get_running_loop().time, secrets.token_hex(16)
        with closing(writer), suppress(OSError, ValueError):
            if not await self._has_right(other_user, READ):
                writer.write(line_of(Greeting(refusal=_NO_RIGHT)))
                return
            writer.write(line_of(Greeting(nonce=nonce)))
            deadline = clock() + REQUEST_LIFE
            async with asyncio.timeout_at(deadline):
                request = parse(Request, await reader.readline())
                refusal = await self._refusal(request, nonce, other_user)
            if clock() > deadline:
                refusal = Answer(refusal="the daemon had stalled, so nothing was done. Try again.")
            writer.write(line_of(refusal or await self._answer(request)))
            try:
                await asyncio.wait_for(reader.read(1), REQUEST_LIFE)  # The client closes first.
            finally:
                writer.transport.abort()

    async def _refusal(self, request: Request, nonce: str, other_user: int | None) -> Answer | None:
        def proves(secret: str | None) -> bool:
            expected = proof_of(secret or "", nonce).encode()
            return bool(secret) and hmac.compare_digest(request.proof.encode(), expected)

        if request.kind != "status" and not await self._has_right(other_user, WRITE):
            return Answer(refusal=_NO_RIGHT)
        if request.kind != "orders" or proves(self.token) or proves(self.secret):
            return None
        return Answer(
            refusal="the secret is not the running daemon's. Correct it, or use `pumpd reload` if "
            "it has changed.",
            bad_input=True,
        )

    async def _has_right(self, other_user: int | None, right: int) -> bool:
        if other_user is None:
            return True
        return await asyncio.to_thread(has_right, other_user, self._database, right)
