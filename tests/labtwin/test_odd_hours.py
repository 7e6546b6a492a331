"""Nights, early mornings, clock changes and steps that find no gap, through the public API."""

from dataclasses import replace
from datetime import date, datetime

import pytest

import labtwin
from labmodel.calendar import DAY, Calendar
from labmodel.errors import InputError
from labmodel.lab import Arrivals, Execution, Lab, Outage
from labmodel.plant import Task, Unit
from livelab import clock
from scenarios.scenario import Scenario
from tests.plants import make_plant

THREE_SHIFTS = Calendar(((360, 840), (840, 1320), (1320, 1800)))
OFFICE = Calendar(((480, 960),))
NIGHTLY = Outage("A", 900, 1920, every=DAY)


def scenario(unit=None, calendar=THREE_SHIFTS, start=date(2026, 3, 4), **parts):
    plant = make_plant([unit or Unit("A", 1, 1, 60)], {"r": ["A"]}, calendar=calendar)
    return Scenario("lab", Lab(plant, **parts), 3, start, "Europe/Berlin")


def live(tmp_path, at, **settings):
    lab = labtwin.LiveLab.create(tmp_path / "lab.db", scenario(**settings), policy="fifo", at=at)
    lab.add_order("o", "r", 1, at=at)
    return lab


@pytest.mark.parametrize(("wait", "starts"), [(False, [120, 1560]), (True, [360, 1560])])
def test_the_night_shift_works_on_day_1(wait, starts):
    execution = Execution(replan_on=frozenset({"arrival"}), wait_for_opening=wait)
    nights = scenario(tasks=(Task("t", "r", 1, 120), Task("u", "r", 1, 1560)), execution=execution)
    assert labtwin.run(nights, "fifo").batches["start"].tolist() == starts


def test_an_early_unit_works_on_day_1():
    early = scenario(
        Unit("A", 1, 1, 60, calendar=Calendar(((360, 1320),))), OFFICE, tasks=(Task("t", "r", 1),)
    )
    assert labtwin.run(early, "fifo").batches["start"].tolist() == [360]


def test_a_live_plan_begins_in_the_first_night(tmp_path):
    work = live(tmp_path, "2026-03-04 02:00").plan(at="2026-03-04 02:00")
    assert (work.jobs[0].start, work.until) == (datetime(2026, 3, 4, 2), datetime(2026, 3, 5, 6))


@pytest.mark.parametrize(
    ("typed", "due", "back"),
    [
        ("02:00", datetime(2026, 3, 5, 2), datetime(2026, 3, 5, 2)),
        ("23:30", datetime(2026, 3, 4, 23, 30), datetime(2026, 3, 4, 23, 30)),
        ("wed 02:00", datetime(2026, 3, 11, 2), datetime(2026, 3, 11, 2)),
        ("2026-03-04", datetime(2026, 3, 4, 23, 59), datetime(2026, 3, 5)),
        ("friday", datetime(2026, 3, 6, 23, 59), datetime(2026, 3, 7)),
        (date(2026, 3, 5), datetime(2026, 3, 5, 23, 59), datetime(2026, 3, 6)),
    ],
)
def test_ends_typed_at_23_00_lie_ahead_and_include_their_day(tmp_path, typed, due, back):
    lab = live(tmp_path, at := "2026-03-04 23:00")
    lab.change_order("o", due=typed, at=at)
    lab.machine_down("A", until=typed, at=at)
    status = lab.status(at=at)
    assert (status.orders[0].due, status.machines[0].back) == (due, back)


@pytest.mark.parametrize(
    ("typed", "meant", "noted"),
    [("23:00", datetime(2026, 3, 4, 23), False), ("03:00", datetime(2026, 3, 5, 3), True)],
)
def test_an_event_typed_at_00_30_is_last_nights_or_gets_a_note(tmp_path, monkeypatch, typed, meant, noted):
    monkeypatch.setattr(clock, "wall_time", lambda zone: datetime(2026, 3, 5, 0, 30))
    lab = live(tmp_path, "22:00")
    lab.start(unit="A", loads=["o"], at="22:00")
    (entry,) = lab.finish("B1", at=typed)
    assert (entry.at, "2.5 h ahead" in entry.note) == (meant, noted)


@pytest.mark.parametrize("end", ["2026-10-25T02:15+01:00", "2026-10-25T01:15Z", "2026-10-25 02:15", None])
def test_a_batch_across_the_autumn_clock_change_is_recorded(tmp_path, monkeypatch, end):
    monkeypatch.setattr(clock, "wall_time", lambda zone: datetime(2026, 10, 25, 2, 15, fold=1))
    lab = live(tmp_path, "2026-10-25T02:40+02:00", start=date(2026, 10, 24))
    lab.start(unit="A", loads=["o"], at="2026-10-25T02:45+02:00")
    (done,) = lab.finish("B1", at=end)
    (down,) = lab.machine_down("A", at="2026-10-25T02:20+01:00")
    assert [f"{each.at:%H:%M:%S} {each.at.fold}" for each in (done, down)] == ["02:15:00 1", "02:20:00 1"]
    assert lab.figures("2026-10-25 04:00")["ams_minutes"] == pytest.approx(35, abs=1e-3)


