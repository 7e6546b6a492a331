"""The plan in force with its progress: jobs for the machines, and duties for the people."""

import math
from collections import defaultdict

from labmodel.calendar import EPS
from labmodel.wording import machine_name
from livelab.adapting import loads_now, shares
from livelab.state import Planned, Portion, Started, State, batches_of
from livelab.views import Change, Duty, Job, WorkList, loads_text

GRACE = 15  # Minutes by which a start or an end may be late before it is overdue.


def work_list(
    state: State, now: float, outdated: str, unit: str | None = None, person: str | None = None
) -> WorkList:
    plan, planned, wall, jobs_at = state.plans[-1], state.planned(), state.clock.on_wall, Jobs(state, now)
    jobs = [jobs_at.planned(batch) for batch in planned.values() if batch.id not in state.batches]
    jobs += [
        jobs_at.started(batch)
        for batch in state.batches.values()
        if batch.id in planned
        or batch.end is None
        or (batch.end > plan.at and batch.start <= plan.data["until"])
    ]
    units = {name: index for index, name in enumerate(state.plant.units)}
    jobs.sort(key=lambda j: (units.get(j.unit, -1), j.unit, j.machine, j.id not in state.batches, j.start))
    changes, people = _changes(state), state.people_named(person) if person else list(state.plant.people)
    if unit is not None:
        state.machines_of(unit, None)
        jobs, changes = [j for j in jobs if j.unit == unit], [c for c in changes if c.unit == unit]
    if person:
        jobs = [job for job in jobs if {*job.people} & {*people}]
        changes = [change for change in changes if change.batch in {job.id for job in jobs}]
    return WorkList(
        lab=state.scenario.name,
        number=state.plan_count,
        policy=plan.data["policy"],
        made=wall(plan.at),
        start=wall(plan.data["start"]),
        until=wall(plan.data["until"]),
        jobs=tuple(jobs),
        changes=tuple(changes),
        notes=tuple(plan.data["notes"]),
        outdated=outdated,
        execution=plan.data.get("execution", "plan"),
        duties=_duties(state, planned, {job.id: job for job in jobs if job.status != "cancelled"}, people),
    )


class Jobs:
    """Makes batches into lines of the work list, as they stand `now`."""

    def __init__(self, state: State, now: float) -> None:
        self._state, self._now, self._wall = state, now, state.clock.on_wall
        self._elapsed, self._shares = state.clock.elapsed, shares(state)
        self._plan = state.plans[-1].data if state.plans else {}
        self._people: dict[str, dict[str, None]] = defaultdict(dict)
        for person, batch, _, _ in self._plan.get("visits", ()):
            self._people[batch][person] = None

    def planned(self, batch: Planned, advised: bool = False) -> Job:
        """One that the floor has `advised` is ready, though the lab may be yet to open."""
        state, by = self._state, math.inf if advised else self._now + EPS

        def is_there(load: Portion) -> bool:
            there = [p for p in state.floor.stock.parcels.get(load[:2], ()) if p.ready <= by]
            ids = {parcel.sample_id for parcel in there}
            return sum(parcel.samples for parcel in there) >= load.samples and {*load.sample_ids} <= ids

        loads = loads_now(state, batch, {} if advised else self._shares)
        return Job(
            id=batch.id,
            unit=batch.unit,
            machine=batch.machine,
            start=self._wall(batch.start),
            end=self._wall(batch.end),
            samples=sum(load.samples for load in loads),
            loads=loads,
            status="cancelled" if not loads else "ready" if all(map(is_there, loads)) else "waiting",
            pinned=batch.id in state.pins,
            after=tuple(n for n in batch.after if n not in state.batches or state.batches[n].end is None),
            changeover_minutes=batch.changeover,
            held=self._plan.get("held", {}).get(batch.id, ""),
            overdue=bool(loads) and self._elapsed(batch.start, self._now) > GRACE,
            people=tuple(self._people.get(batch.id, ())),
            minutes=round(batch.end - batch.start, 4),
        )

    def started(self, batch: Started) -> Job:
        """One that is overdue keeps the end that it should have had."""
        end, overdue = self._state.end_of(batch, self._now), False
        if batch.end is None:
            running = self._state.on_floor(batch)
            over = running.worked_by(self._now) - running.minutes
            if overdue := self._elapsed(self._now - over, self._now) > GRACE and not running.down:
                end = self._now - over
        return Job(
            id=batch.id,
            unit=batch.unit,
            machine=batch.machine,
            start=self._wall(batch.start),
            end=self._wall(end),
            samples=sum(load.samples for load in batch.loads),
            loads=batch.loads,
            status=batch.status,
            overdue=overdue,
            assumed=batch.assumed,
            people=tuple(dict.fromkeys(filter(None, (batch.person, *self._people.get(batch.id, ()))))),
            minutes=round(self._elapsed(batch.start, end), 4),
        )


def _duties(
    state: State, planned: dict[str, Planned], jobs: dict[str, Job], people: list[str]
) -> tuple[Duty, ...]:
    wall, duties = state.clock.on_wall, []
    for person, name, start, end in state.plans[-1].data.get("visits", ()):
        if name in jobs and person in people:
            batch = planned.get(name)
            work = "attend"
            if batch and start <= batch.start + EPS:
                work = "run" if end >= batch.end - EPS else "start"
            elif batch and end >= batch.end - EPS:
                work = "finish"
            duties.append(Duty(person=person, start=wall(start), end=wall(end), work=work, job=jobs[name]))
    return tuple(sorted(duties, key=lambda duty: (people.index(duty.person), duty.start)))


def _changes(state: State) -> list[Change]:
    if len(state.plans) < 2:
        return []
    before, plan = state.plans[-2:]
    old, new, wall = batches_of(before), batches_of(plan), state.clock.on_wall
    same_day = before.data["until"] == plan.data["until"]

    def place(batch: Planned) -> str:
        time = wall(batch.start).strftime("%H:%M" if same_day else "%a %H:%M")
        return f"{machine_name(batch.unit, batch.machine)} at {time}"

    found = []
    for batch in new.values():
        was = old.get(batch.id)
        if was is None and same_day:  # On a new day all is new, which is no news.
            found.append(("new", batch, f"{place(batch)}: {loads_text(batch.loads)}"))
        elif was and (was.machine != batch.machine or abs(was.start - batch.start) > EPS):
            found.append(("moved", batch, f"{place(batch)}, was {place(was)}"))
    for batch in old.values():
        if batch.id not in new and (batch.id not in state.batches or state.batches[batch.id].start > plan.at):
            found.append(("dropped", batch, f"{place(batch)}: {loads_text(batch.loads)}"))
    return [Change(kind, batch.id, batch.unit, batch.machine, text) for kind, batch, text in found]
