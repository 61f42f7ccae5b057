"""How often a saving is claimed when there is none, and found when there is one.

The real logs need PUMPD_REFERENCE_DATA.
"""

import os

import numpy as np

from controller.verify.savings import uncertainty
from harness import splits
from harness.campaigns import coverage
from harness.retrofits import alternating

MOST_FALSE = 0.1
DRIFTS = 0.011, 0.014, uncertainty.USUAL_DRIFT, 0.02, 0.023


def outcomes(cuts):
    """For each cut: a false claim, a saving found with 10 % off, and zero in the interval."""
    results = (splits.verdicts(before, after) for _, before, after in cuts)
    return np.array(
        [
            (
                not same.doubts,
                not less.doubts and less.saved.value > 0,
                not same.saved.excludes_zero,
            )
            for same, less in results
        ]
    )


def show(name, table):
    false, found, held = table.mean(axis=0)
    print(
        f"{name}: {len(table)} splits, {false:.0%} false, {found:.0%} found, {held:.0%} hold zero"
    )


def real_logs(folder):
    cuts = {name: list(splits.splits(splits.read(folder, name))) for name in splits.LOGS}
    usual, tables = uncertainty.USUAL_DRIFT, {}
    for uncertainty.USUAL_DRIFT in DRIFTS:
        tables[uncertainty.USUAL_DRIFT] = {name: outcomes(own) for name, own in cuts.items()}
    uncertainty.USUAL_DRIFT = usual
    for name, table in tables[usual].items():
        show(name, table)
    show("All", np.vstack(list(tables[usual].values())))

    def false_without(drift, left_out):
        return np.vstack([t for name, t in tables[drift].items() if name != left_out])[:, 0].mean()

    # Each series is scored with the least drift that keeps the others' false claims down.
    chosen = {
        name: next((d for d in DRIFTS if false_without(d, name) <= MOST_FALSE), DRIFTS[-1])
        for name in cuts
    }
    unseen = np.vstack([tables[drift][name] for name, drift in chosen.items()])
    show(
        f"With the others' drift ({min(chosen.values())} to {max(chosen.values())})",
        unseen,
    )


if folder := os.environ.get("PUMPD_REFERENCE_DATA"):
    real_logs(folder)
for days in (14, 28):
    (found, by_t_test), (false, _) = (
        np.mean([alternating(seed, saving, days) for seed in range(400)], axis=0)
        for saving in (0.02, 0.0)
    )
    print(
        f"Alternating for {days} days: 2 % is found in {found:.0%}, "
        f"by a paired t-test in {by_t_test:.0%}; {false:.0%} false"
    )
shares = ", ".join(f"{coverage(rho):.0%} at {rho}" for rho in (0, 0.9, 0.99))
print(f"A week a side: the 90 % interval holds the truth in {shares}")
