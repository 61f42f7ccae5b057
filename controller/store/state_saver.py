"""Keeps the state folder up to date from a thread, so that the disk cannot delay the cycle."""

import logging
import threading
from collections import deque
from collections.abc import Callable, Iterator, Mapping
from concurrent.futures import Future
from contextlib import contextmanager, suppress
from datetime import UTC, datetime
from pathlib import Path
from typing import TypeVar

from pydantic import ValidationError

from config.errors import RunError
from controller.model.events import Order
from controller.model.memory import Memory, PumpMemory
from controller.store.state import MEMORY, PumpFiles, StateFolder
from drivers.health import Troubles

SAVE_PERIOD = 4.0
"""A kill loses at most this much of the memory."""
SYNC_PERIOD = 300.0
"""A power cut loses at most this much, and never what came with an event."""
_CHECK_PERIOD = 1.0

_Item = TypeVar("_Item")


class _Mirror:
    """Makes the files say what is `wanted`. A file that it has never known is left alone."""

    def __init__(self, files: PumpFiles) -> None:
        self._files = files
        self.wanted: Mapping[str, str] = {}
        self.known: dict[str, str] = {}

    def update(self) -> set[str]:
        """Write and delete files, and return the pumps whose file someone else has written."""
        wanted, present = self.wanted, self._files.names()
        for pump, note in wanted.items():
            if pump not in present or self.known.setdefault(pump, note) != note:
                self._files.add(pump, note)
            self.known[pump] = note
        for pump in set(self.known).difference(wanted):
            self._files.remove(pump)
            present.discard(pump)
            del self.known[pump]
        return present.difference(wanted)


