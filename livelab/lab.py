"""The live lab, as the command line and the dashboard use it."""

from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING, Any

from labmodel.errors import InputError, require
from labmodel.gaps import require_steps_fit
from labmodel.plant import Task
from labstudies.policies import PolicyLike
from livelab import loading, orders, planning, plans, plants, rules, views
from livelab.cautions import caution, lies_ahead
from livelab.clock import LabClock, When, wall_time
from livelab.forecast.outlook import Forecast, Quote, read_forecast
from livelab.ledger import Entry, Ledger, changed_since, entry, undone_numbers
from livelab.state import State
from livelab.store import Event, Events, Store
from optimizer.goal import Resources
from optimizer.registry import DEFAULT_POLICY, make_policy
from scenarios.catalog import builtin_names, given_scenario
from scenarios.format.demand_values import working_days_in
from scenarios.scenario import Scenario

if TYPE_CHECKING:
    from scenarios.lims.mapping import Mapping

DEFAULT_PATH = Path("lab.db")
Progress = Callable[[int, int], None] | None
BatchIds = str | int | Sequence[str | int]
_NEWS = ("received", "changed", "cancelled", "started", "finished", "down", "up", "plant")


class LiveLab:
    """A real lab's database: what happened, today's plan, and when orders will be done.

    Many threads and processes may use one at once. A method that records returns once its entries are on
    disk, or raises InputError and records nothing.

    A time is a datetime or a date on the lab's wall clock, text such as "14:30", "tomorrow 09:00" or "+2 h",
    or a number of minutes from midnight of day 1.

    Attributes:
        path: The database file.
        clock: Turns the lab's minutes into dates and back.
    """

    def __init__(self, path: str | Path = DEFAULT_PATH) -> None:
        """Open a lab that `create` has made.

        Args:
            path: The database file.

        Raises:
            InputError: The file is missing, is no lab's database, or comes from a newer labtwin.
        """
        self.path = Path(path)
        self._ledger = Ledger(Store(self.path))
        self.clock = self._ledger.state(float("-inf")).clock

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
        require_steps_fit(scenario.lab if with_orders else replace(scenario.lab, tasks=()))
        clock = LabClock(scenario.start or wall_time(scenario.timezone).date(), scenario.timezone)
        moment = clock.on_wall(clock.minutes(at))
        clock = replace(clock, start=scenario.start or moment.date())
        now = clock.minutes(moment)
        created = Event(now, "created", {"tables": plants.pack(scenario, clock.start), "policy": policy})
        state, tasks = rules.begin(created), list(scenario.lab.tasks)
        if built_in and not tasks:
            tasks = orders.example_tasks(state.scenario, now)
        received = orders.received([orders.fields_of(task) for task in tasks if with_orders], now)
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

    def update_plant(self, scenario: Scenario | str | Path, at: When = None) -> list[Entry]:
        """Take all but the tasks from the scenario, and keep the log.

        Args:
            scenario: A Scenario, or a path or built-in name that `load_scenario` takes.
            at: When it happened. By default now.

        Returns:
            The new entries of the log.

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
        return self._record(at, "plant", tables=tables)

    def add_order(
        self,
        name: str,
        route: str,
        samples: int | None = None,
        *,
        due: When = None,
        priority: int = 0,
        sample_ids: Sequence[str] = (),
        step: int = 1,
        at: When = None,
    ) -> list[Entry]:
        """Receive one order.

        Args:
            name: A name that no other order has.
            route: The route that the samples follow.
            samples: How many. It may be left out with `sample_ids`.
            due: When the order is due. A date alone means 23:59.
            priority: 0 is normal and 1 a rush order. A higher one counts for more in a plan.
            sample_ids: The samples' own ids.
            step: The step that the samples wait for, counted from 1.
            at: When it happened. By default now.

        Returns:
            The new entries of the log.

        Raises:
            InputError: The name is taken, the route is unknown, or a number is out of range.
        """
        now = self.clock.minutes(at)
        samples = len(sample_ids) if samples is None else samples
        task = Task(name.strip(), route, samples, now, step, self._due(due, now), priority)
        return self._record(now, "received", orders=[orders.fields_of(task, sample_ids)])

    def import_tasks(self, path: str | Path, date_order: str | None = None, at: When = None) -> orders.Intake:
        """Receive the orders in a table of tasks. One whose name the log already has is skipped.

        Args:
            path: A CSV file or a workbook.
            date_order: "dmy" or "mdy", for a date such as 03/04/2026.
            at: When it happened. By default now.

        Returns:
            What was added, and what became of the rows.

        Raises:
            InputError: The table has problems.
        """
        return orders.import_tasks(self._ledger, Path(path), date_order, self.clock.minutes(at))

    def import_export(
        self, path: str | Path, mapping: "str | Path | Mapping", at: When = None
    ) -> orders.Intake:
        """Receive the orders in a LIMS export. Rows that an earlier import brought in are skipped.

        Args:
            path: A CSV file or a workbook.
            mapping: The path of a mapping, or the name of a preset such as "senaite".
            at: When it happened. By default now.

        Returns:
            What was added, and what became of the rows.

        Raises:
            InputError: The export has problems, or does not fit the mapping.
        """
        return orders.import_export(self._ledger, Path(path), mapping, self.clock.minutes(at))

    def change_order(
        self, name: str, *, due: When = None, priority: int | None = None, at: When = None
    ) -> list[Entry]:
        """Give an order a new due date or priority. What is left out stays as it was.

        Args:
            name: The order's name.
            due: When the order is due. A date alone means 23:59.
            priority: 0 is normal and 1 a rush order. A higher one counts for more in a plan.
            at: When it happened. By default now.

        Returns:
            The new entries of the log.

        Raises:
            InputError: There is no such open order, or neither `due` nor `priority` is given.
        """
        now = self.clock.minutes(at)
        news = {k: v for k, v in (("due", self._due(due, now)), ("priority", priority)) if v is not None}
        require(news, "Give a new due date or a new priority.")
        return self._record(now, "changed", order=name, to=news)

    def cancel_order(self, name: str, at: When = None) -> list[Entry]:
        """Cancel an order. Its running batches run on, and its samples leave the lab when they end.

        Args:
            name: The order's name.
            at: When it happened. By default now.

        Returns:
            The new entries of the log.

        Raises:
            InputError: There is no such open order.
        """
        return self._record(at, "cancelled", order=name)

    def start(
        self,
        batches: BatchIds = (),
        *,
        unit: str | None = None,
        machine: int | None = None,
        loads: Sequence[str] = (),
        at: When = None,
    ) -> list[Entry]:
        """Record that batches started: planned ones by id, or an unplanned one by `unit` and `loads`.

        Args:
            batches: One id from the work list, such as "B12" or 12, or several.
            unit: The unit, if not the plan's.
            machine: The machine's number, if not the plan's.
            loads: What was loaded, if not the plan's. Each is "ORDER", "ORDER=SAMPLES", "ORDER:STEP=SAMPLES"
                or a sample's id.
            at: When it happened. By default now.

        Returns:
            The new entries of the log, with any caution in their `note`.

        Raises:
            InputError: A batch is unknown or has started, its machine is not free, or its samples are not
                there.
        """
        now, names = self.clock.minutes(at), _ids(batches)
        require(len(names) < 2 or not (unit or machine or loads), "Record a batch that differs on its own.")

        def draft(state: State, events: Events) -> Iterator[Event]:
            for name in names or [next(plans.unused_ids(events))]:
                planned = loading.find_planned(state, events, name) if names else None
                place = unit and state.unit_named(unit)
                if place and not (names or loads):
                    planned = loading.advised(state, now, place, machine)
                    name = planned.id or name
                yield Event(now, "started", loading.start_data(state, name, planned, place, machine, loads))

        return self._record_batches(now, draft)

    def change_over(self, batches: BatchIds, at: When = None) -> list[Entry]:
        """Record that the changeover for planned batches has begun, so that a new plan builds on it.

        Args:
            batches: One id from the work list, such as "B12" or 12, or several.
            at: When it happened. By default now.

        Returns:
            The new entries of the log.

        Raises:
            InputError: A batch is in no plan, or has started.
        """
        now = self.clock.minutes(at)

        def draft(state: State, events: Events) -> Iterator[Event]:
            for name in _ids(batches):
                batch = loading.find_planned(state, events, name)
                family = loading.family_of(state, batch)
                yield Event(
                    now, "changeover", {"unit": batch.unit, "machine": batch.machine, "family": family}
                )

        return self._entries(self._ledger.record_at(now, draft))

    def finish(self, batches: BatchIds, *, failed: bool = False, at: When = None) -> list[Entry]:
        """Record that batches ended.

        Args:
            batches: One id from the work list, such as "B12" or 12, or several.
            failed: Whether the samples must wait for the same step again.
            at: When it happened. By default now.

        Returns:
            The new entries of the log, with any caution in their `note`.

        Raises:
            InputError: A batch is not running.
        """
        now = self._after_starts(self.clock.minutes(at), _ids(batches))
        events = [Event(now, "finished", {"batch": name, "failed": failed}) for name in _ids(batches)]
        return self._record_batches(now, lambda state, log: events)

    def machine_down(
        self, unit: str, machine: int | None = None, *, until: When = None, at: When = None
    ) -> list[Entry]:
        """Record that a machine is out of use.

        Args:
            unit: The unit's name.
            machine: The machine's number. By default all of the unit's.
            until: When it should be back. A date alone includes that day.
                For a machine that is down already, this is a new estimate.
            at: When it happened. By default now.

        Returns:
            The new entries of the log.

        Raises:
            InputError: The unit or the machine is unknown, or `until` is wrong.
        """
        now = self.clock.minutes(at)
        back = None if until is None else self.clock.end(until, now)
        unit = self._ledger.state(now).unit_named(unit)
        return self._record(now, "down", unit=unit, machine=machine, until=back)

    def machine_up(self, unit: str, machine: int | None = None, at: When = None) -> list[Entry]:
        """Record that a machine works again.

        Args:
            unit: The unit's name.
            machine: The machine's number. By default all of the unit's.
            at: When it happened. By default now.

        Returns:
            The new entries of the log.

        Raises:
            InputError: The unit or the machine is unknown, or is not down.
        """
        now = self.clock.minutes(at)
        return self._record(now, "up", unit=self._ledger.state(now).unit_named(unit), machine=machine)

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
        now, names = self.clock.minutes(at), _ids(batches)

        def draft(state: State, events: Events) -> Iterator[Event]:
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
        now, names = self.clock.minutes(at), _ids(batches)

        def draft(state: State, events: Events) -> Iterator[Event]:
            require(state.pins, "No batch is pinned.")
            for name in names:
                require(name in state.pins, f"{name} is not pinned.")
            yield Event(now, "unpinned", {"batches": plans.with_followers(state, names or state.pins)})

        return self._entries(self._ledger.record_at(now, draft))

    def undo(self, number: int | None = None, at: When = None) -> list[Entry]:
        """Strike out an event. The log keeps it, marked as undone.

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
        events = self._ledger.store.read()
        undone, until = undone_numbers(events), float("inf") if at is None else self.clock.minutes(at)
        shown = [event for event in events if event.at <= until][-last if last else 0 :]
        return [entry(event, self.clock, event.number in undone) for event in shown]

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
        return views.status(self._ledger.state(now), now)

    def figures(self, at: When = None) -> dict[str, Any]:
        """Work out throughput, turnaround and the twin's other figures from what was recorded.

        Args:
            at: The moment to look at. By default now.

        Returns:
            The figures, under the names that they have in a run's summary.

        Raises:
            InputError: `at` is not a time.
        """
        from livelab.figures import realized
        from twin.metrics import summary

        now = self.clock.minutes(at)
        return summary(*realized(self._ledger.state(now), now))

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
        if work_list := self.work_list(now):
            return work_list
        raise InputError("Someone undid the new plan at once. Plan again.")

    def work_list(self, at: When = None, unit: str | None = None) -> views.WorkList | None:
        """Look up the plan in force, without making a new one.

        Args:
            at: The moment to look at. By default now.
            unit: Give only this unit's machines.

        Returns:
            The plan with its progress, or None before the first plan.

        Raises:
            InputError: The unit is unknown, or `at` is not a time.
        """
        now, events = self.clock.minutes(at), self._ledger.store.read()
        state = self._ledger.state(now, events)
        if not state.plans:
            return None
        unit = unit and state.unit_named(unit)
        return views.work_list(state, now, planning.why_outdated(state, events, now), unit)

    def forecast(
        self,
        replications: int = 100,
        *,
        policy: PolicyLike | None = None,
        progress: Progress = None,
        at: When = None,
        **effort: Any,
    ) -> Forecast:
        """Date the open orders by simulating futures, and keep the result for `last_forecast`.

        Args:
            replications: How many futures to simulate, from 10 to 10,000.
            policy: A policy as `run` takes one. By default the lab's.
            progress: Is called with the futures done and the number in all.
            at: The moment to start from. By default now.
            effort: `days` to look ahead at most (60), `seed` (0), `workers` (processes), and `thorough`,
                which uses the real policy for every plan in every future and is far slower.

        Returns:
            Each open order's likely dates, and its chance of being on time.

        Raises:
            InputError: The policy or an argument is wrong.
            LabtwinError: The policy failed in one of the futures.
        """
        from livelab.forecast.dates import forecast
        from livelab.forecast.sampling import Effort

        now, events = self.clock.minutes(at), self._ledger.store.read()
        state = self._ledger.state(now, events)
        data = forecast(state, now, policy or state.policy, Effort(replications, **effort), progress)
        self._record(now, "forecast", **data, knew=len(events))
        return read_forecast(now, data, self.clock)

    def last_forecast(self, at: When = None) -> Forecast | None:
        """Look up the latest forecast, without simulating.

        Args:
            at: The moment to look at. By default now.

        Returns:
            The forecast, marked `outdated` if the lab has moved on, or None before the first.

        Raises:
            InputError: `at` is not a time.
        """
        now, events = self.clock.minutes(at), self._ledger.store.read()
        if not (made := self._ledger.state(now, events).forecast):
            return None
        return read_forecast(made.at, made.data, self.clock, bool(changed_since(events, made, now, _NEWS)))

    def quote(
        self,
        route: str,
        samples: int,
        *,
        due: When = None,
        priority: int = 0,
        policy: PolicyLike | None = None,
        progress: Progress = None,
        at: When = None,
        **effort: Any,
    ) -> Quote:
        """Say when an order would be done if it were accepted now, and which others would suffer.

        It records nothing.

        Args:
            route: The route that the samples follow.
            samples: How many samples the order has.
            due: When the order is due. A date alone means 23:59.
            priority: 0 is normal and 1 a rush order. A higher one counts for more in a plan.
            policy: A policy as `run` takes one. By default the lab's.
            progress: Is called with the futures done and the number in all.
            at: The moment to start from. By default now.
            effort: `replications`, `days`, `seed`, `workers` and `thorough`, as for `forecast`.

        Returns:
            The order's likely dates, and the setbacks to others.

        Raises:
            InputError: The policy or an argument is wrong.
            LabtwinError: The policy failed in one of the futures.
        """
        from livelab.forecast.dates import quote
        from livelab.forecast.sampling import Effort

        now = self.clock.minutes(at)
        state, task = (
            self._ledger.state(now),
            Task("new order", route, samples, now, 1, self._due(due, now), priority),
        )
        return quote(state, now, task, policy or state.policy, Effort(**effort), progress)

    def _after_starts(self, now: float, names: list[str]) -> float:
        """A time that the clock shows twice is the second, if the batches had not started by the first."""
        later = self.clock.second_pass(now)
        return later if later > now and set(names) - set(self._ledger.state(now).batches) else now

    def _due(self, due: When, now: float) -> float | None:
        if isinstance(due, str) and (days := working_days_in(due)):
            return self._ledger.state(now).plant.calendar.after_working_days(now, days.days)
        return None if due is None else self.clock.minutes(due, now, end_of_day=True)

    def _record(self, at: When, kind: str, /, **data: Any) -> list[Entry]:
        now = self.clock.minutes(at)
        return self._entries(self._ledger.record_at(now, lambda state, log: [Event(now, kind, data)]))

    def _record_batches(self, now: float, draft: Callable[[State, Events], Iterable[Event]]) -> list[Entry]:
        notes = []

        def noting(state: State, events: Events) -> Iterator[Event]:
            for event in draft(state, events):
                yield event  # The ledger applies it to `state` before it asks for the next.
                notes.append(caution(state, event))

        entries = self._entries(self._ledger.record_at(now, noting))
        return [
            replace(each, note=f"{each.note} {note}".strip())
            for each, note in zip(entries, notes, strict=True)
        ]

    def _entries(self, events: list[Event]) -> list[Entry]:
        return [replace(entry(event, self.clock), note=lies_ahead(event, self.clock)) for event in events]


def _ids(batches: BatchIds) -> list[str]:
    return [loading.batch_id(name) for name in ([batches] if isinstance(batches, str | int) else batches)]
