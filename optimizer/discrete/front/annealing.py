"""Compiled: simulated annealing on a draft, which keeps every plan that no other beats in f1 and f2."""

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from optimizer.discrete.front.insertion import Bench, copy_in, put_in, take_out
from optimizer.discrete.front.parcels import Floats, Ints, ParcelLayout, PlanDraft
from optimizer.dispatch.compiled import compiled, helper

SAME = 1e-9  # Scores closer than this share are equal.
MOST_PLANS = 160
ARCHIVE_NUMBERS = 5_000_000
MOST_PARCELS = 32
MORE_PARCELS = 5  # An iteration takes out two parcels, and about so many more.
# The chances that vary an iteration:
GRAFT = 0.02  # It takes a part of the plant over from another plan.
HOLD_UNIT = 0.1  # A unit starts no machine before some slot, so that a fuller batch can form.
NEXT_UNIT = 0.2  # The next parcel comes from another unit on the last one's way.
SHUFFLE_FIRST = 0.5  # The parcel that was held up does not go back in first.
TOLL = 0.08  # A parcel leaves room that it would gain little by, and gets what is left at the end.
TOLL_EARNS = 0.7  # Otherwise such a parcel at first moves only what lowers f2.
PUSH = 0.05  # A parcel goes further than pays by itself.
RATION = 0.05  # Only some of a parcel may take a step, which leaves room for others and for its next visit.
LATE = 0.35  # A parcel starts its first steps as late as it can.


class Archive(NamedTuple):
    """The first `size[0]` plans, by rising f1 and so by rising f2. `row` says where each is in `plans`."""

    size: Ints
    f1: Floats
    f2: Floats
    row: Ints
    plans: Ints


class FrontWalk(NamedTuple):
    """Minimise f2 less `rate` times f1 within bounds, for so much `work`. Heat is in units of f2."""

    rate: float
    work: float
    first_heat: float
    last_heat: float
    least_f1: float
    most_f2: float


class Hand(NamedTuple):
    """What one iteration holds."""

    seed: NDArray[np.uint64]
    parcels: Ints
    saved: Ints


