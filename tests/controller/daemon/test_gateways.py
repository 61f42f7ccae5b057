"""The real daemon behind a gateway, and on servers with the ways that real ones have."""

import pytest

from drivers.modbus.errors import NoReplyError
from harness.plants import pump
from harness.rig import FT_OF_WATER, SITE, STEADY, TCP, edited, largest_step, site_of
from harness.wire import play

SETPOINT = pytest.approx(30 * FT_OF_WATER, rel=0.05)
PLAIN = edited(SITE, timeout=None)
SERIAL_SERVER = PLAIN.replace(TCP, f"rtu_over_{TCP}")


def with_fault(kind, target="plant", keys=""):
    return f'faults = [{{ kind = "{kind}", target = "{target}"{keys} }}]\n'


def alarms(rig):
    return [(event.subject, event.code) for event in rig.events if event.level == "alarm"]


def kept(rig, name, since=0):
    values = rig.series(name, since)
    return sum(value is not None for value in values) / len(values)


def longest_pause(rig):
    return largest_step([time for time, *_ in rig.commands])


@pytest.mark.parametrize("dies_at", [0, 30])
@pytest.mark.parametrize("gateway", ["{}", '{ tries = 1, pause = "0 s" }', '{ pause = "0 s" }'])
def test_a_dead_meter_behind_a_gateway_does_not_disturb_control(tmp_path, dies_at, gateway):
    dead = with_fault("power_cut", "meter1", f', at = "{dies_at} s", duration = "200 s"')
    site = site_of(tmp_path, f"{PLAIN}{STEADY}gateway.plant = {gateway}\n{dead}")
    rig = play(site, lambda rig: rig.run(dies_at + 250))
    assert kept(rig, "chw.pressure") > 0.98
    assert longest_pause(rig) < 3.5
    assert alarms(rig) == [("meter1", "no_reply")]
    assert {name for name, unit in rig.daemon.buses.units.items() if unit.unanswered} == {"meter1"}
    assert (rig.rows[-1]["chw.pressure"], rig.rows[-1]["p1.power"] is None) == (SETPOINT, False)


def test_nor_do_several_dead_meters_and_a_dead_standby(tmp_path):
    meters = "".join(
        f'[device.m{n}]\nbus = "plant"\nunit_id = {n}\nprofile = "wattnode"\n' for n in (20, 21)
    )
    text = edited(PLAIN, pumps='["p1", "p2"]\nduty = 1') + pump(2) + meters + STEADY

    async def story(rig):
        await rig.run(30)
        for name in ("m20", "m21", "vfd2"):
            rig.strike("power_cut", name)
        await rig.run(300)

    rig = play(site_of(tmp_path, text + 'gateway.plant.pause = "30 ms"'), story)
    assert kept(rig, "chw.pressure") > 0.95
    assert kept(rig, "p1.speed") > 0.95
    assert {subject for subject, _ in alarms(rig)} - {"p2"} == {"m20", "m21", "vfd2"}


@pytest.mark.parametrize(
    ("text", "kind", "since"),
    [
        (PLAIN, "closes", 0),
        (SERIAL_SERVER, "closes", 0),
        (PLAIN, "ignores_first", 0),
        (SERIAL_SERVER, "ignores_first", 2),
        (PLAIN, "warm_up", 12),
        (SERIAL_SERVER, "warm_up", 12),
        (SERIAL_SERVER, "greeting", 2),
        (PLAIN, "no_transaction_id", 0),
        (SERIAL_SERVER, "stray_byte", 0),
    ],
    ids=lambda value: {PLAIN: "tcp", SERIAL_SERVER: "rtu"}.get(value, value),
)
def test_a_server_with_odd_ways_is_read_steadily(tmp_path, text, kind, since):
    rig = play(site_of(tmp_path, text + STEADY + with_fault(kind)), lambda rig: rig.run(60))
    assert (kept(rig, "chw.pressure", since), rig.rows[-1]["chw.pressure"]) == (1, SETPOINT)
    assert since > 5 or alarms(rig) == []


def test_a_meter_that_is_slower_than_the_default_timeout_is_read(tmp_path):
    slow = with_fault("late", "meter1", ', delay = "450 ms"')
    rig = play(site_of(tmp_path, PLAIN + STEADY + slow), lambda rig: rig.run(60))
    assert (kept(rig, "p1.power", 10), kept(rig, "chw.pressure"), alarms(rig)) == (1, 1, [])


def test_a_wrong_length_in_the_header_is_named(tmp_path):
    site = site_of(tmp_path, PLAIN + STEADY + with_fault("short_length"))
    rig = play(site, lambda rig: rig.run(20))
    assert "header gives the wrong length" in rig.raised()["plant", "bus_silent"].message
    assert (len(rig.rows) >= 20, kept(rig, "io.dp")) == (True, 0)


