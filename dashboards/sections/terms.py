"""What a report's words mean, for a reader who has only the report."""

from dashboards.markup import table
from dashboards.sections.blocks import Block
from labmodel.plant import Plant

_COMMON = {
    "Order": "Samples that arrive together and follow one route of steps. It is also called a task.",
    "Unit": "A group of identical machines.",
    "Batch": "The samples that one machine processes together.",
    "Throughput (TTP)": "Total throughput: the samples that have started the last step of their route.",
    "Turnaround (AMS)": "Average makespan: the mean time from an order's arrival to the end of its last "
    "step, closed hours included. It leaves out the orders that are unfinished after the last day.",
    "Drained turnaround": "The mean over all orders, when the lab works on until it is empty.",
    "Backlog": "The samples that have arrived and have not started their last step.",
    "On time": "The share of orders done by their due date. An overdue open order counts as late.",
    "Policy": "The rule or method that decides which samples each machine takes next.",
    "Execution": "On the floor, a machine is loaded whenever it is free. By the plan, it follows its list.",
    "Seed": "The number that fixes chance. The same seed gives the same arrivals and failures.",
}
_UNITS = {
    "Use": "The time that a unit's machines worked on batches, as a share of the time they were available: "
    "open and not down.",
    "Down": "The share of open machine time lost to breakdowns, maintenance and other outages.",
    "Batch fill": "The share of the started batches' capacity that held samples.",
    "Wait": "The time from when a sample reaches a step until its batch starts, closed hours included.",
    "Changeover": "The time to prepare a machine for another kind of work.",
}
_SOLVER = {
    "Bound and gap": "A solver proves that no schedule can beat the bound. The gap is how far its own may be "
    "from the best.",
}
_STUDY = {
    "Replication": "One simulation, with arrivals and failures of its own. A figure is the mean over them.",
    "Warm-up": "The first days, while the lab fills. They are left out of the figures.",
    "Likely range": "The 95% confidence interval: where the true mean lies, given how the replications vary.",
    "Clear difference": "One whose likely range excludes zero. Without one, a difference may still exist.",
}
_BY_KIND = {
    "run": _UNITS | {"Planning call": "One time that the policy made a plan."} | _SOLVER,
    "solve": _UNITS | {"Makespan": "The time from midnight of day 1 until the last batch ends."} | _SOLVER,
    "compare": _STUDY,
    "stress": _STUDY
    | {
        "Case": "The lab with one change, simulated on the same arrivals and failures as the unchanged lab.",
        "Top load": "The busiest unit's demand, as a share of what it could do with full batches.",
        "Breaking point": "The demand above which the backlog grows without end.",
        "Recovery": "The days from the end of a disturbance until the backlog is back to normal.",
    },
}
_PANELS = {
    "Order": "What a client asks for at one time. It may have several tests, and ends with the last of them.",
    "Test": "An order's samples on one route of steps. Throughput, backlog and AMS count each test.",
    "Turnaround (AMS)": "Average makespan: the mean time from an order's arrival to the end of one of its "
    "tests, closed hours included. It leaves out the tests that are unfinished after the last day.",
}
_STAFF = {
    "Hands-on": "The parts of a batch that need a person. A person's use is their share of the time at work."
}
_TIME_LIMITS = {"Breach": "Samples that did not start a step within its holding time or its longest wait."}


def terms(kind: str, plant: Plant, has_orders: bool) -> list[Block]:
    """For a result of this kind in this plant, in alphabetical order."""
    meanings = _COMMON | _BY_KIND[kind]
    for more, used in ((_PANELS, has_orders), (_STAFF, plant.staff), (_TIME_LIMITS, plant.has_time_limits)):
        meanings |= more if used else {}
    return ["<h2>Terms</h2>", table(["Term", "Meaning"], sorted(meanings.items()), 2)]
