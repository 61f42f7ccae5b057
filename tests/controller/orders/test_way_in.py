"""Orders and reloads, from the command line and the page to a running daemon."""

import asyncio
import errno
import json
import os
import sys
import threading
import time
from contextlib import contextmanager

import pytest

from controller.model.events import Order
from controller.orders import channel, server
from controller.orders.client import NoAnswerError, ask
from controller.orders.messages import Answer, Greeting, Request, line_of, parse, proof_of
from controller.store.state import StateFolder
from harness.page import SECRET, serving
from harness.processes import eventually
from harness.rig import edited, site_of

STRANGER = 54321
only_linux = pytest.mark.skipif(sys.platform != "linux", reason="needs an abstract socket")


@pytest.fixture(scope="module")
def shared_rig(tmp_path_factory):
    with serving(tmp_path_factory.mktemp("orders")) as rig:
        yield rig


@pytest.fixture
def rig(shared_rig):
    """A running daemon. Each test leaves it with its first site file and no lockout."""
    site = shared_rig.site
    yield shared_rig
    site.path.write_text(site.source.text, encoding="utf-8")
    (site.path.parent / "secret.txt").write_text(SECRET)
    request(shared_rig, Request(kind="reload")).taken()
    request(shared_rig, Request(kind="orders", orders=[Order("release", "p1")]), SECRET).taken()


def request(rig, asked, secret=None):
    return asyncio.run(ask(channel.name_for(rig.site.path), asked, secret))


def edit(rig, old, new):
    assert old in rig.site.source.text
    rig.site.path.write_text(rig.site.source.text.replace(old, new), encoding="utf-8")
    return rig.site.path


def test_a_lockout_is_reported_only_once_the_stop_word_is_sent(rig, pumpd):
    assert pumpd("lockout", rig.site.path, "p1").code == 0
    assert (rig.rows[-1]["p1.limit"], rig.rows[-1]["p1.command"]) == ("locked_out", 0)
    assert list(StateFolder(rig.site.database).lockouts.read()) == ["p1"]
    assert pumpd("lockout", rig.site.path, "p1", "--release").code == 0
    assert rig.rows[-1]["p1.limit"] != "locked_out"
    assert StateFolder(rig.site.database).lockouts.read() == {}


def test_a_pump_that_is_renamed_in_the_file_goes_by_its_running_name(rig, pumpd):
    site = edit(rig, "p1", "east")
    code, _, err = pumpd("lockout", site, "east")
    assert (code, 'Choose from "p1"' in err, "before its last edit" in err) == (2, True, True)
    assert pumpd("lockout", site).out == "No pump is locked out.\n"
    assert pumpd("lockout", site, "p1").code == 0
    assert rig.rows[-1]["p1.command"] == 0


@pytest.mark.parametrize(
    ("old", "new"),
    [
        ("setpoint =", "setpiont ="),
        ("[web]", "[web"),
        ("plant.sqlite", "other.sqlite"),
        ("secret.txt", "secrte.txt"),
    ],
)
def test_a_typo_in_the_site_file_keeps_nobody_from_a_lockout(rig, pumpd, old, new):
    site = edit(rig, old, new)
    assert pumpd("lockout", site, "p1", "--reason", "seal").code == 0
    assert rig.rows[-1]["p1.command"] == 0
    assert "(seal)" in pumpd("lockout", site).out
    assert "locked_out" in pumpd("alarms", site).out
    assert json.loads(pumpd("status", site, "--json").out)["stale"] is False


def test_a_copy_of_the_site_file_reaches_the_daemon_but_is_not_reloaded(rig, pumpd):
    copy = rig.site.path.with_name("copy.toml")
    copy.write_text(edited(rig.site.source.text, setpoint='"25 ft"'), encoding="utf-8")
    assert pumpd("status", copy).code == 0
    code, _, err = pumpd("reload", copy)
    assert (code, f"the daemon runs {rig.site.path}" in err) == (2, True)


