"""What to tell someone who records an event that is possible, but may be a slip."""

from labmodel.wording import span
from livelab.state import State
from livelab.store import Event

_FAR_EARLIER = 0.25  # Of the batch's usual time.


def caution(state: State, event: Event) -> str:
    """For a start or an end that `state` has taken in. Empty if nothing is odd."""
    batch = state.batches[event.data["batch"]]
    if event.kind == "started" and batch.planned_start is not None and batch.id not in state.planned():
        return f"{batch.id} was dropped from the latest plan. Replan, so that the work list allows for it."
    took, usual = event.at - batch.start, batch.option.minutes
    if event.kind == "finished" and not event.data["failed"] and took < _FAR_EARLIER * usual:
        return (
            f"{batch.id} ran for only {span(took)} of the expected {span(usual)}. If that is a slip, undo it."
        )
    return ""
