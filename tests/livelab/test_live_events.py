from dataclasses import replace
from datetime import UTC, date, datetime

import pytest

from labmodel.errors import InputError
from labmodel.lab import Arrivals, Execution, Lab, Outage, Surge
from labmodel.plant import Task, Unit
from livelab.clock import LabClock
from livelab.lab import LiveLab
from scenarios.catalog import load_scenario
from scenarios.format.example import write_example
from scenarios.lims.mapping import load_mapping
from scenarios.scenario import Scenario
from tests.live_labs import MONDAY, OFFICE, live_lab, on, two_step_plant
from tests.plants import make_plant


@pytest.fixture
def lab(tmp_path):
    """B1 (4 of A) is on the bench since 08:00. B2 (2 of A) follows it; B3 and B4 take them to the ovens."""
    lab = live_lab(tmp_path)
    lab.plan(at=on("08:00"))
    lab.start("B1", at=on("08:00"))
    return lab


@pytest.mark.parametrize(
    ("act", "reason"),
    [
        (lambda lab, at: lab.start("B1", at=at), "already started"),
        (lambda lab, at: lab.start("B99", at=at), "No plan has"),
        (lambda lab, at: lab.start("soup", at=at), "not a batch id"),
        (lambda lab, at: lab.start(unit="Prep", loads=["A"], at=at), "still running B1"),
        (lambda lab, at: lab.start("B2", at=at), "Record B1 as done first"),
        (lambda lab, at: lab.start(unit="Oven", loads=["A"], at=at), "No samples of 'A' wait for Oven"),
        (lambda lab, at: lab.start(unit="Ovn", loads=["A"], at=at), "Did you mean 'Oven'"),
        (lambda lab, at: lab.start("B2", machine=3, at=at), "has no machine 3"),
        (lambda lab, at: lab.start(at=at), "Give a batch id"),
        (lambda lab, at: lab.finish("B99", at=at), "No plan has"),
        (lambda lab, at: lab.finish("B1", repeat="A=5", at=at), "does not hold those 5"),
        (lambda lab, at: lab.finish("B1", repeat="Z=1", at=at), "no order or sample 'Z' in B1"),
        (lambda lab, at: lab.drop("A=7", at=at), "Only 6 of those"),
        (lambda lab, at: lab.drop("A", at=at), "Say how many"),
        (lambda lab, at: lab.change_order("A", samples=0, at=at), "at least 1"),
        (lambda lab, at: lab.change_order("A", sample_ids=["x"], at=at), "have no ids"),
        (lambda lab, at: lab.confirm("B99", at=at), "not in the plan"),
        (lambda lab, at: lab.confirm(at=on("07:00")), "no plan by then"),
        (lambda lab, at: lab.person_away("Ann", at=at), "has no staff"),
        (lambda lab, at: lab.machine_down("Oven", failed=True, at=at), "none can fail"),
        (lambda lab, at: lab.finish("B1", at=on("07:00")), "has not been started"),
        (lambda lab, at: lab.finish(["B1", "B1"], at=at), "already ended"),
        (lambda lab, at: lab.add_order("A", "Ash", 1, at=at), "already an order 'A'"),
        (lambda lab, at: lab.add_order("A", "Ash", 1, at=on("00:00", 0)), "already an order 'A'"),
        (lambda lab, at: lab.add_order("N", "Ashh", 1, at=at), "Did you mean 'Ash'"),
        (lambda lab, at: lab.add_order("N", "Ash", 0, at=at), "at least 1 sample"),
        (lambda lab, at: lab.add_order("N", "Ash", 10**12, at=at), "at most"),
        (lambda lab, at: lab.add_order("N", "Ash", 1, priority=10**30, at=at), "priority"),
        (lambda lab, at: lab.add_order("N", "Ash", 3, sample_ids=["x"], at=at), "3 samples but 1 ids"),
        (lambda lab, at: lab.add_order(" ", "Ash", 3, at=at), "needs a name"),
        (lambda lab, at: lab.cancel_order("Z", at=at), "no order 'Z'"),
        (lambda lab, at: lab.cancel_order("A", at=on("07:00")), "B1 started"),
        (lambda lab, at: lab.machine_up("Oven", 1, at=at), "is not down"),
        (lambda lab, at: lab.machine_down("Oven", until=on("07:00"), at=at), "expected back after"),
        (lambda lab, at: lab.machine_down("Prep", at=on("07:00")), "has been down"),
        (lambda lab, at: lab.pin("B1", at=at), "has started"),
        (lambda lab, at: lab.unpin(at=at), "No batch is pinned"),
        (lambda lab, at: lab.undo(2), "event 4 .* would become impossible"),
        (lambda lab, at: lab.undo(1), "creation"),
        (lambda lab, at: lab.undo(77), "no event 77"),
    ],
)
def test_an_impossible_event_is_refused_with_the_reason(lab, act, reason):
    before = lab.history(), lab.status(on("08:10"))
    with pytest.raises(InputError, match=reason):
        act(lab, on("08:10"))
    assert (lab.history(), lab.status(on("08:10"))) == before


