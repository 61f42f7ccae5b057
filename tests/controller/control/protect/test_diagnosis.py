"""Each row of the table in docs/protection.md, from just inside its limit and just outside.

The pump's best efficiency is at 91.1 L/s, where Q (40 - Q²/1000) / (20 + Q/5) is greatest.
"""

import re

import pytest

from controller.control.assess.assessor import Assessor
from controller.control.assess.condition import Demand
from controller.control.assess.evidence import Design
from controller.control.protect.diagnosis import Diagnostics, vapour_pressure
from controller.control.sensing.operating_point import OperatingPoint
from controller.hydraulics.estimate import Range
from controller.hydraulics.table import tables_for
from controller.model.memory import LoopMemory
from harness.parts import ONE_SPEED, cycle_of, parsed, plant_text, round_plant, running, stopped

SUCTION = 'protection.suction = "io.suction"'
PRIMARY = """primary = "plant"
[loop.plant]
pumps = ["p2"]
flow = "io.other_flow"
fixed_speed = "80 %"
on_sensor_loss = { hold = "10 s", then = "stop" }
on_exit = "hold"
"""


class Loop:
    """Judges one diagnosis, `code`."""

    def __init__(self, code, *pumps, site=None, **keys):
        self.code, self.site, self.now = code, site or round_plant(*pumps, **keys), 0.0
        tables = tables_for(self.site, self.site.pumps)
        self.assess = Assessor(
            self.site, Design(self.site, self.site.loops["chw"], tables), LoopMemory()
        )
        self.diagnose = Diagnostics(self.site, "chw", tables)

    def __call__(self, *speeds, litres=None, kw=None, head=None, dt=3.0, **more):
        """Return the cause by subject. `litres` is the loop's flow, or the range that it is in."""
        self.now += dt
        flow = None if litres is None or isinstance(litres, tuple) else litres / 1000
        ends = litres if isinstance(litres, tuple) else (litres, litres)
        operating = OperatingPoint(
            speeds={name: n for name, n in zip(self.site.pumps, speeds, strict=False) if n},
            complete=more.pop("complete", True),
            steady=more.pop("steady", True),
            flow=flow,
            bounds=None if litres is None else Range(*(end / 1000 for end in ends)),
            head=head,
            powers={} if kw is None else {"p1": (kw * 1000, "shaft")},
            bypassing=False,
        )
        feedback, pressed = more.pop("feedback", map(running, speeds)), more.pop("pressed", None)
        more |= {"flow": flow, "head": head, "shaft1": None if kw is None else kw * 1000}
        cycle = cycle_of(self.site, feedback, dt=dt, now=self.now, **more)
        found = self.diagnose(cycle, self.assess(cycle, operating, Demand()), pressed)
        return {subject: cause for subject, code, cause, *_ in found if code == self.code}


@pytest.mark.parametrize(
    ("code", "sound", "faulty", "cause"),
    [
        ("dead_head", 2.1, 1.9, "next to nothing"),
        ("low_flow", 10.1, 9.9, "below its min_flow"),
        ("end_of_curve", 74.9, 75.1, "beyond the end of its curve"),
        ("far_from_best", 13.8, 13.5, "far from its best efficiency"),
        ("far_from_best", 63.5, 64.1, "far from its best efficiency"),
    ],
)
def test_at_half_speed_each_limit_on_the_flow_is_halved(code, sound, faulty, cause):
    loop = Loop(code)
    assert loop(0.5, litres=sound) == {}
    assert loop(0.5, litres=faulty) == {"p1": f"delivers {faulty} L/s at 50%, which is {cause}"}


@pytest.mark.parametrize(
    ("code", "unsure", "sure"),
    [
        ("low_flow", (5, 21), (5, 19)),
        ("end_of_curve", (149, 171), (151, 171)),
        ("dead_head", (0, 21), (0, 19)),
        ("dead_head", (1, 3), (0, 3)),
    ],
)
def test_an_estimated_flow_counts_only_if_its_whole_range_does(code, unsure, sure):
    loop = Loop(code, flow=None)
    assert loop(1.0, litres=unsure) == {}
    assert loop(1.0, litres=sure)["p1"].startswith(f"delivers {sum(sure) / 2:g} L/s")


def test_parallel_pumps_share_the_flow_and_pumps_in_series_each_carry_it_all():
    assert list(Loop("low_flow", "", "")(1.0, 1.0, litres=30)) == ["p1", "p2"]
    assert Loop("low_flow", "", "", loop='arrangement = "series"')(1.0, 1.0, litres=30) == {}


