"""What happens at a bench: repeats, losses, other loads, and looking for a sample."""

from dataclasses import replace
from datetime import datetime

import pytest

from labmodel.errors import InputError
from labmodel.lab import Lab
from labmodel.plant import Task, Unit
from livelab.exports import as_html
from livelab.views import id_ranges
from scenarios.scenario import Scenario
from tests.live_labs import OFFICE, live_lab, on
from tests.plants import make_plant

IDS = [f"S-{number:02}" for number in range(1, 7)]


@pytest.fixture
def lab(tmp_path):
    """B1 holds S-01 to S-04 since 08:00. B3 follows with the others; B2 and B4 take them to the ovens."""
    lab = live_lab(tmp_path, tasks=[])
    lab.add_order("A", "Ash", sample_ids=IDS, at=on("08:00"))
    lab.plan(at=on("08:00"))
    lab.start("B1", at=on("08:00"))
    return lab


def ids_of(lab, batch, time):
    (job,) = (job for job in lab.work_list(on(time)).jobs if job.id == batch)
    return [name for load in job.loads for name in load.sample_ids]


def test_named_samples_repeat_and_the_next_batch_takes_the_rest(lab):
    (entry,) = lab.finish("B1", repeat=["S-02", "S-03"], at=on("08:30"))
    assert entry.text == "B1 done; to repeat: 2 of A"
    assert ids_of(lab, "B2", "08:30") == ["S-01", "S-04"]
    assert "differ from the plan's" in lab.start("B2", at=on("08:30"))[0].note
    assert lab.find("S-02", on("08:30"))[0].where == "Step 1 of 2, waiting for Prep."


def test_later_batches_adapt_to_another_load(lab):
    lab.undo()
    lab.start("B1", loads=["S-01", "S-02", "S-03", "S-06"], at=on("08:00"))
    lab.confirm(at=on("12:00"))
    assert ids_of(lab, "B3", "12:00") == ids_of(lab, "B4", "12:00") == ["S-05", "S-04"]
    assert not lab.status(on("12:00")).orders


@pytest.mark.parametrize("with_ids", [True, False])
def test_batches_side_by_side_share_what_a_repeat_leaves_them(tmp_path, with_ids):
    units = [Unit("Prep", 1, 6, 30), Unit("Oven", 2, 3, 120)]
    lab = live_lab(tmp_path / "wide", make_plant(units, {"Ash": ["Prep", "Oven"]}), [])
    lab.add_order("A", "Ash", 6, sample_ids=IDS * with_ids, at=on("08:00"))
    lab.plan(at=on("08:00"))
    lab.finish("B1", repeat="S-02" if with_ids else "A=1", at=on("08:30"))
    listed = {job.id: job.loads for job in lab.work_list(on("08:30")).jobs if job.unit == "Oven"}
    expected = [(2, ("S-01", "S-03")), (3, ("S-04", "S-05", "S-06"))] if with_ids else [(3, ()), (2, ())]
    assert [loads[0][2:] for loads in listed.values()] == expected
    lab.confirm(at=on("09:00"))
    assert {job.id: job.loads for job in lab.work_list(on("09:00")).jobs if job.status == "running"} == listed


def test_lost_samples_leave_from_a_queue_or_a_machine(lab):
    lab.drop(["S-02", "S-06"], at=on("08:10"))
    lab.drop("A=1", at=on("08:10"))
    assert ids_of(lab, "B1", "08:10") == ["S-01", "S-03", "S-04"]
    assert [lab.find(name, on("08:10"))[0].status for name in IDS[3:]] == ["running", "dropped", "dropped"]
    lab.confirm(at=on("12:00"))
    figures = lab.figures(on("12:00"))
    assert (figures["ttp"], figures["samples_dropped"], figures["tasks_completed"]) == (3, 3, 1)


def test_an_order_grows_and_shrinks(lab):
    with pytest.raises(InputError, match="ids of the 2 new samples"):
        lab.change_order("A", samples=8, at=on("08:10"))
    lab.change_order("A", sample_ids=["S-07", "S-08"], at=on("08:10"))
    assert lab.find("S-08", on("08:10"))[0].status == "waiting"
    lab.change_order("A", samples=5, priority=1, at=on("08:20"))
    work = lab.plan(at=on("08:20"))
    assert [job.samples for job in work.jobs if job.unit == "Prep"] == [4, 1]


