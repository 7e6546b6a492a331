"""Checkpoints change no result, and a database of version 1 is upgraded safely."""

import shutil
import sqlite3
import subprocess
import sys
from contextlib import closing, suppress
from pathlib import Path
from random import Random

import pytest

from labmodel.calendar import DAY
from labmodel.errors import InputError, LabtwinError
from livelab import checkpoints, ledger
from livelab.lab import LiveLab
from livelab.log import store
from tests.live_labs import live_lab, on

VERSION_1 = Path(__file__).parents[1] / "release" / "data" / "lab.db"
NOON = "2026-03-02 12:00"

# Waits in the middle of the upgrade, with part of it in the file.
STUCK_UPGRADE = """
import sys
from livelab.lab import LiveLab
from livelab.log.tables import EventLog
def stuck(self, name, value):
    self.database.execute("INSERT INTO notes VALUES ('padding', zeroblob(9000000))")
    print("ready", flush=True)
    sys.stdin.readline()
EventLog.keep_note = stuck
LiveLab(sys.argv[1])
"""


def query(path, statement):
    with closing(sqlite3.connect(path)) as database:
        return database.execute(statement).fetchall()


def all_about(lab, times):
    return [(lab.status(t), lab.work_list(t), lab.figures(t), lab.find("O1", t)) for t in times]


def without_checkpoints(lab, copy):
    """A lab with only the events, as version 1 had them, which is replayed from its creation."""
    lab.backup(copy)
    derived = ("struck", "mentions", "plans", "checkpoints", "notes")
    for statement in (
        *(f"DROP TABLE {t}" for t in derived),
        "DROP INDEX events_by_time",
        "PRAGMA user_version = 1",
    ):
        query(copy, statement)
    return LiveLab(copy)


def act_at_random(lab, rng, now, number):
    """Now and then it goes back by days."""
    at = now if rng.random() < 0.75 else rng.uniform(0, now) // 1
    work = lab.work_list(at)
    batch = rng.choice(work.jobs).id if work and work.jobs else "B1"
    order = rng.choice([each.order for each in lab.status(at).orders] or ["none"])
    ids = [f"S{number}-{n}" for n in range(rng.randint(1, 7))]
    actions = [
        *[
            lambda: lab.add_order(
                f"O{number}", "Ash", len(ids), sample_ids=ids * (number % 2), due="+5 h", at=at
            )
        ]
        * 4,
        *[lambda: lab.plan(at=at), lambda: lab.confirm(at=at)] * 4,
        lambda: lab.start(batch, at=at),
        lambda: lab.finish(batch, failed=rng.random() < 0.3, at=at),
        lambda: lab.finish(batch, repeat=f"{order}=1", at=at),
        lambda: lab.drop(f"{order}=1", at=at),
        lambda: lab.cancel_order(order, at=at),
        lambda: lab.machine_down("Oven", 1, at=at),
        lambda: lab.machine_up("Oven", 1, at=at),
        *[lambda: lab.undo(rng.randint(2, lab.history(1)[0].number + 1), at=now)] * 2,
    ]
    with suppress(InputError):
        rng.choice(actions)()


@pytest.mark.parametrize("seed", range(3))
def test_late_entries_and_undos_give_the_result_of_a_full_replay(tmp_path, monkeypatch, seed):
    monkeypatch.setattr(ledger, "CHECKPOINT_EVERY", 3)
    lab, rng = live_lab(tmp_path), Random(seed)
    for number in range(120):
        act_at_random(lab, rng, number // 10 * DAY + 480 + number % 10 * 45, number)
    times = [day * DAY + 700 for day in range(0, 14, 3)]
    found = all_about(lab, times)
    assert found == all_about(LiveLab(lab.path), times)
    assert len(query(lab.path, "SELECT id FROM checkpoints")) > 3 and found[-1][2]["ttp"] > 20
    monkeypatch.setattr(ledger, "CHECKPOINT_EVERY", 10**6)
    assert found == all_about(without_checkpoints(lab, tmp_path / "copy.db"), times)
    assert query(tmp_path / "copy.db", "SELECT id FROM checkpoints") == []


@pytest.mark.parametrize("case", ["version 1", "water-lab"])
def test_a_checkpoint_holds_all_of_a_rich_state(tmp_path, monkeypatch, case):
    if case == "version 1":
        lab = LiveLab(shutil.copy(VERSION_1, tmp_path))
    else:
        lab = LiveLab.create(tmp_path / "lab.db", case, at="2026-03-02 07:30")
        lab.person_away("Technician", start="11:00", at="2026-03-02 07:30")
        lab.plan(at="2026-03-02 07:30")
        lab.confirm(at="2026-03-02 11:00")
    before = all_about(lab, [NOON])
    monkeypatch.setattr(ledger, "CHECKPOINT_EVERY", 1)
    assert all_about(LiveLab(lab.path), [NOON]) == before and query(lab.path, "SELECT id FROM checkpoints")


def test_checkpoints_of_other_rules_are_redone(tmp_path, monkeypatch):
    monkeypatch.setattr(ledger, "CHECKPOINT_EVERY", 1)
    before = LiveLab(path := shutil.copy(VERSION_1, tmp_path)).status(NOON)
    with closing(sqlite3.connect(path)) as database, database:
        database.execute("UPDATE checkpoints SET state = 'as a later labtwin wrote it'")
    monkeypatch.setattr(checkpoints, "_layout", lambda: 0)
    assert LiveLab(path).status(NOON) == before


def test_a_kill_during_the_upgrade_loses_nothing(tmp_path):
    path = Path(shutil.copy(VERSION_1, tmp_path))
    command = [sys.executable, "-c", STUCK_UPGRADE, path]
    with subprocess.Popen(command, stdin=subprocess.PIPE, stdout=subprocess.PIPE, text=True) as process:
        assert process.stdout.readline() == "ready\n" and path.stat().st_size > 1_000_000
        process.kill()
    assert query(path, "PRAGMA user_version") == [(1,)] and path.read_bytes() == VERSION_1.read_bytes()
    assert len(LiveLab(path).history()) == 32 and query(path, "PRAGMA user_version") == [(2,)]
    assert query(path, "SELECT * FROM events") == query(VERSION_1, "SELECT * FROM events")


def test_a_read_only_database_of_version_1_opens_and_stays_as_it_is(tmp_path, monkeypatch):
    path = Path(shutil.copy(VERSION_1, tmp_path))
    monkeypatch.setattr(store.os, "access", lambda path, mode: False)
    lab = LiveLab(path)
    assert lab.status(NOON).orders
    with pytest.raises(LabtwinError, match="read-only"):
        lab.cancel_order("007", NOON)
    assert path.read_bytes() == VERSION_1.read_bytes()


def test_a_backup_holds_only_what_was_confirmed_and_replaces_nothing(tmp_path):
    lab = live_lab(tmp_path)
    with closing(sqlite3.connect(lab.path)) as writer:
        writer.execute("INSERT INTO events VALUES (3, '', 500, 'cancelled', '{\"order\": \"A\"}')")
        lab.backup(tmp_path / "copy.db")
    assert LiveLab(tmp_path / "copy.db").status(on("09:00")) == lab.status(on("09:00"))
    with pytest.raises(InputError, match="already exists"):
        lab.backup(tmp_path / "copy.db")
