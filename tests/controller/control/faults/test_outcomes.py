"""Whatever has failed, the water flows if sound pumps can carry it, and one true alarm says why."""

from itertools import pairwise

import pytest

from controller.model.events import Order
from harness.buildings import building_site
from harness.plants import INSTRUMENTS, plant, pump, running, seconds_below
from harness.rig import FT, PUMP, Bench, edited, site_of

pytestmark = pytest.mark.long

SETPOINT = pytest.approx(30 * FT, rel=0.05)
WEAKNESSES = {
    "derate": ("vfd1", {"speed": "60 %"}),
    "backward": ("p1", {}),
    "strainer": ("p1", {"size": "92 %"}),
}


def station(folder, keys="duty = 1", instruments="every meter", more=None, load=50, simulation=""):
    """A settled plant with a cycle of 2 s."""
    given = {"text": edited(), "more": None} | INSTRUMENTS[instruments]
    text = edited(given["text"], database='"plant.sqlite"\ncycle = "2 s"')
    more = given["more"] if more is None else more
    bench = plant(folder, keys, more, load, f'step = "1 s"\n{simulation}', text)
    bench.run(100)
    return bench


def grave(bench):
    return [(e.subject, e.code, e.priority) for e in bench.events if e.level == "alarm"]


def active(bench):
    return [(a.subject, a.code) for a in bench.engine.alarms.standing if a.state == "active"]


def blamed(bench):
    return [name for name, kept in bench.engine.memory.pumps.items() if kept.undelivered]


def starts(bench):
    sets = [set(running(row)) for row in bench.rows if row["time"] >= 90]
    return sum(len(now - before) for before, now in pairwise(sets))


@pytest.mark.parametrize("instruments", INSTRUMENTS)
@pytest.mark.parametrize("kind", WEAKNESSES)
def test_the_standby_relieves_a_pump_that_has_partly_failed(tmp_path, kind, instruments):
    bench = station(tmp_path, instruments=instruments, load=65)
    bench.strike(kind, WEAKNESSES[kind][0], **WEAKNESSES[kind][1])
    row = bench.run(500)
    assert (running(row), row["true_head"]) == (["p2"], SETPOINT)
    assert seconds_below(bench, 0.9 * 30 * FT, since=100) < 90
    assert grave(bench) == [("p1", "not_delivering", 2)]


@pytest.mark.parametrize("mode", ["lost sensor", "override"])
@pytest.mark.parametrize("kind", ["dry", "shut_valve", "derate"])
def test_with_no_pressure_held_a_pump_is_judged_by_its_drive(tmp_path, mode, kind):
    bench = station(tmp_path, instruments="the drives' power")
    if mode == "override":
        bench.engine.obey(Order("override", "chw", "speed", "Ann", 0.85, 3600))
    else:
        bench.strike("broken_wire", "io.dp")
    bench.run(60)
    bench.strike(kind, *{"derate": ["vfd1"]}.get(kind, ["p1"]), speed="50 %")
    row = bench.run(300)
    assert (running(row), row["true_head"] > 30 * FT, blamed(bench)) == (["p2"], True, ["p1"])


def test_a_low_speed_that_an_operator_has_set_changes_no_pump(tmp_path):
    bench = station(tmp_path, load=85, simulation='pump.p1.wear = "15 %"')
    bench.engine.obey(Order("override", "chw", "speed", "Ann", 0.65, 3600))
    assert (bench.run(600)["true_head"] < 20 * FT, starts(bench)) == (True, 0)


def test_the_second_standby_is_tried_if_the_first_has_failed_too(tmp_path):
    bench = station(tmp_path, more=pump(2) + pump(3), load=65)
    for name in ("p1", "p2"):
        bench.strike("backward", name)
    assert running(bench.run(800)) == ["p3"]
    assert seconds_below(bench, 0.9 * 30 * FT, since=100) < 150


def test_under_an_overload_the_standby_assists_until_it_can_be_spared(tmp_path):
    bench = station(tmp_path, 'duty = 1\ndesign_flow = "2600 gpm"', load=30)
    bench.step_load(0.85)
    row = bench.run(2400)
    assert (running(row), row["true_head"], starts(bench)) == (["p1", "p2"], SETPOINT, 1)
    assert (blamed(bench), ("chw", "standby_assists") in active(bench)) == ([], True)
    bench.step_load(0.3)
    assert (running(bench.run(500)), blamed(bench), active(bench)) == (["p1"], [], [])


