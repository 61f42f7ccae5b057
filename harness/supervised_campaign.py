"""A campaign on the supervised example, beside the saving that it should find."""

import re
from pathlib import Path
from time import sleep

from controller.store.writer import new_run
from controller.verify.choices import Choices
from controller.verify.findings import findings_of
from controller.verify.sources import observe
from harness.rig import Bench, example, site_of

_START, _DAY = 1783900800.0, 86400  # The campaign's first midnight, 2026-07-13.


def _energy(site, days, log=None):
    bench = Bench(site, start=_START)
    for _ in range(round(days * _DAY / site.settings.cycle)):
        time = bench.clock.wall()
        bench.run(site.settings.cycle)
        bench.rows[:-1], bench.writes[:] = [], []
        if log:
            log.add(time, bench.outcome.row)
            while log._queue.filling:  # This loop never waits, and would outrun the log's thread.
                sleep(0.01)
    return bench.circuit.pumps[0].energy


def campaign_trial(folder, seed, days=14, cycle=30):
    """Return the report's saving, and the true one in percent.

    The truth is that of the same days run twice: by the building alone, and by pumpd throughout.
    """
    text = example(folder, "supervised", seed=seed, cycle=f'"{cycle} s"').source.text
    text += f'start = "0 h"\nstep = "{cycle / 2} s"\n'
    site = site_of(folder, text)
    with new_run(site, _START, source="simulated") as log:
        _energy(site, days, log)
    found = findings_of(observe([Path(site.database)], Choices())).campaign.as_json()
    throughout = re.sub(r"(?ms)^\[campaign\].*?(?=^\[simulation\])", "", text)
    alone = throughout.replace('mode = "supervise"', 'mode = "observe"')
    saved = 1 - _energy(site_of(folder, throughout), days) / _energy(site_of(folder, alone), days)
    return found["savings"]["pumpd"], 100 * saved
