"""A comparison as one JSON object, with SI units in its key names."""

import math
from typing import Any

from controller.verify.findings import Findings
from controller.verify.models.comparison import Score
from controller.verify.savings.estimate import Savings


def as_json(findings: Findings) -> dict[str, Any]:
    result, rows = findings.comparison, findings.comparison.rows
    models = {name: _score(score) for name, score in result.scores.items()}
    if "exponent" in models:
        models["exponent"]["exponents_on_flow"] = list(findings.exponent_rules())
    if result.fitted:
        form = result.fitted.form
        models["fitted"] |= {"form": form.formula, "inputs": form.inputs}
    return {
        "rows": {
            "read": result.read,
            "used": len(rows),
            "dropped": dict(rows.dropped),
            "calibration": result.calibration_rows,
        },
        "mean_kw": rows.mean(rows.power) / 1000,
        "measured_kwh": rows.kwh(rows.power),
        "power_source": rows.power_source,
        "simulated": rows.simulated,
        "measured_exponent_on": dict(result.exponents),
        "models": models,
        "savings": _savings(findings.savings, findings.price) if findings.savings else None,
        "campaign": findings.campaign.as_json() if findings.campaign else None,
        "notes": findings.caveats(),
    }


def _score(score: Score) -> dict[str, Any]:
    return {
        "cv_rmse_pct": 100 * score.cv_rmse,
        "nmbe_pct": 100 * score.nmbe.value,
        "nmbe_interval_pct": score.nmbe.ends(100),
        "biased": score.biased,
        "scatter_pct": 100 * score.scatter,
        "extrapolated_pct": 100 * score.extrapolated,
        "predicted_kwh": score.kwh,
    }


def _savings(result: Savings, price: float | None) -> dict[str, Any]:
    summary: dict[str, Any] = {
        "baseline": result.baseline_name,
        "reporting": result.reporting_name,
        "adjusted_for": result.adjusted_for,
        "supported": not result.doubts,
        "doubts": result.doubts,
        "cautions": result.cautions,
        "overlap_pct": 100 * result.overlap,
        "confidence_pct": 90,
    }
    known = not math.isnan(result.saved.value)
    scales = {
        "kw": 1e-3,
        "kwh": result.kwh_a_watt,
        "pct": 100 / result.baseline_power if known else 0,
    }
    if price is not None:
        scales["money"] = price * result.kwh_a_watt
    for unit, scale in scales.items():
        summary[f"saved_{unit}"] = result.saved.value * scale
        summary[f"interval_{unit}"] = result.saved.ends(scale)
    return summary
