"""The rules of "Frozen readings" and "Counters" in docs/failures.md."""

import pytest

from controller.control.alarms.alarm_list import Alarms
from controller.control.sensing.plausibility import Plausibility
from controller.model.memory import Memory
from drivers.reading import Quality, Reading
from harness.parts import round_plant, snapshot_of

KWH = 3.6e6
DEAF = [(30, 0.5), (30, 0.7)]
SLOW = 'slow = { table = "input", address = 9, unit = "%", frozen_after = "5 min" }'
TOTALS = """
energy = { table = "input", address = 10, type = "f64", unit = "kWh" }
water = { table = "input", address = 14, type = "f64", unit = "m3" }
"""
DP = '{ table = "input", address = 0, unit = "mA", scale = 0.001, range = ["0 kPa", "200 kPa"] %s}'


class Checked:
    def __init__(self, site=None, memory=None):
        self.site, self.memory = site or round_plant(), memory or Memory()
        self.alarms = Alarms()
        self.check = Plausibility(self.site, self.alarms, self.memory)

    def step(self, dt=1.0, speeds=(), bad=(), **readings):
        self.memory.clock += dt
        snapshot = snapshot_of(self.site, **readings)
        snapshot |= {name: Reading(None, quality) for name, quality in dict(bad).items()}
        return self.check(snapshot, dict(speeds), dt)

    def frozen(self, steps, point="dp", value=1e5, pump="p1"):
        """Whether the point is frozen after keeping its value through these (seconds, speed)."""
        for dt, speed in [(1.0, 0), *steps]:
            snapshot = self.step(dt, {pump: speed} if speed else {}, **{point: value})
        assert snapshot[f"io.{point}"] in (Reading(value), Reading(None, Quality.FROZEN))
        return snapshot[f"io.{point}"].value is None


@pytest.mark.parametrize(
    ("steps", "frozen"),
    [
        ([(30, 0.1), (30, 0.2)], True),
        ([(30, 0.7), (29, 0.59), (1, 0.65)], True),
        ([(30, 0.59), (29, 0.7), (1, 0.65)], True),
        ([(30, 0.5), (29.5, 0.7)], False),
        ([(3000, 0.5), (3000, 0.59)], False),
        ([(3000, 0), (3000, 0.7)], False),
        ([(10, 0.5), (10, 0.7), (3000, 0)], False),
    ],
)
def test_a_pressure_is_frozen_if_it_ignores_a_tenth_of_speed_for_a_minute(steps, frozen):
    assert Checked().frozen(steps) == frozen


def test_a_pressure_that_moves_is_good_again_at_once():
    plant = Checked()
    assert plant.frozen(DEAF)
    assert not plant.frozen([], value=1e5 + 1)
    assert not plant.frozen([(1, 0.9)], value=1e5 + 1)


def test_a_frozen_pressure_stays_frozen_through_a_lost_reply_and_a_reload():
    old, new = Checked(), Checked()
    assert old.frozen(DEAF)
    old.step(speeds={"p1": 0.7}, bad={"io.dp": Quality.NO_REPLY})
    new.check.take_over(old.check)
    assert new.frozen([])


def test_only_the_reading_that_a_loop_holds_must_follow_its_own_pumps():
    flow_loop = round_plant(setpoint=None, loop='flow_setpoint = "50 L/s"')
    assert Checked(flow_loop).frozen(DEAF, "flow")
    assert not Checked().frozen(DEAF, "flow")
    assert not Checked().frozen(DEAF, pump="another loop's")


def test_a_transmitter_at_the_top_of_its_range_is_not_frozen():
    site = round_plant(dp=DP % "")
    assert not Checked(site).frozen(DEAF, value=200e3)
    assert Checked(site).frozen(DEAF, value=199e3)


@pytest.mark.parametrize(("more", "frozen"), [(19, False), (20, True)])
def test_a_pressure_that_is_read_seldom_gets_that_much_longer(more, frozen):
    assert Checked(round_plant(dp=DP % ', every = "20 s"')).frozen([*DEAF, (more, 0.7)]) == frozen


@pytest.mark.parametrize(
    ("steps", "frozen"), [([(300, 0.7)], True), ([(299.5, 0.7)], False), ([(3000, 0)], False)]
)
def test_frozen_after_counts_while_a_pump_runs(steps, frozen):
    assert Checked(round_plant(points=SLOW)).frozen(steps, "slow") == frozen


@pytest.mark.parametrize(("speed", "frozen"), [("", True), ('speed = "io.coil"', False)])
def test_frozen_after_counts_all_the_time_where_no_pumps_speed_is_known(speed, frozen):
    site = round_plant(speed, points=SLOW, mode='"observe"', drive=None)
    assert Checked(site).frozen([(300, 0)], "slow") == frozen


