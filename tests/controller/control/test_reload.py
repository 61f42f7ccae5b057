"""An engine that takes a changed site while it runs."""

import random
from collections import deque
from types import FunctionType

import pytest

from controller.control.engine import Engine
from controller.model.events import Order
from controller.orders.parsing import order_for
from harness.plants import plant, pump, running
from harness.rig import (
    FT_OF_WATER,
    RESET,
    SITE,
    STEADY,
    Bench,
    edited,
    example,
    largest_step,
    pump_with,
    site_of,
)

FAST_RESET = SITE + RESET + 'delay = "0 s"\nperiod = "20 s"\n[simulation]\nload = "30 %"\n'
KEYS = """
[loop.chw.protection]
actions = { high_pressure = "slow", dry_run = "stop" }
max_pressure = "33 ft"
[loop.chw.enable]
demand = ["io.valve1"]
[loop.chw.sleep]
wake_drop = "3 ft"
"""


def reload(bench, folder, text):
    bench.site = site_of(folder, text)
    bench.engine = bench.engine.reloaded(bench.site)


def settled(folder, text=SITE + STEADY, seconds=120):
    bench = Bench(site_of(folder, text))
    bench.run(seconds)
    return bench


def differences(old, new, place, seen):
    """Yield each place where two trees of objects differ."""
    if old is new or id(old) in seen or isinstance(old, FunctionType):
        return
    if isinstance(old, dict) and old.keys() == new.keys():
        pairs = {key: (old[key], new[key]) for key in old}
    elif isinstance(old, list | tuple | deque) and len(old) == len(new):
        pairs = dict(enumerate(zip(old, new, strict=True)))
    elif type(old).__module__.startswith(("controller.control", "drivers")) and hasattr(
        old, "__dict__"
    ):
        seen.add(id(old))
        pairs = {key: (value, getattr(new, key)) for key, value in vars(old).items()}
    else:
        worked_out = type(old).__module__.startswith(("controller.hydraulics", "simple_pid"))
        yield from [] if worked_out or repr(old) == repr(new) or old == new else [place]
        return
    for key, pair in pairs.items():
        yield from differences(*pair, f"{place}.{key}", seen)


@pytest.mark.parametrize(
    "name", ["chilled-water", "cooling-tower", "parallel", "primary-secondary", "protected"]
)
@pytest.mark.long
def test_reloading_the_same_site_changes_no_state_and_no_decision(tmp_path, name):
    own = pump_with('skip = [["40 Hz", "43 Hz"]]\nauto_reset = { delay = "20 s" }') + KEYS
    site = site_of(tmp_path, own) if name == "protected" else example(tmp_path, name)
    plain, reloaded, choose = Bench(site), Bench(site), random.Random(name)
    drives = [pump.drive for pump in site.pumps.values() if pump.drive]
    for _ in range(25):
        pump, loop = choose.choice(list(site.pumps)), choose.choice(list(site.loops))
        faults = [(kind, choose.choice(drives)) for kind in ("silence", "trip", "hand")]
        faults += [("frozen", point) for point in site.loops[loop].controlled] + [("dry", pump)]
        orders = [Order(action, pump) for action in ("lock_out", "release", "reset")]
        orders += [Order("swap_lead", loop), Order("override", loop, "speed", "x", 0.8, 40)]
        fault, order, load = choose.choice(faults), choose.choice(orders), choose.random()
        cycles = choose.randint(5, 60)
        for bench in (plain, reloaded):
            bench.strike(*fault, duration="25 s")
            bench.engine.obey(order)
            bench.plant.load = load
        new = reloaded.engine.reloaded(site)
        assert list(differences(reloaded.engine, new, "engine", set())) == []
        reloaded.engine = new
        assert reloaded.run(cycles) == plain.run(cycles)
    assert (reloaded.writes, reloaded.events) == (plain.writes, plain.events)


@pytest.mark.parametrize("feet", [24, 34])
def test_a_changed_setpoint_is_reached_with_no_bump_and_no_stop(tmp_path, feet):
    bench = settled(tmp_path)
    reload(bench, tmp_path, edited(setpoint=f'"{feet} ft"') + STEADY)
    before = bench.rows[-1]["p1.command"]
    assert bench.run(1)["p1.command"] == pytest.approx(before, abs=0.015)
    assert bench.run(60)["chw.pressure"] == pytest.approx(feet * FT_OF_WATER, rel=0.02)
    assert set(bench.series("p1.state", 60)) == {"running"}
    assert bench.events == []


