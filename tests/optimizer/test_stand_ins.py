from dataclasses import replace

import pytest

import labtwin
from labmodel.batch import Batch, Load
from labmodel.calendar import Calendar
from labmodel.errors import InputError
from labmodel.features import FEATURES, LISTS_HONOUR, beyond_lists
from labmodel.plant import Option, Plant, Route, Task, Unit
from labmodel.recipe import UNLIMITED
from labmodel.rehearsal import rehearse
from labmodel.snapshot import Snapshot
from labmodel.staff import Absence, Person
from optimizer.goal import Resources
from optimizer.policy import plan
from optimizer.registry import make_policy
from optimizer.stand_ins import STAND_INS, plain_snapshot
from tests.plants import make_plant, random_real_lab
from twin.simulation import simulate

THESIS = ["max-f1", "min-f2", "1nm", "mod-eps", "1nm-eps"]


def one_unit(unit, samples=100, **plant_fields):
    plant = replace(make_plant([unit], {"R": ["A"]}), **plant_fields)
    return Snapshot.of_tasks(plant, [Task("t", "R", samples)], until=480)


def shape(snapshot):
    plant = plain_snapshot(snapshot).plant
    assert not beyond_lists(plant)
    unit = plant.units["A"]
    return unit.machines, unit.capacity, unit.min_load, plant.routes["R"].steps[0][0].minutes


def test_every_feature_has_a_stand_in():
    assert set(FEATURES) == {*LISTS_HONOUR, *STAND_INS}


@pytest.mark.parametrize(
    ("unit", "expected"),
    [
        (Unit("A", 2, 24, 15, minutes_per_sample=3, controls=2, control_every=10), (2, 20, 0, 15 + 3 * 24)),
        (Unit("A", 1, 24, 15, 10, fill_wait=60), (1, 24, 0, 15)),
        (Unit("A", 2, 80, 1440, loading="continuous"), (16, 10, 0, 1440)),
        (Unit("A", 1, 30, 40, unlimited_machines=True), (4, 30, 0, 40)),
        (Unit("A", 1, UNLIMITED, 0), (1, 100, 0, 1)),
    ],
)
def test_the_plain_unit(unit, expected):
    assert shape(one_unit(unit)) == expected


def test_a_skill_slows_its_units_to_the_hours_that_it_has():
    ann = Person("Ann", frozenset("x"), calendar=Calendar(((0, 240),)))
    unit, staff = Unit("A", 3, 1, 10, skill="x"), {"Ann": ann}
    assert shape(one_unit(unit, 24, staff=staff))[3] == 10
    assert shape(one_unit(unit, 25, staff=staff))[3] == 60  # 3 machines run 24 such batches in 480 minutes.
    assert shape(replace(one_unit(unit, 25, staff=staff), absences=(Absence("Ann", 60, 180),)))[3] == 120


def test_batches_in_an_incubator_keep_their_shelves():
    snapshot = one_unit(Unit("A", 1, 80, 1000, loading="continuous"))
    running = Batch("A", 1, -700, 300, (Load("t", 1, 15),)), Batch("A", 1, -100, 900, (Load("t", 1, 12),))
    shelves = plain_snapshot(replace(snapshot, running=running)).machines["A"]
    assert [shelf.free for shelf in shelves] == [900, 900, 300, 0, 0, 0, 0, 0]


def test_a_step_that_would_expire_gets_the_first_turn():
    routes = {
        "quick": Route("quick", ((Option("A", 10, ""),),)),
        "slow": Route("slow", ((Option("A", 200, "", holding_time=5),),)),
    }
    tasks = [Task("q", "quick", 10), Task("s", "slow", 1)]
    snapshot = Snapshot.of_tasks(Plant({"A": Unit("A", 1, 1)}, routes), tasks, until=90)
    schedule = plan(make_policy("max-f1:grid=ud10", Resources("highs")), snapshot)
    assert rehearse(snapshot, schedule.guidance).batches[0].loads == (Load("s", 1, 1),)


@pytest.mark.parametrize(("seed", "policy"), list(enumerate(THESIS)))
def test_the_thesis_methods_get_a_real_lab_through(seed, policy):
    lab = random_real_lab(seed, chance=seed % 2)
    lab = replace(lab, tasks=(Task("a", "P", 7), Task("b", "P", 3, 610)))
    trace = simulate(lab, make_policy(f"{policy}:grid=ud240", Resources("highs", 2)), 2, seed, drain=True)
    assert trace.tasks["completed"].notna().all()
    assert trace.horizons["notes"].str.contains("Stand-in for people").any()


def test_a_run_names_each_stand_in_once():
    run = labtwin.run("water-lab", "max-f1:grid=ud240", days=2, solver="highs", budget=2)
    named = [text.split(":")[0] for text in run.summary["warnings"] if text.startswith("Stand-in")]
    assert named == [f"Stand-in for {feature}" for feature in STAND_INS]


def test_continuous_refuses_by_name():
    with pytest.raises(InputError, match="'continuous' cannot honour this scenario's controls"):
        make_policy("continuous", Resources())(one_unit(Unit("A", 1, 5, 10, controls=1)))
