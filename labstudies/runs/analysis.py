"""A saved run with the analyses that pages and reports read, each worked out once."""

from dataclasses import dataclass
from functools import cached_property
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

    @cached_property
    def orders(self) -> pd.DataFrame:
        """The tasks with their `turnaround`, or their age if unfinished, the longest first."""
        tasks = self.run.tasks
        turnaround = tasks["completed"].fillna(self.run.trace.end) - tasks["arrival"]
        return tasks.assign(turnaround=turnaround).sort_values("turnaround", ascending=False, kind="stable")

    @cached_property
    def finished(self) -> pd.DataFrame:
        """The `orders` that count in AMS."""
        return self.orders[self.orders["last_start"] <= self.run.trace.days * DAY + EPS]

    def names(self, other: "Analysis | None") -> list[str]:
        """What tells this run from another: their policies if those differ, or else their folders."""
        runs = [self, *([other] if other else [])]
        policies = [each.run.summary.get("policy") or each.run.summary["method"] for each in runs]
        return policies if len(set(policies)) == len(runs) else [each.folder.name for each in runs]
