"""The log and the state folder, when the disk or the file fails."""

import sqlite3
import threading
from contextlib import closing

import pytest

from config.errors import InputError, RunError
from config.units import Kind
from controller.model.channels import ELAPSED, Channel
from controller.model.events import Order
from controller.model.memory import Memory, PumpMemory
from controller.store import writer
from controller.store.reader import open_log
from controller.store.state import StateFolder, refuse_lost_lockouts, saving_state
from controller.store.writer import new_run
from controller.verify.choices import Choices
from controller.verify.sources import observe
from drivers.reading import Quality, Reading
from harness.rig import SITE, STEADY, edited, site_of
from harness.wire import CALM_RTU, play

NOON = 1784030400.0
FLOW = Channel("chw.flow", Kind.FLOW)


@pytest.fixture
def site(tmp_path):
    return site_of(tmp_path)


@pytest.fixture
def by_hand(monkeypatch):
    """The test does the writer's flushing."""
    monkeypatch.setattr(writer.LogWriter, "_work", lambda self: None)
    monkeypatch.setattr(writer, "_CHECK_PERIOD", 0)


def write(log, *numbers):
    for number in numbers:
        log.add(NOON + number, {FLOW: Reading(float(number))})
    log.flush()
    return sorted(code for _, code in log.troubles())


def query(path, sql="SELECT value FROM readings ORDER BY cycle"):
    with closing(sqlite3.connect(path)) as connection:
        return [row[0] if len(row) == 1 else row for row in connection.execute(sql)]


def test_a_log_that_is_locked_from_the_start_loses_nothing(site, by_hand):
    with new_run(site, NOON) as log:
        write(log, 0)
    with closing(sqlite3.connect(site.database)) as other:
        other.execute("BEGIN EXCLUSIVE")
        with new_run(site, NOON) as log:
            assert write(log, 1, 2) == ["log_failed"]
            other.rollback()
            assert write(log, 3) == []
    assert query(site.database) == [0, 1, 2, 3]


def test_lost_rows_are_counted_and_alarmed(site, by_hand, monkeypatch):
    monkeypatch.setattr(writer, "BUFFERED_VALUES", 3)
    with (
        pytest.raises(
            RunError, match=r"the last 5 cycle.s. could not be written: database is locked"
        ),
        closing(sqlite3.connect(site.database)) as other,
        new_run(site, NOON) as log,
    ):
        other.execute("BEGIN EXCLUSIVE")
        assert write(log, *range(5)) == ["log_failed", "rows_lost"]


def test_a_disk_that_hangs_delays_no_cycle(tmp_path, monkeypatch):
    site, freed = site_of(tmp_path, CALM_RTU), threading.Event()
    flush = writer.Appender.write
    monkeypatch.setattr(writer, "COMMIT_PERIOD", 0.001)
    monkeypatch.setattr(writer.Appender, "write", lambda *a: freed.wait() and flush(*a))
    with new_run(site, 0) as log:
        rig = play(site, lambda rig: rig.run(60), log)
        freed.set()
    assert (
        len(rig.commands) == len(query(site.database, "SELECT DISTINCT cycle FROM readings")) >= 60
    )


@pytest.mark.parametrize("spared", [0, 100, 8192], ids=["all", "header", "tables"])
def test_a_corrupt_log_is_set_aside_whole(site, by_hand, spared):
    with new_run(site, NOON) as log:
        write(log, *range(500))
    damaged = site.database.read_bytes()[:spared].ljust(site.database.stat().st_size, b"\xa5")
    site.database.write_bytes(damaged)
    with new_run(site, NOON) as log:
        assert write(log, 7) == ["log_replaced"]
    (kept,) = site.database.parent.glob("plant.corrupt-*.sqlite")
    assert (kept.read_bytes(), query(site.database)) == (damaged, [7])


def test_a_log_that_is_damaged_or_deleted_in_use_is_begun_again(site, by_hand):
    with new_run(site, NOON) as log:
        write(log, 1)
        query(site.database, "PRAGMA wal_checkpoint(TRUNCATE)")
        site.database.write_bytes(b"\xa5" * site.database.stat().st_size)
        assert (write(log, 2), query(site.database)) == (["log_replaced"], [2])
        site.database.unlink()
        assert write(log, 3) == ["log_replaced"]
    assert query(site.database) == [3]


def test_a_file_that_was_never_a_log_is_not_set_aside(tmp_path):
    site = site_of(tmp_path, edited(database='"site.toml"'))
    with pytest.raises(InputError, match="not a pumpd log"), new_run(site, NOON):
        pass
    assert list(tmp_path.iterdir()) == [site.path]


def test_a_reader_that_never_lets_go_raises_an_alarm(site, by_hand, monkeypatch):
    monkeypatch.setattr(writer, "WAL_ALARM", 300_000)
    with new_run(site, NOON) as log, closing(sqlite3.connect(site.database)) as other:
        write(log, 1, 2, 3)
        held = other.execute("SELECT * FROM samples")
        held.fetchone()
        assert [write(log, n) for n in range(100)][-1] == ["log_held"]


