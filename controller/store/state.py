"""The folder beside the log that holds the daemon's memory, and the operator's orders.

It is apart from the log so that a damaged log cannot unlock a pump. A lockout is a file of its own,
so that damaged memory cannot either.
"""

import hashlib
import hmac
import os
import threading
import time
import uuid
from collections import deque
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from urllib.parse import quote, unquote

from pydantic import TypeAdapter, ValidationError

from config.errors import InputError, RunError
from config.site import Site
from controller.model.events import Order
from controller.model.memory import Memory
from drivers.health import Troubles

SAVE_PERIOD = 4.0
_ORDER_PERIOD, _ORDER_LIFE = 0.5, 5.0
MEMORY, ORDER = TypeAdapter(Memory), TypeAdapter(Order)


class StateFolder:
    """Simulated runs have a memory of their own, so they add no hours to a real pump."""

    def __init__(self, database: Path, simulated: bool = False) -> None:
        self.path = Path(f"{database}.state")
        self.memory_file = self.path / ("simulated.json" if simulated else "memory.json")

    def read_memory(self) -> Memory:
        """Raises `ValidationError` if it is damaged."""
        try:
            return MEMORY.validate_json(self.memory_file.read_bytes())
        except FileNotFoundError:
            return Memory()

    @classmethod
    def latest_memory(cls, database: Path) -> Memory | None:
        """Of the last run, be it real or simulated."""
        found = []
        for simulated in (False, True):
            with suppress(ValidationError):
                found.append(cls(database, simulated).read_memory())
        return max((m for m in found if m.saved_at), key=lambda m: m.saved_at or 0, default=None)

    def keep_proof(self, secret: str | None) -> None:
        """Lets a command check its secret against the daemon's, which is not itself stored."""
        salt = os.urandom(16)
        write_whole(self.path / "proof", salt + _stretched(secret, salt) if secret else b"")

    def proves(self, secret: str) -> bool:
        proof = (self.path / "proof").read_bytes()
        return bool(proof) and hmac.compare_digest(proof[16:], _stretched(secret, proof[:16]))

    def lockouts(self) -> dict[str, str]:
        """Who locked out each pump that is."""
        return {
            unquote(file.stem): file.read_text("utf-8", "replace")[:200]
            for file in self._files(".lockout")
        }

    def give(self, order: Order) -> None:
        """Leaves `order` for the daemon."""
        lockout = self.path / f"{quote(order.subject, safe='')}.lockout"
        if order.action == "lock_out":
            write_whole(lockout, order.by.encode())
        elif order.action == "release":
            with suppress(OSError):
                write_whole(lockout.with_suffix(".released"), order.by.encode())
            lockout.unlink(missing_ok=True)
        else:
            name = f"{time.time_ns()}-{uuid.uuid4().hex[:8]}.order"
            write_whole(self.path / name, ORDER.dump_json(order))

    def released_by(self, pump: str) -> str:
        note = self.path / f"{quote(pump, safe='')}.released"
        return note.read_text("utf-8", "replace")[:200] if note.exists() else ""

    def take_orders(self) -> Iterator[Order]:
        """One that has waited through a stall is dropped, as the plant has moved on."""
        for file in self._files(".order"):
            data, age = file.read_bytes(), time.time() - file.stat().st_mtime
            file.unlink()
            with suppress(ValidationError):
                yield from [ORDER.validate_json(data)] if age < _ORDER_LIFE else []

    def _files(self, suffix: str) -> list[Path]:
        try:
            return sorted(file for file in self.path.iterdir() if file.suffix == suffix)
        except FileNotFoundError:
            return []


def _stretched(secret: str, salt: bytes) -> bytes:
    return hashlib.pbkdf2_hmac("sha256", secret.encode(), salt, 100_000)


def write_whole(path: Path, data: bytes) -> None:
    """After a power cut the file holds the old data or the new."""
    if not path.parent.exists():
        path.parent.mkdir(parents=True, exist_ok=True)
        if hasattr(os, "geteuid") and os.geteuid() == 0:  # Or sudo would shut the service out.
            above = path.parent.parent.stat()
            os.chown(path.parent, above.st_uid, above.st_gid)
    draft = path.with_name(f"{path.name}.new")
    with draft.open("wb") as file:
        file.write(data)
        file.flush()
        os.fsync(file.fileno())
    draft.replace(path)


