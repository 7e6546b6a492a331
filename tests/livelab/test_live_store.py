import sqlite3
import subprocess
import sys
from contextlib import closing

import pytest

from labmodel.errors import InputError
from livelab.lab import LiveLab
from livelab.log.store import SCHEMA_VERSION
from tests.live_labs import live_lab, on

WRITER = """
import sys
from labmodel.errors import InputError
from livelab.lab import LiveLab
lab = LiveLab(sys.argv[1])
print("ready", flush=True)
sys.stdin.readline()
for number in range(int(sys.argv[3])):
    for name in (f"{sys.argv[2]}{number}", f"shared{number}"):
        try:
            lab.add_order(name, "Ash", 1, at=600.0)
        except InputError:
            continue
        print(name, flush=True)
"""

# Waits with its rows half in the file: they outgrow the cache, so SQLite has had to write some.
STUCK_WRITER = """
import sys
from livelab.log import store
def rows():
    for _ in range(10):
        yield store.Event(600, "cancelled", {"order": "A", "padding": "x" * 1_000_000})
    print("ready", flush=True)
    sys.stdin.readline()
with store.Store(store.Path(sys.argv[1])).writing() as log:
    log.add(rows())
"""


def writer(script, *arguments):
    command = [sys.executable, "-c", script, *map(str, arguments)]
    process = subprocess.Popen(command, stdin=subprocess.PIPE, stdout=subprocess.PIPE, text=True)
    assert process.stdout.readline() == "ready\n"
    return process


def go(process):
    process.stdin.write("\n")
    process.stdin.flush()


def orders(path):
    return [order.order for order in LiveLab(path).status(on("12:00")).orders]


def test_two_writers_lose_nothing_and_only_one_wins_each_conflict(tmp_path):
    path = live_lab(tmp_path, tasks=[]).path
    writers = [writer(WRITER, path, prefix, 40) for prefix in "xy"]
    for process in writers:
        go(process)
    confirmed = [name for process in writers for name in process.communicate()[0].split()]
    assert sorted(confirmed) == sorted(orders(path))
    assert sorted(confirmed) == sorted(f"{prefix}{n}" for prefix in ("x", "y", "shared") for n in range(40))


def test_killing_a_busy_writer_loses_no_confirmed_event(tmp_path):
    path, confirmed = live_lab(tmp_path, tasks=[]).path, []
    for attempt, prefix in enumerate("abc"):
        process = writer(WRITER, path, prefix, 10**6)
        go(process)
        confirmed += [process.stdout.readline().strip() for _ in range(5 + 7 * attempt)]
        process.kill()
        confirmed += process.stdout.read().split()
        process.communicate()
        assert set(confirmed) <= set(orders(path))


def test_a_write_killed_halfway_leaves_no_trace(tmp_path):
    lab = live_lab(tmp_path)
    before = lab.path.read_bytes()
    process = writer(STUCK_WRITER, lab.path)
    assert lab.path.stat().st_size > len(before) + 1_000_000
    process.kill()
    process.communicate()
    assert orders(lab.path) == ["A"]
    assert lab.path.read_bytes() == before
    assert lab.cancel_order("A", on("09:00"))[0].number == 3


def test_a_newer_database_is_refused_and_left_untouched(tmp_path):
    lab = live_lab(tmp_path)
    with closing(sqlite3.connect(lab.path)) as database:
        database.execute(f"PRAGMA user_version = {SCHEMA_VERSION + 1}")
    before = lab.path.read_bytes()
    for act in (lambda: LiveLab(lab.path), lambda: lab.cancel_order("A")):
        with pytest.raises(InputError, match="newer labtwin"):
            act()
    assert lab.path.read_bytes() == before and list(tmp_path.iterdir()) == [lab.path]


@pytest.mark.parametrize("content", [b"", b"unit,machines\n" * 100])
def test_another_file_is_neither_opened_nor_replaced(tmp_path, content):
    (tmp_path / "lab.db").write_bytes(content)
    with pytest.raises(InputError, match="not a labtwin lab"):
        LiveLab(tmp_path / "lab.db")
    with pytest.raises(InputError, match="already exists"):
        live_lab(tmp_path)
    assert (tmp_path / "lab.db").read_bytes() == content


def test_the_log_refuses_to_be_rewritten(tmp_path):
    with closing(sqlite3.connect(live_lab(tmp_path / "a #1?").path)) as database:
        for statement in ("DELETE FROM events", "UPDATE events SET at = 0"):
            with pytest.raises(sqlite3.IntegrityError, match="append-only"):
                database.execute(statement)


def test_an_open_lab_notices_a_restored_backup(tmp_path):
    lab = live_lab(tmp_path)
    backup = lab.path.read_bytes()
    lab.cancel_order("A", on("09:00"))
    assert not lab.status(on("10:00")).orders
    lab.path.write_bytes(backup)
    assert lab.status(on("10:00")).orders
