"""A point: where one value lives in a device, and what its number means."""

import math
import re
from functools import cached_property
from typing import Annotated, Any, Literal

from pydantic import Field, PlainValidator

from config.fields import Flag, Number, Period, Word, example, pair
from config.schema import FileFaults, Table, rule
from config.units import UNITLESS, Kind, Quantity, Unit, parse_quantity, parse_unit

TableName = Literal["coil", "discrete", "holding", "input"]
Order = Literal["high-first", "low-first"]
Span = tuple[Quantity, Quantity]
Addresses = range

LIVE_ZERO = (Quantity(0.004, Kind.CURRENT), Quantity(0.020, Kind.CURRENT))
_FOR_REGISTERS = {"type", "bit", "mask", "word_order", "byte_order", "scale_register"}
_OUTPUTS = ("coil", "holding")
OBJECT_TYPES = {
    f"{family}-{role}": short + role[0]
    for family, short in (("analog", "a"), ("binary", "b"), ("multi-state", "ms"))
    for role in ("input", "output", "value")
} | {"integer-value": "iv", "positive-integer-value": "piv"}


def _unit(text: Any) -> Unit:
    try:
        return parse_unit(str(text))
    except ValueError as error:
        raise ValueError(
            f'{error} Write, for example, "psi", "L/s" or "%", or leave it out for a plain number.'
        ) from None


def _object(text: Any) -> tuple[str, int]:
    match = re.fullmatch(r"([A-Za-z][A-Za-z _-]*+)[\s,:]*+(\d{1,7})", str(text).strip())
    spelt = re.sub("[ _-]", "", match[1]).lower() if match else ""
    for kind, short in OBJECT_TYPES.items():
        if match and spelt in (kind.replace("-", ""), short) and int(match[2]) < 2**22 - 1:
            return kind, int(match[2])
    raise ValueError(f'"{text}" is no BACnet object with a value. Write, say, "analog-input,3".')


class Point(Table):
    """One value. Its number is `raw * scale + offset`, in `unit`; `range` then rescales it."""

    table: Annotated[TableName, example('"holding"')]
    address: Annotated[Word, example("0")]
    type: Literal["u16", "i16", "f16", "u32", "i32", "f32", "u64", "i64", "f64"] = "u16"
    object: Annotated[tuple[str, int], PlainValidator(_object)] | None = None
    word_order: Order = "high-first"
    byte_order: Order = "high-first"
    bit: Annotated[int, Field(strict=True, ge=0, le=63)] | None = None
    mask: Annotated[int, Field(strict=True, ge=1, le=2**64 - 1)] | None = None
    scale: Number = 1.0
    scale_register: Word | None = None
    offset: Number = 0.0
    unit: Annotated[Unit, PlainValidator(_unit)] = UNITLESS
    range: Annotated[Span, pair(parse_quantity, '["0 psi", "30 psi"]')] | None = None
    signal: Annotated[Span, pair(parse_quantity, '["0 V", "10 V"]')] = LIVE_ZERO
    valid: Annotated[Span, pair(parse_quantity, '["0 gpm", "2000 gpm"]')] | None = None
    missing: tuple[Number, ...] = ()
    every: Period | None = None
    frozen_after: Period | None = None
    writable: Flag = False
    counter: Flag = True
    wraps_at: Annotated[int, Field(strict=True, ge=2)] | None = None
    measures: Literal["supply", "motor", "shaft"] = "supply"

    @cached_property
    def is_bit(self) -> bool:
        return self.table in ("coil", "discrete")

    @cached_property
    def size(self) -> int:
        """How many addresses it takes."""
        return 1 if self.is_bit else int(self.type[1:]) // 16

    @property
    def addresses(self) -> Addresses:
        """What one request must cover to read it. A scale may change between two requests."""
        other = self.address if self.scale_register is None else self.scale_register
        return range(min(self.address, other), max(self.address + self.size, other + 1))

    @property
    def counts(self) -> bool:
        """Whether it is a running total."""
        return self.unit.kind in (Kind.ENERGY, Kind.VOLUME) and self.counter

    @cached_property
    def kind(self) -> Kind:
        return self.range[0].kind if self.range else self.unit.kind

    @property
    def is_whole(self) -> bool:
        """Whether its raw number is an integer."""
        return not self.object[0].startswith("analog") if self.object else self.type[0] != "f"

    @property
    def step(self) -> float:
        """What one count is worth in SI, or 0 for a float."""
        return abs(self._value(1) - self._value(0)) if self.is_whole else 0.0

    @property
    def capacity(self) -> tuple[float, float]:
        """The least and the most that it can be given and read back as, in SI."""
        signed, bits = self.type[0] == "i", 16 * self.size
        raws = (-signed * 2 ** (bits - 1), 2 ** (bits - signed) - 1)
        spans = [sorted(end.value for end in span) for span in (self.range, self.valid) if span]
        spans += [sorted(map(self._value, raws))] if self.type[0] != "f" else []
        lows, highs = zip((-math.inf, math.inf), *spans, strict=True)
        return max(lows), min(highs)

    def _value(self, raw: float) -> float:
        value = self.unit.to_si(raw * self.scale + self.offset)
        if not self.range:
            return value
        share = (value - self.signal[0].value) / (self.signal[1].value - self.signal[0].value)
        return self.range[0].value + share * (self.range[1].value - self.range[0].value)


