"""Supervising a building's own controller: what is written, and the way back from each failure."""

from copy import deepcopy
from itertools import pairwise

import pytest

from controller.control.engine import Engine
from controller.control.supervise.tracking import Tracking
from controller.model.events import Order
from drivers.write import ObjectWrite
from harness.buildings import building_site
from harness.rig import FT_OF_WATER, Bench, site_of
from harness.supervising import small_site, supervised

OWN, LOWEST = 30 * FT_OF_WATER, 10 * FT_OF_WATER
NO_ARRAY = "loop.chw.controller.priority_array = false"
WAYS = {"modbus": ("modbus", ""), "bacnet": ("bacnet", ""), "no array": ("bacnet", NO_ARRAY)}
CAMPAIGN = """
[campaign]
start = 1970-01-01
period = "2 h"
settle = "10 min"
strategy = { own = { reset = false }, reset = {} }
"""


class Building(Bench):
    def __init__(self, folder, way="modbus", keys="", simulation="", edit=lambda text: text):
        over, more = WAYS[way]
        super().__init__(site_of(folder, edit(small_site(over, keys, f"{more}\n{simulation}"))))
        self.controller = self.simulator.controllers["chw"]
        self.target = self.simulator.wiring.outputs["io.sp"]

    @property
    def pressure(self):
        return self.circuit.coil_head * self.site.weight

    @property
    def row(self):
        return self.rows[-1]

    def sent(self, address, seconds):
        """Run on, and return the times at which this register or object is written."""
        times = []
        for _ in range(round(seconds / self.site.settings.cycle)):
            self.writes.clear()
            self.run(self.site.settings.cycle)
            places = [w.object[1] if isinstance(w, ObjectWrite) else w.address for w in self.writes]
            times += [self.row["time"]] * places.count(address)
        return times

    def stop(self):
        """Give the setpoint back, as at a clean exit."""
        for _ in range(5):
            commands, pending = self.engine.give_back(self.poll())
            for name, writes in commands.items():
                for write in writes:
                    self._send(name, write)
        assert not pending

    def kill(self, seconds):
        """Let the plant run on without pumpd, then start that from what it had saved."""
        memory = deepcopy(self.engine.memory)
        self.clock.elapsed, memory.clock = self.clock.elapsed + seconds, memory.clock + seconds
        self.simulator.catch_up()
        self.engine = Engine(self.site, memory)


@pytest.fixture(params=WAYS)
def lowered(request, tmp_path):
    """A building whose setpoint pumpd has brought well down."""
    building = Building(tmp_path, request.param)
    building.run(2400)
    assert building.pressure < 0.65 * OWN
    assert (building.row["chw.mode"], building.raised()) == ("supervising", {})
    return building


def test_the_heartbeat_changes_within_a_minute_and_the_setpoint_keeps_to_its_hourly_writes(
    tmp_path,
):
    def restless(text):
        return text.replace('period = "2 min"', 'period = "10 s"')

    building = Building(tmp_path, edit=restless)
    times = []
    for load in [0.3, 0.9] * 9:
        building.plant.load = load
        times += building.sent(300, 600)
    assert len(times) > 25
    assert all(later - first >= 3600 for first, later in zip(times, times[20:], strict=False))
    beats = [(row["time"], row["io.beat"]) for row in building.rows]
    changes = [time for (_, before), (time, now) in pairwise(beats) if now != before]
    assert max(b - a for a, b in pairwise([0, *changes, 3 * 3600])) <= 20


def test_the_simulated_buildings_first_reading_is_its_true_pressure(tmp_path):
    building = Building(tmp_path)
    assert building.run(5)["chw.pressure"] == pytest.approx(building.pressure, rel=0.02)


def test_a_steady_setpoint_is_not_written_again(tmp_path):
    building = Building(
        tmp_path, simulation="", edit=lambda t: t.replace('"50 %"\ndiv', '"20 %"\ndiv')
    )
    building.run(3 * 3600)
    assert building.pressure == pytest.approx(LOWEST, rel=0.03)
    assert building.sent(300, 3600) == []


