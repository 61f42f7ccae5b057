"""Turns a point's registers into a reading, and an output's value into its registers."""

import math
import operator
import struct
from collections.abc import Callable, Sequence

from config.points import Point
from config.units import Kind
from drivers.reading import Quality, Reading, good

_FORMATS = {
    "u16": ">H",
    "u32": ">I",
    "u64": ">Q",
    "i16": ">h",
    "i32": ">i",
    "i64": ">q",
    "f16": ">e",
    "f32": ">f",
    "f64": ">d",
}
_LARGEST_F16 = 65504.0
_HIGHEST_POWER = 10  # SunSpec's limit on a scale factor. It marks a missing one as -32768.

# NAMUR NE43 measures from 3.8 to 20.5 mA and signals failure at 3.6 and 21 mA. These limits lie
# in the gaps: 3.7 and 20.75 mA, as shares of the span, so that they serve 2-10 V as well.
_LIVE_SPAN = (-0.3 / 16, 16.75 / 16)

# In SI. A float read in the wrong word order is mostly far beyond these.
_BEYOND_ANY_PLANT = {
    Kind.PRESSURE: 1e8,
    Kind.HEAD: 1e4,
    Kind.FLOW: 1e3,
    Kind.POWER: 1e9,
    Kind.FREQUENCY: 1e6,
    Kind.ROTATION: 1e4,
    Kind.RATIO: 3.0,
    Kind.ENERGY: 1e17,
}


def raw_number(point: Point, words: Sequence[int]) -> float:
    """The number in `words`, which are those of the point's `addresses`, before any scaling."""
    return _number_reader(point)(words, point.address - point.addresses.start)


def _number_reader(point: Point) -> Callable[[Sequence[int], int], float]:
    size, mask = point.size, point.mask if point.bit is None else 1 << point.bit
    if point.is_bit or (point.type, point.byte_order, mask) == ("u16", "high-first", None):
        return operator.getitem
    # Registers packed low byte first, then read from the far end, come out in the other word order.
    reverse = point.word_order == "low-first"
    swap = (point.byte_order == "low-first") != reverse
    pack = struct.Struct(f"{'<' if swap else '>'}{size}H").pack
    unpack = struct.Struct(f"{'<' if reverse else '>'}{_FORMATS[point.type][1]}").unpack

    def read(words: Sequence[int], at: int) -> float:
        number: float = unpack(pack(*words[at : at + size]))[0]
        return number if mask is None else (int(number) & mask) // (mask & -mask)

    return read


Decoder = Callable[[Sequence[int], int], Reading]
"""Given registers, and where among them its point starts."""

_OUT_OF_RANGE, _NOT_FINITE = Reading(None, Quality.OUT_OF_RANGE), Reading(None, Quality.NOT_FINITE)


def decode(point: Point, words: Sequence[int]) -> Reading:
    """Turn `words` into a reading. A value that cannot be true is bad, never a number."""
    return decoder(point)(words, point.address - point.addresses.start)


def decoder(point: Point) -> Decoder:
    """Return a quick `decode` for one point, with all but the registers worked out once."""
    number, size = _number_reader(point), point.size
    scale, offset, factor, zero = point.scale, point.offset, point.unit.factor, point.unit.offset
    limit = _BEYOND_ANY_PLANT.get(point.kind, math.inf)
    low, high = sorted(end.value for end in point.valid) if point.valid else (-limit, limit)
    signal, span = (point.signal[0].value, point.signal[1].value), point.range
    missing, marks = point.missing, point.counts and size > 1
    to_power = 0 if point.scale_register is None else point.scale_register - point.address

    def read(words: Sequence[int], at: int) -> Reading:
        raw = number(words, at)
        power = (words[at + to_power] ^ 0x8000) - 0x8000 if to_power else 0
        if abs(power) > _HIGHEST_POWER:
            return _OUT_OF_RANGE
        value = (raw * 10.0**power * scale + offset) * factor + zero
        if not math.isfinite(value):
            return _NOT_FINITE
        if missing and any(_same(raw, sentinel, point) for sentinel in missing):
            return _OUT_OF_RANGE
        if marks and min(words[at : at + size]) == 0xFFFF:  # A meter that is starting up.
            return _OUT_OF_RANGE
        if span:
            share = (value - signal[0]) / (signal[1] - signal[0])
            if not _LIVE_SPAN[0] <= share <= _LIVE_SPAN[1]:
                return _OUT_OF_RANGE
            value = span[0].value + share * (span[1].value - span[0].value)
        return good(value) if low <= value <= high else _OUT_OF_RANGE

    return read


def _same(raw: float, sentinel: float, point: Point) -> bool:
    """Return whether `raw` is the `sentinel`, as nearly as the register's width can hold it."""
    return math.isclose(raw, sentinel, rel_tol={"f16": 2**-11, "f32": 2**-22}.get(point.type, 0))


def to_raw(point: Point, value: float) -> float:
    """Return the number, before scaling, that gives an output its SI `value` most nearly."""
    if point.range:
        share = (value - point.range[0].value) / (point.range[1].value - point.range[0].value)
        share = min(max(share, 0.0), 1.0)
        value = point.signal[0].value + share * (point.signal[1].value - point.signal[0].value)
    raw = (point.unit.from_si(value) - point.offset) / point.scale
    if point.type[0] == "f":
        raw = min(max(raw, -_LARGEST_F16), _LARGEST_F16) if point.type == "f16" else raw
    else:
        low = -(2 ** (16 * point.size - 1)) if point.type[0] == "i" else 0
        raw = min(max(raw, low), low + 2 ** (16 * point.size) - 1)
    return round(raw) if point.is_whole else raw


def encode(point: Point, value: float) -> tuple[int, ...]:
    """Return the registers that give an output its SI `value`, as nearly as its type allows."""
    data = struct.pack(_FORMATS[point.type], to_raw(point, value))
    words = struct.unpack(f"{'>' if point.byte_order == 'high-first' else '<'}{point.size}H", data)
    return words if point.word_order == "high-first" else words[::-1]
