"""Who may ask, and how often."""

import hmac
import ipaddress
import re
from collections import OrderedDict, deque
from collections.abc import Callable

from starlette.datastructures import Headers, MutableHeaders
from starlette.exceptions import HTTPException
from starlette.requests import Request
from starlette.responses import JSONResponse
from starlette.types import ASGIApp, Message, Receive, Scope, Send

from config.access import Web

COMMANDS_A_MINUTE, WRONG_SECRETS_A_MINUTE = 30, 5
_CLIENTS = 1000
_HEADERS = {
    "Content-Security-Policy": (
        "default-src 'self'; style-src 'self' 'unsafe-inline'; img-src 'self' data:; "
        "frame-ancestors 'none'; base-uri 'none'; form-action 'none'"
    ),
    "X-Content-Type-Options": "nosniff",
    "Referrer-Policy": "no-referrer",
    "Cache-Control": "no-store",
}


class HostGuard:
    """Lets only known host names pass. A page elsewhere can point its own at this address."""

    def __init__(self, app: ASGIApp, keys: Callable[[], Web]) -> None:
        self._app, self._keys = app, keys

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        async def send_guarded(message: Message) -> None:
            if message["type"] == "http.response.start":
                headers = MutableHeaders(scope=message)
                for name, value in _HEADERS.items():
                    headers.setdefault(name, value)
            await send(message)

        app = self._app
        if not self._knows(Headers(scope=scope).get("host", "")):
            app = JSONResponse({"error": "Unknown host name. List it in web.hosts."}, 400)
        await app(scope, receive, send_guarded)

    def _knows(self, header: str) -> bool:
        host = re.sub(r":\d+$", "", header).strip("[]").lower()
        try:
            return bool(ipaddress.ip_address(host))
        except ValueError:
            web = self._keys()
            own = web.listen.host if web.listen else ""
            return host in {name.lower() for name in ("localhost", own, *web.hosts)}


def refuse_other_sites(request: Request) -> None:
    origin = request.headers.get("origin")
    foreign = origin is not None and origin.partition("://")[2] != request.headers["host"]
    if foreign or request.headers.get("sec-fetch-site") in ("cross-site", "same-site"):
        raise HTTPException(403, "This came from another site. Use pumpd's own page.")


class Limiter:
    """Counts each client's attempts in the last minute."""

    def __init__(self, most: int, clock: Callable[[], float]) -> None:
        self._most, self._clock = most, clock
        self._times: OrderedDict[str, deque[float]] = OrderedDict()

    def check(self, client: str, what: str) -> None:
        times = self._times.get(client, deque())
        if len(times) == self._most and self._clock() - times[0] < 60:
            message = f"More than {self._most} {what} in a minute. Wait, and try again."
            raise HTTPException(429, message, {"Retry-After": "60"})

    def count(self, client: str) -> None:
        self._times.setdefault(client, deque(maxlen=self._most)).append(self._clock())
        if len(self._times) > _CLIENTS:
            self._times.popitem(last=False)


class OrderGuard:
    """Checks the secret. It travels in a header, which no other site's page can set."""

    def __init__(self, clock: Callable[[], float]) -> None:
        self._commands = Limiter(COMMANDS_A_MINUTE, clock)
        self._wrong = Limiter(WRONG_SECRETS_A_MINUTE, clock)

    def admit(self, request: Request, secret: str | None) -> str:
        """Return the client's address, or raise `HTTPException`."""
        client = request.client.host if request.client else ""
        refuse_other_sites(request)
        if not secret:
            raise HTTPException(403, "Commands are off. Give the site a secret, in [web].")
        self._wrong.check(client, "wrong secrets")
        given = request.headers.get("authorization", "").encode()
        if not hmac.compare_digest(given, f"Bearer {secret}".encode()):
            self._wrong.count(client)
            raise HTTPException(
                401, "The secret is missing or wrong.", {"WWW-Authenticate": "Bearer"}
            )
        self._commands.check(client, "commands")
        self._commands.count(client)
        return client
