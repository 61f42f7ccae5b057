"""Pump energy on the buildings of `energy` while pumpd only supervises, and a campaign's truth."""

import sys
import tempfile
from concurrent.futures import ProcessPoolExecutor
from statistics import mean

from benchmarks.energy import BUILDINGS, DAYS, findings
from harness.buildings import FAULTS, building_trial
from harness.supervised_campaign import campaign_trial

WAYS = {"track": "modbus", "track with air": "bacnet"}
CAMPAIGNS = 4


def trial(case):
    with tempfile.TemporaryDirectory() as folder:
        return building_trial(folder, *case)


def campaign(seed):
    with tempfile.TemporaryDirectory() as folder:
        return campaign_trial(folder, seed)


def main(first_seed):
    seeds = range(first_seed, first_seed + BUILDINGS)
    with ProcessPoolExecutor() as pool:
        for fault in FAULTS:
            for method, over in WAYS.items():
                trials = list(pool.map(trial, [(n, method, fault, DAYS, over) for n in seeds]))
                excess, writes = [each.excess for each in trials], [each.writes for each in trials]
                print(
                    f"{fault}, {method}, over {over}: {mean(excess):+.1%} on the ideal, at worst "
                    f"{max(excess):+.1%}; short for {mean(each.short for each in trials):.2f} "
                    f"coil-hours a day; {mean(writes):.0f} writes, at most {max(writes):.0f}; "
                    f"{findings(trials)}",
                    flush=True,
                )
        for found, true in pool.map(campaign, seeds[:CAMPAIGNS]):
            low, high = found["interval_pct"]
            print(
                f"14 days: {found['saved_pct']:.1f} % ({low:.1f} to {high:.1f}); true {true:.1f} %"
            )


if __name__ == "__main__":
    main(int(sys.argv[1]) if sys.argv[1:] else 101)