class StateSaver:
    """Tends the folder from a thread, so that the disk cannot delay the cycle."""

    def __init__(self, folder: StateFolder) -> None:
        self._folder = folder
        self._orders: deque[Order] = deque()
        self._locked: dict[str, str] = {}
        self._memory: Memory | None = None
        self._unsaved: deque[bytes] = deque(maxlen=1)
        self._due = 0.0
        self._failure: str | None = None
        self._damage: str | None = None
        self._closing = threading.Event()
        for _ in folder.take_orders():
            pass  # They were meant for a run that is over.
        self._look_for_orders()
        self._thread = threading.Thread(target=self._work, name="state", daemon=True)
        self._thread.start()

    def recall(self, now: float) -> Memory:
        """The last run's memory, with its clock moved on to `now`."""
        try:
            memory = self._folder.read_memory()
        except (ValidationError, OSError):
            file = self._folder.memory_file
            with suppress(OSError):
                file.replace(file.with_suffix(f".damaged-{now:.0f}"))
            self._damage = f"{file} was damaged and is set aside, so run hours start again"
            return Memory()
        memory.clock += max(now - (memory.saved_at or now), 0.0)
        memory.status, memory.ended = {}, False
        return memory

    def due(self, memory: Memory) -> bool:
        return memory.clock >= self._due

    def remember(self, memory: Memory, now: float, save: bool = False) -> None:
        self._memory, memory.saved_at = memory, now
        if save:
            self._due = memory.clock + SAVE_PERIOD - 0.5
            self._unsaved.append(MEMORY.dump_json(memory))

    def take_orders(self) -> list[Order]:
        return [self._orders.popleft() for _ in range(len(self._orders))]

    def troubles(self) -> Troubles:
        cause, self._damage = self._damage or self._failure, None
        return {("pumpd", "state_failed"): cause} if cause else {}

    def close(self) -> None:
        if self._memory:
            self._memory.ended = True
            self._unsaved.append(MEMORY.dump_json(self._memory))
        self._closing.set()
        self._thread.join()

    def _work(self) -> None:
        last = False
        while not last:
            last = self._closing.wait(_ORDER_PERIOD)
            try:
                self._look_for_orders()
                if self._unsaved:
                    write_whole(self._folder.memory_file, self._unsaved.pop())
                    self._failure = None
            except FileNotFoundError:
                pass  # An order was taken back while it was being read.
            except OSError as error:
                self._failure = f"{self._folder.path}: {error.strerror}"

    def _look_for_orders(self) -> None:
        locked = self._folder.lockouts()
        self._orders.extend(
            Order("release", pump, by=self._folder.released_by(pump))
            for pump in self._locked
            if pump not in locked
        )
        self._orders.extend(
            Order("lock_out", pump, by=by) for pump, by in locked.items() - self._locked.items()
        )
        self._locked = locked
        self._orders.extend(self._folder.take_orders())


def refuse_lost_lockouts(site: Site) -> None:
    """Renaming a pump must not set it free."""
    with suppress(OSError):  # `saving_state` words that.
        for name in StateFolder(site.database).lockouts() if site.controls else ():
            if name not in site.pumps:
                raise InputError(
                    f'{site.path}: "{name}" is locked out, and is no longer a pump. Lock out its '
                    "new name if it has one. Then free the old with `pumpd lockout --release`."
                )


@contextmanager
def saving_state(database: Path, simulated: bool = False) -> Iterator[StateSaver]:
    """Raises `RunError` if the lockouts cannot be read: no pump may start on a guess."""
    folder = StateFolder(database, simulated)
    try:
        saver = StateSaver(folder)
    except OSError as error:
        raise RunError(
            f"{folder.path}: cannot be read: {error.strerror}. It holds the pumps' lockouts. "
            "Give this user access to it."
        ) from error
    try:
        yield saver
    finally:
        saver.close()
