import pytest

from labmodel.calendar import Calendar
from labmodel.errors import InvalidSchedule
from labmodel.lab import Arrivals, Execution, Lab, Outage
from labmodel.plant import Task, Unit
from labmodel.schedule import Batch, Load, Schedule
from optimizer.goal import Resources
from optimizer.registry import make_policy
from tests.plants import make_plant
from twin import simulation
from twin.metrics import summary
from twin.simulation import simulate

FIFO = make_policy("fifo", Resources())
LINE = make_plant([Unit("A", 1, 2, 100), Unit("B", 1, 4, 200)], {"R": ["A", "B"]})


def happened(trace, unit):
    rows = trace.batches[trace.batches["unit"] == unit].groupby("batch")
    return [(b["start"].iloc[0], b["end"].iloc[0], b["samples"].sum(), b["status"].iloc[0]) for _, b in rows]


def surprise(start, end):
    return (Outage("A", start, end, planned=False),)


def fixed(*batches):
    def policy(snapshot):
        return Schedule(batches if snapshot.now == 0 else ())

    return policy


BOTH_THEN_B = fixed(
    Batch("A", 1, 0, 100, (Load("t", 1, 2),)),
    Batch("A", 1, 100, 200, (Load("t", 1, 2),)),
    Batch("B", 1, 200, 400, (Load("t", 2, 4),)),
)


@pytest.mark.parametrize(
    ("setting", "expected"),
    [("resume", [(0, 130, 2, "done")]), ("redo", [(0, 40, 2, "aborted"), (70, 170, 2, "done")])],
)
@pytest.mark.parametrize("mode", ["floor", "plan"])
def test_a_broken_batch_resumes_or_is_redone(setting, expected, mode):
    lab = Lab(LINE, (Task("t", "R", 2),), None, surprise(40, 70), Execution(broken_batch=setting, mode=mode))
    assert happened(simulate(lab, FIFO, 1), "A") == expected


def test_a_batch_starts_late_for_samples_that_come_within_its_patience():
    trace = simulate(Lab(LINE, (Task("t", "R", 4),), None, surprise(150, 210)), BOTH_THEN_B, 1)
    assert happened(trace, "B") == [(260, 460, 4, "done")]
    assert summary(trace, LINE)["mean_start_delay_minutes"] == 20


def test_a_batch_runs_short_and_the_missed_samples_follow():
    trace = simulate(Lab(LINE, (Task("t", "R", 4),), None, surprise(150, 500)), BOTH_THEN_B, 1)
    assert happened(trace, "B") == [(300, 500, 2, "done"), (550, 750, 2, "done")]
    assert summary(trace, LINE)["batches_unplanned"] == 1


def test_waiting_for_late_samples_ends_at_closing_time():
    plant = make_plant(LINE.units.values(), {"R": ["A", "B"]}, calendar=Calendar(((0, 240),)))
    trace = simulate(Lab(plant, (Task("t", "R", 4),), None, surprise(150, 230)), BOTH_THEN_B, 1)
    assert happened(trace, "B")[0] == (240, 440, 2, "done")


def test_the_twin_holds_capacity_and_precedence_even_without_the_validator(monkeypatch):
    reckless = fixed(Batch("A", 1, 0, 100, (Load("t", 1, 9),)), Batch("B", 1, 0, 200, (Load("t", 2, 4),)))
    lab = Lab(LINE, (Task("t", "R", 4),))
    with pytest.raises(InvalidSchedule, match="above the capacity"):
        simulate(lab, reckless, 1)
    monkeypatch.setattr(simulation, "plan", lambda policy, snapshot: policy(snapshot))
    trace = simulate(lab, reckless, 1)
    assert happened(trace, "A") == [(50, 150, 2, "done"), (150, 250, 2, "done")]
    assert happened(trace, "B") == [(150, 350, 2, "done"), (350, 550, 2, "done")]


def test_a_timetable_keeps_its_last_instant_and_no_machine_is_booked_twice():
    seen = []

    def at_midnight(snapshot):
        seen.append(snapshot)
        return fixed(Batch("A", 1, 1440, 1540, (Load("t", 1, 2),)))(snapshot)

    simulate(Lab(LINE, (Task("t", "R", 4),)), at_midnight, 2)
    assert (seen[1].now, seen[1].machines["A"][0].free) == (1440, 1540)


