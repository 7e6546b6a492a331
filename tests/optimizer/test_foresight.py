"""`lookahead` where the rest of the day is not known."""

from dataclasses import replace

import pytest

import labtwin
from labmodel.calendar import DAY, Calendar
from labmodel.floor import Floor
from labmodel.lab import Arrivals, Lab, Surge
from labmodel.observation import observe
from labmodel.plant import Panel, Route, Task, Unit
from labmodel.recipe import Span
from labmodel.rehearsal import rehearse
from labmodel.snapshot import Snapshot, UsualDemand
from labmodel.staff import Person
from optimizer.dispatch.finish_times import FinishTimes
from optimizer.goal import Resources
from optimizer.registry import make_policy
from scenarios.scenario import Scenario
from tests.plants import make_plant
from twin.arrivals import arriving_tasks
from twin.simulation import simulate

LOOKAHEAD, FIFO = (make_policy(name, Resources()) for name in ("lookahead", "fifo"))
HOURS = Calendar(((480, 960),))
BUSY = UsualDemand({("R", 1): 10}, size=2, during_day=1)


def oven_lab(minutes=600, cv=0):
    units = [Unit("Oven", 1, 30, minutes, cv=cv), Unit("Read", 1, 30, 10, cv=cv)]
    return make_plant(units, {"R": ["Oven", "Read"]}, calendar=HOURS)


def first_batch(plant, task, demand=BUSY):
    snapshot = replace(Snapshot.of_tasks(plant, [task]), demand=demand, execution="floor")
    batches, held, *_ = rehearse(snapshot, LOOKAHEAD(snapshot).guidance)
    return batches[0].start, held[batches[0]].reason if batches[0] in held else ""


def test_finish_times_are_a_staircase_that_varying_durations_round_off():
    fixed, varying = (FinishTimes(oven_lab(240, cv), 0, 1).curve("R", 1) for cv in (0, 0.1))
    assert [fixed.at(time) for time in (0, 600, 720, 725, 960, 965)] == [730, 850, 970, 1930, 1930, 2170]
    assert fixed.at(720) + 400 < varying.at(720) < fixed.at(725)


def test_a_load_that_ends_after_closing_time_waits_until_then():
    assert first_batch(oven_lab(), Task("t", "R", 2, 480)) == (
        960,
        "more samples expected, nothing is delayed",
    )


def test_it_does_not_wait_with_a_full_load_or_if_nothing_is_expected():
    assert first_batch(oven_lab(), Task("t", "R", 30, 480)) == (480, "")
    assert first_batch(oven_lab(), Task("t", "R", 2, 480), UsualDemand(during_day=1)) == (480, "")


def test_it_makes_no_bet_on_the_last_minute_when_durations_vary():
    """If the oven ends by closing time, the samples stay overnight in a unit that ends before opening."""

    def start(cv):
        units = [Unit("Oven", 1, 30, 300, cv=cv), Unit("Night", 1, 30, 600), Unit("Read", 1, 30, 10)]
        plant = make_plant(units, {"R": ["Oven", "Night", "Read"]}, calendar=HOURS)
        return first_batch(plant, Task("t", "R", 2, 480, weight=3))[0]

    assert start(0) == 660
    assert 480 < start(0.1) <= 630


def test_a_hold_does_not_risk_a_due_date():
    plant = make_plant([Unit("Oven", 1, 30, 600)], {"R": ["Oven"]})
    assert first_batch(plant, Task("t", "R", 2))[0] > 100
    assert first_batch(plant, Task("t", "R", 2, due=650))[0] <= 50


def test_a_slow_alternative_is_left_alone_if_the_fast_one_is_soon_free():
    plant = make_plant([Unit("Fast", 1, 1, 10, cv=0.1), Unit("Slow", 1, 1, 500)], {"R": [["Fast", "Slow"]]})
    lab = Lab(plant, (Task("t", "R", 2),))
    assert [set(simulate(lab, p, 1).batches["unit"]) for p in (FIFO, LOOKAHEAD)] == [
        {"Fast", "Slow"},
        {"Fast"},
    ]


