import json

import pytest

from harness.plants import epanet_site
from harness.rig import FT, GPM, HP, PUMP, RESET, SITE, edited, example, write_site

BARE = """
[pump.p]
rated_speed = "1800 rpm"
design_flow = "1000 gpm"
design_head = "100 ft"
design_efficiency = "50.5 %"
[loop.l]
pumps = ["p"]
"""
STUDY_LOSSES = """part_load = [
    { load = "88 %", motor = "94 %", drive = "98 %" },
    { load = "50 %", motor = "94 %", drive = "94 %" },
    { load = "27 %", motor = "93 %", drive = "94 %" },
    { load = "14 %", motor = "87 %", drive = "88 %" },
    { load = "10.3 %", motor = "84 %", drive = "84 %" },
]
curve = ["""


@pytest.fixture
def predict(pumpd, tmp_path):
    def run(text, *flags):
        code, out, err = pumpd("predict", write_site(tmp_path, text), *flags, "--json")
        assert code == 0, err
        return json.loads(out)

    return run


def flows(*values):
    return [word for value in values for word in ("--flow", f"{value} gpm")]


def test_half_flow_with_both_floors_and_every_model(predict):
    result = predict(SITE + RESET, *flows(650))
    (point,) = result["points"]
    assert result["min_speed_rpm"] == pytest.approx({"design": 752.9, "shutoff": 689.7}, abs=0.05)
    assert (point["flow_lps"], point["head_m"]) == pytest.approx((41.0, 12.19), abs=0.01)
    assert list(point["input_kw"]) == ["cube", "speed_cube", "exponent", "min_speed", "curve"]
    assert point["efficiency_pct"]["pump"] == pytest.approx(81.3, abs=2)


@pytest.mark.parametrize(("exponent", "hp"), [(2.4, [14.4, 5.5, 1.0]), (1.5, [18.7, 10.2, 3.6])])
def test_the_studys_own_efficiencies_and_exponents(predict, exponent, hp):
    text = SITE.replace("curve = [", STUDY_LOSSES)
    points = predict(text, *flows(975, 650, 325, 162.5), "--exponent", exponent)["points"]
    kw = {name: [p["input_kw"][name] * 1000 / HP for p in points] for name in ("curve", "exponent")}
    assert kw["curve"] == pytest.approx([17.0, 9.3, 5.5, 4.5], abs=0.2)
    assert kw["exponent"][:3] == pytest.approx(hp, abs=0.1)


@pytest.mark.parametrize("speed", ["80 %", "1440 rpm"])
def test_the_affinity_laws_on_a_loop_with_no_static_head(predict, speed):
    result = predict(BARE, "--speed", speed)
    (point,) = result["points"]
    found = point["flow_lps"] / 1000 / GPM, point["head_m"] / FT, point["shaft_kw"] * 1000 / HP
    assert found == pytest.approx((800, 64, 25.6), rel=0.003)
    assert result["generic_curve"] and "generic" in result["notes"][0]
    assert result["min_speed_rpm"]["shutoff"] is None


def test_the_affinity_laws_in_si(predict):
    text = edited(BARE, rated_speed='"24 rev/s"', design_flow='"15 L/s"', design_head='"200 kPa"')
    (point,) = predict(text, "--speed", "16 rev/s")["points"]
    assert (point["flow_lps"], point["head_m"] * 9.80665) == pytest.approx((10, 88.9), rel=0.001)
    assert point["shaft_kw"] * 0.505 == pytest.approx(0.889, rel=0.001)  # L/s times kPa is W.


def test_a_trimmed_impeller_scales_as_speed_does_and_raises_the_floor(predict):
    trimmed = predict(SITE, "--impeller", "90 %", "--speed", "100 %")
    slowed = predict(SITE, "--speed", "90 %")["points"][0]
    for key in ("flow_lps", "head_m", "shaft_kw"):
        assert trimmed["points"][0][key] == pytest.approx(slowed[key])
    assert trimmed["min_speed_rpm"] == pytest.approx({"design": 836.5, "shutoff": 766.4}, abs=0.1)


