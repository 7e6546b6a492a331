"""Two annealing walks in rounds of growing length. Each round starts hot from the best state so far."""

from concurrent.futures import ThreadPoolExecutor
from itertools import count
from statistics import fmean
from time import monotonic
from typing import NamedTuple

import numpy as np

from optimizer.multistage.shop import Score, Sequences, Shop
from optimizer.search.arrays import Arrays, Integers, empty_state, flatten, sequences_of
from optimizer.search.kernel import anneal, scratch_for

HOT, COLD = (0.3, 0.15), 0.03  # Temperatures in typical operations: one start for each walk, and the end.
FIRST_ROUND = 1000  # Iterations.
GROWTH = 3
PATIENCE = 100  # Give up after this many iterations without gain, times the operations squared.
STRIDE = 100_000  # Iterations times operations between two looks at the clock.
NO_ORDERS = np.zeros(0, np.int64)


class Found(NamedTuple):
    """`iterations` are those of each walk. `cut` says that the clock ended the search."""

    sequences: Sequences
    iterations: int
    cut: bool


class _Reinserter:
    def __init__(self, arrays: Arrays, scale: float, hot: float, seed: int) -> None:
        self.arrays, self.scale, self.hot = arrays, scale, hot
        self.scratch = scratch_for(arrays)
        self.state, self.best = empty_state(arrays), empty_state(arrays)
        self.score = Score(np.inf, np.inf)
        self.random = np.random.default_rng(seed)

    def advance(self, iterations: int, progress: float, missing: Integers = NO_ORDERS) -> None:
        temperature = self.scale * self.hot * (COLD / self.hot) ** progress
        seed = int(self.random.integers(2**31))
        lateness, makespan = anneal(
            self.arrays,
            self.scratch,
            self.state,
            self.best,
            missing,
            iterations,
            temperature,
            self.scale,
            seed,
        )
        self.score = Score(round(lateness, 6), round(makespan, 6))

    def restart_from(self, other: "_Reinserter") -> None:
        self.state, self.best, self.score = other.best.copy(), other.best.copy(), other.score


def search(
    shop: Shop, bound: Score, deadline: float, least_seconds: float, iterations: int | None, seed: int
) -> Found:
    """The walks keep in step, so the answer depends on the clock only if the deadline comes first.

    They get `least_seconds` even if loading or compiling the kernel has used up the time.
    """
    arrays, size = flatten(shop), len(shop.operations)
    scale = fmean(operation.shortest for operation in shop.operations)
    walks = [_Reinserter(arrays, scale, hot, seed * len(HOT) + number) for number, hot in enumerate(HOT)]
    leader = walks[0]
    leader.advance(1, 0.0, np.array(shop.by_slack(), np.int64))
    deadline = max(deadline, monotonic() + least_seconds)
    score, done, improved_at, took, cut = leader.score, 0, 0, 0.0, False
    with ThreadPoolExecutor(len(walks)) as pool:
        for number in count():
            stalled = iterations is None and done - improved_at > PATIENCE * size**2
            if cut or stalled or score <= bound or done == iterations:
                break
            for walk in walks:
                walk.restart_from(leader)
            began, first, length = monotonic(), done, FIRST_ROUND * GROWTH**number
            # The last round takes all that is left, so that it has cooled down by the end.
            by_clock = iterations is None and 2 * GROWTH * took > deadline - began
            if iterations is not None and iterations - done < 2 * length:
                length = iterations - done
            progress = 0.0
            while progress < 1 and score > bound and monotonic() < deadline:
                stride = max(1, min(STRIDE // size, length // 20))
                stride = stride if by_clock else min(stride, first + length - done)
                for future in [pool.submit(walk.advance, stride, progress) for walk in walks]:
                    future.result()
                done += stride
                leader = min(walks, key=lambda walk: walk.score)
                if leader.score < score:
                    score, improved_at = leader.score, done
                progress = (monotonic() - began) / (deadline - began) if by_clock else (done - first) / length
            took = monotonic() - began
            cut = by_clock or (progress < 1 and score > bound)
    return Found(sequences_of(arrays, leader.best), done, cut)
