"""The temperature baseline beside OpenDSM's CalTRACK hourly model, on the real chiller plant's log.

It needs PUMPD_REFERENCE_DATA, and in PUMPD_OPENDSM_PYTHON a Python that has `opendsm` (1.2.7, with
multimethod 1.10). The log's wet bulb is frozen, so the tower's water stands for the weather.
"""

import json
import os
import subprocess
from pathlib import Path

from controller.verify.choices import Choices
from controller.verify.models.screening import with_good_power
from controller.verify.savings.estimate import savings
from controller.verify.savings.periods import periods_of
from controller.verify.sources import observe
from harness.splits import CHILLERS

PUMPS, LAST_DAYS = ("kW_CHP", "kW_CDS"), ("2024-03-14", "2024-03-17", "2024-03-21")
PEER = """
import json, sys, warnings
import pandas as pd
from opendsm import eemeter
warnings.simplefilter("ignore")
log = pd.read_csv(sys.argv[1], parse_dates=["Time"], index_col="Time").tz_localize("UTC")
found = {}
for pump, last in json.loads(sys.argv[2]):
    hours = log[[pump, "CDLO"]].resample("h").mean().set_axis(["observed", "temperature"], axis=1)
    before, after = hours[:last], hours[len(hours[:last]):]
    model = eemeter.HourlyCaltrackModel().fit(eemeter.HourlyCaltrackBaselineData(before, False))
    table = model.predict(eemeter.HourlyCaltrackReportingData(after, False))
    table = table.dropna(subset=["predicted", "observed"])
    found[f"{pump} {last}"] = table["predicted"].mean() * len(after)
print(json.dumps(found))
"""

path = Path(os.environ["PUMPD_REFERENCE_DATA"], CHILLERS)
cases = [(pump, last) for pump in PUMPS for last in LAST_DAYS]
command = [os.environ["PUMPD_OPENDSM_PYTHON"], "-c", PEER, path, json.dumps(cases)]
theirs = json.loads(subprocess.check_output(command, text=True).splitlines()[-1])
for pump, last in cases:
    columns = {"power": pump, "speed": "none", "flow": "none", "temperature": "CDLO"}
    rows = with_good_power(observe([path], Choices(columns)))
    result = savings(*periods_of(rows, f"..{last}", None), "temperature")
    hours = len(result.sides.after)
    own, other = result.baseline.mean / 1000 * hours, theirs[f"{pump} {last}"]
    print(
        f"{pump}, baseline to {last}: pumpd {own:.0f} kWh, OpenDSM {other:.0f} kWh, "
        f"{own / other - 1:+.2%}; measured {own * (1 - result.share.value):.0f} kWh"
    )
