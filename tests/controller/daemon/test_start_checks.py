"""What `run` refuses with exit status 2, `check` refuses too."""

import os
import sqlite3
from contextlib import closing

import pytest

from controller.model.memory import Memory, PumpMemory
from controller.store.state import MEMORY, StateFolder
from controller.store.writer import new_run
from harness.rig import SITE, edited, site_of


def locked_out(site):
    StateFolder(site.database).lockouts.add("old", "operator")


def latched(site):
    StateFolder(site.database).latches.add("old", "dry_run")


def latched_in_memory(site):
    """As the first release stored a latch."""
    memory = Memory(pumps={"old": PumpMemory(stopped_by="dry_run")})
    StateFolder(site.database).write_memory(MEMORY.dump_json(memory))


def run_sql(site, statement):
    with closing(sqlite3.connect(site.database)) as log, log:
        log.execute(statement)


def newer_log(site):
    with new_run(site, 0):
        run_sql(site, "UPDATE alembic_version SET version_num = 'pumpd_9999'")


@pytest.fixture
def site(tmp_path, monkeypatch):
    monkeypatch.setattr("signal.signal", lambda *_: None)
    monkeypatch.setenv("SECRET", "open sesame")
    return site_of(tmp_path, SITE + '[web]\nsecret_env = "SECRET"')


@pytest.mark.parametrize(
    ("spoil", "message"),
    [
        (locked_out, '"old" is locked out, and is no longer a pump'),
        (latched, '"old" was stopped by a protection (dry_run)'),
        (latched_in_memory, '"old" was stopped by a protection (dry_run)'),
        (newer_log, "written by a newer pumpd"),
        (lambda site: run_sql(site, "CREATE TABLE own (x)"), "another program's database"),
    ],
)
def test_check_refuses_what_run_does_and_neither_writes(site, pumpd, spoil, message):
    def files():
        return {path: path.read_bytes() for path in site.path.parent.rglob("*") if path.is_file()}

    spoil(site)
    before = files()
    for command in (["check"], ["check", "--json"], ["run", "--duration", "1 s"]):
        code, _, err = pumpd(*command, site.path)
        assert (code, message in err) == (2, True), err
    assert files() == before


@pytest.mark.parametrize(
    ("spoil", "remedy"),
    [(locked_out, ["lockout", "--release"]), (latched, ["reset"]), (latched_in_memory, ["reset"])],
)
def test_the_old_name_is_freed_with_no_daemon_but_only_with_the_secret(
    site, pumpd, monkeypatch, spoil, remedy
):
    spoil(site)
    with monkeypatch.context() as patch:
        patch.delenv("SECRET")
        assert pumpd(*remedy, site.path, "old").code == pumpd("check", site.path).code == 2
    assert pumpd(*remedy, site.path, "old").code == pumpd("check", site.path).code == 0


def test_observing_is_not_refused_for_a_lockout(tmp_path, pumpd):
    locked_out(site := site_of(tmp_path, edited(mode=None)))
    assert pumpd("check", site.path).code == 0


def test_a_lockout_with_no_daemon_lasts_and_other_orders_are_not_taken(site, pumpd):
    assert "No daemon is running" in pumpd("lockout", site.path, "p1").err
    assert list(StateFolder(site.database).lockouts.read()) == ["p1"]
    for command in (["reset", "p1"], ["override", "chw", "--end"], ["reload"], ["status"]):
        code, _, err = pumpd(command[0], site.path, *command[1:])
        assert (code, "no daemon is running" in err) == (1, True)


@pytest.mark.skipif(os.name != "posix", reason="needs modes")
@pytest.mark.parametrize(("mode", "warned"), [(0o644, True), (0o602, True), (0o640, False)])
def test_check_warns_of_a_secret_that_is_open_to_every_user(tmp_path, pumpd, mode, warned):
    (secret := tmp_path / "secret.txt").write_text("open sesame")
    secret.chmod(mode)
    site = site_of(tmp_path, SITE + '[web]\nsecret_file = "secret.txt"')
    code, _, err = pumpd("check", site.path)
    assert (code, "every user can read" in err) == (0, warned)


def test_a_secret_in_the_home_of_no_user_is_missing(tmp_path, pumpd):
    site = site_of(tmp_path, SITE + '[web]\nsecret_file = "~no_such_user/secret.txt"')
    code, _, err = pumpd("check", site.path)
    assert (code, "commands are off" in err) == (0, True)


def test_check_warns_of_a_simulated_latch_which_only_a_simulated_run_refuses(site, pumpd):
    StateFolder(site.database, simulated=True).latches.add("old", "dry_run")
    code, _, err = pumpd("check", site.path)
    assert (code, "`pumpd run --simulated` needs" in err) == (0, True)
    assert pumpd("run", site.path, "--simulated").code == 2
