"""Simulated annealing over a plan: the list's order, and the machine, people and delay of an operation."""

import numpy as np

from labmodel.calendar import EPS
from optimizer.dispatch.compiled import compiled, helper
from optimizer.search.arrays import Floats
from optimizer.search.cooling import BREACH, EARLY_ENDS, LATE, OVERDUE
from optimizer.search.listing.layout import ANY, LIST, MACHINE, PATIENT, PERSON, Plan, ShopArrays, Timing
from optimizer.search.listing.placing import TINY, measure, overdue, place, slot_after

TIE = 3  # In temperatures, for each choice that is tied down. Idle ties would pile up and hinder every move.

Score = tuple[float, float, float]


@helper
def _below(count: int) -> int:
    return int(np.random.random() * count)


@helper
def _distance(size: int) -> float:
    """Places in the list, in either direction. Short ones are the more likely."""
    places = 0.5 + (size + 1.0) ** (np.random.random() ** 1.5)
    return places if np.random.random() < 0.5 else -places


@helper
def _alike(layout: ShopArrays, one: int, other: int) -> bool:
    return layout.kind[layout.shop.first_choice[one]] == layout.kind[layout.shop.first_choice[other]]


@helper
def _move(layout: ShopArrays, keys: Floats, operation: int, key: float) -> None:
    """The operation pushes the others of its lot along."""
    lot, keys[operation] = layout.shop.order[operation], key
    for other in range(layout.shop.first_operation[lot], layout.shop.first_operation[lot + 1]):
        if (keys[other] > key) == (other < operation):
            keys[other] = key


@helper
def _reorder(
    layout: ShopArrays, plan: Plan, timing: Timing, keys: Floats, operation: int, coarse: bool
) -> None:
    """Change the `keys`, by which the list is then sorted. Along a lot they must not fall."""
    shop, size, draw = layout.shop, len(keys), np.random.random()
    lot = shop.order[operation]
    first = shop.first_operation[lot]
    if draw < 0.4 and not coarse:
        _move(layout, keys, operation, keys[operation] + _distance(size))
    elif 0.4 <= draw < 0.65:  # A lot, or all the lots of its order.
        distance, whole = _distance(size), np.random.random() < 0.5
        for other in range(size):
            same_order = layout.client_order[shop.order[other]] == layout.client_order[lot]
            if shop.order[other] == lot or (whole and same_order):
                keys[other] += distance
    elif draw < 0.68:  # Every lot that is like this one, which shifts a whole product's turn.
        distance = size * (2 * np.random.random() - 1) * np.random.random()
        for other in range(size):
            if _alike(layout, shop.first_operation[shop.order[other]], first):
                keys[other] += distance
    elif draw < 0.99 or coarse:  # Two lots change places.
        position = min(size - 1, max(0, int(keys[operation] + _distance(size))))
        rival = shop.order[plan.genes[LIST, position]]
        for one, two in ((lot, rival), (rival, lot)):
            for other in range(shop.first_operation[one], shop.first_operation[one + 1]):
                steps_left = shop.first_operation[one + 1] - other
                twin = max(shop.first_operation[two], shop.first_operation[two + 1] - steps_left)
                keys[other] = timing.position[twin]
    else:  # Neighbours in time become neighbours in the list.
        for other in range(size):
            keys[other] = timing.start[other]


@helper
def _sort(plan: Plan, keys: Floats) -> None:
    listed = plan.genes[LIST]
    for position in range(1, len(keys)):
        operation = listed[position]
        while position and (keys[listed[position - 1]], listed[position - 1]) > (keys[operation], operation):
            listed[position] = listed[position - 1]
            position -= 1
        listed[position] = operation


@helper
def _reassign(layout: ShopArrays, plan: Plan, timing: Timing, keys: Floats, operation: int) -> None:
    draw = np.random.random()
    kind = layout.kind[timing.choice[operation]]
    wanted = ANY if np.random.random() < 0.35 else _below(1 << 20)
    if draw < 0.5:
        plan.genes[MACHINE, operation] = wanted
    elif draw < 0.75:
        only = _below(2 * layout.spans[kind])
        for span in range(layout.span_start.shape[1]):
            if layout.rigid or span == only or only >= layout.spans[kind]:
                plan.genes[PERSON + span, operation] = wanted
    elif draw < 0.87 and not layout.rigid:
        plan.genes[PATIENT, operation] = layout.spans[kind] > 0 and not plan.genes[PATIENT, operation]
    else:
        _delay(layout, plan, timing, keys, operation)


