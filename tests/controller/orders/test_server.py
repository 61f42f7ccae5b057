"""Which requests are passed on to the daemon. The sockets are real, and the clock is virtual."""

import asyncio
import errno
from contextlib import asynccontextmanager
from dataclasses import replace

import pytest

from controller.orders import channel, server
from controller.orders.messages import Answer, Greeting, Request, line_of, parse, proof_of
from controller.orders.rights import READ, WRITE
from harness.parts import round_plant
from harness.wire import in_no_time, stall

SECRET, STRANGER = "correct horse", 54321
TAKEN = Answer(warning="taken")


class Desk:
    """A server, and the clients that come to it. `user` is who they are, if not its owner."""

    def __init__(self, site):
        self.site, self.server = site, server.OrderServer(site, SECRET)
        self.user, self.rights, self.delay = None, (), 0.0
        self.passed_on, self._clients = [], []

    async def answer(self, request):
        await asyncio.sleep(self.delay)
        self.passed_on.append(request.kind)
        return TAKEN

    @asynccontextmanager
    async def clients(self):
        try:
            yield
        finally:
            for writer in self._clients:
                writer.close()
            await asyncio.sleep(0)

    def run(self, work):
        async def main():
            async with self.clients(), self.server.serving(self.answer):
                return await work

        return in_no_time(main())

    async def connect(self, name=None):
        """Return both streams, and the greeting if there is one."""
        reader, writer = await channel.connect(name or channel.name_for(self.site.path))
        self._clients.append(writer)
        line = await reader.readline()
        return reader, writer, line and parse(Greeting, line)

    async def send(self, kind, secret=SECRET, name=None, after=0.0):
        """Send a request, and return the stream that its answer comes by."""
        reader, writer, greeting = await self.connect(name)
        await asyncio.sleep(after)
        if not reader.at_eof():
            writer.write(line_of(Request(kind=kind, proof=proof_of(secret, greeting.nonce))))
        return reader

    async def ask(self, *arguments, **keys):
        line = await (await self.send(*arguments, **keys)).readline()
        return parse(Answer, line) if line else None


@pytest.fixture
def desk(tmp_path, monkeypatch, no_threads):
    desk = Desk(replace(round_plant(), path=tmp_path / "site.toml"))
    monkeypatch.setattr(channel, "peer_user", lambda writer: desk.user)
    monkeypatch.setattr(server, "has_right", lambda user, log, right: right in desk.rights)
    return desk


def test_the_daemon_is_reached_by_its_site_file_its_log_and_its_private_name(desk):
    names = [*map(channel.name_for, (desk.site.path, desk.site.database)), desk.server.private_name]

    async def ask_each():
        return [await desk.ask("orders", name=name) for name in names]

    assert desk.run(ask_each()) == [TAKEN] * 3
    assert desk.server.troubles() == {}


@pytest.mark.parametrize(("its_own", "given"), [(SECRET, "a guess"), (SECRET, ""), (None, "")])
def test_an_order_needs_the_secret_and_no_secret_is_no_way_in(desk, its_own, given):
    desk.server.secret = its_own
    answer = desk.run(desk.ask("orders", given))
    assert "the secret is not the running daemon's" in answer.refusal
    assert (answer.bad_input, desk.passed_on) == (True, [])


def test_the_pages_process_gives_orders_with_its_token(desk):
    assert desk.run(desk.ask("orders", desk.server.token)) == TAKEN


@pytest.mark.parametrize("kind", ["status", "reload"])
def test_the_status_and_a_reload_need_no_secret(desk, kind):
    assert desk.run(desk.ask(kind, "")) == TAKEN


@pytest.mark.parametrize("kind", ["status", "orders", "reload"])
@pytest.mark.parametrize("rights", [(READ,), (READ, WRITE)])
def test_another_user_may_look_if_they_may_read_and_act_if_they_may_write(desk, kind, rights):
    desk.user, desk.rights = STRANGER, rights
    answer = desk.run(desk.ask(kind))
    if kind == "status" or WRITE in rights:
        assert answer == TAKEN
    else:
        assert ("no right" in answer.refusal, desk.passed_on) == (True, [])


