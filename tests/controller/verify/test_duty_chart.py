import json
import re

import numpy as np
import pytest

from harness.rig import SITE, write_site


def test_the_chart_is_one_file_with_each_point_on_both_curves(pumpd, tmp_path):
    site = write_site(tmp_path, SITE.replace("[site]", '[site]\nname = "<b>East</b>"'))
    flags = "--flow", "650 gpm", "--flow", "2000 gpm", "--speed", "110 %"
    assert pumpd("predict", site, *flags, "--html", tmp_path / "duty.html").code == 0
    page = (tmp_path / "duty.html").read_text(encoding="utf-8").partition("<script>")[0]
    assert "&lt;b&gt;East" in page and "overloads its motor" in page
    assert "default-src 'none'" in page and "src=" not in page

    traces = json.loads(re.search('id="curves-data">(.*)</script>', page)[1])["data"]
    marks = {t["name"]: len(t["x"]) for t in traces if t["mode"] == "markers"}
    assert marks == {"operating point": 1, "out of reach": 1, "beyond the motor": 1}
    # The study's table A has 40 ft at 650 gpm.
    heads = [(t["name"], np.interp(650, t["x"], np.array(t["y"], float))) for t in traces]
    through = {name for name, head in heads if abs(head - 40) < 0.1}
    assert {"pump curve", "system curve", "operating point"} <= through


@pytest.mark.parametrize(
    ("name", "cause"), [("site.toml", "is no web page"), ("no/a.html", "cannot be written")]
)
def test_the_chart_goes_only_where_a_page_can(pumpd, tmp_path, name, cause):
    site = write_site(tmp_path)
    code, _, err = pumpd("predict", site, "--html", tmp_path / name)
    assert code == 2 and cause in err and site.read_text() == SITE
