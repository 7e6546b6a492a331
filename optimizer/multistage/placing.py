"""One solve: the best places for some orders among others that keep theirs."""

from collections.abc import Sequence
from time import monotonic
from typing import NamedTuple

from optimizer.multistage.ct3i import Ct3i
from optimizer.multistage.ct4i import Ct4i
from optimizer.multistage.frame import Frame
from optimizer.multistage.greedy import without
from optimizer.multistage.shop import Sequences, Shop
from optimizer.multistage.sv import Sv
from optimizer.solvers.compiled import solve_model
from optimizer.solvers.program import Result
from optimizer.solvers.solver import Solver

MODELS: dict[str, type[Frame]] = {"ct3i": Ct3i, "ct4i": Ct4i, "sv": Sv}
MARGIN = 0.25  # Minutes. Keeps the known schedule within the model despite the solver's tolerances.
LATENESS_TOLERANCE = 1e-5


class Placed(NamedTuple):
    """`proved` says the model holds nothing better, and `solved` that the solver gave a schedule at all."""

    sequences: Sequences
    proved: bool
    solved: bool
    bound: float | None


def place(
    shop: Shop,
    model: str,
    known: Sequences,
    orders: Sequence[int],
    solver: Solver,
    deadline: float,
    most_slots: int | None = None,
) -> Placed:
    """Free `orders` in the `known` schedule. Minimise lateness, then makespan. Never return a worse one."""
    kept, proved, solved = without(shop, known, orders), True, False
    if shop.score(known).lateness:
        frame = MODELS[model](shop, kept, orders, _longest_horizon(shop), most_slots)
        frame.model.objective.expr = frame.lateness
        frame.add(frame.lateness <= shop.score(known).lateness + MARGIN)
        result = solve_model(frame.model, solver, (monotonic() + deadline) / 2)
        known, proved, solved = (
            _better(shop, known, frame, result),
            _settled(result),
            result.values is not None,
        )
    lateness, makespan = shop.score(known)
    frame = MODELS[model](shop, kept, orders, makespan + MARGIN, most_slots)
    if len(frame.model.late):
        frame.add(frame.lateness <= lateness + LATENESS_TOLERANCE)
    result = solve_model(frame.model, solver, deadline)
    best = _better(shop, known, frame, result)
    return Placed(best, proved and _settled(result), solved or result.values is not None, result.bound)


def _settled(result: Result) -> bool:
    """The known schedule may need more slots than the model has, or a shortcut that SV cannot see."""
    return result.status in ("optimal", "infeasible")


def _better(shop: Shop, known: Sequences, frame: Frame, result: Result) -> Sequences:
    """Only the solver's sequences are used. Times are worked out again, free of its rounding."""
    return known if result.values is None else min(frame.sequences(), known, key=shop.score)


def _longest_horizon(shop: Shop) -> float:
    """Any sequences end by then."""
    start = max(*(order.ready for order in shop.orders), *(machine.free for machine in shop.machines))
    changeover = max(shop.snapshot.plant.changeovers.values(), default=0)
    return start + sum(changeover + max(o.minutes for o in each.options.values()) for each in shop.operations)
