import csv
import io
import random
from dataclasses import replace
from datetime import datetime

import pytest
from python_calamine import CalamineWorkbook

from labmodel.errors import InputError
from labmodel.lab import Outage
from labmodel.plant import Task
from livelab import exports
from optimizer.dispatch.rules import dispatch
from scenarios.tables.writing import unescape
from tests.live_labs import lines, live_lab, on, two_step_plant
from tests.plants import random_plant


def test_the_work_list_of_a_plan_worked_by_hand(tmp_path):
    work = live_lab(tmp_path).plan(at=on("06:00"))
    assert lines(work) == [
        ("B1", "Prep", 1, "08:00", 4),
        ("B3", "Prep", 1, "08:30", 2),
        ("B2", "Oven", 1, "08:30", 4),
        ("B4", "Oven", 2, "09:00", 2),
    ]
    assert [job.after for job in work.jobs] == [(), (), ("B1",), ("B3",)]


@pytest.mark.parametrize(
    ("at", "start"), [(on("16:00"), (3, 8)), (on("18:00", 5), (9, 8)), (on("15:00"), (2, 15))]
)
def test_a_plan_covers_the_next_open_hours(tmp_path, at, start):
    assert live_lab(tmp_path).plan(at=at).start == datetime(2026, 3, *start)


def test_a_replan_keeps_ids_and_shows_what_changed(tmp_path):
    lab = live_lab(tmp_path)
    lab.plan(at=on("08:00"))
    lab.start("B1", at=on("08:00"))
    assert not lab.work_list(on("08:10")).outdated
    assert not lab.plan(at=on("08:10")).changes
    lab.add_order("R", "Quick", 1, priority=1, at=on("08:10"))
    assert lab.work_list(on("08:10")).outdated
    work = lab.plan(at=on("08:10"))
    assert {(c.kind, c.batch) for c in work.changes} == {("new", "B5"), ("moved", "B3"), ("moved", "B4")}
    assert lines(work)[:3] == [
        ("B1", "Prep", 1, "08:00", 4),
        ("B5", "Prep", 1, "08:30", 1),
        ("B3", "Prep", 1, "08:40", 2),
    ]
    lab.cancel_order("R", on("08:10"))
    assert ("dropped", "B5") in {(c.kind, c.batch) for c in lab.plan(at=on("08:10")).changes}
    assert lab.work_list(on("17:00")).outdated


def test_an_id_is_not_given_again_after_an_undo(tmp_path):
    lab = live_lab(tmp_path)
    lab.plan(at=on("08:00"))
    lab.undo()
    assert lab.plan(at=on("08:00")).jobs[0].id == "B5"


def test_a_pin_holds_with_the_batches_it_needs(tmp_path):
    lab = live_lab(tmp_path)
    before = lines(lab.plan(at=on("08:00")))
    assert lab.pin("B4", on("08:00"))[0].text == "B3, B4 pinned"
    lab.add_order("R", "Ash", 8, priority=1, at=on("08:00"))
    work = lab.plan(at=on("08:00"))
    assert {before[1], before[3]} <= set(lines(work)) and before[0] not in lines(work)
    assert lab.unpin("B3", on("08:00"))[0].text == "B3, B4 unpinned"
    assert before[1] not in lines(lab.plan(at=on("08:00")))


def test_a_pin_that_cannot_keep_its_time_slides_and_says_so(tmp_path):
    lab = live_lab(tmp_path)
    lab.plan(at=on("08:00"))
    lab.pin("B2", on("08:00"))
    lab.machine_down("Prep", until="10:00", at=on("08:00"))
    work = lab.plan(at=on("08:00"))
    assert {("B1", "Prep", 1, "10:00", 4), ("B2", "Oven", 1, "10:30", 4)} <= set(lines(work))
    assert "B1 is pinned but cannot start before Mon 2026-03-02 10:00." in work.notes
    lab.cancel_order("A", on("08:00"))
    assert "no longer pinned" in lab.plan(at=on("08:00")).notes[0]


def test_a_machine_down_without_an_end_takes_its_mttr_or_else_the_day(tmp_path):
    for name, oven, starts in ("known", {"mtbf": 9000, "mttr": 180}, ["11:00"]), ("unknown", {}, []):
        lab = live_lab(tmp_path / name, two_step_plant(**oven))
        lab.machine_down("Oven", at=on("08:00"))
        work = lab.plan(at=on("08:00"))
        assert [line[3] for line in lines(work) if line[1] == "Oven"] == starts
        assert "no known end" in work.notes[0]


