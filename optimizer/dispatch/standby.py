"""Whether a person should stay free, as nobody else could reload a machine before a time limit runs out."""

from labmodel.calendar import EPS
from labmodel.guidance import FloorView, Hold
from labmodel.machine import Running
from labmodel.recipe import Recipe
from optimizer.dispatch.finish_times import STEP
from optimizer.dispatch.prospects import IN_THE_WAY, Prospects

OVERRUN = 2  # Standard deviations by which the span in hand may overrun.


def standby(
    view: FloorView, prospects: Prospects, recipe: Recipe, samples: int, latest: float, now: float
) -> Hold | None:
    """For a load that is about to start, and that keeps its own time limits until `latest`."""
    floor, span = view.floor, recipe.first_span(samples)
    if not span or not (person := floor.roster.free_for(recipe.skill or "", now, span)[0]):
        return None
    back = now + span * (1 + OVERRUN * recipe.cv)
    for unit in sorted(floor.plant.staffed_units):
        if any(machine.is_free for machine in view.machines[unit]):
            continue
        for batch in (batch for machine in view.machines[unit] for batch in machine.batches):
            end = max(floor.expected_end(batch, now), now + STEP)
            left = batch.recipe.stretches(batch.minutes, batch.worked_by(now))
            unloading = sum(minutes for minutes, attended in left if attended)
            if (
                end - unloading < back
                and end + IN_THE_WAY < latest
                and _who_stays(view, batch, end) == [person]
                and _expires_before(view, prospects, unit, back + unloading)
            ):
                return Hold(end, f"{person} is needed at {unit} to keep a time limit")
    return None


def _who_stays(view: FloorView, batch: Running, time: float) -> list[str]:
    """Those who could start the machine again at that time."""
    roster, span = view.floor.roster, batch.recipe.first_span(1) or 0
    able = roster.able[batch.recipe.skill or ""]
    return [person for person in able if roster.stays(person, time, span) >= span - EPS]


def _expires_before(view: FloorView, prospects: Prospects, unit: str, time: float) -> bool:
    floor = view.floor
    return any(
        latest < time
        for name, step in floor.stock.counts
        if (option := floor.route(name).option(step, unit))
        for latest, _ in prospects.limits_ahead(floor.tasks[name], step, option)
    )
