"""The value types of a site file: quantities, names and addresses."""

import math
import re
import socket
from collections.abc import Callable
from ipaddress import IPv4Address, ip_address
from typing import Annotated, Any, NamedTuple

from pydantic import AfterValidator, Field, PlainValidator, ValidationInfo

from config.units import SPEED_KINDS, WATER_DENSITY, Kind, Quantity, parse_quantity, remedy


def density_of(info: ValidationInfo) -> float:
    return float(info.context.density) if info.context else WATER_DENSITY


def quantity(
    kind: Kind,
    *,
    above: float = -math.inf,
    least: float = -math.inf,
    most: float = math.inf,
    bounds: str = "",
) -> PlainValidator:
    """Validates a quantity of `kind` into an SI float. `bounds` puts the limits into words."""
    bounds = bounds or ("more than zero" if above == 0 else "zero or more")

    def fits(value: float) -> bool:
        return value > above and least <= value <= most * (1 + 1e-12)

    def parse(text: Any, info: ValidationInfo) -> float:
        value = parse_quantity(text, kind, density=density_of(info)).value
        if not fits(value):
            sound = all(fits(parse_quantity(sample, kind).value) for sample in kind.examples)
            advice = f" {remedy(kind)}" if sound else ""
            raise ValueError(f'"{text}" is impossible: it must be {bounds}.{advice}')
        return value

    return PlainValidator(parse)


def example(text: str) -> Any:
    """The TOML value to offer when the key is missing."""
    return Field(examples=[text])


def parse_speed(text: Any) -> Quantity:
    """A speed in percent, hertz or rpm. Only the pump knows what share of rated speed it is."""
    speed = parse_quantity(text, *SPEED_KINDS)
    if speed.value < 0:
        raise ValueError(f'"{text}" is impossible: it must be zero or more. {remedy(Kind.RATIO)}')
    return speed


def _difference(text: Any, info: ValidationInfo) -> Quantity:
    """Parse a difference of pressure, flow or temperature, ignoring the unit's zero point."""
    kinds = Kind.PRESSURE, Kind.FLOW, Kind.TEMPERATURE
    value, kind = parse_quantity(text, *kinds, density=density_of(info))
    if kind is Kind.TEMPERATURE:
        value -= parse_quantity(re.sub(r"^[\s+\-\d.,]+", "0 ", text), kind).value
    if value <= 0:
        raise ValueError(f'"{text}" is impossible: it must be more than zero.')
    return Quantity(value, kind)


def _speed_or_word(text: Any) -> Quantity | str:
    if text in ("hold", "stop"):
        return str(text)
    if isinstance(text, str) and not re.match(r"\s*[-+.\d]", text):
        raise ValueError(
            f'"{text}" is not allowed. Write "hold", "stop" or a speed such as "85 %".'
        )
    return parse_speed(text)


def pair(parse: Callable[[Any], Any], sample: str) -> PlainValidator:
    """Validates a list of two values."""

    def both(values: Any) -> tuple[Any, Any]:
        if not isinstance(values, list) or len(values) != 2:
            raise ValueError(f"needs two values. Write, for example, {sample}.")
        return parse(values[0]), parse(values[1])

    return PlainValidator(both)


def _name(text: str) -> str:
    if not text.strip() or "." in text or not text.isprintable() or len(text) > 64:
        raise ValueError("a name needs 1 to 64 printable characters and no dot. Rename it.")
    return text


def _path(text: str) -> str:
    if not text.strip() or not text.isprintable():
        raise ValueError(
            f"{text!r} is not a path. Put one with backslashes in single quotes: 'C:\\logs\\a'."
        )
    return text


class Endpoint(NamedTuple):
    """A host and a port."""

    host: str
    port: int

    def __str__(self) -> str:
        return f"[{self.host}]:{self.port}" if ":" in self.host else f"{self.host}:{self.port}"


def is_host(text: str) -> bool:
    """Return whether `text` can be an IP address or a host's name.

    The system also takes short and padded numbers, such as "127.1", so they count.
    """
    try:
        if ":" in text:
            return bool(ip_address(text))
        if re.fullmatch(r"[\d.]+", text):
            return bool(socket.inet_aton(text))
        return bool(re.fullmatch(r"[\w.-]+", text) and text.encode("idna"))
    except (ValueError, OSError):
        return False


def parse_endpoint(text: Any, info: ValidationInfo, port: int = 502) -> Endpoint:
    """Parse a host and port. A stored site keeps even an impossible host: its log must open."""
    match = re.fullmatch(r"(?:\[([\w:.%]+)\]|([\w.-]+))(?::(\d{1,5}))?", str(text).strip())
    stored = info.context and info.context.stored
    sound = isinstance(text, str) and match and (stored or is_host(match[1] or match[2]))
    if not (match and sound and 0 < int(match[3] or port) < 65536):
        raise ValueError(
            f'"{text}" is not a host and port. Write, for example, "127.0.0.1:{port}".'
        )
    return Endpoint(match[1] or match[2], int(match[3] or port))


def _listening(text: Any, info: ValidationInfo) -> Endpoint:
    """Parse an address to listen at. A port alone is on loopback."""
    alone = re.fullmatch(r":?(\d+)", str(text).strip())
    return parse_endpoint(f"127.0.0.1:{alone[1]}" if alone else text, info, 8080)


def _bacnet_address(text: Any, info: ValidationInfo) -> Endpoint:
    endpoint = parse_endpoint(text, info, 47808)
    try:
        IPv4Address(endpoint.host)
    except ValueError:
        raise ValueError(f'"{text}" is no IPv4 address. Write, say, "10.0.0.5:47808".') from None
    return endpoint


Name = Annotated[str, AfterValidator(_name)]
PathText = Annotated[str, AfterValidator(_path)]
Address = Annotated[Endpoint, PlainValidator(parse_endpoint)]
Listening = Annotated[Endpoint, PlainValidator(_listening)]
BacnetAddress = Annotated[Endpoint, PlainValidator(_bacnet_address)]
Flag = Annotated[bool, Field(strict=True)]
Count = Annotated[int, Field(strict=True, ge=0)]
Word = Annotated[int, Field(strict=True, ge=0, le=0xFFFF)]
Number = Annotated[float, Field(strict=True, allow_inf_nan=False)]

Flow = Annotated[float, quantity(Kind.FLOW, above=0)]
Head = Annotated[float, quantity(Kind.HEAD, above=0)]
Lift = Annotated[float, quantity(Kind.HEAD, least=0)]
Pressure = Annotated[float, quantity(Kind.PRESSURE, above=0)]
Power = Annotated[float, quantity(Kind.POWER, above=0)]
Temperature = Annotated[
    float, quantity(Kind.TEMPERATURE, least=223, most=473, bounds="from -50 to 200 °C")
]
Period = Annotated[float, quantity(Kind.DURATION, above=0)]
Delay = Annotated[float, quantity(Kind.DURATION, least=0)]
Share = Annotated[float, quantity(Kind.RATIO, least=0, most=1, bounds="from 0 to 100 %")]
Efficiency = Annotated[
    float, quantity(Kind.RATIO, least=0.02, most=1, bounds="from 2 to 100 %, not a fraction")
]
Impeller = Annotated[
    float, quantity(Kind.RATIO, least=0.7, most=1, bounds="from 70 to 100 % of the full diameter")
]
Speed = Annotated[Quantity, PlainValidator(parse_speed)]
Difference = Annotated[Quantity, PlainValidator(_difference)]
Action = Annotated[Quantity | str, PlainValidator(_speed_or_word)]
"""What a pump does on a failure: "hold", "stop" or a speed."""
