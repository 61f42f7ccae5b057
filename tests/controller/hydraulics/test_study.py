"""The published part-load study of the test pump. Its "kW" column is in horsepower."""

import numpy as np
import pytest

from controller.hydraulics.floor import Floor
from controller.hydraulics.models import LoopModel
from harness.rig import FT, FT_OF_WATER, GPM, HP, RESET, SITE, edited, site_of

FLOWS = np.array([1300, 975, 650, 325, 162.5]) * GPM


def model_of(tmp_path, text=SITE):
    site = site_of(tmp_path, text)
    return LoopModel(site, site.loops["chw"])


def test_the_floor_on_both_bases(tmp_path):
    site = site_of(tmp_path)
    floor = Floor.of(site, site.loops["chw"])
    assert round(floor.by_design(30 * FT_OF_WATER) * 1150) == 753
    assert round(floor(30 * FT_OF_WATER) * 1150) == 690
    assert floor.by_design(70 * FT_OF_WATER) == pytest.approx(1)


def test_static_head_raises_the_floor(tmp_path):
    floor = model_of(tmp_path, edited(setpoint='"10 ft"\nstatic_head = "20 ft"')).floor
    assert round(floor(10 * FT_OF_WATER) * 1150) == 690


def test_table_a_with_a_remote_sensor(tmp_path):
    model = model_of(tmp_path)
    duty = model.at_flow(FLOWS)
    assert duty.head / FT == pytest.approx([70, 52.5, 40, 32.5, 30.625])
    assert duty.speed * 1150 == pytest.approx([1150, 950, 810, 723, 694], rel=0.012)
    assert duty.shafts[0] / HP == pytest.approx([26.4, 15.0, 8.1, 4.2, 3.1], rel=0.04)
    assert model.duty.power(duty) / HP == pytest.approx([28.8, 17.0, 9.3, 5.5, 4.5], rel=0.13)


def test_table_b_with_the_sensor_at_the_pump(tmp_path):
    duty = model_of(tmp_path, edited(setpoint='"70 ft"')).at_flow(FLOWS)
    assert duty.speed * 1150 == pytest.approx([1150, 1081, 1063, 1055, 1054], rel=0.002)
    assert duty.shafts[0] / HP == pytest.approx([26.4, 20.6, 16.0, 11.5, 9.6], rel=0.01)


def test_the_rules_of_thumb(tmp_path):
    model = model_of(tmp_path)
    hp = {k: v / model.design_power * 28.8 for k, v in model.by_flow(FLOWS).items()}
    assert hp["cube"] == pytest.approx([28.8, 12.2, 3.6, 0.5, 0.1], abs=0.051)
    assert hp["exponent"] == pytest.approx([28.8, 16.2, 7.2, 1.8, 0.5], abs=0.051)
    assert hp["min_speed"][2] == pytest.approx(16.3, abs=0.05)
    cubes = model.speed_cube(np.array([0.9, 0.8, 0.7, 0.6, 0.5])) / model.design_power
    assert cubes * 100 == pytest.approx([73, 51, 34, 22, 13], abs=0.51)


@pytest.mark.parametrize(
    ("text", "exponent"),
    [
        (edited(setpoint='"14 ft"'), 2.4),
        (edited(setpoint='"35 ft"'), 2.0),
        (edited(setpoint='"56 ft"'), 1.5),
        (edited(setpoint='"57 ft"'), 1.0),
        (SITE + RESET, 2.4),
        (edited(mode=None, setpoint=None), 2.4),
        (edited(mode=None, setpoint=None) + 'static_head = "10 ft"', 2.2),
    ],
)
def test_the_utilitys_exponents(tmp_path, text, exponent):
    assert model_of(tmp_path, text).exponent == exponent


def test_a_reset_setpoint_lowers_the_system_curve_and_leaves_its_friction(tmp_path):
    duty = model_of(tmp_path).at_flow(FLOWS[2:3], base_head=np.array([10 * FT]))
    assert duty.head / FT == pytest.approx([10 + 40 * 0.5**2])
