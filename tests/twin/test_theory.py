import math
import random
from dataclasses import replace

import numpy as np
import pytest

import labtwin
from labmodel.lab import Execution, Lab
from labmodel.plant import Task, Unit
from optimizer.goal import Resources
from optimizer.registry import make_policy
from scenarios.scenario import Scenario
from tests.plants import make_plant
from twin.metrics import daily
from twin.simulation import simulate

FIFO = make_policy("fifo", Resources())
SERVICE, GAP, DAYS = 10, 20, 120


def poisson_queue(**unit):
    rng, now, tasks = random.Random(1), 0, []
    while (now := now + rng.expovariate(1 / GAP)) < DAYS * 1440:
        tasks.append(Task(f"T{len(tasks)}", "R", 1, round(now, 3)))
    plant = make_plant([Unit("A", 1, 1, SERVICE, **unit)], {"R": ["A"]})
    return Lab(plant, tuple(tasks))


@pytest.mark.parametrize("cv", [0, 0.5, 1])
def test_waiting_time_follows_pollaczek_khinchine(cv):
    """M/D/1 at cv 0, M/G/1 otherwise."""
    batches = simulate(poisson_queue(cv=cv), FIFO, DAYS, drain=True).batches
    load = SERVICE / GAP
    expected = load * SERVICE * (1 + cv**2) / (2 * (1 - load))
    # Waits are correlated, so the standard error comes from the means of long stretches.
    means = [part.mean() for part in np.array_split((batches["start"] - batches["ready"]).to_numpy(), 20)]
    error = np.std(means, ddof=1) / 20**0.5
    assert error < 0.08 * expected
    assert np.mean(means) == pytest.approx(expected, abs=3 * error)
    # Lindley's recursion holds for every customer.
    earliest = np.maximum(batches["ready"], batches["end"].shift(fill_value=0))
    assert (batches["start"] - earliest).abs().max() < 1e-3
    lengths = batches["end"] - batches["start"]
    assert lengths.mean() == pytest.approx(SERVICE, rel=0.03)
    assert lengths.std() / SERVICE == pytest.approx(cv, abs=0.03)


def erlang_wait(servers, service, gap):
    offered = service / gap
    last = offered**servers / math.factorial(servers) / (1 - offered / servers)
    delayed = last / (last + sum(offered**n / math.factorial(n) for n in range(servers)))
    return delayed * service / (servers - offered)


def assert_mean(values, expected):
    means = [part.mean() for part in np.array_split(np.asarray(values), 20)]
    error = np.std(means, ddof=1) / 20**0.5
    assert error < 0.06 * expected
    assert np.mean(means) == pytest.approx(expected, abs=3 * error)


def test_waiting_time_follows_erlang_c_with_default_settings():
    lab = replace(poisson_queue(), plant=make_plant([Unit("A", 3, 1, 36, cv=1)], {"R": ["A"]}))
    tasks = labtwin.run(Scenario("mmc", lab), "fifo", drain=True).tasks
    assert_mean(tasks["completed"] - tasks["arrival"], 36 + erlang_wait(3, 36, GAP))


def test_a_jackson_network_with_default_settings():
    """A quarter of the tasks skip B, and one batch in five on C is repeated."""
    rng, units = (
        random.Random(3),
        [Unit("A", 1, 1, 10, cv=1), Unit("B", 2, 1, 30, cv=1), Unit("C", 1, 1, 8, cv=1)],
    )
    units[2] = replace(units[2], rework=0.2)
    tasks = tuple(replace(task, route="S" if rng.random() < 0.25 else "R") for task in poisson_queue().tasks)
    lab = Lab(make_plant(units, {"R": ["A", "B", "C"], "S": ["A", "C"]}), tasks)
    done = labtwin.run(Scenario("jackson", lab), "fifo", drain=True).tasks
    visits = [(1, 1, 10), (0.75, 2, 30), (1.25, 1, 8)]
    expected = sum(n * (service + erlang_wait(servers, service, GAP / n)) for n, servers, service in visits)
    assert_mean(done["completed"] - done["arrival"], expected)


def test_availability_is_mtbf_over_mtbf_plus_mttr():
    plant = make_plant([Unit("A", 5, 1, 10, mtbf=400, mttr=100)], {"R": ["A"]})
    downtime = simulate(Lab(plant), FIFO, 300).downtime
    down = (downtime["end"] - downtime["start"]).sum() / (5 * 300 * 1440)
    assert 1 - down == pytest.approx(400 / 500, abs=0.015)


def test_mean_visits_under_rework_are_geometric():
    plant = make_plant([Unit("A", 4, 1, 10, rework=0.3)], {"R": ["A"]})
    trace = simulate(Lab(plant, (Task("many", "R", 4000),)), FIFO, 1, drain=True)
    assert len(trace.batches) / 4000 == pytest.approx(1 / 0.7, rel=0.03)
    assert trace.batches.query("status == 'done'")["samples"].sum() == 4000


def test_littles_law():
    """The open tasks that policies are shown, against the turnaround in the tables."""
    rng = random.Random(2)
    tasks = tuple(Task(f"T{n}", "R", 1, rng.uniform(0, 300 * 1440)) for n in range(3000))
    plant = make_plant([Unit("A", 2, 3, 300, cv=0.3), Unit("B", 4, 2, 500, cv=0.3)], {"R": ["A", "B"]})
    lab, seen = Lab(plant, tasks, execution=Execution(480, frozenset({"arrival"}))), []

    def watched(snapshot):
        if snapshot.now % 480 == 0:
            seen.append(len(snapshot.tasks))
        return FIFO(snapshot)

    trace = simulate(lab, watched, 300)
    rate, turnaround = 3000 / (300 * 1440), trace.tasks["completed"] - trace.tasks["arrival"]
    assert np.mean(seen) == pytest.approx(rate * turnaround.mean(), rel=0.04)
    waiting = (trace.tasks["last_start"] - trace.tasks["arrival"]).mean()
    assert daily(trace, plant)["backlog_tasks"].mean() == pytest.approx(rate * waiting, rel=0.06)
