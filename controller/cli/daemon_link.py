"""How a command finds the daemon that runs a site, and gives it orders."""

import asyncio
import getpass
import os
import re
import time
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

from config.display import printable
from config.errors import InputError, RunError
from config.site import Settings, Site
from controller.cli.output import say
from controller.control.status import Status, with_age
from controller.model.events import Order
from controller.orders.channel import name_for
from controller.orders.client import NoAnswerError, NoDaemonError, ask
from controller.orders.messages import Answer, ReadResult, RegisterRead, Request
from controller.orders.parsing import order_for
from controller.orders.rights import WRITE, has_right
from controller.store.database import has_writer
from controller.store.state import StateFolder
from controller.store.state_saver import SAVE_PERIOD
from drivers.catalogue import load_site


def operator(reason: str = "") -> str:
    """Return who gives an order, and why, for the log."""
    name = "an operator"
    with suppress(OSError, KeyError):
        name = os.environ.get("SUDO_USER") or getpass.getuser()
    text = f"{name} ({reason})" if reason else name
    return printable(text)


class DaemonLink:
    """The daemon of a site file, which may be running, hung or absent.

    `site` is the one that the daemon runs, since the file may have been edited, or broken, since.
    Only if no daemon answers is it the file's, and then a fault in that raises `InputError`.
    """

    def __init__(self, path: Path) -> None:
        self.path = path
        self._file: Site | None = None
        self.fault: InputError | None = None
        try:
            self._file = load_site(path)
        except InputError as error:
            self.fault = error
        self._names = [name_for(self._file.database)] if self._file else []
        self._names += [name_for(path), name_for(path.resolve())]
        self.absence: RunError | None = None
        """Why no daemon answers."""
        self._status: Status | None = None
        self.site = self._find()

    @property
    def stopped(self) -> bool:
        """Whether no daemon runs at all, as against one that does not answer."""
        return isinstance(self.absence, NoDaemonError)

    def status(self) -> Status:
        """Return the daemon's status. If it does not answer, return the last that it saved."""
        if status := self._status or (not self.stopped and self._saved_status()):
            return status
        raise self.absence or RunError(f"{self.path}: the daemon has not finished a cycle yet.")

    def renewed(self) -> "DaemonLink":
        """Look for the daemon again."""
        return DaemonLink(self.path)

    @contextmanager
    def state(self, simulated: bool = False) -> Iterator[StateFolder]:
        """Yield the state folder, and word any failure to use it."""
        folder = StateFolder(self.site.database, simulated)
        try:
            yield folder
        except OSError as error:
            denied = isinstance(error, PermissionError)
            remedy = "Run this as the user that runs the daemon" if denied else "Mend that first"
            raise RunError(
                f"{folder.path}: {error.strerror}, so nothing was done. {remedy}."
            ) from error

    def lockouts(self) -> dict[str, str]:
        """Return who has locked out each pump, be that saved or only in force."""
        pumps = self._status["pumps"] if self._status else {}
        with self.state() as folder:
            saved = folder.lockouts.read()
        return saved | {name: by for name, pump in pumps.items() if (by := pump["locked_by"])}

    def order(self, action: str, subject: str, reason: str, *values: str) -> Order:
        """Return an order that fits the site, or raise `InputError`."""
        try:
            return order_for(self.site, action, subject, operator(reason), *values)
        except InputError as error:
            edited = not (self._file and self._file.source == self.site.source)
            hint = " The daemon still runs this file as it was before its last edit." * edited
            raise InputError(f"{self.path}: {error}{hint}") from None

    def secret(self) -> str:
        """Return the secret, or raise `InputError`, which says why commands are off."""
        if self._file and self._file.web != self.site.web:  # An edit may be a typo, or a move.
            with suppress(InputError):
                return self.site.web.secret(self.site.path)
            return self._file.web.secret(self._file.path)
        return self.site.web.secret(self.site.path)

    def give(self, *orders: Order) -> None:
        """Return once the daemon has taken `orders`. Otherwise raise the reason why it has not."""
        self._tell(Request(kind="orders", orders=list(orders)), self.secret())

    def reload(self) -> None:
        """Return once the daemon has taken the site file. Otherwise raise why it has not."""
        if not self.absence and self.site.path.resolve() != self.path.resolve():
            raise InputError(f"{self.path}: the daemon runs {self.site.path}. Name that file.")
        self._tell(Request(kind="reload"))

    async def read(self, asked: RegisterRead) -> ReadResult:
        """Have the daemon read some registers. Raise `RunError` if it does not."""
        try:
            answer = await ask(self._names[0], Request(kind="read", read=asked), None, self._trusts)
            result = answer.taken().read
        except (NoDaemonError, NoAnswerError):
            raise RunError(f"{self.path}: the daemon has stopped answering. Try again.") from None
        except RunError as error:
            raise RunError(f"{self.path}: {error}") from None
        assert result, "a read that is taken has a result"
        return result

    def _tell(self, request: Request, secret: str | None = None) -> None:
        if self.absence:
            raise self.absence
        if warning := self._ask(self._names[0], request, secret).warning:
            say(f"Warning: {warning}")

    def _ask(self, name: str, request: Request, secret: str | None = None) -> Answer:
        try:
            return asyncio.run(ask(name, request, secret, self._trusts)).taken()
        except (InputError, RunError) as error:
            placed = request.kind == "reload" and isinstance(error, InputError)
            raise error if placed else type(error)(f"{self.path}: {error}") from None

    def _find(self) -> Site:
        for name in dict.fromkeys(self._names):
            try:
                answer = self._ask(name, Request(kind="status"))
            except NoDaemonError as error:
                self.absence = error
                continue
            except NoAnswerError as error:
                self.absence = error
                break
            assert answer.site, "a status comes with its site"
            self._names, self._status, self.absence = [name], answer.status, None
            if self.fault:
                say(f"Warning: {self.path} has a fault, which `pumpd check` shows.")
            return answer.site.restore()
        if self._file is None:
            assert self.fault, "a file that does not load has a fault"
            raise InputError(
                *self.fault.args, "No daemon answers for this file, so nothing was done."
            )
        with suppress(OSError):
            if self.stopped and has_writer(self._file.database):
                self.absence = NoAnswerError(
                    f"{self.path}: a pumpd holds the log, but takes no orders from here. It may be "
                    "starting or stopping, or be in another container."
                )
        return self._file

    def _trusts(self, user: int) -> bool:
        """Whether `user` could be running this site: they own its file, or may write its state."""
        with suppress(OSError):
            if self.path.stat().st_uid == user:
                return True
        return any(has_right(user, log, WRITE) for log in self._logs())

    def _logs(self) -> list[Path]:
        """Return the log that the file names. A faulty file may still show which that is."""
        if self._file:
            return [self._file.database]
        text = ""
        with suppress(OSError):
            text = self.path.read_text("utf-8", "replace")
        named = re.findall(r"""(?m)^[^#\n]*?\bdat\w*[\s=]*["']([^"'\n]+)""", text[: 2**20])
        return [self.path.parent / name for name in named or [Settings().database]]

    def _saved_status(self) -> Status | None:
        memory = StateFolder.latest_memory(self.site.database)
        if memory is None or memory.ended or not memory.status:
            return None
        return with_age(memory.status, time.time() - (memory.saved_at or 0.0), SAVE_PERIOD)
