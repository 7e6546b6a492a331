"""What the floor will do under a plan's guidance if nothing new comes and every batch takes its time."""

import math
from collections import deque
from heapq import heappop, heappush
from itertools import count
from typing import NamedTuple

from labmodel.batch import Batch
from labmodel.calendar import DAY, EPS
from labmodel.dispatcher import Dispatcher
from labmodel.floor import Floor
from labmodel.guidance import Guidance, Hold
from labmodel.machine import Breach, Running
from labmodel.recipe import Stretch
from labmodel.snapshot import Snapshot
from labmodel.staff import Attendance

_HOPELESS = 800 * DAY  # With nothing begun for this long, what is left never can be.


class Rehearsal(NamedTuple):
    """The `batches` beyond those running or pinned, and why some were `held` before they started.

    `pins` are the pinned batches, each as it did start, or as it was if its turn did not come. `attendance`
    and `breaches` are those of the `batches`. `visits` has who attends any of the three kinds.
    """

    batches: tuple[Batch, ...]
    held: dict[Batch, Hold]
    pins: list[Batch]
    attendance: tuple[Attendance, ...]
    breaches: tuple[Breach, ...]
    visits: list[tuple[Batch, Running]]


def rehearse(snapshot: Snapshot, guidance: Guidance) -> Rehearsal:
    """Batches start until the snapshot's `until`."""
    floor, now = Floor.of(snapshot), snapshot.now
    dispatcher = Dispatcher(floor, guidance, now, snapshot.pinned)
    progress = _Progress(dispatcher)
    inherited = [batch for machine in floor.machines.values() for batch in machine.batches]
    for batch in inherited:
        progress.begin(batch, now)
    begun, last = [], now
    while now < math.inf and now < last + _HOPELESS:
        progress.settle(now)
        if now > snapshot.until + EPS:
            dispatcher.close()
            if not (floor.plant.staffed_units and dispatcher.inside):
                break
        for decision in dispatcher.decide(now):
            if decision.batch and decision.resumed:
                progress.resume(decision.batch, now)
            elif decision.batch:
                progress.begin(decision.batch, last := now)
                begun.append((decision.batch, decision))
        now = min(dispatcher.next_look(), progress.next_end())

    def as_batch(batch: Running) -> Batch:
        return Batch(
            *batch.place, batch.start, progress.ends.get(batch, batch.start + batch.minutes), batch.loads
        )

    new = [(batch, decision.held) for batch, decision in begun if not decision.pin]
    pins = {decision.pin: as_batch(batch) for batch, decision in begun if decision.pin}
    return Rehearsal(
        batches=tuple(as_batch(batch) for batch, _ in new),
        held={as_batch(batch): hold for batch, hold in new if hold},
        pins=[pins.get(pin, pin) for pin in snapshot.pinned],
        attendance=tuple(
            Attendance(v.person, n, v.start, v.end) for n, (b, _) in enumerate(new) for v in b.visits
        ),
        breaches=tuple(breach for batch, _ in new for breach in batch.breaches),
        visits=[(as_batch(batch), batch) for batch in (*inherited, *(b for b, _ in begun)) if batch.visits],
    )


class _Progress:
    """Takes each batch through its stretches in their nominal times."""

    def __init__(self, dispatcher: Dispatcher) -> None:
        self._dispatcher, self._order = dispatcher, count()
        self._left: dict[Running, deque[Stretch]] = {}
        self._timers: list[tuple[float, int, Running]] = []
        self.ends: dict[Running, float] = {}

    def begin(self, batch: Running, now: float) -> None:
        self._left[batch] = deque(batch.recipe.stretches(batch.minutes, batch.worked))
        self._enter(batch, now)

    def resume(self, batch: Running, now: float) -> None:
        heappush(self._timers, (now + self._left[batch][0].minutes, next(self._order), batch))

    def next_end(self) -> float:
        return self._timers[0][0] if self._timers else math.inf

    def settle(self, now: float) -> None:
        while self.next_end() <= now + EPS / 10:
            end, _, batch = heappop(self._timers)
            if self._left[batch].popleft().attended:
                self._dispatcher.release(batch, now, done=True)
            if self._left[batch]:
                self._enter(batch, now)
            else:
                self.ends[batch] = end
                self._dispatcher.finish(batch, now)

    def _enter(self, batch: Running, now: float) -> None:
        minutes, attended = self._left[batch][0]
        if attended and not batch.person:
            self._dispatcher.call(batch, minutes, now)
        else:
            self.resume(batch, now)
