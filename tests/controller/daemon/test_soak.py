import pytest

from harness.gateway import late_replies
from harness.soak import soak


@pytest.mark.long
def test_half_an_hour_of_random_faults_gives_no_wrong_value_reference_gap_or_stop(tmp_path):
    counts = soak(tmp_path, 1800, seed=1, between=70)
    failures = ("wrong values", "outside limits", "missing rows", "gaps", "healthy pumps stopped")
    assert {name: counts[name] for name in failures} == dict.fromkeys(failures, 0)
    assert counts["faults"] > 18
    assert counts["in control"] > counts["cycles"] / 2


def test_late_replies_behind_a_gateway_give_no_wrong_value(tmp_path):
    counts = late_replies(tmp_path, 1500, seed=1, tries=4)
    assert (counts["wrong values"], counts["right values"] > 5000) == (0, True), counts
