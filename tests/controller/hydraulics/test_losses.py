import numpy as np
import pytest

from config.pumps import Pump
from controller.hydraulics.losses import Losses


def losses_of(hp, efficiency):
    point = {"rated_speed": "1780 rpm", "design_flow": "1 gpm", "design_head": "1 ft"}
    motor = {"motor_rating": f"{hp} hp", "motor_efficiency": f"{efficiency} %"}
    return Losses(Pump.model_validate(point | motor), 1.0)


@pytest.mark.parametrize(
    ("hp", "percent"),
    [
        (5, [83.94, 89.66, 90.33, 89.50]),
        (30, [90.91, 93.41, 94.00, 93.73]),
        (200, [93.52, 96.35, 96.45, 96.12]),
    ],
)
def test_a_motor_on_the_mains_is_as_efficient_as_measurs(hp, percent):
    """Premium motors at 1780 rpm, at each quarter of their load, by MEASUR Tools Suite 1.2.5."""
    losses = losses_of(hp, percent[-1])
    shaft = np.array([0.25, 0.5, 0.75, 1]) * losses.rating
    assert 100 * shaft / losses.on_mains(shaft) == pytest.approx(percent, abs=1)


def test_an_overloaded_motor_does_not_gain_efficiency():
    losses = losses_of(30, 94)
    shaft = np.array([1, 1.25]) * losses.rating
    for power in (losses.on_mains(shaft), losses.power(shaft)):
        assert power[1] >= 1.2499 * power[0]
