import csv
import json

import numpy as np
import pytest

from controller.verify.models.comparison import compare
from controller.verify.models.screening import screen
from controller.verify.statistics import cv_rmse, independent_rows, nmbe
from harness.campaigns import drifting, observed
from harness.rig import write_site


def test_guideline_14_statistics_by_hand():
    measured, predicted = np.array([10.0, 20, 30, 40]), np.array([9.0, 22, 27, 38])
    assert cv_rmse(measured, predicted, np.ones(4)) == pytest.approx((18 / 4) ** 0.5 / 25)
    assert nmbe(measured, predicted, np.ones(4)).value == pytest.approx(0.04)
    assert nmbe(measured, predicted, np.array([0.0, 1, 0, 1])).value == 0


def test_autocorrelated_rows_are_worth_fewer():
    noise = drifting(np.random.default_rng(0), 20_000, 0.9)
    assert 0.4 < independent_rows(noise) / (20_000 * 0.1 / 1.9) < 1.1


def test_every_dropped_row_has_one_reason():
    speed = [0.2, 25, 50, 50, 50, 50, 50, 30, 50, 50, 40, 50, 50, 10, -0.1]
    power = [0.0, 50, 100, 100, np.nan, 100, 100, 60, 100, 100, 51, 100, 100, 20, 0]
    flow = [0.0, 5, 10, 10, 10, 0, 10, 6, 10, 10, 8, 10, 10, 2, 0]
    rows = screen(observed(power, speed=speed, flow=flow))
    assert rows.dropped == {
        "stopped": 2,
        "bad quality": 1,
        "average over a start or stop": 3,
        "no flow while running": 1,
    }
    assert 51 in rows.power  # A true slowing, on the cube law, stays.


def test_fitted_never_sees_the_rows_that_it_is_scored_on():
    speed = 0.8 + 0.2 * np.sin(np.arange(500) / 9)
    power = speed**3 * np.where(np.arange(500) < 300, 1, 1.25)
    score = compare(observed(power, speed=speed)).scores["fitted"]
    assert score.nmbe.value == pytest.approx(0.2, abs=0.002)
    assert score.biased


def test_scatter_alone_is_not_called_bias():
    random = np.random.default_rng(3)
    speed = random.uniform(0.6, 1, 2000)
    score = compare(observed(speed**3 * random.normal(1, 0.1, 2000), speed=speed)).scores["fitted"]
    assert score.cv_rmse > 0.09 and not score.biased


@pytest.mark.parametrize(
    ("lowest", "law", "limit"),
    [
        (0.25, lambda n: 0.08 + n**3, 0.05),
        (0.6, lambda n: n**5, 0.02),
        (0.97, lambda n: n**3, 0.01),
    ],
    ids=["fixed losses", "held pressure", "narrow range"],
)
def test_fitted_reaches_beyond_its_speeds_with_no_flow_meter(lowest, law, limit):
    speed = np.linspace(1, lowest, 300)
    noise = np.random.default_rng(0).normal(1, 0.005, 300)
    result = compare(observed(law(speed) * noise, speed=speed))
    assert result.scores["fitted"].cv_rmse < limit
    assert (result.scores["fitted"].extrapolated > 0.4) == (lowest < 0.9)


def test_each_exponent_says_what_it_is_on():
    speed = np.linspace(1, 0.7, 50)
    result = compare(observed(speed**4.5, speed=speed, flow=speed**3))
    assert result.exponents == pytest.approx({"speed": 4.5, "flow": 1.5})


def fitted_score(pumpd, *arguments):
    result = json.loads(pumpd("compare", *arguments, "--json").out)
    return result["models"]["fitted"]["cv_rmse_pct"], result["rows"]


def test_fitted_on_the_chiller_plant(pumpd, reference):
    path = reference / "field/chiller_plant_2024-03.csv"
    score, rows = fitted_score(pumpd, path, "--power", "kW_CHP", "--speed", "Hz_ CHP")
    assert score <= 1.5
    assert (rows["used"], rows["dropped"]["no flow while running"]) == (4392, 39)


@pytest.mark.parametrize("pump", ["1.1", "1.2", "1.4", "2.1", "2.2", "2.3", "2.4"])
def test_fitted_on_the_wastewater_station(pumpd, reference, pump):
    names = {"--power": "efficiency", "--speed": "frequency", "--flow": "flow"}
    flags = [word for flag, name in names.items() for word in (flag, f"Pump {name} {pump}")]
    assert fitted_score(pumpd, reference / "field/wastewater_station_2024-11.csv", *flags)[0] <= 3.5


@pytest.mark.parametrize("head", ["head", "none"])
@pytest.mark.parametrize("pump", ["80/1-12", "40/1-8"])
def test_fitted_on_the_multi_speed_circulators(pumpd, reference, pump, head):
    path = reference / "pumps/pump_wilo_stratos_multispeed.csv"
    assert fitted_score(pumpd, path, "--where", f"pump={pump}", "--head", head)[0] <= 6


def test_with_a_site_the_study_is_scored_by_every_model(pumpd, tmp_path):
    table = [
        (1300, 1150, 28.8),
        (975, 950, 17),
        (162.5, 694, 4.5),
        (650, 810, 9.3),
        (650, 810, 9.3),
    ]
    with (path := tmp_path / "study.csv").open("w") as file:
        csv.writer(file).writerows([("gpm", "rpm", "input hp"), *table])
    result = json.loads(pumpd("compare", path, "--site", write_site(tmp_path), "--json").out)
    bias = {name: model["nmbe_pct"] for name, model in result["models"].items()}
    # At half flow the study has 9.3 hp, cube 3.6 and min_speed 16.3, from a design of 28.8.
    design = 22.2 / 21.45  # Generic losses put the design input a little above the study's.
    assert bias["cube"] == pytest.approx(100 - 100 * design * 3.6 / 9.3, abs=0.5)
    assert bias["min_speed"] == pytest.approx(100 - 100 * design * 16.3 / 9.3, abs=1)
    assert abs(bias["curve"]) < 13
    assert result["measured_kwh"] is None
