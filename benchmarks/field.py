"""Tuned gains beside the defaults, and how often a campaign's interval holds the truth."""

import statistics
import tempfile

from harness.field import campaign_trial, tuning_trial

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
