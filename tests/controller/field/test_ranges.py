"""A sweep's ranges, on plants whose instruments lag and err."""

import json
import math
from statistics import fmean, median

import numpy as np
import pytest

from controller.cli.survey_text import print_survey
from controller.field.allowance import Allowance, Doubts
from controller.field.calibration import Survey, survey
from controller.field.ranges import Estimate, fit
from controller.field.sweep import SweepPoint
from harness.rig import FT, SITE, STEADY, site_of, write_site
from harness.sweep_plant import Plant
from harness.sweep_trials import QUANTITIES, logged_minutes, sweep_trial, swept

WIDEST = dict(zip(QUANTITIES, (0.035, 0.11, 0.04, 0.12, 0.035), strict=True))


def test_every_range_holds_the_truth_and_is_still_of_use(tmp_path):
    trials = [sweep_trial(tmp_path, seed, valves=seed % 2)[0] for seed in range(2000, 2014)]
    for quantity, widest in WIDEST.items():
        found = [trial[quantity] for trial in trials if quantity in trial]
        assert len(found) >= 13, quantity
        assert fmean(each.holds for each in found) >= 0.85, quantity
        assert median(each.error for each in found) < widest, quantity


def test_points_that_agree_well_do_not_hide_a_flow_meter_that_reads_low(tmp_path):
    keys = {"design_head": 70 * FT, "lift": 0, "mains": 40 * FT, "exponent": 2}
    found, _ = sweep_trial(tmp_path, 22, **keys)
    assert found["friction"].miss > 0.05
    assert found["friction"].holds and found["static head"].holds


def test_a_slow_transmitter_is_waited_for():
    def heads(lag):
        plant = Plant(1, faults=0)
        for instrument in plant.instruments.values():
            instrument.lag, instrument.noise, instrument.step = 1, 0, 1e-6
        plant.instruments["head"].lag = lag
        return [point.head for point in swept(plant)[0]]

    assert heads(20) == pytest.approx(heads(1), rel=0.007)


def test_without_a_remote_sensor_the_way_down_shows_that_valves_moved(tmp_path):
    plant = Plant(3, remote=False, controlled=0.5, demand=0.6, valve_time=200)
    found = survey(site_of(tmp_path, plant.site_text()), "chw", swept(plant)[0])
    assert found.static_head is None and "on the way down" in found.unknown[0]


def test_a_long_log_does_not_average_the_instruments_error_away(tmp_path):
    found, _ = sweep_trial(tmp_path, 2000, logged=True, valves=True)
    assert all(found[quantity].holds for quantity in QUANTITIES)
    assert found["friction"].error > 0.06


def test_a_wild_minute_does_not_move_a_pumps_share(tmp_path):
    plant = Plant(2000, valves=True)
    site, (points, _) = site_of(tmp_path, plant.site_text()), logged_minutes(plant, 60)
    points = [point._replace(steady=True) for point in points]
    wild = points[0]._replace(power=3 * points[0].power)
    clean, spoilt = (survey(site, "chw", each, True).power for each in (points, [wild, *points]))
    assert spoilt["p1"].value == pytest.approx(clean["p1"].value)


def test_four_points_give_a_range_that_allows_for_their_fewness():
    choose, design = np.random.default_rng(0), np.c_[np.ones(4), np.arange(4)]
    doubts = Doubts(np.ones(4), np.zeros((4, 0)))
    slopes = [fit(design, choose.normal(0, 0.02, 4), doubts)[1] for _ in range(120)]
    assert 0.9 < fmean(abs(value) <= error for value, error in slopes) < 0.99


def test_the_flags_set_what_is_allowed_for_and_the_output_says_so(pumpd, tmp_path):
    site = write_site(tmp_path, SITE + STEADY + "loop.chw.valves = false")
    flags = "--rehearse", "--steps", "4", "--json", "--flow-error", "0.5 %"
    found = json.loads(pumpd("sweep", site, *flags).out)
    allowed = {"flow": 0.5, "pressure": 1, "speed": 0.5, "power": 2, "zero": 0.5}
    assert found["allowed_error_pct"] == allowed and "0.5 % in flow" in found["notes"][0]
    assert [point["returning"] for point in found["points"]] == [False] * 4 + [True]
    loss, power = found["design_loss_m"], found["pumps"]["p1"]["power_pct"]
    assert abs(loss["measured"] - 40 * FT) < loss["error"] < 0.08 * 40 * FT
    assert abs(power["measured"] - 100) < power["error"]
    assert "is over 20 %" in pumpd("sweep", site, "--rehearse", "--power-error", "30 %").err


@pytest.mark.parametrize(
    ("stated", "measured", "proposed", "note"),
    [
        (0, 0.4, False, None),
        (0, 0.9, True, None),
        (3, 0.4, False, "cannot be told from zero"),
        (3, -0.2, False, "cannot be told from zero"),
        (3, -0.9, False, "below zero by more than its range"),
        (3, 2.7, False, None),
    ],
)
def test_a_static_head_is_proposed_only_if_it_differs_from_zero_and_from_the_sites(
    tmp_path, capsys, stated, measured, proposed, note
):
    site = site_of(tmp_path, f'{SITE}static_head = "{stated} m"')
    point = SweepPoint({"p1": 1.0}, *[math.nan] * 4)
    print_survey(site, "chw", Survey(Allowance(), Estimate(measured, 0.5)), [point], "sweep", True)
    found = json.loads(capsys.readouterr().out)
    assert bool(found["lines"]) == proposed
    assert [note in each for each in found["notes"][2:]] == [True] * bool(note)