def test_a_reload_is_in_force_when_it_returns_and_the_page_follows(rig, pumpd):
    before = rig.request("/api/site")[1]
    assert pumpd("reload", edit(rig, '"30 ft"', '"24 ft"')).code == 0
    assert rig.rows[-1]["chw.setpoint"] == pytest.approx(71738, abs=1)  # 24 ft of water.
    eventually(lambda: rig.status["site_version"] != before["version"])
    assert rig.request("/api/site")[1]["loops"]["chw"]["range"][1] == pytest.approx(107.6, abs=0.1)
    assert rig.command(action="setpoint", subject="chw", value="40 ft")[0] == 400


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("setpoint =", "setpiont =", "setpiont"),
        ("unit_id = 10", "unit_id = 11", "device.io.unit_id: cannot change while the daemon runs"),
        ("plant.sqlite", "other.sqlite", "site.database: cannot change"),
        ("p1", "east", "pump.east (added)"),
        ("secret.txt", "secrte.txt", "there is no"),
    ],
)
def test_a_reload_that_is_refused_changes_nothing(rig, pumpd, old, new, message):
    engine = rig.daemon.engine
    code, _, err = pumpd("reload", edit(rig, old, new))
    assert (code, message in err, rig.daemon.engine is engine) == (2, True, True), err
    assert request(rig, Request(kind="reload")).bad_input


def test_a_reload_warns_of_an_override_that_it_ends(rig, pumpd):
    assert "set to 40 ft" in pumpd("override", rig.site.path, "chw", "--setpoint", "40 ft").err
    code, _, err = pumpd("reload", edit(rig, '"30 ft"', '"24 ft"'))
    assert (code, "override setpoint of chw does not fit the new file" in err) == (0, True)


@pytest.mark.parametrize("command", [["override", "chw", "--end"], ["reset", "p1"]])
def test_any_lasting_order_that_cannot_be_saved_says_so(rig, pumpd, monkeypatch, command):
    def no_room(*_):
        raise OSError(errno.ENOSPC, "No space left on device")

    assert "Warning" not in pumpd(command[0], rig.site.path, *command[1:]).err
    with monkeypatch.context() as patch:
        patch.setattr("controller.store.state.write_whole", no_room)
        code, _, err = pumpd(command[0], rig.site.path, *command[1:])
    assert (code, "will not outlast a restart" in err) == (0, True)


def test_a_reset_of_a_locked_out_pump_warns_that_it_stays_off(rig, pumpd):
    pumpd("lockout", rig.site.path, "p1")
    assert "stays off until its lockout is released" in pumpd("reset", rig.site.path, "p1").err


def test_the_page_saves_a_lockout_that_a_stalled_daemon_does_not_confirm(rig):
    stalled = threading.Event()
    rig.loop.call_soon_threadsafe(stalled.wait, 30)
    code, body = rig.command(action="lockout", subject="p1")
    stalled.set()
    assert (code, "the pump may run on" in body["error"]) == (503, True)
    eventually(lambda: rig.rows[-1]["p1.limit"] == "locked_out")


def test_a_reload_takes_a_new_secret_for_both_the_command_line_and_the_page(rig, pumpd):
    (rig.site.path.parent / "secret.txt").write_text("another one")
    code, _, err = pumpd("lockout", rig.site.path, "p1")
    assert (code, "not the running daemon's" in err) == (2, True)
    assert StateFolder(rig.site.database).lockouts.read() == {}
    assert pumpd("reload", rig.site.path).code == pumpd("reset", rig.site.path, "p1").code == 0
    eventually(lambda: rig.command("another one", action="acknowledge")[0] == 202)


@pytest.mark.parametrize("secret", [None, "a wrong guess"])
def test_an_order_without_the_secret_is_refused(rig, secret):
    answer = request(rig, Request(kind="orders", orders=[Order("lock_out", "p1")]), secret)
    assert (answer.bad_input, rig.daemon.engine.lockouts) == (True, {})


@pytest.mark.parametrize(
    ("order", "reason"),
    [
        (Order("lock_out", "p9"), 'there is no pump "p9"'),
        (Order("override", "hw", "speed", value=0.8), 'no loop "hw" is under control'),
        (Order("override", "chw", "setpoint", value=9e9), "out of the range of chw"),
        (Order("swap_lead", "chw"), "so nothing was done"),
    ],
)
def test_an_order_that_the_daemon_cannot_take_is_answered_with_the_reason(rig, order, reason):
    assert reason in request(rig, Request(kind="orders", orders=[order]), SECRET).refusal


