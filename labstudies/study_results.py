"""A study's results, in memory and as a folder."""

from dataclasses import dataclass, fields
from pathlib import Path
from typing import Any, ClassVar, Self

import pandas as pd

from labmodel.errors import require
from labstudies.runs.results import read_table, write_table
from scenarios.catalog import load_scenario, save_scenario
from scenarios.folders import atomic_folder, read_versioned, write_json
from scenarios.scenario import Scenario
from twin.trace import TEXT

FORMAT_VERSION = 1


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
        return self.summary["warnings"]

    def save(self, path: str | Path, overwrite: bool = False) -> None:
        with atomic_folder(Path(path), overwrite) as folder:
            save_scenario(self.scenario, folder / "scenario")
            for table in fields(self)[2:]:
                write_table(folder / f"{table.name}.csv", getattr(self, table.name))
            write_json(folder / "summary.json", self.summary)

    @classmethod
    def load(cls, path: str | Path) -> Self:
        folder = Path(path)
        summary = read_versioned(folder / "summary.json", FORMAT_VERSION)
        require(
            summary.get("kind") == cls.kind and "verdict" in summary,
            f"{folder} holds no results of `labtwin {cls.kind}`. Give a folder that it wrote.",
        )
        tables = {
            name: read_table(folder / f"{name}.csv", dict.fromkeys(text, TEXT))
            for name, text in cls.text_columns.items()
        }
        return cls(load_scenario(folder / "scenario"), summary, **tables)

    def __repr__(self) -> str:
        return f"<{type(self).__name__} of {self.scenario.name}: {' '.join(self.verdict[:1])}>"


@dataclass(frozen=True, eq=False, repr=False)
class Comparison(Study):
    """What `compare` found. docs/formats.md lists the columns."""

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


@dataclass(frozen=True, eq=False, repr=False)
class StressStudy(Study):
    """What `stress` found. docs/formats.md lists the columns."""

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


def load_study(path: str | Path) -> Comparison | StressStudy:
    """Open a folder that `compare` or `stress` wrote."""
    kind = read_versioned(Path(path) / "summary.json", FORMAT_VERSION).get("kind")
    require(kind in ("compare", "stress"), f"{path} holds no study. Give a folder of compare or stress.")
    return Comparison.load(path) if kind == "compare" else StressStudy.load(path)


def records(table: pd.DataFrame) -> list[dict[str, Any]]:
    """Rows for JSON, which has no NaN."""
    return table.astype(object).where(table.notna(), None).to_dict("records")
