"""`predict` with no site. The sums are textbook ones, or done by hand."""

import json
import shlex

import pytest

from harness.rig import FT, GPM, HP

KNOWN = "--known-flow 1000gpm --known-head 100ft --known-power 50hp"


@pytest.fixture
def predict(pumpd):
    return lambda flags: pumpd("predict", *shlex.split(flags))


@pytest.mark.parametrize(
    "change",
    [
        "--known-speed 1800rpm --speed 1440rpm",
        "--known-speed 30rps --speed '24 revolutions per second'",
        "--known-speed 50Hz --speed 80%",
        "--known-speed 90% --speed 72%",
        "--flow 800gpm",
        "--known-impeller 10in --impeller 203.2mm",
        "--impeller 90% --flow 80%",
    ],
)
def test_a_fifth_less_flow_takes_half_the_power(predict, change):
    (point,) = json.loads(predict(f"{KNOWN} {change} --json").out)["points"]
    found = point["flow_lps"] / 1000 / GPM, point["head_m"] / FT, point["power_kw"] * 1000 / HP
    assert (*found, point["power_saved_pct"]) == pytest.approx((800, 64, 25.6, 48.8))


def test_results_keep_the_units_that_were_typed(predict):
    flags = "--known-flow '15 L/s' --known-head '200 kPa' --known-speed '24 rev/s' --flow '10 L/s'"
    assert "new 16 rev/s 10 L/s 88.9 kPa 29.6 % 70.4 %" in " ".join(predict(flags).out.split())
    assert "159 gpm" in predict(f"{flags} --units ip").out
    (point,) = json.loads(predict(f"{flags} --json").out)["points"]
    assert point["speed_rpm"] == pytest.approx(960) and point["power_kw"] is None


def test_more_speed_warns_of_the_motor(predict):
    assert "Warning: Power rises to 133%" in predict(f"{KNOWN} --speed 110%").out


@pytest.mark.parametrize(
    ("flags", "cause"),
    [
        ("--speed 80%", "SITE: missing"),
        (f"site.toml {KNOWN}", "takes the place of a site file"),
        (KNOWN, "nothing changes"),
        ("--known-speed 1800rpm --speed 80%", "nothing to scale"),
        (f"{KNOWN} --speed 1440rpm", "Give --known-speed in rpm"),
        (f"{KNOWN} --known-speed 60Hz --speed 1440rpm", "Give --known-speed in rpm"),
        (f"{KNOWN} --known-speed 24rpm --speed 16rps", "40 times the known speed"),
        (f"{KNOWN} --known-speed 0rpm --speed 1rpm", '--known-speed: "0rpm" is zero'),
        (f"{KNOWN} --known-impeller 10psi --impeller 9psi", "is no diameter"),
        (f"{KNOWN} --impeller 50%", "too far for the affinity laws"),
        (f"{KNOWN} --speed 80% --html a.html", "--html: needs a site file"),
    ],
)
def test_bad_input_is_explained(predict, flags, cause):
    code, _, err = predict(flags)
    assert code == 2 and cause in err
