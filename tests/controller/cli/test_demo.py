import csv
import io
import json
import re

import pytest


@pytest.mark.long
def test_the_demo_saves_energy_and_leaves_a_site_and_a_log_to_explore(pumpd, tmp_path, long_cycle):
    code, out, err = pumpd("demo", "--out", tmp_path)
    assert code == 0
    assert "12:00" in err and "p1:" not in err and "chw:" not in err
    fixed, reset = (float(re.search(rf"(?m)^{n} +([\d.]+)", out)[1]) for n in ("fixed", "reset"))
    assert 0.6 * fixed < reset < 0.9 * fixed
    code, checked, _ = pumpd("check", tmp_path / "site.toml")
    assert (code, "keeps the neediest valve" in checked) == (0, True)

    result = json.loads(pumpd("compare", tmp_path / "plant.sqlite", "--json").out)
    models = result["models"]
    assert {"cube", "speed_cube", "exponent", "min_speed", "curve"} <= set(models)
    assert abs(models["curve"]["nmbe_pct"]) < 6
    # The cube law fails at a fixed setpoint. A reset brings the pump closer to it.
    held = json.loads(pumpd("compare", tmp_path / "plant.sqlite", "--run", "fixed", "--json").out)
    assert abs(held["models"]["curve"]["nmbe_pct"]) < 6 < 15 < held["models"]["cube"]["nmbe_pct"]
    # The meter's own counter, which the simulator integrates apart from the log.
    rows = csv.DictReader(io.StringIO(pumpd("export", tmp_path / "plant.sqlite").out))
    counters = {row["run"]: float(row["meter1.energy_kwh"]) for row in rows}
    assert result["measured_kwh"] == pytest.approx(sum(counters.values()), rel=0.002)
    assert counters == pytest.approx({"fixed": fixed, "reset": reset}, abs=1)


def test_a_live_demo_runs_again_in_its_folder_but_spares_an_edited_site(pumpd, tmp_path):
    for _ in range(2):
        assert pumpd("demo", "--live", "--duration", "10 ms", "--out", tmp_path).code == 0
    assert len(pumpd("export", tmp_path / "plant.sqlite").out.splitlines()) == 2
    (tmp_path / "site.toml").write_text("# Mine")
    code, _, err = pumpd("demo", "--out", tmp_path)
    assert code == 2 and "--out" in err
    assert (tmp_path / "site.toml").read_text() == "# Mine"


@pytest.mark.parametrize(
    "name", ["parallel", "cooling-tower", "primary-secondary", "field-campaign"]
)
@pytest.mark.long
def test_each_example_runs_and_is_compared(pumpd, tmp_path, name, monkeypatch):
    hours = 6 if name == "cooling-tower" else 1  # Its schedule begins at five.
    monkeypatch.setattr("controller.cli.demo_runs._DAY", hours * 3600)
    code, out, err = pumpd("demo", "--site", name, "--out", tmp_path)
    assert (code, "fitted" in out) == (0, True), err
    assert ("by efficiency" in out) == (name == "parallel")
    assert "Watched" in pumpd("check", tmp_path / "site.toml").out


@pytest.mark.long
def test_the_building_names_its_bad_coil_in_an_alarm_and_in_the_report(
    pumpd, tmp_path, long_cycle, monkeypatch
):
    monkeypatch.setattr("controller.cli.demo_runs._DAY", 9 * 3600)
    code, _, err = pumpd("demo", "--site", "building", "--out", tmp_path)
    assert (code, "bas.valve7: stays wide open" in err) == (0, True), err
    assert "Which loads set the pressure" in (tmp_path / "report.html").read_text()

    log = tmp_path / "plant.sqlite"
    loads = json.loads(pumpd("compare", log, "--json").out)["loads"]
    rows = csv.DictReader(io.StringIO(pumpd("export", log).out))
    rows = [row for row in rows if row["run"] == "reset" and row["chw.governing"]]
    for load in loads:
        led = sum(row["chw.governing"] == (load["point"] or "minimum") for row in rows)
        aside = sum(row["chw.set_aside"] == load["point"] for row in rows)
        shares = load["governing_pct"], load["set_aside_pct"]
        assert shares == pytest.approx((100 * led / len(rows), 100 * aside / len(rows)), abs=0.5)
    assert [load["point"] for load in loads if load["set_aside_pct"]] == ["bas.valve7"]