def test_changed_gains_cause_no_bump_while_there_is_an_error(tmp_path):
    slow = SITE + 'pid = { gain = "0.01 %/ft", integral_time = "10 min" }\n' + STEADY
    bench = settled(tmp_path, slow)
    assert bench.rows[-1]["chw.pressure"] < 27 * FT_OF_WATER
    reload(bench, tmp_path, slow.replace("0.01 %", "0.8 %"))
    bench.run(1)
    assert largest_step(bench.series("p1.command", 110)) < 0.001


@pytest.mark.parametrize(
    ("change", "feet"),
    [({"setpoint": '"34 ft"'}, 21), ({"min": '"25 ft"'}, 25), ({"setpoint": '"18 ft"'}, 18)],
)
def test_a_reset_goes_on_from_its_setpoint_within_the_new_limits(tmp_path, change, feet):
    bench = settled(tmp_path, FAST_RESET, 190)
    assert bench.rows[-1]["chw.setpoint"] == pytest.approx(21 * FT_OF_WATER)
    reload(bench, tmp_path, edited(FAST_RESET, **change))
    assert bench.run(1)["chw.setpoint"] == pytest.approx(feet * FT_OF_WATER)


def test_a_reset_that_has_not_begun_to_trim_follows_the_new_setpoint(tmp_path):
    bench = settled(tmp_path, SITE + RESET + STEADY)
    reload(bench, tmp_path, edited(setpoint='"34 ft"') + RESET + STEADY)
    assert bench.run(1)["chw.setpoint"] == pytest.approx(34 * FT_OF_WATER)


def test_a_reset_can_be_added_and_removed(tmp_path):
    bench = settled(tmp_path, SITE + '[simulation]\nload = "30 %"\n')
    reload(bench, tmp_path, FAST_RESET)
    assert bench.run(45)["chw.setpoint"] == pytest.approx(28 * FT_OF_WATER)
    reload(bench, tmp_path, SITE)
    row = bench.run(1)
    assert (row["chw.setpoint"], "chw.requests" in row) == (pytest.approx(30 * FT_OF_WATER), False)


def test_an_override_is_kept_unless_it_no_longer_fits_and_then_the_log_says_so(tmp_path):
    bench = settled(tmp_path)
    bench.engine.obey(order_for(bench.site, "setpoint", "chw", "Ann", "40 ft"))
    reload(bench, tmp_path, edited(setpoint='"28 ft"'))
    assert bench.run(1)["chw.setpoint"] == pytest.approx(40 * FT_OF_WATER)
    reload(bench, tmp_path, edited(setpoint='"20 ft"'))
    assert bench.run(1)["chw.setpoint"] == pytest.approx(20 * FT_OF_WATER)
    assert "40 ft from Ann does not fit the new site file" in bench.events[-1].message


def test_a_lockout_and_an_acknowledged_alarm_stay(tmp_path):
    bench = settled(tmp_path)
    bench.strike("silence", "meter1")
    bench.engine.obey(Order("lock_out", "p1", by="Ann"))
    bench.run(30)
    bench.engine.obey(Order("acknowledge"))
    bench.run(1)
    events = len(bench.events)
    reload(bench, tmp_path, edited(setpoint='"28 ft"'))
    assert (bench.run(20)["p1.limit"], bench.engine.lockouts) == ("locked_out", {"p1": "Ann"})
    assert all(alarm.acknowledged for alarm in bench.engine.alarms.standing)
    assert bench.events[events:] == []


@pytest.mark.parametrize("before", ["", 'staging = { method = "flow" }'])
def test_a_change_to_staging_keeps_the_pumps_that_run(tmp_path, before):
    after = 'staging = { method = "speed" }'
    bench = plant(tmp_path, before, load=95)
    stage = bench.run(1500)["chw.stage"]
    bench.engine = bench.engine.reloaded(plant(tmp_path, after, load=95).site)
    assert (stage > 1, bench.run(10)["chw.stage"]) == (True, stage)


