"""How well `fitted` predicts real pumps. It needs PUMPD_REFERENCE_DATA."""

import os
from pathlib import Path

from controller.verify.choices import Choices
from controller.verify.models.comparison import compare
from controller.verify.sources import observe

CASES = {
    "Chiller plant": (
        "field/chiller_plant_2024-03.csv",
        Choices({"power": "kW_CHP", "speed": "Hz_ CHP"}),
    )
}
for pump in ("1.1", "1.2", "1.4", "2.1", "2.2", "2.3", "2.4"):
    names = {"power": "efficiency", "speed": "frequency", "flow": "flow"}
    columns = {role: f"Pump {name} {pump}" for role, name in names.items()}
    CASES[f"Wastewater {pump}"] = "field/wastewater_station_2024-11.csv", Choices(columns)
for pump in ("80/1-12", "40/1-8"):
    CASES[f"Wilo {pump}"] = (
        "pumps/pump_wilo_stratos_multispeed.csv",
        Choices(where=[("pump", pump)]),
    )

if folder := os.environ.get("PUMPD_REFERENCE_DATA"):
    for name, (file, choices) in CASES.items():
        result = compare(observe([Path(folder, file)], choices))
        scores = ", ".join(f"{model} {score.cv_rmse:.1%}" for model, score in result.scores.items())
        print(f"{name}: {len(result.rows)} rows; {scores}")
