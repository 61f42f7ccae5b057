"""The state folder: memory, lockouts and latches, through kills, damage and a full disk."""

import errno
import os
import shutil
import stat

import pytest

from controller.model.events import Order
from controller.model.memory import Memory, PumpMemory
from controller.store import state
from controller.store.state import StateFolder
from controller.store.state_saver import saving_state
from harness.processes import eventually

NOON = 1784030400.0
LATCHED = {"p1": PumpMemory(12.5, stopped_by="dry_run")}


@pytest.fixture
def log(tmp_path):
    return tmp_path / "plant.sqlite"


@pytest.fixture
def full_disk(monkeypatch):
    """The disk is full for as long as the list that this gives is not empty."""
    full, write = [True], state.write_whole

    def write_whole(*arguments):
        if full:
            raise OSError(errno.ENOSPC, "No space left on device")
        write(*arguments)

    monkeypatch.setattr(state, "write_whole", write_whole)
    return full


def after_a_kill(log, saver):
    """A copy of the folder as a kill would leave it, and the log that it belongs to."""
    for _ in range(2):  # The second round begins after the first has saved the memory.
        saver.keep_lockouts({}).result(10)
    copy = log.with_name("killed.sqlite")
    shutil.copytree(StateFolder(log).path, StateFolder(copy).path)
    return copy


def test_memory_counts_the_time_between_runs_and_never_runs_backwards(log):
    with saving_state(log) as saver:
        saver.remember(Memory(50, pumps={"p1": PumpMemory(12.5)}), NOON)
    with saving_state(log) as saver:
        assert saver.recall(NOON + 30).clock == 80
        assert saver.recall(NOON - 9000).clock == 50
        assert saver.recall(NOON).pumps["p1"].run_hours == 12.5
        assert saver.troubles() == {}
    with saving_state(log, simulated=True) as saver:
        assert saver.recall(NOON).pumps == {}


def test_a_kill_loses_at_most_4_s_of_memory_and_the_next_start_tells_of_it(log):
    with saving_state(log) as saver:
        for second in range(100):
            saver.remember(Memory(second), NOON + second)
        killed = after_a_kill(log, saver)
    assert state.MEMORY.validate_json(StateFolder(killed).memory_file.read_bytes()).clock == 0
    with saving_state(killed) as saver:
        assert 95 <= saver.recall(NOON).clock <= 99
        assert saver.troubles() == {
            ("pumpd", "unclean_stop"): "the last run was killed, lost its power or could not save "
            "its state, at about 2026-07-14 12:01:36 UTC"
        }


def test_a_recent_copy_that_a_power_cut_has_torn_is_passed_over(log):
    with saving_state(log) as saver:
        saver.remember(Memory(1), NOON)
        saver.remember(Memory(9), NOON)
        killed = after_a_kill(log, saver)
    recent = StateFolder(killed).path / "memory.recent"
    recent.write_bytes(recent.read_bytes()[:-6] + bytes(6))
    assert StateFolder(killed).read_memory().clock == 1


def test_damaged_memory_frees_neither_a_lockout_nor_a_latch(log):
    folder = StateFolder(log)
    folder.lockouts.add("a/b c", "operator")
    with saving_state(log) as saver:
        saver.remember(Memory(50, pumps=LATCHED), NOON)
    folder.memory_file.write_text('{"clock": ')
    with saving_state(log) as saver:
        assert saver.recall(NOON) == Memory(pumps={"p1": PumpMemory(stopped_by="dry_run")})
        assert saver.take_orders() == [Order("lock_out", "a/b c", by="operator")]
        assert list(saver.troubles()) == [("pumpd", "state_failed")]
    assert len(list(folder.path.glob("memory.damaged-*"))) == 1


def test_a_reset_removes_the_latch_and_a_simulated_one_stops_no_real_pump(log):
    with saving_state(log, simulated=True) as saver:
        saver.remember(Memory(pumps=LATCHED), NOON)
    with saving_state(log) as saver:
        assert saver.recall(NOON).latches == {}
    with saving_state(log, simulated=True) as saver:
        memory = saver.recall(NOON)
        assert memory.latches == {"p1": "dry_run"}
        memory.pumps["p1"].stopped_by = None
        saver.remember(memory, NOON)
    assert StateFolder(log, simulated=True).all_latches() == {}


def test_a_lockout_that_cannot_be_saved_is_saved_once_there_is_room(log, full_disk):
    with saving_state(log) as saver:
        assert "No space left" in saver.keep_lockouts({"p1": "Ann"}).result(10)
        eventually(lambda: ("pumpd", "state_failed") in saver.troubles())
        full_disk.clear()
        eventually(lambda: not saver.troubles())
    assert StateFolder(log).lockouts.read() == {"p1": "Ann"}


def test_the_saver_restores_a_lockout_file_and_takes_up_a_new_one(log):
    files = StateFolder(log).lockouts
    with saving_state(log) as saver:
        assert saver.keep_lockouts({"p1": "Ann"}).result(10) is None
        files.remove("p1")
        files.add("p2", "Bob")
        assert eventually(saver.take_orders) == [Order("lock_out", "p2", by="Bob")]
        saver.keep_lockouts({"p1": "Ann"}).result(10)
        assert files.read() == {"p1": "Ann", "p2": "Bob"}
        saver.keep_lockouts({}, released="p2").result(10)
    assert files.read() == {}


def test_a_lockout_file_that_cannot_be_read_still_counts(log):
    folder = StateFolder(log)
    (folder.path / "p1.lockout").mkdir(parents=True)
    with saving_state(log) as saver:
        assert saver.take_orders() == [Order("lock_out", "p1", by="an operator")]


@pytest.mark.skipif(os.name != "posix", reason="needs owners and modes")
@pytest.mark.parametrize("has_run", [True, False])
def test_a_lockout_under_a_strict_umask_belongs_to_the_service(log, has_run):
    service = (4321, 4322) if os.geteuid() == 0 else (os.geteuid(), os.getegid())
    model = log if has_run else log.parent
    model.touch()
    os.chown(model, *service)
    model.chmod(0o640 if has_run else 0o750)
    usual = os.umask(0o077)
    try:
        StateFolder(log).lockouts.add("p1", "root")
    finally:
        os.umask(usual)
    folder = StateFolder(log).path
    made = [path.stat() for path in (folder, *folder.iterdir())]
    assert [(each.st_uid, each.st_gid, stat.S_IMODE(each.st_mode)) for each in made] == [
        (*service, 0o750),
        (*service, 0o640),
    ]


def test_a_kill_is_told_of_even_if_all_the_memory_is_damaged(log):
    folder = StateFolder(log)
    folder.path.mkdir()
    for name in ("memory.json", "memory.recent"):
        (folder.path / name).write_bytes(bytes(100))
    with saving_state(log) as saver:
        saver.recall(NOON)
        assert {code for _, code in saver.troubles()} == {"state_failed", "unclean_stop"}
