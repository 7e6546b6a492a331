"""Where the lab stands at one moment: its machines, its orders, and the time limits that run out."""

from collections import defaultdict
from collections.abc import Iterator
from dataclasses import replace

from labmodel.calendar import DAY, EPS
from labmodel.machine import MachineKey
from labmodel.stock import Stage
from labmodel.time_limits import expiry
from livelab.load_next import advice
from livelab.progress import missing_rows
from livelab.state import Planned, State
from livelab.views import Job, MachineStatus, OrderStatus, Status, TimeLimit
from livelab.work_lists import GRACE, Jobs


def status(state: State, now: float) -> Status:
    wall, jobs, planned = state.clock.on_wall, Jobs(state, now), state.planned()
    to_do = [jobs.planned(batch) for batch in planned.values() if batch.id not in state.batches]
    to_do = [job for job in to_do if job.status != "cancelled"]
    machines = tuple(_machines(state, now, jobs, to_do))
    absences = state.floor.roster.known_absences(now)
    return Status(
        lab=state.scenario.name,
        at=wall(now),
        policy=state.policy,
        machines=machines,
        orders=tuple(_orders(state, now, {load.order for job in to_do for load in job.loads})),
        heard=None if state.heard is None else wall(state.heard),
        overdue=sum(job.overdue for job in (*to_do, *(job for each in machines for job in each.inside))),
        expiring=tuple(
            sorted(_expiring(state, now, [planned[j.id] for j in to_do]), key=lambda e: e.deadline)
        ),
        away=tuple((absence.person, wall(absence.end)) for absence in absences if absence.start <= now),
    )


def _machines(state: State, now: float, jobs: Jobs, to_do: list[Job]) -> Iterator[MachineStatus]:
    wall, decided = state.clock.on_wall, advice(state, now)
    upcoming: dict[MachineKey, Job] = {(job.unit, job.machine): job for job in reversed(to_do)}
    overdue = {job.id for job in to_do if job.overdue}
    serviced = {(down.unit, down.machine): down.end for down in state.scenario.lab.planned_downtime(now, now)}
    for key, machine in state.floor.machines.items():
        inside = sorted((jobs.started(state.batches[b.name]) for b in machine.batches), key=lambda j: j.end)
        word, back = ("running", None) if inside else ("idle", None)
        if machine.stoppages:
            word, back = "down", machine.stoppages[0].end
        elif key in serviced and not inside:
            word, back = "maintenance", serviced[key]
        following, load, hold = upcoming.get(key), None, ""
        if word == "idle" and not decided:
            load = following if following and following.status == "ready" else None
        elif decided and key in decided.loads:
            load = jobs.planned(decided.loads[key], advised=True)
            people = tuple(filter(None, [decided.people[key]]))
            load = replace(load, people=people, overdue=load.id in overdue)
        elif machine.is_free and word != "maintenance" and decided and (held := decided.holds.get(key[0])):
            same_day = wall(held.until).date() == wall(now).date()
            hold = f"hold until {wall(held.until):{'%H:%M' if same_day else '%a %H:%M'}}: {held.reason}"
        yield MachineStatus(
            unit=key[0],
            machine=key[1],
            status=word,
            running=inside[0] if inside else None,
            next=following,
            back=wall(back) if back else None,
            load=load,
            hold=hold,
            inside=tuple(inside),
        )


def _orders(state: State, now: float, planned: set[str]) -> Iterator[OrderStatus]:
    wall, doubts = state.clock.on_wall, missing_rows.doubts(state)
    for name, task in state.open_tasks(float("inf")).items():
        route, (behind, batch) = state.orders[name].route, next(state.whereabouts(name))
        units = [option.unit for option in route.steps[behind.step - 1]]
        yield OrderStatus(
            order=name,
            route=task.route,
            samples=task.samples,
            samples_done=task.samples - state.floor.left[name],
            arrival=wall(task.arrival),
            due=None if task.due is None else wall(task.due),
            priority=task.priority,
            status="expected" if task.arrival > now else "running" if batch else "waiting",
            step=behind.step,
            steps=len(route.steps),
            unit=batch.place[0] if batch else " or ".join(units),
            part_of=task.order or "",
            unplanned="" if batch or name in planned else _why_unplanned(state, now, name, behind.step),
            doubt=f"{doubts[name]} {missing_rows.CURE}" if name in doubts else "",
        )


