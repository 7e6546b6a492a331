"""Drives one annealing walk in rounds of growing length. Each round starts hot from the best so far."""

from time import monotonic
from typing import NamedTuple, Protocol

GROWTH = 2

# These only steer a walk. The best schedule is chosen by its Merit.
BREACH = 5  # In typical steps, for each sample.
OVERDUE = 2  # For each minute past a time limit.
LATE = 10  # For each minute past a due date.
EARLY_ENDS = 0.3  # Under the makespan, the weight of the mean end, which gives its plateaus a slope.


class Merit(NamedTuple):
    """Less is better. `value` is the objective's, and `lateness` counts only with the makespan."""

    stranded: int
    breached: float
    lateness: float
    value: float


class Walk(Protocol):
    """`stride` iterations take a moment, and `first_round` a first descent."""

    stride: int
    first_round: int

    @property
    def merit(self) -> Merit:
        """The best so far."""

    def advance(self, iterations: int, progress: float) -> None:
        """Walk on, at the temperature that suits a round's `progress` from 0 to 1."""

    def restart(self) -> None:
        """Go back to the best so far."""


def cool(
    walk: Walk, bound: Merit, deadline: float, iterations: int | None, patience: int
) -> tuple[int, bool]:
    """The iterations done, and whether the clock shaped the answer.

    Without `iterations`, it also stops after `patience` rounds without gain.
    """
    done, fruitless, length, cut = 0, 0, walk.first_round, False
    while not cut and walk.merit > bound and done != iterations and (iterations or fruitless < patience):
        walk.restart()
        began, before, first, progress = monotonic(), walk.merit, done, 0.0
        if iterations is not None and iterations - done < 2 * length:
            length = iterations - done
        while progress < 1 and walk.merit > bound:
            if monotonic() >= deadline:
                return done, True
            stride = max(1, min(walk.stride, length // 20))
            stride = stride if cut else min(stride, first + length - done)
            walk.advance(stride, progress)
            done += stride
            by_count, by_clock = (done - first) / length, (monotonic() - began) / (deadline - began)
            # A round that leaves too little for the next takes all that is left, and cools by the clock.
            cut = cut or (iterations is None and 0.1 < by_count < 1 and (1 + GROWTH) * by_clock > by_count)
            cut = cut or (iterations is None and by_clock > max(0.05, by_count))
            progress = by_clock if cut else by_count
        length, fruitless = GROWTH * length, fruitless + 1 if walk.merit == before else 0
    return done, cut
