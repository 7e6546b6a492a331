"""A planned batch takes the samples that are really there, when those before it went otherwise."""

from collections import Counter
from collections.abc import Mapping, Sequence

from livelab.state import Planned, Portion, State


def adapted(state: State, loads: Sequence[Portion]) -> tuple[Portion, ...]:
    """At most as many of each order as planned: its own samples first, then others that wait."""
    stock, found = state.floor.stock, []
    for load in loads:
        if samples := min(load.samples, stock.count(load.order, load.step)):
            there = stock.ids(load.order, load.step)
            own = [name for name in load.sample_ids if name in there]
            ids = own + [name for name in there if name not in load.sample_ids] if len(own) < samples else own
            found.append(load._replace(samples=samples, sample_ids=tuple(ids[:samples])))
    return tuple(found)


def still_to_do(state: State, loads: Sequence[Portion]) -> tuple[Portion, ...]:
    """The loads whose orders still have samples at or before that step."""
    floor = state.floor

    def is_ahead(load: Portion) -> bool:
        return load[:2] in floor.stock.counts or any(
            there.step < load.step or (there.step == load.step and not batch)
            for there, batch in state.whereabouts(load.order)
        )

    return tuple(filter(is_ahead, loads))


def shares(state: State) -> dict[str, tuple[Portion, ...]]:
    """The waiting samples, shared out among the plan's batches whose feeders have ended.

    Each keeps its own. The earliest comes first for those that are nobody's, or that have no ids.
    """
    stock, found = state.floor.stock, {}
    fed = [
        batch for batch in state.planned().values() if batch.id not in state.batches and _is_fed(state, batch)
    ]
    spoken_for = {(load[:2], name) for batch in fed for load in batch.loads for name in load.sample_ids}
    left = Counter(stock.counts)
    for batch in sorted(fed, key=lambda batch: batch.start):
        loads = []
        for load in batch.loads:
            stage, there = load[:2], stock.ids(*load[:2])
            own = [name for name in load.sample_ids if name in there]
            ids = (own + [name for name in there if (stage, name) not in spoken_for])[: load.samples]
            if samples := len(ids) if there else min(load.samples, left[stage]):
                loads.append(load._replace(samples=samples, sample_ids=tuple(ids)))
                spoken_for |= {(stage, name) for name in ids}
                left[stage] -= samples
        found[batch.id] = tuple(loads)
    return found


def loads_now(
    state: State, batch: Planned, shared: Mapping[str, tuple[Portion, ...]] | None = None
) -> tuple[Portion, ...]:
    """What a planned batch comes to. Until the batches that feed it have ended, that is as planned.

    `shared` are the state's `shares`, for a caller who asks about many batches.
    """
    share = (shares(state) if shared is None else shared).get(batch.id)
    return share or (_is_fed(state, batch) and adapted(state, batch.loads)) or still_to_do(state, batch.loads)


def _is_fed(state: State, batch: Planned) -> bool:
    return all(name in state.batches and state.batches[name].end is not None for name in batch.after)
