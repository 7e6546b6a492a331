"""Runs the engine `listing` on a shop, and reads its best plan as batches and attendance."""

from time import monotonic

import numpy as np

from labmodel.schedule import Batch, Schedule, SolveRecord
from labmodel.staff import Attendance
from optimizer.goal import Goal, orders_of
from optimizer.multistage.shop import Shop
from optimizer.search.cooling import Merit, cool
from optimizer.search.listing.annealing import anneal
from optimizer.search.listing.layout import Plan, empty_timing, lay_out, plan_of
from optimizer.search.listing.placing import place

HOT, COLD = 0.5, 0.02  # Temperatures, in typical operations.
MAKESPAN_HEAT = 0.4  # A move shifts one last end, but many orders' ends.
STRIDE = 200_000  # Iterations times operations between two looks at the clock.
PATIENCE = 7
COARSE = 0.3  # The share of the first round in which only whole lots move.


class _ListWalk:
    merit: Merit
    _plan: Plan
    _trial: Plan
    _best: Plan

    def __init__(self, shop: Shop, goal: Goal, rigid: bool, seed: int) -> None:
        self.shop, size = shop, len(shop.operations)
        self.layout = layout = lay_out(shop, goal.objective == "makespan", rigid)
        self.stride, self.first_round = max(1, STRIDE // size), 100 * size
        self._shortest = np.minimum.reduceat(layout.shop.minutes, layout.shop.first_choice[:-1])
        self._scale = float(self._shortest.mean()) or 1.0
        self._arrivals = [min(task.arrival for task in tasks) for tasks in orders_of(shop.snapshot)]
        self._timings, self._random = (
            (empty_timing(layout), empty_timing(layout)),
            np.random.default_rng(seed),
        )
        self._done, starts = 0, []
        for operations in self._first_lists():
            self._plan, self._trial, self._best = (plan_of(layout, operations) for _ in range(3))
            self.advance(0, 0)
            starts.append((self.merit, self._best))
        self.merit, self._best = min(starts, key=lambda start: start[0])

    def advance(self, iterations: int, progress: float) -> None:
        heat = self._scale * HOT * (COLD / HOT) ** progress * (MAKESPAN_HEAT if self.layout.makespan else 1)
        plans, keys = (self._plan, self._trial, self._best), np.zeros(len(self._shortest))
        # Once the steps are finely interlocked, no change to the broad order of the lots looks good any more.
        coarse = self._done < COARSE * self.first_round and progress < COARSE
        seed = int(self._random.integers(2**31))
        score = anneal(self.layout, *plans, *self._timings, keys, iterations, heat, self._scale, seed, coarse)
        self._done += iterations
        self.merit = self._merit(*score)

    def restart(self) -> None:
        self._plan = Plan(self._best.genes.copy(), self._best.not_before.copy())

    def bound(self) -> Merit:
        """What each lot would achieve with the lab to itself."""
        ends, order_ends = self.layout.shop.ready + self._work(), np.zeros(len(self._arrivals))
        np.maximum.at(order_ends, self.layout.client_order, ends)
        return self._merit(0, 0, float(ends.max() if self.layout.makespan else order_ends.sum()))

    def schedule(self, record: SolveRecord) -> Schedule:
        layout, (timing, spare), shop = self.layout, self._timings, self.shop
        place(layout, self._best, spare, timing, 0)
        names = list(shop.snapshot.plant.people)
        batches: list[Batch] = []
        attendance = []
        # Bookings of no length that share an instant keep their order, for the sake of changeovers.
        slots = [
            s for m in range(len(shop.machines)) for s in layout.first_slot[m] + np.arange(timing.booked[m])
        ]
        for operation in timing.owner[sorted(slots, key=timing.begins.__getitem__)]:
            choice = timing.choice[operation]
            kind, machine = layout.kind[choice], shop.machines[layout.shop.machine[choice]]
            for span in range(layout.spans[kind]):
                person = names[timing.person[operation, span] - len(shop.machines)]
                begins, minutes = timing.span_start[operation, span], layout.span_minutes[kind, span]
                attendance.append(Attendance(person, len(batches), float(begins), float(begins + minutes)))
            start, end = float(timing.start[operation]), float(timing.end[operation])
            batches.append(
                Batch(machine.unit, machine.number, start, end, (shop.operations[operation].load,))
            )
        return Schedule(tuple(batches), record, attendance=tuple(attendance))

    def _merit(self, breached: float, lateness: float, ends: float) -> Merit:
        value = ends if self.layout.makespan else (ends - sum(self._arrivals)) / len(self._arrivals)
        return Merit(0, breached, round(lateness, 6), round(value, 6))

    def _work(self) -> np.ndarray:
        return np.add.reduceat(self._shortest, self.layout.shop.first_operation[:-1])

    def _first_lists(self) -> list[list[int]]:
        """Lot after lot: by the least work in its order, by arrival, by slack and by expiry."""
        layout, arrays = self.layout, self.layout.shop
        order_work = np.bincount(layout.client_order, self._work())[layout.client_order]
        expiry = np.minimum.reduceat(layout.expires, arrays.first_choice[arrays.first_operation[:-1]])
        keys = arrays.ready + order_work, arrays.ready, expiry
        rankings = [*(np.lexsort((layout.client_order, key)).tolist() for key in keys), self.shop.by_slack()]
        return [[o for lot in lots for o in self.shop.orders[lot].operations] for lots in rankings]


def search_lists(
    shop: Shop, goal: Goal, seconds: float, iterations: int | None, seed: int, rigid: bool
) -> Schedule:
    deadline = monotonic() + 0.98 * seconds
    walk = _ListWalk(shop, goal, rigid, seed)
    bound = walk.bound()
    # Compiling the search must not leave it without any time.
    done, cut = cool(walk, bound, max(deadline, monotonic() + min(1, seconds / 4)), iterations, PATIENCE)
    record = SolveRecord(
        "search",
        "optimal" if walk.merit <= bound else "feasible",
        bound=bound.value,
        gap=(walk.merit.value - bound.value) / (walk.merit.value or 1),
        cut=cut,
        details={"engine": "listing", "iterations": done},
    )
    return walk.schedule(record)
