"""What to tell someone who records an event that is possible, but may be a slip."""

from labmodel.calendar import DAY
from labmodel.wording import span
from livelab.clock import LabClock
from livelab.state import State
from livelab.store import Event

_FAR_EARLIER = 0.25  # Of the batch's usual time.
_CLOCKS_DIFFER = 5  # Minutes.
_OBSERVED = ("started", "finished", "changeover", "down", "up", "cancelled")


def lies_ahead(event: Event, clock: LabClock) -> str:
    """For what can only be seen to happen, yet is dated within the coming day. Empty otherwise."""
    ahead = event.at - clock.minutes(None)
    if event.kind not in _OBSERVED or not _CLOCKS_DIFFER < ahead <= DAY:
        return ""
    return (
        f"{clock.text(event.at)} lies {span(ahead)} ahead, and the entry counts only from then. If you meant "
        "an earlier day, undo it and add the day, as in 'yesterday 23:00'."
    )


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