def test_a_user_who_may_not_read_is_turned_away_at_the_greeting(desk):
    async def knock():
        reader, _, greeting = await desk.connect()
        return greeting, await reader.read()

    desk.user = STRANGER
    greeting, more = desk.run(knock())
    assert ("no right" in greeting.refusal, greeting.nonce, more) == (True, "", b"")


def test_root_needs_no_right(desk):
    desk.user = 0
    assert desk.run(desk.ask("orders")) == TAKEN


@pytest.mark.parametrize(("after", "answer"), [(4.9, TAKEN), (5.1, None)])
def test_a_request_must_come_within_5_s_of_the_greeting(desk, after, answer):
    assert desk.run(desk.ask("orders", after=after)) == answer


def test_an_order_that_has_waited_through_a_stall_is_not_carried_out(desk, monkeypatch):
    monkeypatch.setattr(server, "has_right", lambda *_: True)
    monkeypatch.setattr(server, "proof_of", lambda *given: stall(6) or proof_of(*given))
    assert "had stalled, so nothing was done" in desk.run(desk.ask("orders")).refusal
    assert desk.passed_on == []


def test_nonsense_gets_no_answer_and_the_next_request_does(desk):
    async def talk():
        reader, writer, _ = await desk.connect()
        writer.write(b"stop the pumps\n")
        return await reader.read(), await desk.ask("status")

    assert desk.run(talk()) == (b"", TAKEN)


def test_a_client_has_5_s_to_read_its_answer(desk):
    async def linger():
        await (await desk.send("status")).read()
        return asyncio.get_running_loop().time()

    assert desk.run(linger()) == pytest.approx(5)


def test_other_users_cannot_use_up_the_owners_connections(desk, monkeypatch):
    async def crowd():
        greeted = []
        for desk.user in [STRANGER] * 3 + [None] * 3:
            greeted.append(bool((await desk.connect())[2]))
        await asyncio.sleep(6)
        return greeted, await desk.ask("status")

    monkeypatch.setattr(server, "_MOST_CONNECTIONS", 2)
    desk.rights = (READ,)
    assert desk.run(crowd()) == ([True, True, False] * 2, TAKEN)


@pytest.mark.parametrize(("delay", "answer"), [(0.9, line_of(TAKEN)), (1.2, b"")])
def test_a_stopping_daemon_gives_an_answer_a_second_and_then_listens_no_more(desk, delay, answer):
    async def stop():
        async with desk.clients():
            async with desk.server.serving(desk.answer):
                reader = await desk.send("orders")
            with pytest.raises((ConnectionRefusedError, FileNotFoundError)):
                await desk.connect()
            return await reader.read()

    desk.delay = delay
    assert in_no_time(stop()) == answer


@pytest.fixture
def taken(desk, monkeypatch):
    """The names that another program holds: at first, the site file's."""
    names, listen = {channel.name_for(desk.site.path)}, channel.listen

    async def unless_taken(name, handler):
        if name in names:
            raise OSError(errno.EADDRINUSE, "Address already in use")
        return await listen(name, handler)

    monkeypatch.setattr(channel, "listen", unless_taken)
    return names


def test_a_name_that_is_taken_is_an_alarm_and_is_tried_again_every_5_s(desk, taken):
    async def free_it():
        await asyncio.sleep(5.5)
        cause = f"cannot listen for orders at {taken.pop()}: Address already in use"
        await asyncio.sleep(4)
        assert desk.server.troubles() == {("pumpd", "server_failed"): cause}
        await asyncio.sleep(1)
        return desk.server.troubles(), await desk.ask("status")

    assert desk.run(free_it()) == ({}, TAKEN)


def test_a_daemon_that_has_stopped_does_not_take_a_name_that_comes_free(desk, taken):
    async def stop():
        async with desk.server.serving(desk.answer):
            pass
        taken.clear()
        await asyncio.sleep(60)
        with pytest.raises((ConnectionRefusedError, FileNotFoundError)):
            await desk.connect()

    in_no_time(stop())