def make_archive(draft: PlanDraft) -> Archive:
    rows = max(16, min(MOST_PLANS, ARCHIVE_NUMBERS // len(draft.whole)))
    return Archive(
        size=np.zeros(1, np.int32),
        f1=np.zeros(rows),
        f2=np.zeros(rows),
        row=np.arange(rows, dtype=np.int32),
        plans=np.empty((rows, len(draft.whole)), np.int32),
    )


def make_hand(draft: PlanDraft, seed: int) -> Hand:
    return Hand(
        seed=np.array([seed], np.uint64),
        parcels=np.zeros(2 * len(draft.entries), np.int32),
        saved=draft.whole.copy(),
    )


@helper
def _random(hand: Hand) -> float:
    """SplitMix64, so that each search has a stream of its own in whichever thread it runs."""
    hand.seed[0] += np.uint64(0x9E3779B97F4A7C15)
    bits = hand.seed[0]
    bits = (bits ^ (bits >> np.uint64(30))) * np.uint64(0xBF58476D1CE4E5B9)
    bits = (bits ^ (bits >> np.uint64(27))) * np.uint64(0x94D049BB133111EB)
    return ((bits ^ (bits >> np.uint64(31))) >> np.uint64(11)) / 2.0**53


@helper
def _between(hand: Hand, first: int, end: int) -> int:
    return first + int(_random(hand) * (end - first))


@helper
def _copy(source: Ints, target: Ints) -> None:
    for index in range(len(source)):
        target[index] = source[index]


@helper
def _forget(archive: Archive, index: int) -> None:
    row = archive.row[index]
    archive.size[0] -= 1
    for at in range(index, archive.size[0]):
        archive.f1[at], archive.f2[at] = archive.f1[at + 1], archive.f2[at + 1]
        archive.row[at] = archive.row[at + 1]
    archive.row[archive.size[0]] = row


@compiled
def offer(archive: Archive, whole: Ints, f1: float, f2: float) -> bool:
    """Keep the plan unless another is as good. A full archive drops the plan that adds least."""
    index, end = 0, archive.size[0]
    while index < end:
        middle = (index + end) // 2
        if archive.f1[middle] < f1 - SAME * abs(f1):
            index = middle + 1
        else:
            end = middle
    if index < archive.size[0]:
        if archive.f2[index] <= f2 + SAME * abs(f2):
            return False
        if archive.f1[index] <= f1 + SAME * abs(f1):
            _forget(archive, index)
    while index and archive.f2[index - 1] >= f2 - SAME * abs(f2):
        index -= 1
        _forget(archive, index)
    row = archive.row[archive.size[0]]
    for at in range(archive.size[0], index, -1):
        archive.f1[at], archive.f2[at] = archive.f1[at - 1], archive.f2[at - 1]
        archive.row[at] = archive.row[at - 1]
    archive.f1[index], archive.f2[index], archive.row[index] = f1, f2, row
    archive.size[0] += 1
    for at in range(len(whole)):
        archive.plans[row, at] = whole[at]
    if archive.size[0] == len(archive.row):
        least = np.inf
        for at in range(1, archive.size[0] - 1):
            area = (archive.f1[at] - archive.f1[at - 1]) * (archive.f2[at + 1] - archive.f2[at])
            if area < least:
                least, index = area, at
        _forget(archive, index)
    return True


@helper
def _is_through(layout: ParcelLayout, draft: PlanDraft, parcel: int) -> bool:
    """Whether all of the parcel starts the last step that it might."""
    queue = layout.origin[parcel] + layout.depth[parcel] - 1
    if layout.moves_from[queue] == layout.moves_from[queue + 1]:
        queue -= 1
    samples, first = 0, layout.entries_from[parcel]
    for entry in range(first, first + draft.entries[parcel]):
        if draft.entry_move[entry] >= layout.moves_from[queue]:
            samples += draft.entry_samples[entry]
    return samples == layout.samples[parcel] or queue < layout.origin[parcel]


@helper
def _pick(layout: ParcelLayout, draft: PlanDraft, bench: Bench, hand: Hand) -> int:
    """Choose parcels that compete for a unit, beginning with one that is held up. Says how many."""
    parcel = 0
    for _ in range(20):
        parcel = _between(hand, 0, len(layout.origin))
        if not _is_through(layout, draft, parcel):
            break
    hand.parcels[0], count = parcel, 1
    if layout.units_from[parcel] == layout.units_from[parcel + 1]:
        return count
    unit = int(layout.units[_between(hand, layout.units_from[parcel], layout.units_from[parcel + 1])])
    wanted = min(MOST_PARCELS, 2 + int(-MORE_PARCELS * math.log(1 - _random(hand))))
    if _random(hand) < HOLD_UNIT:
        origin = layout.origin[parcel]
        move = _between(hand, layout.moves_from[origin], layout.moves_from[origin + layout.depth[parcel]])
        unit = int(layout.unit[layout.slot[move]])
        bench.opens_from[unit] = layout.slot[move]
    for _ in range(2 * wanted):
        parcel = int(layout.users[_between(hand, layout.users_from[unit], layout.users_from[unit + 1])])
        is_new = True
        for index in range(count):
            is_new &= hand.parcels[index] != parcel
        if is_new and count < wanted:
            hand.parcels[count] = parcel
            count += 1
        if _random(hand) < NEXT_UNIT:
            unit = int(layout.units[_between(hand, layout.units_from[parcel], layout.units_from[parcel + 1])])
    return count


@helper
def _graft(layout: ParcelLayout, draft: PlanDraft, bench: Bench, hand: Hand, donor: Ints) -> int:
    """Let all who might use one unit do as in another plan. Says how many did not fit, and are left out.

    Parts of a plant hardly affect each other, so what one plan has gained in a part can serve the others.
    """
    if not len(layout.units):
        return 0
    unit, count = layout.units[_between(hand, 0, len(layout.units))], 0
    for user in range(layout.users_from[unit], layout.users_from[unit + 1]):
        take_out(layout, draft, bench, layout.users[user])
    for user in range(layout.users_from[unit], layout.users_from[unit + 1]):
        if not copy_in(layout, draft, bench, layout.users[user], donor):
            hand.parcels[count] = layout.users[user]
            count += 1
    return count


@helper
def _put_back(
    layout: ParcelLayout, draft: PlanDraft, bench: Bench, hand: Hand, count: int, rate: float
) -> None:
    """Put the parcels in hand back in another order. Those that paid a toll go in twice."""
    for index in range(0 if _random(hand) < SHUFFLE_FIRST else 1, count):
        other = _between(hand, index, count)
        hand.parcels[index], hand.parcels[other] = hand.parcels[other], hand.parcels[index]
    index, end = 0, count
    while index < end:
        if index >= count:
            take_out(layout, draft, bench, hand.parcels[index])
        parcel, toll, its_rate = hand.parcels[index], 0.0, rate
        if index < count - 1 and _random(hand) < TOLL:
            queue = layout.origin[parcel] + _between(hand, 0, layout.depth[parcel])
            toll = layout.earns[queue] * _random(hand)
            its_rate = rate * (_random(hand) < TOLL_EARNS)
            hand.parcels[end] = parcel
            end += 1
        elif _random(hand) < PUSH:
            its_rate = np.inf
        while _random(hand) < RATION:
            limits = bench.limit if _random(hand) < 0.7 else bench.running_limit
            limits[_between(hand, 0, layout.depth[parcel])] = _between(hand, 0, layout.samples[parcel])
        late_steps = _between(hand, 1, layout.depth[parcel] + 1) if _random(hand) < LATE else 0
        put_in(layout, draft, bench, parcel, its_rate, toll, late_steps)
        index += 1
    for unit in range(len(bench.opens_from)):
        bench.opens_from[unit] = 0


@helper
def _keeps_min_loads(layout: ParcelLayout, draft: PlanDraft) -> bool:
    short = False
    for slot in range(len(draft.load)):
        short |= draft.load[slot] < layout.min_load[slot] * draft.started[slot]
    return not short


@compiled
def anneal(
    layout: ParcelLayout, draft: PlanDraft, bench: Bench, hand: Hand, archive: Archive, walk: FrontWalk
) -> None:
    """`bench.score` must hold the draft's f1 and f2."""
    bench.work[0] = 0
    _copy(draft.whole, hand.saved)
    while bench.work[0] < walk.work:
        heat = walk.first_heat * (walk.last_heat / walk.first_heat) ** (bench.work[0] / walk.work)
        f1, f2 = bench.score[0], bench.score[1]
        if _random(hand) < GRAFT:
            donor = archive.plans[archive.row[_between(hand, 0, archive.size[0])]]
            count = _graft(layout, draft, bench, hand, donor)
        else:
            count = _pick(layout, draft, bench, hand)
            for index in range(count):
                take_out(layout, draft, bench, hand.parcels[index])
        _put_back(layout, draft, bench, hand, count, walk.rate)
        bench.work[0] += len(draft.whole) / 100
        for index, before in enumerate((f1, f2)):  # Rounding must not leave a trace where 0 is right.
            if bench.score[index] < 100 * SAME * before:
                bench.score[index] = 0
        worse = bench.score[1] - f2 - walk.rate * (bench.score[0] - f1)
        valid = _keeps_min_loads(layout, draft)
        if valid:
            offer(archive, draft.whole, bench.score[0], bench.score[1])
        valid &= bench.score[0] >= walk.least_f1 and bench.score[1] <= walk.most_f2
        if valid and worse <= -heat * math.log(1 - _random(hand)):
            _copy(draft.whole, hand.saved)
        else:
            _copy(hand.saved, draft.whole)
            bench.score[0], bench.score[1] = f1, f2
