"""The `[notify]` and `[mqtt]` tables: whom a running pumpd tells."""

import re
from typing import Annotated, Any

from pydantic import AfterValidator, Field, PlainValidator, ValidationInfo

from config.fields import Delay, Endpoint, Flag, PathText, example, parse_endpoint, quantity
from config.schema import Table
from config.secret_files import Secret, SecretName
from config.units import Kind

_MQTT, _MQTT_OVER_TLS, _UNSTATED = 1883, 8883, 65535

Interval = Annotated[float, quantity(Kind.DURATION, least=1, most=86400, bounds="from 1 s to 24 h")]


class Notify(Table):
    """Messages to people, and a ping to a monitor."""

    urls_file: SecretName | None = None
    urls_env: SecretName | None = None
    priority: Annotated[int, Field(strict=True, ge=1, le=4)] = 2
    repeat: Delay = 3600.0
    ping_file: SecretName | None = None
    ping_env: SecretName | None = None
    ping_every: Interval = 300.0

    @property
    def urls(self) -> Secret:
        return Secret("notify.urls", self.urls_file, self.urls_env)

    @property
    def ping(self) -> Secret:
        return Secret("notify.ping", self.ping_file, self.ping_env)


def _broker(text: Any, info: ValidationInfo) -> Endpoint:
    if re.search("://|@", str(text)):  # It may hold a password, so it is not repeated.
        raise ValueError('is a host and a port, and no URL. Write, say, "10.0.0.9:1883".')
    parse_endpoint(text, info, _MQTT)  # Its fault offers the usual port.
    return parse_endpoint(text, info, _UNSTATED)


def _topic(text: str) -> str:
    if not (text.isprintable() and re.fullmatch(r"[^$#+/][^#+]{0,199}(?<!/)", text)):
        raise ValueError('needs up to 200 characters, with no # or +. Write, say, "pumpd/annex".')
    return text


class Mqtt(Table):
    """A broker to publish to."""

    broker: Annotated[Endpoint, PlainValidator(_broker), example('"10.0.0.9:1883"')]
    tls: Flag = False
    ca_file: PathText | None = None
    username: PathText | None = None
    password_file: SecretName | None = None
    password_env: SecretName | None = None
    topic: Annotated[str, AfterValidator(_topic)] | None = None
    every: Interval = 10.0
    home_assistant: Flag = False

    @property
    def password(self) -> Secret:
        return Secret("mqtt.password", self.password_file, self.password_env)

    @property
    def address(self) -> Endpoint:
        usual = _MQTT_OVER_TLS if self.tls else _MQTT
        return self.broker._replace(port=usual) if self.broker.port == _UNSTATED else self.broker
