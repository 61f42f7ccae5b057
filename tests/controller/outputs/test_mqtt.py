"""Publishing, against Mosquitto on loopback."""

import json
import subprocess
from contextlib import contextmanager
from unittest.mock import patch

import pytest
from paho.mqtt.client import Client
from paho.mqtt.enums import CallbackAPIVersion

from controller.control.status import status_of
from controller.model.events import Event
from controller.outputs.mqtt.publisher import Publisher
from controller.outputs.status_cache import StatusCache
from harness.page import TEXT, serving
from harness.processes import eventually
from harness.rig import SITE, STEADY, Bench, site_of
from harness.servers import MOSQUITTO, PASSWORD, free_port, mosquitto

pytestmark = pytest.mark.skipif(not MOSQUITTO, reason="Mosquitto is not installed")
ROOT = 'pumpd/Hall "B" %232%2F%2B%0A'


@contextmanager
def subscriber(port, prepare=lambda client: None):
    """Yield the last payload of each topic."""
    seen, client = {}, Client(CallbackAPIVersion.VERSION2)
    prepare(client)
    client.on_connect = lambda *_: client.subscribe("#", 1)
    client.on_message = lambda _, __, message: seen.update(
        {message.topic: message.payload.decode()}
    )
    client.connect("127.0.0.1", port)
    client.loop_start()
    try:
        yield seen
    finally:
        client.disconnect()


@contextmanager
def publishing(folder, port, keys=""):
    """Yield a function that runs one cycle and returns the publisher's fault."""
    text = SITE.replace("[site]", '[site]\nname = "Hall \\"B\\" #2/+\\n"').replace(
        "loop.chw", 'loop."a#b"'
    )
    bench = Bench(
        site_of(folder, f'{text}[mqtt]\nbroker = "localhost:{port}"\nevery = "1 s"\n{keys}{STEADY}')
    )
    bench.run(60)
    cache = StatusCache(bench.site, None, None, bench.clock.monotonic)
    publisher = Publisher(cache)

    def cycle():
        bench.run(1)
        cache.post(status_of(bench.engine, bench.outcome.row, 0.0, {}, {}) | {"source": "plant"})
        return publisher.update()

    cycle.publisher, cycle.bench = publisher, bench
    try:
        yield cycle
    finally:
        publisher._client.disconnect()
        publisher._client.loop_stop()


def test_values_alarms_and_home_assistants_sensors_come_under_names_that_stay_text(tmp_path):
    port = free_port()
    with (
        mosquitto(tmp_path, port),
        subscriber(port) as seen,
        publishing(tmp_path, port, "home_assistant = true") as cycle,
    ):
        eventually(lambda: not cycle() and f"{ROOT}/pump/p1" in seen)
        loop = json.loads(seen[f"{ROOT}/loop/a%23b"])
        assert (loop["name"], loop["pressure_kpa"]) == ("a#b", pytest.approx(89.7, rel=0.03))
        sensors = [
            json.loads(text) for topic, text in seen.items() if topic.startswith("homeassistant/")
        ]
        (power,) = (each for each in sensors if each["name"] == "p1 power")
        assert (power["unit_of_measurement"], power["device_class"]) == ("kW", "power")
        assert (power["state_topic"], power["value_template"]) == (
            f"{ROOT}/pump/p1",
            "{{ value_json.power_kw }}",
        )
        assert len({each["unique_id"] for each in sensors}) == len(sensors) > 10
        cycle.bench.strike("trip", "vfd1")
        eventually(
            lambda: not cycle() and json.loads(seen[f"{ROOT}/alarms"])["worst_priority"] == 1
        )
        with subscriber(port) as late:
            assert eventually(lambda: late.get(f"{ROOT}/online")) == "online"
            assert "tripped" in eventually(lambda: late.get(f"{ROOT}/alarms"))
        cycle.bench.clock.elapsed += 10
        cycle.publisher.update()
        eventually(lambda: seen[f"{ROOT}/online"] == "offline")


def test_standing_alarms_are_not_published_again_as_the_clocks_drift(tmp_path):
    """The rig's wall clock stands still, so `raised_at` moves in every cycle."""
    port = free_port()
    with mosquitto(tmp_path, port), publishing(tmp_path, port) as cycle:
        cycle.bench.strike("trip", "vfd1")
        cycle.bench.run(60)
        eventually(lambda: not cycle())
        client = cycle.publisher._client
        with patch.object(client, "publish", wraps=client.publish) as publish:
            for _ in range(20):
                cycle()
    topics = [call.args[0] for call in publish.call_args_list]
    assert topics.count(f"{ROOT}/alarms") <= 1 < topics.count(f"{ROOT}/pump/p1")


def test_an_event_waits_for_a_broker_that_is_down(tmp_path):
    port, event = free_port(), Event("alarm", "p1", "tripped", "it has tripped", 1)
    with publishing(tmp_path, port) as cycle:
        eventually(lambda: "cannot be reached" in cycle())
        cycle.publisher.take([(0.0, event)])
        cycle.publisher._client.loop_stop()  # It must not be back before the subscriber is.
        with mosquitto(tmp_path, port), subscriber(port) as seen:
            cycle.publisher._client.reconnect_delay_set(1, 1)
            cycle.publisher._client.loop_start()
            sent = json.loads(eventually(lambda: seen.get(f"{ROOT}/event")))
    assert sent == {"time": "1970-01-01T00:00:00.000Z", **event._asdict()}


@pytest.mark.parametrize(
    ("password", "authority", "fault"),
    [(PASSWORD, "ca_file", ""), ("wrong one", "ca_file", "refuses pumpd"), (PASSWORD, "#", "self")],
)
def test_tls_checks_the_broker_and_the_broker_checks_the_password(
    tmp_path, password, authority, fault
):
    port, (key, certificate, users) = (
        free_port(),
        (tmp_path / n for n in ("key", "ca.pem", "users")),
    )
    new = [
        "openssl",
        "req",
        "-x509",
        "-newkey",
        "ec",
        "-pkeyopt",
        "ec_paramgen_curve:prime256v1",
        "-nodes",
    ]
    names = ["-subj", "/CN=localhost", "-addext", "subjectAltName=DNS:localhost"]
    subprocess.run(
        [*new, *names, "-keyout", key, "-out", certificate], check=True, capture_output=True
    )
    subprocess.run(["mosquitto_passwd", "-c", "-b", users, "annex", PASSWORD], check=True)
    (tmp_path / "password.txt").write_text(f"{password}\r\n")
    keys = f'tls = true\n{authority} = "ca.pem"\nusername = "annex"\npassword_file = "password.txt"'
    settings = f"certfile {certificate}\nkeyfile {key}\npassword_file {users}"
    with mosquitto(tmp_path, port, settings), publishing(tmp_path, port, keys) as cycle:
        eventually(lambda: "does not answer" not in cycle())
        assert fault in cycle() and bool(cycle()) == bool(fault) and password not in cycle()


@pytest.mark.long
@pytest.mark.parametrize("killed", [False, True])
def test_the_state_goes_offline_at_an_exit_and_after_a_kill(tmp_path, killed):
    port = free_port()
    with mosquitto(tmp_path, port), subscriber(port) as seen:
        with serving(
            tmp_path, TEXT, f'[mqtt]\nbroker = "127.0.0.1:{port}"\ntopic = "a/b"\n'
        ) as rig:
            eventually(lambda: seen.get("a/b/online") == "online" and "a/b/loop/chw" in seen)
            if killed:
                rig.daemon._servers._process.kill()
                eventually(lambda: seen["a/b/online"] == "offline")
        eventually(lambda: seen["a/b/online"] == "offline")