def test_a_weaker_pump_is_dead_headed_by_a_stronger_one():
    # At 50 L/s the stronger makes 37.5 m. At 90 % the other shuts off at 32.4 m.
    assert list(Loop("dead_head", "", "")(1.0, 0.9, litres=50)) == ["p2"]


def test_a_pump_with_no_min_flow_has_no_low_flow():
    assert list(Loop("low_flow", "", "", min_flow=None)(1.0, 1.0, litres=0)) == ["p2"]


def test_no_flow_is_judged_while_it_or_another_pumps_speed_is_unknown():
    loop = Loop("low_flow", "", "")
    assert loop(1.0, 0, litres=5, complete=False) == loop(1.0, 0) == loop(0, 0, litres=5) == {}


def test_a_coasting_pump_is_not_judged():
    feedback = [stopped(1.0), running(1.0)]
    assert list(Loop("low_flow", "", "")(1.0, 1.0, litres=5, feedback=feedback)) == ["p2"]


def test_pumps_are_judged_every_3_s_and_at_once_when_one_starts_or_stops():
    loop = Loop("low_flow")
    found = [bool(loop(1.0, litres=litres, dt=1)) for litres in (5, 50, 50, 50, 5, 5, 5)]
    assert found == [True] * 3 + [False] * 3 + [True]
    assert loop(0, litres=0, dt=1) == {}


def test_a_diagnosis_that_is_turned_off_or_lacks_its_data_is_not_made():
    assert Loop("low_flow", loop='protection.actions.low_flow = "off"')(1.0, litres=5) == {}
    assert Loop("overload", motor_rating=None)(1.0, kw=500) == {}


def test_a_motor_is_overloaded_above_105_percent_of_its_rating():
    loop = Loop("overload")
    assert loop(1.0, kw=52.4) == loop(1.0) == {}
    assert loop(1.0, kw=52.6) == {"p1": "draws 52.6 kW, beyond its motor"}


@pytest.mark.parametrize(
    ("speed", "readings", "dry"),
    [
        (0.5, {"kw": 1.24}, True),  # At half speed, shut-off is 2.5 kW and 10 m.
        (0.5, {"kw": 1.26}, False),
        (0.3, {"kw": 0.0}, True),
        (0.29, {"kw": 0.0}, False),
        (0.5, {"kw": 0.0, "head": 1.6}, False),
        (0.5, {"kw": 0.0, "litres": 2.1}, False),
        (0.5, {"head": 1.4, "litres": 1.9}, True),
        (0.5, {"head": 1.4, "litres": 1.9, "kw": 2.0}, False),  # Its valve is shut.
        (0.5, {"head": 0.0}, False),
        (0.5, {"litres": 0.0}, False),
    ],
)
def test_a_dry_pump_draws_little_or_gives_neither_flow_nor_head(speed, readings, dry):
    expected = {"p1": f"turns at {speed:.0%} and does almost no work"} if dry else {}
    assert Loop("dry_run")(speed, **readings) == expected


def test_neither_another_pumps_water_nor_an_estimate_shows_that_a_pump_is_wet():
    assert list(Loop("dry_run", "", "")(1.0, 1.0, kw=5, head=30, litres=100)) == ["p1"]
    assert list(Loop("dry_run", flow=None)(1.0, kw=5, litres=100)) == ["p1"]


def test_a_small_pumps_flow_shows_that_it_is_wet_beside_a_larger_standby():
    loop = Loop("dry_run", "", "", design_flow='"50 L/s"')
    assert loop(0.5, 0, kw=0, litres=1.1) == {}
    assert list(loop(0.5, 0, kw=0, litres=0.9)) == ["p1"]


def test_a_pressure_above_max_pressure_counts_while_a_pump_runs():
    loop = Loop("high_pressure", loop='protection.max_pressure = "200 kPa"')
    assert loop(1.0, dp=200e3) == loop(1.0) == loop(0, dp=300e3) == {}
    assert loop(1.0, dp=201e3) == {"chw": "io.dp reads 201 kPa"}


@pytest.mark.parametrize(("celsius", "kpa"), [(10, 1.228), (30, 4.247), (60, 19.95), (100, 101.42)])
def test_the_vapour_pressure_is_within_1_percent_of_the_steam_table(celsius, kpa):
    assert vapour_pressure(celsius + 273.15) == pytest.approx(kpa * 1000, rel=0.01)


