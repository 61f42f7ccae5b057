"""The usual retrofits, and what else can pass for one, on plants whose truth is known."""

from dataclasses import replace

import numpy as np
import pytest

from config.project import Project
from harness.campaigns import coverage
from harness.retrofits import Weeks, alternating, driven, speed_for, throttled, with_other_pump

FLOW = 0.06
seeds = pytest.mark.parametrize("seed", range(3))


def drive_fitted(w):
    speed = w.either(np.nan, speed_for(w.load))
    return w.rows(throttled(w.load), driven(w.load), flow=FLOW * w.load, speed=speed)


def bypassed_for_five_days(w):
    new = np.where((w.day >= 16) & (w.day < 21), throttled(w.load), driven(w.load))
    return w.rows(throttled(w.load), new, flow=FLOW * w.load)


def setpoint_lowered(w):
    speed = speed_for(w.load, w.either(0.4, 0.3))
    return w.rows(driven(w.load), driven(w.load, 0.3), flow=FLOW * w.load, speed=speed)


def constant_with_no_flow_meter(w):
    return w.rows(30.0, driven(w.load))


def constant_by_timer(w):
    return w.rows(30.0 * w.office, driven(w.load) * w.office)


def three_way_valves_removed(w):
    return w.rows(30.0, driven(w.load), flow=FLOW * w.either(1.0, w.load))


def by_weather_alone(w):
    return w.rows(throttled(w.load), driven(w.load), temperature=w.kelvin)


def flow_lowered_by_the_measure(w):
    flow = FLOW * w.load * w.either(1, 0.88)
    return w.rows(driven(w.load), driven(0.88 * w.load), flow=flow, temperature=w.kelvin)


def on_a_timetable(w, old, new):
    kw = driven(w.load)
    return w.rows(kw * old, kw * new, flow=FLOW * w.load * w.either(old, new))


def stopped_at_night(w):
    return on_a_timetable(w, 1, (w.clock >= 6) & (w.clock < 20))


def drive_on_standby_at_night(w):
    kw = driven(w.load)
    return w.rows(kw, np.where(w.office, kw, 0.9), flow=FLOW * w.load * w.either(1, w.office))


def stopped_at_weekends(w):
    return on_a_timetable(w, 1, w.day % 7 < 5)


def timetable_shortened(w):
    return on_a_timetable(w, (w.clock >= 4) & (w.clock < 23), w.office)


def timetable_lengthened(w):
    return on_a_timetable(w, w.office, 1)


def stopped_at_night_by_weather(w):
    kw = driven(w.load)
    return w.rows(kw, kw * w.office, temperature=w.kelvin)


def tank_filled_slower(w):
    hours = w.random.uniform(7, 11, w.day.max() + 1)[w.day]
    fast, slow = (np.clip(times * hours - w.clock, 0, 1) for times in (1, 2))
    return w.rows(30 * fast, 16.5 * slow, flow=FLOW * w.either(fast, slow / 2))


def asleep_instead_of_dead_headed(w):
    drawn = w.random.random(len(w.hour)) < 0.6
    flow = w.load * drawn
    return w.rows(driven(flow), driven(flow) * drawn, flow=FLOW * flow)


@seeds
@pytest.mark.parametrize(
    ("retrofit", "method"),
    [
        (drive_fitted, "flow"),
        (bypassed_for_five_days, "flow"),
        (setpoint_lowered, "flow"),
        (asleep_instead_of_dead_headed, "flow"),
        (constant_with_no_flow_meter, "constant"),
        (constant_by_timer, "constant"),
        (three_way_valves_removed, "constant"),
        (by_weather_alone, "temperature"),
        (drive_on_standby_at_night, "schedule"),
        (stopped_at_night_by_weather, "temperature"),
        (stopped_at_night, "schedule"),
        (stopped_at_weekends, "schedule"),
        (timetable_shortened, "schedule"),
        (timetable_lengthened, "schedule"),
        (tank_filled_slower, "volume"),
    ],
)
def test_a_retrofit_is_found_at_its_true_size_in_other_weather(retrofit, method, seed):
    weeks = Weeks(seed, warmer=(-1.5, 0, 1.5)[seed])
    rows, truth = retrofit(weeks)
    result = weeks.compare(rows)
    assert (result.baseline.method, result.doubts) == (method, [])
    low, high = result.share.ends()
    assert low < truth < high
    assert result.share.value == pytest.approx(truth, abs=0.02, rel=0.02)


