"""Puts a scenario together from what the log shows of each part."""

from dataclasses import dataclass, replace
from pathlib import Path

import pandas as pd

from labmodel.calendar import Calendar
from labmodel.lab import Lab
from labmodel.plant import Option, Plant, Route, Unit
from scenarios.fitting.batches import UnitWork, unit_work
from scenarios.fitting.cleaning import RowOutcomes
from scenarios.fitting.demand import fit_demand
from scenarios.fitting.durations import RouteStep, StepTime, step_times
from scenarios.fitting.evidence import Evidence
from scenarios.fitting.history import History, read_history
from scenarios.fitting.hours import fit_hours
from scenarios.fitting.people import fit_people, waited_for_people
from scenarios.fitting.units import changeovers, fit_unit, stoppages
from scenarios.fitting.waits import Practice, with_waits
from scenarios.scenario import Scenario
from scenarios.steplog.reading import StepLog


@dataclass(frozen=True, eq=False)
class Fitted:
    scenario: Scenario
    history: History
    times: dict[str, list[StepTime]]
    evidence: Evidence
    account: RowOutcomes


def fit_log(log: StepLog, until: pd.Timestamp | None = None, practice: Practice | None = None) -> Fitted:
    """`until` is when the log stops, if that is after its last time. The usual `practice` is fifo."""
    evidence, account = Evidence(), RowOutcomes(log)
    history = read_history(log, account, evidence, until)
    rows = history.rows
    ways = _ways(history)
    used = {unit for units in ways.values() for unit in units}
    account.note(rows["row"][~rows["unit"].isin(used)], "left out", "a unit that only rare routes visit")
    for name in rows["unit"][~rows["unit"].isin(used)].unique():
        evidence.doubt("Only rare routes visit {}, which the twin leaves out.", name)
    rows_of = rows.groupby("unit")
    order = dict.fromkeys(unit for units in ways.values() for unit in units)
    works = {name: unit_work(name, rows_of.get_group(name), history.jobs, account) for name in order}
    times = {name: step_times(work, history.jobs) for name, work in works.items()}
    units = {name: fit_unit(work, times[name], history.jobs, evidence) for name, work in works.items()}
    common, hours = fit_hours(history, works, units, evidence)
    staffing = fit_people(history, works, units, times, common, evidence)
    demand = fit_demand(history, common, evidence)
    staff = {
        name: replace(person, calendar=None) if person.calendar == demand.calendar else person
        for name, person in staffing.staff.items()
    }
    changes: dict[tuple[str, str, str], float] = {}
    for name, unit in (units | staffing.units).items():
        unit = replace(unit, calendar=None if hours[name] == demand.calendar else hours[name])
        if not unit.shares_machines:
            changes |= changeovers(works[name], evidence)
            able = [p.calendar or demand.calendar for p in staff.values() if unit.skill in p.skills]
            unit = _with_stoppages(unit, works[name], times[name], able, evidence)
        units[name] = unit
    evidence.doubt("A log shows no controls, time limits or maintenance, and only breakdowns within a batch.")
    routes = {
        name: Route(
            name,
            tuple(
                tuple(_option(units[unit], times[unit], (name, step), evidence) for unit in ways[name, step])
                for step in range(len(route.path))
            ),
        )
        for name, route in history.routes.items()
    }
    plant = Plant(
        units=units,
        routes=routes,
        changeovers=changes,
        calendar=demand.calendar,
        staff=staff,
        panels=demand.panels,
    )
    lab = with_waits(
        Lab(plant, arrivals=demand.arrivals, absences=staffing.absences),
        history,
        works,
        practice or Practice.named("fifo"),
        evidence,
    )
    name = Path(log.file.partition("[")[0]).stem
    description = f"Fitted to {history.days:,} days of {log.file}, from {history.first_day}."
    scenario = Scenario(
        name=name, lab=lab, days=history.days, start=history.first_day, description=description
    )
    return Fitted(scenario=scenario, history=history, times=times, evidence=evidence, account=account)


def _ways(history: History) -> dict[tuple[str, int], list[str]]:
    """The units of each route's steps: the station, and then its alternatives."""
    ways = {
        (name, step): [unit] for name, route in history.routes.items() for step, unit in enumerate(route.path)
    }
    others = history.rows[(history.rows["unit"] != history.rows["station"]) & (history.rows["step"] >= 0)]
    for route, step, unit in others[["route", "step", "unit"]].drop_duplicates().itertuples(index=False):
        ways[route, step].append(unit)
    return ways


def _option(unit: Unit, times: list[StepTime], step: RouteStep, evidence: Evidence) -> Option:
    time, route = next((time for time in times if step in time.steps), times[0]), step[0]
    if step not in time.steps and len(time.measured):
        evidence.doubt(
            "No batch of {} was timed, so it gets the unit's usual minutes.", f"{unit.name} for {route}"
        )
    per_sample = None if time.per_sample == unit.minutes_per_sample else time.per_sample
    return Option(unit.name, time.minutes, route, minutes_per_sample=per_sample)


def _with_stoppages(
    unit: Unit, work: UnitWork, times: list[StepTime], staff_hours: list[Calendar], evidence: Evidence
) -> Unit:
    batches = pd.concat([time.measured for time in times])
    batches = batches[~batches.index.duplicated()]
    stretched = batches[~batches["usual"] & (batches["work"] > batches["expected"])]
    if staff_hours:
        stretched = stretched.drop(waited_for_people(batches, staff_hours).index)
    return replace(unit, **stoppages(work, stretched, evidence))
