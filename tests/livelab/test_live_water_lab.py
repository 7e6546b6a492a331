"""A live lab with people, panels, time limits and machines that hold many batches."""

from dataclasses import replace
from datetime import datetime
from itertools import pairwise
from random import Random

import pandas as pd
import pytest

from labmodel.calendar import DAY
from labmodel.errors import InputError
from labmodel.panels import tests_of as panel_tests
from livelab.exports import as_html, as_xlsx
from livelab.lab import LiveLab
from optimizer.goal import Resources
from optimizer.registry import make_policy
from scenarios.catalog import load_scenario
from scenarios.steplog.export import step_log_of, write_step_log
from tests.live_labs import MONDAY, on
from twin.arrivals import _generated
from twin.metrics import summary
from twin.simulation import simulate

SCENARIO = replace(load_scenario("water-lab"), start=MONDAY, timezone="UTC")  # The twin changes no clock.
DAYS = 28
FIGURES = (
    *("ttp", "tasks_arrived", "tasks_completed", "samples_arrived", "backlog_samples", "backlog_tasks"),
    *(
        "ams_minutes",
        "turnaround_p90_minutes",
        "on_time_rate",
        "backlog_mean_age_minutes",
        "samples_breached",
    ),
    *("orders_arrived", "orders_completed", "order_turnaround_minutes", "order_on_time_rate"),
)


@pytest.fixture
def lab(tmp_path):
    """With W-1, whose coliforms expire at 13:45, and W-2, which is of two panels."""
    return LiveLab.create(tmp_path / "lab.db", SCENARIO, policy="fifo", at=on("07:30"))


def test_each_person_has_a_list_and_nobody_is_in_two_places(lab):
    work = lab.plan(at=on("07:30"))
    for person, duties in work.by_person().items():
        assert all(one.end <= other.start for one, other in pairwise(duties))
        assert lab.work_list(on("07:30"), person=person.upper()).duties == tuple(duties)
    staffed = SCENARIO.lab.plant.staffed_units
    assert all(bool(job.people) == (job.unit in staffed) for job in work.jobs)
    assert as_html(work, "person").count(b"class='sheet'") == len(work.by_person()) > 1 and as_xlsx(work)


def test_a_confirmed_week_ends_every_order_as_planned(lab):
    lab.add_order("W-3", "Drinking water", sample_ids=["a", "b"], at=on("07:30"))
    for day in (1, 2, 3, 4, 5, 8):
        planned = [job for job in lab.plan(at=on("07:30", day)).jobs if job.status in ("ready", "waiting")]
        lab.confirm(at=on("23:59", day))
        real = {job.id: job for job in lab.work_list(on("23:59", day)).jobs}
        assert [(real[j.id].start, real[j.id].loads, real[j.id].assumed) for j in planned] == [
            (job.start, job.loads, True) for job in planned
        ]
        if day == 1:
            (incubator,) = (m for m in lab.status(on("23:59")).machines if m.unit == "BOD incubator")
            assert sum(job.samples for job in incubator.inside) == 5
    figures = lab.figures(on("23:59", 8))
    assert (figures["orders_completed"], figures["samples_breached"]) == (3, 0)
    assert [found.status for found in lab.find("b", on("23:59", 8))] == ["done"] * 4


def test_an_absence_moves_the_work_and_a_holding_time_is_warned_of(lab):
    lab.person_away("microbiologist", at=on("07:30"))
    lab.person_away("Technician", until="14:00", at=on("07:30"))
    work, status = lab.plan(at=on("07:30")), lab.status(on("07:30"))
    assert "Microbiologist" not in work.by_person() and len(status.away) == 2
    first = status.expiring[0]
    assert (first.order, first.deadline, first.at_risk) == (
        "W-1/Coliforms",
        datetime(2026, 3, 2, 13, 45),
        True,
    )
    lab.confirm(at=on("09:00"))
    assert lab.figures(on("13:50"))["samples_breached"] == 4
    lab.person_back("Microbiologist", at=on("09:00"))
    assert lab.work_list(on("09:00")).outdated
    lab.plan(at=on("09:00"))
    assert not lab.status(on("09:00")).expiring[0].at_risk
    with pytest.raises(InputError, match="not away"):
        lab.person_back("Microbiologist", at=on("10:00"))


