"""Each guide, followed in an empty folder. Only its ports and its longest waits are changed."""

import re
import shlex
import shutil
import tomllib
from contextlib import ExitStack
from pathlib import Path

import pytest

from harness.manual import GUIDES, blocks, merged, toml_of
from harness.processes import eventually, free_address, started
from harness.servers import POSTGRES, postgres, webhook

pytestmark = pytest.mark.long
SITE = Path("site.toml")


class Reader:
    """Does as a guide says, and keeps what each command last printed."""

    def __init__(self, pumpd, terminals):
        self.pumpd, self.terminals, self.printed = pumpd, terminals, {}
        self.changes = {"127.0.0.1:5020": free_address(), "14 d": "4 h", '"12 h"': '"2 h"'}
        self.changes["--live"] = f"--live --listen {free_address()}"

    def follow(self, guide):
        for language, text in blocks(guide, "sh", "toml", "text"):
            text = self.changed(text)
            if named := re.match(r"# (\w+\.\w+)\n", text):
                Path(named[1]).write_text(text, encoding="utf-8")
            elif language == "toml":
                site = merged(tomllib.loads(SITE.read_text(encoding="utf-8")), tomllib.loads(text))
                SITE.write_text(toml_of(site), encoding="utf-8")
            for line in text.splitlines() if language == "sh" else ():
                self.type(line)
        return self.printed

    def changed(self, text):
        for old, new in self.changes.items():
            text = text.replace(old, new)
        return text

    def type(self, line):
        command, _, file = line.partition(" > ")
        program, *words = shlex.split(command, comments=True)
        if program == "cp":
            shutil.copy(*words)
        elif words[0] in ("simulate", "run"):
            site = Path(words[1])
            site.write_text(self.changed(site.read_text(encoding="utf-8")), encoding="utf-8")
            self.terminals.enter_context(started(*words))
            if words[0] == "run":
                eventually(lambda: "running" in self.pumpd("status", words[1]).out)
        else:
            code, out, err = self.pumpd(*words)
            assert code == 0, (line, out, err)
            self.printed[words[0]] = out
            if file:
                Path(file).write_text(out, encoding="utf-8")


@pytest.fixture
def reader(pumpd, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    with ExitStack() as terminals:
        yield Reader(pumpd, terminals)


def report():
    return Path("report.html").read_text(encoding="utf-8")


def test_every_guide_is_followed_here():
    assert [name for name in GUIDES if f"test_{name.replace('-', '_')}" not in globals()] == []


def test_check_a_saving(reader):
    assert "less energy" in reader.follow("check-a-saving")["compare"]
    assert "Example Hospital" in report()


def test_log_a_plant(reader):
    assert "No alarms" in reader.follow("log-a-plant")["status"]
    assert "Annex" in report()


def test_supervise(reader):
    reader.changes["--site supervised"] = (
        f"--site supervised --live --listen {free_address()} --duration 3s"
    )
    assert "heartbeat" in reader.follow("supervise")["check"]
    assert "building" in report()


def test_control_pumps(reader):
    assert "the same in all 720 cycles" in reader.follow("control-pumps")["replay"]
    assert "too soon to compare" in report()


@pytest.mark.skipif(not POSTGRES, reason="PostgreSQL is not installed")
def test_many_sites(reader, monkeypatch):
    with webhook() as hook, postgres() as server:
        monkeypatch.setenv("PUMPD_DATABASE_URL", server.new_database())
        reader.changes["jsons://example.com/hooks/pumps"] = hook.url
        printed = reader.follow("many-sites")
    assert "test message" in hook.messages[0]["title"]
    assert "Annex" in printed["fleet"]
