"""What each released version stored must open, whole. A folder here is never changed.

Each has a log of two runs of different sites, its state folder, the second run's site file, and
what that version exported.
"""

import csv
import json
import shutil
import sqlite3
import tomllib
from contextlib import closing
from pathlib import Path

import pytest

from config.units import Kind
from controller.model.channels import Channel
from controller.outputs.notify.notifier import Notifier
from controller.outputs.status_cache import StatusCache
from controller.store.state import StateFolder
from controller.store.writer import new_run
from drivers.catalogue import load_site
from drivers.reading import Quality, Reading
from harness.rig import Bench
from harness.servers import webhook

VERSIONS = sorted(path.parent.name for path in Path(__file__).parent.glob("*/plant.sqlite"))


CYCLES = {"0.1.0": (90, 20), "0.2.0": (255, 24)}


@pytest.fixture(params=VERSIONS)
def folder(request, tmp_path):
    return Path(shutil.copytree(Path(__file__).parent / request.param, tmp_path / request.param))


def rows_of(text):
    return list(csv.DictReader(text.splitlines()))


def assert_whole(pumpd, folder):
    """A later version may add columns and rows, but may change none."""
    for name, flags in (("export.csv", ["--units", "si"]), ("events.csv", ["--events"])):
        then = rows_of((folder / name).read_text(encoding="utf-8"))
        now = rows_of(pumpd("export", folder / "plant.sqlite", *flags).out)[: len(then)]
        assert [{key: row[key] for key in then[0]} for row in now] == then


def test_each_release_is_stored():
    project = tomllib.loads((Path(__file__).parents[2] / "pyproject.toml").read_text("utf-8"))
    assert {"0.1.0", project["project"]["version"]} <= set(VERSIONS)


def test_the_log_exports_compares_and_replays(pumpd, folder):
    assert_whole(pumpd, folder)
    log, (first, second) = folder / "plant.sqlite", CYCLES[folder.name]
    assert json.loads(pumpd("compare", log, "--run", "1", "--json").out)["rows"]["read"] == first
    replayed = json.loads(pumpd("replay", log, "--json").out)
    assert (replayed["cycles"], replayed["differing"]) == (first + second, 0)
    assert f"version of pumpd ({folder.name}) that decided differently" in replayed["notes"][0]


def test_its_site_runs_on_into_the_same_log_with_its_memory(pumpd, folder):
    site = load_site(folder / "site.toml")
    state = StateFolder(site.database, simulated=True)
    memory = state.read_memory()
    assert state.lockouts.read() == {"p1": "operator"}
    assert memory.loops["chw"].overrides["override speed"].value == 0.8
    assert memory.pumps["p1"].run_hours == pytest.approx(15 / 3600, abs=4 / 3600)
    bench = Bench(site, memory)
    bench.run(1)
    with new_run(site, 2e9, source="simulated") as log:
        log.add(2e9, bench.outcome.row)
    assert_whole(pumpd, folder)
    with closing(sqlite3.connect(site.database)) as log:
        query = "SELECT run, quality, count(*) FROM readings WHERE name = 'io.dp' GROUP BY 1, 2"
        counts = log.execute(query).fetchall()
    # The first run's wire was broken for three of its cycles.
    first, second = CYCLES[folder.name]
    assert counts == [
        (1, "good", first - 3),
        (1, "out_of_range", 3),
        (2, "good", second),
        (3, "good", 1),
    ]


def test_its_view_names_a_quality_that_it_did_not_know(folder):
    site = load_site(folder / "site.toml")
    bench = Bench(site)
    bench.run(1)
    spoilt = {Channel("io.dp", Kind.PRESSURE): Reading(None, Quality.CONTRADICTED)}
    with new_run(site, 2e9, source="simulated") as log:
        log.add(2e9, bench.outcome.row | spoilt)
    with closing(sqlite3.connect(site.database)) as log:
        query = "SELECT quality FROM readings WHERE name = 'io.dp' AND time_ms = 2e12"
        assert log.execute(query).fetchall() == [("contradicted",)]


@pytest.mark.parametrize("folder", VERSIONS[1:], indirect=True)
def test_a_message_that_was_waiting_is_still_sent(folder):
    with webhook() as hook:
        (folder / "notify.txt").write_text(hook.url, encoding="utf-8")
        cache = StatusCache(load_site(folder / "site.toml"), None, None, lambda: 0.0)
        Notifier(cache, simulated=True).close()
    assert "locked out by operator" in hook.messages[0]["message"]
