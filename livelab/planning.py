"""Makes the plan with the twin's policies, and writes it into the log."""

from collections import Counter, defaultdict
from collections.abc import Iterator
from dataclasses import replace
from typing import NamedTuple

from labmodel.errors import LabtwinError
from labmodel.gaps import steps_that_never_fit
from labmodel.lab import Execution
from labmodel.plant import Task
from labmodel.rehearsal import Rehearsal, rehearse
from labmodel.schedule import Schedule
from labmodel.snapshot import Snapshot
from labmodel.wording import count, machine_name
from labstudies.idle_options import warn_of_idle_in_plan
from labstudies.policies import PolicyLike, is_built_in, policy_name, resolve_policy
from livelab import plans, snapshots
from livelab.ledger import Ledger
from livelab.log.events import Event
from livelab.log.tables import EventLog
from livelab.state import Planned, Started, State
from optimizer.dispatch.stored import write_guidance
from optimizer.goal import Resources
from optimizer.policy import floor_guidance, plan

_ATTEMPTS = 3
NEWS = (
    *("received", "changed", "cancelled", "dropped", "started", "finished", "skipped"),
    *("down", "up", "away", "back", "plant"),
)


class Setting(NamedTuple):
    """What a plan is made from."""

    snapshot: Snapshot
    pins: list[Planned]
    notes: list[str]


def setting(state: State, now: float) -> Setting:
    start, until = state.plant.next_horizon(now)
    snapshot, pins, notes = snapshots.with_pins(state, snapshots.snapshot(state, now, start, until))
    return Setting(snapshot, pins, notes + snapshots.repair_notes(state, now))


def make_plan(
    ledger: Ledger, now: float, policy: PolicyLike | None, resources: Resources, execution: str | None
) -> None:
    """Others may write while the policy thinks. If that changes its input, it starts again."""
    Execution(mode=execution)
    for _ in range(_ATTEMPTS):
        state = ledger.state(now)
        state.execution = execution or state.execution
        if _try_plan(ledger, now, state, policy or state.policy, resources):
            return
    raise LabtwinError("The lab kept changing while the plan was made. Plan again.")


def _try_plan(ledger: Ledger, now: float, state: State, policy: PolicyLike, resources: Resources) -> bool:
    given, asked = setting(state, now), state.execution
    snapshot = given.snapshot
    schedule, pins = schedule_for(snapshot, policy, resources), given.pins
    if guidance := floor_guidance(snapshot, schedule):
        played = rehearse(snapshot, guidance)
        pins = [pin._replace(start=b.start, end=b.end) for pin, b in zip(pins, played.pins, strict=True)]
        schedule = replace(schedule, batches=played.batches)

    def draft(state: State, log: EventLog) -> Iterator[Event]:
        state.execution = asked
        if setting(state, now) != given:
            return
        record = schedule.record
        notes = [
            *given.notes,
            *_state_notes(state, snapshot, now),
            *_below_min_load(snapshot, schedule),
            *record.notes,
        ]
        notes += [f"The policy fell back on another plan: {record.fallback}"] if record.fallback else []
        batches = plans.lay_out(state, snapshot, schedule, pins, plans.unused_ids(log))
        data = {"policy": policy_name(policy), "built_in": is_built_in(policy), "batches": batches}
        data |= {"start": snapshot.now, "until": snapshot.until, "notes": notes, "memo": schedule.memo}
        data |= {"execution": "floor" if guidance else "plan", "execution_asked": asked}
        if guidance:
            data["guidance"] = write_guidance(guidance)
            data["held"] = {b.id: hold.reason for b in batches if (hold := played.held.get(b.as_batch()))}
            data["visits"] = _visits(state, played, batches)
        yield Event(now, "planned", data | {"status": record.status, "seconds": record.seconds})

    if recorded := bool(ledger.record_at(now, draft)):
        warn_of_idle_in_plan(policy, resources, schedule.record)
    return recorded