class StateSaver:
    """Saves the memory, the lockouts and the latches, and keeps trying while the disk fails."""

    def __init__(self, folder: StateFolder) -> None:
        self._folder = folder
        self._lockouts, self._latches = _Mirror(folder.lockouts), _Mirror(folder.latches)
        self._orders: deque[Order] = deque()
        self._found: set[str] = set()
        self._awaiting_lockouts: deque[tuple[str | None, Future[str | None]]] = deque()
        """Each caller's future, with the pump that it has released, if any."""
        self._awaiting_memory: deque[Future[str | None]] = deque()
        self._memory: Memory | None = None
        self._to_sync: deque[bytes] = deque(maxlen=1)
        self._recent: deque[bytes] = deque(maxlen=1)
        self._save_at = self._sync_at = 0.0
        self._failure: str | None = None
        self._at_start: Troubles = {}
        self._wake, self._closing = threading.Event(), False
        self._latched = folder.latches.read()
        self._take_up(folder.lockouts.names())
        self._thread = threading.Thread(target=self._work, name="state", daemon=True)
        self._thread.start()

    def recall(self, now: float) -> Memory:
        """Return the last run's memory, with its latches, and its clock moved on to `now`."""
        memory = self._read(now)
        if memory.saved_at and (memory.crash or not memory.ended):
            when = f"{datetime.fromtimestamp(memory.saved_at, UTC):%Y-%m-%d %H:%M:%S} UTC"
            how = (
                f"crashed ({memory.crash})"
                if memory.crash
                else "was killed, lost its power or could not save its state,"
            )
            self._at_start["pumpd", "unclean_stop"] = f"the last run {how} at about {when}"
        elif memory.saved_at is None and self._folder.has_recent:
            self._at_start["pumpd", "unclean_stop"] = "the last run was killed or lost its power"
        memory.clock += max(now - (memory.saved_at or now), 0.0)
        memory.status, memory.ended, memory.crash = {}, False, ""
        for name, diagnosis in self._latched.items():
            pump = memory.pumps.setdefault(name, PumpMemory())
            if not pump.stopped_by:
                pump.stopped_by, pump.stopped_at = diagnosis, memory.clock
        self._latches.wanted, self._latches.known = memory.latches, dict(self._latched)
        return memory

    def due(self, memory: Memory) -> bool:
        return memory.clock >= self._save_at

    def remember(self, memory: Memory, now: float, sync: bool = False) -> None:
        """Save `memory` if that is due. With `sync`, save it now, and safe from a power cut."""
        self._memory, memory.saved_at = memory, now
        sync = sync or memory.clock >= self._sync_at
        if sync or self.due(memory):
            self._latches.wanted = memory.latches
            (self._to_sync if sync else self._recent).append(MEMORY.dump_json(memory))
            self._save_at = memory.clock + SAVE_PERIOD - 0.5
            self._sync_at = memory.clock + SYNC_PERIOD if sync else self._sync_at
            self._wake.set()

    def keep_lockouts(
        self, lockouts: Mapping[str, str], released: str | None = None
    ) -> Future[str | None]:
        """Save the lockouts that are in force. The future gives the cause if that fails."""
        self._lockouts.wanted = lockouts
        self._awaiting_lockouts.append((released, saved := Future[str | None]()))
        self._wake.set()
        return saved

    def save_now(self, memory: Memory) -> Future[str | None]:
        """Save `memory` and its latches. The future gives the cause if that fails."""
        self._memory, self._latches.wanted = memory, memory.latches
        self._to_sync.append(MEMORY.dump_json(memory))
        self._awaiting_memory.append(saved := Future[str | None]())
        self._wake.set()
        return saved

    def take_orders(self) -> list[Order]:
        """Return an order for each lockout that was found in the folder."""
        return _drain(self._orders)

    def troubles(self) -> Troubles:
        troubles, self._at_start = self._at_start, {}
        return {("pumpd", "state_failed"): self._failure} | troubles if self._failure else troubles

    def close(self) -> None:
        if self._memory:
            self._memory.ended, self._latches.wanted = True, self._memory.latches
            self._to_sync.append(MEMORY.dump_json(self._memory))
        self._closing = True
        self._wake.set()
        self._thread.join()
        if self._failure:
            logging.getLogger("pumpd").warning("The state is not saved. %s", self._failure)

    def _read(self, now: float) -> Memory:
        try:
            return self._folder.read_memory()
        except (ValidationError, OSError):
            file, recent = self._folder.memory_file, self._folder.read_recent()
            with suppress(OSError):
                file.replace(file.with_suffix(f".damaged-{now:.0f}"))
            effect = "its recent copy is used" if recent else "run hours start again"
            self._at_start["pumpd", "state_failed"] = (
                f"{file} was damaged and is set aside, so {effect}"
            )
            return recent or Memory()

    def _work(self) -> None:
        last = False
        while not last:
            self._wake.wait(_CHECK_PERIOD)
            self._wake.clear()
            last = self._closing
            for_lockouts = _drain(self._awaiting_lockouts)
            for_memory = _drain(self._awaiting_memory)
            self._lockouts.known |= {pump: "" for pump, _ in for_lockouts if pump}
            of_lockouts = self._attempt(lambda: self._take_up(self._lockouts.update()))
            _answer([saved for _, saved in for_lockouts], of_lockouts)
            of_latches = self._attempt(self._latches.update)
            of_memory = self._attempt(self._save_memory) or of_latches
            self._failure = of_lockouts or of_memory
            _answer(for_memory, of_memory)

    def _attempt(self, work: Callable[[], object]) -> str | None:
        """Do `work`, and return the cause if it fails. Not even a bug may end this thread."""
        try:
            work()
        except Exception as error:
            return f"{self._folder.path}: {getattr(error, 'strerror', None) or repr(error)}"
        return None

    def _take_up(self, found: set[str]) -> None:
        files = self._folder.lockouts
        new = sorted(found - self._found)
        self._orders.extend(Order("lock_out", pump, by=files.note(pump)) for pump in new)
        self._found = found

    def _save_memory(self) -> None:
        if self._to_sync:
            data = self._to_sync.pop()
            try:
                self._folder.write_memory(data)
            except OSError:
                with suppress(OSError):  # On a full disk, a file can often still be overwritten.
                    self._folder.write_recent(
                        data if self._closing or not self._recent else self._recent.pop()
                    )
                self._to_sync.extend([] if self._to_sync else [data])
                raise
            if self._closing:
                self._recent.clear()
                self._folder.remove_recent()
        if self._recent:
            self._folder.write_recent(self._recent.pop())


def _drain(queue: deque[_Item]) -> list[_Item]:
    """Remove and return what `queue` holds now. Another thread may be adding to it."""
    return [queue.popleft() for _ in range(len(queue))]


def _answer(waiting: list[Future[str | None]], cause: str | None) -> None:
    for saved in waiting:
        if saved.set_running_or_notify_cancel():
            saved.set_result(cause)


@contextmanager
def saving_state(database: Path, simulated: bool = False) -> Iterator[StateSaver]:
    """Run a saver. Raises `RunError` if the lockouts cannot be read: no pump starts on a guess."""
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
