"""Reads a column of numbers, with any decimal and thousands marks, and units in the cells."""

import re
from collections.abc import Iterable
from typing import Literal

import polars as pl

from config.errors import InputError

Mark = Literal[".", ","]

_WHOLE = r"(?:\d{1,3}(?:[ '\u2019\u00a0\u202f]\d{3})+|\d*)"
_DIGITS = rf"[-+\u2212]?\s?{_WHOLE}(?:[.,]\d+)*\.?(?:[eE][-+]?\d+)?"
_UNIT = r"[^\d\s:/.,{@-][^{@]*?|1/min"
_CELL = rf'^(?:="?)?(?P<digits>{_DIGITS})\s*(?P<unit>{_UNIT})?\s*(?P<flags>[{{@].*)?$'
_NUMBER = re.compile(_CELL)
_SPACED = re.compile(r"-?\d{1,7} \d{1,6}")
_AS_IN_ACCOUNTS = r"^(?:\(([\d.,]+)\)|([\d.,]+)-)$"
"""A negative number, as "(4.5)" or "4.5-"."""
_BARE_WITH_COMMA = r"^-?[0-9]+(?:,[0-9]+)?$"
_EITHER_WAY = r"^[-+]?[1-9]\d{0,2}[.,]\d{3}$"
_SURELY = {
    ".": r"^[-+]?(?:\d{1,3}(?:,\d{3})+\.\d*|\d{1,3}(?:,\d{3}){2,}|\d*\.\d*)(?:[eE][-+]?\d+)?$",
    ",": r"^[-+]?(?:\d{1,3}(?:\.\d{3})+,\d+|\d{1,3}(?:\.\d{3}){2,}|\d*,\d+)(?:[eE][-+]?\d+)?$",
}
BAD_WORDS = (
    r"(?i)\b(bad|fault|fail|down\b|stale|unreliab|offline|error|invalid|disabled|null|uncertain|"
    r"questionable|timeout|no ?data|out.of.service|(over|under).?range|fehler|ungültig|störung)"
)
_BEYOND_ANY_READING = 1e39  # The most that a 32-bit float holds is 3.4e38.
_OFF = r"(?i)^(off|stop|stopped|aus)$"


def _parts(cell: str) -> re.Match[str] | None:
    """Split a cell into `digits`, `unit` and `flags`. A run of spaces would slow the pattern."""
    if cell.endswith((")", "-")) and not cell[1:-1].isdigit():  # "(2)" may number a column.
        cell = re.sub(_AS_IN_ACCOUNTS, r"-\1\2", cell)
    return _NUMBER.match(" ".join(cell.split()))


def is_number(cell: str) -> bool:
    match = _parts(cell)
    return bool((match and any(map(str.isdigit, match["digits"]))) or _SPACED.fullmatch(cell))


def stands_for_a_number(cell: str) -> bool:
    """Whether `cell` is a word that a column of numbers may hold."""
    return bool(re.match(_OFF, cell) or re.search(BAD_WORDS, cell))


def unit_text(cell: str) -> str:
    """What follows the number in `cell`."""
    match = _parts(cell)
    return match["unit"] or "" if match and match["digits"] else ""


def usual_mark(columns: Iterable[Iterable[str]]) -> Mark | None:
    """A file's decimal mark, from a sample of its columns, if anything settles it."""
    for cells in columns:
        # A workbook's true numbers come with an exponent, and say nothing of its text.
        digits = [m["digits"] for m in map(_parts, cells) if m and "e" not in m["digits"]]
        for mark in (".", ","):
            sure = any(re.match(_SURELY[mark], d) and not re.match(_EITHER_WAY, d) for d in digits)
            if sure or (len(set(digits)) > 9 and all(d.endswith(f"{mark}000") for d in digits)):
                return mark
    return None


def read_numbers(cells: pl.Series, mark: Mark | None, separator: str, place: str) -> pl.DataFrame:
    """Each cell's `number`, `unit` and `flags`. `mark` settles what the column itself does not."""
    bare_commas = mark == "," and cells.str.contains(_BARE_WITH_COMMA).all()
    plain = (cells.str.replace(",", ".", literal=True) if bare_commas else cells).cast(
        pl.Float64, strict=False
    )
    odd = cells.filter(plain.is_null()).drop_nulls()
    by_point = mark == "." or (mark is None and separator == ",")
    by_point = by_point or (mark is None and not cells.str.contains(_EITHER_WAY).any())
    if bare_commas or (by_point and not odd.str.contains(r"\d").any()):
        parts = pl.DataFrame({"number": plain}).with_columns(
            unit=pl.lit(None, pl.String), flags=pl.lit(None, pl.String)
        )
    else:
        signed = cells.str.normalize("NFKC").str.replace(_AS_IN_ACCOUNTS, "-${1}${2}")
        parts = signed.str.extract_groups(_CELL).struct.unnest()
        digits = parts["digits"].str.replace_all(r"[\s'\u2019]", "").str.replace("\u2212", "-")
        parts = parts.with_columns(number=_values(digits, mark, separator, place))
    number = pl.when(pl.col("number").abs() < _BEYOND_ANY_READING).then("number")
    off = pl.lit(cells).str.contains(_OFF) if len(odd) else pl.lit(False)
    return parts.select("unit", "flags", number=pl.when(off).then(0.0).otherwise(number))


def _values(digits: pl.Series, mark: Mark | None, separator: str, place: str) -> pl.Series:
    either = digits.str.contains(_EITHER_WAY)
    surely = {sign: digits.str.contains(pattern) & ~either for sign, pattern in _SURELY.items()}
    if surely["."].any() != surely[","].any():
        mark = "." if surely["."].any() else ","
    may_be_comma = separator != "," or digits.str.contains(",", literal=True).any()
    if mark is None and either.any() and may_be_comma:
        raise InputError(
            f'{place}: in "{digits.filter(either)[0]}" the mark can be for decimals or for '
            "thousands. Say which marks decimals, with --decimal point or --decimal comma."
        )
    by_point = digits.str.replace_all(",", "", literal=True)
    by_comma = digits.str.replace_all(".", "", literal=True).str.replace(",", ".", literal=True)
    whole = ~digits.str.contains("[.,]")
    text = (
        pl.when(surely[","] | (either & (mark == ",")))
        .then(by_comma)
        .when(surely["."] | either | whole)
        .then(by_point)
    )
    return pl.select(text.cast(pl.Float64, strict=False)).to_series()
