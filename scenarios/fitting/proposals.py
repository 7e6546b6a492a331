"""Where a log clearly contradicts a scenario, and the scenario with that put right."""

from collections import defaultdict
from collections.abc import Iterator
from dataclasses import replace

import numpy as np
import pandas as pd
from scipy import stats

from labmodel.calendar import Calendar
from labmodel.lab import Lab
from labmodel.plant import Option, Route, Unit
from labmodel.recipe import Recipe
from labmodel.wording import count, share
from scenarios.fitting.assembling import Fitted
from scenarios.fitting.evidence import AT_LEAST, FEW, listed, rounded
from scenarios.fitting.hours import SLOT, hours_text
from scenarios.fitting.routes import numbered
from scenarios.fitting.waits import WAIT

Timing = tuple[float, float]  # A batch's minutes, and those for each sample.
_SURE = 0.001
_MATTERS = 0.05


def propose(lab: Lab, fitted: Fitted) -> tuple[Lab, list[str]]:
    """The lab with its figures changed, and a sentence for each change. All else stays as it was."""
    review = _Review(lab, fitted)
    sentences: list[str] = []
    for name, seen in fitted.scenario.lab.plant.units.items():
        if name in review.units and name in fitted.times:
            for aspect in (review.minutes, review.equipment, review.repeats, review.hours):
                sentences += aspect(seen)
    sentences += [*review.demand(), *review.structure()]
    plant = replace(lab.plant, units=review.units, routes=review.routes)
    return replace(lab, plant=plant, arrivals=review.arrivals), sentences


def unchecked(lab: Lab, fitted: Fitted) -> list[str]:
    """The lab's units of which the log has too few timed batches to contradict anything."""
    times = fitted.times
    return [
        name
        for name in lab.plant.units
        if not name.startswith(WAIT) and sum(len(time.usual) for time in times.get(name, ())) < FEW
    ]