@helper
def _delay(layout: ShopArrays, plan: Plan, timing: Timing, keys: Floats, operation: int) -> None:
    """Spare the next step too long a wait, or let a span follow another of its person's, or end a delay."""
    shop, start, kind = layout.shop, timing.start[operation], layout.kind[timing.choice[operation]]
    plan.not_before[operation] = 0
    if operation + 1 < shop.first_operation[shop.order[operation] + 1]:
        _, too_long = overdue(layout, timing, operation + 1)
        if too_long > EPS:
            plan.not_before[operation] = start + too_long
            return
    if not layout.spans[kind] or np.random.random() < 0.3:
        return
    offset = layout.span_start[kind, _below(layout.spans[kind])]
    person = layout.people[kind, _below(layout.skilled[kind])]
    slot = slot_after(layout, timing, person, start + offset) + _below(7) - 4
    if 0 <= slot - layout.first_slot[person] < timing.booked[person]:
        plan.not_before[operation], other = timing.ends[slot] - offset, timing.owner[slot]
        if plan.not_before[operation] < start and shop.order[other] != shop.order[operation]:
            # It cuts in, and the other operation gives way or waits for its later spans.
            plan.genes[PATIENT, other] = not layout.rigid and np.random.random() < 0.7
            _move(layout, keys, operation, keys[other] - 0.5)


@helper
def _first_change(plan: Plan, trial: Plan) -> int:
    for position in range(len(plan.not_before)):
        operation = plan.genes[LIST, position]
        if (
            operation != trial.genes[LIST, position]
            or plan.not_before[operation] != trial.not_before[operation]
        ):
            return position
        for row in range(MACHINE, len(plan.genes)):
            if plan.genes[row, operation] != trial.genes[row, operation]:
                return position
    return len(plan.not_before)


@helper
def _ties(plan: Plan) -> int:
    ties = 0
    for operation in range(len(plan.not_before)):
        person = False
        for row in range(PERSON, len(plan.genes)):
            person |= plan.genes[row, operation] != ANY
        ties += person + (plan.genes[MACHINE, operation] != ANY) + plan.genes[PATIENT, operation]
        ties += plan.not_before[operation] > 0
    return ties


@helper
def _copy(source: Plan, target: Plan) -> None:
    for row in range(len(source.genes)):
        for column in range(len(source.not_before)):
            target.genes[row, column] = source.genes[row, column]
    for operation in range(len(source.not_before)):
        target.not_before[operation] = source.not_before[operation]


@helper
def _judge(layout: ShopArrays, timing: Timing, scale: float) -> tuple[Score, float]:
    """The score, and the cost that the walk follows."""
    breached, minutes_over, lateness, last_end, all_ends = measure(layout, timing)
    orders = len(timing.order_end)
    cost = last_end + EARLY_ENDS * all_ends / orders + LATE * lateness if layout.makespan else all_ends
    cost += BREACH * scale * breached + OVERDUE * minutes_over
    return (breached, lateness, last_end if layout.makespan else all_ends), cost


@helper
def _beats(score: Score, best: Score) -> bool:
    for level in range(3):
        if abs(score[level] - best[level]) > 10 * TINY:
            return score[level] < best[level]
    return False


@compiled
def anneal(
    layout: ShopArrays,
    plan: Plan,
    trial: Plan,
    best: Plan,
    timing: Timing,
    spare: Timing,
    keys: Floats,
    iterations: int,
    temperature: float,
    scale: float,
    seed: int,
    coarse: bool,
) -> Score:
    """Move `plan` on, keep in `best` the best plan seen, and return its score.

    If `coarse`, only whole lots move.
    """
    np.random.seed(seed)
    size, nothing = len(keys), np.int64(0)
    place(layout, best, spare, timing, nothing)
    best_score, _ = _judge(layout, timing, scale)
    place(layout, plan, spare, timing, nothing)
    cost = _judge(layout, timing, scale)[1] + TIE * temperature * _ties(plan)
    for _ in range(iterations):
        _copy(plan, trial)
        for operation in range(size):
            keys[operation] = timing.position[operation]
        operation = _below(size)
        while True:  # Mostly one change, sometimes several close together.
            if np.random.random() < 0.35 and not coarse:
                _reassign(layout, trial, timing, keys, operation)
            else:
                _reorder(layout, plan, timing, keys, operation, coarse)
            if np.random.random() < 0.7:
                break
            operation = plan.genes[LIST, (timing.position[operation] + _below(9) - 4) % size]
        _sort(trial, keys)
        kept = _first_change(plan, trial)
        if kept == size:
            continue
        place(layout, trial, timing, spare, kept)
        score, trial_cost = _judge(layout, spare, scale)
        if _beats(score, best_score):
            best_score = score
            _copy(trial, best)
        trial_cost += TIE * temperature * _ties(trial)
        if trial_cost <= cost + TINY - temperature * np.log(1 - np.random.random()):
            cost, timing, spare = trial_cost, spare, timing
            _copy(trial, plan)
    return best_score
