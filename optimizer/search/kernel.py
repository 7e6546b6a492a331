"""The compiled inner loop: time a state, take orders out, put each back at its best places."""

from typing import NamedTuple

import numpy as np

from optimizer.dispatch.compiled import allocating
from optimizer.search.arrays import AFTER, BEFORE, CHOICE, Arrays, Floats, Integers

BEAM = 12  # Partial placements of an order that are carried from one step to the next.
MOST_REMOVED = 3  # Orders taken out in one iteration.
THRIFT = 0.35  # The mean cost of a machine minute that a placement adds, against a minute of path.
NOISE = 0.2  # The usual random cost of a placement, in typical operations.
BUSY_WEIGHT = 0.25  # Among equal makespans, less work for the average machine leaves more room.
LATE_WEIGHT = 10  # Only steers the walk: the best state is chosen by lateness first.
TINY = 1e-7
# The fields of a partial placement, in `Scratch.links` and in `Scratch.costs`.
PARENT, PLACED_AS, LEFT, RIGHT = range(4)
END, PATH, PENALTY, DELAY, COST = range(5)


class Scratch(NamedTuple):
    """Working memory of one thread. A tail is the longest path from an operation's start to the end."""

    start: Floats
    end: Floats
    tail: Floats
    waits: Integers
    timed: Integers
    late: Floats
    links: Integers
    costs: Floats


def scratch_for(arrays: Arrays) -> Scratch:
    nodes, steps = len(arrays.order) + len(arrays.free), int(np.diff(arrays.first_operation).max())
    start, end, tail = np.zeros((3, nodes))
    waits, timed = np.zeros((2, nodes), np.int64)
    end[len(arrays.order) :] = arrays.free
    links, costs = np.zeros((1 + steps * BEAM, 4), np.int64), np.zeros((1 + steps * BEAM, 5))
    return Scratch(start, end, tail, waits, timed, np.zeros(len(arrays.weight)), links, costs)


@allocating
def _time_forward(shop: Arrays, state: Integers, work: Scratch) -> tuple[int, float, float, float]:
    """Fill in starts and ends. Return the operations timed, lateness, makespan and busy minutes."""
    operations = len(shop.order)
    start, end, waits, timed, late = work.start, work.end, work.waits, work.timed, work.late
    count = 0
    for node in range(operations):
        if state[CHOICE, node] >= 0:
            waits[node] = (state[BEFORE, node] < operations) + (node > shop.first_operation[shop.order[node]])
            timed[count] = node
            count += waits[node] == 0
    for task in range(len(late)):
        late[task] = 0
    done, lateness, makespan, busy = 0, 0.0, 0.0, 0.0
    while done < count:
        node = timed[done]
        done += 1
        order, choice, before = shop.order[node], state[CHOICE, node], state[BEFORE, node]
        changeover = shop.changeovers[shop.row[state[CHOICE, before]] + shop.column[choice]]
        ready = shop.ready[order] if node == shop.first_operation[order] else end[node - 1]
        start[node] = max(ready, end[before] + changeover)
        end[node] = start[node] + shop.minutes[choice]
        busy += changeover + shop.minutes[choice]
        after = state[AFTER, node]
        if after >= 0:
            waits[after] -= 1
            timed[count] = after
            count += waits[after] == 0
        if node + 1 < shop.first_operation[order + 1]:
            waits[node + 1] -= 1
            timed[count] = node + 1
            count += waits[node + 1] == 0
        else:
            makespan = max(makespan, end[node])
            task = shop.task[order]
            if end[node] - shop.due[order] > late[task]:
                lateness += shop.weight[task] * (end[node] - shop.due[order] - late[task])
                late[task] = end[node] - shop.due[order]
    return count, lateness, makespan, busy


@allocating
def _time_backward(shop: Arrays, state: Integers, work: Scratch, count: int, target: float) -> None:
    """Fill in tails. An order that gets later than it is due lies on a path longer than `target`."""
    tail = work.tail
    for index in range(count - 1, -1, -1):
        node = work.timed[index]
        order, choice, after = shop.order[node], state[CHOICE, node], state[AFTER, node]
        if node + 1 < shop.first_operation[order + 1]:
            rest = tail[node + 1]
        else:
            rest = max(0.0, target - max(shop.due[order], work.end[node]))
        if after >= 0:
            changeover = shop.changeovers[shop.row[choice] + shop.column[state[CHOICE, after]]]
            rest = max(rest, changeover + tail[after])
        tail[node] = shop.minutes[choice] + rest


