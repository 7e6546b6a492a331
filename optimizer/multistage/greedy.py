"""A quick insertion without a solver. It bounds each model's horizon and stands in if time runs out."""

from bisect import bisect_left
from collections.abc import Iterable

from optimizer.multistage.shop import Sequences, Shop


def without(shop: Shop, sequences: Sequences, orders: Iterable[int]) -> Sequences:
    gone = set(orders)
    return [[o for o in sequence if shop.operations[o].order not in gone] for sequence in sequences]


def insert_greedily(shop: Shop, sequences: Sequences, orders: Iterable[int], tries: int) -> Sequences:
    """Let each order enter the plant at the best of up to `tries` instants."""
    for order in orders:
        spans, first = shop.spans(sequences), shop.operations[shop.orders[order].operations[0]]
        ends = {spans[o][1] for machine in first.options for o in sequences[machine]}
        instants = sorted({shop.orders[order].ready, *ends}, reverse=True)
        stride = -(-len(instants) // tries)
        trials = (_enter_at(shop, sequences, spans, order, instant) for instant in instants[::stride])
        sequences = min(trials, key=shop.score)
    return sequences


def _enter_at(
    shop: Shop, sequences: Sequences, spans: dict[int, tuple[float, float]], order: int, time: float
) -> Sequences:
    """Each step goes, behind whatever has begun by then, on the machine where it ends first."""
    result, spans = [list(sequence) for sequence in sequences], dict(spans)
    time = max(time, shop.orders[order].ready)
    for operation in shop.orders[order].operations:
        offers = []
        for machine in shop.operations[operation].options:
            at = bisect_left(result[machine], time, key=lambda o: spans[o][0])
            before = result[machine][at - 1] if at else None
            free = shop.machines[machine].free if before is None else spans[before][1]
            start = max(time, free + shop.changeover(machine, before, operation))
            offers.append((start + shop.minutes(operation, machine), machine, at))
        end, machine, at = min(offers)
        result[machine].insert(at, operation)
        spans[operation], time = (time, end), end
    return result
