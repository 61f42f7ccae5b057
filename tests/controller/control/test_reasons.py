"""The sentence that says why a loop's pumps run as they do."""

from controller.control.status import status_of
from controller.model.events import Order
from harness.rig import SITE, STEADY, Bench, example, site_of


def reason(bench):
    return status_of(bench.engine, bench.outcome.row, 0, {}, {})["loops"]["chw"]["reason"]


def test_a_drive_on_its_starting_ramp_is_not_said_to_be_held_by_the_floor(tmp_path):
    bench = Bench(example(tmp_path, "chilled-water"))
    row = bench.run(7)
    assert row["p1.limit"] == "floor" and row["chw.pressure"] < row["chw.setpoint"] / 2
    assert reason(bench) == (
        "The speed is set to reach 110 kPa at io.dp, a setpoint that no load asks to raise, "
        "but the drive is not yet up to speed."
    )
    bench.run(30)
    assert "but" not in reason(bench)


def test_an_override_below_the_floor_is_said_to_be_held_by_it(tmp_path):
    bench = Bench(site_of(tmp_path, SITE + STEADY))
    bench.run(60)
    bench.engine.obey(Order("override", "chw", "speed", "ann", 0.3, 600))
    bench.run(60)
    assert reason(bench).endswith("but it is at the floor, the least speed that pumpd allows.")
