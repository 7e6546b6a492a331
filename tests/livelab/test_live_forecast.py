import math
from dataclasses import replace
from datetime import datetime, timedelta

import numpy as np
import pytest
from scipy.stats import gamma

from labmodel.calendar import Calendar
from labmodel.errors import InputError
from labmodel.lab import Arrivals, Outage
from labmodel.plant import Task, Unit
from livelab.forecast.sampling import filled_in, stand_in
from tests.live_labs import OFFICE, live_lab, on, two_step_plant
from tests.plants import make_plant

MIDNIGHT = datetime(2026, 3, 2)


def one_machine(minutes=100, **fields):
    return make_plant([Unit("M", 1, 1, minutes, **fields)], {"R": ["M"]}, calendar=Calendar())


def minutes(moment):
    return (moment - MIDNIGHT) / timedelta(minutes=1)


@pytest.mark.parametrize("policy", ["fifo", "lookahead:evaluations=100"])
def test_without_chance_the_forecast_is_the_plan(tmp_path, policy):
    lab = live_lab(tmp_path, tasks=[Task("A", "Ash", 6, 480, due=650)], policy=policy)
    lab.plan(at=on("08:00"))
    lab.start("B1", at=on("08:00"))
    (order,) = lab.forecast(at=on("08:10")).orders
    assert order.median == order.p90 == max(job.end for job in lab.plan(at=on("08:10")).jobs)
    assert (minutes(order.p90), order.on_time, order.at_risk) == (660, 0, True)


def test_the_unit_waited_for_most_counts_opening_hours_only(tmp_path):
    lab = live_lab(tmp_path, tasks=[Task("A", "Ash", 4, 480)])
    lab.machine_down("Oven", until=on("09:30", 2), at=on("17:00"))
    (order,) = lab.forecast(at=on("17:00")).orders
    assert (order.waits_for, order.wait_minutes, minutes(order.median)) == ("Oven", 60, 1440 + 690)


def test_dates_match_the_exponential_distribution_even_for_an_overdue_batch(tmp_path):
    lab = live_lab(tmp_path, one_machine(cv=1), [Task("A", "R", 1, 0, due=250)])
    lab.start(unit="M", loads=["A"], at=0)
    (order,) = lab.forecast(200, workers=1, at=150).orders
    assert minutes(order.median) - 150 == pytest.approx(100 * math.log(2), abs=18)
    assert minutes(order.p90) - 150 == pytest.approx(100 * math.log(10), abs=50)
    assert order.on_time == pytest.approx(1 - math.exp(-1), abs=0.08)


def test_a_repair_of_unknown_length_is_drawn_and_one_with_an_end_is_not(tmp_path):
    lab = live_lab(tmp_path, one_machine(mtbf=3e7, mttr=200), [Task("A", "R", 1, 0)])
    lab.start(unit="M", loads=["A"], at=0)
    lab.machine_down("M", at=40)
    (order,) = lab.forecast(100, workers=1, at=50).orders
    assert minutes(order.median) - 50 - 60 == pytest.approx(200 * math.log(2), abs=45)
    lab.machine_down("M", until=500, at=50)
    (order,) = lab.forecast(20, at=50).orders
    assert minutes(order.median) == minutes(order.p90) == 560


def test_a_forecast_does_not_peek_at_future_tasks_or_surprises(tmp_path):
    tasks = [Task("A", "R", 30, 0), Task("later", "R", 50, 600, priority=1)]
    lab = live_lab(tmp_path, one_machine(), tasks, outages=(Outage("M", 100, 900, planned=False),))
    result = lab.forecast(at=0)
    assert [(order.order, minutes(order.p90)) for order in result.orders] == [("A", 3000)]
    assert "No new work" in result.notes[0]


def test_expected_work_comes_from_the_arrivals_settings(tmp_path):
    rush = Arrivals(2, {"R": 1}, (2, 2), rush_share=1)
    lab = live_lab(tmp_path, one_machine(), [Task("A", "R", 20, 0)], arrivals=rush)
    assert minutes(lab.forecast(10, at=0).orders[0].median) == 2000 + 200


def test_expected_work_otherwise_comes_from_the_past_of_the_log(tmp_path):
    lab = live_lab(tmp_path, one_machine(), [])
    for day in range(3):
        lab.add_order(f"old{day}", "R", 1, priority=1, at=day * 1440)
        lab.start(unit="M", loads=[f"old{day}"], at=day * 1440)
        lab.finish(day + 1, at=day * 1440 + 100)
    lab.add_order("A", "R", 20, at=3 * 1440)
    result = lab.forecast(10, at=3 * 1440)
    assert minutes(result.orders[0].median) == 3 * 1440 + 2000 + 100
    assert "last 2 days" in result.notes[0]


def test_an_order_that_cannot_finish_gets_no_date(tmp_path):
    lab = live_lab(tmp_path, two_step_plant(min_load=5), [Task("A", "Ash", 3, 480, due=9000)])
    result = lab.forecast(days=10, at=on("08:00"))
    (order,) = result.orders
    assert (order.median, order.p90, order.on_time, order.unfinished) == (None, None, 0, 1)
    assert order.waits_for == "Oven" and "No 90% date within 10 days" in result.notes[-1]


