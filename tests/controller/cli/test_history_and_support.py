import json
import zipfile

import pytest

from controller.model.events import Event
from controller.store.writer import new_run
from harness.page import SECRET, TEXT, serving
from harness.processes import eventually
from harness.rig import SITE, site_of, write_site

EVENING = 1783980000  # 2026-07-14 00:00 in Berlin.
EVENTS = [
    Event("info", "chw", "override", "setpoint set to 90 kPa by \x1b[2Jme"),
    Event("alarm", "p1", "tripped", "the drive has tripped.", 1),
    Event("warning", "io.valve1", "bad_load", "hunts.", 3),
    Event("cleared", "p1", "tripped", "tripped: over", 1),
    Event("info", "pumpd", "traceback", "Traceback"),
]


@pytest.fixture
def site(tmp_path):
    site = site_of(tmp_path, SITE.replace("[site]", '[site]\ntimezone = "Europe/Berlin"'))
    with new_run(site, EVENING) as log:
        for hour, event in enumerate(EVENTS):
            log.note(EVENING + 3600 * hour, event)
    return site


@pytest.mark.parametrize(
    ("words", "codes"),
    [
        ([], ["override", "tripped", "bad_load", "tripped"]),
        (["--since", "2026-07-14 00:30", "--until", "2026-07-14 02:00"], ["tripped", "bad_load"]),
        (["--since", "2026-07-14", "--until", "2026-07-14", "p1"], ["tripped"] * 2),
        (["--priority", "2"], ["tripped"] * 2),
        (["chw"], ["override", "tripped", "tripped"]),
        (["io"], ["bad_load"]),
        (["bad_load"], ["bad_load"]),
        (["--limit", "1"], ["tripped"]),
        (["--last", "1 s"], []),
    ],
)
def test_the_history_is_filtered_by_local_time_subject_and_priority(pumpd, site, words, codes):
    events = json.loads(pumpd("history", site.path, "--json", *words).out)["events"]
    assert [event["code"] for event in events] == codes


def test_the_history_shows_local_times_and_lets_no_text_steer_the_terminal(pumpd, site):
    first, second, *_ = pumpd("history", site.path).out.splitlines()
    assert second == "2026-07-14 01:00:00 CEST  P1    p1, tripped: the drive has tripped."
    assert "\x1b" not in first
    assert len(pumpd("history", site.database).out.splitlines()) == 4


@pytest.mark.parametrize(
    "words", [["p11"], ["--since", "14/7"], ["--last", "1 h", "--since", "2026-07-14"]]
)
def test_a_mistake_does_not_pass_for_a_quiet_night(pumpd, site, words):
    assert pumpd("history", site.path, *words).code == 2


def contents(pumpd, path, out):
    assert pumpd("support", path, "--out", out).code == 0
    with zipfile.ZipFile(out) as archive:
        return {name: archive.read(name).decode() for name in archive.namelist()}


@pytest.mark.long
def test_the_support_archive_has_what_a_helper_needs_and_no_secret(pumpd, tmp_path):
    (tmp_path / "ping.txt").write_text("http://127.0.0.1:1/hunter22")
    more = '[notify]\nping_file = "ping.txt"\n# Was: mailtos://me:hunter33@example.com\n'
    with serving(tmp_path, TEXT, more) as rig:
        assert rig.command(action="lockout", subject="p1", reason=f"it is {SECRET}")[0] == 202
        eventually(lambda: "lock_out" in pumpd("history", rig.site.path).out)
        files = contents(pumpd, rig.site.path, tmp_path / "a.zip")
    assert "pumpd==" in files["versions.txt"] and "[loop.chw]" in files["site.toml"]
    assert "lock_out" in files["events.csv"] and "p1.speed_pct" in files["rows.csv"]
    assert json.loads(files["status.json"])["devices"]["io"]["answered"] > 0
    assert [word for word in (SECRET, "hunter") if word in "".join(files.values())] == []


def test_a_site_file_that_does_not_load_still_gives_an_archive(pumpd, tmp_path):
    path = write_site(tmp_path, f'{SITE}[mqtt]\nbroker = "localhost"\npassword = "hunter22"\n')
    files = contents(pumpd, path, tmp_path / "a.zip")
    assert "mqtt.password: unknown key" in files["faults.txt"]
    assert "hunter22" not in "".join(files.values())
    assert pumpd("support", path, "--out", tmp_path / "a.zip").code == 2
