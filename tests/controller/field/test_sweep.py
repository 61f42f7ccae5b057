import json
import math
import re

import pytest

from controller.field.calibration import survey
from controller.field.sweep import SweepPoint
from harness.rig import FT, RESET, SITE, STEADY, edited, site_of, write_site

WORN = 'pump.p1.wear = "10 %"\n'


def swept(pumpd, folder, text, *flags):
    code, out, err = pumpd("sweep", write_site(folder, text), "--json", *(flags or ["--rehearse"]))
    assert code == 0, err
    return json.loads(out)


@pytest.mark.parametrize("valves", ["true", "false"])
def test_a_sweep_finds_10_percent_of_wear_and_the_true_no_flow_speed(pumpd, tmp_path, valves):
    found = swept(pumpd, tmp_path, SITE + STEADY + WORN + f"loop.chw.valves = {valves}")
    assert found["pumps"]["p1"]["head_pct"]["measured"] == pytest.approx(90, abs=0.5)
    speeds = found["no_flow_speed_pct"]
    assert speeds["measured"] == pytest.approx(100 * math.sqrt(30 / (0.9 * 83.4)), rel=0.01)
    assert speeds["configured"] == pytest.approx(100 * math.sqrt(30 / 83.4))
    assert max(point["pressure_kpa"] for point in found["points"]) < 2 * 89.7


def test_it_finds_a_lift_that_the_site_file_has_wrong(pumpd, tmp_path):
    text = edited(pressure=None, setpoint=None) + 'fixed_speed = "80 %"\nstatic_head = "15 ft"'
    found = swept(
        pumpd,
        tmp_path,
        text + STEADY + 'loop.chw.static_head = "20 ft"',
        "--rehearse",
        "--lowest",
        "60 %",
    )
    assert found["static_head_m"]["measured"] == pytest.approx(20 * FT, abs=0.15)
    assert found["design_loss_m"]["measured"] == pytest.approx(55 * FT, rel=0.02)


def test_it_says_what_it_cannot_find(pumpd, tmp_path):
    found = swept(pumpd, tmp_path, SITE.replace('head = "io.head"\n', "") + STEADY)
    assert found["static_head_m"]["measured"] is found["no_flow_speed_pct"]["measured"] is None
    assert found["lines"] == [] and "without a head point" in found["unknown"][0]


def test_an_ordinary_log_gives_a_calibration_that_is_used_only_when_added(
    pumpd, tmp_path, long_cycle
):
    site = write_site(tmp_path, SITE + RESET + "[simulation]\n" + WORN)
    assert pumpd("rehearse", site, "--duration", "14 h", "--out", tmp_path / "day.sqlite").code == 0
    found = swept(pumpd, tmp_path, site.read_text(), "--log", tmp_path / "day.sqlite")
    assert found["static_head_m"]["measured"] == pytest.approx(0, abs=0.1)
    assert found["design_loss_m"]["measured"] == pytest.approx(40 * FT, rel=0.02)
    assert "Measured" in pumpd("sweep", site, "--log", tmp_path / "day.sqlite").out
    assert "Calibrated" not in pumpd("check", site).out
    calibrated = site_of(tmp_path, SITE + "\n".join(found["lines"]))
    assert calibrated.shutoff_head(calibrated.loops["chw"]) == pytest.approx(
        0.9 * 83.4 * FT, rel=0.005
    )
    assert "Calibrated: head at 90" in pumpd("check", site).out
    (point,) = json.loads(pumpd("predict", site, "--flow", "650 gpm", "--json").out)["points"]
    assert point["speed_rpm"] == pytest.approx(810 / math.sqrt(0.9), rel=0.012)


@pytest.mark.parametrize(("true", "advice"), [(15, []), (25, [25]), (10, [10])])
def test_its_advice_on_the_static_head_allows_for_the_inlet(pumpd, tmp_path, true, advice):
    text = edited(pressure=None, setpoint=None)
    text += f'fixed_speed = "80 %"\nstatic_head = "15 ft"\ninlet_head = "10 ft"{STEADY}'
    flags = "--rehearse", "--lowest", "60 %", "--steps", "4"
    found = swept(pumpd, tmp_path, f'{text}loop.chw.static_head = "{true} ft"', *flags)
    lifts = re.findall(r'static_head = "([\d.]+) ft"', "".join(found["lines"]))
    assert list(map(float, lifts)) == pytest.approx(advice, abs=0.7)


def test_a_head_at_zero_flow_is_a_lift_in_a_sweep_but_may_be_a_setpoint_in_a_log(tmp_path):
    site = site_of(tmp_path, edited(pressure='"io.head"'))
    heads = {flow: 6 + 2000 * flow**2 for flow in (0.03, 0.045, 0.06, 0.075)}
    points = [
        SweepPoint({"p1": 0.8}, h * site.weight, flow, h, math.nan) for flow, h in heads.items()
    ]
    assert survey(site, "chw", points).static_head.value == pytest.approx(6)
    assert survey(site, "chw", points, logged=True).static_head is None
