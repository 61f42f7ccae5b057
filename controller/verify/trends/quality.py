"""Status words and quality codes, in a column of their own or at the end of a cell."""

import re
from bisect import bisect
from collections.abc import Collection, Sequence
from itertools import combinations

import polars as pl

from controller.verify.trends.layout import Column
from controller.verify.trends.numbers import BAD_WORDS

_GOOD_WORDS = r"(?i)^\W*((ok|good|reliable|normal|valid|gut|no.?(fault|error).*)\W*)?$"
_HEADING = re.compile(r"(?i)status|quality|qualität|reliab|flags?\b|^error$|质量")
_CODED_HEADING = re.compile(r"(?i)quality|qualität|reliab|^error$|质量")
_OPC_GOOD = (192, 255)


def is_quality(column: Column) -> bool:
    words = [cell for cell in column.sample if column.holds == "text"]
    vocabulary = sum(bool(re.search(f"{_GOOD_WORDS}|{BAD_WORDS[4:]}", cell)) for cell in words)
    unnamed_codes = not column.heading and "192" in column.sample and len(set(column.sample)) < 6
    return bool(_HEADING.search(column.heading)) or vocabulary > 0.9 * len(words) or unnamed_codes


def _whose_status(column: Column) -> str:
    """Return what a status column is about: "P2" for the heading "P2 Status"."""
    owner = column.heading[: -len("status")].rstrip(" ._:-")
    generic = re.fullmatch(r"(?i)point|data|value|trend|comms?|opc|signal", owner)
    return owner if column.heading.lower().endswith("status") and not generic else ""


def judges(column: Column, statuses: Sequence[Column], data: Sequence[Column]) -> list[Column]:
    """Return those of the `statuses` that apply to `column`, which is one of `data`.

    Each goes with the point that it names, else with its neighbour, else with all.
    """
    numeric = [c for c in data if c.holds == "number"]
    stems: dict[str, str] = {}
    for each in numeric:
        stems.setdefault(re.split(r"[(\[,]", each.heading)[0].strip().casefold(), each.key)
    places = [int(c.key) for c in numeric]
    interleaved = any(places and places[0] < int(q.key) < places[-1] for q in statuses)

    def applies(status: Column) -> bool:
        if stem := _longest_within(status.heading.casefold(), stems):
            return column.key == stems[stem]
        if owner := _whose_status(status):
            return owner.casefold() in column.heading.casefold()
        before = bisect(places, int(status.key))
        return not (interleaved and before) or column is numeric[before - 1]

    return list(filter(applies, statuses))


def _longest_within(heading: str, names: Collection[str]) -> str:
    """Return the longest of `names` that is part of `heading`, by the shorter search."""
    if len(heading) ** 2 < len(names):
        parts = (heading[start:end] for start, end in combinations(range(len(heading) + 1), 2))
        return max(filter(names.__contains__, parts), key=len, default="")
    return max(filter(heading.__contains__, names), key=len, default="")


def has_bad_words(cells: pl.Series) -> pl.Series:
    return (cells.str.contains(BAD_WORDS) & ~cells.str.contains(_GOOD_WORDS)).fill_null(False)


def is_bad(column: Column, cells: pl.Series) -> pl.Series:
    """Return whether a status column marks each row bad, by its words or its codes.

    Numbers are OPC codes if 192 is among them. Otherwise, in a quality column, the usual one is
    good. Numbers under "status" are left alone: there, 0 and 1 mostly mean off and on.
    """
    codes = cells.cast(pl.Float64, strict=False)
    bad = has_bad_words(cells)
    if (codes == _OPC_GOOD[0]).any():
        return bad | ~codes.is_between(*_OPC_GOOD).fill_null(True)
    if _CODED_HEADING.search(column.heading) and codes.is_not_null().any():
        return bad | (codes != codes.drop_nulls().mode().min()).fill_null(False)
    return bad
