"""Every way in which some registers can be read as a number."""

from collections.abc import Iterator, Sequence
from itertools import product
from typing import NamedTuple

from config.points import Point
from drivers.codec import raw_number

_TYPES = ("u16", "i16", "u32", "i32", "f32", "u64", "i64", "f64")
_ORDERS = ("high-first", "low-first")


class Decoding(NamedTuple):
    """One way to read registers, and the value that it gives.

    The other fields are a point's keys.
    """

    address: int
    type: str
    word_order: str
    byte_order: str
    value: float


def decodings(address: int, words: Sequence[int]) -> Iterator[Decoding]:
    """Yield the value of `words` in each type, word order and byte order, from each register on."""
    for start, kind, bytewise, wordwise in product(range(len(words)), _TYPES, _ORDERS, _ORDERS):
        keys = {"type": kind, "word_order": wordwise, "byte_order": bytewise}
        point = Point.model_validate({"table": "holding", "address": 0, **keys})
        if start + point.size <= len(words) and (point.size > 1 or wordwise == _ORDERS[0]):
            value = raw_number(point, words[start : start + point.size])
            yield Decoding(address + start, kind, wordwise, bytewise, value)
