"""Compiled: takes a parcel out of a draft, and puts it back as far along its route as pays."""

from typing import NamedTuple

import numpy as np

from optimizer.discrete.front.parcels import PLENTY, RUNS_ON, Floats, Ints, ParcelLayout, PlanDraft
from optimizer.dispatch.compiled import helper


class Bench(NamedTuple):
    """The draft's scores, and room to work on one parcel. Steps count from the parcel's origin."""

    score: Floats  # f1 and f2.
    work: Floats  # The moves looked at so far: a measure of effort that repeats exactly.
    taken: Ints  # By move.
    due: Ints  # By move: the samples that are first ready for it.
    opens_from: Ints  # By unit: the first slot in which a further machine may start.
    passed: Ints  # By step: samples that finish it.
    running: Ints  # Samples that could start it and outlast the horizon.
    limit: Ints  # The most that may finish it.
    running_limit: Ints
    next_stop: Ints
    cost: Floats


def make_bench(layout: ParcelLayout) -> Bench:
    steps = int(layout.depth.max(initial=0)) + 1
    return Bench(
        score=np.zeros(2),
        work=np.zeros(1),
        taken=np.zeros(len(layout.slot), np.int32),
        due=np.zeros(len(layout.slot), np.int32),
        opens_from=np.zeros(len(layout.users_from), np.int32),
        passed=np.zeros(steps, np.int32),
        running=np.zeros(steps, np.int32),
        limit=np.full(steps, PLENTY, np.int32),
        running_limit=np.full(steps, PLENTY, np.int32),
        next_stop=np.zeros(steps, np.int32),
        cost=np.zeros(steps),
    )


@helper
def _free_machines(layout: ParcelLayout, draft: PlanDraft, seat: int) -> int:
    free = PLENTY
    for row in range(layout.first_row[seat], layout.end_row[seat]):
        free = min(free, layout.room[row] - draft.busy[row])
    return free


@helper
def _room(layout: ParcelLayout, draft: PlanDraft, slot: int) -> int:
    batches = int(draft.started[slot])
    for seat in range(layout.seats_from[slot], layout.seats_from[slot + 1]):
        batches += _free_machines(layout, draft, seat)
    return min(PLENTY, batches * layout.capacity[slot] - draft.load[slot])


