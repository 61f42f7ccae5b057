"""Faults that real exports have. Each gives the right rows, or a message that names the cause."""

import io
import json
import zipfile
from datetime import datetime, timedelta

import numpy as np
import pytest

from config.errors import InputError
from controller.verify.choices import Choices
from controller.verify.models.comparison import compare
from controller.verify.sources import observe
from tests.controller.verify.test_layouts import workbook
from tests.controller.verify.test_several_points import hourly, observed
from tests.controller.verify.trend import HEADER, ROWS, assert_clean, lines, read, text, trend

CASES = [
    "shared_flow_staging", "repeated_power_flag", "total_kw_staged", "coarse_counter",
    "cycling_energy", "excel_swapped_dates", "wind_speed", "wind_speed_as_advised",
    "negative_speed", "dead_speed", "hand_form", "space_decimal", "historian_datavalue",
    "zip_times_differ", "side_sheet", "siemens_long_legend", "pasted_header", "lab_no_time",
    "mass_flow", "twin_headings",
]  # fmt: skip
KW = [row.kw for row in ROWS]


@pytest.mark.parametrize("name", CASES)
def test_the_reference_faults_give_their_known_result(pumpd, reference, monkeypatch, name):
    folder = reference / "trend-faults"
    case = json.loads((folder / "expected.json").read_text())[name]
    seen = []
    monkeypatch.setattr(
        "controller.verify.sources.observe", lambda *given: seen.append(observe(*given)) or seen[0]
    )
    code, out, err = pumpd("compare", *(folder / f for f in case["files"]), *case["args"], "--json")
    assert code == 0, err
    result, rows, right = json.loads(out), seen[0], case["right"]
    found = {
        "rows_used": result["rows"]["used"],
        "rows_read": result["rows"]["read"],
        "mean_kw": result["mean_kw"],
        "total_kwh": rows.kwh(np.nan_to_num(rows.power)),
        "running_hours": compare(rows).rows.weight.sum() / 3600,
        "gaps": len(rows.on_gaps()),
    }
    for key in right.keys() & found.keys():
        assert found[key] == pytest.approx(right[key], rel=0.002), key
    if "first" in right:
        ends = [f"{datetime.fromtimestamp(t, rows.zone):%F %R}" for t in rows.time[[0, -1]]]
        assert ends == [right["first"], right["last"]]
    if limit := right.get("fitted_cv_rmse_pct_below"):
        assert result["models"]["fitted"]["cv_rmse_pct"] < limit
    if name == "dead_speed":
        assert any('"Rpm" is empty or 0 in every row' in note for note in result["notes"])
    if name == "shared_flow_staging":
        assert (rows.other_names, rows.other_flows) == (["P2 power (kW)"], 0)


@pytest.mark.parametrize(
    ("file", "power", "speed", "flow"),
    [
        ("chiller_plant_2024-03", "kW_CHP", "Hz_ CHP", "GPM"),
        ("wastewater_station_2024-11", "efficiency 2.2", "Pump frequency 2.2", "Pump flow 2.2"),
    ],
)
def test_a_real_pumps_power_brings_its_speed_and_flow(reference, file, power, speed, flow):
    rows = observe([reference / f"field/{file}.csv"], Choices({"power": power}))
    assert (rows.columns["speed"][0], rows.columns["flow"][0]) == (speed, flow)


def beside(heading, cells):
    return text("{t},{hz},{gpm},{kw}," + cells, header=f"{HEADER},{heading}")


def pasted(header, pattern="{t},{hz},{gpm},{kw},7"):
    return text("{t},{hz},{gpm},{kw},7", ROWS[:99], HEADER + ",Tons") + text(
        pattern, ROWS[99:], header
    )


def legend(points):
    names = ["P1.HZ", "P1.GPM", "P1.KW", *(f"VAV{n}.TEMP" for n in range(3, points))]
    return "".join(f'"Point_{n}:","{name}","","1 hour"\n' for n, name in enumerate(names)) + text(
        "{t:%Y/%m/%d,%H:%M:%S},{hz},{gpm},{kw}" + ",70" * (points - 3),
        ROWS[:8],
        "<>Date,Time," + ",".join(f"Point_{n}" for n in range(points)),
    )


def historian(header):
    points = {"P1_speed_Hz": "{hz}", "main_flow_gpm": "{gpm}", "P1_kW": "{kw}"}
    return {
        f"{tag}.csv": text(f"{tag},{{t}},{{n}},{v}", header=header) for tag, v in points.items()
    }


