"""The `[web]` table and the servers' tables: how others reach a running pumpd."""

import os
from contextlib import suppress
from pathlib import Path
from typing import Annotated, Literal

from pydantic import Field

from config.errors import InputError
from config.fields import BacnetAddress, Listening, Name, PathText, example, quantity
from config.schema import Table
from config.text import decode, read_bytes
from config.units import Kind

SHORTEST_SECRET = 8
SERVERS = ("modbus_server", "bacnet_server")
"""As a reset's `requests`, each stands for the count that is written to that server."""
Remote = Literal["enable", "requests", "setpoint"]


class Web(Table):
    """The secret is named here and kept elsewhere, because each log holds its site file."""

    listen: Listening | None = None
    hosts: tuple[str, ...] = ()
    secret_file: PathText | None = None
    secret_env: PathText | None = None

    @property
    def has_secret(self) -> bool:
        return bool(self.secret_file or self.secret_env)

    def secret_path(self, site: Path) -> Path | None:
        if not self.secret_file:
            return None
        with suppress(RuntimeError):  # No such user. The file is then reported as missing.
            return site.parent / Path(self.secret_file).expanduser()
        return site.parent / self.secret_file

    def secret(self, site: Path) -> str:
        """Return the secret, or raise `InputError`, which says why commands are off."""
        if file := self.secret_path(site):
            if _is_missing(file):
                raise InputError(
                    f"{site}: web.secret_file: there is no {file}. Create it, with one line of at "
                    f"least {SHORTEST_SECRET} ASCII characters."
                )
            place, text = str(file), decode(read_bytes(file, 1024))
        elif self.secret_env:
            place, text = f"${self.secret_env}", os.environ.get(self.secret_env, "")
        else:
            raise InputError(
                f"{site}: commands are off. To allow them, add a [web] table with secret_file or "
                "secret_env."
            )
        text = text.strip()
        if len(text) < SHORTEST_SECRET or not (text.isascii() and text.isprintable()):
            raise InputError(
                f"{place}: holds no secret. Give it one line of at least "
                f"{SHORTEST_SECRET} ASCII characters."
            )
        return text


def _is_missing(file: Path) -> bool:
    """Whether `file` is known not to exist. In a closed folder, that cannot be known."""
    try:
        return not file.exists()
    except OSError:
        return False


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
    """`prefix` is the length of the network's mask. Without it, no broadcast is heard."""

    listen: Annotated[BacnetAddress, example('"10.0.0.5:47808"')]
    instance: Annotated[int, Field(strict=True, ge=0, le=4194301), example("260001")]
    name: Name | None = None
    prefix: Annotated[int, Field(strict=True, ge=8, le=32)] = 32
