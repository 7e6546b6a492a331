"""The live lab in words."""

from datetime import datetime
from itertools import accumulate
from typing import Any

from dashboards.markup import Card, Tone, cards, heading, lead, machine, note, notice, table
from dashboards.sections.blocks import Block
from labmodel.wording import count, machine_name, share, span
from livelab.finding import Trail
from livelab.forecast.outlook import WHY_NOT_THE_PLAN, Forecast, OrderForecast, Quote
from livelab.views import Duty, Job, MachineStatus, Status, WorkList, after_text, changes_summary, loads_text
from livelab.watching import WatchRound

_LISTED_RISKS = 8
_NAMED_RISKS = 3
_LOADS_WIDTH = 80  # Characters that a card has for them.
_NO_DUE_DATES = "No order has a due date."


def headline(
    status: Status, work: WorkList | None, forecast: Forecast | None, watch: WatchRound | None, as_of: str
) -> str:
    """Its height is fixed, so that no change to it moves a button."""
    ready, late = sum(each.load is not None for each in status.machines), _at_risk(status, forecast)
    expiring = sum(each.at_risk for each in status.expiring)
    if not status.orders:
        text = "There are no open orders. Add one, or import some under Import."
    elif not work:
        text = f"{count(status.order_count, 'order')} to plan. Press Plan to get the work list."
    else:
        when = "now" if work.start <= status.at else f"when the lab opens, {_time(work.start, status)}"
        text = (
            f"{count(ready, 'machine')} can be loaded {when}." if ready else "There is nothing to load now."
        )
        if not ready and work.start > status.at and any(each.next for each in status.machines):
            text = f"The work list begins {when}."
        if late:
            names = ", ".join(each.order for each in late[:_NAMED_RISKS]) + ", …" * (len(late) > _NAMED_RISKS)
            named = "" if expiring else f" ({names})"  # The line has no room for all three.
            text = f"{count(len(late), 'order is', 'orders are')} at risk{named}. {text}"
        elif forecast:
            text += " No order is at risk." if _has_due_dates(status) else f" {_NO_DUE_DATES}"
    if expiring:
        text = f"{count(expiring, 'time limit is', 'time limits are')} in danger. {text}"
    outdated = f"The plan is out of date. {work.outdated}" if work and work.outdated else ""
    folder = (
        f"The folder last gave a file {_time(watch.succeeded, status)}." if watch and watch.succeeded else ""
    )
    trouble = (
        "The watched folder needs a look under Import." if watch and (watch.files or watch.problem) else ""
    )
    unheard = sum(bool(order.doubt) for order in status.orders)
    doubt = f"{count(unheard, 'order')} may be done already; see Orders." if unheard else ""
    record = " ".join(filter(None, (as_of, status.staleness, outdated, doubt, trouble or folder)))
    tone: Tone = "warning" if as_of or status.overdue or outdated or doubt or trouble else "good"
    return f'<div class="lt-today"><h1>Today</h1>{lead(text)}{notice(tone, record)}</div>'


def urgency(each: MachineStatus, status: Status) -> tuple[int, datetime]:
    """Machines that are down, then those to load, to unload, and the rest by their next time."""
    job = each.load or each.running or each.next
    time = status.at if not job else job.end if job is each.running else job.start
    return (0 if each.status == "down" else 1 if each.load else 2 if each.running else 3), time


def machine_line(each: MachineStatus, status: Status) -> str:
    lines, job = [], each.load or each.next
    if each.back:
        lines.append(f"Expected back {_time(each.back, status)}.")
    if running := each.running:
        ends = "was due to end" if running.overdue else "runs until"
        others = f" ({len(each.inside) - 1:,} more inside)" if len(each.inside) > 1 else ""
        lines.append(f"{running.id} {ends} {_time(running.end, status)}{others}: {_loads(running)}")
    if each.hold:
        lines.append(f"{each.hold[0].upper()}{each.hold[1:]}.")
    elif job:
        setup = f", after a changeover of {span(job.changeover_minutes)}" if job.changeover_minutes else ""
        needs = f" (needs {after_text(job.after)})" if job.after else ""
        who = f", by {job.people[0]}" if job.people else ""
        what = f"{'Load' if each.load else 'Next is'} {job.id}".strip()
        loads = count(job.samples, "sample") if running and not each.load else _loads(job)
        lines.append(f"{what} at {_time(job.start, status)}{who}{setup}{needs}: {loads}")
    state = "ready" if each.load else "waiting" if each.status == "idle" and lines else each.status
    if each.status != "down" and (first := running or job) and first.overdue:
        state = "overdue"
    return machine(machine_name(each.unit, each.machine), state, lines or ["Nothing is planned."])


