"""The live lab, as the command line and the dashboard use it."""

import math
from collections.abc import Iterator, Mapping
from dataclasses import replace
from itertools import islice
from pathlib import Path
from typing import Any

from labmodel.calendar import DAY
from labmodel.errors import InputError, require, suggest
from labstudies.policies import PolicyLike
from livelab import orders, planning, plans, plants, views, watching
from livelab.api.base import BatchIds, batch_ids
from livelab.api.bench import BenchDesk
from livelab.api.orders import OrderDesk
from livelab.api.outlook import Forecaster
from livelab.clock import LabClock, When, wall_time
from livelab.entries import Entry, entry
from livelab.log.events import Event
from livelab.log.store import Store
from livelab.log.tables import EventLog
from livelab.rules.applying import apply, begin
from livelab.state import State
from livelab.status import status
from livelab.work_lists import work_list
from optimizer.goal import Resources
from optimizer.registry import DEFAULT_POLICY, make_policy
from scenarios.catalog import builtin_names, given_scenario
from scenarios.format.changeover_gaps import require_work_fits
from scenarios.scenario import Scenario


class LiveLab(OrderDesk, BenchDesk, Forecaster):
    """A real lab's database: what happened, today's plan, and when orders will be done.

    Many threads and processes may use one at once. A method that records returns once its entries are on
    disk, or raises InputError and records nothing.

    A time is a datetime or a date on the lab's wall clock, text such as "14:30", "tomorrow 09:00" or "+2 h",
    or a number of minutes from midnight of day 1.

    Attributes:
        path: The database file.
        clock: Turns the lab's minutes into dates and back.
    """

    @classmethod
    def create(
        cls,
        path: str | Path,
        scenario: Scenario | str | Path,
        *,
        policy: str = DEFAULT_POLICY,
        with_orders: bool = True,
        at: When = None,
    ) -> "LiveLab":
        """Make a new lab from a scenario.

        Args:
            path: The database file to write.
            scenario: A Scenario, or a path or built-in name that `load_scenario` takes.
            policy: The built-in policy that makes the lab's plans.
            with_orders: Whether the scenario's tasks become orders. A built-in case without any gets a day's
                example orders.
            at: When the lab begins. By default now.

        Returns:
            The new lab.

        Raises:
            InputError: `path` is taken, or the scenario or the policy is wrong.
        """
        make_policy(policy, Resources())
        built_in = scenario in builtin_names()
        scenario = given_scenario(scenario)
        require_work_fits(scenario.lab if with_orders else replace(scenario.lab, tasks=()))
        clock = LabClock(scenario.start or wall_time(scenario.timezone).date(), scenario.timezone)
        moment = clock.on_wall(clock.minutes(at))
        clock = replace(clock, start=scenario.start or moment.date())
        now = clock.minutes(moment)
        created = Event(now, "created", {"tables": plants.pack(scenario, clock.start), "policy": policy})
        state, tasks = begin(created), list(scenario.lab.tasks)
        if built_in and not tasks:
            tasks = orders.example_tasks(state.scenario, now)
        tests = [test for task in tasks if with_orders for test in orders.tests_for(state.plant, task)]
        received = orders.received(tests, now)
        for event in received:
            apply(state, event)
        Store.create(Path(path), [created, *received])
        return cls(path)

    def scenario(self, at: When = None) -> Scenario:
        """Look up the plant and the settings in force.

        Args:
            at: The moment to look at. By default now.

        Returns:
            The scenario, without tasks.

        Raises:
            InputError: `at` is not a time.
        """
        return self._ledger.state(self.clock.minutes(at)).scenario

    def update_plant(
        self, scenario: Scenario | str | Path, at: When = None, *, renamed: Mapping[str, str] | None = None
    ) -> list[Entry]:
        """Take all but the tasks from the scenario, and keep the log.

        Args:
            scenario: A Scenario, or a path or built-in name that `load_scenario` takes.
            at: When it happened. By default now.
            renamed: The new name of each unit that has one, by its old name. Its work goes with it.

        Returns:
            The new entry of the log, whose `note` lists the changes, one on each line.

        Raises:
            InputError: The scenario has problems or another time zone, or does not fit the work in the lab.
        """
        scenario = given_scenario(scenario)
        require(
            scenario.timezone in (None, self.clock.timezone),
            f"The lab's log is kept in {self.clock.timezone or 'the time of this computer'}, which cannot "
            "change. Clear the scenario's timezone.",
        )
        tables = plants.pack(replace(scenario, timezone=self.clock.timezone), self.clock.start)
        now, units = self.clock.minutes(at), scenario.lab.plant.units
        with self._ledger.writing():
            state = self._ledger.state(now)
            names = {state.unit_named(old): new for old, new in (renamed or {}).items()}
            for old, new in names.items():
                state.machines_of(old, None)
                require(new in units, f"The scenario has no unit '{new}'. {suggest(new, units)}")
            after = [names.get(unit, unit) for unit in state.plant.units]
            require(len(set(after)) == len(after), "Two units would get one name. Give each its own.")
            before = plants.with_units_renamed(plants.pack(state.scenario, self.clock.start), names)
            changes = [f"units: {old} renamed to {new}" for old, new in names.items()]
            changes += plants.differences(before, plants.pack(plants.unpack(tables), self.clock.start))
            (added,) = self._record(now, "plant", tables=tables, **({"renamed": names} if names else {}))
        return [replace(added, note="\n".join(changes) or "Nothing differs from the plant in force.")]

    def pin(self, batches: BatchIds, at: When = None) -> list[Entry]:
        """Keep these batches, and those they need, as they are in later plans.

        Args:
            batches: One id from the work list, such as "B12" or 12, or several.
            at: When it happened. By default now.

        Returns:
            The new entries of the log.

        Raises:
            InputError: A batch has started, or is not in the plan in force.
        """
        now, names = self.clock.minutes(at), batch_ids(batches)

        def draft(state: State, log: EventLog) -> Iterator[Event]:
            for name in names:
                require(name not in state.batches, f"{name} has started, so it stays put anyway.")
                require(name in state.planned(), f"{name} is not in the plan in force.")
            yield Event(now, "pinned", {"batches": plans.with_forerunners(state, names)})

        return self._entries(self._ledger.record_at(now, draft))

    def unpin(self, batches: BatchIds = (), at: When = None) -> list[Entry]:
        """Free these batches and the pins that rest on them, or with none given, all.

        Args:
            batches: One id from the work list, such as "B12" or 12, or several.
            at: When it happened. By default now.

        Returns:
            The new entries of the log.

        Raises:
            InputError: A batch is not pinned, or none is.
        """
        now, names = self.clock.minutes(at), batch_ids(batches)

        def draft(state: State, log: EventLog) -> Iterator[Event]:
            require(state.pins, "No batch is pinned.")
            for name in names:
                require(name in state.pins, f"{name} is not pinned.")
            yield Event(now, "unpinned", {"batches": plans.with_followers(state, names or state.pins)})

        return self._entries(self._ledger.record_at(now, draft))

    def undo(self, number: int | None = None, at: When = None) -> list[Entry]:
        """Strike out an event, with all that was recorded as part of it. The log keeps it, marked as undone.

        Args:
            number: Its number in the log. By default the last one entered.
            at: When it happened. By default now.

        Returns:
            The new entries of the log.

        Raises:
            InputError: There is no such event, or later ones rest on it.
        """
        return self._entries([self._ledger.undo(number, self.clock.minutes(at))])

    def history(self, last: int | None = None, at: When = None) -> list[Entry]:
        """Read the log.

        Args:
            last: Give only this many of the latest entries.
            at: Give only what had happened by then.

        Returns:
            The entries, in the order in which they were made.

        Raises:
            InputError: `at` is not a time.
        """
        with self._ledger.store.reading() as log:
            latest = islice(log.latest(math.inf if at is None else self.clock.minutes(at)), last or None)
            return [entry(event, self.clock, log.is_struck(event.number)) for event in latest][::-1]

    def status(self, at: When = None) -> views.Status:
        """Look up where the lab stands.

        Args:
            at: The moment to look at. By default now.

        Returns:
            What each machine is doing, and how far each open order is.

        Raises:
            InputError: `at` is not a time.
        """
        now = self.clock.minutes(at)
        return status(self._ledger.state(now), now)

    def figures(self, at: When = None, *, days: int | None = None) -> dict[str, Any]:
        """Work out throughput, turnaround and the twin's other figures from what was recorded.

        Args:
            at: The moment to look at. By default now.
            days: Count only the orders that are open or ended within so many days, and no batches.

        Returns:
            The figures, under the names that they have in a run's summary, and how well forecasts held.

        Raises:
            InputError: `at` is not a time.
        """
        from livelab.figures import figures

        require(days is None or days >= 1, "Give at least 1 day.")
        now = self.clock.minutes(at)
        since = -math.inf if days is None else now - days * DAY
        return figures(self._ledger.state(now, since), now, since)

    def plan(
        self,
        policy: PolicyLike | None = None,
        *,
        solver: str = "auto",
        budget: float | None = None,
        execution: str | None = None,
        at: When = None,
    ) -> views.WorkList:
        """Plan the rest of the working day, or when the lab is closed, the next.

        Args:
            policy: A policy as `run` takes one. By default the lab's, which a built-in one then replaces.
            solver: "auto", "cbc" or "highs". "auto" is CBC where it is installed.
            budget: Wall seconds for one whole planning call. By default the method's own.
            execution: "floor" or "plan", which later plans then keep. By default the scenario's setting, or
                else the policy's own.
            at: The moment to plan from. By default now.

        Returns:
            The new plan, with its changes against the one before.

        Raises:
            InputError: The policy or an argument is wrong.
            LabtwinError: The policy failed, or returned a schedule that the lab cannot carry out.
        """
        now = self.clock.minutes(at)
        planning.make_plan(self._ledger, now, policy, Resources(solver, budget), execution)
        if work := self.work_list(now):
            return work
        raise InputError("Someone undid the new plan at once. Plan again.")

    def work_list(
        self, at: When = None, unit: str | None = None, person: str | None = None
    ) -> views.WorkList | None:
        """Look up the plan in force, without making a new one.

        Args:
            at: The moment to look at. By default now.
            unit: Give only this unit's machines.
            person: Give only this person's batches and duties.

        Returns:
            The plan with its progress, or None before the first plan.

        Raises:
            InputError: The unit or the person is unknown, or `at` is not a time.
        """
        now = self.clock.minutes(at)
        with self._ledger.store.reading() as log:
            if not (state := self._ledger.state(now)).plans:
                return None
            outdated = planning.why_outdated(state, log, now)
        return work_list(state, now, outdated, unit and state.unit_named(unit), person)

    def watch(self, folder: str | Path, *, replan: bool = True, at: When = None) -> watching.WatchRound:
        """Look once into a folder, take in its new and changed files, then replan and forecast.

        Args:
            folder: Where the lab's systems put their exports of orders and of progress.
            replan: Whether news is followed by a plan and a forecast.
            at: The lab's time. By default now.

        Returns:
            What became of each file that was read.

        Raises:
            InputError: The folder is missing.
        """
        return watching.look(self, self._ledger.store, Path(folder), replan, at)

    def last_watch(self) -> watching.WatchRound | None:
        """Look up how the watched folder stands: when it last succeeded, and which files have problems."""
        return watching.last_round(self._ledger.store, self.clock)

    def save_step_log(self, path: str | Path, at: When = None) -> None:
        """Write what was recorded as a step log. A step that nobody timed has the status "assumed".

        Args:
            path: A name that ends in .xlsx for a workbook, or else a CSV file. It replaces nothing.
            at: Write only what had happened by then. By default now.

        Raises:
            InputError: `path` is taken, or no batch has been recorded.
        """
        from livelab.step_log import step_log
        from scenarios.steplog.export import write_step_log

        with self._ledger.store.reading() as log:
            table = step_log(log, self.clock.minutes(at))
        write_step_log(table, Path(path))

    def backup(self, path: str | Path) -> None:
        """Copy the database as it is at one instant. Others may go on using the lab.

        Args:
            path: The file to write. It appears whole, and replaces nothing.

        Raises:
            InputError: `path` is taken.
        """
        self._ledger.store.back_up(Path(path))
