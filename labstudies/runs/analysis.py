"""A saved run with the analyses that pages and reports read, each worked out once."""

from collections.abc import Callable, Collection
from dataclasses import dataclass
from functools import cached_property, partial
from pathlib import Path

import pandas as pd

from labmodel.calendar import DAY, EPS
from labmodel.plant import Plant
from labstudies.runs.results import Run, load_run, read_table
from twin.arrivals import last_arrival_day
from twin.journey import flows
from twin.trace import TEXT
from twin.unit_metrics import queue_changes, unit_days, unit_totals


@dataclass(frozen=True, eq=False)
class Analysis:
    """`daily` and `units` are read as saved, which is several times quicker than working them out."""

    folder: Path
    run: Run

    @classmethod
    def open(cls, folder: Path) -> "Analysis":
        return cls(folder, load_run(folder))

    @property
    def plant(self) -> Plant:
        return self.run.scenario.lab.plant

    @property
    def simulated(self) -> bool:
        return bool(self.run.summary["kind"] == "run")

    @cached_property
    def daily(self) -> pd.DataFrame:
        return read_table(self.folder / "daily.csv", {})

    @cached_property
    def units(self) -> pd.DataFrame:
        if not self.simulated:  # A schedule ends with its last batch, not at midnight.
            return unit_days(self.run.trace, self.plant, until=self.run.trace.end)
        saved = read_table(self.folder / "unit_days.csv", {"unit": TEXT})
        return saved if "down_minutes" in saved else self.run.units  # The first release ignored downtime.

    @cached_property
    def totals(self) -> pd.DataFrame:
        """Each unit over the days before any drain, the busiest first, with its share of all `waiting`."""
        totals = unit_totals(self.units[self.units["day"] <= self.run.trace.days])
        waited = (totals["wait_minutes"] * totals["samples"]).fillna(0)
        return totals.assign(waiting=waited / (waited.sum() or 1))

    @property
    def last_arrival_day(self) -> int | None:
        """None for a schedule, which has all its work from the start."""
        return last_arrival_day(self.run.scenario.lab, self.run.trace.days) if self.simulated else None

    @cached_property
    def queues(self) -> pd.DataFrame:
        return queue_changes(self.run.trace, self.plant)

    @cached_property
    def flows(self) -> pd.DataFrame:
        return flows(self.run.trace)

    @property
    def has_orders(self) -> bool:
        """Whether an order may be more than one task."""
        return "order" in self.run.tasks

    @property
    def task_noun(self) -> str:
        """What the pages call a task."""
        return "test" if self.has_orders else "order"

    @cached_property
    def orders(self) -> pd.DataFrame:
        """With their `turnaround`, or their age if unfinished, the longest first."""
        orders = self.run.orders
        turnaround = orders["completed"].fillna(self.run.trace.end) - orders["arrival"]
        return orders.assign(turnaround=turnaround).sort_values("turnaround", ascending=False, kind="stable")

    def tasks_of(self, order: str) -> pd.DataFrame:
        return self.run.tasks[self.run.trace.order_names == order]

    @cached_property
    def finished(self) -> pd.DataFrame:
        """The tasks that count in AMS, with their `turnaround`."""
        tasks = self.run.tasks[self.run.tasks["last_start"] <= self.run.trace.days * DAY + EPS]
        return tasks.assign(turnaround=tasks["completed"] - tasks["arrival"])

    @cached_property
    def spans(self) -> pd.DataFrame:
        """The attendance, with each batch's `unit`."""
        return self.run.attendance.merge(
            self.run.batches.drop_duplicates("batch")[["batch", "unit"]], on="batch"
        )

    def people_at(self, units: Collection[str]) -> list[str]:
        """Those with a skill that one of the units needs."""
        options = (option for route in self.plant.routes.values() for step in route.steps for option in step)
        skills = {self.plant.recipe(option).skill for option in options if option.unit in units}
        return [name for name, person in self.plant.people.items() if person.skills & skills]

    def tables(self) -> dict[str, Callable[[], pd.DataFrame]]:
        """Every table that this lab has a use for, by its file's name. Each is worked out when called."""
        run, plant = self.run, self.plant
        wanted = {"batches": True, "tasks": True, "orders": self.has_orders, "by_order": self.has_orders}
        wanted |= {"by_test": True, "breaches": plant.has_time_limits}
        wanted |= {
            "attendance": bool(plant.staff),
            "staff": bool(plant.staff),
            "waiting": True,
            "daily": True,
        }
        wanted |= {"downtime": True, "plans": len(run.plans) > 0, "horizons": True}
        found: dict[str, Callable[[], pd.DataFrame]] = {
            name: partial(getattr, run, name) for name, used in wanted.items() if used
        }
        return found | {"unit_days": lambda: self.units}

    def names(self, other: "Analysis | None") -> list[str]:
        """What tells this run from another: their policies if those differ, or else their folders."""
        runs = [self, *([other] if other else [])]
        policies = [each.run.summary.get("policy") or each.run.summary["method"] for each in runs]
        return policies if len(set(policies)) == len(runs) else [each.folder.name for each in runs]
