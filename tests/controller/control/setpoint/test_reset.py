import pytest

from controller.control.setpoint.reset_rules import Rule, TrimAndRespond

REQUESTS = [1, 2, 3, 4, 6, 3, 0]


def guideline(kind="exclusive"):
    return Rule(120, 37, 370, 300, 120, 2, -10, 15, 37, kind=kind)


@pytest.mark.parametrize(
    ("rule", "expected"),
    [
        (guideline(), [110, 100, 115, 145, 182, 197, 187]),
        (guideline("additive"), [110, 100, 105, 125, 152, 157, 147]),
        (
            Rule(0.5, 0.15, 1.5, 300, 120, 2, -0.04, 0.06, 0.15),
            [0.46, 0.42, 0.48, 0.60, 0.75, 0.81, 0.77],
        ),
    ],
)
@pytest.mark.parametrize("dt", [0.1, 1, 60])
def test_the_guidelines_worked_example(rule, expected, dt):
    law = TrimAndRespond(rule)

    def wait(seconds, requests):
        return [law.update(dt, True, requests) for _ in range(round(seconds / dt))]

    law.update(0, True, 0)
    assert set(wait(300, 9)) == {rule.initial}
    periods = [wait(120, requests) for requests in REQUESTS]
    assert [period[-1] for period in periods] == pytest.approx(expected)
    assert [period[-2] for period in periods[1:]] == pytest.approx(expected[:-1])


def test_all_304_lbnl_setpoints_with_their_timing_and_holds(reference_table):
    parameters = {row["case"]: row for row in reference_table("control/tr_parameters.csv")}
    steps = reference_table("control/tr_lbnl_steps.csv")
    compared = 0
    for case in dict.fromkeys(row["case"] for row in steps):
        _, kind, *numbers = parameters[case].values()
        rule = Rule(*map(float, numbers), kind=kind)
        rows = {int(row["time_s"]): row for row in steps if row["case"] == case}
        # Buildings ticks on a global clock. Starting late puts the first step on its first tick.
        first = min(time for time, row in rows.items() if row["step_applied"] == "1")
        start = first - rule.delay - rule.period
        law, row = TrimAndRespond(rule), rows[0]
        for time in range(max(rows) + 1):
            row = rows.get(time, row)
            on = row["device_on"] == "1" and time >= start
            setpoint = law.update(1, on, float(row["requests"]), row["hold_input"] == "1")
            if time in rows and row["setpoint"]:
                assert setpoint == pytest.approx(float(row["setpoint"])), (case, time)
                compared += 1
    assert compared == 304


def test_a_stop_returns_to_the_start_and_a_new_delay():
    law = TrimAndRespond(guideline())
    assert [law.update(dt, True, 0) for dt in (0, 420)] == [120, 110]
    assert law.update(1, False, 0) == 120
    assert [law.update(dt, True, 0) for dt in (1, 419, 1)] == [120, 120, 110]
