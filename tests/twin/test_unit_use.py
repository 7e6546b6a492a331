import random

import pytest

import labtwin
from labmodel.calendar import Calendar
from labmodel.lab import Lab, Outage
from labmodel.plant import Task, Unit
from scenarios.scenario import Scenario
from tests.plants import make_plant
from twin.unit_metrics import MACHINE_MINUTES, unit_totals

OFFICE = Calendar(((480, 960),))


def simulated(unit, samples, outages=(), calendar=OFFICE, days=1, arrival=480):
    plant = make_plant([unit], {"r": ["A"]}, calendar=calendar)
    lab = Lab(plant, (Task("t", "r", samples, arrival),), outages=tuple(outages))
    return labtwin.run(Scenario("lab", lab), "fifo", days=days)


def shares(run):
    return unit_totals(run.units)[["use", "working", "down"]].iloc[0].tolist()


def test_days_count_by_their_open_hours():
    monday_night = Calendar(((1320, 1800),), frozenset({0}))
    assert shares(simulated(Unit("A", 1, 1, 120), 1, (), monday_night, 2, 1320)) == [0.25, 0.25, 0]


def test_a_paused_batch_is_down_time_and_not_work():
    assert shares(simulated(Unit("A", 1, 1, 60), 1, [Outage("A", 510, 930, planned=False)])) == [
        1,
        0.125,
        0.875,
    ]


def test_a_machine_that_is_out_is_not_idle():
    assert shares(simulated(Unit("A", 2, 1, 60), 24, [Outage("A", 0, 1440, machine=2)])) == [1, 0.5, 0.5]
    assert shares(simulated(Unit("A", 1, 1, 60, available=720), 24)) == [1, 0.5, 0.5]


@pytest.mark.parametrize("seed", range(5))
def test_machine_minutes_agree_with_a_count_of_each_minute(seed):
    rng = random.Random(seed)
    outages = [
        Outage("A", start, start + rng.randint(1, 400), rng.choice([None, 1, 2]), rng.random() < 0.5)
        for start in rng.sample(range(2500), 8)
    ]
    run = simulated(Unit("A", 2, 1, 70), 20, outages, days=2)
    batches = list(run.batches.itertuples())
    for day, found in enumerate(run.units[MACHINE_MINUTES].to_numpy().tolist()):
        slots = {(machine, day * 1440 + minute) for machine in (1, 2) for minute in range(480, 960)}
        down = {(m, t) for m, t in slots for o in outages if o.machine in (None, m) and o.start <= t < o.end}
        held = {(m, t) for m, t in slots for b in batches if b.machine == m and b.start <= t < b.end}
        assert found == [len(slots), len(down), len(held - down)]
