"""Forwarding and the fleet's overview, against PostgreSQL on loopback.

The expected rows come from the log's own `readings` view, by plain SQL.
"""

import json
import random
import re
import shutil
import sqlite3
import subprocess
import time
from collections import Counter
from contextlib import closing
from pathlib import Path

import pytest

from controller.model.events import Event
from controller.outputs.forwarding.database import Database
from controller.outputs.forwarding.forwarder import Forwarder
from controller.store.database import open_for_writing
from controller.store.retention import summarise
from controller.store.writer import new_run
from harness.processes import COMMAND, eventually
from harness.rig import RESET, SITE, STEADY, Bench, site_of
from harness.servers import PASSWORD, POSTGRES, Postgres, postgres

pytestmark = pytest.mark.skipif(not POSTGRES, reason="PostgreSQL is not installed")
query = Postgres.query
START = 1_800_000_000.0
NASTY = 'O\'Neil "B"; DROP #2\n<script>x</script>\t\\N'


@pytest.fixture(scope="module")
def server():
    with postgres() as running:
        yield running


@pytest.fixture
def url(server):
    return server.new_database()


@pytest.fixture(scope="module")
def rows(tmp_path_factory):
    """Five minutes of a plant, with a lost meter and a trip."""
    bench, found = Bench(site_of(tmp_path_factory.mktemp("rows"), SITE + RESET + STEADY)), []
    bench.run(60)
    for second in range(300):
        if second in (100, 200):
            bench.strike(
                *{100: ("broken_wire", "meter1.power"), 200: ("trip", "vfd1")}[second],
                duration="20 s",
            )
        bench.run(1)
        found.append((bench.outcome.row, bench.outcome.events))
    return found


def write(log, rows, start=START):
    for second, (row, events) in enumerate(rows):
        log.add(start + second, row)
        for event in events:
            log.note(start + second, event)


def logged(folder, rows, start=START, name="Annex"):
    site = site_of(folder, SITE.replace("[site]", f"[site]\nname = {json.dumps(name)}") + RESET)
    with new_run(site, start) as log:
        log.note(start, Event("info", "pumpd", "started", "started in control mode"))
        write(log, rows, start)
    return site.database


def in_the_log(path):
    with closing(sqlite3.connect(f"file:{path}?mode=ro", uri=True)) as log:
        columns = "run, cycle, name, time_ms, value, unit, quality, summary"
        values = log.execute(f"SELECT {columns} FROM readings ORDER BY 1, 2, 3").fetchall()
        return values, log.execute("SELECT * FROM events ORDER BY id").fetchall()


def forwarded(url):
    columns = "run, cycle, name, time_ms, value, word, unit, quality, summary"
    values = query(url, f"SELECT {columns} FROM pumpd.readings")
    values = [(*row[:4], row[4] if row[5] is None else row[5], *row[6:]) for row in values]
    columns = "id, run_id, time_ms, level, subject, code, message, priority"
    events = query(url, f"SELECT {columns} FROM pumpd.events ORDER BY id, time")
    return sorted(values, key=lambda row: row[:4]), events


def keep(path, before):
    engine = open_for_writing(path)
    for _ in range(5):
        summarise(engine, round(1000 * before), 10**9)
    engine.dispose()


@pytest.fixture
def forward(pumpd, url):
    def once(path, *flags):
        code, _, err = pumpd("forward", path, "--to", url, "--once", *flags)
        assert code == 0, err
        return err

    return once


def test_a_log_of_the_first_release_forwards_whole_and_only_once(tmp_path, url, forward):
    path = shutil.copy(Path(__file__).parents[2] / "releases" / "0.1.0" / "plant.sqlite", tmp_path)
    forward(path, "--every-row")
    assert "Sent 0 value(s) and 0 event(s)" in forward(path, "--every-row")
    assert forwarded(url) == in_the_log(path)


def test_a_clock_that_goes_back_loses_and_repeats_nothing(tmp_path, url, forward, rows):
    for start in (START, START - 100, START):
        forward(path := logged(tmp_path, rows[:120], start), "--every-row")
    assert forwarded(url) == in_the_log(path)


def test_summaries_are_those_that_keep_makes_whenever_that_runs(tmp_path, url, forward, rows):
    site = site_of(tmp_path, SITE + RESET)
    with new_run(site, START) as log:
        write(log, rows[:150])
        log._wake.set()
        eventually(lambda: len({row[1] for row in in_the_log(site.database)[0]}) == 150)
        forward(site.database)
        assert max(row[3] for row in forwarded(url)[0]) == 1000 * (START + 60)
        write(log, rows[150:], START + 150)
    keep(site.database, START + 245)
    forward(site.database)
    keep(site.database, START + 9999)
    forward(site.database)
    assert forwarded(url) == in_the_log(site.database)
    ((low, mean, high),) = query(
        url,
        "SELECT minimum, value, maximum FROM pumpd.readings "
        "WHERE name = 'chw.pressure' AND cycle = 1",
    )
    assert low < mean < high


