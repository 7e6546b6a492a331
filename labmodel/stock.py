"""The samples that wait between steps, each with the time at which it came."""

from collections import deque
from collections.abc import Sequence
from typing import NamedTuple

Stage = tuple[str, int]  # A task and one of its steps.


class Parcel(NamedTuple):
    """Samples that reached a step together. One with an id is a parcel of its own."""

    ready: float
    samples: int
    sample_id: str | None = None


class Stock:
    def __init__(self) -> None:
        self.counts: dict[Stage, int] = {}
        self.parcels: dict[Stage, deque[Parcel]] = {}

    def fork(self) -> "Stock":
        other = Stock()
        other.counts, other.parcels = dict(self.counts), {k: v.copy() for k, v in self.parcels.items()}
        return other

    def count(self, task: str, step: int) -> int:
        return self.counts.get((task, step), 0)

    def ids(self, task: str, step: int) -> tuple[str, ...]:
        return tuple(p.sample_id for p in self.parcels.get((task, step), ()) if p.sample_id is not None)

    def put(self, task: str, step: int, samples: int, now: float, ids: Sequence[str] = ()) -> None:
        self.counts[task, step] = self.counts.get((task, step), 0) + samples
        parcels = [Parcel(now, 1, name) for name in ids] if ids else [Parcel(now, samples)]
        self.parcels.setdefault((task, step), deque()).extend(parcels)

    def take(self, task: str, step: int, samples: int, ids: Sequence[str] = ()) -> list[Parcel]:
        """Remove the samples with these ids, or else those that have waited longest."""
        parcels, taken = self.parcels[task, step], []
        self.counts[task, step] -= samples
        for name in ids:
            taken.append(next(parcel for parcel in parcels if parcel.sample_id == name))
            parcels.remove(taken[-1])
        samples -= len(taken)
        while samples:
            parcel = parcels.popleft()
            if parcel.samples > samples:
                parcels.appendleft(Parcel(parcel.ready, parcel.samples - samples))
                parcel = Parcel(parcel.ready, samples)
            taken.append(parcel)
            samples -= parcel.samples
        if not parcels:
            del self.counts[task, step], self.parcels[task, step]
        return taken