def test_what_the_pump_cannot_do_is_said(predict, pumpd, tmp_path):
    beyond, idle = predict(SITE, *flows(1500), "--speed", "30 Hz")["points"]
    assert not beyond["reachable"] and beyond["speed_rpm"] is beyond["input_kw"]["curve"] is None
    assert idle["flow_lps"] == 0 < idle["shaft_kw"]
    out = pumpd("predict", tmp_path / "site.toml", *flows(1500), "--speed", "30 Hz").out
    assert "cannot reach" in out and "delivers 1300 gpm" in out and "no flow below 690 rpm" in out


def test_a_weaker_pump_in_parallel_delivers_nothing_below_the_headers_head(predict):
    def pump(name, shutoff, head):
        return (
            f'[pump.{name}]\nrated_speed = "1500 rpm"\ndesign_flow = "10 L/s"\n'
            f'design_head = "{head} m"\nshutoff_head = "{shutoff} m"\ndesign_efficiency = "70 %"\n'
        )

    def flow_against(lift):
        loop = f'[loop.l]\npumps = ["a", "b"]\nstatic_head = "{lift} m"\ndesign_head = "{lift} m"\n'
        text = pump("a", 40, 30) + pump("b", 25, 15) + loop + 'min_speed_basis = "design"'
        return predict(text, "--speed", "100 %")["points"][0]["flow_lps"]

    assert flow_against(30) == pytest.approx(10, rel=0.002)
    assert flow_against(15) == pytest.approx(10 * 2.5**0.5 + 10, rel=0.002)


def test_epanets_operating_points(predict, reference_table):
    for row in reference_table("pumps/epanet_operating_points.csv"):
        (point,) = predict(epanet_site(row), "--speed", f"{100 * float(row['speed_ratio'])} %")[
            "points"
        ]
        assert point["flow_lps"] == pytest.approx(float(row["flow_lps"]), rel=0.002), row


ROWS = "0,83.4,\n177,83.3,30\n354,83.2,50\n703,81.9,72\n1037,79.2,83.5\n1300,70,86.9\n"
WITH_FILE = SITE.replace(PUMP[PUMP.index("curve") :], 'curve = "p1.csv"\n')


@pytest.mark.parametrize(
    "content",
    [
        "flow (gpm),head (ft),efficiency (%)\n" + ROWS,
        "\ufeffPump 1\n\nflow_gpm,head_ft,eff_pct\n" + ROWS,
        ("Q,H,Eta\ngpm,ft,%\n" + ROWS).replace(",", ";").replace(".", ","),
    ],
)
def test_a_curve_from_a_csv_file(predict, tmp_path, content):
    (tmp_path / "p1.csv").write_text(content, encoding="utf-8")
    assert predict(WITH_FILE) == predict(SITE)


def test_a_curve_file_with_no_unit_is_refused(pumpd, tmp_path):
    (tmp_path / "p1.csv").write_text("flow,head (ft),efficiency (%)\n" + ROWS)
    code, _, err = pumpd("predict", write_site(tmp_path, WITH_FILE))
    assert code == 2 and 'pump.p1.curve: p1.csv: "flow" has no unit' in err


BY_POWER = BARE.replace('design_efficiency = "50.5 %"', 'design_power = "50 hp"')


def test_a_design_point_given_by_its_power(predict):
    result = predict(BY_POWER, "--speed", "24 rps")
    assert result["points"][0]["shaft_kw"] * 1000 / HP == pytest.approx(25.6, rel=0.001)
    assert "taken at the shaft: the pump is then 50.6% efficient" in result["notes"][-1]


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        (edited(BY_POWER, design_power=None), "design_efficiency: missing"),
        (edited(BY_POWER, design_power='"20 hp"'), "design_power: the water gains 18.9 kW"),
        (edited(BY_POWER, design_power='"50 hp"\ndesign_efficiency = "50 %"'), "Remove one"),
        (edited(BY_POWER, design_power='"50 gpm"'), "is a flow, not a power"),
    ],
)
def test_a_design_power_that_cannot_be_is_refused(pumpd, tmp_path, text, cause):
    code, _, err = pumpd("predict", write_site(tmp_path, text))
    assert code == 2 and cause in err and err.count("pump.p.") == 1


