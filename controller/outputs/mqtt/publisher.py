"""Keeps a connection to the broker, and publishes while it lasts."""

import json
import math
import ssl
import sys
from collections.abc import Sequence
from contextlib import suppress
from typing import Any, ClassVar

from paho.mqtt.client import Client
from paho.mqtt.enums import CallbackAPIVersion

from config.display import iso_time
from config.errors import InputError
from config.site import Site
from controller.model.events import Event
from controller.outputs.mqtt import topics
from controller.outputs.status_cache import StatusCache

_KEEPALIVE, _LONGEST_RETRY = 20, 30
_MOST_QUEUED, _LAST_WAIT = 1000, 2.0


def new_client(site: Site) -> Client:
    """Return a client that has not connected yet. Raise `InputError` for a missing file."""
    keys = site.mqtt
    assert keys, "the site publishes"
    client = Client(CallbackAPIVersion.VERSION2, topics.identity(topics.root(site)))
    if keys.username:
        password = keys.password.read(site.path, "the broker's password") if keys.password else None
        client.username_pw_set(keys.username, password)
    if keys.tls:
        authority = site.path.parent / keys.ca_file if keys.ca_file else None
        try:
            client.tls_set_context(ssl.create_default_context(cafile=authority))
        except OSError:
            raise InputError(
                f"{site.path}: mqtt.ca_file: {authority} cannot be read as a certificate. Name "
                "the PEM file of the authority that signed the broker's."
            ) from None
    client.will_set(f"{topics.root(site)}/online", "offline", qos=1, retain=True)
    client.reconnect_delay_set(1, _LONGEST_RETRY)
    client.max_queued_messages_set(_MOST_QUEUED)
    return client


class Publisher:
    """Publishes the status and the events to an MQTT broker.

    Values are sent only while they are live. Events wait for the broker, up to a limit.
    """

    ALARM: ClassVar[str] = "mqtt_failed"

    def __init__(self, cache: StatusCache) -> None:
        self._cache, self._site, self._root = cache, cache.site, topics.root(cache.site)
        self._client: Client | None = None
        self._failure, self._tried_at, self._values_at = "", -math.inf, -math.inf
        self._retained: dict[str, str] = {}
        """What the broker has been given on this connection."""
        self._connect()

    def take(self, events: Sequence[tuple[float, Event]]) -> None:
        if client := self._client:
            for time, event in events:
                payload = {"time": iso_time(round(1000 * time)), **event._asdict()}
                client.publish(f"{self._root}/event", json.dumps(payload), qos=1)

    def update(self) -> str:
        status, now, keys = self._cache.status, self._cache.clock(), self._site.mqtt
        assert keys, "the site publishes"
        if self._client is None and now - self._tried_at >= _LONGEST_RETRY:
            self._connect()
        if not (self._client and self._client.is_connected()):
            return self._failure or f"{keys.address} does not answer"
        live = status if status and not status["stale"] else None
        self._retain(self._client, f"{self._root}/online", "online" if live else "offline")
        if live:
            self._retain_alarms(self._client, topics.alarms(live))
        if live and now - self._values_at >= keys.every:
            self._values_at = now
            for topic, payload in topics.discovery(self._site, live) if keys.home_assistant else ():
                self._retain(self._client, topic, json.dumps(payload))
            for topic, payload in topics.values(self._site, live):
                self._client.publish(topic, json.dumps(payload))
        return ""

    def close(self) -> None:
        """Say that pumpd is offline. The broker sends the will only if the connection breaks."""
        if self._client and self._client.is_connected():
            last = self._client.publish(f"{self._root}/online", "offline", qos=1, retain=True)
            with suppress(RuntimeError, ValueError):
                last.wait_for_publish(_LAST_WAIT)

    def _retain_alarms(self, client: Client, alarms: dict[str, Any]) -> None:
        """Publish a changed list. `raised_at` comes from two clocks, so it wavers by itself."""
        gist = json.dumps([each | {"raised_at": None} for each in alarms["alarms"]])
        self._retain(client, f"{self._root}/alarms", json.dumps(alarms), gist)

    def _retain(self, client: Client, topic: str, payload: str, gist: str = "") -> None:
        """Publish the payload, unless the broker has it, or one with the same `gist`."""
        if self._retained.get(topic) != (gist or payload):
            self._retained[topic] = gist or payload
            client.publish(topic, payload, qos=1, retain=True)

    def _connect(self) -> None:
        keys, self._tried_at = self._site.mqtt, self._cache.clock()
        assert keys, "the site publishes"
        try:
            self._client = client = new_client(self._site)
        except InputError as error:
            self._failure = str(error).rstrip(".")
            return

        def answered(_: Client, __: Any, ___: Any, reason: Any, ____: Any) -> None:
            self._failure = f"{keys.address} refuses pumpd ({reason})" * reason.is_failure
            self._retained, self._values_at = {}, -math.inf

        def failed(*_: Any) -> None:
            error = sys.exception()  # The library calls this while it handles the error.
            why = getattr(error, "verify_message", None) or getattr(error, "strerror", None)
            self._failure = f"{keys.address} cannot be reached: {why or 'no answer'}".rstrip(".")

        client.on_connect, client.on_connect_fail = answered, failed
        client.connect_async(*keys.address, _KEEPALIVE)
        client.loop_start()
