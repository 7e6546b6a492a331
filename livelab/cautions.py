"""What to tell someone who records an event that is possible, but may be a slip."""

from labmodel.wording import span
from livelab.clock import LabClock
from livelab.log.events import Event
from livelab.state import State

_FAR_EARLIER = 0.25  # Of the batch's usual time.
_CLOCKS_DIFFER = 5  # Minutes.
_OBSERVED = (
    *("received", "changed", "cancelled", "dropped", "started", "finished", "changeover", "confirmed"),
    *("down", "up", "away", "back"),
)


def about_times(event: Event, clock: LabClock) -> str:
    """For a due date that has passed, or what can only be seen to happen and yet is dated ahead."""
    dues = [each.get("due") for each in event.data["orders"]] if event.kind == "received" else []
    for due in [event.data["to"].get("due")] if event.kind == "changed" else dues:
        if due is not None and due < event.at:
            return f"The due date {clock.text(due)} has already passed. If that is a slip, change it."
    ahead = clock.elapsed(clock.minutes(None), event.at)
    if event.kind not in _OBSERVED or ahead <= _CLOCKS_DIFFER:
        return ""
    return (
        f"{clock.text(event.at)} lies {span(ahead)} ahead, and the entry counts only from then. If you meant "
        "an earlier day, undo it and add the day, as in 'yesterday 23:00'."
    )


def caution(state: State, event: Event) -> str:
    """For a start or an end that `state` has taken in. Empty if nothing is odd."""
    if not (batch := state.batches.get(event.data["batch"])) or not batch.loads:
        return ""
    if event.kind == "started":
        planned = state.planned().get(batch.id)
        if batch.planned_start is not None and not planned:
            return (
                f"{batch.id} was dropped from the latest plan. Replan, so that the work list allows for it."
            )
        if event.data.get("adapted"):
            return f"{batch.id} took the samples that were there, which differ from the plan's."
        return ""
    if batch.assumed:  # Its start was not measured, so neither was its duration.
        return f"Its start is assumed: {state.clock.text(batch.start)}."
    order, step = batch.loads[0][:2]
    option = state.orders[order].route.option(step, batch.unit) if order in state.orders else None
    usual = state.plant.recipe(option).duration(sum(load.samples for load in batch.loads)) if option else 0
    took = state.clock.elapsed(batch.start, event.at)
    if not event.data["failed"] and took < _FAR_EARLIER * usual:
        return (
            f"{batch.id} ran for only {span(took)} of the expected {span(usual)}. If that is a slip, undo it."
        )
    return ""