@pytest.mark.parametrize("way", WAYS)
def test_the_last_write_of_the_day_gives_the_setpoint_back_rather_than_starve_a_load(tmp_path, way):
    building = Building(tmp_path, way, "writes_a_day = 10")
    times = building.sent(300, 3600)
    assert building.pressure < 0.8 * OWN
    for load in (0.6, 0.7, 0.8, 0.9, 1.0):
        building.plant.load = load
        times += building.sent(300, 1800)
    assert len(times) <= 10
    assert building.pressure == pytest.approx(OWN, rel=0.02)


def test_after_a_kill_the_buildings_watchdog_brings_its_own_setpoint_back(lowered):
    lowered.kill(240)
    assert lowered.pressure < 0.65 * OWN
    lowered.kill(240)
    assert lowered.pressure == pytest.approx(OWN, rel=0.02)
    lowered.run(600)
    assert lowered.pressure < 0.65 * OWN
    assert lowered.raised() == {}


@pytest.mark.parametrize("lost", [["io.dp"], ["io.valve1", "io.valve2"]])
def test_blind_it_gives_the_setpoint_back_and_stops_its_heartbeat(lowered, lost):
    for point in lost:
        lowered.strike("broken_wire", point, duration="15 min")
    lowered.run(80)
    assert lowered.target.value == pytest.approx(OWN, rel=0.001)
    assert not getattr(lowered.target, "slots", {}).get(12)
    assert ("chw", "handed_back") in lowered.raised()
    assert lowered.sent(301, 780) == []
    lowered.run(3600)
    assert lowered.row["chw.mode"] == "supervising"
    assert lowered.pressure < 0.8 * OWN


def test_one_lost_valve_of_three_only_stops_the_trimming(tmp_path):
    building = Building(tmp_path)
    building.run(600)
    building.strike("broken_wire", "io.valve3")
    before = building.run(120)["chw.command"]
    assert building.run(1800)["chw.command"] == before < OWN
    assert building.row["chw.mode"] == "supervising"


@pytest.mark.parametrize("by_hand", [80e3, OWN])
def test_an_operators_setpoint_is_left_alone_and_holds_the_reset(lowered, by_hand):
    held = lowered.engine.loops["chw"].supervisor.target.reset.value
    lowered.strike("operator", "chw", setpoint=f"{by_hand} Pa")
    assert lowered.sent(300, 3600) == []
    assert lowered.pressure == pytest.approx(by_hand, rel=0.02)
    assert lowered.row["chw.setpoint"] == pytest.approx(by_hand, rel=0.001)
    assert lowered.engine.loops["chw"].supervisor.target.reset.value == pytest.approx(held, rel=0.1)
    assert set(lowered.raised()) == {("chw", "setpoint_overridden")}
    assert "overridden it" in lowered.engine.obey(Order("override", "chw", "setpoint", "", 5e4, 60))
    lowered.kill(30)
    assert lowered.sent(300, 600) == []


@pytest.mark.parametrize("way", ["modbus", "no array"])
@pytest.mark.parametrize("by_hand", [None, 70e3, 130e3])
def test_a_setpoint_that_is_changed_while_pumpd_is_stopped_is_an_operators(tmp_path, way, by_hand):
    building = Building(tmp_path, way)
    building.run(600)
    building.stop()
    if by_hand:
        building.target.override(by_hand)
    building.kill(600)
    assert bool(building.sent(300, 600)) != bool(by_hand)
    assert set(building.raised()) == ({("chw", "setpoint_overridden")} if by_hand else set())


@pytest.mark.parametrize("way", ["modbus", "no array"])
def test_an_exit_leaves_a_setpoint_that_an_operator_has_only_just_set(tmp_path, way):
    building = Building(tmp_path, way)
    building.run(600)
    building.kill(30)
    building.target.override(60e3)
    building.stop()
    assert building.target.value == pytest.approx(60e3)


def test_supervision_resumes_when_the_operator_lets_go(lowered):
    lowered.strike("operator", "chw", duration="10 min")
    lowered.run(1200)
    assert lowered.row["chw.mode"] == "supervising"
    assert lowered.pressure < 0.7 * OWN


def test_ending_the_override_takes_a_register_back_from_an_operator(tmp_path):
    building = Building(tmp_path)
    building.run(2400)
    building.strike("operator", "chw", setpoint="30 ft")
    assert building.run(300)["chw.mode"] == "overridden"
    assert building.engine.obey(Order("override", "chw", by="me")) is None
    assert building.run(300)["chw.mode"] == "supervising"
    assert building.pressure < 0.7 * OWN