@pytest.mark.parametrize(
    ("edits", "point", "most"),
    [
        ({}, "energy", 250e3),  # Five times a motor of 50 kW.
        ({"motor_rating": None}, "energy", 200.1e3),  # 100 L/s at 30 m and 73.5 % is 40.03 kW.
        ({"power": None}, "energy", 100e6),
        ({}, "water", 10.0),
    ],
)
def test_a_total_has_jumped_if_it_rises_faster_than_its_pump_can_make_it(edits, point, most):
    for share, quality in [(0.99, "good"), (1.01, "jumped")]:
        plant = Checked(round_plant(points=TOTALS, **edits))
        plant.step(**{point: 0.0})
        assert plant.step(100, **{point: share * most * 1000})[f"io.{point}"].quality == quality


def test_a_drives_own_total_is_held_to_its_motor_too():
    own = '"abb-ach580"\npoints.energy = { table = "holding", address = 9, unit = "kWh" }'
    plant = Checked(round_plant(profile=own))
    for kwh in (0, 70):  # 250 kW make 62.5 kWh in 15 minutes.
        shown = snapshot_of(plant.site) | {"vfd1.energy": Reading(kwh * KWH, age=0.5)}
        reading = plant.check(shown, {}, 1.0)["vfd1.energy"]
    assert reading == (None, "jumped", 0.5)


def after_a_reset():
    plant = Checked(round_plant(points=TOTALS))
    for kwh in (500, 0, 2):
        plant.step(60, energy=kwh * KWH)
    return plant


def test_a_meters_reset_is_reported_with_both_totals():
    (event,) = after_a_reset().alarms.settle(0, 0)
    assert (event.subject, event.code) == ("io.energy", "counter_jumped")
    assert event.message.startswith("the device now shows 2 kWh, for 502 kWh.")


@pytest.mark.parametrize(("address", "kwh"), [("10", 503), ("20", 3)])
def test_a_carry_outlives_a_restart_unless_the_point_is_another_now(address, kwh):
    plant = Checked(round_plant(points=TOTALS.replace("10", address)), after_a_reset().memory)
    assert plant.step(energy=3 * KWH)["io.energy"] == (pytest.approx(kwh * KWH), "good", 0)


def test_a_reload_does_not_begin_a_jumps_minute_again():
    old = Checked(round_plant(points=TOTALS))
    for kwh in (500, 0):
        old.step(energy=kwh * KWH)
    new = Checked(old.site, old.memory)
    new.check.take_over(old.check)
    assert new.step(60, energy=0.0)["io.energy"].value == pytest.approx(500 * KWH)


def test_a_total_that_cannot_be_checked_is_withheld():
    plant = Checked(round_plant(points=TOTALS))
    snapshot = plant.check.unchecked(snapshot_of(plant.site, dp=1e5, energy=5.0))
    assert (snapshot["io.dp"].value, snapshot["io.energy"].quality) == (1e5, "withheld")


def alarms_for(bad, beside=None):
    """The alarms after a minute of these bad points, with another alarm's key `beside` them."""
    plant, events = Checked(), []
    for _ in range(2):
        plant.step(bad=bad, head=10.0)
        if beside:
            plant.alarms.report(*beside, "")
        events += plant.alarms.settle(0, 60)
    return [(e.subject, e.code, e.message.partition(". ")[0]) for e in events if e[1:3] != beside]


@pytest.mark.parametrize("quality", ["out_of_range", "not_finite", "frozen", "flagged"])
def test_a_sensors_fault_is_the_points_alarm(quality):
    quality = Quality(quality)
    assert alarms_for({"io.flow": quality}) == [("io.flow", "bad_reading", quality.meaning)]


def test_the_wires_faults_are_one_alarm_for_each_device():
    bad = {"io.dp": Quality.REFUSED, "io.flow": Quality.STALE, "vfd1.power": Quality.NO_REPLY}
    assert alarms_for(bad) == [
        ("io", "unreadable", "io.dp (one of 2 bad points) is refused by the device"),
        ("vfd1", "unreadable", "vfd1.power gets no reply"),
    ]


def test_a_bad_point_that_another_alarm_explains_is_no_news():
    assert alarms_for({"io.dp": Quality.FROZEN}, ("chw", "sensor_lost")) == []
    assert alarms_for({"io.flow": Quality.FROZEN}, ("chw", "sensor_lost")) != []
    assert alarms_for({"io.dp": Quality.NO_REPLY}, ("io", "no_reply")) == []


def test_a_drives_scaling_point_raises_no_alarm_of_its_own():
    assert alarms_for({"vfd1.full_scale": Quality.OUT_OF_RANGE}) == []