def test_the_batch_in_a_broken_machine_can_fail(lab):
    assert [e.kind for e in lab.machine_down("Prep", failed=True, at=on("08:10"))] == ["finished", "down"]
    assert lab.find("A", on("08:10"))[0].where == "6 samples: step 1 of 2, waiting for Prep."


def test_cancelling_keeps_the_work_done_and_ages_count_up_to_now(lab):
    lab.confirm(at=on("08:40"))
    assert lab.figures(on("08:40"))["backlog_max_age_minutes"] == 40
    lab.cancel_order("A", at=on("08:40"))
    for day in (1, 9):
        figures = lab.figures(on("12:00", day))
        assert (figures["ttp"], figures["samples_cancelled"], figures["backlog_samples"]) == (4, 2, 0)


def test_a_sample_is_found_long_after_with_who_recorded_it(lab):
    lab.signed("Ann").finish("B1", at=on("08:30"))
    lab.confirm(at=on("12:00"))
    lab.add_order("Later", "Quick", 1, at=on("08:00", 30))
    (found,) = lab.find("s-02", on("09:00", 30))
    assert (found.order, found.sample, found.where) == (
        "A",
        "S-02",
        "Done on Mon 2026-03-02 11:00 (assumed).",
    )
    assert [(e.text[:7], e.by) for e in found.history][1:] == [
        ("B1 star", ""),
        ("B1 done", "Ann"),
        ("B2 star", ""),
        ("B2 done", ""),
    ]
    assert lab.find("S-99") == []
    with pytest.raises(InputError, match="already an order 'A'"):
        lab.add_order("A", "Ash", 1, at=on("09:00", 30))


def test_odd_times_are_questioned(lab):
    assert "has already passed" in lab.add_order("P", "Ash", 1, due="yesterday", at=on("09:00"))[0].note
    assert "has already passed" in lab.change_order("A", due="2026-03-01", at=on("09:00"))[0].note
    assert (
        "ahead" in lab.machine_down("Oven", at=datetime.now().replace(year=datetime.now().year + 4))[0].note
    )


def test_an_order_in_no_plan_says_why(tmp_path):
    lab = live_lab(tmp_path, tasks=[Task("A", "Ash", 2, 480, step=2), Task("L", "Quick", 1, 3000)])
    lab.machine_down("Oven", until="friday", at=on("08:00"))
    lab.plan(at=on("08:00"))
    lab.add_order("N", "Quick", 1, at=on("08:00"))
    assert {order.order: order.unplanned for order in lab.status(on("08:00")).orders} == {
        "A": "Oven is down.",
        "N": "It came after the plan was made. Replan.",
        "L": "It arrives on Wed 2026-03-04 02:00.",
    }


def test_an_update_lists_its_changes_and_a_renamed_unit_keeps_its_work(lab):
    units = [Unit("Bench", 1, 4, 30), Unit("Oven", 3, 6, 120)]
    plant = make_plant(units, {"Ash": ["Bench", "Oven"]}, calendar=OFFICE)
    (entry,) = lab.update_plant(Scenario("test", Lab(plant)), on("08:10"), renamed={"prep": "Bench"})
    assert entry.note.splitlines() == [
        "units: Prep renamed to Bench",
        "units: Oven: machines from 2 to 3",
        "routes: Quick 1 Bench removed",
    ]
    assert lab.status(on("08:10")).machines[0].running.unit == "Bench"
    lab.confirm(at=on("12:00"))
    assert lab.figures(on("12:00"))["ttp"] == 6


def test_ids_are_given_as_ranges(lab):
    assert id_ranges(["S-08", "S-09", "S-10", "X", "7a", "8a", "9a", "1", "2"]) == [
        *("S-08 to S-10", "X", "7a to 9a", "1", "2")
    ]
    page = as_html(replace(lab.work_list(on("08:00")), notes=()), "unit").decode()
    assert "S-01 to S-04" in page and page.count("class='sheet'") == 2 and "counter(pages)" in page
