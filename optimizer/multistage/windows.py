"""How early an operation can start, and how much must follow it. These keep the models' big-M small."""

from itertools import pairwise

from optimizer.multistage.shop import Sequences, Shop


def time_windows(shop: Shop, kept: Sequences, loose: Sequences) -> tuple[dict[int, float], dict[int, float]]:
    """Each operation's earliest start, and the least time from its end to the makespan.

    They hold wherever the `loose` operations of each machine are put among the `kept` ones.
    """
    heads = {o: shop.least_before(o) for operations in (*kept, *loose) for o in operations}
    tails = {o: shop.least_after(o) for o in heads}
    minutes = {o: shop.minutes(o, machine) for machine, sequence in enumerate(kept) for o in sequence}
    arcs = [(o, o + 1, 0.0) for o in minutes if o + 1 in shop.order_of(o).operations]
    for machine, sequence in enumerate(kept):
        arcs += [(a, b, least_gap(shop, machine, a, b, loose)) for a, b in pairwise(sequence)]
        for operation in sequence[:1]:
            heads[operation] = max(heads[operation], shop.machines[machine].free)
    spans = shop.spans(kept)
    arcs.sort(key=lambda arc: spans[arc[0]])
    for before, after, gap in arcs:
        heads[after] = max(heads[after], heads[before] + minutes[before] + gap)
    for before, after, gap in reversed(arcs):
        tails[before] = max(tails[before], gap + minutes[after] + tails[after])
    return heads, tails


def least_gap(shop: Shop, machine: int, before: int, after: int, loose: Sequences) -> float:
    """A short operation in between can take less time than the direct changeover."""
    direct = shop.changeover(machine, before, after)
    if not (others := [o for o in loose[machine] if o not in (before, after)]):
        return direct
    there = min(shop.changeover(machine, before, o) + shop.minutes(o, machine) for o in others)
    return min(direct, there + min(shop.changeover(machine, o, after) for o in others))
