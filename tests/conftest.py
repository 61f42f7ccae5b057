import asyncio
import csv
import gc
import os
from pathlib import Path
from typing import NamedTuple

import pytest
from hypothesis import settings

from controller.cli import main
from controller.control.bugs import Bugs

settings.register_profile("seeded", derandomize=True, deadline=None, database=None)
settings.load_profile("seeded")


def pytest_collection_finish():
    """Keep the garbage collector from going through every library and test again and again."""
    gc.freeze()
    gc.set_threshold(50_000, 20)


@pytest.fixture(scope="session")
def reference():
    """The folder of outside reference data."""
    folder = os.environ.get("PUMPD_REFERENCE_DATA")
    if not folder:
        pytest.skip("PUMPD_REFERENCE_DATA is not set")
    return Path(folder)


@pytest.fixture(scope="session")
def reference_table(reference):
    def read(name):
        with (reference / name).open(encoding="utf-8") as file:
            return list(csv.DictReader(file))

    return read


@pytest.fixture
def long_cycle(monkeypatch):
    """Demos and rehearsals take a third of the cycles."""
    monkeypatch.setattr("controller.cli.rehearsal.FAST_CYCLE", 60)


@pytest.fixture
def no_threads(monkeypatch):
    """Work for a thread is done on the spot, as a virtual clock would not wait for it."""

    async def on_the_spot(work, *arguments):
        await asyncio.sleep(0)
        return work(*arguments)

    monkeypatch.setattr(asyncio, "to_thread", on_the_spot)


@pytest.fixture(autouse=True)
def no_hidden_bugs(request, monkeypatch):
    """An exception that pumpd contains still fails a test, unless that is marked as causing one."""
    contained, add = [], Bugs.add
    monkeypatch.setattr(Bugs, "add", lambda bugs, bug: contained.append(bug) or add(bugs, bug))
    yield
    if contained and not request.node.get_closest_marker("causes_bugs"):
        raise contained[0].error


class Result(NamedTuple):
    code: int
    out: str
    err: str


@pytest.fixture
def pumpd(capsys):
    """Runs the command in this process."""

    def run(*arguments):
        with pytest.raises(SystemExit) as ending:
            main([str(argument) for argument in arguments])
        return Result(ending.value.code or 0, *capsys.readouterr())

    return run


@pytest.hookimpl(wrapper=True)
def pytest_runtest_makereport():
    """With PUMPD_NO_SKIPS set, a test that lacks a tool or its data fails."""
    report = yield
    if report.skipped and os.environ.get("PUMPD_NO_SKIPS"):
        report.outcome, report.longrepr = "failed", f"may not be skipped: {report.longrepr}"
    return report
