"""What `run` and `solve` print for a person."""

from datetime import date
from pathlib import Path
from typing import TYPE_CHECKING, Any

from labmodel.wording import count, hours, moment, share, span
from labtwin.cli.output import as_argument, print_table

if TYPE_CHECKING:
    import pandas as pd

    from labstudies.runs.results import Run

_LISTED = 10


def print_run(run: "Run", out: Path | None) -> None:
    from twin.unit_metrics import unit_totals
    from twin.waiting import shares_of_waiting

    s = run.summary
    print(f"{s['scenario']} under {s['policy']}: {count(s['days'], 'day')}, seed {s['seed']}")
    print(f"Execution: {s['execution']}\n")
    lines = {
        "Throughput (TTP)": f"{s['ttp']:,} of {count(s['samples_arrived'], 'sample')}",
        "Turnaround (AMS)": f"{_minutes(s['ams_minutes'])}, over {s['tasks_completed']:,} of "
        + count(s["tasks_arrived"], "task"),
        "  median, 90%, 95%": ", ".join(span(s[f"turnaround_p{p}_minutes"]) for p in (50, 90, 95)),
        "Backlog": f"{count(s['backlog_samples'], 'sample')} in {count(s['backlog_tasks'], 'task')}",
    }
    if s["backlog_tasks"]:
        ages = span(s["backlog_mean_age_minutes"]), span(s["backlog_max_age_minutes"])
        lines["Backlog"] += f"; mean age {ages[0]}, oldest {ages[1]}"
    if s.get("drained_ams_minutes") is not None:
        lines["Drained turnaround"] = f"{_minutes(s['drained_ams_minutes'])}; empty on day {s['drained_day']}"
    if s["on_time_rate"] is not None:
        lines["On time"] = f"{share(s['on_time_rate'])} of tasks with a due date"
    lines |= _order_lines(s)
    if "samples_breached" in s:
        lines["Breaches"] = f"{count(s['samples_breached'], 'sample')} missed a time limit"
    if waiting := shares_of_waiting(run.waiting):
        lines["Waiting"] = ", ".join(f"{share(part)} {cause.lower()}" for cause, part in waiting.items())
    if s["batches_planned"] and not s["batches_planned"] == s["batches_run_as_planned"] == s["batches_run"]:
        lines["Plan against reality"] = (
            f"{s['batches_planned']:,} batches planned; {s['batches_run_as_planned']:,} started on time, "
            f"{s['batches_run_late']:,} late, {s['batches_unplanned']:,} extra"
        )
    lines["Planning"] = f"{count(s['planning_calls'], 'call')} in {s['planning_seconds']:.1f} s"
    if s["batches_run"] and not s["batches_planned"]:
        lines["Planning"] += "; no batch was planned ahead, as the policy chose each on the floor"
    if s["mean_gap"] is not None:
        lines["Planning"] += f", {s['solver']} {s['solver_version']}, mean gap {s['mean_gap']:.2%}"
    if s["resumed_plans"]:
        lines["Planning"] += f"; {s['resumed_plans']:,} taken over from the stopped run"
    _print_lines(lines)
    print()
    _print_busiest(unit_totals(run.units[run.units["day"] <= s["days"]]).head(5))
    if len(run.staff):
        _print_staff(run.staff)
    if "order_turnaround_minutes" in s or "samples_breached" in s:
        _print_service("Test", run.by_test)
    if "order_turnaround_minutes" in s:
        _print_service("Kind of order", run.by_order)
    _print_ending(s, out)


def _order_lines(s: dict[str, Any]) -> dict[str, str]:
    if "order_turnaround_minutes" not in s:
        return {}
    over = f"over {s['orders_completed']:,} of {count(s['orders_arrived'], 'order')}"
    over += ", with those that ended in the drain" if "drained_day" in s else ""
    lines = {"Order turnaround": f"{_minutes(s['order_turnaround_minutes'])}, {over}"}
    if s["order_on_time_rate"] is not None:
        lines["Orders on time"] = f"{share(s['order_on_time_rate'])} of orders with a due date"
    return lines


