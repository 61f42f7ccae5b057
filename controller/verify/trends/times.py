"""Reads a column of times: as text in any usual form, or as Unix or Excel numbers."""

import re
from datetime import date
from functools import lru_cache

import numpy as np
import polars as pl

from controller.verify.trends.dates import LAST_YEAR, Order, read_dates, readings

_AFTER_A_SPACE = r"[\sT,_-]*?(?P<clock>(?:[上下]午\s*)?\b\d{1,2}:\d{2}.*)"
_SPLIT = rf"^(?P<day>.*?)(?:{_AFTER_A_SPACE}|T(?P<iso>\d\d:\d\d.*))?$"
_PLAINLY_SPLIT = r"^[0-9]+[-/.][0-9]+[-/.][0-9]+ [0-9]{1,2}:[0-9]{2}[0-9:.,]*(?: [AP]M)?$"
_CLOCK = re.compile(
    r"([上下]午)?\s*(\d{1,2}):(\d{2})(?::(\d{2}(?:[.,]\d+)?))?\s*(?:([ap])\.? ?m\b\.?|uhr)?\s*(.*)",
    re.I,
)
_OFFSET = re.compile(r"(?:(?:GMT|UTC)\s*|^)([-+])(\d{1,2}):?(\d{2})?(?!\d)", re.I)
_ZONES = {
    name: hours * 3600.0
    for hours, names in {
        -10: "HST", -9: "AKST", -8: "PST AKDT", -7: "MST PDT", -6: "CST MDT", -5: "EST CDT",
        -4: "EDT AST", -3: "ADT", 0: "Z UTC GMT WET", 1: "CET MEZ BST WEST", 2: "CEST MESZ EET",
        3: "EEST", 8: "SGT HKT AWST", 9: "JST KST", 10: "AEST", 11: "AEDT", 12: "NZST", 13: "NZDT",
    }.items()
    for name in names.split()
}  # fmt: skip
_EPOCH = date(1970, 1, 1)
_EXCEL_EPOCH_DAYS = 25569
_DAY = 86400.0
_LONGEST = 60  # Characters of a date and time.


def offset_in(heading: str) -> float | None:
    """The seconds ahead of UTC that a heading or a time's ending states."""
    if match := _OFFSET.search(heading):
        seconds = int(match[2]) * 3600 + int(match[3] or 0) * 60
        return float(f"{match[1]}1") * seconds if seconds < _DAY else None
    words = re.findall("[A-Za-z]+", heading)
    return next((_ZONES[w.upper()] for w in words if w in _ZONES or w.upper() == "UTC"), None)


def read_clock(text: str) -> tuple[float, float | None] | None:
    """The seconds since midnight, and the offset if it is stated."""
    match = _CLOCK.fullmatch(text)
    if match is None or not re.fullmatch(r"[A-Za-z]{0,5}\s*([-+][\d:]{1,5})?( [A-Z]+)?", match[6]):
        return None
    hour, minute = int(match[2]), int(match[3])
    second = float((match[4] or "0").replace(",", "."))
    if half := match[5] or match[1]:
        hour = hour % 12 + 12 * (half in ("p", "P", "下午")) if hour <= 12 else hour
    offset = offset_in(match[6])
    if hour > 24 or minute > 59 or second >= 61 or (offset is None and _OFFSET.search(match[6])):
        return None
    return hour * 3600 + minute * 60 + second, offset


@lru_cache(10_000)
def shape(cell: str) -> str | None:
    """Whether `cell` is a "date", a "clock" time, or "both"."""
    match = re.match(_SPLIT, " ".join(cell.split())) if len(cell) < _LONGEST else None
    clock = match and (match["clock"] or match["iso"])
    if match is None or (clock and read_clock(clock) is None):
        return None
    if match["day"]:
        return ("both" if clock else "date") if readings(match["day"]) else None
    return "clock" if clock else None


def from_text(cells: pl.Series, order: Order | None, place: str) -> pl.DataFrame:
    """Each cell's `wall` clock time in seconds since 1970, and its `offset` from UTC, or nulls."""
    first = cells[0] or ""
    layout = f"%Y-%m-%d{'T' if 'T' in first else ' '}%H:%M:%S{'%.f' if '.' in first else ''}"
    iso = cells.str.to_datetime(layout, strict=False, time_unit="ms")
    usual = iso.dt.year().is_between(1971, LAST_YEAR).fill_null(False) & (cells.str.find("-") == 4)
    wall = pl.select(pl.when(usual).then(iso.dt.epoch("ms") / 1000)).to_series()
    offset = pl.Series([None] * len(cells), dtype=pl.Float64)
    others = (wall.is_null() & cells.is_not_null()).arg_true()
    if len(others):
        day, clock = _day_and_clock(cells[others])
        # Dates and times of day repeat, so each is read once.
        dates = read_dates(day.drop_nulls().unique(maintain_order=True), order, place)
        clocks = {t: read for t in clock.unique() if len(t) < _LONGEST and (read := read_clock(t))}
        days = _mapped(day, {t: (read - _EPOCH).days * _DAY for t, read in dates.items()})
        wall.scatter(others, days + _mapped(clock, {t: read[0] for t, read in clocks.items()}))
        offset.scatter(others, _mapped(clock, {t: read[1] for t, read in clocks.items()}))
    return pl.DataFrame({"wall": wall, "offset": offset})


