import pytest

from labmodel.calendar import Calendar
from labmodel.errors import InputError
from labmodel.features import FEATURES
from labmodel.plant import Task, Unit
from labmodel.snapshot import Snapshot
from optimizer.goal import Goal, Resources
from optimizer.multistage.shop import Shop
from optimizer.registry import METHODS, POLICIES, make_policy, solve
from tests.plants import make_plant, random_plant
from tests.shops import brute_force, case, random_shop, score, shortest


@pytest.mark.parametrize("seed", range(40))
def test_search_finds_the_optimum_of_tiny_shops_and_its_bound_is_one(seed):
    snapshot = random_shop(seed)
    best, bound = brute_force(snapshot), Shop(snapshot).lower_bound()
    assert score(snapshot, shortest(snapshot, "search")) == best
    assert bound.lateness <= best[0] and bound.makespan <= best[1]


def test_multistage_6_stops_by_itself_at_440():
    record = shortest(case("multistage-6"), "search", budget=600).record
    assert (record.objective, record.cut) == (440, False)


def test_multistage_50_gets_to_2850():
    record = shortest(case("multistage-50"), "search:iterations=10000", budget=600).record
    assert record.objective <= 2850 and record.details["iterations"] == 10000


def test_iterations_and_seed_repeat_exactly():
    snapshot = random_shop(1, orders=20)
    first, again, other = (shortest(snapshot, f"search:iterations=500,seed={seed}") for seed in (1, 1, 2))
    assert first.batches == again.batches != other.batches
    assert not first.record.cut


def test_a_bound_that_is_met_ends_the_search():
    plant = make_plant([Unit("A", 2, 1, 10)], {"R": ["A", "A"]})
    record = shortest(Snapshot.of_tasks(plant, [Task("t", "R", 40)]), "search").record
    assert (record.objective, record.status, record.gap) == (400, "optimal", 0)


def test_a_spent_budget_still_gives_a_whole_schedule():
    schedule = shortest(random_shop(3, orders=30), "search", budget=1e-6)
    assert len(schedule.batches) == 60 and schedule.record.cut


def test_batches_are_shared_and_opening_hours_kept():
    plant = make_plant([Unit("A", 1, 4, 300)], {"R": ["A"]}, calendar=Calendar(((480, 960),)))
    snapshot = Snapshot.of_tasks(plant, [Task("a", "R", 5), Task("b", "R", 7)])
    assert shortest(snapshot, "search:iterations=50").record.objective == 1440 + 480 + 300


@pytest.mark.parametrize("seed", range(15))
def test_any_plant_is_finished(seed):
    plant, tasks = random_plant(seed, alternatives=True, changeovers=True)
    schedule = shortest(Snapshot.of_tasks(plant, tasks), "search:iterations=50")
    work = sum(task.samples * (len(plant.routes[task.route].steps) - task.step + 1) for task in tasks)
    assert sum(batch.samples for batch in schedule.batches) == work


def test_other_objectives_are_refused():
    with pytest.raises(InputError, match=r"objective 'finished'.*'discrete'"):
        solve(random_shop(0), "search", Goal("finished"), Resources())


def test_search_says_which_engine_ran():
    for capacity, engine in (1, "reinsertion"), (3, "play-out"):
        plant = make_plant([Unit("A", 1, capacity, 10)], {"R": ["A"]})
        snapshot = Snapshot.of_tasks(plant, [Task("t", "R", 2), Task("u", "R", 2)])
        assert shortest(snapshot, "search:iterations=5").record.details["engine"] == engine


@pytest.mark.parametrize("spec", [*POLICIES, *METHODS])
def test_a_feature_that_no_method_was_taught_is_refused_by_name(spec, monkeypatch):
    monkeypatch.setitem(FEATURES, "robots", lambda snapshot: True)
    plant = make_plant([Unit("A", 1, 1, 10)], {"R": ["A"]})
    snapshot = Snapshot.of_tasks(plant, [Task("t", "R", 1)], until=100)
    with pytest.raises(InputError, match="cannot honour this scenario's robots"):
        if spec in POLICIES:
            make_policy(spec, Resources())(snapshot)
        else:
            solve(snapshot, spec, Goal("started" if spec == "discrete" else "makespan"), Resources())