def test_the_log_keeps_its_order_when_the_clock_goes_back(site, by_hand):
    with new_run(site, NOON) as log:
        write(log, 5, 6, -9000, -8999)
    with open_log(site.database) as log:
        assert next(log.read(log.runs[0], [FLOW]))[1][FLOW] == (5, 6, -9000, -8999)
    assert query(site.database) == [5, 6, -9000, -8999]


def three_hours(site, clock_step=0):
    """At 10 kW for half of each minute and 20 kW for the rest. The flow is always bad."""
    with new_run(site, NOON) as log:
        for second in range(3 * 3600):
            power = Reading(1e4 if second % 60 < 30 else 2e4)
            row = {Channel(f"io.n{n}", Kind.NUMBER): Reading(float(second)) for n in range(31)}
            row |= {FLOW: Reading(None, Quality.FROZEN), ELAPSED: Reading(1.0)}
            row[Channel("p1.power", Kind.POWER)] = power
            row[Channel("p1.state")] = "running" if second >= 20 else "stopped"
            log.add(NOON + second + clock_step * (second > 600), row)
            if second % 100 == 99:
                log.flush()
    return query(site.database, "SELECT value, summary FROM readings WHERE name = 'p1.power'")


def test_nothing_is_pruned_unless_the_site_asks(site, by_hand):
    assert len(three_hours(site)) == 3 * 3600


def test_old_rows_become_minute_summaries_that_keep_the_energy(tmp_path, by_hand):
    site = site_of(tmp_path, SITE.replace("[site]", '[site]\nkeep = "1 h"') + STEADY)
    rows = three_hours(site)
    assert rows[:4] == [(1e4, 1), (17500, 1), (15000, 1), (15000, 1)]  # A start splits a minute.
    assert 3600 <= sum(not summary for _, summary in rows) <= 3780
    assert query(
        site.database, "SELECT DISTINCT quality FROM readings WHERE name = 'chw.flow'"
    ) == ["frozen"]
    assert query(site.database, "SELECT value FROM readings WHERE name = 'io.n0'")[:3] == [
        19,
        59,
        119,
    ]
    observed = observe([site.database], Choices())
    assert observed.kwh(observed.power) == pytest.approx(45)


def test_a_clock_set_years_ahead_prunes_nothing_recent(tmp_path, by_hand):
    site = site_of(tmp_path, SITE.replace("[site]", '[site]\nkeep = "4 h"'))
    assert len(three_hours(site, 10**8)) == 3 * 3600


def test_a_backup_of_a_live_log_is_whole_and_overwrites_nothing(site, by_hand, pumpd, tmp_path):
    with new_run(site, NOON) as log:
        write(log, 1, 2, 3)
        assert pumpd("backup", site.database, tmp_path / "copy.sqlite").code == 0
        write(log, 4)
        code, _, err = pumpd("backup", site.database, tmp_path / "copy.sqlite")
    assert (code, "exists already" in err) == (2, True)
    assert [path.name for path in tmp_path.glob("copy*")] == ["copy.sqlite"]
    assert query(tmp_path / "copy.sqlite") == [1, 2, 3]


def test_memory_counts_the_time_between_runs_and_never_runs_backwards(site):
    with saving_state(site.database) as saver:
        saver.remember(Memory(50, pumps={"p1": PumpMemory(12.5)}), NOON)
    with saving_state(site.database) as saver:
        assert saver.recall(NOON + 30).clock == 80
        assert saver.recall(NOON - 9000).clock == 50
        assert saver.recall(NOON).pumps["p1"].run_hours == 12.5
    with saving_state(site.database, simulated=True) as saver:
        assert saver.recall(NOON).pumps == {}


def test_damaged_memory_unlocks_no_pump(site):
    folder = StateFolder(site.database)
    folder.give(Order("lock_out", "a/b c", by="operator"))
    folder.memory_file.write_text('{"clock": ')
    with saving_state(site.database) as saver:
        assert saver.recall(NOON) == Memory()
        assert saver.take_orders() == [Order("lock_out", "a/b c", by="operator")]
        assert list(saver.troubles()) == [("pumpd", "state_failed")]
    assert len(list(folder.path.glob("memory.damaged-*"))) == 1


def test_a_log_that_is_moved_or_emptied_in_use_keeps_its_rows_and_goes_on(site, by_hand):
    with new_run(site, NOON) as log:
        write(log, 1, 2)
        moved = site.database.rename(site.database.with_name("old.sqlite"))
        assert write(log, 3) == ["log_replaced"]
        query(site.database, "PRAGMA wal_checkpoint(TRUNCATE)")
        site.database.write_bytes(b"")
        assert write(log, 4) == ["log_replaced"]
    assert (query(moved), query(site.database)) == ([1, 2], [4])


def test_renaming_a_pump_does_not_set_it_free(site):
    StateFolder(site.database).give(Order("lock_out", "old", by="operator"))
    with pytest.raises(InputError, match='"old" is locked out, and is no longer a pump'):
        refuse_lost_lockouts(site)
