"""Policies and methods by name.

A policy class has `plan(snapshot, resources)`, a method class `solve(snapshot, goal, resources)`. Both
are frozen data classes whose fields are their options, and keep no state between calls.
"""

from dataclasses import replace
from functools import partial

from labmodel.schedule import Schedule
from labmodel.snapshot import Snapshot
from optimizer.goal import Goal, Resources
from optimizer.policy import Policy, plan
from optimizer.spec import build
from optimizer.stand_ins import with_stand_ins

DEFAULT_POLICY = "lookahead"

POLICIES = {
    "fifo": "optimizer.dispatch.rules:Fifo",
    "shortest": "optimizer.dispatch.rules:Shortest",
    "edd": "optimizer.dispatch.rules:Edd",
    "expiry": "optimizer.dispatch.rules:Expiry",
    "lookahead": "optimizer.dispatch.lookahead:Lookahead",
    "max-f1": "optimizer.discrete.policies:MaxF1",
    "min-f2": "optimizer.discrete.policies:MinF2",
    "1nm": "optimizer.discrete.policies:OneNorm",
    "mod-eps": "optimizer.discrete.policies:ModEps",
    "1nm-eps": "optimizer.discrete.policies:OneNormEps",
    "continuous": "optimizer.continuous.method:Continuous",
}

METHODS = {
    "discrete": "optimizer.discrete.method:Discrete",
    "continuous": "optimizer.continuous.method:Continuous",
    "full": "optimizer.multistage.methods:Full",
    "insertion": "optimizer.multistage.methods:Insertion",
    "search": "optimizer.search.method:Search",
}


def make_policy(spec: str, resources: Resources) -> Policy:
    chosen = build(spec, "policy", POLICIES)
    policy = partial(chosen.plan, resources=resources)
    if type(chosen).__module__.startswith("optimizer.discrete."):
        return partial(with_stand_ins, policy, spec.partition(":")[0].strip())
    return policy


def default_method(goal: Goal) -> str:
    """The compact form, as a schedule that keeps to a grid can be worth less than a first-come one."""
    return "search" if goal.covers_all_work else "discrete:form=compact"


def solve(snapshot: Snapshot, spec: str, goal: Goal, resources: Resources) -> Schedule:
    """One validated schedule, with its objective worked out from its batches."""
    method = build(spec, "method", METHODS)
    schedule = plan(partial(method.solve, goal=goal, resources=resources), snapshot)
    objective = goal.value(snapshot, schedule.batches)
    return replace(schedule, record=replace(schedule.record, objective=objective))