def _why_unplanned(state: State, now: float, name: str, step: int) -> str:
    floor, plant, task = state.floor, state.plant, state.floor.tasks[name]
    if not state.plans:
        return "There is no plan yet."
    plan, ways = state.plans[-1], floor.route(name).steps[step - 1]
    units, recipes = " or ".join(way.unit for way in ways), [plant.recipe(way) for way in ways]
    if task.arrival > max(now, plan.data["start"]):
        return f"It arrives on {state.clock.text(task.arrival)}."
    if name in floor.gated:
        return "It waits for an earlier stage of its panel."
    if now > plan.data["until"]:
        return "The plan's day is over. Replan."
    if task.arrival > plan.data["start"] or state.orders[name].plans_before == state.plan_count:
        return "It came after the plan was made. Replan."
    if all(machine.stoppages for way in ways for machine in state.machines_of(way.unit, None)):
        return f"{units} is down."
    if any(load.order == name and load.step == step for b in state.planned().values() for load in b.loads):
        return "Its batch went otherwise than planned. Replan."
    start, until = max(now, plan.data["start"]), plan.data["until"]
    if all(plant.calendar_of(way.unit).next_open(start) > until for way in ways):
        return f"{units} is closed for the rest of the plan's day."
    if all(
        r.skill and floor.roster.next_chance(r.skill, start, r.first_span(1) or 0) > until for r in recipes
    ):
        return f"Nobody with the skill '{recipes[0].skill}' is there for it in the plan's day."
    queued = sum(n for (t, s), n in floor.stock.counts.items() if floor.route(t).option(s, ways[0].unit))
    if all(queued < recipe.min_load for recipe in recipes):
        return f"{units} waits for its minimum load of {recipes[0].min_load}."
    return f"Other work goes first on {units}, or it waits for a fuller load, beyond the plan's day."


def _expiring(state: State, now: float, to_do: list[Planned]) -> Iterator[TimeLimit]:
    """Limits that run out within a day, or before the working day after this one begins."""
    if not state.plant.has_time_limits:
        return
    floor, wall, plant = state.floor, state.clock.on_wall, state.plant
    soon = max(now + DAY, plant.calendar.next_open(plant.next_horizon(now)[1] + 1))
    starts: dict[Stage, list[tuple[float, int]]] = defaultdict(list)
    for batch in to_do:
        for load in batch.loads:
            starts[load.order, load.step].append((batch.start, load.samples))
    for name, task in state.open_tasks(now).items():
        places = list(state.whereabouts(name))
        for step, ways in enumerate(floor.route(name).steps, 1):
            ahead = sum(p.samples for p, batch in places if p.step < step or (p.step == step and not batch))
            limits = []
            if ahead and all(way.holding_time is not None for way in ways):
                limits.append(("holding_time", ahead, max(expiry(task, way) or 0 for way in ways)))
            if (parcels := floor.stock.parcels.get((name, step))) and all(
                w.max_wait is not None for w in ways
            ):
                deadline = min(parcel.ready for parcel in parcels) + max(way.max_wait or 0 for way in ways)
                limits.append(("max_wait", floor.stock.count(name, step), deadline))
            for limit, samples, deadline in (each for each in limits if each[2] <= soon):
                planned, left = None, samples
                for start, taken in starts[name, step]:
                    planned, left = start if left > 0 else planned, left - taken
                planned = planned if left <= 0 else None
                yield TimeLimit(
                    order=name,
                    step=step,
                    unit=" or ".join(way.unit for way in ways),
                    samples=samples,
                    limit=limit,
                    deadline=wall(deadline),
                    planned=None if planned is None else wall(planned),
                    at_risk=planned is None or not now - GRACE <= planned <= deadline + EPS,
                )
