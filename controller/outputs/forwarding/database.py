"""Connects to the central database. No message ever shows its password."""

from collections.abc import Iterator
from contextlib import contextmanager
from importlib.resources import files
from typing import Any

import psycopg
from psycopg.conninfo import conninfo_to_dict

from config.errors import InputError, RunError
from controller.model.channels import QUALITY_CODES

Connection = psycopg.Connection[tuple[Any, ...]]

VERSION = 1
ABSENT = "-"
"""The quality of a channel that the site has no source for."""
_SCHEMA_LOCK = 0x70756D70
_PATIENCE = {
    "connect_timeout": 10,
    "keepalives_idle": 30,
    "keepalives_interval": 10,
    "keepalives_count": 3,
    "tcp_user_timeout": 60_000,
    "application_name": "pumpd",
}
# Without these, a client that has vanished would hold its site's lock for hours.
_SESSION = """
SET lock_timeout = '90s'; SET idle_in_transaction_session_timeout = '60s';
SET tcp_keepalives_idle = 30; SET tcp_keepalives_interval = 10; SET tcp_keepalives_count = 3;
SET TIME ZONE 'UTC'; SET default_transaction_isolation = 'read committed'
"""


class Database:
    """The address of the database. Parsing it raises `InputError`, with `place` in the message."""

    def __init__(self, url: str, place: str) -> None:
        try:
            # With a second @, a part of the password would be taken for the host, and shown.
            sound = url.startswith(("postgresql://", "postgres://")) and url.count("@") < 2
            self._keys: dict[str, Any] = conninfo_to_dict(url) if sound else {}
        except (psycopg.Error, UnicodeError):
            sound = False
        if not sound or "@" in self._keys.get("dbname", "") or not self._has_sound_port:
            raise InputError(
                f"{place}: is no address of a database. Write postgresql://user@host/database, "
                "and give the password in PGPASSWORD or a .pgpass file."
            )

    @property
    def _has_sound_port(self) -> bool:
        return all(port.isdigit() for port in self._keys.get("port", "").split(",") if port)

    @property
    def has_password(self) -> bool:
        return bool(self._keys.get("password"))

    def __str__(self) -> str:
        port = f":{self._keys['port']}" if "port" in self._keys else ""
        return f"{self._keys.get('host', 'localhost')}{port}/{self._keys.get('dbname', '')}"

    @contextmanager
    def connected(self) -> Iterator[Connection]:
        """Yield a connection. Any failure of the database becomes a `RunError`."""
        try:
            keys: dict[str, Any] = _PATIENCE | self._keys | {"client_encoding": "utf8"}
            with psycopg.connect(autocommit=True, **keys) as connection:
                connection.execute(_SESSION)
                yield connection
        except psycopg.Error as error:
            cause = " ".join(str(error).partition("\n")[0].split()).rstrip(".")
            raise RunError(
                f"{self}: {cause}. Check the server, its address, the password and the rights."
            ) from None

    def has_schema(self, connection: Connection) -> bool:
        """Return whether pumpd's tables are there. Raise `InputError` if they are a newer one's."""
        query = "SELECT FROM pg_tables WHERE schemaname = 'pumpd' AND tablename = 'version'"
        if not connection.execute(query).rowcount:
            return False
        if connection.execute("SELECT FROM pumpd.version WHERE number > %s", [VERSION]).rowcount:
            raise InputError(f"{self}: was set up by a newer pumpd. Upgrade this one.")
        return True

    def prepare(self, connection: Connection) -> None:
        """Create what is missing. Many sites may be doing so at the same moment."""
        with connection.transaction():
            connection.execute("SELECT pg_advisory_xact_lock(%s)", [_SCHEMA_LOCK])
            if not self.has_schema(connection):
                connection.execute(files(__package__).joinpath("schema.sql").read_bytes())
            known = [(code, str(name)) for name, code in QUALITY_CODES.items()]
            connection.cursor().executemany(
                "INSERT INTO pumpd.qualities VALUES (%s, %s) ON CONFLICT DO NOTHING",
                [*known, (ABSENT, "absent")],
            )


def storable(text: str) -> str:
    """Return `text` with a mark in place of what PostgreSQL's text cannot hold."""
    return text.replace("\0", "\ufffd").encode(errors="replace").decode()
