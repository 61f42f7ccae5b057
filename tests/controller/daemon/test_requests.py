"""What a request does to the daemon, and what its sender is told."""

import asyncio
from concurrent.futures import Future
from dataclasses import replace
from types import SimpleNamespace

import pytest

from config.errors import InputError
from controller.control.alarms.alarm_list import Alarms
from controller.control.bugs import Bugs
from controller.daemon import requests
from controller.model.events import Order
from controller.model.memory import Memory, PumpMemory
from controller.orders.messages import Request
from harness.parts import round_plant
from harness.wire import in_no_time

LOCK_OUT, RELEASE = Order("lock_out", "p1", by="Ana"), Order("release", "p1", by="Ana")
SECRET_IN_ENVIRONMENT = '[web]\nsecret_env = "PUMPD_TEST_SECRET"'


class Daemon:
    """Stands in for the daemon and its saver. `done` lists what they were made to do, in order."""

    starting = stopping = False
    age, refusal, disk = 0.25, None, None

    def __init__(self):
        self.engine = SimpleNamespace(site=round_plant(), bugs=Bugs(Alarms()), lockouts={})
        self.engine.memory = Memory()
        self.report_bug, self.done = self.engine.bugs.report, []
        self.orders = SimpleNamespace(secret="the old one")
        self.servers = SimpleNamespace(send_site=lambda site: self.done.append("reload the page"))
        self.load = round_plant

    def status(self):
        return None if self.starting else {"cycle_s": 1.0}

    def obey(self, order):
        if not self.refusal:
            self.done.append(order.action)
            self.engine.lockouts = {order.subject: order.by} if order.action == "lock_out" else {}
        return self.refusal

    def reload(self, site):
        self.done.append("reload")
        self.engine.site = site

    async def next_cycle(self, patience):
        self.done.append("cycle")

    def keep_lockouts(self, lockouts, released):
        return self.saving(("save", lockouts, released))

    def save_now(self, memory):
        return self.saving("save the memory")

    def saving(self, what):
        self.done.append(what)
        saved = Future()
        if self.disk != "hangs":
            saved.set_result(self.disk)
        return saved

    def handler(self):
        return requests.RequestHandler(self, self, self.orders, self.servers, self.load)

    def ask(self, kind, *orders):
        return in_no_time(self.handler()(Request(kind=kind, orders=list(orders))))


@pytest.fixture
def daemon(no_threads, monkeypatch):
    monkeypatch.setattr(requests, "changed_site", lambda running, load: load())
    return Daemon()


def test_the_status_comes_at_once_with_its_age_and_the_running_site(daemon):
    answer = daemon.ask("status")
    assert (answer.status, daemon.done) == ({"cycle_s": 1.0, "age_s": 0.25, "stale": False}, [])
    assert answer.site.text == daemon.engine.site.source.text


def test_a_daemon_that_is_starting_is_given_a_cycle_to_have_a_status(daemon):
    daemon.starting = True
    answer = daemon.ask("status")
    assert (answer.status, answer.refusal, daemon.done) == (None, "", ["cycle"])


@pytest.mark.causes_bugs
def test_a_bug_in_the_status_still_gives_the_site_that_a_lockout_needs(daemon):
    daemon.status = lambda: 1 / 0
    answer = daemon.ask("status")
    assert (answer.status, answer.refusal, bool(answer.site)) == (None, "", True)


@pytest.mark.causes_bugs
def test_a_bug_in_an_order_is_told_to_its_sender_and_logged(daemon):
    daemon.obey = lambda order: 1 / 0
    assert "pumpd has a fault: ZeroDivisionError" in daemon.ask("orders", LOCK_OUT).refusal
    assert [bug.subject for bug in daemon.engine.bugs.take()] == ["pumpd"]


@pytest.mark.parametrize(
    ("order", "done"),
    [
        (LOCK_OUT, ["lock_out", ("save", {"p1": "Ana"}, None), "cycle"]),
        (RELEASE, ["release", ("save", {}, "p1"), "cycle"]),
        (Order("reset", "p1"), ["reset", "save the memory", "cycle"]),
        (Order("remote", "chw"), ["remote"]),
    ],
)
def test_an_operator_is_answered_once_the_order_is_saved_and_sent(daemon, order, done):
    answer = daemon.ask("orders", order)
    assert (answer.refusal, answer.warning, daemon.done) == ("", "", done)