class _Review:
    def __init__(self, lab: Lab, fitted: Fitted) -> None:
        self.plant, self.fitted, self.arrivals = lab.plant, fitted, lab.arrivals
        self.units, self.routes = dict(lab.plant.units), dict(lab.plant.routes)
        self.observations = {(f.subject, f.figure): f for f in reversed(fitted.evidence.findings)}

    def options_on(self, unit: str) -> list[Option]:
        return [
            o for route in self.plant.routes.values() for step in route.steps for o in step if o.unit == unit
        ]

    def minutes(self, seen: Unit) -> Iterator[str]:
        groups, timings = self._batches_by_recipe(seen.name), dict[Timing, Timing]()
        for (minutes, per_sample), (recipe, batches, routes) in groups.items():
            if len(batches) < FEW:
                continue
            planned = np.array([recipe.duration(int(n)) for n in batches["samples"]])
            work = batches["work"].to_numpy()
            error = (work - planned).std() / np.sqrt(len(work))
            least = max(_MATTERS * planned.mean(), stats.t.isf(_SURE / 2, len(work) - 1) * error, 0.5)
            if abs(work.mean() - planned.mean()) > least:
                factor = work.mean() / planned.mean() if planned.any() else 0
                timings[minutes, per_sample] = (
                    rounded(minutes * factor if factor else work.mean()),
                    rounded(per_sample * factor),
                )
                which = f" for {listed(routes)}" if len(groups) > 1 else ""
                yield (
                    f"{seen.name} takes {rounded(work.mean()):,g} minutes{which}, not "
                    f"{rounded(planned.mean()):,g} "
                    f"({count(len(work), 'batch', 'batches')}, from {rounded(work.min()):,g} to "
                    f"{rounded(work.max()):,g})."
                )
        if timings:
            self._retime(seen.name, timings)
        unit, batches = self.units[seen.name], self.observations[seen.name, "cv"].observations
        if batches >= 3 * FEW and abs(seen.cv - unit.cv) > max(0.08, seen.cv / 3):
            self.units[unit.name] = replace(unit, cv=seen.cv)
            yield (
                f"The times of {unit.name} vary with a cv of {seen.cv:g}, not {unit.cv:g} ({batches:,} "
                "batches)."
            )

    def _batches_by_recipe(self, unit: str) -> dict[Timing, tuple[Recipe, pd.DataFrame, list[str]]]:
        """The log's usual batches, by the timing that the scenario gives them."""
        options = self.options_on(unit)
        alike = len({_timing(self.plant.recipe(option)) for option in options}) == 1
        found = defaultdict(list)
        for time in self.fitted.times[unit]:
            ours = (options[0] if alike else self._option(unit, *step) for step in time.steps)
            recipes = {_timing(r := self.plant.recipe(option)): r for option in ours if option}
            if len(recipes) == 1:
                tests = [self.fitted.history.routes[route].test or route for route, _ in time.steps]
                found[next(iter(recipes))].append((next(iter(recipes.values())), time.usual, tests))
        return {
            timing: (parts[0][0], pd.concat([p[1] for p in parts]), sorted({t for p in parts for t in p[2]}))
            for timing, parts in found.items()
        }

    def _option(self, unit: str, route: str, step: int) -> Option | None:
        seen = self.fitted.history.routes[route]
        steps = self.plant.routes[seen.test].steps if seen.test in self.plant.routes else ()
        options, turn = [o for ways in steps for o in ways if o.unit == unit], numbered(seen.path)[step][1]
        return options[turn] if turn < len(options) else None

    def _retime(self, name: str, timings: dict[Timing, Timing]) -> None:
        unit = self.units[name]
        if usual := timings.get((unit.minutes or 0, unit.minutes_per_sample)):
            self.units[name] = unit = replace(unit, minutes=usual[0], minutes_per_sample=usual[1])

        def retimed(option: Option) -> Option:
            if option.unit != name:
                return option
            before = _timing(self.plant.recipe(option))
            minutes, rate = timings.get(before, before)
            return replace(
                option, minutes=minutes, minutes_per_sample=None if rate == unit.minutes_per_sample else rate
            )

        for route in self.routes.values():
            self.routes[route.name] = Route(
                route.name, tuple(tuple(map(retimed, step)) for step in route.steps)
            )

    def equipment(self, seen: Unit) -> Iterator[str]:
        """A log can show that there is more than the scenario has, but seldom that there is less."""
        unit = self.units[seen.name]
        if unit.shares_machines or seen.shares_machines:
            return
        if seen.machines > unit.machines:
            self.units[unit.name] = unit = replace(unit, machines=seen.machines)
            yield (
                f"{unit.name} has {count(seen.machines, 'machine')}, not "
                f"{self.plant.units[unit.name].machines}."
            )
        elif seen.machines < unit.machines and self._mostly_busy(seen):
            self.units[unit.name] = unit = replace(unit, machines=seen.machines)
            yield (
                f"{unit.name} works with {count(seen.machines, 'machine')}, not "
                f"{self.plant.units[unit.name].machines}: "
                "no other ran, although samples waited."
            )
        room = max(
            (self.plant.recipe(option).room for option in self.options_on(unit.name)), default=unit.capacity
        )
        loads = pd.concat([time.measured["samples"] for time in self.fitted.times[unit.name]])
        full = int((loads == seen.capacity).sum())
        shown = self.observations[seen.name, "capacity"].note != AT_LEAST
        if seen.capacity > room or (1 < seen.capacity < room and shown and full >= max(FEW, len(loads) / 4)):
            capacity = max(
                unit.capacity + seen.capacity - room,
                *(o.capacity or 1 for o in self.options_on(unit.name)),
                1,
            )
            self.units[unit.name] = replace(
                unit, capacity=capacity, min_load=min(unit.min_load, seen.capacity)
            )
            yield (
                f"{unit.name} takes {count(seen.capacity, 'sample')} at most, not {room:,} ({full:,} such "
                "loads)."
            )

    def _mostly_busy(self, seen: Unit) -> bool:
        """Whether many batches had to wait for the one before them on their machine."""
        batches = pd.concat([time.measured for time in self.fitted.times[seen.name]]).sort_values("start")
        freed = batches.groupby("machine")["end"].shift()
        queued = (batches["start"] - freed).between(0, 1) & (batches["start"] - batches["ready"] > 1)
        return not seen.skill and queued.sum() >= max(3 * FEW, len(batches) / 4)

    def repeats(self, seen: Unit) -> Iterator[str]:
        unit, figure = self.units[seen.name], "rework" if seen.rework else "repeat"
        if not (finding := self.observations.get((seen.name, figure))):
            return
        chance, planned = seen.rework + seen.repeat, unit.rework + unit.repeat
        cases = min(finding.observations, self.observations[seen.name, "cv"].observations)
        own = any(o.rework is not None or o.repeat is not None for o in self.options_on(unit.name))
        if (
            not own
            and stats.binomtest(round(chance * cases), max(1, cases), min(0.99, max(planned, 0.005))).pvalue
            < _SURE / 10
        ):
            self.units[unit.name] = replace(unit, rework=seen.rework, repeat=seen.repeat)
            yield (
                f"{unit.name} repeats {share(chance, 1)} of its work, not {share(planned, 1)} ({cases:,} "
                "cases)."
            )

    def hours(self, seen: Unit) -> Iterator[str]:
        first_weekday = self.fitted.history.first_day.weekday()
        planned = self.plant.calendar_of(seen.name)
        weekly = replace(planned, holidays=frozenset(), first_weekday=first_weekday)
        starts = pd.concat([time.measured["start"] for time in self.fitted.times[seen.name]]).tail(2_000)
        outside = sum(not _near_open(weekly, start) for start in starts)
        if outside >= max(FEW, _MATTERS * len(starts)):
            found = self.fitted.scenario.lab.plant.calendar_of(seen.name)
            hours = replace(found, holidays=planned.holidays, first_weekday=planned.first_weekday)
            self.units[seen.name] = replace(self.units[seen.name], calendar=hours)
            yield (
                f"{seen.name} works {hours_text(hours)}, not {hours_text(planned)} ({outside:,} batches "
                "began outside)."
            )

    def demand(self) -> Iterator[str]:
        seen = self.fitted.scenario.lab
        if not (self.arrivals and seen.arrivals):
            return
        # By the week, as the two may differ in their working days.
        weekly = [
            each.samples_per_day * sum(each.weekday_factors[day] for day in plant.calendar.weekdays)
            for each, plant in ((seen.arrivals, seen.plant), (self.arrivals, self.plant))
        ]
        orders, before = sum(seen.arrivals.mix.values()), self.arrivals.samples_per_day
        if weekly[1] and abs(weekly[0] / weekly[1] - 1) > max(2 * _MATTERS, 3 / np.sqrt(orders)):
            self.arrivals = replace(self.arrivals, samples_per_day=rounded(before * weekly[0] / weekly[1]))
            yield (
                f"Demand is {self.arrivals.samples_per_day:,g} samples a day, not {before:,g} "
                f"({orders:,.0f} orders)."
            )

    def structure(self) -> Iterator[str]:
        """These are left to the scenario's owner, who knows what the names stand for."""
        seen = self.fitted.scenario.lab.plant
        if new := [name for name in self.fitted.times if name not in self.units]:
            yield (
                f"To do by hand: add {listed(new)}, which the log has as units, or rename them under [units]."
            )
        for name, route in self.fitted.history.routes.items():
            ours = self.plant.routes.get(route.test)
            units = (
                [{o.unit for o in step} for step in ours.steps if not step[0].unit.startswith(WAIT)]
                if ours
                else []
            )
            same = len(units) == len(route.path) and all(
                u in ways for u, ways in zip(route.path, units, strict=False)
            )
            if name == route.test and route.regular and not same:
                verb = "change the route" if ours else "add the route"
                yield (
                    f"To do by hand: {verb} {name}. It goes {' > '.join(route.path)} "
                    f"({count(route.jobs, 'order')})."
                )
        if self.plant.staff and (people := [name for name in seen.staff if name not in self.plant.people]):
            yield f"To do by hand: add {listed(people)} to the staff."
        if waits := [name for name in seen.units if name not in self.fitted.times and name not in self.units]:
            units_before = listed(name.removeprefix(WAIT) for name in waits)
            yield f"To look into: orders wait before {units_before} for longer than any queue explains."


def _timing(recipe: Recipe) -> Timing:
    return recipe.minutes, recipe.minutes_per_sample


def _near_open(calendar: Calendar, time: float) -> bool:
    return calendar.next_open(max(0, time - SLOT)) <= time + SLOT
