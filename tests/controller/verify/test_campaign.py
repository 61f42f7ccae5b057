import json
from collections import Counter
from datetime import UTC, datetime, timedelta
from zoneinfo import ZoneInfo

import pytest

from config.campaign import Campaign
from config.errors import InputError
from controller.store.writer import new_run
from controller.verify import from_log
from controller.verify.campaign.estimate import MeasuredPeriod, contrasts
from harness.field import campaign_trial
from harness.rig import RESET, SITE, Bench, edited, site_of, write_site

CAMPAIGN = """
[campaign]
start = 2026-07-13
period = "1 h"
settle = "15 min"
strategy.fixed.reset = false
strategy.reset = {}
"""


def schedule(names="ab", period="6 h", seed=0):
    keys = {
        "start": "2026-10-19",
        "period": period,
        "seed": seed,
        "strategy": {name: {} for name in names},
    }
    campaign = Campaign.model_validate(keys)
    start = datetime(2026, 10, 19, tzinfo=ZoneInfo("Europe/Berlin"))
    assert campaign.turn(start - timedelta(seconds=1)) is None
    moments = [
        start + timedelta(hours=hour) for hour in range(168 * len(names))
    ]  # Over a clock change.
    return [(moment.weekday(), moment.hour, campaign.turn(moment).strategy) for moment in moments]


@pytest.mark.parametrize(("names", "period"), [("ab", "24 h"), ("ab", "6 h"), ("abc", "8 h")])
def test_each_strategy_gets_each_hour_of_the_week_once(names, period):
    assert set(Counter(schedule(names, period)).values()) == {1}


def test_the_schedule_depends_on_the_seed_alone_and_is_no_plain_alternation():
    assert schedule() == schedule() != schedule(seed=1)
    order = "".join(strategy for *_, strategy in schedule()[:168:6])
    assert "aa" in order and "aaa" not in order


@pytest.mark.parametrize("period", ["24 h", "6 h"])
@pytest.mark.long
def test_the_90_percent_interval_holds_the_truth_and_finds_no_saving_between_equals(period):
    held = sum(campaign_trial(seed, 0.2, period)[0] for seed in range(200)) / 200
    claimed = sum(campaign_trial(seed, 0, period)[1].proven for seed in range(200)) / 200
    assert (0.85 <= held <= 0.95, claimed <= 0.1) == (True, True), (held, claimed)


@pytest.mark.long
def test_a_rehearsed_campaign_is_logged_and_judged_by_its_periods(pumpd, tmp_path, monkeypatch):
    site = write_site(tmp_path, SITE + RESET + 'delay = "0 s"\nperiod = "1 min"' + CAMPAIGN)
    log = tmp_path / "campaign.sqlite"
    assert pumpd("rehearse", site, "--duration", "10 h", "--out", log).code == 0
    result = json.loads(pumpd("compare", log, "--json", "--html", tmp_path / "report.html").out)
    sides, saving = result["campaign"]["strategies"], result["campaign"]["savings"]["reset"]
    assert [(side["periods"], side["hours"]) for side in sides.values()] == [(5, 3.75)] * 2
    assert saving["supported"] and 5 < saving["saved_pct"] < 60
    assert sides["fixed"]["starved_hours"] == 0
    assert "The campaign" in (tmp_path / "report.html").read_text()
    assert json.loads(pumpd("replay", log, "--json").out)["differing"] == 0
    # A tariff by the hour needs the hourly analysis, of the same periods without their settling.
    (project := tmp_path / "project.toml").write_text("[tariff]\nprice = 0\nrate = [{ price = 2 }]")
    hourly = json.loads(pumpd("compare", log, "--json", "--project", project).out)["savings"]
    assert (hourly["reporting"], hourly["alternating"]) == ("reset", True)
    assert hourly["reporting_kwh"] == pytest.approx(3.75 * sides["reset"]["mean_kw"], rel=0.01)
    assert hourly["saved_money"] == pytest.approx(2 * hourly["saved_kwh"])
    # A long log is averaged in the database, to the same totals.
    monkeypatch.setattr(from_log, "MOST_ROWS", 100)
    monkeypatch.setattr(from_log, "BLOCKS", 400)
    averaged = json.loads(pumpd("compare", log, "--json").out)
    assert averaged["rows"]["read"] < 500 < result["rows"]["read"]
    assert averaged["measured_kwh"] == pytest.approx(result["measured_kwh"], rel=1e-3)


@pytest.mark.parametrize(
    ("right", "wrong", "message"),
    [
        ('"1 h"', '"5 h"', "must divide a day"),
        ("2026-07-13", '"13/7/26"', "is no date"),
        ("strategy.reset = {}", "", "at least 2"),
        ("strategy.reset = {}", 'strategy.low.setpoint = "2 ft"', "from 25 to 150 %"),
    ],
)
def test_a_campaign_that_cannot_work_is_refused(tmp_path, right, wrong, message):
    with pytest.raises(InputError, match=message):
        site_of(tmp_path, SITE + RESET + CAMPAIGN.replace(right, wrong))


