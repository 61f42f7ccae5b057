"""Staging and rotation against LBNL's and the Guideline's own cases."""

import numpy as np
import pytest

from controller.control.pumps.lineups import Lineups
from controller.control.pumps.rotation import Eligibility, in_order, to_command
from controller.control.pumps.staging import Stager, StagingInputs
from controller.hydraulics.table import tables_for
from harness.plants import plant, pump
from harness.rig import GPM

DESIGN_FLOW = 4 * 1300 * GPM


def stager_of(folder, method):
    site = plant(folder, f'staging.method = "{method}"', pump(2) + pump(3) + pump(4)).site
    loop = site.loops["chw"]
    return Stager(loop.staging, Lineups(site, loop, tables_for(site, loop.pumps)), DESIGN_FLOW)


def after(stager, seconds, **load):
    for _ in range(seconds):
        stager.update(StagingInputs(**{"flow": None} | load), ["p1", "p2", "p3", "p4"], 1)
    return len(stager.stage)


def test_staging_by_flow_matches_lbnls_101_samples(tmp_path, reference_table):
    stager, counts = stager_of(tmp_path, "flow"), []
    for second in range(8401):
        ratio = np.interp(second, [0, 3600, 5400, 7200, 10800], [0, 1, 1, 0, 1])
        counts.append(after(stager, 1, flow=ratio * DESIGN_FLOW) * (second < 8000))
    rows = reference_table("control/staging_flow_lbnl.csv")
    assert len(rows) == 101
    assert [counts[int(row["time_s"])] for row in rows] == [int(row["pumps_on"]) for row in rows]


def test_staging_by_speed_has_the_guidelines_thresholds_and_times(tmp_path):
    stager = stager_of(tmp_path, "speed")
    assert after(stager, 3000, speed=0.9) == after(stager, 300, speed=0.91) == 1
    assert after(stager, 1, speed=0.91) == after(stager, 60, speed=1.0) == 2
    assert after(stager, 1, speed=1.0) == after(stager, 3000, speed=0.4) == 3
    assert (after(stager, 600, speed=0.39), after(stager, 1, speed=0.39)) == (3, 2)


def test_a_floor_above_40_percent_does_not_keep_every_pump_on(tmp_path):
    stager = stager_of(tmp_path, "speed")
    assert after(stager, 61, speed=1.0) == after(stager, 700, speed=0.63, floor=0.6) == 2
    assert after(stager, 700, speed=0.61, floor=0.6, may_stop=False) == 2
    assert after(stager, 1, speed=0.61, floor=0.6) == 1


@pytest.mark.parametrize("method", ["flow", "efficiency"])
def test_a_flow_meter_that_reads_low_or_not_at_all_starves_no_loop(tmp_path, method):
    stager = stager_of(tmp_path, method)
    assert after(stager, 61, flow=0.01, head=10, speed=1.0, shortfall=0.1) == 2
    assert after(stager, 1700, flow=0.01, head=10, speed=0.8) == 2
    assert after(stager, 430, speed=0.95) == 3


def settle(commanded, required, hours, failed=()):
    """Each pump that is commanded and sound proves. `failed` is in the order of the alarms."""
    for _ in range(3):
        pumps = {
            name: Eligibility(
                hours=value,
                commanded=name in commanded,
                proven=name in commanded and name not in failed,
                failed_at=failed.index(name) if name in failed else None,
            )
            for name, value in hours.items()
        }
        order = in_order(pumps, None, None)
        commanded[:] = sorted(to_command(order[:required], pumps))
    return " ".join(commanded), " ".join(order)


def test_rotation_by_hours_matches_the_guidelines_example(reference_table):
    commanded = []
    for row in reference_table("control/rotation_g36_example.csv"):
        hours = {n: float(row[f"p{n}_hours"]) for n in "123"}
        assert settle(commanded, len(row["running"].split()), hours) == (
            row["running"],
            row["order"],
        )


def test_rotation_on_faults_matches_the_guidelines_example(reference_table):
    commanded, hours = [], {"A": 1, "B": 2, "C": 3, "D": 4}
    for row in reference_table("control/rotation_g36_fault_example.csv"):
        required, failed = int(row["pumps_required"]), row["in_alarm"].split()
        settle(commanded, required, hours, failed[:-1])
        assert settle(commanded, required, hours, failed) == (row["commanded_on"], row["order"])
