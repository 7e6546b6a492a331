"""Checks on what happened, written without the validator or any of the twin's own code."""

import random
from collections import Counter
from dataclasses import replace
from itertools import pairwise

import pytest

from labmodel.lab import Arrivals, Execution, Lab, Outage
from labmodel.plant import Task, Unit
from optimizer.goal import Resources
from optimizer.registry import POLICIES, make_policy
from tests.plants import make_plant, random_plant
from twin.metrics import summary
from twin.simulation import simulate

TOLERANCE = 1e-3
PLAYED_OUT = ["fifo", "shortest", "edd", "expiry", "lookahead"]
SOLVED = [name for name in POLICIES if name not in PLAYED_OUT]


def check(lab, trace):
    plant, tasks = lab.plant, {task.task: task for task in trace.tasks.itertuples()}
    batches = {}
    for row in trace.batches.itertuples():
        batches.setdefault(row.batch, []).append(row)

    by_machine, moves = {}, []
    for rows in batches.values():
        first, unit = rows[0], plant.units[rows[0].unit]
        options = [plant.routes[tasks[row.task].route].option(row.step, row.unit) for row in rows]
        assert max(1, unit.min_load) <= sum(row.samples for row in rows) <= unit.capacity
        assert len({plant.mode(option) for option in options}) == 1
        assert plant.calendar_of(first.unit).is_open(first.start)
        if not unit.cv and first.status != "aborted":
            assert first.end - first.start >= options[0].minutes - TOLERANCE
        by_machine.setdefault((first.unit, first.machine), []).append((first, options[0].family))
        for row in rows:
            moves.append((row.start, row.task, row.step, -row.samples))
            if row.status != "running":
                moves.append((row.end - TOLERANCE, row.task, row.step + (row.status == "done"), row.samples))

    stoppages = list(trace.downtime.itertuples())
    for (unit, machine), runs in by_machine.items():
        stops = [stop for stop in stoppages if (stop.unit, stop.machine) == (unit, machine)]
        for (before, old), (after, new) in pairwise(runs):
            assert after.start >= before.end - TOLERANCE
            changed = [s for s in stops if s.kind == "changeover" and before.end <= s.start <= after.start]
            # A replan may send the machine by way of another family, for which no batch then runs.
            if (minutes := plant.changeover(unit, old, new)) and not lab.execution.replan_on:
                assert changed and sum(s.end - s.start for s in changed) >= min(minutes, 15) - TOLERANCE
        for batch, _ in runs:
            assert not any(stop.start < batch.start < stop.end - TOLERANCE for stop in stops)

    there = Counter()
    moves += [(task.arrival - TOLERANCE, name, task.step, task.samples) for name, task in tasks.items()]
    for _, name, step, change in sorted(moves):
        there[name, step] += change
        assert there[name, step] >= 0
    if trace.drained and not trace.stalled:
        ended = {(name, len(plant.routes[t.route].steps) + 1): t.samples for name, t in tasks.items()}
        assert +there == ended
    return there


def disrupted(seed, mode=None, **features):
    rng = random.Random(seed)
    plant, tasks = random_plant(seed, cv=0.4, mtbf=4000, mttr=200, rework=0.15, **features)
    outages = (Outage("A", 600, 800, every=7200), Outage("B", 1500, 2500, machine=1, planned=False))
    triggers = frozenset(rng.sample(["breakdown", "rush", "arrival"], rng.randint(0, 3)))
    execution = Execution(rng.choice([None, 200]), triggers, rng.choice(["resume", "redo"]), mode=mode)
    arrivals = Arrivals(3, dict.fromkeys(plant.routes, 1), (1, 4), spread=True, due_after=900, rush_share=0.3)
    return Lab(plant, tasks, arrivals, outages, execution)


@pytest.mark.parametrize("policy", ["fifo", "shortest", "edd", "lookahead"])
@pytest.mark.parametrize("seed", range(20))
def test_with_fixed_times_the_plan_is_what_happens(policy, seed):
    plant, tasks = random_plant(seed, alternatives=True, changeovers=True)
    lab = Lab(plant, tasks, outages=(Outage("A", 600, 800),), execution=Execution(mode="plan"))
    trace = simulate(lab, make_policy(policy, Resources()), 3, drain=True)
    check(lab, trace)
    figures = summary(trace, lab.plant)
    assert not trace.stalled
    assert figures["batches_planned"] == figures["batches_run_as_planned"] == figures["batches_run"]


@pytest.mark.parametrize("policy", ["fifo", "shortest", "edd", "lookahead"])
@pytest.mark.parametrize("mode", ["floor", "plan"])
@pytest.mark.parametrize("seed", range(20))
def test_nothing_is_lost_with_every_disruption_on(policy, mode, seed):
    lab = disrupted(seed, mode, alternatives=True, changeovers=True, min_loads=seed % 2)
    trace = simulate(lab, make_policy(policy, Resources()), 3, seed, drain=True)
    there = check(lab, trace)
    waiting = Counter()  # A drain may end early only on samples too few for a minimum load.
    for (name, step), samples in (+there).items():
        route = lab.plant.routes[trace.tasks.set_index("task")["route"][name]]
        for option in route.steps[step - 1] if step <= len(route.steps) else ():
            waiting[option.unit, lab.plant.mode(option)] += samples
    assert trace.stalled == bool(waiting)
    assert all(samples < lab.plant.units[unit].min_load for (unit, _), samples in waiting.items())


@pytest.mark.parametrize("policy", SOLVED)
@pytest.mark.parametrize(("seed", "mode"), [(0, None), (1, None), (2, None), (1, "floor")])
def test_nothing_is_lost_under_the_solver_policies(policy, seed, mode):
    lab = disrupted(seed, mode, hours=policy != "continuous")
    lab = replace(lab, tasks=lab.tasks[:2], execution=replace(lab.execution, replan_every=None))
    if policy == "continuous":  # It refuses planned downtime.
        lab = replace(lab, outages=lab.outages[1:])
    trace = simulate(lab, make_policy(policy, Resources("highs", budget=2)), 2, seed)
    check(lab, trace)
    assert len(trace.horizons) >= 1


@pytest.mark.parametrize("policy", POLICIES)
def test_an_empty_day_a_huge_task_and_a_step_longer_than_the_horizon(policy):
    plant = make_plant([Unit("A", 1, 4, 120), Unit("B", 1, 10, 2000)], {"R": ["A", "B"]})
    lab = Lab(plant, (Task("huge", "R", 13, 1440),))
    trace = simulate(lab, make_policy(policy, Resources("highs")), 2, drain=True)
    check(lab, trace)
    # Minimising f2 alone may rightly prefer to do nothing; the drain then ends and says so.
    assert not trace.stalled or policy == "min-f2"