def test_a_batch_must_fit_its_machine(tmp_path):
    lab = live_lab(
        tmp_path, tasks=[Task("A", "Ash", 6, 480), Task("Q", "Quick", 1, 480), Task("L", "Ash", 1, 600)]
    )
    for loads, reason in (
        (["A=5"], "at most 4"),
        (["A=1", "Q"], "cannot share"),
        (["Q=2"], "Only 1 of"),
        (["L"], "arrives only"),
    ):
        with pytest.raises(InputError, match=reason):
            lab.start(unit="Prep", loads=loads, at=on("08:00"))


def test_undo_restores_the_state_and_is_itself_logged(lab):
    before = lab.status(on("09:00"))
    lab.finish("B1", at=on("08:30"))
    assert lab.status(on("09:00")) != before
    lab.undo()
    assert lab.status(on("09:00")) == LiveLab(lab.path).status(on("09:00")) == before
    assert [(entry.kind, entry.undone) for entry in lab.history(2)] == [("finished", True), ("undone", False)]
    lab.undo()
    assert lab.status(on("09:00")).machines[0].status == "idle"


def test_an_event_entered_late_takes_its_place_in_time(lab):
    lab.machine_down("Oven", 1, at=on("11:00"))
    lab.finish("B1", at=on("08:30"))
    lab.start("B2", at=on("08:30"))
    assert lab.status(on("09:00")).machines[1].status == "running"
    assert lab.status(on("11:00")).machines[1].status == "down"


def test_a_failed_batch_puts_its_samples_back(lab):
    lab.finish("b1", failed=True, at=on("08:30"))
    work = lab.plan(at=on("08:30"))
    assert [job.samples for job in work.jobs if job.unit == "Prep" and job.status != "failed"] == [4, 2]


def test_an_order_cancelled_while_running_still_takes_its_machine(lab):
    lab.add_order("Q", "Quick", 1, at=on("08:05"))
    lab.cancel_order("A", at=on("08:05"))
    work = lab.plan(at=on("08:05"))
    assert [(j.status, f"{j.start:%H:%M}") for j in work.jobs] == [("running", "08:00"), ("ready", "08:30")]
    lab.finish("B1", at=on("08:30"))
    assert [order.order for order in lab.status(on("09:00")).orders] == ["Q"]
    assert lab.figures(on("09:00"))["tasks_arrived"] == 1


def test_a_breakdown_pauses_the_running_batch(lab):
    lab.machine_down("Prep", until="09:00", at=on("08:10"))
    assert lab.status(on("08:20")).machines[0].running.end == datetime(2026, 3, 2, 9, 20)
    lab.machine_up("Prep", at=on("08:40"))
    assert lab.status(on("08:45")).machines[0].running.end == datetime(2026, 3, 2, 9, 0)


def test_a_breakdown_spoils_the_batch_where_the_scenario_says_so(tmp_path):
    lab = live_lab(tmp_path, execution=Execution(broken_batch="redo"))
    lab.start(unit="Prep", loads=["A"], at=on("08:00"))
    lab.machine_down("Prep", until="09:00", at=on("08:10"))
    planned = [job for job in lab.plan(at=on("08:10")).jobs if job.unit == "Prep"]
    assert [(f"{job.start:%H:%M}", job.samples) for job in planned] == [("09:00", 4), ("09:30", 2)]


def test_sample_ids_follow_what_was_really_loaded(tmp_path):
    lab = live_lab(tmp_path, tasks=[])
    lab.add_order("a=1:2", "Ash", sample_ids=list("uvwxyz"), at=on("08:00"))
    assert lab.plan(at=on("08:00")).jobs[0].loads[0].sample_ids == tuple("uvwx")
    lab.start("B1", loads=["z", "a=1:2=2"], at=on("08:00"))
    lab.finish("B1", at=on("08:30"))
    assert lab.work_list(on("08:30")).outdated
    ready = {
        job.unit: job.loads[0].sample_ids for job in lab.plan(at=on("08:30")).jobs if job.status == "ready"
    }
    assert ready == {"Prep": tuple("wxy"), "Oven": tuple("zuv")}