@pytest.mark.parametrize("outage", [3, 20, 120])
def test_a_restart_of_the_other_controller_is_no_override_and_never_leaves_it_a_zero(
    lowered, outage
):
    lowered.strike("power_cut", "io", duration=f"{outage} s")
    setpoints = []
    for _ in range(120):
        lowered.run(5)
        setpoints.append(lowered.controller.setpoint)
    assert min(setpoints) > 0.999 * LOWEST
    assert (lowered.row["chw.mode"], lowered.controller.trusts_supervisor) == ("supervising", True)
    assert lowered.target.value == pytest.approx(lowered.row["chw.command"] or OWN, rel=0.01)
    assert ("chw", "setpoint_overridden") not in lowered.raised()


@pytest.mark.parametrize("rule", ["exclusive", "track"])
def test_a_controller_that_ignores_its_setpoint_raises_an_alarm_and_winds_nothing_down(
    tmp_path, rule
):
    def with_rule(text):
        steps = 'trim = "-1 ft"\nrespond = "1.5 ft"\nrespond_max = "3.5 ft"\n'
        return text.replace(steps, 'rule = "track"\n') if rule == "track" else text

    building = Building(tmp_path, edit=with_rule)
    building.strike("ignores_setpoint", "chw")
    building.run(2 * 3600)
    assert set(building.raised()) == {("chw", "setpoint_ignored")}
    assert building.row["chw.command"] > 0.6 * OWN


def test_a_program_that_overwrites_the_point_is_not_fought(tmp_path):
    building = Building(tmp_path)
    building.plant.before_step.append(lambda dt: building.target.override(None))
    assert len(building.sent(300, 3000)) <= 5
    assert {("io.sp", "write_failed"), ("chw", "handed_back")} <= set(building.raised())
    assert building.sent(301, 300) == []


def test_a_controller_that_limits_the_setpoint_is_not_left_at_its_limit(tmp_path):
    building = Building(tmp_path)

    def limit(dt):
        if building.target.value < 70e3:
            building.target.override(70e3)

    building.plant.before_step.append(limit)
    building.run(2400)
    assert "does not take" in building.raised()["chw", "handed_back"].message
    assert building.target.value == pytest.approx(OWN, rel=0.001)


def test_an_override_is_written_at_once_and_only_within_the_resets_limits(tmp_path):
    building = Building(tmp_path)
    building.run(30)
    for beyond in (0.9 * LOWEST, 1.1 * OWN):
        assert "range" in building.engine.obey(Order("override", "chw", "setpoint", "", beyond, 60))
    assert "other controller" in building.engine.obey(
        Order("override", "chw", "speed", "", 0.5, 60)
    )
    assert building.engine.obey(Order("override", "chw", "setpoint", "me", 60e3, 600)) is None
    assert building.run(10)["chw.setpoint"] == pytest.approx(60e3)


def test_the_floor_follows_the_setpoint_and_is_put_back_as_it_was_found(tmp_path):
    building = Building(
        tmp_path, keys='min_speed = "io.floor"', simulation='loop.chw.controller.min_speed = "15 %"'
    )
    row = building.run(2400)
    assert row["io.floor"] == pytest.approx(
        (row["chw.setpoint"] / FT_OF_WATER / 83.4) ** 0.5, rel=0.01
    )
    building.strike("broken_wire", "io.dp")
    assert building.run(60)["io.floor"] == pytest.approx(0.15)


def test_a_campaigns_baseline_is_the_buildings_own_setpoint_even_if_the_file_has_another(tmp_path):
    own = 'loop.chw.controller.setpoint = "100 kPa"'
    building = Building(tmp_path, "bacnet", simulation=own + CAMPAIGN)
    building.run(4 * 3600)
    counted = [row for row in building.rows if row["chw.counted"]]
    baseline = [row for row in counted if row["chw.strategy"] == "own"]
    assert len(baseline) == pytest.approx(len(counted) / 2, abs=2) == pytest.approx(1320, abs=2)
    assert {(r["chw.mode"], r["chw.setpoint"], r["chw.command"]) for r in baseline} == {
        ("baseline", 100e3, None)
    }
    assert building.controller.trusts_supervisor


