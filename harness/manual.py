"""The manual's pages, and the commands and pieces of site files that they show."""

import json
import re
import shlex
from datetime import date
from pathlib import Path

ROOT = Path(__file__).parents[1]
PAGES = {
    path.stem: (path, path.read_text(encoding="utf-8"))
    for path in [ROOT / "README.md", *sorted((ROOT / "docs").rglob("*.md"))]
}
GUIDES = [name for name, (path, _) in PAGES.items() if path.parent.name == "guides"]


def blocks(page, *languages):
    found = re.findall(r"(?ms)^```(\w+)\n(.*?)^```", PAGES[page][1])
    return [(language, text) for language, text in found if language in languages]


def command_lines(text):
    lines = (line.partition(">")[0] for line in text.splitlines() if line.startswith("pumpd "))
    return [shlex.split(line, comments=True)[1:] for line in lines]


def as_toml(value):
    if isinstance(value, dict):
        return "{" + ", ".join(f"{json.dumps(k)} = {as_toml(v)}" for k, v in value.items()) + "}"
    if isinstance(value, list):
        return f"[{', '.join(map(as_toml, value))}]"
    return str(value) if isinstance(value, date) else json.dumps(value, ensure_ascii=False)


def merged(base, more):
    both = {k: merged(base[k], v) for k, v in more.items() if isinstance(base.get(k), dict)}
    return {**base, **more, **both}


def toml_of(tables):
    return "".join(f"{key} = {as_toml(value)}\n" for key, value in tables.items())