def test_only_planned_outages_are_planned_around(tmp_path):
    outages = Outage("Prep", 480, 540), Outage("Oven", 480, 900, planned=False)
    starts = [line[3] for line in lines(live_lab(tmp_path, outages=outages).plan(at=on("08:00")))]
    assert starts == ["09:00", "09:30", "09:30", "10:00"]


def test_a_plan_starts_again_if_the_lab_changed_meanwhile(tmp_path):
    lab, calls = live_lab(tmp_path), []

    def interrupted(snapshot):
        if not calls:
            lab.cancel_order("A", on("08:00"))
            lab.add_order("Q", "Quick", 1, at=on("08:00"))
        calls.append(list(snapshot.tasks))
        return dispatch(snapshot, lambda task: task.arrival)

    assert len(lab.plan(interrupted, at=on("08:00")).jobs) == 1
    assert calls == [["A"], ["Q"]]
    assert lab.status(on("08:00")).policy == "fifo"


@pytest.mark.parametrize("seed", range(12))
def test_whatever_operators_do_a_plan_can_be_made_and_no_sample_is_lost(tmp_path, seed):
    rng, (plant, tasks) = (
        random.Random(seed),
        random_plant(seed, True, seed % 2, seed % 3 == 0, cv=seed % 4 / 10),
    )
    lab, now = live_lab(tmp_path, plant, []), 480.0
    ids = {task.name: [f"{task.name}-{n}" for n in range(task.samples)] for task in tasks}
    for task in tasks:
        lab.add_order(task.name, task.route, sample_ids=ids[task.name], step=task.step, at=now)
    work = lab.plan(at=now)
    for _ in range(60):
        now += rng.choice([0, 0, 10, 45, 200])
        job, unit = rng.choice(work.jobs).id if work.jobs else "B1", rng.choice(list(plant.units))
        action, *arguments = rng.choice(
            [(lab.start, job), (lab.finish, job), (lab.pin, job)] * 4
            + [(lab.unpin, job), (lab.change_over, job), (lab.machine_down, unit), (lab.machine_up, unit)]
            + [(lab.machine_up, unit), (lab.undo, rng.randint(2, len(lab.history())))]
            + [(lab.cancel_order, tasks[0].name)]
        )
        try:
            action(*arguments, at=now - rng.choice([0, 0, 0, 30]))
        except InputError:
            continue
        work = lab.plan(at=now)
        to_do = [load for job in work.jobs if job.status in ("ready", "waiting") for load in job.loads]
        taken = [(sample, load.step) for load in to_do for sample in load.sample_ids]
        assert len(taken) == len(set(taken)) == sum(load.samples for load in to_do)
    assert lab.figures(now)["samples_arrived"] <= sum(task.samples for task in tasks)


NAMES = ["=1+1", "<script>alert(1)</script>", "@x", "'); DROP TABLE events;--", "007"]


@pytest.fixture
def odd_work(tmp_path):
    plant = two_step_plant()
    lab = live_lab(tmp_path, plant, [Task(name, "Quick", 1, 480) for name in NAMES])
    lab.add_order("ids", "Quick", sample_ids=["=2+2", "<b>"], at=on("08:00"))
    return replace(lab.plan(at=on("08:00")), lab="<i>lab")


def test_names_stay_text_in_csv_and_come_back(odd_work):
    rows = list(csv.DictReader(io.StringIO(exports.as_csv(odd_work).decode("utf-8-sig"))))
    assert not any(cell.startswith(("=", "@")) for row in rows for cell in row.values())
    assert [unescape(row["order"]) for row in rows] == [*NAMES, "ids"]
    assert (unescape(rows[-1]["sample_ids"]), rows[-1]["start"]) == ("=2+2, <b>", "2026-03-02 08:10")


def test_names_stay_text_in_excel(odd_work):
    book = CalamineWorkbook.from_filelike(io.BytesIO(exports.as_xlsx(odd_work)))
    for sheet in book.sheet_names:
        cells = [cell for row in book.get_sheet_by_name(sheet).to_python() for cell in row]
        assert {*NAMES, "=2+2, <b>"} <= set(cells)


def test_names_stay_text_in_html(odd_work):
    page = exports.as_html(odd_work).decode()
    assert "<script" not in page and "<i>" not in page
    assert "&lt;script&gt;alert(1)" in page and "<span>&lt;b&gt;</span>" in page


def test_a_due_date_in_working_days_skips_the_weekend(tmp_path):
    lab, friday = live_lab(tmp_path, tasks=[]), on("09:00", 5)
    lab.add_order("Z", "Quick", 1, due="2 working days", at=friday)
    assert lab.status(friday).orders[0].due == datetime(2026, 3, 10, 9)
