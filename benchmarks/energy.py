"""A simulated week of pump energy under each reset, on three plants."""

import tempfile

from harness.energy import METHODS, PLANTS, energy_trial

with tempfile.TemporaryDirectory() as folder:
    for plant in PLANTS:
        for method in METHODS:
            ratio, starved = energy_trial(folder, method, plant, days=7, cycle=20)
            print(
                f"{plant}, {method}: {ratio - 1:+.1%} on the ideal, starved {starved:.2%}",
                flush=True,
            )