def test_a_quote_dates_the_order_names_who_suffers_and_records_nothing(tmp_path):
    lab = live_lab(
        tmp_path, one_machine(), [Task("tight", "R", 2, 0, due=250), Task("easy", "R", 1, 0, due=900)]
    )
    before = lab.history()
    patient, rush = lab.quote("R", 1, at=0), lab.quote("R", 1, due="+2 h", priority=1, at=0)
    assert (minutes(patient.order.p90), patient.setbacks) == (400, ())
    assert (minutes(rush.order.p90), rush.order.on_time) == (100, 1)
    assert [(s.after.order, s.before.on_time, s.after.on_time) for s in rush.setbacks] == [("tight", 1, 0)]
    assert lab.history() == before
    with pytest.raises(InputError, match="Unknown route"):
        lab.quote("S", 1, at=0)


def test_an_empty_lab_can_forecast_and_quote(tmp_path):
    lab = live_lab(tmp_path, tasks=[])
    assert lab.forecast(at=on("07:00")).orders == ()
    assert minutes(lab.quote("Quick", 1, at=on("07:00")).order.median) == 490


def test_the_last_forecast_is_kept_and_workers_do_not_change_it(tmp_path):
    lab = live_lab(tmp_path, two_step_plant(cv=0.3, rework=0.2))
    assert lab.last_forecast(on("07:00")) is None
    result = lab.forecast(10, workers=2, at=on("07:00"))
    assert result == lab.forecast(10, workers=1, at=on("07:00")) == lab.last_forecast(on("07:30"))
    lab.machine_down("Prep", at=on("07:40"))
    assert lab.last_forecast(on("08:00")) == replace(result, outdated=True)
    lab.undo()
    assert lab.last_forecast(on("08:00")) == result


def test_only_slow_policies_get_a_stand_in():
    assert [stand_in(name, 9) for name in ("edd", "1nm:f1=1", "mine.py:rule")] == [
        "edd",
        "fifo",
        "mine.py:rule",
    ]
    assert stand_in("lookahead:throughput=1,evaluations=5", 9) == "lookahead:throughput=1,evaluations=5"


def test_futures_cut_short_borrow_the_later_ends_of_the_long_ones():
    inf = math.inf
    ends = np.array([[5, 20, 30, 6, inf, inf], [5, 6, inf, inf, 7, 8], [1, 2, 3, inf, 2, 2]])
    expected = [[5, 20, 30, 6, 20, 30], [5, 6, inf, inf, 7, 8], [1, 2, 3, 1450, 2, 2]]
    assert filled_in(ends, 3, 10).tolist() == expected


def test_a_large_lab_saves_time_without_moving_the_dates(tmp_path):
    """Order n leaves after n exponential times of 100 minutes: a gamma distribution."""
    lab = live_lab(tmp_path, one_machine(cv=1), [Task(f"T{n}", "R", 1, 0) for n in range(1, 81)])
    result = lab.forecast(40, workers=1, at=0)
    held = [gamma.cdf(minutes(order.p90), int(order.order[1:]), scale=100) for order in result.orders]
    assert 0.8 < np.mean(held) < 0.98
    assert len(held) == 80 and "fewer of the futures, the latest on 10" in result.notes[-1]


def test_a_large_lab_under_lookahead_gets_the_dates_of_a_thorough_forecast(tmp_path):
    """Orders of 1 to 4 samples, so that the order of work matters."""
    tasks = [Task(f"T{n}", "R", 1 + n % 4, 0) for n in range(80)]
    lab = live_lab(tmp_path, one_machine(10, cv=0.3), tasks, policy="lookahead")
    quick, thorough = (
        {order.order: minutes(order.median) for order in lab.forecast(10, workers=1, thorough=t, at=0).orders}
        for t in (False, True)
    )
    assert max(quick[task.name] for task in tasks[::4]) < min(quick[task.name] for task in tasks[3::4])
    assert quick == pytest.approx(thorough, rel=0.02)


def test_a_forecast_honours_a_pin_and_survives_one_that_the_night_upsets(tmp_path):
    lab = live_lab(tmp_path / "a", one_machine(), [Task("A", "R", 1, 0)])
    lab.plan(at=0)
    lab.pin("B1", at=0)
    assert minutes(lab.quote("R", 1, priority=1, at=0).order.median) == 200

    lab = live_lab(
        tmp_path / "b",
        make_plant([Unit("M", 1, 1, 900, cv=0.5)], {"R": ["M", "M"]}, calendar=OFFICE),
        [Task("A", "R", 1, 0)],
    )
    lab.start(unit="M", loads=["A"], at=on("16:00"))
    lab.pin(lab.plan(at=on("16:30")).jobs[-1].id, on("16:30"))
    (order,) = lab.forecast(20, at=on("16:30")).orders
    assert order.median < order.p90