def test_a_log_that_is_replaced_under_the_daemon_goes_on_beside_the_old_one(
    tmp_path, url, forward, rows
):
    site = site_of(tmp_path, SITE + RESET)
    with new_run(site, START) as log:
        write(log, rows[:230])
        log._wake.set()
        eventually(lambda: len({row[1] for row in in_the_log(site.database)[0]}) == 230)
        forward(site.database, "--every-row")
        old = in_the_log(site.database)
        site.database.unlink()
        write(log, rows[230:], START + 230)
    forward(site.database, "--every-row")
    for sent, *parts in zip(forwarded(url), old, in_the_log(site.database), strict=True):
        assert Counter(sent) == Counter(parts[0] + parts[1])
    assert query(
        url, "SELECT count(DISTINCT time), count(*) FROM pumpd.readings WHERE name = 'elapsed'"
    ) == [(300, 300)]


def test_a_restored_log_sends_only_its_new_run(tmp_path, url, forward, rows):
    path = logged(tmp_path, rows[:60])
    forward(path, "--every-row")
    with closing(sqlite3.connect(path)) as log, log:
        log.execute("DELETE FROM samples WHERE time_ms >= ?", [1000 * (START + 30)])
    assert "as after a restore" in forward(path, "--every-row")
    forward(logged(tmp_path, rows[:60], START + 60), "--every-row")
    assert query(
        url, "SELECT count(DISTINCT time), count(*) FROM pumpd.readings WHERE name = 'elapsed'"
    ) == [(120, 120)]


def test_the_fleet_lists_the_worst_first_with_its_energy_and_names_stay_text(
    tmp_path, url, forward, rows, pumpd
):
    start = time.time() // 60 * 60 - 300
    for number, (name, count, begin) in enumerate(
        [("Calm", 90, start), (NASTY, 215, start), ("Gone", 90, START / 2)]
    ):
        (folder := tmp_path / str(number)).mkdir()
        forward(logged(folder, rows[:count], begin, name))
    page = tmp_path / "fleet.html"
    sites = json.loads(pumpd("fleet", url, "--json", "--html", page).out)["sites"]
    assert [(s["site"], s["state"]) for s in sites] == [
        (NASTY, "running"),
        ("Gone", "silent"),
        ("Calm", "running"),
    ]
    assert ("p1", "tripped", 1) in [
        (a["subject"], a["code"], a["priority"]) for a in sites[0]["alarms"]
    ]
    watts = [
        cell.value for row, _ in rows[:90] for key, cell in row.items() if key.name == "p1.power"
    ]
    assert sites[2]["energy_kwh"] == pytest.approx(sum(watts) / 3.6e6)
    assert sites[2]["measured_kw"] == pytest.approx(sum(watts) / 90e3)
    assert sites[2]["predicted_kw"] == pytest.approx(sites[2]["measured_kw"], rel=0.1)
    assert "<script>x" not in page.read_text() and "&lt;script&gt;x" in page.read_text()
    assert 'O\'Neil "B"; DROP #2 <script>' in pumpd("fleet", url).out
    forward(logged(tmp_path / "1", rows[:30], start + 240, "Renamed"))
    assert json.loads(pumpd("fleet", url, "--json").out)["sites"][0]["site"] == "Gone"


@pytest.mark.parametrize(
    ("last", "hours", "kwh"),
    [("15 min", 0.25, 0.75), ("1 h", 1, 2.5), ("2 h", 2, 4), ("3 h", 2.25, 4.25)],
)
def test_the_fleets_figures_cover_the_period_and_no_more(
    tmp_path, url, forward, rows, pumpd, last, hours, kwh
):
    """The site is logged from 08:15 to 10:30, and takes 1, 2 and 3 kW in those three hours."""
    forward(logged(tmp_path, rows[:5]))
    with Database(url, "").connected() as database:
        database.execute("DELETE FROM pumpd.hours")
        database.execute("UPDATE pumpd.sites SET last_heard = '2027-01-15 10:30Z'")
        for hour, logged_for, kw in [(8, 0.75, 1), (9, 1, 2), (10, 0.5, 3)]:
            database.execute(
                "INSERT INTO pumpd.hours VALUES ('Annex', %s, 'chw', 'plant', %s, %s, 0, 0, 0)",
                [f"2027-01-15 {hour}:00Z", 3600 * logged_for, kw * logged_for],
            )
    (site,) = json.loads(pumpd("fleet", url, "--json", "--last", last).out)["sites"]
    assert (site["metered_hours"], site["energy_kwh"]) == pytest.approx((hours, kwh))