def test_the_advice_names_a_person_and_leaves_room_for_controls(lab):
    lab.add_order("Big", "BOD", 20, sampled="23:00", at=on("07:30"))
    lab.plan(at=on("08:00"))
    (load,) = (m.load for m in lab.status(on("08:00")).machines if m.load)
    assert load.people == ("Senior chemist",)
    assert "14 of Big" in lab.start(unit="BOD bench", loads=["Big"], at=on("08:00"))[0].text
    assert lab.scenario().lab.plant.panels and lab.find("Big", on("08:00"))[0].status == "waiting"


def test_a_pinned_batch_stays(lab):
    job = next(job for job in lab.plan(at=on("07:30")).jobs if job.unit == "Log-in desk")
    lab.pin(job.id, at=on("07:30"))
    assert [(j.id, j.start) for j in lab.plan(at=on("07:40")).jobs if j.pinned] == [(job.id, job.start)]


def test_a_whole_order_is_changed_dropped_from_and_cancelled(lab):
    lab.change_order("W-1", priority=2, samples=6, at=on("07:40"))
    lab.drop("W-1=1", at=on("07:45"))
    lab.cancel_order("W-2", at=on("07:50"))
    status = lab.status(on("08:00"))
    assert {(order.part_of, order.samples, order.priority) for order in status.orders} == {("W-1", 5, 2)}
    assert (len(status.orders), status.order_count) == (4, 1)


def test_once_logged_in_an_order_can_still_grow_and_a_cancelled_one_is_not_completed(lab):
    lab.start(unit="Log-in desk", loads=["W-1/Log-in"], at=on("07:30"))
    lab.finish("B1", at=on("07:45"))
    lab.change_order("W-1", samples=6, priority=1, at=on("08:00"))
    tests = {o.order: (o.samples, o.priority) for o in lab.status(on("08:00")).orders if o.part_of == "W-1"}
    assert (len(tests), tests["W-1/Nitrate"], tests["W-1+1/Log-in"]) == (7, (4, 1), (2, 1))
    lab.cancel_order("W-1", at=on("08:10"))
    figures = lab.figures(on("08:20"))
    assert (figures["ttp"], figures["orders_arrived"], figures["orders_completed"]) == (4, 1, 0)


def test_forecasts_and_quotes_are_for_whole_orders(lab):
    effort = {"days": 9, "workers": 1, "policy": "expiry", "at": on("07:30")}
    found = {order.order: order for order in lab.forecast(10, **effort).orders}
    assert {name: (o.route, o.samples) for name, o in found.items()} == {
        "W-1": ("Drinking water", 4),
        "W-2": ("Wastewater, Discharge permit", 5),
    }
    assert found["W-1"].median > datetime(2026, 3, 3, 9) and found["W-2"].median > datetime(2026, 3, 9, 7)
    quote = lab.quote("Drinking water", 2, replications=10, **effort | {"days": 3}).order
    assert (quote.route, quote.samples) == ("Drinking water", 2) and quote.median > datetime(2026, 3, 3, 9)


def test_an_export_gives_sampling_times_and_joins_a_samples_tests(lab, tmp_path):
    export, mapping = tmp_path / "export.csv", tmp_path / "mapping.toml"
    mapping.write_text(
        '[columns]\nid = "Id"\norder = "Id"\ntest = "Test"\narrival = "In"\nsampled = "Taken"\n'
    )
    rows = [f"{name},{test},2026-03-02 07:00,2026-03-02 01:00" for name, test in
            (("S1", "Coliforms"), ("S1", "Nitrate"), ("S2", "Groundwater"))]  # fmt: skip
    export.write_text("\n".join(["Id,Test,In,Taken", *rows]))
    assert [lab.import_export(export, mapping, on("07:30")).orders for _ in "12"] == [2, 0]
    status = lab.status(on("07:30"))
    assert [sum(order.part_of == name for order in status.orders) for name in ("S1", "S2")] == [2, 4]
    assert (status.expiring[0].order, status.expiring[0].deadline.hour) == ("S1 Coliforms", 9)


def test_a_table_of_tasks_gives_sampling_times_and_orders_too(lab, tmp_path):
    rows = [
        f"T{n},{test},2,2026-03-02 07:00,Well,2026-03-02 01:00"
        for n, test in enumerate(("Coliforms", "Nitrate"))
    ]
    (table := tmp_path / "tasks.csv").write_text(
        "\n".join(["task,route,samples,arrival,order,sampled", *rows])
    )
    assert lab.import_tasks(table, at=on("07:30")).orders == 1
    status = lab.status(on("07:30"))
    assert [order.order for order in status.orders if order.part_of == "Well"] == ["T0", "T1"]
    assert (status.expiring[0].order, status.expiring[0].deadline.hour) == ("T0", 9)


