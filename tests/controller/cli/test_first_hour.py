"""scan, read and doctor, against a simulator in a thread."""

import json

import pytest

from controller.commissioning.doctor import examine
from controller.commissioning.scan import scan
from drivers.catalogue import built_in_profiles
from drivers.modbus.link import Link
from harness.processes import free_address
from harness.rig import SITE, STEADY, TCP, edited, fault, site_of, write_site
from harness.served import plant
from harness.supervising import small_site
from harness.wire import LoopClock, in_no_time
from simulators.simulator import Simulator

RUNNING = STEADY + 'pump.p1.running = "75 %"\ndrive_on_silence = "run"\ndrive_watchdog = "30 s"\n'


@pytest.fixture
def text():
    return SITE.replace(TCP, f'rtu_over_tcp = "{free_address()}"') + RUNNING


def findings(pumpd, folder, text):
    code, out, _ = pumpd("doctor", write_site(folder, text), "--json")
    found = [f for f in json.loads(out)["findings"] if f["verdict"] != "ok"]
    assert code == any(f["verdict"] == "fault" for f in found)
    return {(f["subject"], f["code"]): f["message"] for f in found}


def test_scan_finds_the_baud_rate_the_units_and_their_makes(pumpd, tmp_path):
    site = site_of(tmp_path, SITE.replace(TCP, 'serial = "plant.tty"\nbaud = 9600'))
    with plant(site):
        out = pumpd("scan", tmp_path / "plant.tty", "--unit-ids", "1,2,5,10", "--json").out
    units = {u["unit_id"]: (u["baud"], u["profiles"]) for u in json.loads(out)["units"]}
    assert units == {
        1: (9600, ["abb-ach580", "abb-acs580"]),
        5: (9600, ["eastron-sdm630"]),
        10: (9600, []),
    }


def test_scan_says_what_to_check_when_nothing_answers(pumpd, tmp_path):
    site = site_of(tmp_path, edited(tcp=f'"{free_address()}"'))
    with plant(site):
        code, _, err = pumpd("scan", site.path, "--unit-ids", "100-120")
        assert (code, "Check --unit-ids" in err) == (1, True)
        assert "eastron-sdm630" in pumpd("scan", site.buses["plant"].address).out
    assert pumpd("scan", site.path, "--unit-ids", "9-2").code == 2


def test_read_shows_points_and_raw_registers(pumpd, tmp_path, text):
    site = site_of(tmp_path, text)
    with plant(site) as simulator:
        points = json.loads(pumpd("read", site.path, "vfd1", "--json").out)["points"]
        assert points["vfd1.frequency"] == {"value": 45, "unit": "Hz", "quality": "good"}
        simulator.wiring.sources["io.flow"] = lambda: 177 * 6.30901964e-5
        out = pumpd("read", site.path, "io", "--table", "input", "--address", "4").out
        assert "0x4331" in out  # 177 as a float.
        assert [line.split()[3] for line in out.splitlines() if "f32" in line] == ["177"]
        code, _, err = pumpd("read", site.path, "io", "--address", "0x500")
        assert (code, "refuses holding 1280" in err) == (1, True)
    assert 'Did you mean "io.flow"' in pumpd("read", site.path, "io.flw").err
    assert "cannot open" in pumpd("read", site.path).err


def test_read_shows_a_supervised_sites_own_setpoint(pumpd, tmp_path):
    site = site_of(tmp_path, small_site().replace(TCP, f'tcp = "{free_address()}"'))
    with plant(site):
        points = json.loads(pumpd("read", site.path, "--json").out)["points"]
    assert points["io.sp"] == {"value": pytest.approx(89.7), "unit": "kPa", "quality": "good"}


def test_doctor_finds_nothing_on_a_sound_site(pumpd, tmp_path, text):
    with plant(site_of(tmp_path, text)):
        assert findings(pumpd, tmp_path, text) == {}


@pytest.mark.parametrize(
    ("right", "wrong", "found", "remedy"),
    [
        ('word_order = "low-first", ', "", ("io.flow", "word_order"), 'word_order = "low-first"'),
        ("address = 102", "address = 103", ("io.valve3", "address"), "address = 102"),
        ("address = 0,", "address = 30001,", ("io.dp", "address"), "address = 0"),
        ('"input", address = 2', '"holding", address = 2', ("io.head", "table"), 'table = "input"'),
        ("unit_id = 5", "unit_id = 6", ("meter1", "no_reply"), "pumpd scan"),
        ('on_exit = "hold"', 'on_exit = "stop"', ("p1", "silence"), "keeps running"),
    ],
)
def test_doctor_spots_a_slip_in_the_site_file(pumpd, tmp_path, text, right, wrong, found, remedy):
    with plant(site_of(tmp_path, text)):
        result = findings(pumpd, tmp_path, edited(text, timeout='"200 ms"').replace(right, wrong))
    assert list(result) == [found]
    assert remedy in result[found]


@pytest.mark.parametrize(
    ("kind", "target", "found"),
    [("echo", "plant", ("plant", "echo")), ("hand", "vfd1", ("p1", "local"))],
)
def test_doctor_spots_an_echo_and_local_mode(pumpd, tmp_path, text, kind, target, found):
    with plant(site_of(tmp_path, text)) as simulator:
        simulator.faults.start(fault(kind, target))
        assert list(findings(pumpd, tmp_path, text)) == [found]