@allocating
def _may_lead(start: Floats, end: Floats, tail: Floats, one: int, other: int) -> bool:
    """False only if no chain of operations leads from `one` to `other`."""
    after_one = tail[one] - (end[one] - start[one])
    return (one == other) | ((end[one] <= start[other] + TINY) & (after_one >= tail[other] - TINY))


@allocating
def _insert(
    shop: Arrays, state: Integers, work: Scratch, order: int, urgency: float, thrift: float, noise: float
) -> None:
    """Place an order's steps by a beam search over the gaps on their machines.

    A placement costs the longest path through it, plus `thrift` times the machine minutes it adds, plus
    up to `noise` for each step. `urgency` is the tail after the order's last step.
    """
    start, end, tail, links, costs = work.start, work.end, work.tail, work.links, work.costs
    changeovers, row, column, minutes = shop.changeovers, shop.row, shop.column, shop.minutes
    operations, first = len(shop.order), shop.first_operation[order]
    links[0, PARENT] = -1
    costs[0, END] = shop.ready[order]
    low, high = 0, 1  # The last step's placements, cheapest first.
    for node in range(first, shop.first_operation[order + 1]):
        top = high
        rest = shop.least_after[node] + urgency
        for choice in range(shop.first_choice[node], shop.first_choice[node + 1]):
            right = operations + shop.machine[choice]
            while right >= 0:
                left, right = right, state[AFTER, right]
                into = changeovers[row[state[CHOICE, left]] + column[choice]]
                added, out, beyond = into + minutes[choice], 0.0, rest
                if right >= 0:
                    out = changeovers[row[choice] + column[state[CHOICE, right]]]
                    added += out - changeovers[row[state[CHOICE, left]] + column[state[CHOICE, right]]]
                    beyond = max(rest, out + tail[right])
                beyond += minutes[choice]
                best = costs[top - 1, COST] if top - high == BEAM else np.inf
                penalty = thrift * added
                if end[left] + into + beyond + penalty >= best:
                    continue
                penalty += noise * np.random.random()
                parent, begins, path = -1, 0.0, 0.0
                for candidate in range(low, high):
                    if costs[candidate, COST] + penalty >= best:
                        break
                    time = max(costs[candidate, END], end[left] + into)
                    limit = best - penalty - costs[candidate, PENALTY] - beyond
                    earlier = candidate
                    while earlier > 0 and time < limit:
                        its_left, its_right = links[earlier, LEFT], links[earlier, RIGHT]
                        if its_left == left:
                            own = changeovers[row[links[earlier, PLACED_AS]] + column[choice]]
                            time = max(time, costs[earlier, END] + own)
                        elif (
                            right >= 0
                            and its_left < operations
                            and _may_lead(start, end, tail, right, its_left)
                        ):
                            time = np.inf  # The step could come to wait for itself.
                        elif (
                            its_right >= 0
                            and left < operations
                            and _may_lead(start, end, tail, its_right, left)
                        ):
                            # The earlier step pushes its right neighbour back, and so perhaps `left`.
                            lag = min(start[left] - start[its_right], tail[its_right] - tail[left])
                            pushed = start[its_right] + costs[earlier, DELAY] + lag
                            time = max(time, pushed + end[left] - start[left] + into)
                        earlier = links[earlier, PARENT]
                    if time < limit:
                        parent, begins, path = candidate, time, max(costs[candidate, PATH], time + beyond)
                        best = path + costs[candidate, PENALTY] + penalty
                if parent < 0:
                    continue
                top = min(top + 1, high + BEAM)
                at = top - 1
                while at > high and costs[at - 1, COST] > best:
                    for field in range(4):
                        links[at, field] = links[at - 1, field]
                    for field in range(5):
                        costs[at, field] = costs[at - 1, field]
                    at -= 1
                links[at, PARENT], links[at, PLACED_AS] = parent, choice
                links[at, LEFT], links[at, RIGHT] = left, right
                costs[at, END], costs[at, PATH], costs[at, COST] = begins + minutes[choice], path, best
                costs[at, PENALTY] = costs[parent, PENALTY] + penalty
                costs[at, DELAY] = costs[at, END] + out - start[right]
        low, high = high, top
    # Last step first, so that two steps in one gap come out in their route's order.
    for node in range(shop.first_operation[order + 1] - 1, first - 1, -1):
        left = links[low, LEFT]
        right = state[AFTER, left]
        state[CHOICE, node], state[BEFORE, node], state[AFTER, node] = links[low, PLACED_AS], left, right
        state[AFTER, left] = node
        if right >= 0:
            state[BEFORE, right] = node
        low = links[low, PARENT]