@pytest.mark.parametrize("instruments", ["every meter", "pressure alone"])
@pytest.mark.parametrize("kind", ["burst", "blocked"])
def test_a_fault_of_the_pipework_is_urgent_and_pumps_do_not_take_turns(tmp_path, kind, instruments):
    bench = station(tmp_path, instruments=instruments)
    bench.strike(kind, "chw", size="100 %")
    bench.run(134)
    assert [priority for *_, priority in grave(bench)] == [1]
    bench.run(2400)
    assert (starts(bench) <= 2, blamed(bench), set(bench.series("p1.state", 9))) == (
        True,
        [],
        {"running"},
    )


def test_a_lone_pump_that_leaves_its_loop_under_half_is_urgent_after_two_minutes(tmp_path):
    bench = station(tmp_path, more="")
    bench.strike("backward", "p1")
    bench.strike("strainer", "p1", size="95 %")
    assert (bench.run(116)["true_head"] < 15 * FT, grave(bench)) == (True, [])
    bench.run(20)
    assert grave(bench) == [("chw", "low_pressure", 1)]


@pytest.mark.parametrize("instruments", INSTRUMENTS)
@pytest.mark.parametrize(("reads", "most"), [(93, 45), (98, 45), (104, 45), (60, 80)])
def test_a_sensor_that_sticks_with_noise_is_not_believed(tmp_path, reads, most, instruments):
    bench = station(tmp_path, instruments=instruments, more="")
    bench.strike("sticks", "io.dp", reads=f"{reads} %")
    while bench.run(2)["chw.pressure"]:
        assert bench.clock.elapsed < 600
    assert max(bench.series("true_head")) < most * FT
    assert (bench.run(60)["chw.mode"], grave(bench)) == ("fallback", [("io.dp", "contradicted", 1)])


@pytest.mark.parametrize("instruments", ["every meter", "the drives' power"])
def test_a_sensor_stuck_at_its_setpoint_does_not_hide_a_dead_pump(tmp_path, instruments):
    bench = station(tmp_path, instruments=instruments, load=70)
    bench.run(200)
    bench.strike("sticks", "io.dp")
    bench.run(30)
    bench.strike("shut_valve", "p1")
    row = bench.run(300)
    assert (running(row), row["chw.mode"], blamed(bench)) == (["p2"], "fallback", ["p1"])


def test_a_blocked_main_blames_no_pump_while_the_standby_rests(tmp_path):
    bench = station(tmp_path, more=pump(2, PUMP + 'min_off = "5 min"\n'))
    bench.strike("blocked", "chw")
    bench.run(600)
    assert (starts(bench), blamed(bench)) == (1, [])
    assert "not_delivering" not in bench.codes("alarm")


def test_a_long_cycle_lets_the_pid_settle_before_the_pumps_are_compared(tmp_path):
    text = edited(INSTRUMENTS["pressure alone"]["text"], database='"plant.sqlite"\ncycle = "20 s"')
    bench = plant(tmp_path, "duty = 1", INSTRUMENTS["pressure alone"]["more"], 45, "", text)
    bench.run(600)
    bench.strike("shut_valve", "p1")
    assert (running(bench.run(1200)), blamed(bench)) == (["p2"], ["p1"])


def test_a_pump_too_slow_to_reach_its_lift_is_not_doubted(tmp_path):
    text = edited(pressure=None, setpoint=None).replace('head = "io.head"\n', "")
    text = text.replace(
        "[loop.chw]", '[loop.chw]\nflow_setpoint = "500 gpm"\nstatic_head = "45 ft"'
    )
    bench = plant(tmp_path, "duty = 1", text=text)
    bench.engine.obey(Order("override", "chw", "speed", "Ann", 0.3, 3600))
    bench.run(300)
    assert "trial" not in bench.codes("info")


def test_a_false_reading_stays_false_through_a_rest_a_restart_and_another_false_value(tmp_path):
    bench = station(tmp_path, more="")
    bench.strike("zero", "io.dp")
    bench.run(60)
    bench.engine.obey(Order("lock_out", "p1"))
    bench.run(1000)
    bench.restart()
    bench.run(60)
    bench.simulator.wiring.sensor_faults["io.dp"] = lambda true: 0.2 * true
    bench.run(100)
    assert set(bench.series("chw.pressure", 140)) == {None}
    del bench.simulator.wiring.sensor_faults["io.dp"]
    assert bench.run(100)["true_head"] == SETPOINT


