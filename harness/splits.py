"""Real logs in which nothing is known to have changed, cut into a before and an after."""

from dataclasses import replace
from pathlib import Path

import numpy as np

from controller.verify.choices import Choices
from controller.verify.models.screening import with_good_power
from controller.verify.savings.estimate import savings
from controller.verify.sources import observe

DAY = 86400
CHILLERS, STATION = "field/chiller_plant_2024-03.csv", "field/wastewater_station_2024-11.csv"
CHILLED = {"power": "kW_CHP", "speed": "Hz_ CHP", "flow": "GPM"}
LOGS = {
    "chilled water, by flow": (CHILLERS, CHILLED),
    "chilled water, by load": (CHILLERS, CHILLED | {"load": "RT"}),
    "condenser, by load": (
        CHILLERS,
        {"power": "kW_CDS", "speed": "Hz_CDS", "flow": "none", "load": "RT"},
    ),
}
for pump in ("1.1", "1.2", "1.4", "2.1", "2.2", "2.3", "2.4"):
    names = {"power": "efficiency", "speed": "frequency", "flow": "flow"}
    LOGS[f"wastewater {pump}"] = STATION, {r: f"Pump {n} {pump}" for r, n in names.items()}
LEAST_RUNNING = 12 * 3600


def read(folder, name):
    file, columns = LOGS[name]
    return with_good_power(observe([Path(folder, file)], Choices(columns)))


def splits(rows, lengths=(3, 5, 7, None)):
    """Yield each cut's day, and the rows before and after it: so many days, or all that there are.

    The pump must run for half a day on each side.
    """
    start, days = rows.time[0], round(np.ptp(rows.time) / DAY)
    running = rows.weight * (rows.power > 0.1 * rows.power.max())
    for length in lengths:
        for day in range(length or 3, days - (length or 3) + 1):
            since = (rows.time - start) / DAY - day
            near = (since >= -(length or days)) & (since < (length or days))
            sides = near & (since < 0), near & (since >= 0)
            if min(running @ side for side in sides) >= LEAST_RUNNING:
                yield day, rows[sides[0]], rows[sides[1]]


def verdicts(before, after, saving=0.1):
    """Return the result with nothing changed, and that with `saving` taken off the later power."""
    return savings(before, after), savings(before, replace(after, power=(1 - saving) * after.power))
