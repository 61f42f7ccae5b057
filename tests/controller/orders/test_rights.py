"""Rights follow the POSIX permissions of the state folder, and of the folders above it."""

import os
import stat
from pathlib import Path
from types import SimpleNamespace

import pytest

from controller.orders.rights import READ, WRITE, has_right, is_own

pwd = pytest.importorskip("pwd")
OWNER, COLLEAGUE, STRANGER, NAMELESS, OPERATORS = 1001, 1002, 1003, 1004, 50


@pytest.fixture
def rights(tmp_path, monkeypatch):
    """What a user may do, as "rw", given the modes of the state folder and of the one above it."""
    accounts = {OWNER: OPERATORS, COLLEAGUE: OPERATORS, STRANGER: 100}
    entries = {user: SimpleNamespace(pw_name="", pw_gid=gid) for user, gid in accounts.items()}
    monkeypatch.setattr(pwd, "getpwuid", entries.__getitem__)
    monkeypatch.setattr(os, "getgrouplist", lambda name, group: [group])
    folder, real = tmp_path / "plant.sqlite.state", Path.stat

    def of(user, mode, above=0o755):
        def status(path, **keys):
            real(path, **keys)
            if (bits := {folder: mode, tmp_path: above}.get(path, 0o755)) is None:
                raise PermissionError(path)
            return SimpleNamespace(st_mode=stat.S_IFDIR | bits, st_uid=OWNER, st_gid=OPERATORS)

        if mode is not None:
            folder.mkdir(exist_ok=True)
        with monkeypatch.context() as patch:
            patch.setattr(Path, "stat", status)
            may = [has_right(user, tmp_path / "plant.sqlite", right) for right in (READ, WRITE)]
        return "r" * may[0] + "w" * may[1]

    return of


@pytest.mark.parametrize(
    ("mode", "owner", "colleague", "others"),
    [
        (0o700, "rw", "", ""),
        (0o750, "rw", "r", ""),
        (0o775, "rw", "rw", "r"),
        (0o537, "r", "w", "rw"),
        (0o666, "", "", ""),
    ],
)
def test_owner_group_and_others_each_have_their_own_bits(rights, mode, owner, colleague, others):
    found = [rights(user, mode) for user in (OWNER, COLLEAGUE, STRANGER, NAMELESS)]
    assert found == [owner, colleague, others, others]


def test_a_closed_folder_above_shuts_a_user_out(rights):
    assert rights(STRANGER, 0o777, above=0o776) == ""
    assert rights(STRANGER, 0o777, above=0o771) == "rw"


def test_until_the_state_folder_exists_the_logs_folder_decides(rights):
    assert rights(COLLEAGUE, None, above=0o750) == "r"


def test_a_folder_that_cannot_be_looked_at_gives_no_right(rights):
    assert rights(OWNER, 0o777, above=None) == ""


def test_only_root_and_the_daemons_own_user_need_no_right(monkeypatch):
    monkeypatch.setattr(os, "geteuid", lambda: OWNER)
    assert [is_own(user) for user in (0, OWNER, None, 1, COLLEAGUE)] == [True] * 3 + [False] * 2
