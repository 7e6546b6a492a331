"""The methods `full` and `insertion`."""

from collections import Counter
from dataclasses import dataclass
from time import monotonic
from typing import Literal

from labmodel.errors import InputError, require
from labmodel.features import require_honoured
from labmodel.schedule import Schedule, SolveRecord
from labmodel.snapshot import Snapshot
from optimizer.goal import Goal, Resources
from optimizer.multistage.greedy import insert_greedily, without
from optimizer.multistage.placing import place
from optimizer.multistage.shop import HONOURS, Sequences, Shop, batching, count_operations
from optimizer.multistage.sv import is_exact
from optimizer.solvers.solver import Solver

Model = Literal["ct3i", "ct4i", "sv"]

DEFAULT_SECONDS = 300
MOST_OPERATIONS = 2000
MOST_TERMS = 500_000  # Building a larger model takes minutes, and no solver gets anywhere with it.
TRIES = 60  # Instants at which the greedy insertion tries an order.


@dataclass(frozen=True)
class Full:
    """All orders in one model."""

    model: Model = "ct3i"

    def solve(self, snapshot: Snapshot, goal: Goal, resources: Resources) -> Schedule:
        deadline = _deadline(resources)
        shop = _shop(snapshot, goal, "full")
        _check_size(shop, "full", self.model, len(shop.orders), "'insertion' or 'search'")
        solver, orders = Solver(resources.solver), shop.by_slack()
        if not orders:
            return Schedule((), SolveRecord("full", "optimal", solver=solver.label))
        known = _insert_in_time(shop, [[] for _ in shop.machines], orders, deadline)
        for order in orders:
            again = _insert_in_time(
                shop, without(shop, known, [order]), [order], (monotonic() + deadline) / 2
            )
            known = min(known, again, key=shop.score)
        if self.model != "sv":
            # Few slots give a good schedule soon, and its makespan makes the proof with all slots easier.
            longest = max(map(len, known))
            for slots in range(max(1, longest - 1), longest + 1):
                until = monotonic() + (deadline - monotonic()) / 3
                known = place(shop, self.model, known, orders, solver, until, slots).sequences
        exact = self.model != "sv" or is_exact(shop)
        placed = place(shop, self.model, known, orders, solver, deadline)
        score, least = shop.score(placed.sequences), shop.lower_bound()
        bound = min(score.makespan, max(least.makespan, (exact and placed.bound) or 0))
        proved = score <= least or (exact and placed.proved and placed.solved)
        shortcut = (
            "A changeover here is longer than the way through another order, so SV may miss the optimum."
        )
        record = SolveRecord(
            "full",
            "optimal" if proved else "time_limit" if solver.cut else "feasible",
            solver=solver.label,
            bound=score.makespan if proved else bound,
            gap=0 if proved else 1 - bound / score.makespan,
            fallback="" if placed.solved or placed.proved else _excuse(solver, "the model"),
            cut=solver.cut,
            details={"rejected": len(solver.rejected)},
            notes=() if exact or proved else (f"{shortcut} Use model=ct3i for a proof.",),
        )
        return Schedule(shop.batches(placed.sequences), record)


@dataclass(frozen=True)
class Insertion:
    """`nos` orders at a time by least slack, then with `reschedule` each such group once more with SV."""

    model: Model = "sv"
    nos: int = 1
    reschedule: bool = True

    def __post_init__(self) -> None:
        require(self.nos >= 1, "'insertion' needs a nos of at least 1.")

    def solve(self, snapshot: Snapshot, goal: Goal, resources: Resources) -> Schedule:
        deadline = _deadline(resources)
        shop = _shop(snapshot, goal, "insertion")
        _check_size(shop, "insertion", self.model, self.nos, "a lower nos, or 'search'")
        solver, orders = Solver(resources.solver), shop.by_slack()
        groups = [orders[first : first + self.nos] for first in range(0, len(orders), self.nos)]
        steps = [(group, True) for group in groups] + [(group, False) for group in groups if self.reschedule]
        sequences: Sequences = [[] for _ in shop.machines]
        constructed, proved, unsolved = snapshot.now, 0, 0
        for index, (group, new) in enumerate(steps):
            if new:
                sequences = _insert_in_time(shop, sequences, group, deadline)
            # More than an even share, since most solves end early. The paper too favours the construction.
            if (left := deadline - monotonic()) > 0:
                until = monotonic() + left * min(1, (4 if new else 2) / (len(steps) - index))
                placed = place(shop, self.model if new else "sv", sequences, group, solver, until)
                sequences, proved = placed.sequences, proved + placed.proved
            unsolved += new and (left <= 0 or not (placed.solved or placed.proved))
            if index == len(groups) - 1:
                constructed = shop.score(sequences).makespan
        score, least = shop.score(sequences), shop.lower_bound()
        cut = solver.cut or monotonic() > deadline
        record = SolveRecord(
            "insertion",
            "optimal" if score <= least else "feasible",
            solver=solver.label,
            bound=least.makespan,
            gap=1 - least.makespan / score.makespan if orders else 0,
            fallback=_excuse(solver, f"{unsolved} of {len(groups)} insertions") if unsolved else "",
            cut=cut,
            details={
                "constructed": constructed,
                "solves": len(steps),
                "solves_proved": proved,
                "rejected": len(solver.rejected),
            },
        )
        return Schedule(shop.batches(sequences), record)


def _deadline(resources: Resources) -> float:
    return monotonic() + 0.98 * (resources.budget or DEFAULT_SECONDS)


def _shop(snapshot: Snapshot, goal: Goal, method: str) -> Shop:
    require(
        goal.objective == "makespan",
        f"'{method}' cannot honour the objective '{goal.objective}', only 'makespan'. "
        f"Use '{'search' if goal.covers_all_work else 'discrete'}'.",
    )
    require_honoured(snapshot, method, HONOURS, instead="'search'")
    if reason := batching(snapshot):
        raise InputError(f"'{method}' cannot honour this scenario's batching: {reason}. Use 'search'.")
    operations = count_operations(snapshot)
    require(
        operations <= MOST_OPERATIONS,
        f"This plant is too large for '{method}': {operations:,} operations, and the limit is "
        f"{MOST_OPERATIONS:,}. Use 'search'.",
    )
    return Shop(snapshot)


def _check_size(shop: Shop, method: str, model: str, free_orders: int, instead: str) -> None:
    """A machine's rules grow with its operations times the free ones, and with slots once more."""
    shares = Counter(machine for operation in shop.operations for machine in operation.options).values()
    fraction = min(1, free_orders / max(1, len(shop.orders)))
    terms = sum(count * (count * fraction + 1) ** (1 if model == "sv" else 2) for count in shares)
    require(
        terms <= MOST_TERMS,
        f"This plant is too large for '{method}' with {model.upper()}: about {terms:,.0f} terms, and the "
        f"limit is {MOST_TERMS:,}. Use {instead}.",
    )


def _insert_in_time(shop: Shop, sequences: Sequences, orders: list[int], deadline: float) -> Sequences:
    """Past the deadline an order simply goes last."""
    for order in orders:
        sequences = insert_greedily(shop, sequences, [order], TRIES if monotonic() < deadline else 1)
    return sequences


def _excuse(solver: Solver, what: str) -> str:
    reason = solver.failures[0] if solver.failures else "time ran out"
    return f"a greedy insertion stands in for {what}: {reason}"
