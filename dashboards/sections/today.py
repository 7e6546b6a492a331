"""The live lab in words."""

from datetime import datetime

from dashboards.markup import Card, cards, heading, lead, machine, note, notice, table
from dashboards.sections.blocks import Block
from labmodel.wording import count, machine_name, share, span
from livelab.forecast.outlook import AT_RISK_BELOW, WHY_NOT_THE_PLAN, Forecast, OrderForecast
from livelab.views import Job, MachineStatus, Status, WorkList, after_text, changes_summary, loads_text

_LISTED_RISKS = 12
_LISTED_LOADS = 6
_NO_DUE_DATES = "No order has a due date."


def headline(status: Status, work: WorkList | None, forecast: Forecast | None) -> list[Block]:
    machines, risks = status.machines, _at_risk(status, forecast)
    ready = sum(map(can_load, machines))
    running = sum(each.status == "running" for each in machines)
    down = [machine_name(each.unit, each.machine) for each in machines if each.status == "down"]
    if not status.orders:
        text = "There are no open orders. Add one, or import some under Orders."
    elif not work:
        text = f"{count(len(status.orders), 'order')} to plan. Press Plan to get the work list."
    else:
        when = "now" if work.start <= status.at else f"when the lab opens, {_time(work.start, status)}"
        text = (
            f"{count(ready, 'machine')} can be loaded {when}." if ready else "There is nothing to load now."
        )
        if not ready and work.start > status.at and any(each.next for each in machines):
            text = f"The work list begins {when}."
        if risks:
            text += f" {count(len(risks), 'order is', 'orders are')} at risk."
        elif forecast:
            text += " No order is at risk." if _has_due_dates(status) else f" {_NO_DUE_DATES}"
    plan = f", plan {work.number} made {_time(work.made, status)} by {work.policy}" if work else ""
    samples = sum(order.samples - order.samples_done for order in status.orders)
    if status.orders and not (risks or _has_due_dates(status)):
        at_risk = "n/a", "no due dates"
    elif forecast:
        at_risk = f"{len(risks):,}", f"under {share(AT_RISK_BELOW)} likely on time"
    else:
        at_risk = "n/a", "no forecast yet"
    figures = [
        Card("Open orders", f"{len(status.orders):,}", count(samples, "sample")),
        Card("At risk", *at_risk),
        Card("Running", f"{running:,}", f"of {count(len(machines), 'machine')}"),
        Card("Down", f"{len(down):,}", ", ".join(down[:4]) + ", …" * (len(down) > 4)),
    ]
    return [
        note(f"{status.lab}, {status.at:%A %Y-%m-%d %H:%M}{plan}"),
        lead(text),
        cards(figures),
        *([notice("warning", f"The plan is out of date. {work.outdated}")] if work and work.outdated else []),
        *(notice("info", line) for line in (work.notes if work else ())),
    ]


def can_load(each: MachineStatus) -> bool:
    return each.load is not None


def machine_line(each: MachineStatus, status: Status) -> str:
    lines = []
    if each.back:
        lines.append(f"Expected back {_time(each.back, status)}.")
    if each.running:
        lines.append(
            f"{each.running.id} runs until {_time(each.running.end, status)}: {_loads(each.running)}"
        )
    if each.hold:
        lines.append(f"{each.hold[0].upper()}{each.hold[1:]}.")
    elif job := each.load or each.next:
        setup = f", after a changeover of {span(job.changeover_minutes)}" if job.changeover_minutes else ""
        needs = f" (needs {after_text(job.after)})" if job.after else ""
        verb = "Load" if can_load(each) else "Next is"
        lines.append(
            f"{verb} {job.id}{' ' * bool(job.id)}at {_time(job.start, status)}{setup}{needs}: {_loads(job)}"
        )
    state = "ready" if can_load(each) else "waiting" if each.status == "idle" and lines else each.status
    return machine(machine_name(each.unit, each.machine), state, lines or ["Nothing is planned."])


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
        *(note(line) for line in (*[WHY_NOT_THE_PLAN] * bool(late), *forecast.notes)),
    ]


def orders(status: Status, forecast: Forecast | None) -> dict[str, list[object]]:
    """Columns for a table of the open orders, those at risk first."""
    outlook = {each.order: each for each in forecast.orders} if forecast else {}
    place = {name: number for number, name in enumerate(outlook)}
    listed = sorted(status.orders, key=lambda order: place.get(order.order, -1))
    ahead = [outlook.get(order.order) for order in listed]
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
    }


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
    still_open = {order.order for order in status.orders}
    return [
        each for each in (forecast.orders if forecast else ()) if each.at_risk and each.order in still_open
    ]


def _loads(job: Job) -> str:
    more = len(job.loads) - _LISTED_LOADS
    return loads_text(job.loads[:_LISTED_LOADS]) + (f" and {count(more, 'more order')}" if more > 0 else "")


def _time(when: datetime | None, status: Status) -> str:
    if when is None:
        return ""
    days = abs((when.date() - status.at.date()).days)
    return f"{when:{'%H:%M' if not days else '%a %H:%M' if days < 6 else '%d %b %H:%M'}}"