class Block(Table):
    """Addresses that a device lets one request span, whether or not each is a point."""

    table: Annotated[TableName, example('"holding"')]
    first: Annotated[Word, example("0")]
    last: Annotated[Word, example("7")]


def check_point(point: Point, key: str, faults: FileFaults) -> None:
    """Adds the faults that lie between one point's keys."""
    with rule():
        if point.address + point.size > 0x10000:
            faults.add(f"{key}.address", "the value runs past address 65535. Lower the address.")
    with rule():
        if point.scale == 0:
            faults.add(f"{key}.scale", "0 would make every reading the same. Remove or correct it.")
    with rule():
        given = point.model_fields_set & _FOR_REGISTERS
        for name in sorted(given) if point.is_bit else ():
            faults.add(f"{key}.{name}", f"a {point.table} is a single bit. Remove this key.")
    with rule():
        if point.bit is not None and (point.type[0] == "f" or point.bit >= 16 * point.size):
            faults.add(
                f"{key}.bit",
                f"type {point.type} has no bit {point.bit}. "
                "Bits count from 0, and need an integer type that is wide enough.",
            )
    with rule():
        whole = point.bit is None and not point.mask and point.scale_register is None
        if point.writable and point.object and point.object[0].endswith("input"):
            faults.add(f"{key}.writable", "an input cannot be. Name a value or an output.")
        elif point.writable and not point.object and not (whole and point.table in _OUTPUTS):
            faults.add(f"{key}.writable", "only a coil, or whole holding registers, can be.")
    _check_parts(point, key, faults)
    _check_spans(point, key, faults)


def _check_parts(point: Point, key: str, faults: FileFaults) -> None:
    with rule():
        if point.mask and (point.type[0] != "u" or point.mask >> 16 * point.size):
            faults.add(f"{key}.mask", "needs an unsigned type that is wide enough. Correct one.")
        elif point.mask and point.bit is not None:
            faults.add(f"{key}.mask", "bit picks a part of the register too. Remove one of them.")
    with rule():
        if point.scale_register in range(point.address, point.address + point.size):
            faults.add(f"{key}.scale_register", "this is the value's own register. Correct it.")
        elif len(point.addresses) > 125 or (point.object and point.scale_register is not None):
            faults.add(
                f"{key}.scale_register",
                "one Modbus request must hold it and the value. Count both from 0, as on the wire.",
            )


def _check_spans(point: Point, key: str, faults: FileFaults) -> None:
    for name in ("range", "signal", "valid"):
        with rule():
            span = getattr(point, name)
            if span and (span[0].kind is not span[1].kind or span[0].value == span[1].value):
                faults.add(f"{key}.{name}", "write two different values, in one unit.")
    with rule():
        if point.range and point.unit.kind is not point.signal[0].kind:
            faults.add(
                f"{key}.range",
                f"a range rescales a signal, which here is {point.signal[0].kind.noun}, but the "
                f'unit is {point.unit.kind.noun}. Write unit = "mA" for a 4-20 mA transmitter, '
                "give its signal, or remove the range.",
            )
    with rule():
        if "signal" in point.model_fields_set and not point.range:
            faults.add(f"{key}.signal", "a signal needs a range. Add the values at its two ends.")
    with rule():
        if point.valid and point.valid[0].kind is not point.kind:
            faults.add(f"{key}.valid", f"the point is {point.kind.noun}. Use the point's unit.")


def check_blocks(blocks: tuple[Block, ...], key: str, faults: FileFaults) -> None:
    with rule():
        for number, block in enumerate(blocks, 1):
            if block.first > block.last:
                faults.add(f"{key}[{number}]", "first is above last. Swap them.")
