"""The samples that wait between steps, each with the time at which it came."""

from collections import deque
from collections.abc import Sequence
from dataclasses import dataclass

Stage = tuple[str, int]  # A task and one of its steps.


@dataclass(slots=True)
class Parcel:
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

    def put(self, stage: Stage, samples: int, now: float, ids: Sequence[str] = ()) -> None:
        if stage not in self.counts:
            self.counts[stage], self.parcels[stage] = 0, deque()
        self.counts[stage] += samples
        if ids:
            self.parcels[stage].extend(Parcel(now, 1, name) for name in ids)
        else:
            self.parcels[stage].append(Parcel(now, samples))

    def take(self, stage: Stage, samples: int, ids: Sequence[str] = ()) -> list[Parcel]:
        """Remove the samples with these ids, or else those that have waited longest."""
        if samples == self.counts[stage] and not ids:
            del self.counts[stage]
            return list(self.parcels.pop(stage))
        parcels, taken = self.parcels[stage], []
        self.counts[stage] -= samples
        for name in ids:
            taken.append(next(parcel for parcel in parcels if parcel.sample_id == name))
            parcels.remove(taken[-1])
        samples -= len(taken)
        while samples:
            if parcels[0].samples > samples:
                ready, there = parcels[0].ready, parcels.popleft().samples  # A fork may share the parcel.
                parcels.extendleft((Parcel(ready, there - samples), Parcel(ready, samples)))
            taken.append(parcels.popleft())
            samples -= taken[-1].samples
        if not parcels:
            del self.counts[stage], self.parcels[stage]
        return taken


def mean_ready(parcels: list[Parcel]) -> float:
    minutes, samples = 0.0, 0
    for parcel in parcels:
        minutes, samples = minutes + parcel.ready * parcel.samples, samples + parcel.samples
    return minutes / samples
