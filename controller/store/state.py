"""The folder beside the log that holds the daemon's memory, the lockouts and the latches.

It is apart from the log so that a damaged log cannot set a pump free. Each lockout and each latch
is a file of its own, so that damaged memory cannot either.
"""

import zlib
from contextlib import suppress
from pathlib import Path
from urllib.parse import quote, unquote

from pydantic import TypeAdapter, ValidationError

from controller.model.events import Order
from controller.model.memory import Memory
from controller.store.files import remove, write_whole

MEMORY, ORDER = TypeAdapter(Memory), TypeAdapter(Order)
_LONGEST_NOTE = 200


class PumpFiles:
    """One file for each pump that is kept off. It counts by its name, and holds only a note."""

    def __init__(self, folder: Path, suffix: str, like: Path, unknown: str) -> None:
        self._folder, self._suffix, self._like, self._unknown = folder, suffix, like, unknown

    def names(self) -> set[str]:
        """Return the pumps. Raises `OSError` if the folder cannot be read."""
        try:
            files = list(self._folder.iterdir())
        except FileNotFoundError:
            return set()
        return {unquote(file.stem) for file in files if file.suffix == self._suffix}

    def note(self, pump: str) -> str:
        with suppress(OSError):
            return self._file(pump).read_text("utf-8", "replace")[:_LONGEST_NOTE] or self._unknown
        return self._unknown

    def read(self) -> dict[str, str]:
        """Return each pump's note."""
        return {pump: self.note(pump) for pump in sorted(self.names())}

    def add(self, pump: str, note: str) -> None:
        write_whole(self._file(pump), note.encode(errors="replace"), self._like)

    def remove(self, pump: str) -> None:
        remove(self._file(pump))

    def _file(self, pump: str) -> Path:
        return self._folder / f"{quote(pump, safe='')}{self._suffix}"


class StateFolder:
    """A site's state on disk. Simulated runs have a memory and latches of their own."""

    def __init__(self, database: Path, simulated: bool = False) -> None:
        self._database, self.path = database, Path(f"{database}.state")
        self.memory_file = self.path / ("simulated.json" if simulated else "memory.json")
        self._recent_file = self.memory_file.with_suffix(".recent")
        self.outbox_file = self.path / ("simulated-outbox.json" if simulated else "outbox.json")
        self.lockouts = PumpFiles(self.path, ".lockout", database, "an operator")
        """Each notes who gave it."""
        suffix = ".simulated-latch" if simulated else ".latch"
        self.latches = PumpFiles(self.path, suffix, database, "an unknown cause")
        """Each notes the diagnosis for which a protection has stopped the pump."""

    def read_memory(self) -> Memory:
        """Return the newest memory. Raises `ValidationError` if `memory_file` is damaged."""
        try:
            saved = MEMORY.validate_json(self.memory_file.read_bytes())
        except FileNotFoundError:
            return Memory()
        recent = self.read_recent()
        return recent if recent and recent.clock > saved.clock else saved

    def read_recent(self) -> Memory | None:
        """Return what `write_recent` last wrote, if it is whole."""
        with suppress(OSError, zlib.error, ValidationError):
            return MEMORY.validate_json(zlib.decompress(self._recent_file.read_bytes()))
        return None

    def write_memory(self, data: bytes) -> None:
        write_whole(self.memory_file, data, self._database)

    def write_recent(self, data: bytes) -> None:
        """Overwrite the recent copy in place, with no sync.

        That outlasts a kill, and wears the disk only when the system writes its cache out. zlib
        keeps it to one block, and its checksum shows a copy that a power cut has torn.
        """
        if not self._recent_file.exists():
            write_whole(self._recent_file, b"", self._database)
        with self._recent_file.open("r+b") as file:
            file.write(zlib.compress(data, 1))

    @property
    def has_recent(self) -> bool:
        """Whether a run has left its recent copy behind. One that ends cleanly removes it."""
        return self._recent_file.exists()

    def remove_recent(self) -> None:
        remove(self._recent_file)

    def all_latches(self) -> dict[str, str]:
        """Return the latches in their files, and those that only the memory holds."""
        with suppress(ValidationError, OSError):
            return self.read_memory().latches | self.latches.read()
        return self.latches.read()

    def clear_latch(self, pump: str) -> None:
        """Free a latched pump while no daemon runs."""
        with suppress(ValidationError):
            memory = self.read_memory()
            if pump in memory.latches:
                memory.pumps[pump].stopped_by = None
                self.write_memory(MEMORY.dump_json(memory))
        self.remove_recent()
        self.latches.remove(pump)

    @classmethod
    def latest_memory(cls, database: Path) -> Memory | None:
        """Return the memory of the last run, be it real or simulated."""
        found = []
        for simulated in (False, True):
            with suppress(ValidationError):
                found.append(cls(database, simulated).read_memory())
        return max((m for m in found if m.saved_at), key=lambda m: m.saved_at or 0, default=None)
