"""The HTTP routes."""

import asyncio
import time
from collections.abc import Awaitable, Callable, Collection
from functools import partial
from pathlib import Path
from typing import Annotated, TypeVar

from prometheus_client import CONTENT_TYPE_PLAIN_0_0_4
from pydantic import BaseModel, ConfigDict, Field, ValidationError
from starlette.applications import Starlette
from starlette.concurrency import run_in_threadpool
from starlette.exceptions import HTTPException
from starlette.requests import Request
from starlette.responses import FileResponse, JSONResponse, Response
from starlette.routing import Route
from starlette.types import ASGIApp

from config.errors import InputError, RunError, listed, suggest
from config.site import Site
from controller.orders.client import unconfirmed_lockout
from controller.orders.parsing import order_for
from controller.outputs.chart_script import chart_script
from controller.outputs.metrics import metrics
from controller.outputs.status_cache import StatusCache
from controller.store.history import Filter, history
from controller.store.state import StateFolder
from controller.web.downloads import download
from controller.web.guard import HostGuard, OrderGuard, refuse_other_sites
from controller.web.plant_data import PERIODS, description, trend

LARGEST_BODY = 4096
_BODY_TIME = 5.0
_TRENDS_WAITING = 16
_MOST_EVENTS = 200
_STATIC = Path(__file__).with_name("static")

T = TypeVar("T")
Text = Annotated[str, Field(max_length=200)]


class OrderBody(BaseModel):
    """The body of `POST /api/command`."""

    model_config = ConfigDict(extra="forbid")

    action: Text
    subject: Text = ""
    value: Text = ""
    duration: Text = ""
    reason: Text = ""


class _Routes:
    def __init__(self, cache: StatusCache) -> None:
        self._cache, self._guard = cache, OrderGuard(cache.clock)
        self._reading, self._readers = asyncio.Lock(), 0

    @property
    def _site(self) -> Site:
        return self._cache.site

    async def status(self, request: Request) -> Response:
        if (status := self._cache.status) is None:
            raise HTTPException(503, "pumpd is starting.")
        return JSONResponse(status)

    async def health(self, request: Request) -> Response:
        """Say whether pumpd's cycle runs. It says nothing of the plant."""
        status = self._cache.status
        word = "starting" if status is None else "stale" if status["stale"] else "ok"
        return JSONResponse({"status": word}, 200 if word == "ok" else 503)

    async def metrics(self, request: Request) -> Response:
        return Response(metrics(self._cache.status), media_type=CONTENT_TYPE_PLAIN_0_0_4)

    async def site(self, request: Request) -> Response:
        return JSONResponse(description(self._site, bool(self._cache.secret)))

    async def trend(self, request: Request) -> Response:
        loop = _choice(request, "loop", self._site.loops)
        period = _choice(request, "period", PERIODS)
        return JSONResponse(await self._from_the_log(partial(trend, self._site, loop, period)))

    async def history(self, request: Request) -> Response:
        since = time.time() - PERIODS[_choice(request, "period", PERIODS)]
        priority = _choice(request, "priority", ("", "1", "2", "3", "4"))
        subject = request.query_params.get("subject", "")[:200]
        wanted = Filter(since, subject=subject, priority=int(priority or 0) or None)
        read = partial(history, self._site.database, self._site, wanted, _MOST_EVENTS)
        events, more = await self._from_the_log(read)
        return JSONResponse({"events": events, "more": more})

    async def _from_the_log(self, read: Callable[[], T]) -> T:
        """Read the log in a thread, for one client at a time."""
        if self._readers >= _TRENDS_WAITING:
            raise HTTPException(429, "Too many trends are being read. Try again shortly.")
        self._readers += 1
        try:
            async with self._reading:
                return await run_in_threadpool(read)
        finally:
            self._readers -= 1

    async def csv(self, request: Request) -> Response:
        refuse_other_sites(request)
        period = _choice(request, "period", PERIODS)
        return await download("pumpd.csv", "export", str(self._site.database), "--last", period)

    async def report(self, request: Request) -> Response:
        refuse_other_sites(request)
        loop = f"--loop={_choice(request, 'loop', self._site.loops)}"
        return await download(
            "report.html", "compare", str(self._site.database), loop, output_flag="--html"
        )

    async def order(self, request: Request) -> Response:
        client = self._guard.admit(request, self._cache.secret)
        try:
            asked = OrderBody.model_validate_json(await _body(request))
        except ValidationError as error:
            first = error.errors()[0]
            key = ".".join(map(str, first["loc"]))[:50] or "body"
            keys = listed(OrderBody.model_fields, "and")
            message = f"{key}: {first['msg']}. A command is a JSON object of texts: {keys}."
            raise HTTPException(400, message) from None
        reason = "".join(letter for letter in asked.reason if letter.isprintable())
        by = f"the page at {client}" + (f" ({reason})" if reason else "")
        order = order_for(self._site, asked.action, asked.subject, by, asked.value, asked.duration)
        try:
            answer = await self._cache.send([order])
        except RunError as error:
            if order.action != "lock_out":
                raise HTTPException(503, _sentence(str(error))) from None
            lockouts = StateFolder(self._site.database).lockouts
            await run_in_threadpool(lockouts.add, order.subject, order.by)
            raise HTTPException(503, _sentence(unconfirmed_lockout(order.subject))) from None
        if answer.refusal:
            raise HTTPException(409, _sentence(answer.refusal))
        warning = {"warning": answer.warning} if answer.warning else {}
        return JSONResponse({"accepted": asked.action} | warning, 202)