def test_water_boils_at_100_degrees_under_one_atmosphere():
    assert vapour_pressure(373.15) == pytest.approx(101_325, rel=0.001)


def test_the_npsh_must_exceed_the_curves_by_a_metre():
    # 4 m and the margin are 49.03 kPa. With 4.25 kPa of vapour, that is 48.05 below the air's.
    loop = Loop("low_npsh", loop=SUCTION)
    assert loop(1.0, litres=100, suction=-47.9e3) == loop(1.0, litres=100) == {}
    expected = {"p1": "has 4.98 m of NPSH, and needs 4 m and a margin"}
    assert loop(1.0, litres=100, suction=-48.25e3) == expected


def test_a_suction_gauge_is_no_use_to_a_curve_with_no_npsh():
    text = re.sub(', npsh_required = "\\d m"', "", plant_text(loop=SUCTION))
    assert Loop("low_npsh", site=parsed(text))(1.0, litres=100, suction=-90e3) == {}


def test_a_secondary_may_draw_5_percent_and_a_trickle_more_than_its_primary_makes():
    secondary = plant_text("", "", loop=PRIMARY).replace("['p1', 'p2']", "['p1']")
    loop = Loop("reverse_flow", site=parsed(secondary))
    assert loop(1.0, litres=108.9, other_flow=0.1) == {}
    assert loop(1.0, litres=110, other_flow=0.1) == {
        "chw": "draws 110 L/s, and plant makes 100 L/s"
    }
    assert loop(1.0, litres=110) == loop(1.0, other_flow=0.1) == {}
    assert loop(0, litres=110, other_flow=0.1) == {}


def swung(loop, turns, by=0.031, dt=10.0, beside=()):
    """Bring the speed up to 70 %, turn it round `turns` times, and return the last finding."""
    speeds = [0.6, 0.65, 0.7, *(0.7 - by * (n % 2) for n in range(1, turns + 1))]
    return [loop(speed, *beside, dt=dt) for speed in speeds][-1]


def test_hunting_is_ten_turns_of_over_3_points_in_15_minutes():
    assert swung(Loop("hunting"), 10, dt=100) == {"chw": "the speed has swung 10 times in 15 min"}
    assert swung(Loop("hunting"), 10, dt=100.1) == {}
    assert swung(Loop("hunting"), 9) == swung(Loop("hunting"), 30, by=0.029) == {}


def test_a_slow_swing_counts_from_its_furthest_point():
    loop = Loop("hunting")
    assert [loop(speed) for speed in [0.66, 0.68, 0.7, 0.68] * 6][-1]


def test_a_speed_that_falls_steadily_is_not_hunting():
    loop = Loop("hunting")
    assert not any(loop(1 - 0.04 * step) for step in range(20))


def test_a_pump_on_a_starter_does_not_hide_a_drives_hunting():
    assert swung(Loop("hunting", "", ONE_SPEED), 10, beside=[1.0])


def test_the_steps_that_staging_makes_are_not_hunting():
    loop = Loop("hunting", "", "")
    assert not any(loop(*speeds) for speeds in ([(0.9, 0)] * 2 + [(0.6, 0.6)] * 2) * 15)


def test_a_floor_that_holds_the_pressure_up_is_passed_on():
    loop = Loop("floor_too_high")
    assert (loop(0.5), loop(0.5, pressed="12% high")) == ({}, {"chw": "12% high"})


@pytest.mark.parametrize(
    ("kw", "cause"), [(45.9, None), (46.4, "16% more"), (34.1, None), (33.6, "16% less")]
)
def test_the_power_may_be_15_percent_off_the_curves_40_kw(kw, cause):
    expected = {"p1": f"draws {cause} than its curve says"} if cause else {}
    assert Loop("power_drift")(1.0, litres=100, kw=kw) == expected


def test_the_power_is_smoothed_over_10_minutes():
    loop = Loop("power_drift")
    loop(1.0, litres=100, kw=40)
    assert "20% more" in loop(1.0, litres=100, kw=56, dt=600)["p1"]


def test_the_power_is_judged_only_when_it_is_steady_and_above_a_fifth_of_the_motor():
    # On the design's system curve the pump takes 40 kW at full speed, and 10 kW at 63 %.
    assert Loop("power_drift")(0.62, litres=62, kw=20) == {}
    assert Loop("power_drift")(0.64, litres=64, kw=20) != {}
    assert Loop("power_drift")(1.0, litres=100, kw=60, steady=False) == {}
