"""What a rehearsal changes in a site."""

from controller.cli.rehearsal import hurried
from harness.rig import RESET, SITE, site_of


def test_gains_for_a_short_cycle_give_way_and_nothing_else_does(tmp_path):
    tuned = '[loop.chw.pid]\ngain = "2 %/ft"  # From tune.\nintegral_time = "3 s"\n\n'
    site = site_of(tmp_path, SITE + tuned + RESET)
    loop = hurried(site).loops["chw"]
    assert (loop.pid.gain, loop.pid.integral_time) == (None, None)
    assert loop.reset == site.loops["chw"].reset
