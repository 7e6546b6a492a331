"""A shop with its people as flat arrays. Resources are the machines, and then the people."""

import math
from collections import Counter
from typing import NamedTuple

import numpy as np

from labmodel.plant import Option
from labmodel.recipe import Recipe
from optimizer.goal import orders_of
from optimizer.multistage.shop import Shop
from optimizer.search.arrays import Arrays, Floats, Integers, flatten

# The rows of `Plan.genes`. LIST is by position, the others by operation. There is a PERSON row for each span.
LIST, MACHINE, PATIENT, PERSON = range(4)
ANY = -1


class ShopArrays(NamedTuple):
    """Choices of one `kind` are alike in all but their samples. The shop's orders are called lots here."""

    shop: Arrays
    rigid: bool
    makespan: bool
    client_order: Integers  # by lot
    samples: Integers  # by operation
    stage: Integers  # the first operation of the same task and step
    preferred: Integers  # each operation's choices, those on the machines in least demand first
    kind: Integers  # by choice
    expires: Floats
    max_wait: Floats
    spans: Integers  # by kind
    span_start: Floats  # by kind and span
    span_minutes: Floats
    skilled: Integers  # by kind
    people: Integers  # by kind, those in least demand first
    first_slot: Integers  # by resource, and one more for the end


class Plan(NamedTuple):
    """What the search decides. A PATIENT operation may wait in its machine for a person."""

    genes: Integers
    not_before: Floats


class Timing(NamedTuple):
    """A plan's times. Each resource has its bookings in order, in the slots from its `first_slot` on."""

    position: Integers  # by operation
    choice: Integers
    start: Floats
    end: Floats
    span_start: Floats  # by operation and span
    person: Integers
    booked: Integers  # by resource
    begins: Floats  # by slot
    ends: Floats
    owner: Integers
    full_from: Floats  # by kind: no start is possible from this time until `full_until`
    full_until: Floats
    tried_start: Floats  # by span
    tried_person: Integers
    task_end: Floats
    order_end: Floats
    broken: Integers  # samples, by stage and limit
    task_breached: Integers


def lay_out(shop: Shop, makespan: bool, rigid: bool) -> ShopArrays:
    snapshot, plant, arrays = shop.snapshot, shop.snapshot.plant, flatten(shop)
    machines = len(shop.machines)
    kinds: dict[tuple, int] = {}
    alike: list[tuple[list[tuple[float, float]], list[int]]] = []
    kind, minutes, expires, max_wait = [], [], [], []
    demand: Counter[int] = Counter()
    slots: Counter[int] = Counter()
    for operation in shop.operations:
        name, step, samples = operation.load
        task = snapshot.tasks[name]
        for machine, option in operation.options.items():
            recipe = plant.recipe(option)
            kind.append(kinds.setdefault((task.route, step, samples, machine), len(kinds)))
            if len(alike) < len(kinds):
                staff = enumerate(plant.people.values(), machines)
                alike.append((_spans(recipe, samples), [n for n, one in staff if recipe.skill in one.skills]))
            spans, people = alike[kind[-1]]
            minutes.append(recipe.duration(samples))
            expires.append(_expiry(option, task.arrival if task.sampled is None else task.sampled))
            max_wait.append(math.inf if option.max_wait is None else option.max_wait)
            share = minutes[-1] / len(operation.options)
            demand.update({machine: share} | {person: share / len(people) for person in people})
            slots.update({machine: 1} | dict.fromkeys(people, len(spans)))
    span_start, span_minutes = np.zeros((2, len(alike), max(1, *(len(spans) for spans, _ in alike))))
    people_of = np.zeros((len(alike), max(1, len(plant.people))), np.int64)
    for row, (spans, people) in enumerate(alike):
        people_of[row, : len(people)] = sorted(people, key=demand.__getitem__)
        for column, span in enumerate(spans):
            span_start[row, column], span_minutes[row, column] = span
    ranges = zip(arrays.first_choice[:-1], arrays.first_choice[1:], strict=True)
    preferred = [
        c for ends in ranges for c in sorted(range(*ends), key=lambda c: demand[int(arrays.machine[c])])
    ]
    numbers = {task.name: n for n, tasks in enumerate(orders_of(snapshot)) for task in tasks}
    stages: dict[tuple[str, int], int] = {}
    return ShopArrays(
        shop=arrays._replace(minutes=np.array(minutes, float)),
        rigid=rigid,
        makespan=makespan,
        client_order=np.array([numbers[lot.task] for lot in shop.orders], np.int64),
        samples=np.array([operation.load.samples for operation in shop.operations], np.int64),
        stage=np.array([stages.setdefault(o.load[:2], n) for n, o in enumerate(shop.operations)], np.int64),
        preferred=np.array(preferred, np.int64),
        kind=np.array(kind, np.int64),
        expires=np.array(expires, float),
        max_wait=np.array(max_wait, float),
        spans=np.array([len(spans) for spans, _ in alike], np.int64),
        span_start=span_start,
        span_minutes=span_minutes,
        skilled=np.array([len(people) for _, people in alike], np.int64),
        people=people_of,
        first_slot=np.cumsum([0, *(slots[n] for n in range(machines + len(plant.people)))], dtype=np.int64),
    )


def plan_of(layout: ShopArrays, operations: list[int]) -> Plan:
    """That list, with every other choice left to the first fit."""
    genes = np.full((PERSON + layout.span_start.shape[1], len(operations)), ANY, np.int64)
    genes[LIST], genes[PATIENT] = operations, 0
    return Plan(genes, np.zeros(len(operations)))


def empty_timing(layout: ShopArrays) -> Timing:
    operations, slots = len(layout.samples), layout.first_slot[-1]
    kinds, spans = layout.span_start.shape
    return Timing(
        position=np.zeros(operations, np.int64),
        choice=np.zeros(operations, np.int64),
        start=np.zeros(operations),
        end=np.zeros(operations),
        span_start=np.zeros((operations, spans)),
        person=np.zeros((operations, spans), np.int64),
        booked=np.zeros(len(layout.first_slot) - 1, np.int64),
        begins=np.zeros(slots),
        ends=np.zeros(slots),
        owner=np.zeros(slots, np.int64),
        full_from=np.zeros(kinds),
        full_until=np.zeros(kinds),
        tried_start=np.zeros(spans),
        tried_person=np.zeros(spans, np.int64),
        task_end=np.zeros(len(layout.shop.weight)),
        order_end=np.zeros(layout.client_order.max() + 1),
        broken=np.zeros((operations, 2), np.int64),
        task_breached=np.zeros(len(layout.shop.weight), np.int64),
    )


def _spans(recipe: Recipe, samples: int) -> list[tuple[float, float]]:
    """The start and the length of each hands-on span."""
    spans, done = [], 0.0
    for minutes, attended in recipe.stretches(recipe.duration(samples)):
        if attended:
            spans.append((done, minutes))
        done += minutes
    return spans


def _expiry(option: Option, sampled: float) -> float:
    return math.inf if option.holding_time is None else sampled + option.holding_time
