"""Tuned gains beside the defaults, and how often campaigns' and sweeps' ranges hold the truth."""

import statistics
import tempfile

from harness.field import campaign_trial, tuning_trial
from harness.sweep_trials import CASES, QUANTITIES, rehearsed_trial, sweep_trial

SCORED = range(1000, 1300)  # The sweep's constants were chosen on seeds below 100.


def print_coverage(title, trials):
    print(title)
    for quantity in QUANTITIES:
        if found := [trial[quantity] for trial in trials if quantity in trial]:
            print(
                f"  {quantity}: given for {len(found)} of {len(trials)}, holds the truth in "
                f"{statistics.mean(float(each.holds) for each in found):.0%}; median range "
                f"±{statistics.median(each.error for each in found):.1%}, median miss "
                f"{statistics.median(abs(each.miss) for each in found):.1%}"
            )


for name, at_once in (("valves stroking", False), ("valves jumping at once", True)):
    with tempfile.TemporaryDirectory() as folder:
        ratios, swings = zip(*(tuning_trial(folder, n, at_once) for n in range(20)), strict=True)
    print(
        f"Tuned error over the defaults', {name}: median {statistics.median(ratios):.2f}, "
        f"from {min(ratios):.2f} to {max(ratios):.2f}; worst lasting swing {max(swings):.1%}"
    )
for period in ("24 h", "6 h"):
    for metered in (True, False):
        held, claimed = (
            statistics.mean(
                float(judge(campaign_trial(seed, saving, period, metered=metered)))
                for seed in range(400)
            )
            for saving, judge in ((0.2, lambda trial: trial[0]), (0, lambda trial: trial[1].proven))
        )
        print(
            f"Two weeks in periods of {period}, {'with' if metered else 'without'} flow: holds the "
            f"truth in {held:.0%}; finds a difference between equals in {claimed:.0%}"
        )
with tempfile.TemporaryDirectory() as folder:
    for name, keys in CASES.items():
        trials, times = zip(*(sweep_trial(folder, seed, **keys) for seed in SCORED), strict=True)
        print_coverage(f"Sweep, {name}, in a median of {statistics.median(times):.0f} s:", trials)
    print_coverage("Sweep, rehearsed:", [rehearsed_trial(folder, seed) for seed in SCORED[:20]])
