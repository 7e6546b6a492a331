"""What the `labtwin lab` commands print."""

from __future__ import annotations

import sys
from collections.abc import Iterable, Iterator
from dataclasses import is_dataclass
from datetime import datetime
from pathlib import Path
from textwrap import indent
from typing import TYPE_CHECKING, Any

from labmodel.wording import count, share, span
from labtwin.cli.output import as_argument, print_json, print_table

if TYPE_CHECKING:
    from livelab.entries import Entry
    from livelab.finding import Trail
    from livelab.forecast.outlook import Forecast, OrderForecast, Quote
    from livelab.lab import LiveLab
    from livelab.orders import Intake
    from livelab.progress.account import Synced
    from livelab.views import Status, WorkList
    from livelab.watching import WatchRound

_CHANGES_SHOWN = 20
_LIMITS_SHOWN = 10


def created(lab: LiveLab, now: Status, json: bool) -> None:
    if json:
        return print_json({"db": str(lab.path), "day_1": str(lab.clock.start), "orders": now.order_count})
    size = f"{count(len(now.machines), 'machine')} and {count(now.order_count, 'order')}"
    db = "" if lab.path == Path("lab.db") else f" --db {as_argument(lab.path)}"
    print(f"Created {lab.path} with {size}. Day 1 is {lab.clock.start}. Next:")
    if not now.orders:
        print(f"  labtwin lab order NAME ROUTE SAMPLES{db}   or   labtwin lab import FILE{db}")
    print(f"  labtwin lab plan --out today.html{db}")


def recorded(entries: list[Entry], json: bool, nothing: str = "") -> None:
    if json:
        return print_json(_plain(entries))
    if not entries:
        print(nothing)
    for entry in entries:
        print(f"{entry.text}. (Event {entry.number}, {_when(entry.at)})")
    _notes(entry.note for entry in entries if entry.note)


def history(entries: list[Entry], json: bool) -> None:
    if json:
        return print_json(_plain(entries))
    rows = [
        (e.number, _when(e.at), "[undone] " * e.undone + e.text + f" [{e.by}]" * bool(e.by)) for e in entries
    ]
    print_table(["Event", "When", "What"], rows, 3)


def updated(entries: list[Entry], json: bool) -> None:
    if json:
        return print_json(_plain(entries))
    for entry in entries:
        print(f"{entry.text}. (Event {entry.number}, {_when(entry.at)})\n{indent(entry.note, '  ')}")


def found(results: list[Trail], json: bool) -> None:
    if json:
        return print_json(_plain(results))
    for each in results:
        name = f"Sample {each.sample} of {each.order}" if each.sample else each.order
        print(
            f"{name} ({each.route}): {each.where}"
            + f" Its batch is {each.batch}." * (each.status == "waiting" and bool(each.batch))
        )
        for entry in each.history:
            print(f"  {_when(entry.at)}  {entry.text}" + f" [{entry.by}]" * bool(entry.by))


def synced(result: Synced, json: bool) -> None:
    for warning in result.warnings:
        print(f"Warning: {warning}", file=sys.stderr)
    if json:
        totals = {"batches": result.batches, "orders": result.orders, "filled_in": result.filled_in}
        lists = {"conflicts": _plain(result.conflicts), "unused_columns": list(result.unused)}
        return print_json({"rows": len(result.rows), **result.counts, **totals, **lists})
    print(result.text)


def watched(result: WatchRound, json: bool) -> None:
    if json:
        return print_json(_plain(result))
    for file in result.files:
        print(f"{file.name}:\n{indent(file.text, '  ')}")
    _notes(f"{name} is still being written." for name in result.waiting)
    _notes([f"No new plan or forecast: {result.problem}"] if result.problem else [])
    last = f"The last file was taken in on {_when(result.succeeded)}." if result.succeeded else "No file yet."
    print("Made a new plan and forecast. " * result.replanned + last, flush=True)


def intake(result: Intake, json: bool) -> None:
    for warning in result.warnings:
        print(f"Warning: {warning}", file=sys.stderr)
    if json:
        return print_json(result.rows | {"orders": result.orders, "samples": result.samples})
    print(result.text)
    print(f"\nReceived {count(result.orders, 'order')} with {count(result.samples, 'sample')}.")


