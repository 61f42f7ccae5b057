"""Reads a secret that the site file only names. Each log holds its site file, so none is in it."""

import os
from contextlib import suppress
from pathlib import Path
from typing import Annotated, NamedTuple

from pydantic import AfterValidator

from config.errors import InputError
from config.fields import PathText
from config.text import decode, read_bytes

_LARGEST = 2**20


def _no_address(text: str) -> str:
    if "://" in text:
        raise ValueError("an address must stay out of the site file. Name where it is kept.")
    return text


SecretName = Annotated[PathText, AfterValidator(_no_address)]


class Secret(NamedTuple):
    """A file, or else an environment variable. `key` is the site file's, without its ending."""

    key: str
    file: str | None
    env: str | None

    def __bool__(self) -> bool:
        return bool(self.file or self.env)

    def path(self, site: Path) -> Path | None:
        if not self.file:
            return None
        with suppress(RuntimeError):  # No such user. The file is then reported as missing.
            return site.parent / Path(self.file).expanduser()
        return site.parent / self.file

    def place(self, site: Path) -> str:
        return str(self.path(site) or f"${self.env}")

    def read(self, site: Path, holds: str) -> str:
        """Return its text, or raise `InputError`, which says what it `holds` when it is right."""
        if not (file := self.path(site)):
            text = os.environ.get(self.env or "", "")
        elif _is_missing(file):
            raise InputError(
                f"{site}: {self.key}_file: there is no {file}. Create it, with {holds}."
            )
        else:
            text = decode(read_bytes(file, _LARGEST))
        if not text.strip():
            raise InputError(f"{self.place(site)}: is empty. Give it {holds}.")
        return text.rstrip()


def _is_missing(file: Path) -> bool:
    """Whether `file` is known not to exist. In a closed folder, that cannot be known."""
    try:
        return not file.exists()
    except OSError:
        return False