def test_a_sound_sensor_passes_its_tests_within_5_percent_as_the_load_creeps(tmp_path):
    bench = station(tmp_path, instruments="pressure alone", load=20)
    tested = 0
    for step in range(700):
        bench.plant.load = 0.2 + step / 1000
        bench.run(2)
        tested += bench.engine.loops["chw"].condition.speed_step is not None
    assert (0 < tested < 30, bench.events) == (True, [])
    assert all(head == SETPOINT for head in bench.series("true_head", 100))


@pytest.mark.parametrize("instruments", INSTRUMENTS)
def test_air_for_30_s_in_every_two_minutes_ends_with_the_standby(tmp_path, instruments):
    bench = station(tmp_path, instruments=instruments)
    bench.strike("air", "p1", size="75 %", duration="30 s", every="120 s")
    assert (running(bench.run(1100)), blamed(bench)) == (["p2"], ["p1"])
    assert seconds_below(bench, 0.9 * 30 * FT, since=800) == 0


def test_a_lone_pump_whose_fault_comes_and_goes_has_an_alarm_that_stands(tmp_path):
    bench = station(tmp_path, more="", instruments="pressure alone")
    bench.strike("air", "p1", size="75 %", duration="30 s", every="120 s")
    bench.run(580)
    assert (grave(bench), ("chw", "keeps_failing") in active(bench)) == (
        [("chw", "keeps_failing", 2)],
        True,
    )


@pytest.mark.parametrize("keys", ["duty = 2", "duty = 1"])
def test_pumps_are_restarted_after_each_of_several_dips(tmp_path, keys):
    bench = station(tmp_path, keys)
    for _ in range(4):
        bench.strike("dip", "plant", duration="1 s")
        assert bench.run(100)["true_head"] == SETPOINT
    assert (grave(bench), ("pumpd", "supply_dip") in bench.raised()) == ([], True)


@pytest.mark.parametrize(
    ("code", "drives", "back"), [(0x3220, 2, True), (0x3220, 1, False), (0x5091, 2, False)]
)
def test_only_undervoltage_that_strikes_several_drives_is_reset(tmp_path, code, drives, back):
    bench = station(tmp_path, "duty = 2")
    for number in range(drives):
        bench.strike("trip", f"vfd{number + 1}", code=code)
    assert (bench.run(60)["p1.state"] == "running") == back


@pytest.mark.parametrize("instruments", ["every meter", "pressure alone"])
def test_the_only_pump_is_restarted_after_a_trip_on_a_silent_bus(tmp_path, instruments):
    simulation = 'drive_on_silence = "trip"\ndrive_watchdog = "10 s"'
    bench = station(tmp_path, instruments=instruments, more="", simulation=simulation)
    bench.strike("silence", "plant", duration="60 s")
    assert bench.run(200)["true_head"] == SETPOINT
    assert grave(bench) == [("plant", "bus_silent", 1)]


def test_a_pump_that_did_not_start_stays_failed_across_a_restart_until_it_is_reset(tmp_path):
    bench = station(tmp_path)
    bench.strike("no_start", "p2", duration="100 s")
    bench.engine.obey(Order("swap_lead", "chw"))
    bench.run(120)
    bench.engine.memory.clock += 2 * 86400
    bench.restart()
    bench.run(20)
    assert active(bench) == [("p2", "not_started")]
    assert bench.engine.obey(Order("swap_lead", "chw")).startswith("no like pump stands by")
    bench.engine.obey(Order("reset", "p2"))
    bench.run(20)
    assert (active(bench), bench.engine.obey(Order("swap_lead", "chw"))) == ([], None)


def test_a_first_stop_at_the_keypad_still_counts_after_a_restart(tmp_path):
    bench = station(tmp_path, more="")
    bench.strike("stop_key", "vfd1", delay="60 s")
    bench.run(40)
    bench.restart()
    bench.run(400)
    assert starts(bench) == 1


def test_a_drive_that_starves_its_loop_is_urgent_even_if_its_alarm_already_stood(tmp_path):
    bench = station(tmp_path, more="")
    bench.strike("terminals", "vfd1", speed="67 %")
    bench.run(200)
    bench.engine.obey(Order("acknowledge"))
    bench.strike("terminals", "vfd1", speed="50 %")
    bench.run(200)
    assert grave(bench) == [("p1", "not_following", 2), ("p1", "not_following", 1)]
    assert [
        (a.priority, a.acknowledged) for a in bench.engine.alarms.standing if not a.suppressed
    ] == [(1, False)]