@pytest.mark.parametrize(("refusals", "raised"), [(1, []), (3, []), (99, ["commands_lost"])])
def test_a_busy_drive_is_written_again_and_alarms_only_if_that_lasts(tmp_path, refusals, raised):
    async def story(rig):
        await rig.run(10)
        answer, busy = rig.drive.answer, [b"\x90\x06"] * refusals
        rig.drive.answer = lambda pdu: busy.pop() if busy and pdu[0] == 16 else answer(pdu)
        await rig.run(10)

    rig = play(site_of(tmp_path, PLAIN + STEADY), story)
    assert rig.codes("alarm") == raised
    assert refusals > 1 or longest_pause(rig) < 1.1


@pytest.mark.parametrize("unit", [7, 255])
@pytest.mark.parametrize("text", [PLAIN, SERIAL_SERVER], ids=["tcp", "rtu"])
def test_one_lost_request_costs_a_strict_sensor_one_cycle(tmp_path, text, unit):
    point = 'points.t = { table = "input", address = 4, type = "f32" }'
    sensor = f'[device.probe]\nbus = "plant"\nunit_id = {unit}\n{point}\n'

    async def story(rig):
        await rig.run(10)
        probe = rig.simulator.devices["probe"]
        answer, lost = probe.answer, [True]
        probe.answer = lambda request: None if lost and lost.pop() else answer(request)
        await rig.run(30)

    rig = play(site_of(tmp_path, text + sensor + STEADY + with_fault("strict", "probe")), story)
    assert rig.series("probe.t").count(None) <= 2


def test_a_value_and_its_changing_scale_are_read_together(tmp_path):
    point = 'points.power = { table = "holding", address = 83, scale_register = 87, unit = "W" }'
    text = PLAIN.replace('profile = "eastron-sdm630"', point) + STEADY
    powers = play(site_of(tmp_path, text), lambda rig: rig.run(130)).series("p1.power", 40)
    assert (min(powers), max(powers)) == pytest.approx((7500, 7500), rel=0.15)


def test_a_gateway_whose_line_is_cut_is_an_alarm_and_is_soon_back(tmp_path):
    async def story(rig):
        await rig.run(20)
        rig.strike("silence", "plant", duration="60 s")
        await rig.run(80)

    text = PLAIN + STEADY + 'drive_on_silence = "run"\ngateway.plant = {}'
    rig = play(site_of(tmp_path, text), story)
    assert ("plant", "bus_silent") in alarms(rig)
    assert rig.rows[-1]["chw.mode"] == "pid"


@pytest.mark.parametrize("more", ["", "gateway.plant = {}"], ids=["rtu", "gateway"])
def test_a_technicians_reads_of_absent_units_come_after_all_that_control_needs(tmp_path, more):
    async def story(rig):
        await rig.run(20)
        (worker,) = rig.daemon.buses._modbus.values()
        for unit in range(30, 50):
            with pytest.raises(NoReplyError):
                await worker.read_for_a_user(unit, "holding", 0, 1)
            assert await worker.read_for_a_user(1, "holding", 0, 1) == [0x047F]

    rig = play(site_of(tmp_path, (PLAIN if more else SERIAL_SERVER) + STEADY + more), story)
    assert (kept(rig, "chw.pressure") > 0.95, alarms(rig), longest_pause(rig) < 3.5) == (1, [], 1)


def test_a_read_that_is_withheld_while_the_gateway_is_busy_does_not_stall_the_daemon(tmp_path):
    points = [
        f'points.{n} = {{ table = "input", address = {at} }}' for n, at in (("a", 0), ("b", 9))
    ]
    sensor = '[device.probe]\nbus = "plant"\nunit_id = 7\n' + "\n".join(points)
    text = f'[bus.plant]\n{TCP}\n{sensor}\n[device.m]\nbus = "plant"\nunit_id = 8\n{points[0]}'

    async def story(rig):
        await rig.run(5)
        rig.strike("silence", "probe", duration="3 s")
        await rig.run(8)
        rig.strike("silence", "m")
        await rig.run(60)

    more = "\n[simulation]\ngateway.plant = {}\n" + with_fault("strict", "probe")
    row = play(site_of(tmp_path, text + more), story).rows[-1]
    assert (row["probe.a"], row["probe.b"], row["m.a"]) == (0, 0, None)


def test_commands_do_not_crowd_out_the_reads_on_a_bus_that_is_too_slow(tmp_path):
    text = PLAIN.replace("abb-ach580", "danfoss-fc102") + STEADY + 'gateway.plant.pause = "550 ms"'
    rig = play(site_of(tmp_path, text), lambda rig: rig.run(120))
    assert min(unit.answered for unit in rig.daemon.buses.units.values()) > 5


def test_frequent_late_replies_cost_few_cycles(tmp_path):
    late = with_fault("late", keys=', delay = "510 ms", share = "8 %"')
    text = f'{PLAIN}{STEADY}gateway.plant = {{ tries = 1, pause = "5 ms" }}\n{late}'
    assert kept(play(site_of(tmp_path, text), lambda rig: rig.run(200)), "chw.pressure") > 0.8