def _visits(state: State, played: Rehearsal, batches: list[Planned]) -> list[tuple[str, str, float, float]]:
    """Who is needed at which batch, from when to when."""
    known: list[Started | Planned] = [*state.running(), *batches]
    ids = {(b.unit, b.machine, b.start, load[:3]): b.id for b in known for load in b.loads}
    return [
        (visit.person, ids[batch.unit, batch.machine, batch.start, batch.loads[0]], visit.start, visit.end)
        for batch, running in played.visits
        for visit in running.visits
    ]


def schedule_for(snapshot: Snapshot, policy: PolicyLike, resources: Resources) -> Schedule:
    """A user's policy is never shown an empty lab. Ours guide the floor for the orders to come."""
    planner = resolve_policy(policy, resources)
    return plan(planner, snapshot) if snapshot.supply or is_built_in(policy) else Schedule(())


def why_outdated(state: State, log: EventLog, now: float) -> str:
    """Empty while all that happened since the plan was made follows it."""
    made, planned = state.plans[-1], state.planned()
    if now > made.data["until"]:
        return "Its working day is over."

    def upsets(event: Event) -> bool:
        if event.kind == "finished":
            spoilt = event.data["failed"] or event.data.get("repeats")
            return bool(spoilt) or event.number < made.number or event.at < made.at
        if event.kind == "started":
            batch, real = planned.get(event.data["batch"]), state.batches.get(event.data["batch"])
            as_planned = batch and real and (batch[1:3], batch.loads) == (real[1:3], real.loads)
            return not as_planned or event.at < made.at
        return True

    if found := [event for event in log.changed_since(made, now, NEWS) if upsets(event)]:
        return f"It does not take in {count(len(found), 'later change')} to orders, machines or batches."
    if any(made.data["start"] < task.arrival for task in state.open_tasks(now).values()):
        return "Expected orders have arrived since."
    return ""


def _at_their_steps(snapshot: Snapshot) -> Iterator[Task]:
    return (replace(snapshot.tasks[lot.task], step=lot.step, arrival=lot.ready) for lot in snapshot.supply)


def _below_min_load(snapshot: Snapshot, schedule: Schedule) -> Iterator[str]:
    """Why samples that reach a unit are left there: too few to start a batch."""
    left: Counter[tuple[str, int]] = Counter()
    for lot in snapshot.supply:
        left[lot.task, lot.step] += lot.samples
    for batch in schedule.batches:
        for task, step, samples in batch.loads if batch not in snapshot.pinned else ():
            left[task, step] -= samples
            left[task, step + 1] += samples
    queues: dict[tuple[str, object], Counter[str]] = defaultdict(Counter)
    for (task, step), samples in (+left).items():
        options = next(iter(snapshot.route(task).steps[step - 1 :]), ())
        for option in options if all(snapshot.plant.units[o.unit].min_load > 1 for o in options) else ():
            queues[option.unit, snapshot.plant.mode(option)][task] += samples
    for (unit, _), queue in queues.items():
        if (
            queue.total() < (least := snapshot.plant.units[unit].min_load)
            and snapshot.plant.units[unit].fill_wait is None
        ):
            orders = ", ".join(list(queue)[:5]) + (", ..." if len(queue) > 5 else "")
            yield (
                f"Not planned on {unit}: {count(queue.total(), 'sample')} of {orders}, fewer than its "
                f"minimum load of {least}. They wait for more, unless you lower the unit's min_load."
            )


def _state_notes(state: State, snapshot: Snapshot, now: float) -> Iterator[str]:
    for key, stop in state.down().items():
        if stop.end and stop.end > snapshot.now:
            yield f"{machine_name(*key)} is down until {state.clock.text(stop.end)}."
    if late := [
        b.name
        for m in state.floor.machines.values()
        for b in m.batches
        if not b.down and b.worked_by(now) > b.minutes
    ]:
        yield f"Past their time but not recorded as done, and taken to end soon: {', '.join(late)}."
    yield from steps_that_never_fit(state.scenario.lab, _at_their_steps(snapshot))
    for absence in snapshot.absences:
        if absence.start < snapshot.until:
            yield f"{absence.person} is away until {state.clock.text(absence.end)}."
    if expected := len(
        {t.order or name for name, t in state.floor.tasks.items() if name not in snapshot.tasks}
    ):
        yield f"Not in this plan, as they arrive later: {count(expected, 'order')}."