def _day_and_clock(cells: pl.Series) -> tuple[pl.Series, pl.Series]:
    if cells.str.contains(_PLAINLY_SPLIT).all():  # Ten times as fast as capturing.
        day, clock = cells.str.splitn(" ", 2).struct.unnest()
        return day, clock
    spaced = cells.str.normalize("NFKC").str.replace_all(r"\s+", " ")
    parts = spaced.str.extract_groups(_SPLIT).struct.unnest()
    return parts["day"], parts["clock"].fill_null(parts["iso"]).fill_null("0:00")


def _mapped(keys: pl.Series, values: dict[str, float] | dict[str, float | None]) -> pl.Series:
    new = pl.Series(list(values.values()), dtype=pl.Float64)
    return keys.replace_strict(pl.Series(list(values), dtype=pl.String), new, default=None)


def unswapped(wall: pl.Series, cells: pl.Series, in_workbook: bool) -> pl.Series | None:
    """Return the times with Excel's swap of day and month undone, or `None` if it made none.

    Opened in another locale, "03/05" becomes the wrong date, while "03/13" is left as text.
    """
    known = wall.is_not_null()
    converted = cells.filter(known).str.contains(r"^\d{4}-").to_numpy()
    if not converted.any() or (converted.all() and not in_workbook):
        return None
    seconds = wall.drop_nulls().to_numpy()
    days = seconds[converted].astype("datetime64[s]").astype("datetime64[D]")
    day = (days - days.astype("datetime64[M]")).astype(int)
    if day.max() >= 12:
        return None
    month = days.astype("datetime64[M]").astype(int) % 12
    swapped = (days.astype("datetime64[Y]").astype("datetime64[M]") + day).astype(
        days.dtype
    ) + month
    mended = seconds.copy()
    mended[converted] += (swapped - days).astype(int) * _DAY
    before, after = np.abs(np.diff(seconds)), np.abs(np.diff(mended))
    if converted.all():
        # With no text left, the sign is readings round the clock that jump a month each midnight.
        better = after.max(initial=0) < _DAY / 2 and before.max(initial=0) > 27 * _DAY
    else:
        better = after.sum() < 0.9 * before.sum()
    return wall.clone().scatter(known.arg_true(), mended) if better else None


def number_scale(typical: float) -> str | None:
    """Return how a numeric time counts, such as "excel" or "ms", if it falls in 1990 to 2060."""
    if 32_874 < typical < 58_440:
        return "excel"
    if re.fullmatch(r"20[0-5]\d(0[1-9]|1[0-2])[0-3]\d[0-2]\d[0-5]\d([0-5]\d)?", f"{typical:.0f}"):
        return "digits"
    scales = {"s": 1, "ms": 1e3, "us": 1e6, "ns": 1e9}
    return next((name for name, size in scales.items() if 6.3e8 < typical / size < 2.85e9), None)


def from_elapsed(seconds: pl.Series) -> pl.DataFrame:
    """Do as `from_text` does, for times that count from the start of a test."""
    plausible = pl.when(seconds.abs() < (LAST_YEAR - _EPOCH.year) * 365 * _DAY).then(seconds)
    return pl.select(wall=plausible).with_columns(offset=pl.lit(None, pl.Float64))


def from_numbers(numbers: pl.Series, scale: str) -> pl.DataFrame:
    """Read numbers as `from_text` reads text. Unix times are UTC; the others are local."""
    offset = None
    if scale == "excel":
        wall = ((numbers - _EXCEL_EPOCH_DAYS) * _DAY).round()
    elif scale == "digits":
        text = numbers.cast(pl.Int64, strict=False).cast(pl.String).str.pad_end(14, "0")
        wall = text.str.to_datetime("%Y%m%d%H%M%S", strict=False).dt.epoch("s").cast(pl.Float64)
    else:
        wall, offset = numbers / {"s": 1, "ms": 1e3, "us": 1e6, "ns": 1e9}[scale], 0.0
    plausible = pl.when(wall.is_between(6.3e8, 2.85e9)).then(wall)
    return pl.select(wall=plausible).with_columns(offset=pl.lit(offset, pl.Float64))
