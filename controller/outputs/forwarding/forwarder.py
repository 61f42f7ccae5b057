"""Sends each of a log's rows exactly once.

One transaction locks the site, reads its mark, adds the rows beyond that, and moves the mark. A
kill undoes all of that or none, and a rival waits for the lock and then finds the mark moved.
"""

import socket
from collections import Counter
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import astuple
from pathlib import Path
from typing import Any

from config.display import iso_time
from controller.control.alarms.conditions import CONDITIONS, URGENT
from controller.model.events import Event
from controller.outputs.forwarding.copy_text import CopyText
from controller.outputs.forwarding.database import Connection, storable
from controller.outputs.forwarding.energy import EnergyMeter
from controller.outputs.forwarding.streams import Key, Queue, Stream
from controller.store.database import has_writer
from controller.store.reader import connected
from controller.store.summaries import ID, TIME, Cycle, in_minutes

_ADD_HOUR = """
INSERT INTO pumpd.hours AS h VALUES (%s, %s, %s, %s, %s, %s, %s, %s, %s)
ON CONFLICT (site, hour, loop, source) DO UPDATE SET
    seconds = h.seconds + excluded.seconds,
    kwh = h.kwh + excluded.kwh,
    measured_kwh = h.measured_kwh + excluded.measured_kwh,
    predicted_kwh = h.predicted_kwh + excluded.predicted_kwh,
    compared_seconds = h.compared_seconds + excluded.compared_seconds
"""
_RAISE = """
INSERT INTO pumpd.open_alarms VALUES (%s, %s, %s, %s, %s, %s) ON CONFLICT (site_id, subject, code)
DO UPDATE SET priority = excluded.priority, message = excluded.message
"""
_RAISE_SHARED = """
INSERT INTO pumpd.open_alarms VALUES (%s, 'pumpd', 'shared_name', %s, %s, now())
ON CONFLICT (site_id, subject, code) DO UPDATE SET raised_at = now()
"""
_END_SHARED = """
DELETE FROM pumpd.open_alarms
WHERE site_id = %s AND code = 'shared_name' AND raised_at < now() - interval '30 minutes'
"""
_SHARED = (
    "Two logs are being sent under this name, so their energy is added up, and one can hide the "
    "other's alarms. Give each site its own --name."
)
_CYCLES_A_WRITE = 100
_KEY = "site_id = %s AND stream = %s AND run = %s AND started_ms = %s AND first_ms = %s"


def usual_name(path: Path) -> str:
    """Return the site's name in the log's first run, so that renaming it sends nothing twice."""
    with connected(path) as connection:
        queue = Queue(connection, path)
        name = queue.streams[0].site.settings.name if queue.streams else ""
    return name or f"{socket.gethostname()} {path.stem}"