def test_two_sites_under_one_name_raise_an_alarm_and_can_be_removed(
    tmp_path, url, forward, rows, pumpd
):
    def codes():
        (site,) = json.loads(pumpd("fleet", url, "--json").out)["sites"]
        return [alarm["code"] for alarm in site["alarms"]]

    (other := tmp_path / "other").mkdir()
    path = logged(tmp_path, rows[:60])
    assert "another log" not in forward(path)
    site = site_of(other, SITE + RESET)
    with Database(url, "").connected() as database, new_run(site, START + 7) as log:
        ours = Forwarder(path, "Annex", False)
        for count, expected in [(10, []), (20, ["shared_name"])]:
            write(log, rows[count - 10 : count], START + count)
            log._wake.set()
            eventually(lambda n=count: len({row[1] for row in in_the_log(site.database)[0]}) == n)
            assert "another log" in forward(site.database, "--every-row", "--name", "Annex ")
            ours.catch_up(database)
            assert codes() == expected
        database.execute("UPDATE pumpd.open_alarms SET raised_at = now() - interval '31 min'")
        ours.catch_up(database)
        assert codes() == []
        manual = (Path(__file__).parents[3] / "docs" / "forwarding.md").read_text()
        for statement in re.findall(r"^DELETE .*", manual, re.MULTILINE):
            database.execute(statement)
    for table in ("sites", "marks", "channels", "samples", "site_events", "hours"):
        assert query(url, f"SELECT count(*) FROM pumpd.{table}") == [(0,)]


def test_text_that_postgresql_cannot_hold_does_not_stop_the_queue(tmp_path, url, forward, rows):
    event = Event("info", "p1", "lock_out", f"a\0b {NASTY}")
    forward(logged(tmp_path, [(rows[0][0], [event])]))
    assert forwarded(url)[1][-1][6] == f"a\ufffdb {NASTY}"


def test_the_password_comes_from_the_environment_and_is_never_shown(
    tmp_path, url, pumpd, rows, monkeypatch
):
    path, guarded = logged(tmp_path, rows[:5]), url.replace("postgres@", "guarded@")
    for given in (
        "guarded:hunter22@",
        "guarded:hun@ter22@",
        "guarded:hunter22%zz@",
        "guarded:hunter22/x@",
    ):
        code, out, err = pumpd("forward", path, "--once", "--to", url.replace("postgres@", given))
        assert code and "ter22" not in out + err, err
    monkeypatch.setenv("PGPASSWORD", PASSWORD)
    monkeypatch.setenv("PUMPD_DATABASE_URL", guarded)
    assert [pumpd(*words).code for words in (["forward", path, "--once"], ["fleet"])] == [0, 0]


@pytest.mark.long
def test_each_row_arrives_once_through_forty_kills_a_rival_and_two_crashes(
    tmp_path, server, url, rows, forward
):
    site, draw = site_of(tmp_path, SITE + RESET), random.Random(1)
    command = [*COMMAND, "forward", site.database, "--to", url, "--every-row"]
    busy = (
        "SELECT 1 FROM pg_stat_activity "
        "WHERE application_name = 'pumpd' AND backend_xid IS NOT NULL"
    )
    start, kills, mid_batch = START, 0, 0
    while kills < 40:
        with new_run(site, start) as log:
            write(log, rows * 3, start)
        rivals = [subprocess.Popen(command, stderr=subprocess.DEVNULL) for _ in range(2)]
        try:
            deadline = time.monotonic() + 30
            while not query(url, busy) and time.monotonic() < deadline:
                time.sleep(0.01)
            for rival in rivals:
                time.sleep(draw.uniform(0, 0.15))
                mid_batch += bool(query(url, busy))
                if kills in (10, 30):
                    server.crash()
                    server.start()
                rival.kill()
                kills += 1
        finally:
            for rival in rivals:
                rival.kill()
                rival.wait()
        start += 900
    forward(site.database, "--every-row")
    assert mid_batch > 10
    assert forwarded(url) == in_the_log(site.database)


@pytest.mark.long
def test_a_forwarder_that_keeps_running_rides_out_an_outage(tmp_path, server, url, rows):
    path = logged(tmp_path, rows[:60])
    server.crash()
    with subprocess.Popen(
        [*COMMAND, "forward", path, "--to", url], stderr=subprocess.PIPE, text=True
    ) as process:
        try:
            assert "keeps trying" in process.stderr.readline()
        finally:
            server.start()
            # A server that is starting up refuses in other words, which makes another line.
            assert any("Forwarding" in line for line in process.stderr)
            process.terminate()
    assert (process.returncode, len({row[1] for row in forwarded(url)[0]})) == (0, 1)
