"""The CSV and the report, each made by a `pumpd` command in a process of its own, one at a time."""

import asyncio
import shutil
import sys
import tempfile
from asyncio.subprocess import PIPE, Process
from contextlib import suppress
from pathlib import Path

from starlette.exceptions import HTTPException
from starlette.responses import FileResponse
from starlette.types import Receive, Scope, Send

LONGEST_JOB = 600.0
_jobs: dict[Path, Process | None] = {}


class _Download(FileResponse):
    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        try:
            await super().__call__(scope, receive, send)
        finally:
            shutil.rmtree(Path(self.path).parent, ignore_errors=True)


async def download(name: str, *arguments: str, output_flag: str = "") -> FileResponse:
    """Run a `pumpd` command, and return its file whole or not at all.

    The file is the command's output, or what `output_flag` names.
    """
    if _jobs:
        raise HTTPException(429, "Another download is being made. Try again shortly.")
    folder = Path(tempfile.mkdtemp(prefix="pumpd-"))
    file, _jobs[folder] = folder / name, None
    command = [*arguments, output_flag, str(file)] if output_flag else arguments
    try:
        with (folder / "out" if output_flag else file).open("wb") as out:
            process = _jobs[folder] = await asyncio.create_subprocess_exec(
                sys.executable,
                "-P",
                "-m",
                "controller",
                *command,
                stdout=out,
                stderr=PIPE,
                stdin=PIPE,
            )
        try:
            _, complaint = await asyncio.wait_for(process.communicate(), LONGEST_JOB)
        except TimeoutError:
            raise HTTPException(504, "That takes too long. Use the command line.") from None
        if process.returncode:
            raise HTTPException(409, complaint.decode(errors="replace").strip()[-500:])
    except BaseException:
        end_jobs()
        raise
    del _jobs[folder]
    return _Download(file, filename=name)


def end_jobs() -> None:
    while _jobs:
        folder, process = _jobs.popitem()
        with suppress(ProcessLookupError):
            if process:
                process.kill()
        shutil.rmtree(folder, ignore_errors=True)