def _sentence(text: str) -> str:
    return text[:1].upper() + text[1:]


def _choice(request: Request, name: str, choices: Collection[str]) -> str:
    value = request.query_params.get(name, next(iter(choices), ""))
    if value not in choices:
        raise InputError(f'no {name} "{value[:70]}". {suggest(value[:70], choices)}')
    return value


async def _body(request: Request) -> bytes:
    too_large = HTTPException(413, f"A command is at most {LARGEST_BODY} bytes.")
    if int(request.headers.get("content-length", 0)) > LARGEST_BODY:
        raise too_large
    body = b""
    try:
        async with asyncio.timeout(_BODY_TIME):
            async for piece in request.stream():
                if len(body := body + piece) > LARGEST_BODY:
                    raise too_large
    except TimeoutError:
        raise HTTPException(408, "The command took too long to arrive.") from None
    return body


def _file(path: Path, cache: str = "no-store") -> Callable[[Request], Awaitable[Response]]:
    async def serve(request: Request) -> Response:
        return FileResponse(path, headers={"Cache-Control": cache})

    return serve


async def _refusal(request: Request, error: Exception) -> Response:
    if isinstance(error, HTTPException):
        return JSONResponse({"error": error.detail}, error.status_code, error.headers)
    return JSONResponse({"error": str(error)}, 400 if isinstance(error, InputError) else 500)


def make_app(cache: StatusCache) -> ASGIApp:
    routes = _Routes(cache)
    app = Starlette(
        routes=[
            Route("/", _file(_STATIC / "index.html")),
            *(Route(f"/static/{path.name}", _file(path)) for path in _STATIC.iterdir()),
            Route("/static/plotly.js", _file(chart_script(), "max-age=86400")),
            Route("/healthz", routes.health),
            Route("/metrics", routes.metrics),
            Route("/api/status", routes.status),
            Route("/api/site", routes.site),
            Route("/api/trend", routes.trend),
            Route("/api/history", routes.history),
            Route("/api/command", routes.order, methods=["POST"]),
            Route("/download/csv", routes.csv),
            Route("/download/report", routes.report),
        ],
        exception_handlers=dict.fromkeys((HTTPException, InputError, OSError), _refusal),
    )
    return HostGuard(app, lambda: cache.site.web)