@only_linux
@pytest.mark.parametrize(("mode", "may_look"), [(0o750, False), (0o755, True)])
def test_a_user_with_no_right_to_the_state_folder_gives_no_order(rig, monkeypatch, mode, may_look):
    folder = StateFolder(rig.site.database).path
    eventually(folder.exists)
    monkeypatch.setattr(server, "is_own", lambda user: False)
    monkeypatch.setattr(
        server, "has_right", lambda _, *rest, real=server.has_right: real(STRANGER, *rest)
    )
    with opened(folder, mode):
        assert bool(request(rig, Request(kind="status")).site) == may_look
        for asked in (
            Request(kind="reload"),
            Request(kind="orders", orders=[Order("lock_out", "p1")]),
        ):
            assert "no right" in request(rig, asked, SECRET).refusal
    monkeypatch.undo()
    assert rig.daemon.engine.lockouts == {}


@contextmanager
def opened(folder, mode):
    """Give `folder` the mode, and let everyone through the test's own folders above it."""
    above = [each for each in folder.parents if each.stat().st_uid == os.geteuid()]
    closed = [each for each in above if not each.stat().st_mode & 1 and "pytest" in str(each)]
    modes = {each: each.stat().st_mode for each in (folder, *closed)}
    try:
        for each in closed:
            each.chmod(modes[each] | 1)
        folder.chmod(mode)
        yield
    finally:
        for each, usual in modes.items():
            each.chmod(usual)


@only_linux
async def test_a_stranger_who_listens_in_the_daemons_place_is_not_believed(tmp_path, monkeypatch):
    heard = []

    async def impostor(reader, writer):
        writer.write(line_of(Greeting(nonce="1")))
        heard.append(await reader.readline())
        writer.close()

    close = await channel.listen(name := channel.name_for(tmp_path / "site.toml"), impostor)
    monkeypatch.setattr(channel, "peer_user", lambda writer: STRANGER)
    with pytest.raises(NoAnswerError, match="user 54321 listens in the daemon's place"):
        await ask(name, Request(kind="orders"), SECRET)
    await asyncio.sleep(0.05)
    close()
    assert heard == [b""]


async def test_a_name_that_is_taken_raises_an_alarm_until_it_is_free(tmp_path, monkeypatch):
    async def answer(request):
        return Answer()

    monkeypatch.setattr(server, "_RETRY", 0.01)
    site = site_of(tmp_path)
    close = await channel.listen(channel.name_for(site.path), lambda *_: None)
    async with (orders := server.OrderServer(site, None)).serving(answer):
        assert list(orders.troubles()) == [("pumpd", "server_failed")]
        close()
        await asyncio.to_thread(eventually, lambda: not orders.troubles())
        assert await ask(channel.name_for(site.path), Request(kind="status")) == Answer()


@pytest.mark.parametrize("kind", ["nonsense", "late", "replayed"])
async def test_a_bad_request_is_never_passed_on(tmp_path, monkeypatch, kind):
    passed_on = []

    async def answer(request):
        passed_on.append(request)
        return Answer()

    monkeypatch.setattr(server, "REQUEST_LIFE", 0.05 if kind == "late" else 5)
    site = site_of(tmp_path)
    async with server.OrderServer(site, SECRET).serving(answer):
        reader, writer = await channel.connect(channel.name_for(site.path))
        nonce = parse(Greeting, await reader.readline()).nonce
        proof = proof_of(SECRET, "an earlier one" if kind == "replayed" else nonce)
        line = line_of(Request(kind="orders", proof=proof))
        writer.write(b"[" * 5000 + b"\n" if kind == "nonsense" else line)
        time.sleep(0.1 * (kind == "late"))  # The daemon's own loop stalls.
        assert b'"refusal": ""' not in await reader.readline()
        writer.close()
    assert passed_on == []
