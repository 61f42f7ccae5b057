"""Clients that hold a connection and do nothing with it."""

import asyncio
import socket

import pytest
import uvicorn
from starlette.responses import Response

from controller.web import connections
from controller.web.connections import MOST_CONNECTIONS, page_settings

REQUEST = b"GET %s HTTP/1.1\r\nHost: localhost\r\n\r\n"


async def page(scope, receive, send):
    await asyncio.sleep(1.5 * (scope["path"] == "/slow"))
    await Response(bytes(2**25 if scope["path"] == "/large" else 1))(scope, receive, send)


@pytest.fixture
async def server(monkeypatch):
    monkeypatch.setattr(connections, "PATIENCE", 0.5)
    listener = socket.create_server(("127.0.0.1", 0), backlog=200)
    server = uvicorn.Server(page_settings(page))
    server.address = listener.getsockname()
    task = asyncio.create_task(server.serve([listener]))
    yield server
    server.should_exit = server.force_exit = True
    await task


async def send(server, data):
    reader, writer = await asyncio.open_connection(*server.address)
    writer.write(data)
    return reader, writer


@pytest.mark.parametrize(
    ("data", "clients"),
    [
        (b"", MOST_CONNECTIONS),
        (b"GET / HT", MOST_CONNECTIONS),
        (REQUEST % b"/" + b"GET", 3),
        (REQUEST % b"/large", 1),
    ],
    ids=["silent", "half a request", "half a second request", "not reading"],
)
async def test_they_are_timed_out_and_the_page_comes_back(server, data, clients):
    held = [await send(server, data) for _ in range(clients)]
    async with asyncio.timeout(20):
        for expected in (True, False):
            while bool(server.server_state.connections) != expected:
                await asyncio.sleep(0.02)
    held.append(await send(server, REQUEST % b"/"))
    assert await held[-1][0].readline() == b"HTTP/1.1 200 OK\r\n"
    for _, writer in held:
        writer.close()


async def test_an_answer_that_takes_long_to_make_is_waited_for(server):
    reader, writer = await send(server, REQUEST % b"/slow")
    assert await reader.readline() == b"HTTP/1.1 200 OK\r\n"
    writer.close()
