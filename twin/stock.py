"""The samples that wait between steps. Machines can take only what is here."""

from collections import defaultdict, deque

from labmodel.plant import Task
from labmodel.schedule import Load
from labmodel.snapshot import Lot


class Stock:
    """`missed` holds, by unit, samples that the plan sent there but that did not get through."""

    def __init__(self) -> None:
        self.tasks: dict[str, Task] = {}
        self.routes: dict[str, str] = {}  # Of finished tasks too, which a stale plan may still name.
        self.missed: dict[str, dict[tuple[str, int], int]] = defaultdict(dict)
        self._unfinished: dict[str, int] = {}
        self._counts: dict[tuple[str, int], int] = {}
        self._lots: dict[tuple[str, int], deque[tuple[float, int]]] = defaultdict(deque)

    def open(self, task: Task, samples: int) -> None:
        self.tasks[task.name] = task
        self.routes[task.name] = task.route
        self._unfinished[task.name] = samples

    def finish(self, task: str, samples: int) -> None:
        self._unfinished[task] -= samples
        if not self._unfinished[task]:
            del self._unfinished[task], self.tasks[task]

    def count(self, task: str, step: int) -> int:
        return self._counts.get((task, step), 0)

    def put(self, task: str, step: int, samples: int, now: float) -> None:
        self._counts[task, step] = self.count(task, step) + samples
        self._lots[task, step].append((now, samples))

    def take(self, load: Load) -> float:
        """Remove the samples that have waited longest, and return the mean time at which they came."""
        key, wanted, minutes = (load.task, load.step), load.samples, 0.0
        lots = self._lots[key]
        while wanted:
            ready, samples = lots.popleft()
            if samples > wanted:
                lots.appendleft((ready, samples - wanted))
                samples = wanted
            minutes += ready * samples
            wanted -= samples
        self._counts[key] -= load.samples
        if not lots:
            del self._counts[key], self._lots[key]
        return minutes / load.samples

    def miss(self, unit: str, task: str, step: int, samples: int) -> None:
        """Add to the unit's missed samples, or with a negative number, take from them."""
        missed = self.missed[unit]
        missed[task, step] = missed.get((task, step), 0) + samples
        if missed[task, step] <= 0:
            del missed[task, step]

    def waiting(self, now: float) -> tuple[Lot, ...]:
        return tuple(Lot(task, step, samples, now) for (task, step), samples in self._counts.items())