def loosely_zipped():
    data = bytearray(workbook(Data=[HEADER.split(","), *ROWS])["trend.xlsx"])
    for entry in zipfile.ZipFile(io.BytesIO(data)).infolist():
        data[entry.header_offset + 10] ^= 1
    return {"trend.xlsx": bytes(data)}


FAULTS = {
    "wind beside the pump": beside("Wind Speed (m/s),WindSpd", "3,4"),
    "a fan beside the pump": beside("Tower fan speed (Hz),Air flow (cfm)", "3,4"),
    "a chiller beside the pump": beside("Chiller (kW)", "300").replace("power", "CHWP1"),
    "in reverse throughout": text("{t},-{hz},{gpm},{kw}"),
    "a trailing minus": text("{t},{hz}-,{gpm},{kw}"),
    "a row that numbers the columns": text(header=HEADER + "\n(1),(2),(3),(4)"),
    "spaces for every point": text().replace(".", " "),
    "a mass flow": text("{t},{hz},{m3h},{kw}", header=HEADER.replace("gpm", "t/h")),
    "a mass flow in a row of units": text(
        "{t},{hz},{m3h},{kw}", header="time,speed,flow,power\n,Hz,t/h,kW"
    ),
    "a pasted header with holes": pasted(",,flow (gpm),power.Trend - Present Value (kW),"),
    "a pasted header in another order": pasted(
        "time,,power (kW),flow (gpm),speed (Hz)", "{t},7,{kw},{gpm},{hz}"
    ),
    "a pasted header with a new column": text(rows=ROWS[:99])
    + text("{t},{hz},{gpm},{kw},5", ROWS[99:], HEADER + ",Tons"),
    "things that are no pump's": beside("Cooling load (kW),Flow switch,Line freq (Hz)", "90,1,60"),
    "a historian's value": historian("Tag,Time,RowVersion,TagValue"),
    "a historian's result": historian("PointName,Time,Id,Result"),
    "a loose zip": loosely_zipped(),
    "sheets of other things": workbook(
        Notes=[["Date", "Cost"], ["to be agreed", 5], ["next week", 6]],
        Data=[HEADER.split(","), *ROWS],
        Curve=[["flow (gpm)", "power (kW)"], [0, 80], [500, 70, 3], [900, 50]],
    ),
}


@pytest.mark.parametrize("fault", FAULTS)
def test_each_fault_gives_the_clean_rows(tmp_path, fault):
    assert_clean(read(tmp_path, FAULTS[fault]))


@pytest.mark.parametrize("points", [30, 700])
def test_a_legend_may_be_longer_than_the_data(tmp_path, points):
    assert_clean(read(tmp_path, legend(points)), ROWS[:8])


def test_a_faulty_sheet_of_the_trend_itself_is_refused(tmp_path):
    names = HEADER.split(",")
    book = workbook(A=[names, *ROWS[:99]], B=[names, *ROWS[99:-1], [*ROWS[-1], 5]])
    with pytest.raises(InputError, match="more cells"):
        read(tmp_path, book)


@pytest.mark.parametrize(("start", "days"), [("2026-03-05", 30), ("2026-03-02", 6)])
def test_dates_that_excel_swapped_are_swapped_back(tmp_path, start, days):
    def as_opened(t):
        return t.replace(month=t.day, day=t.month) if t.day <= 12 else f"{t:%d/%m/%Y %H:%M}"

    rows = trend(datetime.fromisoformat(start), 4 * days, 360)
    book = workbook(Data=[HEADER.split(","), *([as_opened(r.t), *r[1:]] for r in rows)])
    assert_clean(found := read(tmp_path, book), rows)
    assert "swapped back" in found.notes[-1]


def test_true_dates_beside_text_are_left_alone(tmp_path):
    rows = trend(datetime.fromisoformat("2026-03-05"), 60, 360)
    cells = ([r.t if r.t.day <= 12 else f"{r.t:%d/%m/%Y %H:%M}", *r[1:]] for r in rows)
    assert_clean(read(tmp_path, workbook(Data=[HEADER.split(","), *cells])), rows)


@pytest.mark.parametrize("filler", ["", "power (kW)", "not read"])
@pytest.mark.parametrize("mark", ".:")
def test_a_form_may_start_with_rows_that_were_not_filled_in(tmp_path, filler, mark):
    body = [f"{n % 24}{mark}00,,{filler}" for n in range(9)]
    body += [f"{n % 24}{mark}00,{row.gpm},{row.kw}" for n, row in enumerate(ROWS, 9)]
    rows = read(tmp_path, "\n".join(["Log sheet,,", "hour,flow (gpm),power (kW)", *body]))
    assert rows.power / 1000 == pytest.approx(KW) and rows.flow is not None


