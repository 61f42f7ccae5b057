"""Reads a workbook's sheets into frames, through a process of its own."""

import json
import subprocess
import sys
from collections.abc import Generator
from contextlib import closing, suppress
from pathlib import Path
from typing import Any

import polars as pl

from config.errors import InputError
from controller.verify.trends.memory import Room

_SCRIPT = Path(__file__).with_name("workbook_process.py")


def read_workbook(path: Path, data: bytes, room: Room) -> dict[str, pl.DataFrame]:
    """Return each sheet that holds anything: its `line` numbers, and its columns by number."""
    sheets: dict[str, list[pl.Series]] = {}
    with closing(_records(path, data)) as records:
        for kind, *fields in records:
            if kind == "refused":
                raise InputError(f"{path}: {fields[0]}")
            if kind == "sheet":
                name, lines, width = fields
                room.claim(path, len(lines), len(lines) * width, 0)
                columns = sheets[name] = [pl.Series("line", lines, pl.Int64)]
            else:
                columns.append(pl.Series(str(fields[0]), fields[1], pl.String))
                room.claim(path, 0, 0, int(columns[-1].str.len_bytes().sum()))
    return {name: pl.DataFrame(columns) for name, columns in sheets.items()}


def _records(path: Path, data: bytes) -> Generator[list[Any], None, None]:
    """Run the script on `data`, and yield what it writes. Raise `InputError` if it aborts."""
    command, pipe = [sys.executable, "-P", str(_SCRIPT)], subprocess.PIPE
    with subprocess.Popen(command, stdin=pipe, stdout=pipe, stderr=subprocess.DEVNULL) as process:
        assert process.stdin and process.stdout
        with suppress(BrokenPipeError), process.stdin:
            process.stdin.write(data)
        yield from (json.loads(line) for line in process.stdout if line.endswith(b"\n"))
    if process.returncode:
        raise InputError(
            f"{path}: not a readable workbook: it is damaged, or too large to unpack. "
            "Delete any stray cells far from the table, or save the table as CSV."
        )
