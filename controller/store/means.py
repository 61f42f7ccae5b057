"""Reads a run as means over many cycles: from its stored blocks, or else from its rows."""

from collections import defaultdict
from collections.abc import Iterator, Mapping, Sequence
from statistics import fmean
from typing import Any

from controller.model.channels import ELAPSED, Channel
from controller.store.blocks import BLOCK
from controller.store.reader import Log, Run

Splits = Mapping[Channel, float | None]


def means(
    log: Log, run: Run, wanted: Sequence[Channel], size: int, splits: Splits
) -> Iterator[Sequence[Any]]:
    """Yield each stretch of `size` cycles as its time, the seconds it stands for, and its means.

    A stretch is parted where a reading goes bad, and where a channel in `splits` crosses its
    threshold, or changes if it has none.
    """
    queries, driver = _Queries(run, wanted, splits), log.cursor()
    tables = driver.execute("SELECT name FROM sqlite_master WHERE name = 'blocks'").fetchall()
    has_blocks = bool(tables) and size % BLOCK == 0 and ELAPSED in run.places
    span, block, width = size * run.parts, BLOCK * run.parts, 2 + len(wanted)
    whole, parted = queries.from_rows()
    stretches, singles = queries.from_blocks(size), queries.from_blocks(BLOCK)

    def stored(query: str, start: int, stop: int) -> dict[int, Sequence[Any]]:
        # A daemon may since have finished the last block, with rows that are not in `run`.
        rows = driver.execute(query, (start, stop - block + 1)) if has_blocks else ()
        return {row[0]: row[1:] for row in rows}

    plain = stored(stretches, run.samples.start, run.samples.stop)
    for start in run.samples[::span]:
        stop = min(start + span, run.samples.stop)
        if start in plain:
            yield plain.pop(start)[:width]
        elif blocks := stored(singles, start, stop):
            parts: list[Sequence[Any]] = []
            for first in range(start, stop, block):
                ends = first, min(first + block, stop)
                parts += [blocks[first]] if first in blocks else driver.execute(parted, ends)
            yield from _merged(parts, width)
        else:
            is_mixed, *stretch = driver.execute(whole, (start, stop)).fetchall()[0]
            if is_mixed:
                yield from (row[:width] for row in driver.execute(parted, (start, stop)).fetchall())
            elif stretch[0] is not None:
                yield stretch


def _merged(parts: Sequence[Sequence[Any]], width: int) -> Iterator[Sequence[Any]]:
    """Join the parts that lack the same readings, and lie on the same side of each split."""
    alike = defaultdict(list)
    for part in parts:
        alike[*(mean is None for mean in part[2:width]), *part[width + 1 :]].append(part)
    for group in alike.values():
        times, seconds, *columns, cycles = zip(*(part[: width + 1] for part in group), strict=True)
        joined = (None if column[0] is None else fmean(column, cycles) for column in columns)
        yield min(times), sum(seconds), *joined


class _Queries:
    """Builds the SQL for one run's means.

    Each query takes two parameters: the first sample, and the one after the last. A row
    gives a time, the seconds and the means. A part or a block then gives its number of cycles,
    and its side of each split.
    """

    def __init__(self, run: Run, wanted: Sequence[Channel], splits: Splits) -> None:
        self._run, self._wanted, self._splits = run, wanted, splits
        self._places = [run.places[c] for c in (ELAPSED, *wanted, *splits) if c in run.places]
        self._parts = sorted({0, *(part for part, _ in self._places)})

    def from_rows(self) -> tuple[str, str]:
        """Return the query for a stretch, which says if it must be parted, and one for parts."""
        run, column, where = self._run, self._column, self._where("samples")
        keys = [column(c) + _over(edge) for c, edge in self._splits.items()]
        elapsed, cycle = column(ELAPSED), run.site.settings.cycle
        usual = f"{elapsed} BETWEEN 1e-9 AND {run.longest_cycle}"
        weight = f"total(CASE WHEN {usual} THEN {elapsed} ELSE {cycle} END)"
        values = ", ".join(
            ["min(s0.time_ms)", weight, *(f"avg({column(c)})" for c in self._wanted)]
        )
        mixed = [
            *(f"count(s{n}.quality)" for n in self._parts),
            *(f"min({k}) IS NOT max({k})" for k in keys),
        ]
        groups = ", ".join([*(f"{column(c)} IS NULL" for c in self._wanted), *keys])
        return (
            f"SELECT {' OR '.join(mixed)}, {values} {where}",
            f"SELECT {', '.join([values, 'count(*)', *keys])} {where} "
            f"GROUP BY {groups} ORDER BY min(s0.id)",
        )

    def from_blocks(self, size: int) -> str:
        """Return the query for the stretches that need no parting, each after its first sample."""
        run, column, count = self._run, self._column, size // BLOCK
        plain = [
            f"count(*) = {count}",
            f"min({column(ELAPSED, 'min')}) >= 1e-9",
            f"max({column(ELAPSED, 'max')}) <= {run.longest_cycle}",
            f"count({column(ELAPSED, 'avg')}) = {count}",
            *(
                f"NOT max(s{part}.gaps >> {slot} & 1) AND count(s{part}.avg{slot}) IN (0, {count})"
                for part, slot in self._places
            ),
            *(
                f"(min({column(c, 'min')}){_over(edge)}) IS (max({column(c, 'max')}){_over(edge)})"
                for c, edge in self._splits.items()
            ),
        ]
        values = [f"{BLOCK} * total({column(ELAPSED, 'avg')})"]
        values += (f"avg({column(c, 'avg')})" for c in self._wanted)
        values += [str(size), *(column(c, "min") + _over(edge) for c, edge in self._splits.items())]
        return (
            f"SELECT min(s0.id), min(s0.time_ms), {', '.join(values)} {self._where('blocks')} "
            f"GROUP BY (s0.id - {run.samples.start}) / {size * run.parts} "
            f"HAVING {' AND '.join(plain)}"
        )

    def _column(self, channel: Channel, prefix: str = "v") -> str:
        place = self._run.places.get(channel)
        return f"s{place[0]}.{prefix}{place[1]}" if place else "NULL"

    def _where(self, table: str) -> str:
        joins = "".join(f" JOIN {table} s{n} ON s{n}.id = s0.id + {n}" for n in self._parts[1:])
        return f"FROM {table} s0{joins} WHERE s0.id >= ? AND s0.id < ? AND s0.part = 0"


def _over(edge: float | None) -> str:
    return "" if edge is None else f" > {edge}"
