"""Pump energy under each way to set the pressure, on drawn buildings with and without a bad load.

Give a first seed to draw other buildings. The reset's constants were chosen on seeds 1 to 8.
"""

import sys
import tempfile
from concurrent.futures import ProcessPoolExecutor
from statistics import mean

from harness.buildings import FAULTS, building_trial

BUILDINGS, DAYS, HEALTHY_DAYS = 10, 2, 7
METHODS = ("fixed", "track", "track with air", "ignore 2", "ignore 0")


def trial(case):
    with tempfile.TemporaryDirectory() as folder:
        return building_trial(folder, *case)


def findings(trials):
    """Count the buildings in which the bad load is named, and list the other alarms."""
    found = [{(event.subject, event.code) for event in each.alarms} for each in trials]
    named = [(each.bad, "bad_load") for each in trials]
    others = [code for alarms, bad in zip(found, named, strict=True) for _, code in alarms - {bad}]
    hits = sum(bad in alarms for alarms, bad in zip(found, named, strict=True))
    return f"named in {hits}; other alarms {sorted(others)}"


def outcome(trials, fixed):
    """Describe the energy, the comfort beside that at a fixed setpoint, and the alarms."""
    more = [a.short - b.short for a, b in zip(trials, fixed, strict=True)]
    excess = [each.excess for each in trials]
    return (
        f"{mean(excess):+.1%} on the ideal, at worst {max(excess):+.1%}; short for "
        f"{mean(more):+.2f} coil-hours a day on a fixed setpoint's, at worst {max(more):+.2f}; "
        f"{findings(trials)}"
    )


def main(first_seed):
    seeds = range(first_seed, first_seed + BUILDINGS)
    with ProcessPoolExecutor() as pool:
        for fault in FAULTS:
            results = {}
            for method in METHODS:
                trials = list(pool.map(trial, [(seed, method, fault, DAYS) for seed in seeds]))
                results[method] = trials
                print(f"{fault}, {method}: {outcome(trials, results['fixed'])}", flush=True)
        weeks = [(seed, METHODS[1 + seed % 2], "healthy", HEALTHY_DAYS) for seed in seeds]
        print(f"A healthy week, half with air: {findings(list(pool.map(trial, weeks)))}")


if __name__ == "__main__":
    main(int(sys.argv[1]) if sys.argv[1:] else 101)
