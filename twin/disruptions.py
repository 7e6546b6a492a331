"""Processes that take machines out of use. They run on the clock alone, whatever the policy does."""

import math
from collections.abc import Callable
from itertools import count

from labmodel.lab import Outage
from labmodel.machine import Stoppage
from twin.chance import stream
from twin.clock import Clock, Phase
from twin.machine import MachineProcess
from twin.work import Process


def breakdowns(
    clock: Clock, machine: MachineProcess, seed: int, notify: Callable[[], None], broken: Stoppage | None
) -> Process:
    """Exponential times up and under repair. `broken` is a breakdown under way at the start."""
    unit = machine.unit
    assert unit.mttr and unit.mtbf
    rng = stream(seed, "breakdowns", unit.name, machine.number)
    while True:
        if not broken:
            yield clock.at(clock.minutes + rng.expovariate(1 / unit.mtbf), Phase.HAPPEN)
            broken = machine.stop("breakdown", None)
            notify()
        yield clock.at(clock.minutes + rng.expovariate(1 / unit.mttr), Phase.HAPPEN)
        machine.restart(broken)
        broken = None
        notify()


def outages(clock: Clock, machine: MachineProcess, outage: Outage, notify: Callable[[], None]) -> Process:
    shifts = count(0, outage.every) if outage.every else [0]
    for shift in shifts:
        if outage.end + shift <= clock.minutes:
            continue
        yield clock.at(outage.start + shift, Phase.HAPPEN)
        stoppage = machine.stop("maintenance" if outage.planned else "outage", outage.end + shift)
        if not outage.planned:
            notify()
        yield from until_restart(clock, machine, stoppage)


def until_restart(clock: Clock, machine: MachineProcess, stoppage: Stoppage) -> Process:
    yield clock.at(math.inf if stoppage.end is None else stoppage.end, Phase.HAPPEN)
    machine.restart(stoppage)