def batches(jobs: list[Job], status: Status) -> dict[str, list[object]]:
    """Columns for a table of the work list."""
    return {
        "Batch": [job.id for job in jobs],
        "Machine": [machine_name(job.unit, job.machine) for job in jobs],
        "Start": [_time(job.start, status) for job in jobs],
        "End": [_time(job.end, status) for job in jobs],
        "State": list(map(_state, jobs)),
        "Load": [loads_text(job.loads, with_ids=True) for job in jobs],
    }


def duties(own: list[Duty], status: Status) -> list[Block]:
    rows = [
        (
            f"{_time(duty.start, status)} to {_time(duty.end, status)}",
            f"{duty.work.capitalize()} {duty.job.id} on {machine_name(duty.job.unit, duty.job.machine)}",
            loads_text(duty.job.loads, with_ids=True),
            _state(duty.job),
        )
        for duty in own
    ]
    return [
        table(["When", "What", "Load", "State"], rows, 4) if rows else note("The plan has no work for them.")
    ]


def trails(text: str, found: list[Trail]) -> list[Block]:
    blocks: list[Block] = [] if found else [notice("warning", f"The lab knows no sample or order '{text}'.")]
    for each in found:
        name = f"Sample {each.sample} of {each.order}" if each.sample else each.order
        batch = f" Its next batch is {each.batch}." if each.status == "waiting" and each.batch else ""
        rows = [(f"{entry.at:%a %Y-%m-%d %H:%M}", entry.text, entry.by) for entry in each.history]
        blocks += [heading(name, each.where + batch), table(["When", "What", "By"], rows, 3)]
    return blocks


def time_limits(status: Status) -> list[Block]:
    in_danger = sum(each.at_risk for each in status.expiring)
    listed = min(_LISTED_RISKS, max(_NAMED_RISKS, in_danger))
    first = sorted(status.expiring, key=lambda each: not each.at_risk)[:listed]
    more = len(status.expiring) - len(first)
    return [
        *([heading("Time limits that run out soon")] if first else []),
        *(notice("error", e.text(status.at)) if e.at_risk else note(e.text(status.at)) for e in first),
        *([note(f"And {more:,} more.")] if more else []),
    ]


def so_far(figures: dict[str, Any], days: int) -> list[Block]:
    whole = "order_turnaround_minutes" in figures
    done, judged = figures["orders_completed" if whole else "tasks_completed"], figures["forecasts_judged"]
    assumed = figures["tasks_ended_by_assumption"]
    about = f"{count(done, 'order')} done" + f"; {count(assumed, 'end')} assumed" * bool(assumed)
    held = f"of {count(judged, 'order')}" if judged else "none has come due yet"
    shown = [
        Card("Turnaround", span(figures["order_turnaround_minutes" if whole else "ams_minutes"]), about),
        Card(
            "On time",
            share(figures["order_on_time_rate" if whole else "on_time_rate"]),
            "of those done or due",
        ),
        Card("90% dates that held", share(figures["forecast_p90_held"]), held),
    ]
    if "samples_breached" in figures:
        shown.append(Card("Past a time limit", f"{figures['samples_breached']:,}", "samples"))
    return [heading(f"The last {days} days"), cards(shown)]


def plan_notes(work: WorkList | None, status: Status) -> list[Block]:
    if not work:
        return []
    orders = count(status.order_count, "order is", "orders are")
    about = f"Made {_time(work.made, status)} by {work.policy}. {orders} open."
    return [
        heading(f"{status.lab}: plan {work.number}", about),
        *(notice("info", line) for line in work.notes),
    ]


def risks(status: Status, forecast: Forecast | None) -> list[Block]:
    late = _at_risk(status, forecast)
    if status.orders and not (late or _has_due_dates(status)):
        return [heading("Orders at risk"), notice("info", f"{_NO_DUE_DATES} Set them under Orders.")]
    if not forecast:
        return [heading("Orders at risk", "Each new plan is followed by a forecast, which will show here.")]
    about = f"From {forecast.replications} simulated futures, {_time(forecast.at, status)}."
    about += " The lab has moved on since; replan to renew it." if forecast.outdated else ""
    rows = [
        (o.order, _time(o.due, status), _time(o.median, status) or "much later", share(o.on_time))
        for o in late[:_LISTED_RISKS]
    ]
    return [
        heading("Orders at risk", about),
        table(["Order", "Due", "Likely done", "On time"], rows)
        if late
        else notice("good", "No order is at risk."),
        *([note(f"{len(late) - len(rows):,} more are under Orders.")] if len(late) > len(rows) else []),
        note(" ".join((*[WHY_NOT_THE_PLAN] * bool(late), *forecast.notes))),
    ]


