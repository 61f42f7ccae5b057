"""Reads dates, and refuses to guess between day and month."""

import re
import unicodedata
from collections.abc import Iterable
from datetime import date
from itertools import pairwise
from statistics import median
from typing import Literal

from config.errors import InputError

Order = Literal["dmy", "mdy", "ymd"]

# The starts of the names in English, German, French, Spanish, Italian, Dutch and Portuguese.
_MONTH_STARTS = (
    "jan ene gen",
    "feb fev",
    "mar mrz mrt maa",
    "apr avr abr",
    "may mai mag mei",
    "jun juin giu",
    "jul juil lug",
    "aug aou ago",
    "sep set",
    "oct okt ott out",
    "nov",
    "dec dez dic",
)
_DATE = re.compile(
    r"(?:[a-z]+\.?,? )??(\d{1,4}|[a-z]{3,9})(?:st|nd|rd|th)?([-/., 年]+)(\d{1,2}|[a-z]{3,9})"
    r"(?:st|nd|rd|th)?[-/., 月]+(\d{1,4})[.日]?"
)
_COMPACT = re.compile(r"((?:19|20)\d\d)()(\d\d)(\d\d)")
_MONTH_ALONE = re.compile(r"((?:19|20)\d\d)[-/](\d\d)|(\d\d?/|[a-z]{3,9}[- ])((?:19|20)\d\d)")
_A_YEARS_JUMP = 300
LAST_YEAR = 2200


def _month(name: str) -> int:
    starts = (tuple(words.split()) for words in _MONTH_STARTS)
    return next((number for number, s in enumerate(starts, 1) if name.startswith(s)), 0)


def readings(text: str) -> dict[Order, date]:
    """Each date that `text` can be."""
    plain = re.sub("[\u0300-\u036f]", "", unicodedata.normalize("NFKD", text)).lower().strip()
    if alone := _MONTH_ALONE.fullmatch(plain):
        plain = f"{alone[1] or alone[4]}-{alone[2] or alone[3][:-1]}-1"
    match = _COMPACT.fullmatch(plain) or _DATE.fullmatch(plain)
    if match is None:
        return {}
    first, _, second, third = match.groups()
    orders: tuple[Order, ...] = ("dmy", "mdy", "ymd")
    if first.isalpha() or len(first) == 4:
        orders = ("mdy",) if first.isalpha() else ("ymd",)
    elif second.isalpha():
        orders = ("dmy",)
    found = {}
    for order in orders:
        parts = dict(zip(order, (first, second, third), strict=True))
        try:
            year, month = int(parts["y"]), _month(parts["m"]) or int(parts["m"])
            if len(parts["y"]) == 2 or 1899 <= year <= LAST_YEAR:
                century = 0 if year > 99 else 2000 if year < 80 else 1900
                found[order] = date(century + year, month, int(parts["d"]))
        except ValueError:
            continue
    return found


def read_dates(texts: Iterable[str], order: Order | None, place: str) -> dict[str, date]:
    """The date of each text that has one, all in one order."""
    options = {text: readings(text) for text in texts}
    # A date that spells its month, or starts with its year, is clear whatever the others are.
    clear = {
        text: next(iter(found.values()))
        for text, found in options.items()
        if found and re.match(r"\d{4}|.*[^\W\d]{3}", text)
    }
    rest = {text: found for text, found in options.items() if found and text not in clear}
    orders: tuple[Order, ...] = ("dmy", "mdy", "ymd")
    by_order = {o: {text: found[o] for text, found in rest.items() if o in found} for o in orders}
    if order is None:
        dotted = all("." in text for text in rest) and len(by_order["dmy"]) == len(rest)
        order = "dmy" if dotted else _only_order(by_order, place)
    elif len(by_order[order]) < max(map(len, by_order.values())):
        misfit = next(text for text in rest if text not in by_order[order])
        raise InputError(
            f'{place}: "{misfit}" is no date in the order {order}. Check --date-order.'
        )
    return clear | by_order[order]


def _only_order(by_order: dict[Order, dict[str, date]], place: str) -> Order:
    def step(order: Order) -> float:
        days = sorted(set(by_order[order].values()))
        return median([(after - before).days for before, after in pairwise(days)] or [0])

    most = max(map(len, by_order.values()))
    possible = sorted((order for order in by_order if len(by_order[order]) == most), key=step)
    possible = [order for order in possible if step(order) < _A_YEARS_JUMP] or possible
    likely, *others = possible
    rival = next((order for order in others if by_order[order] != by_order[likely]), None)
    if rival is None:
        return likely
    text = next(t for t, day in by_order[likely].items() if by_order[rival].get(t) != day)
    choices = " or ".join(
        f"{by_order[o][text]:%d %B %Y} (--date-order {o})" for o in possible if text in by_order[o]
    )
    raise InputError(
        f'{place}: the order of day and month is ambiguous: "{text}" can be {choices}.'
    )