def test_it_starves_no_task():
    plant = make_plant([Unit("A", 1, 1, 144, cv=0.01)], {"R": ["A"]})
    stream = [Task(f"{n}", "R", 1, n * 140) for n in range(300)]
    assert simulate(Lab(plant, (Task("big", "R", 20), *stream)), LOOKAHEAD, 30).tasks["completed"].notna()[0]


@pytest.mark.parametrize("seed", range(3))
def test_it_beats_fifo_and_what_it_does_never_depends_on_later_arrivals(seed):
    generated = Lab(oven_lab(cv=0.1), arrivals=Arrivals(16, {"R": 1}, (1, 3), spread=True))
    lab = Lab(generated.plant, tuple(arriving_tasks(generated, seed, 1, 20)))
    whole, fifo = (simulate(lab, policy, 20, seed, drain=True) for policy in (LOOKAHEAD, FIFO))
    assert whole.tasks["completed"].mean() < fifo.tasks["completed"].mean() - 500
    cut = 10 * DAY + 700
    part = simulate(replace(lab, tasks=tuple(t for t in lab.tasks if t.arrival <= cut)), LOOKAHEAD, 20, seed)
    assert part.batches.query("start <= @cut").equals(whole.batches.query("start <= @cut"))


def test_demand_is_learnt_from_whole_days_and_fades_when_it_stops():
    floor = Floor(Lab(oven_lab()))
    for number, arrival in enumerate([480, 600, DAY + 480, DAY + 700, DAY + 800, DAY + 900, 2 * DAY + 480]):
        floor.receive(Task(f"T{number}", "R", 3, arrival))
    assert observe(floor, 2 * DAY + 480, 3 * DAY).demand == UsualDemand({("R", 1): 3}, 3, 4 / 6)
    assert observe(floor, 12 * DAY, 13 * DAY).demand.tasks["R", 1] < 0.2


def test_demand_from_the_settings_leaves_out_surges():
    arrivals = Arrivals(40, {"R": 1}, (1, 3), spread=True, surges=(Surge(1, 9, 5),))
    assert observe(Floor(Lab(oven_lab(), arrivals=arrivals)), 480, 960).demand == UsualDemand(
        {("R", 1): 20}, 2, 1
    )


def test_an_effort_that_cannot_be_spent_is_pointed_out():
    scenario = Scenario("oven", Lab(oven_lab(cv=0.1), (Task("t", "R", 2),)))
    assert "no effect" in labtwin.run(scenario, "lookahead:evaluations=500").summary["warnings"][0]
    assert labtwin.run(scenario, "lookahead").summary["warnings"] == []


def test_the_dial_trades_turnaround_for_throughput():
    plant = make_plant([Unit("A", 1, 1, 10, cv=0.01)], {"R": ["A"]})
    lab = Lab(plant, (Task("big", "R", 50, weight=2), Task("small", "R", 1)))
    policies = (make_policy(f"lookahead:throughput={dial}", Resources()) for dial in (0, 1))
    assert [simulate(lab, policy, 1).batches["task"][0] for policy in policies] == ["small", "big"]


def test_no_step_is_begun_that_its_next_cannot_follow_in_time():
    plant = oven_lab(120)
    oven, read = plant.routes["R"].steps
    limited = replace(plant, routes={"R": Route("R", (oven, (replace(read[0], max_wait=60),)))})
    assert first_batch(limited, Task("t", "R", 30, 900)) == (1920, "Read could not follow in time")
    assert first_batch(limited, Task("t", "R", 30, 800)) == (800, "")


def test_a_batch_is_trimmed_if_the_machine_can_then_start_again_today():
    """From 14:00 there is time for 10 samples, and the other 10 start at closing time."""
    plant = make_plant([Unit("A", 1, 20, 20, minutes_per_sample=10)], {"R": ["A"]}, calendar=HOURS)
    batches = simulate(Lab(plant, (Task("t", "R", 40, 840),)), LOOKAHEAD, 1).batches
    assert batches[["start", "samples"]].to_numpy().tolist() == [[840, 10], [960, 20]]


