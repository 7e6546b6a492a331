"""Random events, valid or not, against a model that follows every single sample."""

from collections import Counter
from statistics import fmean

import pytest
from hypothesis import settings
from hypothesis import strategies as st
from hypothesis.stateful import RuleBasedStateMachine, invariant, rule

from labmodel.errors import InputError
from labmodel.floor import Floor
from labmodel.lab import Lab
from labmodel.machine import Stoppage
from labmodel.observation import observe
from labmodel.plant import Task, Unit
from labmodel.schedule import Load
from tests.plants import make_plant

PLANT = make_plant(
    [Unit("A", 2, 3, 30, mtbf=900, mttr=50), Unit("B", 1, 4, 60)],
    {"R": ["A", "B"], "S": [("A", 10), ["A", "B"]]},
)
KEYS = st.sampled_from([("A", 1), ("A", 2), ("B", 1)])
NAMES = st.sampled_from("tuv")
LOADS = st.builds(Load, NAMES, st.integers(0, 3), st.integers(0, 4))


def contents(floor):
    parcels = {stage: list(each) for stage, each in floor.stock.parcels.items()}
    machines = [
        ([(b.loads, b.worked, b.since) for b in m.batches], m.stoppages, m.family)
        for m in floor.machines.values()
    ]
    return dict(floor.tasks), dict(floor.left), dict(floor.stock.counts), parcels, machines


class FloorModel(RuleBasedStateMachine):
    """`waiting` holds (task, step, time it came, id) for each sample, in the order they came."""

    def __init__(self):
        super().__init__()
        self.floor, self.now, self.last = Floor(Lab(PLANT)), 0, {}
        self.routes, self.waiting, self.inside, self.down, self.used = {}, [], {}, set(), set()

    def attempt(self, possible, event, *arguments):
        before, twin = contents(self.floor), self.floor.fork()
        if possible:
            result = event(*arguments)
        else:
            with pytest.raises(InputError):
                event(*arguments)
            result = None
            assert contents(self.floor) == before
        assert contents(twin) == before
        return result

    def is_open(self, name):
        return any(s[0] == name for s in self.waiting + [s for b in self.inside.values() for s in b])

    @rule(minutes=st.sampled_from([5, 40]))
    def wait(self, minutes):
        self.now += minutes

    @rule(name=NAMES, route=st.sampled_from("RS"), samples=st.integers(1, 5), named=st.booleans())
    def receive(self, name, route, samples, named):
        if name in self.used and not self.is_open(name):
            return
        ids, new = [f"{name}{n}" for n in range(samples)] if named else (), name not in self.used
        self.attempt(new, self.floor.receive, Task(name, route, samples, self.now), ids)
        if new:
            self.used.add(name)
            self.routes[name] = PLANT.routes[route]
            self.waiting += [(name, 1, self.now, each) for each in ids or [None] * samples]

    @rule(name=NAMES)
    def withdraw(self, name):
        self.attempt(self.is_open(name), self.floor.withdraw, name, self.now)
        self.waiting = [s for s in self.waiting if s[0] != name]
        self.inside = {key: [s for s in batch if s[0] != name] for key, batch in self.inside.items()}

    @rule(key=KEYS, loads=st.lists(LOADS, max_size=2))
    def start_anything(self, key, loads):
        self.start(key, loads)

    @rule(key=KEYS, data=st.data(), by_id=st.booleans())
    def start_what_waits(self, key, data, by_id):
        if self.waiting:
            picked = data.draw(st.lists(st.sampled_from(self.waiting), min_size=1, max_size=4))
            loads = [Load(*stage, n) for stage, n in Counter(s[:2] for s in picked).items()]
            ids = [[s[3] for s in picked if s[:2] == load[:2] and s[3]] for load in loads]
            self.start(key, loads, ids if by_id else ())

    def start(self, key, loads, ids=()):
        left, taken = list(self.waiting), []
        for index, load in enumerate(loads):
            names = ids[index] if ids else ()
            there = [s for s in left if s[:2] == load[:2] and (not names or s[3] in names)]
            taken.append(there[: load.samples])
            for sample in taken[-1]:
                left.remove(sample)
        options = [self.routes[t].option(step, key[0]) if t in self.routes else None for t, step, _ in loads]
        possible = (
            key not in {*self.inside, *self.down}
            and all(options)
            and len({option.minutes for option in options}) == 1
            and all(0 < load.samples == len(got) for load, got in zip(loads, taken, strict=True))
            and sum(map(len, taken)) <= PLANT.units[key[0]].capacity
        )
        machine = self.floor.machines[key]
        if batch := self.attempt(possible, self.floor.start, machine, tuple(loads), self.now, "B", ids):
            self.last[key] = batch
            assert batch.ready == pytest.approx([fmean(s[2] for s in got) for got in taken])
            if ids:  # Named samples go on in the order they were named.
                taken = [
                    sorted(got, key=lambda s, n=n: s[3] and n.index(s[3])) if n else got
                    for got, n in zip(taken, ids, strict=True)
                ]
            self.waiting, self.inside[key] = left, [s for got in taken for s in got]

    @rule(key=KEYS, repeat=st.sampled_from([0, 0, 1, 9]))
    def finish(self, key, repeat):
        if not (batch := self.last.get(key)):
            return
        again = {load[:2]: repeat for load in batch.loads}
        self.attempt(key in self.inside, self.floor.finish, batch, self.now, again)
        for name, step, _, sample_id in self.inside.pop(key, ()):
            repeats, again[name, step] = again[name, step] > 0, again[name, step] - 1
            if repeats or step < len(self.routes[name].steps):
                self.waiting.append((name, step + (not repeats), self.now, sample_id))

    @rule(key=KEYS)
    def break_or_repair(self, key):
        self.down ^= {key}
        stoppages = [Stoppage(*key, self.now, None, "breakdown")] if key in self.down else []
        self.floor.machines[key].set_stoppages(stoppages, self.now)

    @invariant()
    def every_sample_is_where_it_should_be_with_its_own_time(self):
        found = [
            (*stage, parcel.ready, parcel.sample_id)
            for stage, parcels in self.floor.stock.parcels.items()
            for parcel in parcels
            for _ in range(parcel.samples)
        ]
        assert Counter(found) == Counter(self.waiting)
        everywhere = self.waiting + [s for batch in self.inside.values() for s in batch]
        assert self.floor.left == Counter(s[0] for s in everywhere)

    @invariant()
    def the_snapshot_shows_the_same(self):
        seen = observe(self.floor, self.now, self.now + 100)
        assert {lot[:2]: lot.samples for lot in seen.waiting} == Counter(s[:2] for s in self.waiting)
        assert {b[:2]: b.samples for b in seen.running} == {k: len(b) for k, b in self.inside.items() if b}
        assert all(seen.machines[unit][number - 1].free > self.now for unit, number in self.down)


TestFloor = FloorModel.TestCase
TestFloor.settings = settings(max_examples=100, stateful_step_count=40, deadline=None, derandomize=True)


def test_a_breakdown_pauses_a_batch():
    floor = Floor(Lab(PLANT))
    floor.receive(Task("t", "R", 2))
    machine = floor.machines["A", 1]
    floor.start(machine, (Load("t", 1, 2),), 0)
    machine.set_stoppages([Stoppage("A", 1, 10, None, "breakdown")], 10)
    assert floor.expected_free(machine, 25) == 25 + 50 + 20
    machine.set_stoppages([], 100)
    assert floor.expected_free(machine, 105) == 120
