"""Times a plan: each operation in the list takes the first gap that its machine and its people have."""

import numpy as np

from labmodel.calendar import EPS
from optimizer.dispatch.compiled import compiled, helper
from optimizer.search.listing.layout import ANY, LIST, MACHINE, PATIENT, PERSON, Plan, ShopArrays, Timing

TINY = 1e-7


@helper
def slot_after(layout: ShopArrays, timing: Timing, resource: int, time: float) -> int:
    """The first booking that ends after `time`. It is mostly one of the last."""
    low = layout.first_slot[resource]
    high = low + timing.booked[resource]
    stride = 1
    while high - stride >= low and timing.ends[high - stride] > time + TINY:
        high -= stride
        stride *= 2
    low = max(low, high - stride + 1)
    while low < high:
        middle = (low + high) // 2
        if timing.ends[middle] > time + TINY:
            high = middle
        else:
            low = middle + 1
    return low


@helper
def _person_free(layout: ShopArrays, timing: Timing, person: int, time: float, minutes: float) -> float:
    slot, last = slot_after(layout, timing, person, time), layout.first_slot[person] + timing.booked[person]
    while slot < last and timing.begins[slot] < time + minutes - TINY:
        time = float(timing.ends[slot])
        slot += 1
    return time


@helper
def _machine_gap(layout: ShopArrays, timing: Timing, choice: int, time: float) -> tuple[float, float, float]:
    """The first start from `time` on, the latest end in that gap, and when the next gap begins."""
    shop = layout.shop
    machine = shop.machine[choice]
    first = layout.first_slot[machine]
    slot, last = slot_after(layout, timing, machine, time), first + timing.booked[machine]
    while True:
        if slot == first:
            free, before = shop.free[machine], shop.first_choice[len(shop.order)] + machine
        else:
            free, before = timing.ends[slot - 1], timing.choice[timing.owner[slot - 1]]
        start = max(time, free + shop.changeovers[shop.row[before] + shop.column[choice]])
        if slot == last:
            return start, np.inf, np.inf
        after = timing.choice[timing.owner[slot]]
        latest = timing.begins[slot] - shop.changeovers[shop.row[choice] + shop.column[after]]
        # Of two bookings of no length at one instant, the newer comes second.
        if start + shop.minutes[choice] <= latest + TINY and timing.ends[slot] > start + TINY:
            return start, latest, float(timing.ends[slot])
        slot += 1


@helper
def _candidates(layout: ShopArrays, kind: int, wanted: int) -> tuple[int, int]:
    if wanted == ANY:
        return 0, layout.skilled[kind]
    return wanted % layout.skilled[kind], wanted % layout.skilled[kind] + 1


@helper
def _one_person(
    layout: ShopArrays, plan: Plan, timing: Timing, operation: int, kind: int, start: float
) -> float:
    """`start` if one person can do every span on time, or else the next start worth trying."""
    soonest = np.inf
    low, high = _candidates(layout, kind, plan.genes[PERSON, operation])
    for index in range(low, high):
        person, possible = layout.people[kind, index], start
        for span in range(layout.spans[kind]):
            offset = layout.span_start[kind, span]
            free = _person_free(layout, timing, person, start + offset, layout.span_minutes[kind, span])
            if free > start + offset + TINY:
                possible = free - offset
                break
            timing.tried_start[span], timing.tried_person[span] = free, person
        if possible == start:
            return start
        soonest = min(soonest, possible)
    return soonest


@helper
def _any_people(
    layout: ShopArrays, plan: Plan, timing: Timing, operation: int, kind: int, start: float
) -> tuple[float, float]:
    """`start` and the minutes of waiting if each span finds somebody, or else the next start worth trying."""
    waited = 0.0
    for span in range(layout.spans[kind]):
        offset = layout.span_start[kind, span]
        wanted, soonest = start + offset + waited, np.inf
        low, high = _candidates(layout, kind, plan.genes[PERSON + span, operation])
        for index in range(low, high):
            person = layout.people[kind, index]
            free = _person_free(layout, timing, person, wanted, layout.span_minutes[kind, span])
            if free < soonest - TINY:
                soonest, timing.tried_start[span], timing.tried_person[span] = free, free, person
                if free <= wanted + TINY:
                    break
        if soonest > wanted + TINY:
            if offset == 0 or not plan.genes[PATIENT, operation]:
                return soonest - offset, 0.0
            waited += soonest - wanted
    return start, waited


@helper
def _fit(
    layout: ShopArrays, plan: Plan, timing: Timing, operation: int, choice: int, ready: float, to_beat: float
) -> tuple[float, float]:
    """The first start and its end. The end is infinite if it would not come before `to_beat`."""
    kind, minutes = layout.kind[choice], layout.shop.minutes[choice]
    usual = not plan.genes[PATIENT, operation]
    known = usual and timing.full_from[kind] <= ready <= timing.full_until[kind]
    start, end = timing.full_until[kind] if known else ready, np.inf
    while start + minutes < to_beat - TINY:
        start, latest, next_gap = _machine_gap(layout, timing, choice, start)
        if start + minutes >= to_beat - TINY:
            break
        possible, waited = start, 0.0
        if layout.rigid and layout.spans[kind]:
            possible = _one_person(layout, plan, timing, operation, kind, start)
        else:
            possible, waited = _any_people(layout, plan, timing, operation, kind, start)
        if possible > start:
            start = possible
        elif start + minutes + waited > latest + TINY:
            start = next_gap
        else:
            end = start + minutes + waited
            break
    for span in range(layout.spans[kind]):
        usual = usual and plan.genes[PERSON + span, operation] == ANY
    if usual:
        timing.full_from[kind], timing.full_until[kind] = timing.full_from[kind] if known else ready, start
    return start, end


