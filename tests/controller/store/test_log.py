import csv
import io
import math
import random
import sqlite3
from contextlib import closing

import pytest
from alembic.autogenerate import compare_metadata
from alembic.migration import MigrationContext

from config.display import Display
from config.errors import InputError, RunError
from config.units import Kind
from controller.control.engine import Engine
from controller.model.channels import QUALITY_CODES, UNITS, Channel
from controller.model.events import Event
from controller.store import schema, write_queue, writer
from controller.store.database import open_for_writing
from controller.store.export import export_events, export_readings
from controller.store.reader import open_log
from controller.store.writer import new_run
from drivers.reading import Quality, Reading
from harness.rig import RESET, SITE, site_of

NOON = 1784030400.25  # 2026-07-14 12:00:00.250 UTC.
FLOW, POWER = Channel("chw.flow", Kind.FLOW), Channel("p1.power", Kind.POWER)


@pytest.fixture
def site(tmp_path):
    return site_of(tmp_path, SITE + RESET)


def record(site, *rows, label=""):
    with new_run(site, NOON, label) as log:
        for second, row in enumerate(rows):
            log.add(NOON + second, row)


def query(site, sql):
    with closing(sqlite3.connect(site.database)) as connection, connection:
        return connection.execute(sql).fetchall()


def exported(site, system="si"):
    out = io.StringIO()
    with open_log(site.database) as log:
        export_readings(log, Display(system), out)
    return list(csv.reader(io.StringIO(out.getvalue())))


def test_plain_sql_reads_values_words_and_qualities(site):
    bad = {
        Channel(quality.value, Kind.NUMBER): Reading(None, quality) for quality in list(Quality)[1:]
    }
    others = {Channel("limit"): "floor", Channel("head", Kind.HEAD): None, POWER: Reading(math.inf)}
    record(site, {FLOW: Reading(0.041), **others, **bad})
    assert query(site, "SELECT time, name, value, unit, quality FROM readings")[0] == (
        ("2026-07-14T12:00:00.250Z", "chw.flow", 0.041, "m3/s", "good")
    )
    assert query(site, "SELECT value, quality FROM readings")[1:] == [
        ("floor", "good"),
        (None, "absent"),
        (None, "not_finite"),
        *((None, channel.name) for channel in bad),
    ]


def test_the_stored_format_covers_every_kind_and_quality():
    assert set(UNITS) == {None, *Kind} and len(set(UNITS.values())) == len(UNITS)
    assert set(QUALITY_CODES) == set(Quality)


def test_the_migrations_build_the_schema_that_the_code_expects(site):
    engine = open_for_writing(site.database)
    with engine.connect() as connection:
        context = MigrationContext.configure(connection)
        assert context.get_current_revision() == schema.REVISION
        assert compare_metadata(context, schema.metadata) == []
    engine.dispose()


def test_a_changed_site_keeps_old_data_whole(site):
    many = {Channel(f"io.n{n}", Kind.NUMBER): Reading(float(n)) for n in range(70)}
    record(site, {FLOW: Reading(0.041), POWER: Reading(None, Quality.STALE)}, label="first")
    with new_run(site, NOON) as log:  # A run with no rows.
        log.note(NOON, Event("info", "pumpd", "started", "started"))
    record(site, *[{**many, POWER: Reading(7500.0)}] * 2)
    header, *rows = exported(site)
    assert header[:4] == ["time", "chw.flow_lps", "p1.power_kw", "io.n0"]
    assert rows[0] == ["2026-07-14T12:00:00.250Z", "41", "", *[""] * 70, "first"]
    assert rows[2] == ["2026-07-14T12:00:01.250Z", "", "7.5", *map(str, range(70)), "3"]
    assert float(exported(site, "ip")[1][1]) == pytest.approx(649.863)


def test_each_run_keeps_its_site_file(site):
    record(site, {FLOW: Reading(1.0)})
    site.path.unlink()
    with open_log(site.database) as log:
        assert log.runs[0].site.loops == site.loops


def test_a_value_takes_at_most_12_bytes_even_if_every_digit_is_noise(site, monkeypatch):
    cycles = 6 * 3600  # In a much shorter run, the empty tables and the site file weigh too much.
    monkeypatch.setattr(write_queue, "BUFFERED_VALUES", 10**6)  # The rows come all at once.
    channels = Engine(site).step(dict.fromkeys(site.points, Reading(0.0)), 0).row
    noise = random.Random(0).random
    record(site, *({channel: Reading(noise()) for channel in channels} for _ in range(cycles)))
    ((values,),) = query(site, "SELECT count(*) FROM readings")
    assert values == cycles * len(channels)
    assert site.database.stat().st_size / values <= 12


def test_names_and_messages_stay_text_in_a_spreadsheet(site):
    with new_run(site, NOON, "@run") as log:
        log.add(NOON, {Channel('=cmd|"x", y', Kind.NUMBER): Reading(-1.0)})
        log.note(NOON, Event("info", "+a", "b", "-c"))
    assert [row[1:] for row in exported(site)] == [['\'=cmd|"x", y', "run"], ["-1", "'@run"]]
    with open_log(site.database) as log:
        export_events(log, out := io.StringIO())
    assert out.getvalue().splitlines()[1] == "2026-07-14T12:00:00.250Z,info,'+a,b,'-c,"


def test_a_full_disk_keeps_the_newest_rows_and_says_what_was_lost(site, monkeypatch):
    monkeypatch.setattr(write_queue, "BUFFERED_VALUES", 10)
    monkeypatch.setattr(writer.LogWriter, "_work", lambda self: None)

    long_word = "x" * 9000  # It needs pages that the file may not grow by.
    with new_run(site, NOON) as log:
        connection = log._engine.raw_connection().driver_connection
        connection.execute("PRAGMA max_page_count = 1")
        for second in range(8):
            log.add(NOON + second, {FLOW: Reading(float(second)), Channel("note"): long_word})
            log.flush()
        connection.execute("PRAGMA max_page_count = 1000")
        log.flush()
    assert query(site, "SELECT v0 FROM samples") == [(3,), (4,), (5,), (6,), (7,)]
    assert "disk is full); 3 cycle(s) are lost" in query(site, "SELECT message FROM events")[0][0]


def test_a_second_writer_is_refused(site):
    with new_run(site, NOON), pytest.raises(RunError, match="another pumpd is writing"):
        record(site)


def test_what_is_not_this_versions_log_is_refused_untouched(site):
    def refused(cause):
        before = site.database.read_bytes()
        for attempt in (record, exported):
            with pytest.raises(InputError, match=cause):
                attempt(site)
        assert site.database.read_bytes() == before
        site.database.unlink()

    query(site, "CREATE TABLE mine (a)")
    refused("another program's database")
    record(site)
    query(site, "UPDATE alembic_version SET version_num = 'pumpd_9999'")
    refused("written by a newer pumpd")
