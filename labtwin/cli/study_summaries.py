"""What `compare`, `stress` and `check` print."""

import math
import textwrap
from dataclasses import asdict
from pathlib import Path
from typing import Any

from labmodel.wording import count, execution_words, share, span
from labstudies.capacity.checking import SKILL_HEADER, UNIT_HEADER, Check, skill_rows, unit_rows
from labstudies.comparison.relative import in_words, is_thesis_study
from labstudies.comparison.verdict import amount
from labstudies.study_results import Comparison, StressStudy, Study, extent, records
from labtwin.cli.output import as_argument, print_table
from scenarios.tables.account import account_lines
from scenarios.tables.problems import ProblemsError

_TOP_RANKED = 5


def print_comparison(study: Comparison, out: Path | None) -> None:
    s, rows = study.summary, records(study.policies)
    _print_opening(study, s["scenario"])
    columns = {"ttp": "TTP", "ams_minutes": "AMS min", "drained_ams_minutes": "Drained min"}
    columns |= {
        "backlog_samples": "Backlog",
        "backlog_mean_age_minutes": "Its age",
        "on_time_rate": "On time",
        "samples_breached": "Breached",
    }
    by_order = s["turnaround"] == "order_turnaround_minutes"
    if by_order:  # In place of the like figures of single tests, so that the table still fits a screen.
        columns = {"ttp": "TTP", "ams_minutes": "AMS min", s["turnaround"]: "Order min"}
        columns |= {
            "backlog_samples": "Backlog",
            "order_on_time_rate": "On time",
            "samples_breached": "Breached",
        }
    if is_thesis_study(study.policies):
        columns |= {"d_r_ttp": "d_r(TTP)", "d_r_ams": "d_r(AMS)"}
    shown = [name for name in columns if name == "ams_minutes" or any(r.get(name) is not None for r in rows)]
    print_table(
        ["Policy", "Execution", *(columns[name] for name in shown)],
        [
            (r["policy"] + " *" * r["unbeaten"], r["execution"], *(_estimate(r, name) for name in shown))
            for r in rows
        ],
    )
    judged = "order turnaround" if by_order else f"{'drained ' * s['drain']}AMS"
    print(f"\n* On these means no other policy beats it on both TTP and {judged}.")
    if is_thesis_study(study.policies):
        _print_sentences([in_words(s["reference"])])
    if s["random"] and s["replications"] > 1:
        print("± and ranges are 95% confidence intervals. Differences are paired, and hold together at 95%.")
    _print_ending(study, out)


def print_stress(study: StressStudy, out: Path | None) -> None:
    s, cases = study.summary, study.cases
    _print_opening(study, f"{s['scenario']} under {s['policy']}")
    hidden = (cases["ranking"] != "") & (cases.groupby("ranking").cumcount() >= _TOP_RANKED)
    breaches = ["Breached"] * ("samples_breached" in cases)
    print_table(
        ["Case", "Turnaround", "Change", "TTP", "Backlog", *breaches, "Top load", "Recovery"],
        map(_case_line, records(cases[~hidden])),
    )
    noun = "whole order" if "order_turnaround_minutes" in study.replications else "task"
    print(f"\nTurnaround covers every {noun} that arrives after the warm-up. ± is a 95% confidence interval.")
    if hidden.any():
        print(f"{count(int(hidden.sum()), 'case')} with less effect left out; --out and --json have all.")
    _print_ending(study, out)


def print_check(result: Check) -> None:
    if result.account:
        print("How the files were read:\n", *account_lines(result.account), "", sep="\n")
    print(f"{result.scenario.name} has no problems in its files. Loads over {count(result.days, 'day')}:\n")
    print_table(UNIT_HEADER, unit_rows(result))
    if len(result.skills):
        print()
        print_table(SKILL_HEADER, skill_rows(result))
    print()
    _print_sentences([*result.verdict, *(f"Note: {warning}" for warning in result.warnings)])


def check_json(result: Check) -> dict[str, Any]:
    return {
        "scenario": result.scenario.name,
        "days": result.days,
        "problems": [],
        "warnings": result.warnings,
        "columns": list(map(asdict, result.account)),
        "verdict": result.verdict,
        "overloaded": result.overloaded,
        "loads": records(result.loads.replace(math.inf, math.nan)),
        "overloaded_skills": result.overloaded_skills,
        "skills": records(result.skills.replace(math.inf, math.nan)),
        "obstacles": result.obstacles,
    }


def problems_json(error: ProblemsError) -> dict[str, Any]:
    return {"problems": list(map(asdict, error.problems)), "warnings": list(map(str, error.warnings))}


def _estimate(row: dict[str, Any], name: str) -> str:
    if name.startswith("d_r_"):
        return "n/a" if row[name] is None else f"{row[name]:+.2%}"
    mean, high = row[name], row[f"{name}_high"]
    if name == "backlog_mean_age_minutes" or mean is None:
        return span(mean)
    scale, style, sign = (
        (100, ".1f", "%") if name.endswith("on_time_rate") else (1, ",.1f" if mean < 100 else ",.0f", "")
    )
    return f"{mean * scale:{style}}{sign}" + (
        f" ± {(high - mean) * scale:{style}}" if high and high > mean else ""
    )


def _case_line(row: dict[str, Any]) -> list[str]:
    effect, change, recovery = row["effect_minutes"], "", ""
    if row["change"] and effect is not None:
        half = (row["effect_high"] or effect) - effect
        number, unit = amount("effect_minutes", effect, max(abs(effect), half)).split()
        spread = f" ± {amount('effect_minutes', half, max(abs(effect), half)).split()[0]}" if half else ""
        change = f"{'+' * (effect > 0)}{number}{spread} {unit}"
    if row["peak_extra_backlog"] is not None:
        recovery = "not yet" if row["recovery_days"] is None else count(round(row["recovery_days"]), "day")
    counts = (row[name] for name in ("ttp", "backlog_samples", "samples_breached") if name in row)
    samples = ("n/a" if number is None else f"{number:,.0f}" for number in counts)
    return [row["case"], span(row["turnaround_minutes"]), change, *samples, share(row["top_load"]), recovery]


def _print_opening(study: Study, subject: str) -> None:
    mode = f", {execution_words(study.summary)}" if isinstance(study, StressStudy) else ""
    print(f"{subject}: {extent(study)}{mode}\n")
    _print_sentences(study.verdict)
    print()


def _print_ending(study: Study, out: Path | None) -> None:
    notes = list(study.warnings)
    if resumed := study.summary["resumed"]:
        notes.append(f"{count(resumed, 'simulation')} taken over from the stopped study.")
    if notes:
        print()
        _print_sentences([f"Note: {note}" for note in notes])
    if out:
        print(f"\nSaved in {out}. See it with: labtwin dashboard {as_argument(out)}")
    else:
        print("\nAdd --out DIR to keep the tables, and to be able to resume a stopped study.")


def _print_sentences(sentences: list[str]) -> None:
    for sentence in sentences:
        print(
            textwrap.fill(
                sentence, 110, subsequent_indent="  ", break_on_hyphens=False, break_long_words=False
            )
        )
