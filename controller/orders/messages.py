"""What passes on the way in for orders: a greeting, a request and an answer, as lines of JSON."""

import hmac
import json
from pathlib import Path
from typing import Any, Literal, Self, TypeVar

from pydantic import BaseModel, Field

from config.errors import InputError, RunError
from config.loader import restore_site
from config.points import TableName
from config.site import Site, Source
from controller.model.events import Order
from drivers.modbus.reader import LineFacts

M = TypeVar("M", bound=BaseModel)
REQUEST_LIFE = 5.0
"""A request that the daemon reads later than this after its greeting is dropped."""


class Greeting(BaseModel):
    """The daemon's first message on a connection.

    The daemon speaks first, so that no order is left waiting for one that has stalled.
    """

    nonce: str = ""
    refusal: str = ""


class RegisterRead(BaseModel):
    """A read that a technician asks of the daemon, which owns the bus at the address `bus`."""

    bus: str
    unit: int = Field(ge=0, le=255)
    table: TableName
    address: int = Field(ge=0, le=0xFFFF)
    count: int = Field(ge=1, le=2000)


class ReadResult(BaseModel):
    """The registers, or else the name of the error's class with its message or its code."""

    words: list[int] = []
    error: str = ""
    detail: str | int = ""
    facts: LineFacts


class Request(BaseModel):
    kind: Literal["status", "orders", "reload", "read"]
    read: RegisterRead | None = None
    orders: list[Order] = []
    proof: str = ""
    """From `proof_of`. The secret itself is never sent."""


class SiteCopy(BaseModel):
    """The site as the daemon runs it, which the file may no longer be."""

    path: str
    text: str
    attachments: dict[str, str]

    @classmethod
    def of(cls, site: Site) -> Self:
        path, source = str(site.path.absolute()), site.source
        return cls.model_construct(
            path=path, text=source.text, attachments=dict(source.attachments)
        )

    def restore(self) -> Site:
        return restore_site(Source(self.text, self.attachments), Path(self.path))


class ServerSettings(BaseModel):
    """What the process that serves the page is told at its start, and again after a reload."""

    site: SiteCopy
    secret: str | None
    channel: str
    token: str
    simulated: bool


class Answer(BaseModel):
    """The daemon's reply to a request. With no `refusal`, it has taken the request."""

    refusal: str = ""
    bad_input: bool = False
    warning: str = ""
    site: SiteCopy | None = None
    status: dict[str, Any] | None = None
    read: ReadResult | None = None

    def taken(self) -> Self:
        """Return this answer, or raise its refusal."""
        if self.refusal:
            raise (InputError if self.bad_input else RunError)(self.refusal)
        return self


def proof_of(secret: str, nonce: str) -> str:
    return hmac.new(secret.encode(), nonce.encode(), "sha256").hexdigest()


def line_of(message: BaseModel) -> bytes:
    # Not pydantic's own JSON, which refuses a file name that is not valid UTF-8.
    return json.dumps(message.model_dump()).encode() + b"\n"


def parse(kind: type[M], line: bytes) -> M:
    """Raises `ValueError` if `line` is no such message."""
    try:
        return kind.model_validate(json.loads(line))
    except RecursionError:
        raise ValueError("nested too deeply") from None