@allocating
def _copy(source: Integers, target: Integers) -> None:
    """A slice assignment would take seconds longer to compile."""
    for field in range(3):
        for node in range(source.shape[1]):
            target[field, node] = source[field, node]


@allocating
def anneal(
    shop: Arrays,
    work: Scratch,
    state: Integers,
    best: Integers,
    missing: Integers,
    iterations: int,
    temperature: float,
    scale: float,
    seed: int,
) -> tuple[float, float]:
    """Add the `missing` orders to `state`, then move it on. Keep in `best` the best state seen.

    Return that state's lateness and makespan. `scale` is the length of a typical operation.
    """
    np.random.seed(seed)
    orders = len(shop.ready)
    _, least_lateness, least_makespan, _ = _time_forward(shop, best, work)
    _, lateness, makespan, busy = _time_forward(shop, state, work)
    if len(missing):
        least_lateness = lateness = np.inf
    trial, removed = state.copy(), np.zeros(max(len(missing), MOST_REMOVED), np.int64)
    for _ in range(iterations):
        taken, thrift, noise, stretch = 0, THRIFT, 0.0, 1.0
        if lateness == np.inf:
            for order in missing:
                removed[taken] = order
                taken += 1
        else:
            thrift = THRIFT * 2 * np.random.random()
            noise = scale * (NOISE if np.random.random() < 0.95 else 4 * np.random.random())
            if lateness > 0:
                # Now and then, let due dates outweigh any makespan and any changeover.
                stretch = 1 / (np.random.random() + 1e-4)
                thrift /= stretch
            for _ in range(1 + int(np.random.random() * MOST_REMOVED)):
                order = int(np.random.random() * orders)
                if trial[CHOICE, shop.first_operation[order]] >= 0:
                    removed[taken] = order
                    taken += 1
                    for node in range(shop.first_operation[order], shop.first_operation[order + 1]):
                        left, right = trial[BEFORE, node], trial[AFTER, node]
                        trial[CHOICE, node], trial[AFTER, left] = -1, right
                        if right >= 0:
                            trial[BEFORE, right] = left
        for index in range(taken):
            count, _, reach, _ = _time_forward(shop, trial, work)
            target = max(reach, makespan) * stretch
            _time_backward(shop, trial, work, count, target)
            urgency = max(0.0, target - shop.due[removed[index]])
            if 0 < lateness < np.inf and np.random.random() < 0.5:
                urgency *= np.random.random()  # Some order has to be the late one.
            _insert(shop, trial, work, removed[index], urgency, thrift, noise)
        _, new_lateness, new_makespan, new_busy = _time_forward(shop, trial, work)
        if new_lateness < least_lateness - TINY or (
            new_lateness < least_lateness + TINY and new_makespan < least_makespan - TINY
        ):
            least_lateness, least_makespan = new_lateness, new_makespan
            _copy(trial, best)
        rise = LATE_WEIGHT * (new_lateness - lateness) + new_makespan - makespan
        rise += BUSY_WEIGHT * (new_busy - busy) / len(shop.free)
        if new_lateness > lateness + TINY:
            rise = max(rise, LATE_WEIGHT * (new_lateness - lateness))
        if new_lateness < lateness - TINY or rise <= -temperature * np.log(np.random.random()):
            lateness, makespan, busy = new_lateness, new_makespan, new_busy
            _copy(trial, state)
        else:
            _copy(state, trial)
    return least_lateness, least_makespan