@pytest.fixture(scope="module")
def month():
    """The twin's figures, its orders, and its step log."""
    plant = SCENARIO.lab.plant
    orders = (*SCENARIO.lab.tasks, *_generated(plant, SCENARIO.lab.arrivals, 1, range(1, DAYS + 1)))
    lab = replace(SCENARIO.lab, tasks=orders, arrivals=None)
    trace = simulate(lab, make_policy("fifo", Resources()), DAYS, 1)
    assert len(trace.tasks) == sum(len(panel_tests(plant, order)) for order in orders)
    return summary(trace, plant), orders, step_log_of(trace, SCENARIO)


def fed_daily(folder, month, mishap=lambda: 0):
    """Each night's files: the day's orders, and the steps begun or ended. `mishap` gives a row's delay."""
    _, orders, log = month
    lab = LiveLab.create(folder / "lab.db", SCENARIO, policy="fifo", with_orders=False, at=0)
    log, wall = log[log["unit"] != ""], lab.clock.on_wall
    delays, results = pd.to_timedelta([mishap() for _ in range(len(log))], "D"), []
    for day in range(1, DAYS + 1):
        dawn, night = wall((day - 1) * DAY), wall(day * DAY)
        table = [
            (
                t.name,
                t.route,
                t.samples,
                wall(t.arrival),
                wall(t.due),
                t.priority,
                t.order,
                t.sampled and wall(t.sampled),
            )
            for t in orders
            if dawn <= wall(t.arrival) < night
        ]
        if table:
            columns = ["task", "route", "samples", "arrival", "due", "priority", "order", "sampled"]
            pd.DataFrame(table, columns=columns).to_csv(folder / f"orders-{day}.csv", index=False)
            lab.import_tasks(folder / f"orders-{day}.csv", at=night)
        today = [(log[time] + delays).between(dawn, night, "left") for time in ("start", "end")]
        if len(rows := log[today[0] | today[1]]):
            write_step_log(
                rows.assign(end=rows["end"].where(rows["end"] < night)), folder / f"steps-{day}.csv"
            )
            results.append(lab.sync(folder / f"steps-{day}.csv", at=night))
            assert len(results[-1].rows) == len(rows)
    assert [row for result in results for row in result.conflicts] == []
    return lab


def test_a_month_fed_only_as_daily_files_ends_with_the_twins_figures(tmp_path, month):
    lab = fed_daily(tmp_path, month)
    found = lab.figures(DAYS * DAY)
    assert not any(order.doubt for order in lab.status(DAYS * DAY).orders)
    assert {name: found[name] for name in FIGURES} == {
        name: pytest.approx(month[0][name], abs=0.02 if "minutes" in name else 1e-6) for name in FIGURES
    }
    assert found["samples_breached"] > 0 == found["batches_assumed"] == found["tasks_ended_by_assumption"]


def test_with_rows_missing_or_late_every_sample_is_accounted_for(tmp_path, month):
    rng, end = Random(2), DAYS * DAY
    lab = fed_daily(
        tmp_path, month, lambda: rng.choice([1, 2, 3, 999, 999, 999]) if rng.random() < 0.02 else 0
    )
    found, status = lab.figures(end), lab.status(end)
    assert found["ttp"] + found["backlog_samples"] == found["samples_arrived"] == month[0]["samples_arrived"]
    assert found["tasks_ended_by_assumption"] > 0
    # Only a missing last row can leave a test open: nothing later shows that it was done.
    log = month[2]
    unfinished = log[log["end"].isna() | (log["start"] >= lab.clock.on_wall(end - 4 * DAY))]["order"]
    extra = [order for order in status.orders if order.part_of not in {*unfinished}]
    assert {(order.unit, bool(order.doubt)) for order in extra} == {("Client portal", True)}
    write_step_log(log, tmp_path / "all.csv")
    assert not lab.sync(tmp_path / "all.csv", at=end).conflicts
    healed = lab.figures(end)
    assert {name: healed[name] for name in FIGURES} == pytest.approx(
        {n: month[0][n] for n in FIGURES}, abs=0.02
    )