def test_a_rounded_pressure_that_is_held_at_its_setpoint_is_not_frozen(tmp_path):
    def fixed(text):
        return text.replace('min = "10 ft"', 'min = "30 ft"').replace(
            "[simulation]", '[simulation]\nsensor_noise = "0 %"'
        )

    building = Building(tmp_path, "bacnet", edit=fixed)
    building.run(300)
    building.simulator.wiring.sensor_faults["io.dp"] = lambda value: round(value, -4)
    for step in range(50):
        building.plant.load = 0.5 + step / 100
        building.run(60)
    assert ("chw", "sensor_lost") not in building.raised()


@pytest.mark.causes_bugs
def test_a_bug_gives_the_setpoint_back_and_stops_the_heartbeat(lowered, monkeypatch):
    monkeypatch.setattr(Tracking, "update", lambda *_: 1 / 0)
    assert lowered.sent(301, 300) == []
    assert lowered.target.value == pytest.approx(OWN, rel=0.001)
    assert ("chw", "loop_failed") in lowered.raised()


def test_a_reload_goes_on_from_the_same_setpoint(lowered):
    before = lowered.row["chw.command"]
    lowered.engine = lowered.engine.reloaded(lowered.site)
    assert lowered.run(20)["chw.command"] == pytest.approx(before, rel=0.1)
    assert lowered.raised() == {}


@pytest.mark.parametrize("way", WAYS)
def test_a_controller_that_rounds_its_setpoint_is_no_operator(tmp_path, way):
    building = Building(tmp_path, way)
    target = building.target

    def to_3_kpa(dt):
        if slots := getattr(target, "slots", None):
            slots.update({slot: 3e3 * round(value / 3e3) for slot, value in slots.items()})
        else:
            target.set_default(3e3 * round(target.value / 3e3))

    to_3_kpa(0)
    building.plant.before_step.append(to_3_kpa)
    building.run(2400)
    assert {row["chw.mode"] for row in building.rows[10:]} == {"supervising"}
    assert building.pressure < 0.7 * OWN


def test_a_register_that_seems_to_be_in_another_unit_is_never_written(tmp_path):
    building = Building(tmp_path)
    building.target.override(13e3)  # 13 psi, read as kPa.
    assert building.sent(300, 600) == building.sent(301, 60) == []
    assert "unit or scale" in building.raised()["chw", "handed_back"].message
    assert building.engine.give_back(building.poll())[1] == []


def test_two_restarts_in_a_row_are_no_override(lowered):
    for _ in range(2):
        lowered.strike("power_cut", "io", duration="3 s")
        lowered.run(70)
    assert lowered.run(300)["chw.mode"] == "supervising"
    assert lowered.raised() == {}


def test_the_setpoint_does_not_fall_once_every_valve_is_unread(tmp_path):
    building = Building(tmp_path, edit=lambda text: text.replace('"2 min"', '"20 s"'))
    reset = building.engine.loops["chw"].supervisor.target.reset
    building.run(150)
    for valve in (1, 2, 3):
        building.strike("broken_wire", f"io.valve{valve}")
    building.run(5)
    before = reset.value
    building.run(45)
    assert reset.value == before < OWN


def test_at_light_load_the_flow_from_a_meters_power_holds_the_true_flow(tmp_path):
    """The simulator's motor then loses twice as much as the generic one."""
    bench = Bench(site_of(tmp_path, supervised(building_site(101, count=5))))
    bench.run(3600)
    pump, bounds = bench.circuit.pumps[0], bench.engine.loops["chw"].operating.bounds
    assert pump.speed < 0.4
    assert bounds.low <= pump.flow <= bounds.high


@pytest.mark.parametrize("way", WAYS)
def test_a_kill_between_the_save_and_the_write_is_no_operators_change(tmp_path, way):
    building = Building(tmp_path, way)
    building.run(600)
    send = building._send
    building._send = lambda *sent: building.outcome.save_first or send(*sent)
    while not (building.run(5) and building.outcome.save_first):
        assert building.clock.elapsed < 900
    building._send = send
    building.kill(10)
    building.run(1800)
    assert (building.pressure < 0.65 * OWN, building.codes("alarm")) == (True, [])


def test_a_building_under_half_of_its_setpoint_is_urgent_after_two_minutes(tmp_path):
    building = Building(tmp_path)
    building.run(200)
    building.strike("dry", "p1")
    building.run(140)
    assert building.raised()["chw", "low_pressure"].priority == 1