def unchanged(w, **columns):
    return w.rows(driven(w.load), driven(w.load), **columns)[0]


def flow_meter_shifted(w):
    return unchanged(w, flow=FLOW * w.load * w.either(1, 1.06), speed=speed_for(w.load))


def load_frozen(w):
    return replace(unchanged(w), load=np.full(len(w.hour), 22.6))


def load_frozen_later(w):
    return replace(unchanged(w), load=w.either(w.celsius, 25.0))


def flow_frozen_later(w):
    return replace(unchanged(w), flow=FLOW * w.either(w.load, 0.6))


def load_unrelated(w):
    return replace(unchanged(w), load=w.random.normal(size=len(w.hour)))


def second_pump_shares(w):
    rows, _ = w.rows(driven(w.load), 0.52 * driven(w.load), flow=FLOW * w.load)
    return with_other_pump(rows, "P2 power", 0.52 * driven(w.load) * w.after)


def second_pump_takes_more(w):
    rows, _ = w.rows(driven(w.load) / 2, 0.3 * driven(w.load), flow=FLOW * w.load)
    return with_other_pump(rows, "P2 power", driven(w.load) * w.either(0.5, 0.7))


def unmetered_pump_takes_turns(w):
    return w.rows(driven(w.load), driven(w.load) * (w.day < 24), flow=FLOW * w.load)[0]


def outage(w):
    return w.rows(driven(w.load), driven(w.load) * (abs(w.day - 22) > 1), temperature=w.kelvin)[0]


def holiday(w):
    kw = driven(w.load) * w.office
    return w.rows(kw, kw * (w.day != 16), temperature=w.kelvin)[0]


def flow_meter_zero_shifted(w):
    return unchanged(w, flow=FLOW * (w.load + 0.1 * w.after), speed=speed_for(w.load))


def power_frozen_with_only_weather(w):
    return replace(power_frozen(w), speed=None, flow=None, temperature=w.kelvin)


def phase_lost_late_with_no_flow(w):
    kw = driven(w.load)
    late = np.where(w.day > 20, 2 / 3, 1)
    return w.rows(kw, kw * late, speed=speed_for(w.load), temperature=w.kelvin)[0]


def phase_lost(w):
    kw = driven(w.load)
    return w.rows(kw, kw * 2 / 3, flow=FLOW * w.load, speed=speed_for(w.load))[0]


def power_frozen(w):
    rows = unchanged(w, flow=FLOW * w.load, speed=speed_for(w.load))
    return replace(rows, power=np.where(w.day > 21, 6000.0, rows.power))


def flow_out_of_range(w):
    return w.rows(
        throttled(w.load + 0.5), driven(w.load / 2), flow=FLOW * w.either(w.load + 0.5, w.load / 2)
    )[0]


@seeds
@pytest.mark.parametrize(
    ("trap", "cause"),
    [
        (unchanged, "no flow, load or outdoor temperature"),
        (flow_meter_shifted, "flow meter seems to have shifted"),
        (load_frozen, "seems frozen"),
        (load_frozen_later, "seems frozen"),
        (flow_frozen_later, "seems frozen"),
        (load_unrelated, "does not explain"),
        (second_pump_shares, '"P2 power" shows that a second pump'),
        (second_pump_takes_more, '"P2 power" shows that a second pump'),
        (unmetered_pump_takes_turns, "Water flows while this pump draws nothing"),
        (outage, "draws nothing for 3 days of the reporting period"),
        (holiday, "in which it usually runs"),
        (lambda w: flow_lowered_by_the_measure(Weeks(1))[0], "the result depends on why"),
        (flow_meter_zero_shifted, "flow meter seems to have shifted"),
        (lambda w: replace(power_frozen(w), speed=None), "power reading seems frozen"),
        (power_frozen_with_only_weather, "power reading seems frozen"),
        (phase_lost_late_with_no_flow, "Check the meter's phases"),
        (phase_lost, "Check the meter's phases"),
        (power_frozen, "power reading seems frozen"),
        (flow_out_of_range, "--load"),
    ],
)
def test_a_claim_is_withheld_and_its_cause_is_named(trap, cause, seed):
    weeks = Weeks(seed, warmer=-3)
    assert cause in " ".join(weeks.compare(trap(weeks)).doubts)