@helper
def _load(layout: ParcelLayout, draft: PlanDraft, bench: Bench, slot: int, samples: int) -> int:
    """Fill the slot's batches, and start more if there are machines. Says how many samples went in."""
    capacity = layout.capacity[slot]
    spare = capacity * draft.started[slot] - draft.load[slot]
    if spare < samples and slot >= bench.opens_from[layout.unit[slot]]:
        for seat in range(layout.seats_from[slot], layout.seats_from[slot + 1]):
            free = _free_machines(layout, draft, seat)
            if free > 0 and spare < samples:
                more = min(free, (samples - spare + capacity - 1) // capacity)
                for row in range(layout.first_row[seat], layout.end_row[seat]):
                    draft.busy[row] += more
                draft.batches[seat] += more
                draft.started[slot] += more
                spare += more * capacity
    samples = min(samples, spare)
    draft.load[slot] += samples
    return samples


@helper
def _unload(layout: ParcelLayout, draft: PlanDraft, slot: int, samples: int) -> None:
    draft.load[slot] -= samples
    capacity, seat = layout.capacity[slot], layout.seats_from[slot + 1] - 1
    spare = capacity * draft.started[slot] - draft.load[slot]
    while spare >= capacity:
        fewer = min(draft.batches[seat], spare // capacity)
        for row in range(layout.first_row[seat], layout.end_row[seat]):
            draft.busy[row] -= fewer
        draft.batches[seat] -= fewer
        draft.started[slot] -= fewer
        spare -= fewer * capacity
        seat -= 1


@helper
def _book(layout: ParcelLayout, draft: PlanDraft, bench: Bench, parcel: int, sign: int) -> None:
    """Add the parcel's entries to f1, f2 and the samples left, or with a `sign` of -1 take them off."""
    entry = layout.entries_from[parcel]
    end, there = entry + draft.entries[parcel], layout.samples[parcel]
    for step in range(layout.depth[parcel]):
        queue, place, passed = layout.origin[parcel] + step, layout.place[parcel] + step, 0
        for _ in range(end - entry):
            if draft.entry_move[entry] >= layout.moves_from[queue + 1]:
                break
            samples = draft.entry_samples[entry]
            bench.score[0] += sign * samples * layout.earns[queue]
            if layout.onward[draft.entry_move[entry]] != RUNS_ON:
                passed += samples
            elif not layout.counts_running:
                there -= samples
            entry += 1
        left = there - passed
        if left:
            if layout.per_sample:
                bench.score[1] += sign * left * layout.charge[place]
            elif draft.left[place] == (0 if sign > 0 else left):
                bench.score[1] += sign * layout.charge[place]
            draft.left[place] += sign * left
        there = passed


@helper
def take_out(layout: ParcelLayout, draft: PlanDraft, bench: Bench, parcel: int) -> None:
    _book(layout, draft, bench, parcel, -1)
    first = layout.entries_from[parcel]
    for entry in range(first, first + draft.entries[parcel]):
        _unload(layout, draft, layout.slot[draft.entry_move[entry]], draft.entry_samples[entry])
    draft.entries[parcel] = 0


@helper
def _clear(layout: ParcelLayout, draft: PlanDraft, bench: Bench, first: int, end: int) -> None:
    for move in range(first, end):
        if bench.taken[move]:
            _unload(layout, draft, layout.slot[move], bench.taken[move])
            bench.taken[move] = 0


@helper
def _send(layout: ParcelLayout, draft: PlanDraft, bench: Bench, parcel: int) -> None:
    """Start the samples as early as there is room, within the bench's limits."""
    origin, there = layout.origin[parcel], 0
    first = layout.moves_from[origin + 1]
    for lot in range(layout.lots_from[parcel], layout.lots_from[parcel + 1]):
        if layout.lot_move[lot] < layout.moves_from[origin + 1]:
            bench.due[layout.lot_move[lot]] += layout.lot_samples[lot]
            first, there = min(first, layout.lot_move[lot]), there + layout.lot_samples[lot]
    for step in range(layout.depth[parcel]):
        move, end = first, layout.moves_from[origin + step + 1]
        first = PLENTY
        stock = passed = running = going_on = 0
        while there and move < end:
            stock += bench.due[move]
            bench.due[move] = 0
            onward = layout.onward[move]
            allowed = bench.running_limit[step] - running if onward == RUNS_ON else bench.limit[step] - passed
            wanted = min(stock, allowed)
            if wanted:
                samples = bench.taken[move] = _load(layout, draft, bench, layout.slot[move], wanted)
                stock -= samples
                there -= samples
                if onward == RUNS_ON:
                    running += samples
                else:
                    passed += samples
                    if samples and onward >= 0 and onward < layout.moves_from[origin + step + 2]:
                        bench.due[onward] += samples
                        first, going_on = min(first, onward), going_on + samples
            move += 1
            bench.work[0] += 1
        bench.passed[step] = passed
        bench.running[step] = running
        if end > layout.moves_from[origin + step] and layout.onward[end - 1] == RUNS_ON:
            bench.running[step] += _room(layout, draft, layout.slot[end - 1])
        there = going_on


@helper
def _choose_limits(
    layout: ParcelLayout, draft: PlanDraft, bench: Bench, parcel: int, rate: float, toll: float
) -> bool:
    """Choose where samples stay behind, given how many could pass each step. True if that holds any back.

    The cost is f2 less `rate` times f1, with `toll` taken off what each step earns.
    """
    depth, origin = layout.depth[parcel], layout.origin[parcel]
    bench.cost[depth] = 0
    for stop in range(depth - 1, -1, -1):
        there = bench.passed[stop - 1] if stop else layout.samples[parcel]
        place, earned, best = layout.place[parcel] + stop, 0.0, np.inf
        bench.next_stop[stop], bench.cost[stop] = stop, 0
        if not there:
            continue
        for following in range(stop, depth + 1):  # The next stop, or this one if no sample passes.
            passing, cost = 0, 0.0
            if following > stop:
                passing = bench.passed[following - 1]
                if not passing:
                    break
                earned += layout.earns[origin + following - 1] - toll
                cost = bench.cost[following] - rate * earned * passing
            running = min(there - passing, bench.running[stop])
            cost -= rate * running * max(0.0, layout.earns[origin + stop] - toll)
            left = there - passing - (0 if layout.counts_running else running)
            if layout.per_sample:
                cost += left * layout.charge[place]
            elif left and not draft.left[place]:
                cost += layout.charge[place]
            if cost <= best:
                best, bench.next_stop[stop] = cost, following
        bench.cost[stop] = best
    holds, stop = False, 0
    for step in range(depth):
        if step == stop:
            stop = bench.next_stop[step]
        bench.limit[step] = bench.passed[stop - 1] if stop > step else 0
        holds |= bench.limit[step] < bench.passed[step]
    return holds


@helper
def _put_off(layout: ParcelLayout, draft: PlanDraft, bench: Bench, parcel: int, steps: int) -> bool:
    """Start the first `steps` as late as those after them allow. False if that fails."""
    origin = layout.origin[parcel]
    for step in range(steps - 1, -1, -1):
        first, end = layout.moves_from[origin + step], layout.moves_from[origin + step + 1]
        todo = bench.passed[step]
        if not todo:
            continue
        later = layout.moves_from[origin + step + 2] if step + 1 < layout.depth[parcel] else end
        early = 0  # Samples that the next step starts before the move in hand ends.
        for move in range(end, later):
            early += bench.taken[move]
        for move in range(first, end):
            if bench.taken[move] and layout.onward[move] != RUNS_ON:
                _unload(layout, draft, layout.slot[move], bench.taken[move])
                bench.taken[move] = 0
        for move in range(end - 1, first - 1, -1):
            onward = layout.onward[move]
            if onward == RUNS_ON:
                continue
            while onward >= 0 and later > onward:
                later -= 1
                early -= bench.taken[later]
            while later < onward:
                early += bench.taken[later]
                later += 1
            bench.work[0] += 1
            if todo > early:
                bench.taken[move] = _load(layout, draft, bench, layout.slot[move], todo - early)
                todo -= bench.taken[move]
                if not todo:
                    break
        if todo:
            return False
    return _is_supplied(layout, bench, parcel)


@helper
def _is_supplied(layout: ParcelLayout, bench: Bench, parcel: int) -> bool:
    """Whether no move takes samples before they are there."""
    origin, supplied = layout.origin[parcel], True
    for lot in range(layout.lots_from[parcel], layout.lots_from[parcel + 1]):
        if layout.lot_move[lot] < layout.moves_from[origin + 1]:
            bench.due[layout.lot_move[lot]] += layout.lot_samples[lot]
    for queue in range(origin, origin + layout.depth[parcel]):
        stock = 0
        for move in range(layout.moves_from[queue], layout.moves_from[queue + 1]):
            stock += bench.due[move] - bench.taken[move]
            bench.due[move] = 0
            supplied &= stock >= 0
            if bench.taken[move] and 0 <= layout.onward[move] < layout.moves_from[queue + 2]:
                bench.due[layout.onward[move]] += bench.taken[move]
    return supplied


@helper
def copy_in(layout: ParcelLayout, draft: PlanDraft, bench: Bench, parcel: int, donor: Ints) -> bool:
    """Give the parcel the moves that it has in another draft's `whole`, if there is room for them all."""
    samples_from = len(donor) - len(draft.entry_samples)
    moves_from = samples_from - len(draft.entry_move)
    first, fits = layout.entries_from[parcel], True
    end = first + donor[moves_from - len(draft.entries) + parcel]
    for entry in range(first, end):
        move, samples = donor[moves_from + entry], donor[samples_from + entry]
        draft.entry_move[entry] = move
        draft.entry_samples[entry] = _load(layout, draft, bench, layout.slot[move], samples)
        fits &= draft.entry_samples[entry] == samples
    bench.work[0] += 10 + end - first
    if fits:
        draft.entries[parcel] = end - first
        _book(layout, draft, bench, parcel, 1)
    else:
        for entry in range(first, end):
            _unload(layout, draft, layout.slot[draft.entry_move[entry]], draft.entry_samples[entry])
    return fits


@helper
def put_in(
    layout: ParcelLayout,
    draft: PlanDraft,
    bench: Bench,
    parcel: int,
    rate: float,
    toll: float,
    late_steps: int,
) -> None:
    """See how far the parcel gets, hold back what does not pay, and start its first `late_steps` late.

    At an infinite `rate`, nothing is held back.
    """
    depth, origin = layout.depth[parcel], layout.origin[parcel]
    first, end = layout.moves_from[origin], layout.moves_from[origin + depth]
    chosen = rate == np.inf
    while True:
        _send(layout, draft, bench, parcel)
        again = not chosen and _choose_limits(layout, draft, bench, parcel, rate, toll)
        chosen = True
        if not again and late_steps:
            again = not _put_off(layout, draft, bench, parcel, late_steps)
            late_steps = 0
        if not again:
            break
        _clear(layout, draft, bench, first, end)
    for step in range(depth):
        bench.limit[step] = bench.running_limit[step] = PLENTY
    entry = layout.entries_from[parcel]
    for move in range(first, end):
        if bench.taken[move]:
            draft.entry_move[entry], draft.entry_samples[entry] = move, bench.taken[move]
            bench.taken[move] = 0
            entry += 1
    draft.entries[parcel] = entry - layout.entries_from[parcel]
    bench.work[0] += 10 + (end - first) / 4
    _book(layout, draft, bench, parcel, 1)