def work_list(work: WorkList, files: list[Path], overwrite: bool, sheets: str, json: bool) -> None:
    """The jobs go to the screen only if they go to no file."""
    from livelab import exports
    from livelab.views import changes_summary

    for path in files:
        exports.save(work, path, overwrite, sheets)
    if json:
        return print_json(_plain(work))
    print(exports.heading(work))
    if not files:
        _duties(work) if sheets == "person" else _jobs(work)
    to_do = sum(job.status in ("ready", "waiting") for job in work.jobs)
    print(f"\n{count(to_do, 'batch', 'batches')} to load." if to_do else "\nThere is nothing to load.")
    if work.number > 1 and not work.changes:
        print("No batch of the last plan has moved or been dropped.")
    elif work.changes:
        print(f"Changes since the last plan: {changes_summary(work.changes)}.")
        for change in work.changes[:_CHANGES_SHOWN]:
            print(f"  {change.batch:<7}{change.kind:<9}{change.text}")
        if len(work.changes) > _CHANGES_SHOWN:
            print("  The .xlsx work list and --json hold them all.")
    _notes(exports.warnings(work))
    if files:
        print(f"Wrote {', '.join(map(str, files))}.")
    elif to_do:
        print("To print it: labtwin lab list --out today.html")


def status(now: Status, figures: dict[str, Any], json: bool) -> None:
    from labmodel.wording import machine_name
    from livelab.views import loads_text

    if json:
        return print_json(_plain(now) | {"figures": figures})
    print(f"{now.lab} on {_when(now.at)}: {count(now.order_count, 'open order')}")
    print(now.staleness + " If all went as planned: labtwin lab confirm" * bool(now.overdue))
    print(*_so_far(figures), "", sep="\n")
    warnings = [each.text(now.at) for each in now.expiring if each.at_risk]
    if (more := len(warnings) - _LIMITS_SHOWN) > 1:
        warnings[_LIMITS_SHOWN:] = [f"{more:,} more time limits are in danger. --json lists them all."]
    for line in warnings + [f"{person} is away until {_when(until)}." for person, until in now.away]:
        print(f"Warning: {line}")
    rows = [
        (
            machine_name(m.unit, m.machine),
            "overdue" if job and job.overdue else m.status,
            _when(job.end if job and m.status == "running" else m.back),
            f"{job.id}: {loads_text(job.loads)}" if job else "",
        )
        for m in now.machines
        if m.status != "idle"
        for job in m.inside or [None]
    ]
    print_table(["Machine", "State", "Until", "Batch"], rows, 4) if rows else print("Every machine is idle.")
    advice = [
        (
            machine_name(m.unit, m.machine),
            f"load {m.load.id or 'now'}: {loads_text(m.load.loads)}"
            + "".join(f" ({who})" for who in m.load.people)
            if m.load
            else m.hold,
        )
        for m in now.machines
        if m.load or m.hold
    ]
    if advice:
        print()
        print_table(["Idle machine", "What to do"], advice, 2)
    orders = [
        (
            o.order,
            o.route,
            o.status,
            f"{o.unit} (step {o.step} of {o.steps})",
            _when(o.due),
            o.samples,
            o.samples_done,
        )
        for o in now.orders
    ]
    if orders:
        print()
        print_table(["Order", "Route", "State", "At", "Due", "Samples", "Done"], orders, 5)
    _notes(
        f"{machine_name(m.unit, m.machine)} should be back by now. If it is, record that with: labtwin lab up"
        for m in now.machines
        if m.status == "down" and m.back and m.back < now.at
    )
    _notes(_by_reason("In no plan", {order.order: order.unplanned for order in now.orders}))
    _notes(_by_reason("Perhaps done", {order.order: order.doubt for order in now.orders}))


def _by_reason(label: str, reasons: dict[str, str]) -> Iterator[str]:
    for reason in filter(None, dict.fromkeys(reasons.values())):
        names = [name for name in reasons if reasons[name] == reason]
        yield f"{label}: {', '.join(names[:3])}{f' and {len(names) - 3:,} more' * (len(names) > 3)}. {reason}"


def _so_far(figures: dict[str, Any]) -> Iterator[str]:
    whole = "order_turnaround_minutes" in figures
    done = count(figures["tasks_completed"], "test" if whole else "order")
    yield (
        f"So far: throughput (TTP) {count(figures['ttp'], 'sample')}, turnaround (AMS) "
        f"{span(figures['ams_minutes'])} over {done}"
        + f", {share(figures['on_time_rate'])} on time"
        * (figures["on_time_rate"] is not None)
    )
    if whole:
        yield (
            f"Whole orders: turnaround {span(figures['order_turnaround_minutes'])} over "
            f"{count(figures['orders_completed'], 'order')}, {share(figures['order_on_time_rate'])} on time"
        )
    if "samples_breached" in figures:
        yield f"Past a time limit: {count(figures['samples_breached'], 'sample')}"
    if judged := figures["forecasts_judged"]:
        yield f"90% dates held for {share(figures['forecast_p90_held'])} of {count(judged, 'order')}"


