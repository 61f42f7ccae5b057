"""Messages to people, through a real mail server and a real webhook on loopback."""

import errno
from concurrent.futures import wait

import pytest

from controller.model.events import Event
from controller.outputs.notify.notifier import Notifier
from controller.outputs.status_cache import StatusCache
from harness.page import TEXT, serving
from harness.processes import eventually
from harness.rig import SITE, site_of, write_site
from harness.servers import Webhook, free_port, mail_server, webhook

NOTIFY = '[notify]\nurls_file = "notify.txt"\n'
NASTY = 'Hall \\"B\\" #2 <b>&</b>\\r\\nBcc: other@example.com'
TRIP = Event("alarm", "p1", "tripped", "the drive has tripped. Reset it at its keypad.", 1)
OVER = Event("cleared", "p1", "tripped", "tripped: over", 1)
STARTED = Event("info", "pumpd", "started", "started in control mode")


@pytest.fixture
def hook():
    with webhook() as server:
        yield server


class Rig:
    """A notifier on a clock of its own. Each step waits for the attempts that can finish."""

    def __init__(self, folder, *urls, keys="", name="Annex"):
        (folder / "notify.txt").write_text("# Who is told.\n" + "\n".join(urls))
        self.site = site_of(
            folder, SITE.replace("[site]", f'[site]\nname = "{name}"') + NOTIFY + keys
        )
        self.now, self.alarms, self.running = 1.8e9, [], True
        self.restart()

    def restart(self):
        self.cache = StatusCache(self.site, None, None, lambda: self.now)
        self.notifier = Notifier(self.cache, False, lambda: self.now)
        self.tell(STARTED)

    def tell(self, *events):
        self.notifier.take([(self.now, event) for event in events])

    def run(self, seconds, step=5, patience=10):
        for _ in range(seconds // step):
            self.now += step
            if self.running:
                self.cache.post({"cycle_s": 1, "alarms": self.alarms})
            self.failure = self.notifier.update()
            lines = (line.delivery for line in self.notifier._lines.values())
            wait([d.attempt for d in (*lines, *self.notifier._pings) if d.attempt], patience)


def titles(hook):
    return [message["title"] for message in hook.messages]


def test_a_message_names_site_subject_code_cause_and_remedy_and_another_its_end(tmp_path, hook):
    rig = Rig(tmp_path, hook.url)
    rig.tell(
        TRIP, Event("warning", "chw", "hunting", "swings", 3), Event("info", "p1", "reset", "by me")
    )
    rig.run(60)
    rig.tell(OVER, Event("cleared", "chw", "hunting", "hunting: over", 3))
    rig.run(60)
    assert titles(hook) == ["Annex: p1 tripped", "Annex: p1 tripped, cleared"]
    assert hook.messages[0]["message"] == (
        f"Site: Annex\n\np1 tripped (priority 1, 2027-01-15 08:00:00 UTC)\n{TRIP.message}"
    )


def test_an_urgent_alarm_is_repeated_until_it_is_acknowledged(tmp_path, hook):
    rig = Rig(tmp_path, hook.url, keys='repeat = "20 min"')
    alarm = {
        "subject": "p1",
        "code": "tripped",
        "priority": 1,
        "cause": "tripped",
        "remedy": "Look.",
    }
    rig.alarms = [alarm | {"active": True, "acknowledged": False, "suppressed": False}]
    rig.tell(TRIP)
    rig.run(3000)
    rig.alarms[0]["acknowledged"] = True
    rig.run(3000)
    assert titles(hook) == ["Annex: p1 tripped", *["Annex: p1 tripped, not acknowledged"] * 2]


def test_a_flood_is_one_message_with_the_worst_first(tmp_path, hook):
    rig = Rig(tmp_path, hook.url)
    rig.tell(*(Event("alarm", f"io.v{n}", "bad_reading", "is bad.", 2) for n in range(300)), TRIP)
    rig.run(600)
    assert titles(hook) == ["Annex: p1 tripped, and 300 more"]
    assert len(hook.messages[0]["message"]) < 3000


@pytest.mark.parametrize("code", ["tripped", "unclean_stop"])
def test_a_chattering_alarm_makes_few_messages_even_through_restarts(tmp_path, hook, code):
    rig = Rig(tmp_path, hook.url)
    for turn in range(50):
        rig.tell(TRIP._replace(code=code))
        rig.run(30)
        rig.tell(*[OVER] * (code == "tripped"))
        rig.run(30)
        if turn % 20 == 19:
            rig.restart()
    assert 3 <= len(hook.messages) <= 5
    rig.run(1900, step=50)
    assert titles(hook)[-1].endswith("cleared") == (code == "tripped")


def test_an_address_that_is_down_gets_its_message_once_after_a_restart(tmp_path, hook):
    with webhook() as other:
        rig, hook.status = Rig(tmp_path, hook.url, other.url), 503
        rig.tell(TRIP)
        rig.run(150)
        assert (titles(other), rig.failure) == (["Annex: p1 tripped"], "")
        rig.run(60)
        assert rig.failure.endswith("notify.txt, line 2: it answers with the error 503")
        rig.restart()
        rig.tell(TRIP)
        hook.status = 200
        rig.run(600)
        assert titles(hook) == titles(other) == ["Annex: p1 tripped"]
    assert rig.failure == ""


def test_an_alarm_that_ended_while_pumpd_was_down_is_still_told_as_cleared(tmp_path, hook):
    rig = Rig(tmp_path, hook.url)
    rig.tell(TRIP)
    rig.run(30)
    rig.restart()
    rig.run(180)
    assert titles(hook) == ["Annex: p1 tripped", "Annex: p1 tripped, cleared"]


def test_a_new_trip_soon_after_a_restart_is_told(tmp_path, hook):
    rig = Rig(tmp_path, hook.url)
    rig.tell(TRIP)
    rig.run(30)
    rig.restart()
    rig.run(40)
    rig.tell(TRIP)
    rig.run(600)
    assert titles(hook) == ["Annex: p1 tripped"] * 2


def test_an_end_is_no_all_clear_while_another_alarm_is_open(tmp_path, hook):
    rig = Rig(tmp_path, hook.url)
    rig.tell(TRIP, TRIP._replace(subject="p2"))
    for pump in ("p1", "p2"):
        rig.run(30)
        rig.tell(OVER._replace(subject=pump))
    rig.run(30)
    assert [each["type"] for each in hook.messages] == ["failure", "info", "success"]
    assert ["still open: 1." in each["message"] for each in hook.messages] == [False, True, False]


def test_a_corrected_address_gets_what_waited_for_the_wrong_one(tmp_path, hook):
    rig = Rig(tmp_path, "jsn://127.0.0.1/secret-token")
    rig.tell(TRIP)
    rig.run(10)
    assert "line 2" in rig.failure and "secret-token" not in rig.failure
    (tmp_path / "notify.txt").write_text(hook.url)
    rig.run(90)
    assert (titles(hook), rig.failure) == (["Annex: p1 tripped"], "")


def test_an_address_that_hangs_holds_up_no_other(tmp_path, hook):
    with webhook() as other:
        hook.well.clear()
        rig = Rig(tmp_path, hook.url, other.url)
        rig.tell(TRIP)
        rig.run(10, patience=0)
        assert eventually(lambda: other.messages) and not hook.messages


def test_a_full_disk_keeps_no_message_back(tmp_path, hook, monkeypatch):
    def no_room(*_):
        raise OSError(errno.ENOSPC, "No space left on device")

    monkeypatch.setattr("controller.outputs.notify.notifier.write_whole", no_room)
    rig = Rig(tmp_path, hook.url)
    rig.tell(Event("alarm", "pumpd", "log_failed", "the disk is full.", 2))
    rig.run(60)
    assert titles(hook) == ["Annex: pumpd log_failed"]


def test_the_ping_comes_only_while_the_cycle_runs(tmp_path, hook, monkeypatch):
    monkeypatch.setenv("PING", hook.url.replace("json", "http"))
    rig = Rig(tmp_path, hook.url, keys='ping_env = "PING"')
    rig.run(900)
    assert hook.pings == 3
    rig.running = False
    rig.run(900)
    assert hook.pings <= 4


def test_a_name_stays_text_in_a_mail(tmp_path):
    with mail_server() as (url, mails):
        rig = Rig(tmp_path, url, name=NASTY)
        rig.tell(TRIP._replace(subject="<i>p1</i>"))
        rig.run(15)
    (mail,) = mails
    assert mail["subject"] == 'Hall "B" #2 <b>&</b> Bcc: other@example.com: <i>p1</i> tripped'
    assert mail["bcc"] is None
    for part in mail.walk():
        if part.get_content_type() == "text/html":
            assert "&lt;i&gt;p1" in part.get_content() and "<b>" not in part.get_content()


@pytest.mark.parametrize("line", ["jsn://me:hunter22@127.0.0.1", "hunter22", "mailto://:hunter22@"])
def test_check_refuses_a_bad_address_without_showing_it(tmp_path, pumpd, line):
    (tmp_path / "notify.txt").write_text(f"json://127.0.0.1/a\n\n{line}\n")
    code, out, err = pumpd("check", write_site(tmp_path, SITE + NOTIFY))
    assert (code, "notify.txt, line 3" in err, "hunter22" in out + err) == (2, True, False)


def test_an_address_in_the_site_file_is_refused_without_being_shown(tmp_path, pumpd):
    text = SITE + NOTIFY.replace("notify.txt", "mailtos://me:hunter22@example.com")
    code, out, err = pumpd("check", write_site(tmp_path, text))
    assert (code, "must stay out" in err, "hunter22" in out + err) == (2, True, False)


def test_the_test_message_says_which_addresses_work(tmp_path, pumpd, hook):
    (tmp_path / "notify.txt").write_text(f"{hook.url}\njson://127.0.0.1:{free_port()}/{hook.TOKEN}")
    code, out, err = pumpd("notify", write_site(tmp_path, SITE + NOTIFY))
    assert (code, "line 1: sent" in out, "line 2: FAILED" in out) == (1, True, True)
    assert (titles(hook), hook.TOKEN in out + err) == (["site: test message from pumpd"], False)


@pytest.mark.parametrize(
    ("table", "extra"), [(NOTIFY, "notify"), ('[mqtt]\nbroker = "localhost"', "mqtt")]
)
def test_a_missing_extra_gets_the_command_that_installs_it(
    tmp_path, pumpd, monkeypatch, table, extra
):
    monkeypatch.setattr("drivers.extras.find_spec", lambda name: None)
    code, _, err = pumpd("check", write_site(tmp_path, SITE + table))
    assert (code, f'-m pip install "pumpd[{extra}]"' in err) == (2, True)


@pytest.mark.long
def test_a_wire_breaks_while_the_webhook_hangs(tmp_path, hook):
    (tmp_path / "notify.txt").write_text(hook.url)
    hook.well.clear()
    with serving(tmp_path, TEXT, NOTIFY) as rig:
        rig.strike("broken_wire", "io.dp")
        eventually(lambda: "sensor_lost" in rig.codes("alarm"))
        raised = len(rig.rows)
        eventually(lambda: len(rig.rows) > raised + 48)  # Longer than one attempt waits.
        hook.well.set()
        eventually(lambda: hook.messages)
        shown = str(rig.status) + str(rig.request("/api/history?period=1+h")[1])
    assert titles(hook) == ["site (simulated): chw sensor_lost"]
    assert "overrun" not in rig.codes("warning")
    assert "sensor_lost" in shown and Webhook.TOKEN not in shown
    stored = [path for path in tmp_path.rglob("*") if path.is_file() and path.name != "notify.txt"]
    assert [path.name for path in stored if Webhook.TOKEN.encode() in path.read_bytes()] == []


@pytest.mark.long
def test_a_log_that_cannot_be_written_is_reported_and_the_exit_sends_what_waits(
    tmp_path, hook, monkeypatch
):
    def no_room(*_):
        raise OSError(errno.ENOSPC, "No space left on device")

    (tmp_path / "notify.txt").write_text(hook.url)
    with serving(tmp_path, TEXT, NOTIFY) as rig, monkeypatch.context() as patch:
        patch.setattr("controller.store.appender.Appender.write", no_room)
        eventually(lambda: "log_failed" in rig.codes("alarm"))
    assert titles(hook) == ["site (simulated): pumpd log_failed"]
