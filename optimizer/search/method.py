"""The method `search`, and which of its engines takes which lab."""

from dataclasses import dataclass, replace
from time import monotonic

from labmodel import dispatcher
from labmodel.errors import InputError, require
from labmodel.features import require_honoured, unhonoured
from labmodel.schedule import Schedule, SolveRecord
from labmodel.snapshot import Snapshot
from optimizer.dispatch import board
from optimizer.goal import Goal, Resources
from optimizer.multistage.shop import HONOURS, Shop, batching, count_operations

DEFAULT_SECONDS = 55  # So that the whole command ends within a minute.
MOST_OPERATIONS = 5000  # Beyond this, playing the plant out by priority gets further in the time.
FEW_LOADS = 30  # Up to here, the floor's freedom to keep a full load back is worth more than speed.

REINSERTION = (*HONOURS, "steps of 0 minutes")
LISTING = (
    *REINSERTION,
    "people",
    "minutes per sample",
    "controls",
    "settings of single steps",
    "time limits",
)


@dataclass(frozen=True)
class Search:
    """With `iterations` the search stops after that many, so that the same `seed` repeats exactly.

    With `rigid`, one person does all the spans of a batch, and no batch waits for a person once it has begun.
    """

    iterations: int | None = None
    seed: int = 0
    rigid: bool = False

    def __post_init__(self) -> None:
        require(self.iterations is None or self.iterations >= 1, "'search' needs at least 1 iteration.")
        require(self.seed >= 0, "'search' needs a seed of 0 or more.")

    def solve(self, snapshot: Snapshot, goal: Goal, resources: Resources) -> Schedule:
        require(
            goal.covers_all_work,
            f"'search' cannot honour the objective '{goal.objective}', only 'makespan' and 'turnaround'. "
            "Use 'discrete'.",
        )
        require_honoured(snapshot, "search", dispatcher.HONOURS, instead="a policy of your own")
        if not snapshot.supply:
            return Schedule((), SolveRecord("search", "optimal", bound=goal.value(snapshot, ()), gap=0))
        schedule = self._run_engine(snapshot, goal, resources.budget or DEFAULT_SECONDS)
        notes = (*schedule.record.notes, *_uncounted(snapshot, goal))
        return replace(schedule, record=replace(schedule.record, notes=notes))

    def _run_engine(self, snapshot: Snapshot, goal: Goal, seconds: float) -> Schedule:
        """Each engine is imported only when it is needed, as most of them load Numba."""
        if goal.objective == "makespan" and not _beyond_shop(snapshot, REINSERTION):
            return self._reinsert(snapshot, seconds)
        if not (obstacle := _beyond_shop(snapshot, LISTING) or _beyond_listing(snapshot)):
            from optimizer.search.listing.engine import search_lists

            return search_lists(Shop(snapshot), goal, seconds, self.iterations, self.seed, self.rigid)
        few = goal.objective == "turnaround" and _count_loads(snapshot) <= FEW_LOADS
        if not (few or unhonoured(snapshot, board.HONOURS)):
            from optimizer.dispatch.improve import best_play_out

            return best_play_out(snapshot, goal.objective, seconds, self.iterations, self.seed)
        if self.rigid and "people" in unhonoured(snapshot, ()):
            raise InputError(
                f"'search:rigid=true' cannot honour this scenario's {obstacle}. Leave out rigid."
            )
        from optimizer.search.rehearsing import search_turns

        return search_turns(snapshot, goal, seconds, self.iterations, self.seed)

    def _reinsert(self, snapshot: Snapshot, seconds: float) -> Schedule:
        deadline = monotonic() + 0.98 * seconds
        from optimizer.search.rounds import search

        shop = Shop(snapshot)
        bound = shop.lower_bound()
        found = search(shop, bound, deadline, min(1, seconds / 4), self.iterations, self.seed)
        score = shop.score(found.sequences)
        record = SolveRecord(
            "search",
            "optimal" if score <= bound else "feasible",
            bound=bound.makespan,
            gap=(score.makespan - bound.makespan) / (score.makespan or 1),
            cut=found.cut,
            details={"engine": "reinsertion", "iterations": found.iterations},
        )
        return Schedule(shop.batches(found.sequences), record)


def _count_loads(snapshot: Snapshot) -> int:
    steps = (
        (lot, ways) for lot in snapshot.supply for ways in snapshot.route(lot.task).steps[lot.step - 1 :]
    )
    return sum(-(-lot.samples // snapshot.plant.recipe(ways[0]).room) for lot, ways in steps)


def _beyond_shop(snapshot: Snapshot, honours: tuple[str, ...]) -> str | None:
    """In words, what keeps the lab from being a small shop with only those features."""
    if features := unhonoured(snapshot, honours):
        return " and ".join(features)
    if count_operations(snapshot) > MOST_OPERATIONS:
        return f"more than {MOST_OPERATIONS:,} operations"
    return f"batching: {reason}" if (reason := batching(snapshot)) else None


def _beyond_listing(snapshot: Snapshot) -> str | None:
    plant = snapshot.plant
    if snapshot.absences or not all(plant.hours_of(person).always_open for person in plant.people):
        return "shifts or absences"
    routes = {task.route for task in snapshot.tasks.values()}
    options = (option for name in routes for step in plant.routes[name].steps for option in step)
    skills = {skill for person in plant.staff.values() for skill in person.skills}
    if any(plant.recipe(option).skill not in (None, *skills) for option in options):
        return "skill that nobody has"
    return "work under way" if snapshot.running or snapshot.pinned else None


def _uncounted(snapshot: Snapshot, goal: Goal) -> list[str]:
    tasks = snapshot.tasks.values()
    given = {
        "weights": len({task.weight for task in tasks}) > 1,
        "priorities": len({task.priority for task in tasks}) > 1,
        "due dates": any(task.due is not None for task in tasks),
    }
    if goal.objective != "turnaround" or not any(given.values()):
        return []
    ignored = " and ".join(name for name, there in given.items() if there)
    return [f"The objective 'turnaround' counts every order alike, so the tasks' {ignored} had no effect."]