def forecast(result: Forecast, json: bool) -> None:
    from livelab.forecast.outlook import WHY_NOT_THE_PLAN

    if json:
        return print_json(_plain(result))
    if not result.orders:
        return print("There are no open orders.")
    at_risk = sum(order.at_risk for order in result.orders)
    print(
        f"{at_risk:,} of {count(len(result.orders), 'open order')} at risk on {_when(result.at)}, "
        f"from {count(result.replications, 'simulated future')}.\n{WHY_NOT_THE_PLAN}\n"
    )
    rows = [
        (
            o.order,
            *_dates(o, result.reach),
            _when(o.due),
            o.waits_for or "",
            _chance(o),
            "at risk" * o.at_risk,
        )
        for o in result.orders
    ]
    print_table(["Order", "Likely done", "90% sure by", "Due", "Waits most for", "On time", ""], rows, 5)
    print()
    if not any(order.due for order in result.orders):
        _notes(["No order has a due date."])
    _notes(result.notes)


def quote(result: Quote, json: bool) -> None:
    if json:
        return print_json(_plain(result))
    order, (median, p90) = result.order, _dates(result.order, result.reach)
    print(f"{count(order.samples, 'sample')} on {order.route}: likely done {median}, 90% sure by {p90}.")
    if order.due:
        print(f"Chance of meeting {_when(order.due)}: {_chance(order)}.")
    if order.waits_for:
        print(f"It waits most for {order.waits_for}.")
    if result.setbacks:
        print(f"\nLess likely to be on time: {count(len(result.setbacks), 'other order')}.")
        rows = [
            (s.after.order, _when(s.after.due), _chance(s.before), _chance(s.after)) for s in result.setbacks
        ]
        print_table(["Order", "Due", "On time without it", "With it"], rows, 2)
    else:
        print("No other order becomes clearly less likely to be on time.")
    print()
    _notes(result.notes)
    print("Nothing was recorded. To accept it: labtwin lab order NAME ROUTE SAMPLES")


def _jobs(work: WorkList) -> None:
    from labmodel.wording import machine_name
    from livelab.exports import clock_time, remarks
    from livelab.views import id_ranges

    for key, jobs in work.by_machine().items():
        print(f"\n{machine_name(*key)}")
        for job in jobs:
            times = f"{clock_time(job.start, work)} to {clock_time(job.end, work, job.start)}"
            note = "; ".join(filter(None, (job.status * (job.status != "waiting"), remarks(work, job))))
            print(f"  {job.id:<7}{times}  {note}".rstrip())
            for order, step, samples, ids in job.loads:
                print(
                    f"{samples:>14} of {order} (step {step})"
                    + (f": {', '.join(id_ranges(ids))}" if ids else "")
                )


def _duties(work: WorkList) -> None:
    from labmodel.wording import machine_name
    from livelab.exports import clock_time
    from livelab.views import loads_text

    for person, duties in work.by_person().items():
        print(f"\n{person}")
        for duty in duties:
            job, times = duty.job, f"{clock_time(duty.start, work)} to {clock_time(duty.end, work)}"
            what = f"{duty.work} {job.id} on {machine_name(job.unit, job.machine)}"
            print(f"  {times}  {what}: {loads_text(job.loads, with_ids=True)}")


def _dates(order: OrderForecast, reach: datetime) -> tuple[str, str]:
    beyond = f"after {reach:%Y-%m-%d}"
    return _when(order.median) or beyond, _when(order.p90) or beyond


def _chance(order: OrderForecast) -> str:
    return "" if order.on_time is None else share(order.on_time)


def _when(moment: datetime | None) -> str:
    return f"{moment:%a %Y-%m-%d %H:%M}" if moment else ""


def _notes(notes: Iterable[str]) -> None:
    for note in notes:
        print(f"Note: {note}")


def _plain(value: Any) -> Any:
    if is_dataclass(value) or hasattr(value, "_asdict"):
        fields = value._asdict() if isinstance(value, tuple) else vars(value)  # type: ignore[attr-defined]
        return {name: _plain(each) for name, each in fields.items()}
    if isinstance(value, list | tuple):
        return list(map(_plain, value))
    return value.isoformat() if isinstance(value, datetime) else value
