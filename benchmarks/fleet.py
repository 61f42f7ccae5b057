"""Forwarding beside a bare COPY, a site's bytes in a day, and `fleet` on a hundred sites."""

import tempfile
import time
from pathlib import Path

import psycopg

from benchmarks.logs import write_log
from benchmarks.meter import cost_of
from controller.outputs.forwarding.database import Database
from controller.outputs.forwarding.forwarder import Forwarder
from harness.rig import example
from harness.servers import postgres

SITES, DAY = 100, 86400
SIZE = """
SELECT sum(pg_total_relation_size(oid)) FROM pg_class
WHERE relnamespace = 'pumpd'::regnamespace AND relkind = 'r'
"""


def forward(url, log, names, every_row):
    """Return the rows sent, the seconds that took, and the bytes added."""
    database, rows = Database(url, ""), 0
    with database.connected() as connection:
        database.prepare(connection)
        before, start = connection.execute(SIZE).fetchone()[0], time.perf_counter()
        for name in names:
            forwarder = Forwarder(log, name, every_row)
            forwarder.catch_up(connection)
            rows += forwarder.sent["values"]
        seconds = time.perf_counter() - start
        return rows, seconds, float(connection.execute(SIZE).fetchone()[0] - before)


def bare_copy(url):
    """Return the seconds for the same rows into a like table: as ready text, and row by row."""
    with psycopg.connect(url, autocommit=True) as connection, connection.cursor() as cursor:
        cursor.execute("CREATE TABLE bare (LIKE pumpd.samples INCLUDING ALL)")
        with cursor.copy("COPY pumpd.samples TO STDOUT") as copy:
            text = b"".join(map(bytes, copy))
        rows = cursor.execute("SELECT * FROM pumpd.samples LIMIT 500000").fetchall()
        start = time.perf_counter()
        with cursor.copy("COPY bare FROM STDIN") as copy:
            copy.write(text)
        middle = time.perf_counter()
        with cursor.copy("COPY bare FROM STDIN") as copy:
            for row in rows:
                copy.write_row(row)
        return text.count(b"\n") / (middle - start), len(rows) / (time.perf_counter() - middle)


with tempfile.TemporaryDirectory() as folder, postgres() as server:
    site = example(Path(folder), "chilled-water")
    write_log(site, DAY)
    rows, seconds, size = forward(url := server.new_database(), site.database, ["one"], True)
    ready, by_row = bare_copy(url)
    print(
        f"--every-row: {rows / seconds:,.0f} rows a second, {size / 1e6:.0f} MB a site a day for "
        f"{rows // DAY} channels. That is {rows / seconds / ready:.2f} times a bare COPY of ready "
        f"text, and {rows / seconds / by_row:.2f} times the driver's own, row by row",
        flush=True,
    )
    names = [f"site {number}" for number in range(SITES)]
    rows, seconds, size = forward(url := server.new_database(), site.database, names, False)
    print(
        f"Summaries of {SITES} sites: {rows / seconds:,.0f} rows a second, "
        f"{rows / SITES:,.0f} rows and {size / SITES / 1e6:.1f} MB a site a day, "
        f"{seconds / SITES:.1f} s a site a day",
        flush=True,
    )
    print(f"fleet: {min(cost_of('fleet', url, '--json')[0] for _ in range(3)):.2f} s")