@pytest.mark.parametrize(
    "make",
    ["abb-ach580", "abb-ach550", "danfoss-fc102", "yaskawa", "schneider-altivar", "delta-gs20"],
)
def test_doctor_reads_that_a_drive_would_trip_where_on_exit_holds(pumpd, tmp_path, text, make):
    text = text.replace("abb-ach580", make)
    with plant(site_of(tmp_path, text)) as simulator:
        assert findings(pumpd, tmp_path, text) == {}
        simulator.devices["vfd1"].stops_on_silence = True
        assert "as it is set, the drive stops" in findings(pumpd, tmp_path, text)["p1", "silence"]


def advice_on(folder, text, *faults):
    """Return what doctor finds, in time that passes at once."""

    async def main():
        simulator = Simulator(site_of(folder, text), LoopClock())
        for each in faults:
            simulator.faults.start(each)
        async with simulator.serving(free_ports=True) as site:
            return [finding async for finding in examine(site, Link) if finding.verdict != "ok"]

    return {finding.subject: finding for finding in in_no_time(main())}


OVER_TCP = edited(SITE, timeout=None) + RUNNING


@pytest.mark.parametrize("transport", ["tcp", "rtu_over_tcp"])
@pytest.mark.parametrize("kind", ["closes", "warm_up", "ignores_first", "greeting", "stray_byte"])
def test_doctor_asks_again_before_it_advises(tmp_path, transport, kind):
    assert advice_on(tmp_path, OVER_TCP.replace("tcp", transport), fault(kind, "plant")) == {}


@pytest.mark.parametrize(
    ("more", "struck", "verdict", "words"),
    [
        ("", fault("late", "meter1", delay="450 ms"), "warning", 'Set timeout = "1 s"'),
        ("", fault("late", "meter1", delay="1.4 s"), "fault", 'Set timeout = "3 s"'),
        ("", fault("short_length", "plant"), "fault", "header gives the wrong length"),
        ("", fault("silence", "meter1"), "fault", "Check its unit_id"),
        ("gateway.plant = {}", fault("silence", "meter1"), "fault", "does not answer the gateway"),
    ],
)
def test_doctor_gives_no_wiring_advice_for_a_cause_on_tcp(tmp_path, more, struck, verdict, words):
    found = advice_on(tmp_path, OVER_TCP + more, struck)
    assert (found["meter1"].verdict, words in found["meter1"].message) == (verdict, True), found
    assert not any("swap" in each.message or "wiring" in each.message for each in found.values())
    assert struck.target == "plant" or list(found) == ["meter1"]


def test_read_takes_unit_0_on_tcp_only_and_255_on_rtu(pumpd, tmp_path, text):
    for transport, unit in (("tcp", 0), ("rtu_over_tcp", 255)):
        changed = text.replace("rtu_over_tcp", transport).replace("id = 10", f"id = {unit}")
        with plant(site := site_of(tmp_path, changed)):
            assert pumpd("read", site.path, "--unit-id", unit, "--address", 100).code == 0
    assert "broadcast" in pumpd("read", site.path, "--unit-id", 0, "--address", 100).err


def test_a_mistyped_host_is_refused_in_plain_words(pumpd, tmp_path):
    path = write_site(tmp_path, edited(tcp='"127.0.0..1"'))
    assert "is not a host and port" in pumpd("check", path).err
    code, _, err = pumpd("simulate", write_site(tmp_path), "--bind", "127.0.0..1")
    assert (code, "no address of a host" in err) == (2, True)


def test_doctor_names_a_drives_setting_that_would_defeat_the_bus(pumpd, tmp_path, text):
    text = text.replace("abb-ach580", "abb-ach550")
    with plant(site_of(tmp_path, text)) as simulator:
        simulator.devices["vfd1"].parameters[1603] = 0  # 1604, the source of a fault's reset.
        assert "1604 is 0, and must be 8" in findings(pumpd, tmp_path, text)["vfd1", "setting"]


@pytest.mark.parametrize("more", ["", "gateway.plant = {}"], ids=["direct", "gateway"])
def test_scan_names_every_make_of_drive(tmp_path, more):
    profiles = {name: profile for name, (profile, _) in built_in_profiles().items()}

    async def guess(make):
        site = site_of(tmp_path, OVER_TCP.replace("abb-ach580", make) + more)
        async with Simulator(site, LoopClock()).serving(free_ports=True) as served:
            found = scan([served.buses["plant"]], [2, 1], profiles, False, lambda *_: None)
            return [
                (each.unit, make in each.profiles, len(each.profiles) < 3) async for each in found
            ]

    makes = [name for name, profile in profiles.items() if profile.drive][:: 4 if more else 1]
    assert {make: in_no_time(guess(make)) for make in makes} == {m: [(1, 1, 1)] for m in makes}


def test_doctor_names_the_cycle_that_a_slow_bus_needs(tmp_path):
    found = advice_on(tmp_path, OVER_TCP + 'gateway.plant.pause = "450 ms"')
    # Seven reads and a write, of 0.46 s each, and a quarter to spare.
    assert (found["plant"].verdict, 'cycle = "5 s"' in found["plant"].message) == ("fault", True)
