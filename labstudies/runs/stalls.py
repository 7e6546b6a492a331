"""Why a drain stopped with work left in the lab."""

from collections import Counter
from collections.abc import Iterator
from typing import NamedTuple

from labmodel.lab import Lab
from labmodel.plant import Option
from labmodel.staffing import least_load, why_nobody_can
from labmodel.wording import count
from scenarios.format.changeover_gaps import blocked_changeovers
from twin.trace import Trace


class _Stuck(NamedTuple):
    task: str
    step: int
    samples: int
    options: tuple[Option, ...]


def stall_cause(trace: Trace, lab: Lab) -> str:
    """Where a task is stuck, why, and the cure."""
    plant, stuck = lab.plant, list(_stuck(trace, lab))
    queued = Counter[object]()
    for each in stuck:
        queued.update({(option.unit, plant.mode(option)): each.samples for option in each.options})
    blocked = {(each.unit, each.after): each for each in blocked_changeovers(lab)}

    def obstacle(option: Option) -> str | None:
        least, there = least_load(plant.recipe(option)), queued[option.unit, plant.mode(option)]
        if reason := why_nobody_can(plant, option):
            return reason
        if there < least:
            return (
                f"'{option.unit}' needs {count(least, 'sample')} to start, and has only {there:,}. Lower its "
                "min_load, or give it a fill_wait."
            )
        changeover = blocked.get((option.unit, option.family))
        return changeover and f"{changeover}. Shorten the changeover, the step or the outages."

    for each in stuck:
        if all(reasons := list(map(obstacle, each.options))):
            return f"'{each.task}' is stuck at step {each.step}. {reasons[0]}"
    where = "".join(f"'{s.task}' is stuck at step {s.step}, on '{s.options[0].unit}'. " for s in stuck[:1])
    return f"{where}Try another policy, and check the outages and hours there."


def _stuck(trace: Trace, lab: Lab) -> Iterator[_Stuck]:
    """The samples that wait for each step. Those of a panel's later stage wait only for other tasks."""
    left = trace.tasks[trace.tasks["completed"].isna()]
    batches = trace.batches[trace.batches["task"].isin(left["task"]) & (trace.batches["status"] == "done")]
    done = batches.groupby(["task", "step"])["samples"].sum().to_dict()
    for task in (left.dropna(subset="ready") if "ready" in left else left).itertuples():
        come = task.samples
        for step, options in enumerate(lab.plant.routes[task.route].steps[task.step - 1 :], task.step):
            if (gone := done.get((task.task, step), 0)) < come:
                yield _Stuck(task=task.task, step=step, samples=come - gone, options=options)
            come = gone
