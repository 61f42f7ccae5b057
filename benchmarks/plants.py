"""A week of each way to stage, and a healthy week on each example site, with a 5 s cycle."""

import tempfile

from harness.plants import fast_example, staging_trial


def troubles(bench):
    return [(event.subject, event.code) for event in bench.events if event.level != "info"]


with tempfile.TemporaryDirectory() as folder:
    for method in ("efficiency", "flow", "speed"):
        ratio, starts, bench = staging_trial(folder, method, days=7, cycle=5)
        print(
            f"Staging by {method}: {ratio - 1:+.1%} on the best at each instant, "
            f"{bench.codes('info').count('staged')} changes, at most {starts} start(s) of a pump "
            f"in an hour, alarms {sorted(set(troubles(bench)))}",
            flush=True,
        )
    for name in ("chilled-water", "cooling-tower", "primary-secondary", "field-campaign"):
        bench = fast_example(folder, name, cycle=5)
        for _ in range(7 * 24):
            bench.run(3600)
            bench.rows[:-1], bench.writes[:] = [], []
        print(f"A week of {name}: alarms {troubles(bench)}", flush=True)
