"""Pump energy on the buildings of `energy` while pumpd only supervises, and a campaign's truth."""

import sys
import tempfile
from concurrent.futures import ProcessPoolExecutor
from statistics import mean

from benchmarks.energy import BUILDINGS, DAYS, outcome, trial
from harness.buildings import FAULTS
from harness.supervised_campaign import campaign_trial

WAYS = {"track": "modbus", "track with air": "bacnet"}


def campaign(seed):
    with tempfile.TemporaryDirectory() as folder:
        return campaign_trial(folder, seed)


def main(first_seed):
    seeds = range(first_seed, first_seed + BUILDINGS)
    with ProcessPoolExecutor() as pool:
        for fault in FAULTS:
            fixed = list(pool.map(trial, [(n, "fixed", fault, DAYS) for n in seeds]))
            for method, over in WAYS.items():
                trials = list(pool.map(trial, [(n, method, fault, DAYS, over) for n in seeds]))
                writes = [each.writes for each in trials]
                print(
                    f"{fault}, {method}, over {over}: {outcome(trials, fixed)}; "
                    f"{mean(writes):.0f} writes, at most {max(writes):.0f}",
                    flush=True,
                )
        for found, true in pool.map(campaign, seeds):
            low, high = found["interval_pct"]
            print(
                f"14 days: {found['saved_pct']:.1f} % ({low:.1f} to {high:.1f}); true {true:.1f} %"
            )


if __name__ == "__main__":
    main(int(sys.argv[1]) if sys.argv[1:] else 101)