class Forwarder:
    """Forwards one log, under one name. `sent` counts the values and the events."""

    def __init__(self, path: Path, name: str, every_row: bool) -> None:
        self._path, self._name, self._every_row = path, storable(name), every_row
        self.sent = Counter[str]()
        self.is_behind = False
        """Whether the database has rows of a run that the log lacks, as after a restore."""
        self.other_logs: dict[Key, int] = {}
        """The marks under this name that are not of this log, as after it was replaced."""

    def catch_up(self, database: Connection) -> None:
        """Send all that the log holds now. It is opened afresh, since it may have been replaced."""
        at_rest = False
        with suppress(OSError):
            at_rest = not has_writer(self._path)
        self._database, self._site_id = database, self._register(database)
        query = (
            "SELECT stream, run, started_ms, first_ms, next_id FROM pumpd.marks WHERE site_id = %s"
        )
        marks = {Key(*row[:-1]): row[-1] for row in database.execute(query, [self._site_id])}
        with connected(self._path) as connection:
            queue = Queue(connection, self._path)
            self.is_behind = any(marks.get(each.key, 0) > each.ids.stop for each in queue.streams)
            own = {each.key for each in queue.streams}
            self._watch({key: mark for key, mark in marks.items() if key not in own})
            for stream in (
                each for each in queue.streams if marks.get(each.key, 0) < each.ids.stop
            ):
                if stream.key.stream == "events":
                    self._send_events(stream)
                else:
                    self._send_samples(stream, at_rest or stream.key.run != queue.last_run)

    def _watch(self, others: dict[Key, int]) -> None:
        """Raise an alarm while another log grows under this name. A replaced one never grows."""
        if any(others.get(key, mark) != mark for key, mark in self.other_logs.items()):
            self._database.execute(_RAISE_SHARED, [self._site_id, URGENT, _SHARED])
        elif others:
            self._database.execute(_END_SHARED, [self._site_id])
        self.other_logs = others

    def _register(self, database: Connection) -> int:
        touch = "UPDATE pumpd.sites SET last_contact = now() WHERE name = %s RETURNING id"
        while not (row := database.execute(touch, [self._name]).fetchone()):
            add = "INSERT INTO pumpd.sites (name) VALUES (%s) ON CONFLICT DO NOTHING"
            database.execute(add, [self._name])
        return int(row[0])

    def _lock(self, stream: Stream) -> tuple[int, int]:
        """Lock the site until the transaction ends. Return the stream's mark, and its next id."""
        execute, key = self._database.execute, [self._site_id, *stream.key]
        execute("SELECT FROM pumpd.sites WHERE id = %s FOR UPDATE", [self._site_id])
        row = execute(f"SELECT id, next_id FROM pumpd.marks WHERE {_KEY}", key).fetchone()
        if row is None:
            row = execute(
                "INSERT INTO pumpd.marks (site_id, stream, run, started_ms, first_ms, source, "
                "next_id) VALUES (%s, %s, %s, %s, %s, %s, %s) RETURNING id, next_id",
                [*key, stream.source, stream.ids.start],
            ).fetchall()[0]
        return row[0], row[1]

    def _move(self, mark: int, next_id: int, stream: Stream, time_ms: int) -> None:
        execute = self._database.execute
        execute("UPDATE pumpd.marks SET next_id = %s WHERE id = %s", [next_id, mark])
        if stream.key.run == stream.log.last_run:
            change = "UPDATE pumpd.sites SET last_heard = %s, mode = %s, source = %s WHERE id = %s"
            execute(change, [iso_time(time_ms), stream.mode, stream.source, self._site_id])

    def _send_events(self, stream: Stream) -> None:
        while True:
            with self._database.transaction(), self._database.cursor() as cursor:
                mark, start = self._lock(stream)
                if not (rows := stream.events(start)):
                    return
                events = [_event(row) for row in rows]
                with cursor.copy("COPY pumpd.site_events FROM STDIN") as copy:
                    for row, event in zip(rows, events, strict=True):
                        copy.write_row((mark, row.id, iso_time(row.time_ms), *event))
                for row, event in zip(rows, events, strict=True):
                    self._follow(event, iso_time(row.time_ms))
                self._move(mark, rows[-1].id + 1, stream, rows[-1].time_ms)
            self.sent["events"] += len(rows)

    def _follow(self, event: Event, time: str) -> None:
        """Keep the site's open alarms. A start raises again those that still hold."""
        execute, site, condition = self._database.execute, self._site_id, CONDITIONS.get(event.code)
        if event.subject == "pumpd" and event.code in ("started", "stopped"):
            execute(
                "UPDATE pumpd.sites SET stopped = %s WHERE id = %s", [event.code == "stopped", site]
            )
            if event.code == "started":
                execute("DELETE FROM pumpd.open_alarms WHERE site_id = %s", [site])
        elif event.priority is not None and event.is_end:
            ended = (
                "DELETE FROM pumpd.open_alarms WHERE site_id = %s AND subject = %s AND code = %s"
            )
            execute(ended, [site, event.subject, event.code])
        elif event.priority is not None and condition and not condition.momentary:
            execute(_RAISE, [site, event.subject, event.code, event.priority, event.message, time])

    def _send_samples(self, stream: Stream, finished: bool) -> None:
        meter, places = EnergyMeter(stream.site, stream.places), stream.places
        while True:
            with self._database.transaction(), self._database.cursor() as cursor:
                mark, start = self._lock(stream)
                cycles, raw_from, is_last = stream.samples(start)
                old = [cycle for cycle in cycles if cycle[0][ID] < raw_from]
                minutes = in_minutes(cycles[len(old) :], places)
                # The last minute may go on in the next batch, or in the plant.
                if not (is_last and (finished or self._every_row)):
                    del minutes[-1:]
                if not (groups := [*([cycle] for cycle in old), *minutes]):
                    return
                text = CopyText(places, self._channels(mark, stream), stream.log.words)
                with cursor.copy("COPY pumpd.samples FROM STDIN") as copy:
                    copy.write(text.rows(old, summary=True))
                    count = len(old) + self._copy(copy, text, minutes)
                hours = meter.hours(groups, raw_from).items()
                cursor.executemany(
                    _ADD_HOUR,
                    [
                        (self._name, iso_time(at), loop, stream.source, *astuple(sums))
                        for (at, loop), sums in hours
                    ],
                )
                self._move(mark, groups[-1][-1][-1][ID] + 1, stream, groups[-1][-1][0][TIME])
            self.sent["values"] += count * len(places)

    def _copy(self, copy: Any, text: CopyText, minutes: Sequence[Sequence[Cycle]]) -> int:
        """Write the minutes, and return how many rows that makes of each channel."""
        if not self._every_row:
            copy.write(text.summaries(minutes))
            return len(minutes)
        cycles = [cycle for minute in minutes for cycle in minute]
        for at in range(
            0, len(cycles), _CYCLES_A_WRITE
        ):  # The server works while the next is made.
            copy.write(text.rows(cycles[at : at + _CYCLES_A_WRITE], summary=False))
        return len(cycles)

    def _channels(self, mark: int, stream: Stream) -> dict[str, int]:
        query = "SELECT name, id FROM pumpd.channels WHERE mark_id = %s"
        if not (rows := self._database.execute(query, [mark]).fetchall()):
            self._database.cursor().executemany(
                "INSERT INTO pumpd.channels (mark_id, name, unit) VALUES (%s, %s, %s)",
                [(mark, place.name, place.unit) for place in stream.places],
            )
            rows = self._database.execute(query, [mark]).fetchall()
        return {row[0]: row[1] for row in rows}


def _event(row: Any) -> Event:
    return Event(row.level, storable(row.subject), row.code, storable(row.message), row.priority)