def test_importing_twice_adds_nothing_and_an_overlap_only_the_new(tmp_path):
    lab, export, mapping = live_lab(tmp_path, tasks=[]), tmp_path / "export.csv", tmp_path / "mapping.toml"
    mapping.write_text('[columns]\nid = "Id"\ntest = "Test"\narrival = "Came"\n[group]\nby = ["Client"]\n')
    rows = "Id,Client,Test,Came\n007,Acme,Ash,2026-02-27 09:00\nS 2,Acme,Ash,2026-02-27 09:00\n"
    rows += "S3,Acme,Tea,2026-02-27 09:00\n"
    export.write_text(rows)
    first = lab.import_export(export, load_mapping(mapping), on("07:00"))
    assert (first.orders, first.samples, first.rows["unmapped"]) == (1, 2, 1)
    events = len(lab.history())
    assert lab.import_export(export, load_mapping(mapping), on("07:10")).orders == 0
    assert len(lab.history()) == events
    export.write_text(rows + "S4,Acme,Ash,2026-02-27 09:00\n")
    assert lab.import_export(export, load_mapping(mapping), on("07:20")).samples == 1
    loads = lab.plan(at=on("07:30")).jobs[0].loads
    assert [load.sample_ids for load in loads] == [("007", "S 2"), ("S4",)]


def test_a_table_of_tasks_is_imported_once(tmp_path):
    lab, table = live_lab(tmp_path), tmp_path / "new.csv"
    table.write_text("Task;Route;Samples;Arrival\nA;Ash;7;480\nNA;Ash;2;27.02.2026 10:00\n")
    result = lab.import_tasks(table, at=on("09:00"))
    assert result.orders == 1 and "'A'" in result.warnings[0]
    assert lab.import_tasks(table, at=on("09:00")).orders == 0
    assert [(order.order, order.samples) for order in lab.status(on("09:00")).orders] == [("NA", 2), ("A", 6)]
    table.write_text("task,route,samples,arrival\nC,Asch,7,480\n")
    with pytest.raises(InputError, match=r"new\.csv, row 2, column 'route'"):
        lab.import_tasks(table)


def test_the_plant_can_change_while_the_log_stays(lab):
    def scenario(units, routes):
        return Scenario("test", Lab(make_plant(units, routes, calendar=OFFICE)))

    with pytest.raises(InputError, match="running B1"):
        lab.update_plant(scenario([Unit("Oven", 1, 6, 60)], {"Ash": ["Oven"]}), on("08:10"))
    units = [Unit("Prep", 2, 4, 30), Unit("Kiln", 1, 6, 60)]
    lab.update_plant(scenario(units, {"Ash": ["Prep", "Kiln"]}), on("08:10"))
    places = {(job.unit, job.machine) for job in lab.plan(at=on("08:10")).jobs}
    assert places == {("Prep", 1), ("Prep", 2), ("Kiln", 1)}
    assert "Oven" in lab.scenario(on("08:05")).lab.plant.units


def test_finished_orders_keep_their_figures_when_their_route_goes(tmp_path):
    lab = live_lab(tmp_path, tasks=[Task("Q", "Quick", 3, 480)])
    lab.start(unit="Prep", loads=["Q"], at=on("08:00"))
    lab.finish("B1", at=on("08:10"))
    plant = make_plant([Unit("Kiln", 1, 6, 60)], {"Quick": ["Kiln", "Kiln"]})
    lab.update_plant(Scenario("test", Lab(plant)), on("09:00"))
    figures = lab.figures(on("10:00"))
    assert (figures["ttp"], figures["ams_minutes"]) == (3, 10)


def test_an_update_with_another_start_keeps_its_dates(lab):
    plant = replace(two_step_plant(), calendar=replace(OFFICE, holidays=frozenset({2}), first_weekday=2))
    arrivals = Arrivals(10, {"Ash": 1}, surges=(Surge(1, 3, 2),))
    later = Lab(plant, arrivals=arrivals, outages=(Outage("Oven", 600, 700),))
    lab.update_plant(Scenario("test", later, start=date(2026, 3, 4)), on("08:10"))
    stored = lab.scenario(on("08:10")).lab
    assert stored.plant.calendar == replace(OFFICE, holidays=frozenset({4}))
    assert (stored.outages[0].start, stored.arrivals.surges) == (2 * 1440 + 600, (Surge(3, 5, 2),))


