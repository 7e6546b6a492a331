"""A study's results, in memory and as a folder."""

from dataclasses import dataclass, fields
from pathlib import Path
from typing import Any, ClassVar, Self

import pandas as pd

from labmodel.errors import require
from labmodel.wording import count
from labstudies.damage import check_counts, check_files, result_folder, stored_scenario
from labstudies.old_studies import check_old_study
from labstudies.runs.results import read_table, write_table
from scenarios import first_release
from scenarios.catalog import save_scenario
from scenarios.folders import read_versioned, write_json
from scenarios.scenario import Scenario
from twin.trace import TEXT

FORMAT_VERSION = 2


@dataclass(frozen=True, eq=False, repr=False)
class Study:
    """`summary` is summary.json. Each further field is a pandas table, saved as NAME.csv."""

    scenario: Scenario
    summary: dict[str, Any]

    kind: ClassVar[str]
    text_columns: ClassVar[dict[str, tuple[str, ...]]]

    @property
    def verdict(self) -> list[str]:
        """The findings in plain words, the main one first."""
        return self.summary["verdict"]

    @property
    def warnings(self) -> list[str]:
        """What a reader should know before trusting the figures."""
        return self.summary["warnings"]

    def save(self, path: str | Path, overwrite: bool = False) -> None:
        """Write a folder that `load_study` opens. It appears whole or not at all.

        Args:
            path: The folder to write.
            overwrite: Whether to replace earlier results of that name.

        Raises:
            InputError: `path` exists, and `overwrite` is false or it holds something other than labtwin's
                results.
        """
        with result_folder(Path(path), overwrite) as folder:
            save_scenario(self.scenario, folder / "scenario")
            for table in fields(self)[2:]:
                write_table(folder / f"{table.name}.csv", getattr(self, table.name))
            write_json(folder / "summary.json", self.summary)

    @classmethod
    def load(cls, path: str | Path) -> Self:
        """Open a saved study of this kind.

        Args:
            path: The study's folder.

        Returns:
            The study as it was saved.

        Raises:
            InputError: The folder holds something else, is damaged, or comes from a newer labtwin.
        """
        folder = Path(path)
        summary = read_versioned(folder / "summary.json", FORMAT_VERSION)
        require(
            summary.get("kind") == cls.kind and "verdict" in summary,
            f"{folder} holds no results of `labtwin {cls.kind}`. Give a folder that it wrote.",
        )
        checked = check_files(folder)
        tables = {
            name: read_table(folder / f"{name}.csv", dict.fromkeys(text, TEXT))
            for name, text in cls.text_columns.items()
        }
        study = cls(stored_scenario(folder), summary, **tables)
        if not checked:
            least = study._fewest_rows()
            check_counts(folder, {f"{name}.csv": (len(tables[name]), least[name]) for name in tables})
            if summary["format_version"] == first_release.FORMAT_VERSION:
                check_old_study(folder, study.scenario.lab, summary, tables)
        return study

    def _fewest_rows(self) -> dict[str, int]:
        """For each table, by the summary. This shows a cut in a folder without checksums."""
        raise NotImplementedError

    def __repr__(self) -> str:
        return f"<{type(self).__name__} of {self.scenario.name}: {' '.join(self.verdict[:1])}>"


@dataclass(frozen=True, eq=False, repr=False)
class Comparison(Study):
    """What `compare` found, as pandas tables. docs/formats.md lists their columns.

    Attributes:
        policies: Each policy's means, with their confidence intervals.
        differences: For each pair of policies and each measure, the paired difference and who is clearly
            better.
        replications: The figures of each simulation, or its error.
        daily: Each policy's mean backlog, TTP and AMS at the end of each day.
    """

    policies: pd.DataFrame
    differences: pd.DataFrame
    replications: pd.DataFrame
    daily: pd.DataFrame

    kind = "compare"
    text_columns: ClassVar = {
        "policies": ("policy",),
        "differences": ("policy", "against", "measure", "better"),
        "replications": ("policy", "error"),
        "daily": ("policy",),
    }

    def _fewest_rows(self) -> dict[str, int]:
        policies = self.summary.get("policies", ())
        return {
            "policies": len(policies),
            "differences": len(self.summary.get("differences", ())),
            "replications": self.summary.get("simulations", 0),
            "daily": sum(self.summary["days"] for policy in policies if policy["replications"]),
        }


