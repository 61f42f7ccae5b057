"""Turns a value into the registers that a device would show for it."""

import struct
from collections.abc import Sequence
from typing import Literal

from config.points import Point

# A transmitter saturates at 3.8 and 20.5 mA (NAMUR NE43), here as shares of its span.
_SATURATION = (-0.2 / 16, 16.5 / 16)
_LARGEST_FLOAT = {"f16": ("e", 65504.0), "f32": ("f", 3.4e38), "f64": ("d", 1.7e308)}


def encode(point: Point, value: float | None, power: int = 0) -> list[int]:
    """Return the registers of `point` for the SI `value`. `None` stands for a broken wire.

    `power` is what its scale register holds.
    """
    if value is None:
        if point.range:
            return encode_raw(point, -point.offset / point.scale)
        return (
            encode_raw(point, point.missing[0])
            if point.missing
            else [1 if point.is_bit else 0xFFFF] * point.size
        )
    return encode_raw(point, raw_value(point, value) / 10.0**power)


def raw_value(point: Point, value: float) -> float:
    """Return the number that a device holds for the SI `value`."""
    if point.range:
        low, high = point.range[0].value, point.range[1].value
        share = min(max((value - low) / (high - low), _SATURATION[0]), _SATURATION[1])
        value = point.signal[0].value * (1 - share) + point.signal[1].value * share
    return (point.unit.from_si(value) - point.offset) / point.scale


def encode_raw(point: Point, raw: float) -> list[int]:
    """Return the registers of `point` for a number before scaling. An integer saturates."""
    if point.is_bit:
        return [int(raw >= 0.5)]
    if (
        point.type == "u16"
        and point.bit is None
        and not point.mask
        and point.byte_order == "high-first"
    ):
        return [min(max(round(raw), 0), 0xFFFF)]
    size = 2 * point.size
    if point.bit is not None:
        data = (int(raw >= 0.5) << point.bit).to_bytes(size, "big")
    elif point.mask:
        lowest = point.mask & -point.mask
        data = (min(max(round(raw), 0) * lowest, point.mask) & point.mask).to_bytes(size, "big")
    elif point.type in _LARGEST_FLOAT:
        letter, largest = _LARGEST_FLOAT[point.type]
        data = struct.pack(f">{letter}", min(max(raw, -largest), largest))
    else:
        signed = point.type.startswith("i")
        limit = 1 << (8 * size - signed)
        data = min(max(round(raw), -limit * signed), limit - 1).to_bytes(size, "big", signed=signed)
    words = [
        int.from_bytes(data[at : at + 2], "big" if point.byte_order == "high-first" else "little")
        for at in range(0, size, 2)
    ]
    return words if point.word_order == "high-first" else words[::-1]


def value_in(point: Point, words: Sequence[int]) -> float:
    """Return the SI value that a device takes from the registers that are written to it."""
    order: Literal["big", "little"] = "big" if point.byte_order == "high-first" else "little"
    words = words if point.word_order == "high-first" else words[::-1]
    data = b"".join(word.to_bytes(2, order) for word in words)
    if point.type in _LARGEST_FLOAT:
        return value_of_raw(point, struct.unpack(f">{_LARGEST_FLOAT[point.type][0]}", data)[0])
    return value_of_raw(point, int.from_bytes(data, "big", signed=point.type.startswith("i")))


def value_of_raw(point: Point, raw: float) -> float:
    """Return the SI value that a device's own number stands for."""
    if not point.range:
        return point.unit.to_si(raw * point.scale + point.offset)
    low, high = point.range[0].value, point.range[1].value
    zero, one = raw_value(point, low), raw_value(point, high)
    return low + (high - low) * (raw - zero) / (one - zero)
