"""The README and the docs, held to the product."""

import re
import shutil
import tomllib
from pathlib import Path
from typing import get_args

import pytest
import typer
from pydantic import BaseModel

from config.profile import Profile
from config.project import Project
from config.site import SiteFile
from controller.cli import app
from harness.manual import GUIDES, PAGES, ROOT, blocks, command_lines, merged, toml_of
from harness.rig import example, site_of

COMMANDS = typer.main.get_command(app).commands
OFFLINE = {"check", "compare", "export", "options", "predict", "profiles", "replay"}


def anchors(text):
    headings = re.findall(r"(?m)^#+ (.*)", text)
    return {re.sub(r"[^\w -]", "", heading).lower().replace(" ", "-") for heading in headings}


@pytest.mark.parametrize("page", PAGES)
def test_every_link_leads_somewhere(page):
    path, text = PAGES[page]
    for file, anchor in re.findall(r"\]\((?!http)([^)#]*)#?([^)]*)\)", text):
        target = path.parent / file if file else path
        assert target.exists(), file
        assert not anchor or anchor in anchors(target.read_text(encoding="utf-8")), (file, anchor)


def test_the_readme_lists_every_page_and_the_docs_name_every_command():
    unlisted = [page for page in PAGES if f"/{page}.md)" not in PAGES["README"][1]]
    assert unlisted == ["README"]
    manual = "".join(text for _, text in PAGES.values())
    assert [name for name in COMMANDS if f"pumpd {name}" not in manual] == []


@pytest.mark.parametrize("page", PAGES)
def test_every_command_and_flag_exists(page, monkeypatch):
    monkeypatch.setenv("PUMPD_DATABASE_URL", "postgresql://127.0.0.1/plants")
    for words in command_lines("".join(t for _, t in blocks(page, "sh"))):
        COMMANDS[words[0]].make_context(words[0], words[1:])
    for name, rest in re.findall(r"`pumpd (\w+)([^`]*)`", PAGES[page][1]):
        flags = {flag for parameter in COMMANDS[name].params for flag in parameter.opts}
        assert set(re.findall(r"--[\w-]+", rest)) <= flags, (name, rest)


def keys_of(annotation):
    if isinstance(annotation, type) and issubclass(annotation, BaseModel):
        fields = annotation.model_fields
        inner = (keys_of(field.annotation) for field in fields.values())
        return {field.alias or name for name, field in fields.items()}.union(*inner)
    return set().union(*map(keys_of, get_args(annotation)))


def test_every_key_of_a_site_a_profile_or_a_project_is_documented():
    code = re.findall(r"(?s)```toml(.*?)```|`([^`\n]+)`", "".join(t for _, t in PAGES.values()))
    named = set(re.findall(r"\w+", " ".join(map("".join, code))))
    assert (keys_of(SiteFile) | keys_of(Profile) | keys_of(Project)) - named == set()


RELAYS = """
pump.p2 = { rated_speed = "1470 rpm", design_flow = "60 L/s", design_head = "24 m", \
design_efficiency = "80 %" }
loop.chw.pumps = ["p1", "p2"]
[device.relays]
bus = "plant"
unit_id = 11
points.k1 = { table = "coil", address = 0, writable = true }
points.running = { table = "discrete", address = 0 }
"""


@pytest.mark.parametrize(
    "page", [p for p in PAGES if p not in ("profiles", "report", *GUIDES) and blocks(p, "toml")]
)
def test_every_piece_of_a_site_file_fits_the_example_site(page, tmp_path):
    for _, text in blocks(page, "toml"):
        name = "building" if "bas.fan" in text else "chilled-water"
        name = "supervised" if page.startswith("supervise") else name
        site = tomllib.loads(example(tmp_path, name).source.text)
        site.pop("simulation")
        piece = tomllib.loads(text)
        if "reset" in piece.get("loop", {}).get("chw", {}):
            del site["loop"]["chw"]["reset"]
        if "relays" in text:
            site = merged(site, tomllib.loads(RELAYS))
        assert site_of(tmp_path, toml_of(merged(site, piece))).loops


def test_the_example_profile_drives_the_example_site(tmp_path):
    ((_, text),) = blocks("profiles", "toml")
    (tmp_path / "acme.toml").write_text(text, encoding="utf-8")
    assert example(tmp_path, "chilled-water", profile='"acme.toml"').devices["vfd1"].drive


def write_the_files_that_the_pages_name():
    def table(name, header, cells):
        rows = (
            f"2026-07-{13 + n // 24} {n % 24:02}:00,{cells(n // 24, n % 24)}" for n in range(96)
        )
        Path(name).write_text("\n".join([f"Time,{header}", *rows]), encoding="utf-8")

    header = "Flow (L/s),Power (kW),Outdoor temp (degC),Cooling load (%)"
    table(
        "trend.csv", header, lambda _, hour: f"{30 + hour},{5 + hour / 4},{10 + hour},{40 + hour}"
    )
    table("station.csv", "P1 kW,P2 kW,mode", lambda day, hour: f"{5 + hour},4,{'ab'[day % 2]}")
    Path("loads.csv").write_text("Cooling load (%)\n" + "50\n55\n" * 6)
    Path("typical.epw").write_text("header\n" * 8 + "1,1,1,1,0,?,20,9,50\n" * 8760)
    Path("project.toml").write_text(blocks("report", "toml")[0][1], encoding="utf-8")


@pytest.mark.long
def test_the_reference_pages_commands_run(pumpd, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    site = (ROOT / "config" / "examples" / "chilled-water.toml").read_text(encoding="utf-8")
    campaign = 'start = 2026-07-13\nperiod = "2 h"\nstrategy = { a.reset = false, b = {} }\n'
    Path("site.toml").write_text(f"{site}\n[campaign]\n{campaign}", encoding="utf-8")
    assert pumpd("rehearse", "site.toml", "--duration", "4 h", "--out", "campaign.sqlite").code == 0
    for name in ("plant.sqlite", "pumpd.sqlite"):
        shutil.copy("campaign.sqlite", name)
    write_the_files_that_the_pages_name()
    for page in PAGES.keys() - GUIDES:
        for words in command_lines("".join(text for _, text in blocks(page, "sh"))):
            if words[0] in OFFLINE:
                code, out, err = pumpd(*words)
                assert (code, bool(out)) == (0, True), (words, err)


def test_the_architecture_page_lists_the_packages_in_the_order_of_their_imports():
    project = tomllib.loads((ROOT / "pyproject.toml").read_text(encoding="utf-8"))
    outer, inner = (c["layers"] for c in project["tool"]["importlinter"]["contracts"][:2])
    layers = [[f"controller.{name}" for name in layer.split(" | ")] for layer in inner]
    layers += [[name] for name in outer[1:]]
    depth = {name: number for number, layer in enumerate(layers) for name in layer}
    listed = re.findall(r"(?m)^\| `([\w.]+)` \|", PAGES["architecture"][1])
    packages = {f"controller.{p.parent.name}" for p in ROOT.glob("controller/*/__init__.py")}
    packages.add("controller.servers")
    assert set(listed) == set(depth) == packages | set(outer[1:])
    assert listed == sorted(listed, key=depth.get)
