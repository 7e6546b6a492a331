from dataclasses import replace

import pytest

from labmodel.calendar import Calendar
from labmodel.errors import InputError, InvalidSchedule
from labmodel.plant import Task, Unit
from labmodel.schedule import Batch, Load
from labmodel.snapshot import Downtime, Lot, Snapshot
from labmodel.validator import violations
from optimizer.policy import plan
from tests.plants import make_plant

PLANT = make_plant(
    [Unit("A", 1, 4, 30, min_load=2), Unit("B", 1, 9, 10)],
    {"R": ["A", "B"], "S": ["A"]},
    {("A", "R", "S"): 20},
    Calendar(((0, 500),)),
)
TASKS = [Task("r", "R", 6), Task("s", "S", 2)]
SNAPSHOT = Snapshot.of_tasks(PLANT, TASKS, 500, [Downtime("A", 1, 200, 260)])


def on(unit, start, *loads, minutes=None, machine=1):
    end = start + (minutes or PLANT.units[unit].minutes)
    return Batch(unit, machine, start, end, tuple(Load(*load) for load in loads))


def test_a_tight_schedule_passes():
    batches = [on("A", 0, ("r", 1, 4)), on("B", 30, ("r", 2, 4)), on("A", 50, ("s", 1, 2))]
    assert list(violations(SNAPSHOT, [*batches, on("A", 500, ("r", 1, 2))])) == []


@pytest.mark.parametrize(
    ("batches", "words"),
    [
        ([on("A", 0, ("r", 1, 5))], "above the capacity"),
        ([on("A", 0, ("r", 1, 1))], "below the minimum load"),
        ([on("A", 0, ("r", 1, 2.5))], "not a whole number"),
        ([on("A", 0, ("r", 1, 2), ("s", 1, 2))], "mixes families"),
        ([on("A", 0, ("r", 1, 2), minutes=29)], "does not last"),
        ([on("A", 0, ("r", 1, 2), machine=2)], "does not exist"),
        ([on("A", 0, ("x", 1, 2))], "unknown task"),
        ([on("B", 0, ("r", 1, 2))], "this unit does not do"),
        ([on("A", -1, ("r", 1, 2))], "in the past"),
        ([on("A", 501, ("r", 1, 2))], "closed"),
        ([on("A", 180, ("r", 1, 2))], "overlaps downtime"),
        ([on("A", 0, ("r", 1, 2)), on("A", 29, ("r", 1, 2))], "busy"),
        ([on("A", 0, ("r", 1, 2)), on("A", 49, ("s", 1, 2))], "changeover"),
        ([on("A", 0, ("r", 1, 2)), on("B", 29, ("r", 2, 2))], "not there"),
        ([on("A", 0, ("r", 1, 4)), on("A", 30, ("r", 1, 4))], "not there"),
    ],
)
def test_each_broken_rule_is_named(batches, words):
    (found,) = violations(SNAPSHOT, batches)
    assert words in found


def test_running_and_pinned_batches_move_supply_and_block_machines():
    snapshot = replace(
        SNAPSHOT,
        now=10,
        waiting=(Lot("r", 1, 2, 10),),
        running=(on("A", 0, ("r", 1, 4)),),
        pinned=(on("B", 100, ("r", 2, 3)),),
    )
    assert snapshot.supply == (Lot("r", 1, 2, 10), Lot("r", 2, 1, 30))
    assert snapshot.machines["A"] == [(30, "R", ((200, 260),))]
    assert snapshot.machines["B"] == [(10, None, ((100, 110),))]
    with pytest.raises(InputError, match="Unpin"):
        _ = replace(snapshot, pinned=(on("B", 20, ("r", 2, 3)),)).supply


def test_a_policy_must_return_a_schedule():
    with pytest.raises(InvalidSchedule, match="not list"):
        plan(lambda snapshot: [], SNAPSHOT)
