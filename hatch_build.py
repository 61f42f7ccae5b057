"""Puts Plotly's browser script into the wheel. The rest of Plotly takes 60 MB, and is not used."""

import tempfile
from pathlib import Path

from hatchling.builders.hooks.plugin.interface import BuildHookInterface
from plotly.offline import get_plotlyjs


class PlotlyScript(BuildHookInterface):
    def initialize(self, version: str, build_data: dict[str, dict[str, str]]) -> None:
        self._folder = tempfile.TemporaryDirectory()
        script = Path(self._folder.name, "plotly.min.js")
        script.write_text(get_plotlyjs(), encoding="utf-8")
        # A folder of its own, since an editable install has none for `controller`.
        build_data["force_include"][str(script)] = "pumpd_charts/plotly.min.js"

    def finalize(self, version: str, build_data: object, artifact_path: str) -> None:
        self._folder.cleanup()
