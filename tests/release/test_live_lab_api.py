"""A program written against the release's `LiveLab`."""

from datetime import datetime
from pathlib import Path

import pytest

from labtwin import InputError, LiveLab, load_scenario

from .support import expect_shape

EFFORT = {"policy": "fifo", "days": 7, "seed": 1, "thorough": True, "workers": 1}


def at(hour, minute=0):
    return datetime(2026, 3, 2, hour, minute)


@pytest.fixture
def lab():
    lab = LiveLab.create("new.db", "scenario.xlsx", policy="fifo", with_orders=False, at=at(8))
    lab.add_order("R-17", "Pesticides", 2, due="friday", priority=1, sample_ids=["S-1", "S-2"], at=at(8))
    return LiveLab("new.db")


def job_on(work, unit):
    return next(job for job in work.jobs if job.unit == unit and job.status in ("ready", "waiting"))


def test_orders(lab):
    Path("more.csv").write_text("task,route,samples,arrival\nM-1,Screen,4,02/03/2026 08:00\n")
    intake = lab.import_tasks("more.csv", date_order="dmy", at=at(8))
    entries = [
        *lab.add_order("Late", "Metals", 5, step=2, at=at(8)),
        *lab.change_order("Late", due="tomorrow", priority=2, at=at(8, 5)),
        *lab.cancel_order("M-1", at=at(8, 10)),
    ]
    assert (intake.orders, intake.samples) == (1, 4)
    assert [entry.kind for entry in entries] == ["received", "changed", "cancelled"]
    assert [(o.order, o.step, o.priority, o.due) for o in lab.status(at=at(9)).orders] == [
        ("R-17", 1, 1, datetime(2026, 3, 6, 23, 59)),
        ("Late", 2, 2, datetime(2026, 3, 3, 23, 59)),
    ]

    lab.undo(number=entries[-1].number, at=at(9))
    log = lab.history(last=2)
    assert [(entry.kind, entry.undone) for entry in log] == [("cancelled", True), ("undone", False)]
    with pytest.raises(InputError):
        lab.add_order("R-17", "Metals", 1, at=at(9))
    assert lab.history(last=2) == log
    expect_shape("lab/orders", {"intake": intake, "entries": entries, "history": log})


def test_plans_and_batches(lab):
    assert lab.work_list(at=at(8)) is None
    work = lab.plan(policy="edd", solver="highs", budget=60, at=at(8))
    prep, gc = job_on(work, "Prep"), job_on(work, "GC")
    assert (work.policy, prep.start, prep.end, gc.after) == ("edd", at(8), at(8, 30), (prep.id,))
    assert [tuple(load)[:3] for load in prep.loads] == [("R-17", 1, 2)]
    assert [job.id for job in lab.work_list(unit="GC", at=at(8)).jobs] == [gc.id]

    lab.pin([gc.id], at=at(8))
    assert {job.id for job in lab.work_list(at=at(8)).jobs if job.pinned} == {prep.id, gc.id}
    lab.unpin(batches=[gc.id], at=at(8))
    lab.unpin(at=at(8))
    lab.start([prep.id], machine=2, at=at(8))
    status = lab.status(at=at(8, 10))
    assert [(m.unit, m.machine, m.running.id) for m in status.machines if m.running] == [("Prep", 2, prep.id)]

    lab.finish([prep.id], failed=True, at=at(8, 30))
    lab.start(unit="Prep", machine=1, loads=["S-1", "S-2"], at=at(8, 30))
    lab.finish([lab.status(at=at(8, 30)).machines[0].running.id], at=at(9))
    replan = lab.plan(at=at(9))
    assert [(order.order, order.step) for order in lab.status(at=at(9)).orders] == [("R-17", 2)]
    assert replan.changes
    expect_shape("lab/plans", {"plan": replan, "status": status, "figures": lab.figures(at=at(9))})


def test_a_changeover():
    lab = LiveLab("lab.db")
    job = next(job for job in lab.plan("fifo", at=at(11)).jobs if job.changeover_minutes)
    assert [entry.kind for entry in lab.change_over([job.id], at=at(11))] == ["changeover"]


def test_machines_and_plant(lab):
    def down(time):
        return [(m.unit, m.machine, m.back) for m in lab.status(at=time).machines if m.status == "down"]

    lab.machine_down("Prep", machine=2, until="14:00", at=at(9))
    lab.machine_up("Prep", machine=2, at=at(10))
    assert (down(at(9, 30)), down(at(10, 30))) == ([("Prep", 2, at(14))], [])

    units = Path("scenario/units.csv")
    units.write_text(units.read_text().replace("GC,2,", "GC,3,"))
    lab.update_plant(load_scenario("scenario"), at=at(11))
    assert [len(lab.status(at=at(hour)).machines) for hour in (10, 11)] == [6, 7]
    assert lab.scenario(at=at(10)) != lab.scenario(at=at(11))


def test_forecast_and_quote(lab):
    assert lab.last_forecast(at=at(8)) is None
    forecast = lab.forecast(replications=10, **EFFORT, at=at(8))
    (order,) = forecast.orders
    assert (order.order, order.on_time, order.at_risk) == ("R-17", 1, False)
    assert at(8) < order.median <= order.p90
    assert lab.last_forecast(at=at(8)).orders == forecast.orders

    events = len(lab.history())
    quote = lab.quote("Screen", 4, due="tomorrow", priority=1, replications=10, **EFFORT, at=at(8))
    assert (quote.order.samples, len(lab.history())) == (4, events)
    expect_shape("lab/forecasts", {"forecast": forecast, "quote": quote})