def test_another_machine_that_merely_uses_more_withholds_nothing():
    weeks = Weeks()
    rows = with_other_pump(drive_fitted(weeks)[0], "Chiller kW", weeks.either(150.0, 190.0))
    assert weeks.compare(rows).doubts == []


def test_when_adjusting_for_flow_hides_a_change_both_figures_are_given():
    weeks = Weeks()
    rows, truth = flow_lowered_by_the_measure(weeks)
    result = weeks.compare(replace(rows, temperature=None))
    old, new = (rows.power[side].mean() for side in (~weeks.after, weeks.after))
    assert (result.share.value, truth > 0.1) == (pytest.approx(0, abs=0.01), True)
    assert f"unadjusted, the pump uses {1 - new / old:.1%} less" in result.cautions[0]
    assert "--load" in result.cautions[0]


def test_hours_beyond_the_baselines_loads_are_named_and_widen_the_interval():
    mild, hot = (Weeks(1, warmer=warmer) for warmer in (0, 5))
    within, beyond = (weeks.compare(by_weather_alone(weeks)[0]) for weeks in (mild, hot))
    assert "outside the baseline's range" in " ".join(beyond.cautions)
    assert beyond.share.error > 1.05 * within.share.error


def test_a_meters_accuracy_is_allowed_in_each_period():
    weeks = Weeks()
    project = Project.model_validate({"instrument": {"power": {"accuracy": "3 %"}}})
    result = weeks.compare(weeks.rows(30.0, 15.0)[0], instruments=project.instrument)
    # 3 % of 30 kW and of 15 kW, each spread evenly between its limits.
    assert result.uncertainty.errors["instruments"].error == pytest.approx(581, abs=3)


def test_a_long_baseline_that_drifts_much_widens_the_interval():
    weeks = Weeks(days=112)
    level = 1 + 0.05 * np.array([1, -1, -1, 1, 1, -1, 1, -1] * 2)[weeks.day // 7]
    rows, _ = weeks.rows(level * throttled(weeks.load), driven(weeks.load), flow=FLOW * weeks.load)
    allowed = weeks.compare(rows).uncertainty
    assert (allowed.drift_measured, allowed.drift) == (True, pytest.approx(0.055, abs=0.01))


@pytest.mark.parametrize("rho", [0, 0.95])
def test_the_90_percent_interval_holds_the_truth_about_90_percent_of_the_time(rho):
    assert 0.85 <= coverage(rho, trials=150) <= 0.96


@pytest.mark.parametrize("with_flow", [True, False])
def test_alternating_days_find_2_percent_about_as_often_as_a_paired_t_test(with_flow):
    found, by_t_test = np.mean([alternating(n, 0.02, 28, with_flow) for n in range(80)], axis=0)
    assert found >= by_t_test - 0.08


@pytest.mark.long
@pytest.mark.parametrize("with_flow", [True, False])
def test_alternating_days_with_no_saving_give_about_10_percent_of_false_claims(with_flow):
    # With 400 trials, the bound is over three standard errors above the nominal 0.10.
    false, _ = np.mean([alternating(n, 0.0, 28, with_flow) for n in range(400)], axis=0)
    assert false <= 0.15


def test_a_moment_of_starting_in_the_baseline_is_no_guide_to_a_long_stop():
    weeks = Weeks()
    stopped = (weeks.day == 20) | (weeks.day == 21)
    rows, _ = weeks.rows(
        driven(weeks.load), driven(weeks.load) * ~stopped, flow=FLOW * weeks.load * ~stopped
    )
    rows.flow[0], rows.power[0], rows.weight[0] = 0.0, 150.0, 20.0
    result = weeks.compare(rows)
    assert result.baseline.power[stopped[weeks.after]] == pytest.approx(0)


def test_a_holiday_is_no_saving_where_there_is_a_flow():
    weeks = Weeks()
    runs = weeks.office & (weeks.day != 16)
    kw = driven(weeks.load) * runs
    rows, _ = weeks.rows(kw, kw, flow=FLOW * weeks.load * runs, temperature=weeks.kelvin)
    assert weeks.compare(rows).share.value == pytest.approx(0, abs=0.01)


def test_a_flow_that_the_measure_lowered_is_claimed_once_the_weather_is_chosen():
    weeks = Weeks()
    rows, truth = flow_lowered_by_the_measure(weeks)
    result = weeks.compare(rows, method="temperature")
    assert (result.doubts, result.share.value) == ([], pytest.approx(truth, abs=0.01))