def orders(status: Status, forecast: Forecast | None) -> dict[str, list[object]]:
    """Columns for a table of the open orders, those at risk first. A test has its whole order's dates."""
    outlook = {each.order: each for each in forecast.orders} if forecast else {}
    place = {name: number for number, name in enumerate(outlook)}
    listed = sorted(status.orders, key=lambda order: place.get(order.part_of or order.order, -1))
    ahead = [outlook.get(order.part_of or order.order) for order in listed]
    return {
        "Order": [order.order for order in listed],
        "Route": [order.route for order in listed],
        "Samples": [order.samples for order in listed],
        "Priority": [order.priority for order in listed],
        "Now": [f"{o.status}, step {o.step} of {o.steps}, {o.unit}" for o in listed],
        "Due": [order.due for order in listed],
        "Likely done": [each and each.median for each in ahead],
        "90% sure by": [each and each.p90 for each in ahead],
        "On time": [each and each.on_time for each in ahead],
        "Waits most for": [(each and each.waits_for) or "" for each in ahead],
        "Why it is in no plan": [order.unplanned for order in listed],
    }


def doubts(status: Status) -> list[Block]:
    doubted = [order for order in status.orders if order.doubt]
    return [notice("warning", f"{order.order}: {order.doubt}") for order in doubted[:_LISTED_RISKS]]


def quote(found: Quote, status: Status) -> list[Block]:
    order, beyond = found.order, f"after {found.reach:%d %b}"
    median, p90 = (f"{when:%a %d %b %H:%M}" if when else beyond for when in (order.median, order.p90))
    shown = [
        Card("Likely done", median, "an even chance"),
        Card("90% sure by", p90, "the date to give a client"),
    ]
    if order.due:
        shown.append(Card("On time", share(order.on_time), f"for {_time(order.due, status)}"))
    if order.waits_for:
        shown.append(Card("Waits most for", order.waits_for))
    rows = [
        (
            each.after.order,
            _time(each.after.due, status),
            share(each.before.on_time),
            share(each.after.on_time),
        )
        for each in found.setbacks
    ]
    about = f"From {count(found.replications, 'simulated future')}. {' '.join(found.notes)}"
    setbacks = f"It makes {count(len(rows), 'other order')} less likely to be on time."
    return [
        heading(f"{count(order.samples, 'sample')} of {order.route}", about),
        cards(shown),
        notice("warning", setbacks) if rows else notice("good", "No other order is clearly set back."),
        *([table(["Order", "Due", "On time without it", "With it"], rows, 2)] if rows else []),
    ]


def changes(work: WorkList | None) -> list[Block]:
    if not work or not work.changes:
        return [notice("info", "After a replan, this lists the batches that are new, moved or dropped.")]
    rows = [(change.batch, change.kind, change.text) for change in work.changes]
    return [
        heading(f"Since the last plan: {changes_summary(work.changes)}."),
        table(["Batch", "Change", "What"], rows, 3),
    ]


def _has_due_dates(status: Status) -> bool:
    return any(order.due for order in status.orders)


def _at_risk(status: Status, forecast: Forecast | None) -> list[OrderForecast]:
    still_open = {order.part_of or order.order for order in status.orders}
    return [
        each for each in (forecast.orders if forecast else ()) if each.at_risk and each.order in still_open
    ]


def _state(job: Job) -> str:
    return job.status + ", overdue" * job.overdue + " (assumed)" * job.assumed


def _loads(job: Job) -> str:
    widths = accumulate(len(loads_text((load,), with_ids=True)) + 2 for load in job.loads)
    listed = max(1, sum(width <= _LOADS_WIDTH for width in widths))
    text, more = loads_text(job.loads[:listed], with_ids=True), len(job.loads) - listed
    return f"{text} and {count(more, 'more order')}, {job.samples:,} in all" if more > 0 else text


def _time(when: datetime | None, status: Status) -> str:
    if when is None:
        return ""
    days = abs((when.date() - status.at.date()).days)
    return f"{when:{'%H:%M' if not days else '%a %H:%M' if days < 6 else '%d %b %H:%M'}}"
