"""Stations and faults that are drawn from a seed. `benchmarks/draws.py` runs a thousand others."""

import pytest

from harness.draws import draw
from harness.outcomes import trial


@pytest.mark.parametrize(
    "seed", [*range(8), *(pytest.param(n, marks=pytest.mark.long) for n in range(8, 60))]
)
def test_a_drawn_fault_meets_every_rule(seed):
    verdict = trial(draw(seed))
    assert verdict.misses == {}, str(verdict.draw)


@pytest.mark.parametrize(
    "seed", [*range(3), *(pytest.param(n, marks=pytest.mark.long) for n in range(3, 15))]
)
def test_a_healthy_draw_has_no_alarm_and_no_needless_start(seed):
    verdict = trial(draw(seed, healthy=True))
    assert verdict.misses == {}, str(verdict.draw)


@pytest.mark.parametrize(
    ("seed", "healthy"),
    [
        pytest.param(100616, False, id="a second pump that is still coming up needs no third"),
        pytest.param(100805, False, id="a pressure sticks just above zero"),
        pytest.param(100824, True, id="the load outgrows the stage under an override"),
    ],
)
@pytest.mark.long
def test_a_rare_draw_meets_every_rule(seed, healthy):
    assert trial(draw(seed, healthy=healthy)).misses == {}


def test_the_judge_notices_a_standby_that_is_never_tried(monkeypatch):
    monkeypatch.setattr("controller.control.pumps.trial.Trial._grounds", lambda *_: None)
    derated = draw(29)
    assert (derated.faults[0]["kind"], "short" in trial(derated).misses) == ("derate", True)