BRIEF = """
[campaign]
start = 2026-07-13
period = "10 min"
settle = "4 min"
strategy = { full = { speed = "100 %" }, slow = { speed = "70 %" } }
[simulation]
load = "80 %"
step = "2 s"
"""


def logged_campaign(pumpd, folder, *texts, minutes=80):
    """Each site runs in turn into one log."""
    start = datetime(2026, 7, 13, tzinfo=UTC).timestamp()
    for text in texts:
        bench = Bench(site_of(folder, text.replace('units = "ip"', 'cycle = "10 s"')), start=start)
        with new_run(bench.site, start, source="simulated") as log:
            for _ in range(6 * minutes):
                log.add(start + bench.run(10)["time"], bench.outcome.row)
        start += 60 * minutes
    result = json.loads(pumpd("compare", folder / "plant.sqlite", "--json").out)
    return result["campaign"], " ".join(result["notes"])


@pytest.mark.parametrize("held", [SITE, edited(setpoint=None) + 'fixed_speed = "90 %"\n'])
def test_a_saving_that_comes_from_less_flow_is_not_adjusted_away(pumpd, tmp_path, held):
    campaign, _ = logged_campaign(pumpd, tmp_path, held + BRIEF + "loop.chw.valves = false")
    saving = campaign["savings"]["slow"]
    assert saving["saved_pct"] == pytest.approx(100 * (1 - 0.7**3), abs=4)
    assert saving["adjusted_for"] == "calendar"


VALVES = [f'{{ kind = "broken_wire", target = "io.valve{n}" }}' for n in (1, 2, 3)]


@pytest.mark.parametrize(
    ("importance", "plant", "kept"),
    [
        (1, "", False),
        (0, 'points = { "io.valve3" = "100 %" }', False),
        (1, 'points = { "io.valve3" = "100 %" }', None),
        (1, f"faults = [{', '.join(VALVES)}]", None),
    ],
)
def test_comfort_is_never_called_kept_behind_stuck_or_unread_valves(
    pumpd, tmp_path, importance, plant, kept
):
    text = f'{SITE}{RESET}importance = {{ "io.valve3" = {importance} }}{BRIEF}{plant}'
    text = text.replace('scale = 0.01, unit = "%"', 'type = "f16", unit = "%"')
    campaign, _ = logged_campaign(pumpd, tmp_path, text)
    assert campaign["savings"]["slow"]["comfort_kept"] is kept


def test_time_in_hand_and_runs_of_another_setpoint_are_left_out_with_a_note(pumpd, tmp_path):
    in_hand = SITE + BRIEF + 'faults = [{ kind = "hand", target = "vfd1" }]'
    campaign, notes = logged_campaign(pumpd, tmp_path, in_hand, minutes=20)
    assert (campaign, "no whole period yet" in notes) == (None, True)
    campaign, notes = logged_campaign(
        pumpd, tmp_path, SITE + BRIEF, edited(setpoint='"25 ft"') + BRIEF, minutes=20
    )
    assert [side["periods"] for side in campaign["strategies"].values()] == [1, 1]
    assert "its earlier runs are left out" in notes


@pytest.mark.parametrize(("air", "kept"), [("13.5 °C", True), ("16 °C", None)])
def test_a_wide_open_valve_is_not_starved_while_its_air_is_good(pumpd, tmp_path, air, kept):
    point = '[device.io.points]\nair = { table = "input", address = 9, scale = 0.1, unit = "°C" }'
    load = 'loads = [{ valve = "io.valve3", temperature = "io.air", setpoint = "13 °C" }]\n#'
    text = SITE.replace("[device.io.points]", point) + RESET.replace("valves =", load) + BRIEF
    plant = f'points = {{ "io.valve3" = "100 %", "io.air" = "{air}" }}'
    assert (
        logged_campaign(pumpd, tmp_path, text + plant)[0]["savings"]["slow"]["comfort_kept"] is kept
    )


def test_a_strategy_that_has_seen_only_light_loads_is_not_extrapolated():
    campaign = Campaign.model_validate({"start": "2026-07-13", "strategy": {"a": {}, "b": {}}})
    flows = zip("abababab", (30, 5, 6, 7, 29, 12, 35, 17), strict=True)
    turns = [
        MeasuredPeriod(n, name, campaign, 8e4, 2000 + flow**3 / 9, flow, flow**2, 0.0)
        for n, (name, flow) in enumerate(flows)
    ]
    assert not contrasts(turns)["b"].adjusted