def _print_staff(staff: "pd.DataFrame") -> None:
    busiest = staff.sort_values("use", ascending=False, kind="stable").head(_LISTED)
    print()
    print_table(
        ["Staff" if len(staff) <= _LISTED else "Busiest staff", "Use", "Hands-on", "At work", "Absent"],
        [
            (p.person, share(p.use), *map(hours, (p.hands_on_minutes, p.present_minutes, p.absent_minutes)))
            for p in busiest.itertuples()
        ],
    )


def _print_service(title: str, kinds: "pd.DataFrame") -> None:
    slowest = kinds.sort_values("turnaround_minutes", ascending=False, kind="stable").head(_LISTED)
    columns = {title: slowest.iloc[:, 0], "Completed": slowest["completed"].map("{:,}".format)}
    columns |= {"Turnaround": slowest["turnaround_minutes"].map(span)}
    columns |= {"90% within": slowest["turnaround_p90_minutes"].map(span)}
    if slowest["on_time_rate"].notna().any():
        columns["On time"] = slowest["on_time_rate"].map(share)
    if "samples_breached" in slowest:
        columns["Breached"] = slowest["samples_breached"].map("{:,}".format)
    print()
    print_table(list(columns), list(zip(*columns.values(), strict=True)))
    if len(kinds) > _LISTED:
        print(f"These are the slowest {_LISTED} of {len(kinds):,}. The dashboard has all.")


def _print_busiest(units: "pd.DataFrame") -> None:
    with_downtime = (units["down"] > 0).any()
    columns = {"Busiest units": units["unit"], "Use": units["use"].map(share)}
    if with_downtime:
        for name in ("working", "down"):
            columns[name.capitalize()] = units[name].map(lambda part: share(part, decimals=1))
    columns |= {"Batch fill": units["fill"].map(share), "Mean wait": units["wait_minutes"].map(span)}
    print_table(list(columns), list(zip(*columns.values(), strict=True)))
    if with_downtime:
        print("Use is a share of the time open and not down. Working and Down are shares of all open time.")


def print_solution(s: dict[str, Any], start: date | None, out: Path | None) -> None:
    def when(minutes: float | None) -> str:
        return moment(minutes, start) if start and minutes is not None else _number(minutes)

    engine = f", with its {s['details']['engine']} engine" if "engine" in s["details"] else ""
    print(f"{s['scenario']} by {s['method']}{engine}\n")
    solver = f" with {s['solver']} {s['solver_version']}" if s["solver"] else ""
    lines = {
        f"Objective ({s['goal']})": _number(s["objective"]) + " min" * (s["horizon"] is None),
        "Bound": _number(s["bound"]) + ("" if s["gap"] is None else f" (gap {s['gap']:.2%})"),
        "Status": s["status"] + (f"; fell back: {s['fallback']}" if s["fallback"] else ""),
        "Batches": f"{s['batches']:,}",
        "Time": f"{s['seconds']:.1f} s{solver}",
    }
    if "samples_breached" in s:
        lines["Samples in breach"] = f"{s['samples_breached']:,}"
    if not s["reproducible"]:
        lines["Time"] += "; the budget ended the search, so a repeat may differ"
    _print_lines(lines)
    if s["late"]:
        print(f"\n{count(len(s['late']), 'due date')} not met:")
        rows = [
            (t["task"], when(t["due"]), when(t["completed"]), _number(t["minutes_late"])) for t in s["late"]
        ]
        print_table(["Task", "Due", "Completed", "Minutes late"], rows)
    _print_ending(s, out)


def _print_lines(lines: dict[str, str]) -> None:
    width = max(21, *map(len, lines))
    for label, text in lines.items():
        print(f"{label:<{width}} {text}")


def _print_ending(summary: dict[str, Any], out: Path | None) -> None:
    for warning in summary["warnings"]:
        print(f"\nNote: {warning}")
    if out:
        print(f"\nSaved in {out}. See it with: labtwin dashboard {as_argument(out)}")
    else:
        print("\nAdd --out DIR to keep the tables and see them on the dashboard.")


def _minutes(minutes: float | None) -> str:
    return (
        "n/a" if minutes is None else f"{minutes:,.0f} min" + (f" ({span(minutes)})" if minutes >= 90 else "")
    )


def _number(value: float | None) -> str:
    return "none" if value is None else f"{value:,.2f}".removesuffix(".00")
