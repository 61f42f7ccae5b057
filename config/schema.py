"""The base of every table in a TOML file, and the reading that finds all its faults at once.

A file is validated twice if it has faults. The first pass lists them. The second puts a
placeholder where each bad value stood, so that the rules between keys can still run on the rest.
"""

import re
import types
import typing
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import dataclass, field
from typing import Any, NoReturn, TypeVar

from pydantic import (
    BaseModel,
    ConfigDict,
    ValidationError,
    ValidationInfo,
    ValidatorFunctionWrapHandler,
    field_validator,
    model_validator,
)
from pydantic_core import ErrorDetails

from config.errors import InputError, closest, suggest
from config.units import WATER_DENSITY

MOST_FAULTS = 100


class UndecidableError(Exception):
    """A rule needs a value whose fault is reported elsewhere."""


class _Placeholder:
    """Stands for a bad value. Any use of it abandons the rule."""

    def _abandon(self, *_: object) -> NoReturn:
        raise UndecidableError

    def __getattr__(self, name: str) -> NoReturn:
        raise AttributeError(name) if name.startswith("__") else UndecidableError

    __bool__ = __iter__ = __len__ = __getitem__ = __contains__ = __format__ = _abandon
    __lt__ = __le__ = __gt__ = __ge__ = __eq__ = __ne__ = __abs__ = __neg__ = _abandon
    __add__ = __radd__ = __sub__ = __rsub__ = __mul__ = __rmul__ = _abandon
    __truediv__ = __rtruediv__ = __pow__ = __float__ = __index__ = _abandon

    def __hash__(self) -> int:
        raise UndecidableError


BAD: Any = _Placeholder()


def rule() -> suppress:
    """Wraps one rule between keys. The rule is skipped if a key that it needs is itself bad."""
    return suppress(UndecidableError)


@dataclass
class Context:
    """What validators need besides the value."""

    density: float = WATER_DENSITY
    salvaging: bool = False
    stored: bool = False
    """Whether the text comes from a log, or from a running daemon."""


@dataclass
class FileFaults:
    """The faults of one file, in the order found."""

    file: str
    lines: list[str] = field(default_factory=list)

    def add(self, key: str, message: str) -> None:
        """Note a fault. Raise those so far if there are too many to be worth looking on."""
        if len(self.lines) >= MOST_FAULTS:
            more = f"{self.file}: may have more faults. Correct these, and check it again."
            raise InputError(*dict.fromkeys(self.lines), more)
        self.lines.append(f"{self.file}: {_shortened(key)}: {_shortened(message)}")

    def raise_any(self) -> None:
        if self.lines:
            raise InputError(*dict.fromkeys(self.lines))


def _shortened(text: str) -> str:
    """Cut the middle out of an endless text. Its place and its remedy stand at the ends."""
    return text if len(text) <= 1200 else f"{text[:300]} ... {text[-300:]}"


class Table(BaseModel):
    """A TOML table: frozen, and with no keys but its own."""

    model_config = ConfigDict(extra="forbid", frozen=True, defer_build=True)

    @model_validator(mode="before")
    @classmethod
    def _salvage_keys(cls, data: Any, info: ValidationInfo) -> Any:
        if not (info.context and info.context.salvaging and isinstance(data, dict)):
            return data
        fields = cls.model_fields
        misspelt = {closest(key, fields) for key in data if key not in fields}
        return {
            name: data.get(name, BAD)
            for name, spec in fields.items()
            if name in data or name in misspelt or spec.is_required()
        }

    @field_validator("*", mode="wrap")
    @classmethod
    def _salvage_value(
        cls, value: Any, handler: ValidatorFunctionWrapHandler, info: ValidationInfo
    ) -> Any:
        if value is BAD:
            return BAD
        try:
            return handler(value)
        except (ValidationError, UndecidableError):
            if info.context and info.context.salvaging:
                return BAD
            raise


T = TypeVar("T", bound=Table)


def validate(
    model: type[T], data: dict[str, Any], faults: FileFaults, density: float, stored: bool = False
) -> T:
    """`data` as a `model`. If that adds faults, the result is fit only for running rules on."""
    try:
        return model.model_validate(data, context=Context(density, stored=stored))
    except ValidationError as error:
        for key, message in _worded(model, error.errors(include_url=False)[: 3 * MOST_FAULTS]):
            faults.add(key, message)
    return model.model_validate(data, context=Context(density, salvaging=True))


_EXPECTED = {
    "int": "Write a whole number, without quotes.",
    "float": "Write a number, without quotes.",
    "finite": "Write a finite number.",
    "bool": "Write true or false, without quotes.",
    "string": "Write text, in quotes.",
    "tuple": "Write a list, in square brackets.",
    "dict": "Write a table.",
    "model": "Write a table.",
}
_BOUNDS = {"greater_than_equal": "least", "less_than_equal": "most"}


def _worded(model: type[Table], errors: list[ErrorDetails]) -> Iterator[tuple[str, str]]:
    """Each of pydantic's errors as a key and a message."""
    misspelt = {
        (*error["loc"][:-1], closest(str(error["loc"][-1]), _fields(model, error["loc"][:-1])))
        for error in errors
        if error["type"] == "extra_forbidden"
    }
    for error in errors:
        if not (error["type"] == "missing" and error["loc"] in misspelt):
            parts = (part for part in error["loc"] if part != "[key]")
            key = "".join(f"[{p + 1}]" if isinstance(p, int) else f".{p}" for p in parts)
            yield key.lstrip("."), _message(model, error)


def _message(model: type[Table], error: ErrorDetails) -> str:
    kind, given, context = error["type"], error["input"], error.get("ctx", {})
    name, fields = str(error["loc"][-1]), _fields(model, error["loc"][:-1])
    shown = f'"{given}"' if isinstance(given, str) else str(given).lower()[:60]
    if kind == "value_error":
        return str(context["error"])
    if kind == "extra_forbidden":
        return f"unknown key. {suggest(name, fields)}"
    if kind == "missing" and name in fields:
        examples = fields[name].examples
        return "missing. Add it" + (f", for example {name} = {examples[0]}." if examples else ".")
    if kind == "literal_error":
        choices = re.findall(r"'([^']*)'", context["expected"])
        remedy = suggest(str(given), choices, f"Choose from {context['expected']}.")
        return f"{shown} is not allowed. {remedy}"
    if kind in _BOUNDS:
        return f"{shown} is out of range. Write at {_BOUNDS[kind]} {next(iter(context.values()))}."
    if kind == "too_short":
        return f"too few entries. List at least {context['min_length']}."
    return f"{shown} does not fit here. {_EXPECTED.get(kind.split('_')[0], error['msg'] + '.')}"


def _fields(model: type[Table], location: tuple[int | str, ...]) -> dict[str, Any]:
    """The fields of the table at `location`."""
    node: Any = model
    for part in location:
        if isinstance(node, type) and issubclass(node, Table) and part in node.model_fields:
            node = node.model_fields[str(part)].annotation
        elif typing.get_origin(node) in (dict, tuple):
            node = typing.get_args(node)[typing.get_origin(node) is dict]
        while typing.get_origin(node) in (typing.Annotated, typing.Union, types.UnionType):
            node = typing.get_args(node)[0]
    return getattr(node, "model_fields", {})