def test_a_lab_created_on_a_saturday_plans_monday_at_once(tmp_path):
    lab = LiveLab.create(tmp_path / "lab.db", "disrupted-lab", policy="fifo", at="2026-03-07 10:00")
    work = lab.plan(at="2026-03-07 10:00")
    assert (work.start, work.until) == (datetime(2026, 3, 9, 8), datetime(2026, 3, 9, 16))
    assert len(work.jobs) > 20
    assert lab.scenario().lab.plant.units == load_scenario("disrupted-lab").lab.plant.units


def test_the_example_workbook_gives_a_plan_and_is_then_not_needed(tmp_path):
    write_example(tmp_path / "mine.xlsx")
    lab = LiveLab.create(tmp_path / "lab.db", tmp_path / "mine.xlsx", policy="fifo")
    (tmp_path / "mine.xlsx").unlink()
    assert LiveLab(lab.path).plan().jobs


@pytest.mark.parametrize(
    ("when", "minutes"),
    [
        ("14:30", 1440 + 870),
        ("2 pm", 1440 + 840),
        ("Tomorrow 9:00", 2880 + 540),
        ("yesterday 16:00", 960),
        ("+1.5 h", 1440 + 690),
        ("day 3 08:00", 2880 + 480),
        ("2026-03-02 08:15", 495),
        ("2026-03-02T08:15:00.600000", 495.01),
        (datetime(2026, 3, 2, 7, tzinfo=UTC), 480),
    ],
)
def test_times_as_people_type_them(when, minutes):
    assert LabClock(MONDAY, "Europe/Berlin").minutes(when, now=1440 + 600) == minutes


def test_a_due_date_alone_means_the_end_of_that_day_and_a_bare_number_is_refused():
    assert LabClock(MONDAY).minutes("2026-03-03", end_of_day=True) == 2879
    for text in ("830", "", "soon", "25:70"):
        with pytest.raises(InputError):
            LabClock(MONDAY).minutes(text)


def test_a_weekday_lies_ahead_for_a_due_date_and_behind_for_an_event():
    clock, wednesday = LabClock(MONDAY), 2 * 1440 + 600
    due = [clock.minutes(text, wednesday, end_of_day=True) for text in ("Friday", "wed", "mon 9:00")]
    assert due == [5 * 1440 - 1, 3 * 1440 - 1, 7 * 1440 + 540]
    friday = clock.on_wall(clock.minutes("friday"))
    assert friday.weekday() == 4 and 0 <= (date.today() - friday.date()).days < 7


def test_a_refused_date_comes_with_forms_that_work():
    with pytest.raises(InputError, match="Write 2026-04-06 or 2026-06-04"):
        LabClock(MONDAY).minutes("06/04/2026")
    with pytest.raises(InputError, match="friday"):
        LabClock(MONDAY).minutes("next week")


def test_a_units_case_is_forgiven_unless_it_tells_two_apart(tmp_path):
    plant = make_plant([Unit(name, 1, 1, 5) for name in ("HPLC", "Gc", "GC")], {"R": ["HPLC", "Gc", "GC"]})
    lab = live_lab(tmp_path, plant, tasks=())
    assert lab.machine_down("hplc", at=0)[0].text == "Unit HPLC down"
    assert lab.machine_up("hplc", at=0)[0].text == "Unit HPLC up"
    assert lab.machine_down("GC", at=0)[0].text == "Unit GC down"
    with pytest.raises(InputError, match="Unknown unit"):
        lab.machine_down("gc", at=0)


def test_a_batch_done_far_too_early_gets_a_note(lab):
    assert "B1 ran for only 2 min of the expected 30 min" in lab.finish("B1", at=on("08:02"))[0].note
    for failed, time in ((True, "08:02"), (False, "08:20")):
        lab.undo(at=on(time))
        assert lab.finish("B1", failed=failed, at=on(time))[0].note == ""


def test_starting_a_dropped_batch_gets_a_note(tmp_path):
    lab = live_lab(tmp_path)
    lab.plan(at=480)
    assert lab.start("B1", at=480)[0].note == ""
    lab.undo(at=480)
    lab.add_order("Rush", "Ash", 1, priority=1, at=480)
    assert ("dropped", "B1") in [(change.kind, change.batch) for change in lab.plan(at=480).changes]
    assert "B1 was dropped from the latest plan. Replan" in lab.start("B1", at=480)[0].note
