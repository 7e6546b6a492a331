"""Finds the demand at which the backlog grows without end.

Capacity gives the first answer: it sees a small unit's slow overload, which chance hides in a simulation.
Simulations on both sides then check it, and move it where the policy does clearly worse or better.
"""

import math
from collections import Counter
from collections.abc import Callable
from dataclasses import replace
from typing import Any, NamedTuple

import pandas as pd

from labmodel.calendar import DAY, Calendar
from labmodel.lab import Lab
from labstudies.capacity.demand import samples_per_day
from labstudies.capacity.loads import Workload
from labstudies.idle_options import is_random
from labstudies.statistics import interval
from labstudies.stress.changes import Demand
from labstudies.trials.runner import Runner
from labstudies.trials.trial import Trial

FIRST_PROBES = (0.95, 1.1, 1.3)  # Times the demand that fills the busiest unit or skill.
RESOLUTION = 0.04
LEAST_GROWTH = 0.005  # As a share of demand. Less may be a lab that is still settling.
LEAST_FACTOR, MOST_SIMULATED = 0.01, 20


class Probe(NamedTuple):
    factor: float
    samples_per_day: float
    top_load: float
    growth_per_day: float
    growth_low: float
    growth_high: float
    grows: bool
    fastest_queue: str


class BreakingSearch:
    """Each probe runs for three blocks of days, and measures growth from the second block to the third."""

    def __init__(
        self, lab: Lab, days: int, runner: Runner, trials: Callable[[str, Lab, int], list[Trial]]
    ) -> None:
        self._runner, self._trials = runner, trials
        self._cycle = 7 if lab.arrivals else max(7, days // 7 * 7)
        self._block = self._cycle * math.ceil(max(28, days if lab.arrivals else 0) / self._cycle)
        self._lab = _ordinary(lab, self._cycle)
        self._today = samples_per_day(self._lab, self._cycle)
        self._loads = Workload(self._lab, self._cycle).limits()
        self._probes: list[Probe] = []
        self.trials: list[Trial] = []

    @property
    def table(self) -> pd.DataFrame:
        return pd.DataFrame(sorted(self._probes), columns=list(Probe._fields))

    def answer(self) -> dict[str, Any] | None:
        """None if there is no demand to scale, or nothing that it could fill."""
        if not self._today or not self._loads["load"][0]:
            return None
        ceiling = self._ceiling()
        found = {"factor": ceiling, "unit": self._loads["name"][0], "basis": "capacity"}
        found |= {"capacity_factor": ceiling, "next_unit": self._next_unit()}
        if LEAST_FACTOR < ceiling <= MOST_SIMULATED:
            self._probe([ceiling * times for times in FIRST_PROBES])
            holds, fails = self._bracket()
            if not holds <= ceiling <= fails < math.inf:
                found |= self._narrow()
        found["samples_per_day"] = round(self._samples(found["factor"]), 1)
        growing = min((p.factor for p in self._probes if p.grows), default=None)
        steady = [p.factor for p in self._probes if not p.grows and p.factor <= found["factor"]]
        return found | {"grows_at": growing, "steady_at": max(steady, default=None), "days": 3 * self._block}

    def _narrow(self) -> dict[str, Any]:
        holds, fails = self._bracket()
        for _ in range(8):
            if fails - holds <= RESOLUTION * fails < math.inf:
                break
            self._probe([(holds + fails) / 2 if fails < math.inf else holds * 1.3])
            holds, fails = self._bracket()
        units = (probe.fastest_queue for probe in sorted(self._probes) if probe.grows)
        factor = _rounded((holds + fails) / 2 if fails < math.inf else holds)
        return {"factor": factor, "unit": next(units, self._loads["name"][0]), "basis": "simulation"}

    def _bracket(self) -> tuple[float, float]:
        fails = min((probe.factor for probe in self._probes if self._fails(probe)), default=math.inf)
        return max((probe.factor for probe in self._probes if probe.factor < fails), default=0.0), fails

    def _fails(self, probe: Probe) -> bool:
        """Beyond capacity a probe fails unless it rules out even a quarter of the growth expected."""
        expected = (probe.top_load - 1) * self._loads["capacity_per_day"][0]
        return probe.grows or (expected > 0 and not probe.growth_high < expected / 4)

    def _probe(self, factors: list[float]) -> None:
        block, batches = self._block, {}
        for factor in map(_rounded, factors):
            lab = _repeated(Demand(factor).apply(self._lab), self._cycle, 3 * block)
            trials = self._trials(f"Breaking point: demand times {factor:g}", lab, 3 * block)
            batches[factor] = [replace(trial, warmup=block, watch_queues=True) for trial in trials]
        self._runner.run([trial for trials in batches.values() for trial in trials])
        for factor, trials in batches.items():
            self.trials += trials
            self._runner.require_some(trials)
            backlogs = self._runner.backlogs(trials).values()
            rates = [(days[2 * block :].mean() - days[block : 2 * block].mean()) / block for days in backlogs]
            growth, samples = interval(rates, exact=not is_random(self._lab)), self._samples(factor)
            grows = growth.sign > 0 and growth.mean > LEAST_GROWTH * samples
            queues = Counter(self._runner.outcome(trial).get("fastest_queue") for trial in trials)
            unit = max(filter(None, queues), key=queues.__getitem__, default="") if grows else ""
            load = round(self._loads["load"][0] * samples / self._today, 6)
            self._probes.append(Probe(factor, round(samples, 1), load, *growth, grows, unit))

    def _samples(self, factor: float) -> float:
        """Not quite proportional under `arrivals.overshoot`."""
        if not self._lab.arrivals:
            return self._today * factor
        return samples_per_day(Demand(factor).apply(self._lab), self._cycle)

    def _ceiling(self) -> float:
        most, low, high = self._today / self._loads["load"][0] * (1 + 1e-5), LEAST_FACTOR, 1000.0
        while high > low * 1.0001:
            middle = math.sqrt(low * high)
            low, high = (middle, high) if self._samples(middle) <= most else (low, middle)
        return _rounded(low)

    def _next_unit(self) -> str | None:
        return next(iter(self._loads["name"][1:][self._loads["load"][1:] > 0]), None)


def _ordinary(lab: Lab, cycle: int) -> Lab:
    """Without holidays, surges, one-off outages, absences, and listed tasks beside generated ones."""
    plant = lab.plant

    def usual(calendar: Calendar | None) -> Calendar | None:
        return calendar and replace(calendar, holidays=frozenset())

    units = {name: replace(u, available=0, calendar=usual(u.calendar)) for name, u in plant.units.items()}
    staff = {name: replace(person, calendar=usual(person.calendar)) for name, person in plant.staff.items()}
    return replace(
        lab,
        plant=replace(
            plant, units=units, staff=staff, calendar=replace(plant.calendar, holidays=frozenset())
        ),
        tasks=() if lab.arrivals else tuple(task for task in lab.tasks if task.arrival < cycle * DAY),
        arrivals=lab.arrivals and replace(lab.arrivals, surges=()),
        outages=tuple(outage for outage in lab.outages if outage.every),
        absences=(),
    )


def _repeated(lab: Lab, cycle: int, days: int) -> Lab:
    """The listed tasks come again every `cycle` days."""
    tasks = (
        replace(
            task,
            name=f"{shift}/{task.name}",
            arrival=task.arrival + shift,
            due=task.due and task.due + shift,
            order=task.order and f"{shift}/{task.order}",
            sampled=None if task.sampled is None else task.sampled + shift,
        )
        for shift in range(0, days * DAY, cycle * DAY)
        for task in lab.tasks
    )
    return replace(lab, tasks=tuple(tasks))


def _rounded(factor: float) -> float:
    return float(f"{factor:.3g}")
