"""What a rehearsal changes in a site."""

import tomllib

import pytest

from controller.cli.rehearsal import hurried
from harness.manual import toml_of
from harness.rig import RESET, SITE, STEADY, site_of

TUNED = '[loop.chw.pid]\ngain = "2 %/ft"  # From tune.\nintegral_time = "3 s"\n\n'
LAYOUTS = {
    "in order": SITE + TUNED + RESET,
    "added at the end": SITE + RESET + STEADY + TUNED,
    "inline": toml_of(tomllib.loads(SITE + TUNED + RESET)),
    "dotted": SITE.replace(
        "[loop.chw]", '[loop.chw]\npid.gain = "2 %/ft"\npid.integral_time = "3 s"'
    )
    + RESET,
}


@pytest.mark.parametrize("layout", LAYOUTS)
def test_the_cycle_changes_and_gains_for_the_old_one_give_way(tmp_path, layout):
    site = site_of(tmp_path, LAYOUTS[layout])
    fast = hurried(site)
    loop = fast.loops["chw"]
    assert (fast.settings.cycle, loop.pid.gain, loop.pid.integral_time) == (20, None, None)
    assert (loop.reset, fast.settings.mode) == (site.loops["chw"].reset, "control")