def test_savings_are_those_of_the_utility_tables(predict):
    speeds = [word for n in (90, 80, 70, 60, 50) for word in ("--speed", f"{n} %")]
    saved = [point["saved_pct"] for point in predict(BARE, *speeds)["points"]]
    assert [s["cube"] for s in saved] == pytest.approx([27, 49, 66, 78, 87], abs=0.51)
    assert all(s["curve"] < s["cube"] for s in saved)


def test_a_saving_against_a_setpoint_and_by_a_trim(predict):
    (half,) = predict(SITE.replace("curve = [", STUDY_LOSSES), *flows(650))["points"]
    assert half["saved_pct"]["curve"] == pytest.approx(100 * (1 - 9.3 / 28.8), abs=1)
    (trim,) = predict(BARE, "--impeller", "90 %", "--speed", "100 %")["points"]
    assert 22 < trim["saved_pct"]["curve"] < 27.1  # 1 - 0.9 cubed, less the fixed losses.


NPSH = BARE.replace(
    "[loop",
    """curve = [
    { flow = "0 gpm", head = "125 ft" },
    { flow = "600 gpm", head = "116 ft", npsh_required = "8 ft" },
    { flow = "1000 gpm", head = "100 ft", npsh_required = "15 ft" },
]
[loop""",
)


def test_npsh_required_goes_with_the_square_of_speed_and_is_each_pumps_own(predict):
    twin = NPSH[: NPSH.index("[loop")].replace("pump.p", "pump.q")
    for text in (NPSH, twin + edited(NPSH, pumps='["p", "q"]')):
        (point,) = predict(text, "--speed", "80 %")["points"]
        assert point["npsh_required_m"] / FT == pytest.approx(0.64 * 15, rel=0.002)


@pytest.mark.parametrize(
    ("loop", "flow"), [('design_head = "60 ft"', 1000), ('setpoint = "90 ft"', 200)]
)
def test_npsh_required_is_not_guessed_outside_its_rows(predict, loop, flow):
    (point,) = predict(NPSH + loop, *flows(flow))["points"]
    assert point["reachable"] and point["npsh_required_m"] is None


def test_an_overloaded_motor_is_warned_of(predict, pumpd, tmp_path):
    text = edited(BY_POWER, design_power='"50 hp"\nmotor_rating = "40 hp"')
    result = predict(text, "--speed", "100 %", "--speed", "92 %", "--speed", "80 %")
    loads = [point["motor_load_pct"] for point in result["points"]]
    assert loads == pytest.approx([125, 125 * 0.92**3, 64], rel=0.001)
    assert [point["overloaded"] for point in result["points"]] == [True, True, False]
    power, torque = result["warnings"]
    assert "125% of the 29.8 kW rating" in power and "106% of rated torque" in torque
    assert f"Warning: {power}" in pumpd("predict", tmp_path / "site.toml").out


def test_an_unknown_motor_gets_a_doubt_and_no_figure(predict):
    result = predict(BARE, "--speed", "100 %", "--speed", "110 %")
    assert {(p["motor_load_pct"], p["overloaded"]) for p in result["points"]} == {(None, None)}
    (warning,) = result["warnings"]
    assert "may overload" in warning and "motor_rating" in warning


def test_the_advice_fits_the_loop(predict):
    held, friction = (
        predict(SITE.replace("curve = [", STUDY_LOSSES))["advice"],
        predict(BARE)["advice"],
    )
    gaps = {name: held["others"][name]["half_flow_gap_pct"] for name in ("cube", "min_speed")}
    # The study's 3.6 and 16.3 hp, against its 9.3 hp.
    assert gaps == pytest.approx({"cube": -61, "min_speed": 75}, abs=4)
    assert held["model"] == "curve" and "43% of its design head" in held["others"]["cube"]["reason"]
    assert "generic" in friction["reason"] and "generic" not in held["reason"]
    assert "holds at the shaft" in friction["others"]["cube"]["reason"]
    assert "expect less power" in predict(SITE + RESET)["advice"]["reason"]


def test_no_model_is_advised_for_pumps_on_starters(pumpd, tmp_path):
    site = example(tmp_path, "primary-secondary").path
    advice = json.loads(pumpd("predict", site, "--loop", "primary", "--json").out)["advice"]
    assert advice["model"] is None and "pumpd options" in advice["reason"]