@pytest.mark.parametrize(("order", "stopping"), [(LOCK_OUT, False), (RELEASE, True)])
def test_a_refused_order_is_not_saved(daemon, order, stopping):
    daemon.refusal, daemon.stopping = "it cannot be", stopping
    assert daemon.ask("orders", order).refusal == "it cannot be, so nothing was done."
    assert daemon.done == []


def test_a_pump_that_has_left_the_site_can_still_be_released(daemon):
    daemon.refusal = 'there is no pump "p1"'
    assert daemon.ask("orders", RELEASE).refusal == ""
    assert ("save", {}, "p1") in daemon.done


@pytest.mark.parametrize(
    ("order", "disk", "warning"),
    [
        (LOCK_OUT, "no space left", "The lockout could not be saved (no space left)"),
        (RELEASE, "hangs", "The release could not be saved (the disk does not answer)"),
    ],
)
def test_an_order_that_cannot_be_saved_is_taken_with_a_warning(daemon, order, disk, warning):
    daemon.disk = disk
    answer = daemon.ask("orders", order)
    assert (answer.refusal, answer.warning[: len(warning)]) == ("", warning)


def test_a_reload_reaches_the_control_the_secret_and_the_page(daemon, monkeypatch):
    monkeypatch.setenv("PUMPD_TEST_SECRET", "the new one")
    daemon.load = lambda: round_plant(loop=SECRET_IN_ENVIRONMENT)
    answer = daemon.ask("reload")
    assert daemon.done == ["reload", "reload the page", "cycle"]
    assert (daemon.orders.secret, answer.warning) == ("the new one", "")
    assert answer.site.text == daemon.engine.site.source.text == daemon.load().source.text


def test_an_unchanged_site_file_does_not_disturb_the_control(daemon):
    daemon.servers, daemon.load = None, lambda: replace(round_plant())
    answer = daemon.ask("reload")
    assert (answer.refusal, answer.warning, daemon.done) == ("", "", ["cycle"])


def test_a_reload_may_not_lose_the_secret_but_may_still_lack_one(daemon):
    daemon.load = lambda: round_plant(loop=SECRET_IN_ENVIRONMENT)
    answer = daemon.ask("reload")
    assert (answer.bad_input, daemon.orders.secret, daemon.done) == (True, "the old one", [])
    daemon.orders.secret = None
    assert daemon.ask("reload").warning.startswith("Commands are off. $PUMPD_TEST_SECRET")
    assert daemon.done[0] == "reload"


def test_a_released_pump_that_a_protection_has_stopped_is_said_to_stay_off(daemon):
    daemon.engine.memory.pumps["p1"] = PumpMemory(stopped_by="dry_run")
    assert "p1 stays off until it is reset" in daemon.ask("orders", RELEASE).warning
    assert daemon.ask("orders", LOCK_OUT).warning == ""


def test_a_faulty_site_file_is_the_senders_mistake_and_changes_nothing(daemon):
    def load():
        raise InputError("site.toml: setpiont")

    daemon.load = load
    answer = daemon.ask("reload")
    assert (answer.refusal, answer.bad_input, daemon.done) == ("site.toml: setpiont", True, [])


@pytest.mark.parametrize(
    ("state", "reason"),
    [({"load": None}, "a test is running"), ({"stopping": True}, "the daemon is stopping")],
)
def test_nothing_is_reloaded_during_a_field_test_or_a_stop(daemon, state, reason):
    vars(daemon).update(state)
    assert daemon.ask("reload").refusal == f"{reason}, so nothing was done."
    assert (daemon.done, daemon.orders.secret) == ([], "the old one")


def test_two_reloads_take_turns(daemon):
    async def both():
        handler = daemon.handler()
        await asyncio.gather(*(handler(Request(kind="reload")) for _ in range(2)))

    daemon.servers, daemon.load = None, lambda: daemon.done.append("read") or round_plant()
    in_no_time(both())
    assert daemon.done == ["read", "cycle"] * 2