@helper
def _book(
    layout: ShopArrays, timing: Timing, resource: int, operation: int, begins: float, ends: float
) -> None:
    first = layout.first_slot[resource]
    slot = first + timing.booked[resource]
    while slot > first and timing.begins[slot - 1] + timing.ends[slot - 1] > begins + ends + TINY:
        timing.begins[slot], timing.ends[slot] = timing.begins[slot - 1], timing.ends[slot - 1]
        timing.owner[slot] = timing.owner[slot - 1]
        slot -= 1
    timing.begins[slot], timing.ends[slot], timing.owner[slot] = begins, ends, operation
    timing.booked[resource] += 1


@helper
def ready_at(layout: ShopArrays, timing: Timing, operation: int) -> float:
    lot = layout.shop.order[operation]
    first = operation == layout.shop.first_operation[lot]
    return layout.shop.ready[lot] if first else timing.end[operation - 1]


@helper
def overdue(layout: ShopArrays, timing: Timing, operation: int) -> tuple[float, float]:
    """The minutes by which the operation starts after its holding time, and after its longest wait."""
    choice, start = timing.choice[operation], timing.start[operation]
    waited = start - ready_at(layout, timing, operation)
    return start - layout.expires[choice], waited - layout.max_wait[choice]


@helper
def _keep(layout: ShopArrays, plan: Plan, known: Timing, timing: Timing, kept: int) -> None:
    """Take over the times of the list's first operations."""
    for position in range(kept):
        operation = plan.genes[LIST, position]
        timing.position[operation], timing.choice[operation] = position, known.choice[operation]
        timing.start[operation], timing.end[operation] = known.start[operation], known.end[operation]
    for resource in range(len(timing.booked)):
        first = slot = layout.first_slot[resource]
        for old in range(first, first + (known.booked[resource] if kept else 0)):
            if known.position[known.owner[old]] < kept:
                timing.begins[slot], timing.ends[slot] = known.begins[old], known.ends[old]
                timing.owner[slot] = known.owner[old]
                slot += 1
        timing.booked[resource] = slot - first
    for kind in range(len(timing.full_from)):
        timing.full_from[kind], timing.full_until[kind] = 0, 0


@compiled
def place(layout: ShopArrays, plan: Plan, known: Timing, timing: Timing, kept: int) -> None:
    """Fill in `timing`. The first `kept` operations are as in `known`, but their spans are not copied."""
    shop = layout.shop
    _keep(layout, plan, known, timing, kept)
    for position in range(kept, len(shop.order)):
        operation = plan.genes[LIST, position]
        ready, best = max(ready_at(layout, timing, operation), plan.not_before[operation]), np.inf
        low, high = shop.first_choice[operation], shop.first_choice[operation + 1]
        if plan.genes[MACHINE, operation] != ANY:
            low += plan.genes[MACHINE, operation] % (high - low)
            high = low + 1
        for index in range(low, high):
            choice = layout.preferred[index]
            start, end = _fit(layout, plan, timing, operation, choice, ready, best)
            if end < best - TINY:
                best, timing.choice[operation], timing.start[operation] = end, choice, start
                for span in range(layout.spans[layout.kind[choice]]):
                    timing.span_start[operation, span] = timing.tried_start[span]
                    timing.person[operation, span] = timing.tried_person[span]
        timing.position[operation], timing.end[operation] = position, best
        choice = timing.choice[operation]
        _book(layout, timing, shop.machine[choice], operation, timing.start[operation], best)
        for span in range(layout.spans[layout.kind[choice]]):
            begins = timing.span_start[operation, span]
            ends = begins + layout.span_minutes[layout.kind[choice], span]
            _book(layout, timing, timing.person[operation, span], operation, begins, ends)


@compiled
def measure(layout: ShopArrays, timing: Timing) -> tuple[float, float, float, float, float]:
    """The samples in breach and their minutes overdue, the lateness, the last end, and all orders' ends."""
    shop = layout.shop
    breached, minutes_over, lateness, last_end, all_ends = 0.0, 0.0, 0.0, 0.0, 0.0
    for task in range(len(timing.task_end)):
        timing.task_end[task], timing.task_breached[task] = 0, 0
    for order in range(len(timing.order_end)):
        timing.order_end[order] = 0
    for operation in range(len(shop.order)):
        timing.broken[operation, 0] = timing.broken[operation, 1] = 0
        for limit, over in enumerate(overdue(layout, timing, operation)):
            if over > EPS:  # A task counts with the most samples that break any one of its limits.
                task, stage = shop.task[shop.order[operation]], layout.stage[operation]
                timing.broken[stage, limit] += layout.samples[operation]
                breached += max(0, timing.broken[stage, limit] - timing.task_breached[task])
                timing.task_breached[task] = max(timing.broken[stage, limit], timing.task_breached[task])
                minutes_over += over
    for lot in range(len(shop.ready)):
        end = timing.end[shop.first_operation[lot + 1] - 1]
        task, order = shop.task[lot], layout.client_order[lot]
        if layout.makespan:
            lateness += shop.weight[task] * max(0.0, end - max(shop.due[lot], timing.task_end[task]))
        all_ends += max(0.0, end - timing.order_end[order])
        timing.task_end[task] = max(end, timing.task_end[task])
        timing.order_end[order] = max(end, timing.order_end[order])
        last_end = max(last_end, end)
    return breached, minutes_over, lateness, last_end, all_ends