def test_a_space_that_could_be_either_mark_is_asked_about(tmp_path):
    content = text("{t};{w:_}", header="time;power (kW)").replace("_", " ")
    with pytest.raises(InputError, match="--decimal space"):
        read(tmp_path, content)
    assert read(tmp_path, content, decimal=" ").power / 1000 == pytest.approx(KW)
    assert read(tmp_path, content, decimal=".").power / 1e6 == pytest.approx(KW)
    assert read(tmp_path, content.replace("kW", "W")).power / 1000 == pytest.approx(KW)


@pytest.mark.parametrize("named", [{}, {"speed": "speed"}])
@pytest.mark.parametrize(("cell", "count"), [("", 96), (0, 96), ("", 192), ("No Data", 192)])
def test_a_dead_speed_is_done_without(tmp_path, cell, count, named):
    spoilt = [row._replace(hz=cell) if n < count else row for n, row in enumerate(ROWS)]
    rows = read(tmp_path, text(rows=spoilt), columns=named)
    assert rows.speed is None and len(rows) == 192 and "not used as speed" in rows.notes[0]


def test_a_wind_speed_is_refused_even_by_name(tmp_path):
    with pytest.raises(InputError, match="mph, which is no pump speed"):
        read(tmp_path, beside("Wind (mph)", "3"), columns={"speed": "Wind"}, units={"speed": "Hz"})


def test_a_pump_never_gets_another_pumps_speed(tmp_path):
    header = "time,P1 speed (Hz),header flow (gpm),P10 power (kW),P1 power (kW)"
    content = text("{t},{hz},{gpm},3,{kw}", header=header)
    assert_clean(read(tmp_path, content, columns={"power": "P1"}))
    assert read(tmp_path, content, columns={"power": "P10"}).speed is None


def test_a_count_of_pumps_is_used_only_with_their_total_power(tmp_path):
    counts = [1 + n // 12 % 2 for n in range(192)]
    speeds, total = [row.hz for row in ROWS], np.multiply(KW, counts)
    header = "speed (Hz),power (kW),No. of pumps"
    assert list(observed(tmp_path, hourly(header, speeds, total, counts)).pumps) == counts
    assert observed(tmp_path, hourly(header, speeds, KW, counts)).running is None
    alone = observed(tmp_path, hourly("speed (Hz),power (kW)", speeds, total))
    assert "separate levels" in compare(alone).rows.notes[-1]


COUNTS = [5000 + 10 * n for n in range(101)]


@pytest.mark.parametrize(
    "content",
    [
        "\n".join(np.delete(hourly("kWh", COUNTS).split("\n"), range(30, 60))),
        hourly("kWh", ["" if 30 < n < 40 else v for n, v in enumerate(COUNTS)]),
        hourly("kWh", [0 if 30 < n < 40 else v for n, v in enumerate(COUNTS)]),
        hourly("kWh", [COUNTS[30] if 30 < n < 70 else v for n, v in enumerate(COUNTS)]),
        hourly("kWh", [v % 5500 for v in COUNTS]),
        hourly("kWh", [v % 240 for v in COUNTS]),
        hourly("kWh", [0, 0, *COUNTS, 0, 0]),
        "time,kWh\n"
        + "".join(f"{ROWS[0].t + timedelta(hours=n**2)},{n**2 * 10}\n" for n in range(11)),
    ],
    ids=["gap", "blanks", "dropout", "freeze", "rollover", "daily reset", "zero ends", "irregular"],
)
def test_a_counter_loses_no_energy(tmp_path, content):
    rows = observed(tmp_path, content)
    assert rows.kwh(np.nan_to_num(rows.power)) == pytest.approx(1000)


@pytest.mark.parametrize("minutes", [5, 15, 60])
def test_a_coarse_counter_keeps_its_running_hours(tmp_path, minutes):
    hours = np.arange(0, 14 * 1440 + 1, minutes) / 60
    counts = (2.8 * (hours // 24 * 10 + np.clip(hours % 24 - 7, 0, 10))).astype(int)
    body = (f"{ROWS[0].t + timedelta(hours=h)},{c}" for h, c in zip(hours, counts, strict=True))
    rows = observed(tmp_path, "\n".join(["time,kWh", *body]))
    assert rows.kwh(np.nan_to_num(rows.power)) == pytest.approx(counts[-1])
    assert compare(rows).rows.weight.sum() / 3600 == pytest.approx(140, rel=0.04)


def test_times_can_be_done_without(tmp_path):
    content = "\n".join(lines("2026-07-14,{hz},{gpm},{kw}"))
    assert read(tmp_path, content, time="none").power / 1000 == pytest.approx(KW)