def test_a_reload_that_fails_leaves_the_engine_as_it_was(tmp_path, monkeypatch):
    plain, bench = settled(tmp_path, FAST_RESET), settled(tmp_path, FAST_RESET)
    monkeypatch.setattr(Engine, "take_over", lambda *_: 1 / 0)
    with pytest.raises(ZeroDivisionError):
        bench.engine.reloaded(site_of(tmp_path, FAST_RESET.replace(', "io.valve3"]', "]")))
    assert bench.run(60) == plain.run(60)


EXERCISE = 'duty = 1\nexercise = { idle = "1 h" }'
SLOW = edited(database='"plant.sqlite"\ncycle = "4 s"')
COARSE = 'step = "2 s"\ndrive_watchdog = "0 s"'


def test_a_changeover_still_works_after_an_exercise_is_removed_in_its_middle(tmp_path):
    bench = plant(tmp_path, EXERCISE, text=SLOW, simulation=COARSE)
    bench.run(3800)
    assert running(bench.rows[-1]) == ["p2"]
    bench.engine = bench.engine.reloaded(plant(tmp_path, "duty = 1", text=SLOW).site)
    bench.run(20)
    assert bench.engine.obey(Order("swap_lead", "chw")) is None
    assert running(bench.run(300)) == ["p1"]


def test_a_contradicted_point_that_is_taken_out_of_its_loop_is_read_as_it_is(tmp_path):
    bench = settled(tmp_path)
    bench.strike("zero", "io.flow", duration="60 s")
    assert bench.run(50)["io.flow"] is None
    reload(bench, tmp_path, SITE.replace('flow = "io.flow"\n', "") + STEADY)
    assert bench.run(60)["io.flow"] > 0.03
    assert not any(alarm.active for alarm in bench.engine.alarms.standing)


def drawn_keys(choose):
    """A loop's keys, each of which a reload may change."""
    options = [
        ["", 'staging = { method = "flow", delay = "1 min" }'],
        ["", 'exercise = { idle = "1 h" }'],
        ["", 'control_curve = { shape = "linear" }', 'sleep = { wake_drop = "4 ft" }'],
        ["", 'enable.schedule = ["12:00-13:00"]', 'enable.schedule = ["00:00-06:00"]', ""],
        ["", 'protection = { max_pressure = "36 ft", actions.high_pressure = "slow" }'],
        ["", 'pid = { gain = "0.2 %/ft", integral_time = "8 s" }'],
        ["", 'min_speed_basis = "design"'],
    ]
    text = edited(SLOW, setpoint=f'"{choose.choice((24, 30, 34))} ft"')
    keys = "\n".join(["duty = 2", *map(choose.choice, options)])
    if "flow" not in keys and "curve" not in keys and choose.random() < 0.5:
        text = text.replace('head = "io.head"\nflow = "io.flow"\n', "")
    return keys, text


@pytest.mark.parametrize("seed", range(16))
def test_after_a_reload_to_another_site_the_plant_settles_as_from_a_fresh_start(tmp_path, seed):
    choose = random.Random(seed)
    load, more = choose.choice((20, 35, 70)), pump(2) + pump(3)
    old, fresh = (plant(tmp_path, "duty = 2", more, load, COARSE, SLOW) for _ in range(2))
    for bench in (old, fresh):  # The simulator would build other pipework for another site.
        keys, text = drawn_keys(choose)
        bench.engine = Engine(plant(tmp_path, keys, more, text=text).site)
    old.run(200)
    faults = [("zero", "io.flow"), ("dry", "p1"), ("trip", "vfd1"), ("silence", "vfd2")]
    faults += [("burst", "chw"), ("sticks", "io.head"), ("hand", "vfd1"), ("zero", "io.dp")]
    old.strike(*choose.choice(faults), duration="48 s")
    old.run(choose.randrange(4, 60, 4))
    old.engine = old.engine.reloaded(fresh.engine.site)
    ends = [bench.run(1200) for bench in (old, fresh)]
    states = [
        (
            row["chw.mode"],
            len(running(row)),
            [a.code for a in bench.engine.alarms.standing if a.active],
        )
        for row, bench in zip(ends, (old, fresh), strict=True)
    ]
    # A pump that was found dry stays so until it is reset, whatever the site file says.
    assert states[0] in (states[1], (*states[1][:2], ["not_delivering", *states[1][2]]))
    assert ends[0]["true_head"] == pytest.approx(ends[1]["true_head"], rel=0.03, abs=0.01)
