"""The `[web]` table and the servers' tables: how others reach a running pumpd."""

from pathlib import Path
from typing import Annotated, Literal

from pydantic import Field

from config.errors import InputError
from config.fields import BacnetAddress, Listening, Name, PathText, example, quantity
from config.schema import Table
from config.secret_files import Secret
from config.units import Kind

SHORTEST_SECRET = 8
SERVERS = ("modbus_server", "bacnet_server")
"""As a reset's `requests`, each stands for the count that is written to that server."""
Remote = Literal["enable", "requests", "setpoint"]


class Web(Table):
    listen: Listening | None = None
    hosts: tuple[str, ...] = ()
    secret_file: PathText | None = None
    secret_env: PathText | None = None

    @property
    def source(self) -> Secret:
        return Secret("web.secret", self.secret_file, self.secret_env)

    def secret(self, site: Path) -> str:
        """Return the secret, or raise `InputError`, which says why commands are off."""
        if not self.source:
            raise InputError(
                f"{site}: commands are off. To allow them, add a [web] table with secret_file or "
                "secret_env."
            )
        holds = f"one line of at least {SHORTEST_SECRET} ASCII characters"
        text = self.source.read(site, holds).strip()
        if len(text) < SHORTEST_SECRET or not (text.isascii() and text.isprintable()):
            raise InputError(f"{self.source.place(site)}: holds no secret. Give it {holds}.")
        return text


class ServerKeys(Table):
    """What the Modbus server and the BACnet device have in common."""

    writable: tuple[Remote, ...] = ()
    writers: tuple[str, ...] = ()
    expire: Annotated[
        float, quantity(Kind.DURATION, least=1, most=86400, bounds="from 1 s to 24 h")
    ] = 300.0
    loops: tuple[str, ...] | None = None
    pumps: tuple[str, ...] | None = None


class ModbusServerKeys(ServerKeys):
    listen: Annotated[Listening, example('"127.0.0.1:5502"')]


class BacnetServerKeys(ServerKeys):
    """The `[bacnet_server]` table.

    `prefix` is the length of the network's mask. Without it, no broadcast is heard.
    """

    listen: Annotated[BacnetAddress, example('"10.0.0.5:47808"')]
    instance: Annotated[int, Field(strict=True, ge=0, le=4194301), example("260001")]
    name: Name | None = None
    prefix: Annotated[int, Field(strict=True, ge=8, le=32)] = 32
