"""The local connection that orders come by. It needs no free disk and no network port.

It is an abstract socket on Linux, a named pipe on Windows, and a socket file elsewhere. A pipe and
a file are open only to their owner and the administrator. An abstract socket is open to all, so
there each end asks the system who the other is.
"""

import asyncio
import hashlib
import os
import socket
import struct
import sys
from collections.abc import Callable
from pathlib import Path

LONGEST_REQUEST, LONGEST_ANSWER = 2**18, 2**27

Streams = tuple[asyncio.StreamReader, asyncio.StreamWriter]
Handler = Callable[[asyncio.StreamReader, asyncio.StreamWriter], None]


def name_for(file: Path) -> str:
    """Return the channel's name for a site file or a log. The file need not exist."""
    place = os.path.normcase(file.absolute().parent.resolve() / file.name)
    return f"pumpd-{hashlib.sha256(os.fsencode(place)).hexdigest()[:32]}"


if sys.platform == "win32":

    async def listen(name: str, handler: Handler) -> Callable[[], None]:
        """Serve `name`, and return the function that ends that. Raises `OSError` if it is taken."""
        loop = asyncio.get_running_loop()
        assert isinstance(loop, asyncio.ProactorEventLoop), "it is the default on Windows"

        def protocol() -> asyncio.StreamReaderProtocol:
            return asyncio.StreamReaderProtocol(asyncio.StreamReader(LONGEST_REQUEST), handler)

        (server,) = await loop.start_serving_pipe(protocol, _address(name))
        return server.close

    async def connect(name: str) -> Streams:
        """Raises `FileNotFoundError` if nothing listens."""
        loop = asyncio.get_running_loop()
        assert isinstance(loop, asyncio.ProactorEventLoop), "it is the default on Windows"
        reader = asyncio.StreamReader(LONGEST_ANSWER)
        protocol = asyncio.StreamReaderProtocol(reader)
        transport, _ = await loop.create_pipe_connection(lambda: protocol, _address(name))
        return reader, asyncio.StreamWriter(transport, protocol, reader, loop)

    def _address(name: str) -> str:
        return rf"\\.\pipe\{name}"

    def peer_user(writer: asyncio.StreamWriter) -> int | None:
        """Return `None`: the pipe's own access list has already chosen who may connect."""
        return None

else:

    async def listen(name: str, handler: Handler) -> Callable[[], None]:
        """Serve `name`, and return the function that ends that. Raises `OSError` if it is taken."""
        address = _address(name)
        server = await asyncio.start_unix_server(
            handler, address, limit=LONGEST_REQUEST, start_serving=False
        )
        if sys.platform != "linux":
            Path(address).chmod(0o600)
        await server.start_serving()
        return server.close

    async def connect(name: str) -> Streams:
        """Raises `ConnectionRefusedError` or `FileNotFoundError` if nothing listens."""
        return await asyncio.open_unix_connection(_address(name), limit=LONGEST_ANSWER)

    def _address(name: str) -> str:
        return f"\0{name}" if sys.platform == "linux" else f"/tmp/{name}.sock"

    def peer_user(writer: asyncio.StreamWriter) -> int | None:
        """Return the other end's user id. Of a socket file, that is its owner."""
        link = writer.get_extra_info("socket")
        if sys.platform == "linux":
            credentials = link.getsockopt(socket.SOL_SOCKET, socket.SO_PEERCRED, 12)
            return int(struct.unpack("iII", credentials)[1])
        return Path(link.getsockname() or link.getpeername()).stat().st_uid
