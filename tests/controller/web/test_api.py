import errno
import shutil
import socket
import struct
import subprocess

import pytest
from prometheus_client.parser import text_string_to_metric_families

from harness.page import TEXT, serving
from harness.plants import pump
from harness.processes import eventually, free_address
from harness.rig import edited


@pytest.fixture(scope="module")
def rig(tmp_path_factory):
    address = free_address()
    server = f'[modbus_server]\nlisten = "{address}"\nwritable = ["setpoint"]\nexpire = "2 s"\n'
    with serving(tmp_path_factory.mktemp("web"), more=server) as served:
        served.port = address.partition(":")[2]
        yield served


def test_status_and_metrics_give_the_plants_values_in_their_units(rig):
    status, circuit = rig.status, rig.simulator.plant.circuits["chw"]
    loop = status["loops"]["chw"]
    assert (status["mode"], status["source"], status["stale"]) == ("control", "simulated", False)
    assert loop["flow_lps"] == pytest.approx(1000 * circuit.flow, rel=0.2)
    assert loop["predicted_kw"] == pytest.approx(loop["power_kw"], rel=0.2)
    samples = {
        (sample.name, *sample.labels.values()): sample.value
        for family in text_string_to_metric_families(rig.request("/metrics")[1])
        for sample in family.samples
    }
    assert samples["pumpd_loop_floor_ratio", "chw"] == pytest.approx(loop["floor_pct"] / 100)
    assert samples["pumpd_pump_state", "p1", "running"] == samples["pumpd_device_up", "io"] == 1


def test_the_trend_and_the_report_come_from_the_log(rig):
    eventually(
        lambda: len(rig.request("/api/trend?loop=chw&period=1+h")[1].get("time_ms", ())) > 15
    )
    assert rig.request("/api/trend?period=1+h")[1]["series"]["chw.setpoint_kpa"][
        0
    ] == pytest.approx(89.672)
    assert (
        rig.request("/api/trend?period=9+y")[0] == rig.request("/api/trend?loop=--help")[0] == 400
    )
    code, body = rig.request("/download/report")
    assert (code, "<html" in body) == (200, True), body


@pytest.mark.parametrize(
    ("headers", "body", "code"),
    [
        ({"Host": "plant.example"}, {}, 400),
        ({"Origin": "http://other.example"}, {}, 403),
        ({"Sec_Fetch_Site": "cross-site"}, {}, 403),
        ({}, {"reason": "x" * 5000}, 413),
        ({}, {"value": "500 %"}, 400),
        ({}, {"value": "nan %"}, 400),
        ({}, {"duration": "25 h"}, 400),
        ({}, {"action": "explode"}, 400),
        ({}, {"value": 80}, 400),
    ],
)
def test_a_bad_command_is_refused_and_does_nothing(rig, headers, body, code):
    command = {"action": "speed", "subject": "chw", "value": "90 %"} | body
    assert rig.command(headers=headers, **command)[0] == code
    assert "override" not in rig.series("chw.mode")


@pytest.mark.skipif(not shutil.which("mbpoll"), reason="mbpoll is not installed")
def test_mbpoll_reads_the_map_and_writes_a_setpoint_that_expires(rig):
    def mbpoll(address, *more):
        command = ["mbpoll", "-0", "-1", "-B", "-p", rig.port, "-r", str(address), *more]
        result = subprocess.run(command, capture_output=True, text=True)
        values = [line.split()[1] for line in result.stdout.splitlines() if line.startswith("[")]
        return [float(value) for value in values] if result.returncode == 0 else result.stderr

    def setpoint():
        return mbpoll(1012, "-t", "4:float", "127.0.0.1")[0]

    assert mbpoll(0, "-c", "3", "127.0.0.1")[::2] == [1, 0b011]
    assert mbpoll(1000, "-c", "2", "-t", "3", "127.0.0.1") == [1, 1]
    assert mbpoll(20000, "127.0.0.1") == [2]
    assert setpoint() == pytest.approx(89.672)
    assert "Illegal data value" in mbpoll(1052, "127.0.0.1", "2000")
    assert "Illegal data address" in mbpoll(1050, "127.0.0.1", "0") + mbpoll(1100, "127.0.0.1")
    assert mbpoll(1052, "127.0.0.1", "750") == []
    eventually(lambda: setpoint() == 75)
    assert mbpoll(1052, "127.0.0.1") == [750]
    eventually(lambda: setpoint() > 89)


def test_a_frame_that_is_no_modbus_ends_only_its_own_connection(rig):
    with socket.create_connection(("127.0.0.1", rig.port), 10) as client:
        client.sendall(struct.pack(">HHHBB", 1, 0, 2, 1, 3))
        assert client.recv(20)[-2:] == b"\x83\x03"
        client.sendall(b"GET / HTTP/1.1\r\n\r\n")
        assert client.recv(20) == b""
    assert rig.request("/healthz")[0] == 200


def test_guessing_the_secret_is_cut_short(tmp_path):
    with serving(tmp_path) as rig:
        assert rig.request("/api/command", "{}")[0] == 401
        codes = [rig.command("guess", action="lockout", subject="p1")[0] for _ in range(5)]
        assert codes == [401] * 4 + [429]
    assert set(rig.series("p1.state")) == {"running"}


def test_with_no_secret_commands_are_off_and_a_busy_port_stops_no_control(tmp_path):
    with socket.create_server(("127.0.0.1", 0)) as taken:
        server = f"[modbus_server]\nlisten = {taken.getsockname()[1]}\n"
        with serving(tmp_path, TEXT, server, secret=False) as rig:
            assert rig.command("", action="acknowledge")[0] == 403
            eventually(lambda: "server_failed" in rig.codes("alarm"))
            assert rig.status["loops"]["chw"]["mode"] == "pid"


def test_the_page_passes_on_the_daemons_refusal_and_its_warning(tmp_path, monkeypatch):
    def no_room(*_):
        raise OSError(errno.ENOSPC, "No space left on device")

    monkeypatch.setattr("controller.store.state.write_whole", no_room)
    with serving(tmp_path, edited(TEXT, pumps='["p1", "p2"]\nduty = 1') + pump(2)) as rig:
        code, body = rig.command(action="lockout", subject="p2")
        assert (code, body["accepted"]) == (202, "lockout")
        assert "will not outlast a restart" in body["warning"]
        refusal = {"error": "No like pump stands by, so nothing was done."}
        assert rig.command(action="swap", subject="chw") == (409, refusal)