@pytest.mark.parametrize(
    ("execution", "calls"),
    [
        (Execution(), [(0, "horizon")]),
        (Execution(600), [(0, "horizon"), (600, "timer"), (1200, "timer")]),
        (Execution(replan_on=frozenset({"rush"})), [(0, "horizon"), (500, "rush")]),
        (Execution(replan_on=frozenset({"breakdown"})), [(0, "horizon"), (40, "breakdown")]),
        (Execution(replan_on=frozenset({"arrival"})), [(0, "horizon"), (300, "arrival"), (500, "arrival")]),
    ],
)
def test_replanning(execution, calls):
    tasks = (Task("t", "R", 1), Task("u", "R", 1, 300), Task("rush", "R", 1, 500, priority=1))
    horizons = simulate(Lab(LINE, tasks, None, surprise(40, 70), execution), FIFO, 1).horizons
    assert list(zip(horizons["start"], horizons["reason"], strict=True)) == calls


@pytest.mark.parametrize("mode", ["floor", "plan"])
def test_a_changeover_longer_than_the_replanning_interval_gets_done(mode):
    changeovers = {("A", "R", "S"): 90, ("A", "S", "S"): 90}
    plant = make_plant([Unit("A", 1, 1, 10)], {"R": ["A"], "S": ["A"]}, changeovers)
    lab = Lab(plant, (Task("r", "R", 1), Task("s", "S", 2)), execution=Execution(30, mode=mode))
    trace = simulate(lab, FIFO, 1)
    assert list(trace.batches["start"]) == [0, 100, 200]
    assert trace.downtime[["start", "end"]].to_numpy().tolist() == [[10, 100], [110, 200]]


def test_a_policy_sees_no_future_and_only_expected_times():
    plant = make_plant([Unit("A", 1, 1, 3000, cv=0.3)], {"R": ["A"]})
    outages = (Outage("A", 9000, 9100), Outage("A", 8000, 8100, planned=False))
    lab = Lab(plant, (Task("t", "R", 1), Task("later", "R", 1, 2000)), None, outages)
    for seed in range(3):
        seen = []
        trace = simulate(lab, lambda s, seen=seen: seen.append(s) or FIFO(s), 4, seed)
        assert list(seen[1].tasks) == ["t"]
        assert seen[1].running[0].end == 3000 != trace.batches["end"][0]
        assert [(down.start, down.end) for down in seen[1].downtime] == [(9000, 9100)]


def test_a_seed_brings_the_same_arrivals_and_failures_under_any_policy():
    plant = make_plant([Unit("A", 2, 9, 100, cv=0.3, mtbf=900, mttr=60, rework=0.1)], {"R": ["A", "A"]})
    lab = Lab(plant, arrivals=Arrivals(60, {"R": 1}, (1, 9), spread=True))
    fifo, again, other, shortest = (
        simulate(lab, make_policy(policy, Resources()), 8, seed)
        for policy, seed in [("fifo", 1), ("fifo", 1), ("fifo", 2), ("shortest", 1)]
    )
    demand = ["task", "route", "samples", "arrival"]
    assert fifo.batches.equals(again.batches) and not fifo.batches.equals(shortest.batches)
    assert fifo.tasks[demand].equals(shortest.tasks[demand]) and fifo.downtime.equals(shortest.downtime)
    assert not fifo.downtime.equals(other.downtime)


def test_a_policy_that_does_nothing_ends_the_drain():
    trace = simulate(Lab(LINE, (Task("t", "R", 1),)), lambda snapshot: Schedule(()), 1, drain=True)
    assert trace.stalled
    assert summary(trace, LINE)["drained_ams_minutes"] is None


def test_a_long_outage_does_not_end_the_drain():
    lab = Lab(LINE, (Task("t", "R", 1),), None, surprise(0, 60 * 1440))
    assert simulate(lab, FIFO, 1, drain=True).tasks["completed"][0] == 60 * 1440 + 300
