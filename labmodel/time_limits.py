"""Holding times and longest waits. A limit that is not kept is a breach, and the samples go on."""

from collections import Counter
from collections.abc import Iterable

from labmodel.calendar import EPS
from labmodel.machine import Breach
from labmodel.plant import Option, Task
from labmodel.stock import Parcel


def expiry(task: Task, option: Option) -> float | None:
    """When the step's holding time runs out."""
    if option.holding_time is None:
        return None
    return (task.arrival if task.sampled is None else task.sampled) + option.holding_time


def breaches(
    task: Task, step: int, option: Option, parcels: Iterable[Parcel], now: float, started: bool = True
) -> list[Breach]:
    """Of samples that start the step now, or that have not `started` it by now."""
    late, expires = Counter[tuple[str, float]](), expiry(task, option)
    for parcel in parcels:
        if expires is not None and now > expires + EPS:
            late["holding_time", expires] += parcel.samples
        if option.max_wait is not None and now > parcel.ready + option.max_wait + EPS:
            late["max_wait", parcel.ready + option.max_wait] += parcel.samples
    return [Breach(task.name, step, n, *limit, now if started else None) for limit, n in late.items()]


def samples_in_breach(found: Iterable[Breach]) -> int:
    """Of each task, the most samples that broke any one limit. So no sample counts twice."""
    by_limit, worst = Counter[tuple[str, int, str]](), Counter[str]()
    for task, step, samples, limit, *_ in found:
        by_limit[task, step, limit] += samples
        worst[task] = max(worst[task], by_limit[task, step, limit])
    return worst.total()