@dataclass(frozen=True, eq=False, repr=False)
class StressStudy(Study):
    """What `stress` found, as pandas tables. docs/formats.md lists their columns.

    Attributes:
        cases: Each case's effect against the unchanged lab.
        demand: The levels of demand that the search for the breaking point tried.
        loads: Each unit's load in the unchanged lab, as `check` gives it.
        replications: The figures of each simulation, or its error.
        daily: Each case's backlog by day.
    """

    cases: pd.DataFrame
    demand: pd.DataFrame
    loads: pd.DataFrame
    replications: pd.DataFrame
    daily: pd.DataFrame

    kind = "stress"
    text_columns: ClassVar = {
        "cases": ("case", "change", "unit", "ranking"),
        "demand": ("fastest_queue",),
        "loads": ("unit",),
        "replications": ("case", "error"),
        "daily": ("case",),
    }

    def _fewest_rows(self) -> dict[str, int]:
        cases, levels = self.summary.get("cases", ()), len(self.summary.get("demand", ()))
        done, days = self.replications[self.replications["error"] == ""], self.summary["days"]
        unchanged = done["replication"][done["case"] == cases[0]["case"]] if cases else ()
        paired = set(done["case"][done["replication"].isin(unchanged)]) & {case["case"] for case in cases}
        watched_longer = done[done["case"].str.startswith("Recovery: ")].groupby("case")["days"].max()
        return {
            "cases": len(cases),
            "demand": levels,
            "loads": len(self.scenario.lab.plant.units),
            "replications": self.summary.get("simulations", 0),
            "daily": len(paired) * days + (watched_longer - days).sum(),
        }


@dataclass(frozen=True, eq=False, repr=False)
class Backtest(Study):
    """What `backtest` found, as pandas tables. docs/formats.md lists their columns.

    Attributes:
        scores: How well the twin and each baseline foretold each test, and all of them.
        daily: The tests completed and open on each day, in the log and as foretold.
        forecasts: Each test of each order, with its true end and its dates.
        what_if: The effect of other policies, machines and people on the same period.
    """

    scores: pd.DataFrame
    daily: pd.DataFrame
    forecasts: pd.DataFrame
    what_if: pd.DataFrame

    kind = "backtest"
    text_columns: ClassVar = {
        "scores": ("test", "method", "against_twin"),
        "daily": ("method",),
        "forecasts": ("order", "test"),
        "what_if": ("change",),
    }

    def _fewest_rows(self) -> dict[str, int]:
        rows = {name: len(self.summary[name]) for name in ("scores", "what_if")}
        return rows | {"daily": self.summary["days"], "forecasts": self.summary["tests"]}


def load_study(path: str | Path) -> Comparison | StressStudy | Backtest:
    """Open a folder that `compare`, `stress` or `backtest` wrote.

    Args:
        path: The study's folder.

    Returns:
        A Comparison, a StressStudy or a Backtest, as it was saved.

    Raises:
        InputError: The folder holds something else, is damaged, or comes from a newer labtwin.
    """
    kind = read_versioned(Path(path) / "summary.json", FORMAT_VERSION).get("kind")
    if kind == "backtest":
        return Backtest.load(path)
    require(
        kind in ("compare", "stress"), f"{path} holds no study. Give a folder of compare, stress or backtest."
    )
    return Comparison.load(path) if kind == "compare" else StressStudy.load(path)


def extent(study: Study) -> str:
    """As in "10 replications of 30 days, seed 0"."""
    s = study.summary
    warmup = f" (the first {s['warmup']} as warm-up)" if s["warmup"] else ""
    return f"{count(s['replications'], 'replication')} of {count(s['days'], 'day')}{warmup}, seed {s['seed']}"


def records(table: pd.DataFrame) -> list[dict[str, Any]]:
    """Rows for JSON, which has no NaN."""
    return table.astype(object).where(table.notna(), None).to_dict("records")