@pytest.mark.parametrize("more", ["", None], ids=["alone", "with a standby"])
@pytest.mark.parametrize("make", ["abb-ach580", "yaskawa"])
def test_a_shut_valve_is_one_alarm(tmp_path, make, more):
    text = edited(power=None).replace("abb-ach580", make)
    bench = plant(tmp_path, "duty = 1", more, text=text)
    bench.run(60)
    bench.strike("shut_valve", "p1")
    bench.run(450)
    assert [alarm[:2] for alarm in grave(bench)] == [("p1", "not_delivering")]


def metered_building(folder, seed):
    text = building_site(seed, count=5, cycle=10).replace('start = "0 h"', 'start = "10 h"')
    text = text.replace('pumps = ["p1"]', 'pumps = ["p1"]\nflow = "bas.flow"')
    meter = 'flow = { table = "input", address = 900, type = "f32", unit = "L/s" }'
    bench = Bench(site_of(folder, text.replace("bas.points]\n", f"bas.points]\n{meter}\n")))
    bench.run(1800)
    return bench


def test_a_building_that_shuts_all_its_valves_has_only_a_warning(tmp_path):
    bench = metered_building(tmp_path, 101)
    bench.strike("valves_shut", "chw", duration="10 min")
    bench.run(1800)
    assert (grave(bench), ("p1", "dead_head") in bench.raised()) == ([], True)


@pytest.mark.parametrize("seed", [101, 103])
def test_a_flow_meter_is_believed_while_the_load_dies_away(tmp_path, seed):
    bench = metered_building(tmp_path, seed)
    bench.plant.load = 0.0
    assert (bench.run(5400)["bas.flow"] < 0.0005, bench.raised()) == (True, {})


def test_staging_by_speed_adds_a_pump_before_one_runs_off_its_curve(tmp_path):
    bench = station(tmp_path, 'staging.method = "speed"', load=55)
    assert (running(bench.run(500)), grave(bench)) == (["p1", "p2"], [])


def test_a_swap_waits_for_the_standbys_rest_even_across_a_restart(tmp_path):
    bench = station(
        tmp_path, more=pump(2).replace("motor_rating", 'min_off = "5 min"\nmotor_rating')
    )
    bench.strike("hand", "vfd2", speed="30 %", duration="40 s")
    bench.run(80)
    assert bench.engine.obey(Order("swap_lead", "chw", by="Ann")) is None
    assert running(bench.run(100)) == ["p1"]
    bench.restart()
    assert (running(bench.run(400)), grave(bench)) == (["p2"], [])


def test_a_swap_whose_standby_is_locked_out_meanwhile_says_so(tmp_path):
    bench = station(tmp_path)
    assert bench.engine.obey(Order("swap_lead", "chw", by="Ann")) is None
    bench.engine.obey(Order("lock_out", "p2"))
    bench.run(10)
    message = bench.raised()["chw", "order_failed"].message
    assert message.startswith("p1 has not handed over as Ann asked: p2 is locked out.")


@pytest.mark.parametrize(
    ("silence", "state", "failed"), [(4, "running", False), (90, "tripped", True)]
)
def test_a_reset_waits_a_minute_for_a_silent_drive(tmp_path, silence, state, failed):
    bench = station(tmp_path, more="")
    bench.strike("trip", "vfd1")
    bench.run(10)
    bench.strike("silence", "vfd1", duration=f"{silence} s")
    bench.engine.obey(Order("reset", "p1"))
    assert (bench.run(120)["p1.state"], ("p1", "order_failed") in bench.raised()) == (state, failed)


def test_a_newcomer_that_must_run_on_is_not_taken_for_stopped(tmp_path):
    more = pump(2).replace("motor_rating", 'min_run = "5 min"\nmotor_rating')
    bench = station(tmp_path, instruments="every meter", more=more, load=65)
    bench.strike("backward", "p1")
    assert (running(bench.run(900)), blamed(bench), starts(bench)) == (["p2"], ["p1"], 1)


def test_a_meter_that_is_seldom_read_neither_accuses_a_pump_nor_delays_its_relief(tmp_path):
    slow = 'kw = { table = "input", address = 8, type = "f32", unit = "kW", every = "4 min" }'
    text = edited(power='"io.kw"', flow=None, head=None).replace("valve1 =", f"{slow}\nvalve1 =")
    bench = plant(
        tmp_path, "duty = 1", text=text.replace('head = "io.head"\nflow = "io.flow"\n', "")
    )
    bench.run(300)
    assert (starts(bench), bench.codes("info")) == (0, [])
    bench.strike("derate", "vfd1", speed="50 %")
    assert bench.run(90)["true_head"] > 0.9 * 30 * FT