@pytest.mark.parametrize(
    ("day", "end", "on_time", "overdue"),
    [
        ("2026-03-29", "04:30", "04:40", "04:50"),
        ("2026-10-25", "02:30+01:00", "02:40+01:00", "02:50+01:00"),
    ],
)
def test_a_batch_keeps_its_length_when_the_clocks_change(tmp_path, day, end, on_time, overdue):
    lab = live(tmp_path, f"{day} 01:30", unit=Unit("A", 1, 1, 120), start=date.fromisoformat(day))
    lab.start(unit="A", loads=["o"], at=f"{day} 01:30")
    for at, late in (("01:30", False), (on_time, False), (overdue, True)):
        job = lab.status(f"{day} {at}").machines[0].running
        assert job.overdue == late
        assert at == on_time or (f"{job.end:%H:%M}", job.minutes) == (end[:5], pytest.approx(120, abs=1e-3))
    assert lab.clock.minutes("+2 h", 90) == lab.clock.minutes(f"{day} {end}")
    lab.finish("B1", at=f"{day} {end}")
    assert lab.figures(f"{day} 12:00")["ams_minutes"] == pytest.approx(120, abs=1e-3)


@pytest.mark.parametrize("end", ["02:15+01:00", "02:15"])
def test_a_step_log_across_the_autumn_clock_change_is_synced_once(tmp_path, end):
    lab = live(tmp_path, "2026-10-25 02:00", start=date(2026, 10, 24))
    for name in "pq":
        lab.add_order(name, "r", 1, at="2026-10-25 02:00")
    spans = {"o": ("02:45+02:00", end), "p": ("02:15+01:00", "02:45+01:00"), "q": ("02:45+01:00", "03:15")}
    rows = [f"{name},A,2026-10-25 {start},2026-10-25 {end}" for name, (start, end) in spans.items()]
    (log := tmp_path / "steps.csv").write_text("\n".join(["order,unit,start,end", *rows]))
    first, again = (lab.sync(log, at="2026-10-25 04:00") for _ in "12")
    assert (first.batches, first.counts["recorded"], again.counts["known"]) == (3, 3, 3)
    assert lab.figures("2026-10-25 04:00")["ams_minutes"] == pytest.approx((75 + 105 + 135) / 3, abs=1e-3)


@pytest.mark.parametrize("calendar", [OFFICE, Calendar()])
def test_a_step_that_never_fits_is_refused_by_name(tmp_path, calendar):
    tight = scenario(Unit("A", 1, 1, 480), calendar, tasks=(Task("t", "r", 1, 480),), outages=(NIGHTLY,))
    generated = replace(tight, lab=replace(tight.lab, tasks=(), arrivals=Arrivals(1, {"r": 1})))
    for command in (
        lambda: labtwin.check(tight),
        lambda: labtwin.run(generated, "fifo"),
        lambda: labtwin.solve(tight, "makespan"),
        lambda: labtwin.LiveLab.create(tmp_path / "lab.db", tight),
    ):
        with pytest.raises(InputError, match=r"Step 1 of route 'r' can never fit: .* 8.0 h on 'A'.* 7.0 h"):
            command()


def test_a_live_plan_says_why_an_order_never_fits(tmp_path):
    lab = live(tmp_path, 480, unit=Unit("A", 1, 1, 480), calendar=OFFICE, outages=(NIGHTLY,))
    assert any("can never fit" in note for note in lab.plan(at=480).notes)


@pytest.mark.parametrize(
    ("unit", "outage"),
    [
        (Unit("A", 1, 1, 420), NIGHTLY),
        (Unit("A", 2, 1, 480), replace(NIGHTLY, machine=1)),
        (Unit("A", 1, 1, 480), replace(NIGHTLY, planned=False)),
        (Unit("A", 1, 1, 480), replace(NIGHTLY, every=2 * DAY)),
        (Unit("A", 1, 1, 480), Outage("A", 900 + DAY, 1920 + DAY, every=DAY)),
    ],
)
def test_a_step_that_fits_somewhere_is_done(unit, outage):
    roomy = scenario(unit, OFFICE, tasks=(Task("t", "r", 1, 480),), outages=(outage,))
    assert labtwin.run(roomy, "fifo").summary["ttp"] == 1


def test_solve_never_plans_into_an_outage_beyond_those_it_laid_out():
    """One batch fits before the outages begin, and the second never does."""
    crowded = scenario(Unit("A", 1, 1, 480), Calendar(), tasks=(Task("t", "r", 2),), outages=(NIGHTLY,))
    with pytest.raises(InputError, match="Step 1 of task 't' finds no gap"):
        labtwin.solve(crowded, "makespan", budget=1)
