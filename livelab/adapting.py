"""A planned batch takes the samples that are really there, when those before it went otherwise."""

from collections.abc import Sequence

from livelab.state import Portion, State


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


def loads_now(state: State, loads: Sequence[Portion], after: Sequence[str]) -> tuple[Portion, ...]:
    """What a planned batch comes to. Until the batches that feed it have ended, that is as planned."""
    fed = all(name in state.batches and state.batches[name].end is not None for name in after)
    return (fed and adapted(state, loads)) or still_to_do(state, loads)