@pytest.mark.parametrize("holding_time, first_load", [(2000, 8), (600, 7)])
def test_a_trim_allows_for_a_longer_overrun_if_the_rest_would_expire_overnight(holding_time, first_load):
    """With 120 minutes left, 8 samples take 100 and may run 10% over. 7 take 90 and may run 30% over."""
    plant = make_plant([Unit("A", 1, 20, 20, minutes_per_sample=10, cv=0.1)], {"R": ["A"]}, calendar=HOURS)
    ((way,),) = plant.routes["R"].steps
    plant = replace(plant, routes={"R": Route("R", ((replace(way, holding_time=holding_time),),))})
    assert simulate(Lab(plant, (Task("t", "R", 20, 840),)), LOOKAHEAD, 1).batches["samples"][0] == first_load


def test_the_last_analyst_stays_free_for_a_machine_whose_queue_would_expire():
    """The oven is free at 15:10. An hour at the bench from 15:00 would leave no time to load it again."""
    oven = Unit("Oven", 1, 1, 70, skill="all", hands_on=(Span(0, 10),))
    routes = {"Bake": ["Oven"], "Weigh": ["Bench"]}
    plant = make_plant([oven, Unit("Bench", 1, 1, 60, skill="all")], routes, calendar=HOURS)
    ((way,),) = plant.routes["Bake"].steps
    routes = {**plant.routes, "Bake": Route("Bake", ((replace(way, holding_time=600),),))}
    plant = replace(plant, routes=routes, staff={"Analyst": Person("Analyst", frozenset({"all"}))})
    lab = Lab(plant, (Task("expiring", "Bake", 2, 840), Task("other", "Weigh", 1, 900)))
    expiry = make_policy("expiry", Resources())
    assert [len(simulate(lab, policy, 2).breaches) for policy in (expiry, LOOKAHEAD)] == [1, 0]


def test_a_time_limit_draws_near_sooner_if_its_queue_is_long():
    """The last of 4 samples starts 180 minutes after the first, so at most 2 quick tasks may go before."""
    plant = make_plant([Unit("A", 1, 1, 60)], {"Quick": ["A"], "Limited": ["A"]})
    ((way,),) = plant.routes["Limited"].steps
    limited = Route("Limited", ((replace(way, holding_time=300),),))
    plant = replace(plant, routes={**plant.routes, "Limited": limited})
    tasks = (*(Task(f"q{number}", "Quick", 1, priority=1) for number in range(6)), Task("t", "Limited", 4))
    assert [len(simulate(Lab(plant, tasks), policy, 1).breaches) for policy in (FIFO, LOOKAHEAD)] == [4, 0]


def test_a_small_order_is_not_given_up_where_only_a_usual_one_would_expire():
    """At 15:20 there is just time to log 1 sample in and begin it. A usual load would be too late."""
    by_hand = {"minutes_per_sample": 4, "skill": "all"}
    units = [Unit("Desk", 1, 40, 12, **by_hand), Unit("Bench", 1, 40, 16, **by_hand)]
    plant = make_plant(units, {"R": ["Desk", "Bench"]}, calendar=HOURS)
    desk, (bench,) = plant.routes["R"].steps
    route = Route("R", (desk, (replace(bench, holding_time=600),)))
    plant = replace(plant, routes={"R": route}, staff={"Analyst": Person("Analyst", frozenset({"all"}))})
    busy = UsualDemand({("R", 1): 40}, size=8, during_day=1)
    assert first_batch(plant, Task("t", "R", 1, 920), busy) == (920, "")


def test_the_test_that_its_order_waits_for_goes_first():
    units = [Unit("A", 1, 1, 60), Unit("Slow", 5, 1, 3000)]
    plant = make_plant(units, {"Quick": ["A"], "Long": ["A", "Slow"]})
    plant = replace(plant, panels={"P": Panel("P", (("Quick", "Long"),))})
    lab = Lab(plant, (Task("o", "P", 1),))
    assert [simulate(lab, p, 1).batches["task"][0] for p in (FIFO, LOOKAHEAD)] == ["o/Quick", "o/Long"]
