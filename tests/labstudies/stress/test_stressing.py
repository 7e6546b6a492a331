from dataclasses import replace

import pandas as pd
import pytest

from labmodel.calendar import DAY, Calendar
from labmodel.errors import InputError
from labmodel.lab import Arrivals, Lab
from labmodel.plant import Task, Unit
from labstudies.stress.changes import Demand, Down, Machines, Shift, Slower, changed
from labstudies.stress.stressing import stress
from labstudies.stress.suites import STANDARD, cases_from, read_suite
from labstudies.study_results import load_study
from optimizer.dispatch.rules import dispatch
from scenarios.scenario import Scenario
from scenarios.tables.problems import ProblemsError
from tests.labstudies.labs import DAY_SHIFT, line
from tests.plants import make_plant
from twin.arrivals import arriving_tasks

# The oven takes 100 samples a day and gets 80. The others have room to spare.
OVEN = Unit("oven", 1, 50, 300)
PLANT = line(
    OVEN, Unit("cool", 1, 100, 10, calendar=Calendar()), Unit("scan", 2, 100, 5, calendar=Calendar())
)


@pytest.fixture(scope="module")
def standard():
    return stress(PLANT, workers=1)


@pytest.fixture
def search_only(tmp_path):
    (tmp_path / "search.toml").write_text("breaking_point = true")
    return {"suite": tmp_path / "search.toml", "workers": 1}


def test_the_breaking_point_is_where_the_oven_is_full(standard):
    found = standard.summary["answers"]["breaking_point"]
    assert (found["factor"], found["unit"], found["samples_per_day"]) == (1.25, "oven", 100)
    demand = standard.demand
    excess = (demand["samples_per_day"] - 100).clip(lower=0)
    assert demand["growth_per_day"].tolist() == pytest.approx(excess.tolist(), abs=0.05)
    assert demand["grows"].tolist() == [False, True, True]


def test_recovery_is_the_lost_work_over_the_spare_capacity(standard):
    oven = standard.cases.set_index("case").loc["oven down for 3 days"]
    assert (oven["peak_extra_backlog"], oven["recovery_days"]) == (240, 240 / 20)
    assert "Recovery takes 12 days" in standard.summary["answers"]["recovery"]["text"]


def test_the_best_machine_is_a_second_oven(standard):
    """Three of the day's eight tasks no longer wait 300 minutes for the second batch."""
    found = standard.summary["answers"]["best_machine"]
    assert (found["unit"], found["effect_minutes"]) == ("oven", -300 * 3 / 8)


def test_a_saved_stress_study_comes_back_the_same(standard, tmp_path):
    standard.save(tmp_path / "out")
    loaded = load_study(tmp_path / "out")
    assert loaded.summary == standard.summary
    for name in ("cases", "demand", "loads", "replications", "daily"):
        pd.testing.assert_frame_equal(getattr(loaded, name), getattr(standard, name), check_dtype=False)


def test_the_worst_loss_survives_screening_under_random_demand():
    """Seven units side by side get the same demand, and the sixth has the least room to catch up."""
    units = [Unit(f"U{n}", 1, 22 if n == 6 else 90, 300) for n in range(1, 8)]
    plant = make_plant(units, {unit.name: [unit.name] for unit in units}, calendar=DAY_SHIFT)
    arrivals = Arrivals(245, dict.fromkeys(plant.routes, 1), (6, 10))
    found = stress(
        Scenario("s", Lab(plant, arrivals=arrivals)), "down:unit=*", days=14, replications=3, workers=1
    )
    assert found.summary["answers"]["worst_loss"]["unit"] == "U6"
    assert found.cases["replications"].tolist() == [3] * 6 + [1] * 2
    assert found.cases["screened_out"].sum() == 2


def test_a_lab_that_settles_at_a_higher_backlog_is_not_called_recovered():
    """With work left over, the oven starts before the day's samples are ready, and leaves 30 again."""
    found = stress(line(Unit("prep", 1, 100, 10), OVEN), [Down("oven")], days=14, workers=1)
    assert found.summary["answers"]["recovery"]["days"] is None
    assert found.verdict[0].endswith("is still 30 above it at the end.")


def test_a_slow_recovery_is_watched_for_longer():
    found = stress(line(OVEN, per_day=95, size=(95, 95)), [Down("oven", days=2)], days=21, workers=1)
    assert found.summary["answers"]["recovery"]["days"] == 37  # 190 extra, less 5 a day, until under 9.5.
    extra = found.daily[found.daily["case"] == "oven down for 2 days"].set_index("day")["extra_backlog"]
    assert extra[extra > 9.5].index.max() + 1 == extra.idxmax() + 37


def test_simulation_finds_a_policy_that_breaks_before_capacity(search_only):
    def one_batch_a_day(snapshot):
        schedule = dispatch(snapshot, lambda task: task.arrival)
        return replace(schedule, batches=schedule.batches[:1])

    scenario = line(OVEN, per_day=20)
    found = stress(scenario, policy=one_batch_a_day, days=28, **search_only).summary["answers"][
        "breaking_point"
    ]
    assert (found["basis"], found["unit"], found["capacity_factor"]) == ("simulation", "oven", 5)
    assert found["factor"] == pytest.approx(50 / 20, rel=0.03)


def test_the_breaking_point_under_random_demand_and_breakdowns(search_only):
    unit = Unit("A", 1, 20, 240, mtbf=1800, mttr=200)  # 120 samples a day, 90% of the time.
    scenario = line(unit, per_day=60, size=(10, 30), calendar=Calendar())
    found = stress(scenario, replications=3, days=28, **search_only).summary["answers"]["breaking_point"]
    assert found["samples_per_day"] == pytest.approx(108, rel=0.02)
    assert found["steady_at"] < found["factor"] < found["grows_at"]


def test_a_recorded_overloaded_lab_has_a_breaking_point_below_one(search_only):
    tasks = tuple(Task(f"T{day}", "R", 125, day * DAY + 480) for day in range(14))
    found = stress(Scenario("s", Lab(line(OVEN).lab.plant, tasks)), **search_only)
    assert found.summary["answers"]["breaking_point"]["factor"] == 0.8
    assert found.verdict[0].startswith("The lab is overloaded already.")


def test_changes():
    lab = changed(PLANT, [Machines("oven", 2), Slower(1.5, "cool"), Shift(), Demand(1.5)]).lab
    assert lab.plant.units["oven"].machines == 3
    assert [step[0].minutes for step in lab.plant.routes["R"].steps] == [300, 15, 5]
    assert lab.plant.calendar_of("oven").shifts == ((480, 1440),)
    assert lab.arrivals.samples_per_day == 120


def test_a_second_shift_leaves_the_arrivals_alone():
    lab = replace(PLANT.lab, arrivals=replace(PLANT.lab.arrivals, spread=True))
    assert arriving_tasks(Shift().apply(lab), 0, 1, 3) == arriving_tasks(lab, 0, 1, 3)


def test_days_down_are_working_days():
    lab = line(OVEN, calendar=replace(DAY_SHIFT, weekdays=frozenset(range(5)))).lab
    (outage,) = Down("oven", days=3, day=5).apply(lab).outages
    assert (outage.start, outage.end) == (4 * DAY + 480, 9 * DAY + 480)


def test_scaling_listed_tasks_keeps_the_total():
    lab = Lab(PLANT.lab.plant, tuple(Task(f"T{n}", "R", 1) for n in range(100)))
    assert [sum(task.samples for task in Demand(f).apply(lab).tasks) for f in (0.3, 1.3)] == [30, 130]


def test_sweeps_and_combinations_in_text():
    cases = cases_from(["demand:factor=1.1,1.2 + machines:unit=oven", "machines:unit=*,add=-1"], PLANT.lab)
    assert [case.changes for case in cases] == [
        (Demand(1.1), Machines("oven")),
        (Demand(1.2), Machines("oven")),
        (Machines("scan", -1),),
    ]


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("demnd:factor=2", "Did you mean 'demand'"),
        ("demand", "needs a value for 'factor'"),
        ("demand:1.3", "factor=1.2"),
        ("demand:factor=lots", "'factor'"),
        ("demand:factor=nan", "'factor'"),
        ("down:unit=ovn", "Did you mean 'oven'"),
        ("down:unit=oven,dys=2", "Did you mean 'days'"),
        ("down:unit=oven,days=1.5", "'days'"),
        ("down:unit=oven,day=90", "--days 92"),
        ("machines:unit=oven,add=-1", "no machine left"),
        ("machines:unit=oven,add=99999", "the limit is"),
    ],
)
def test_bad_changes(text, message):
    with pytest.raises(InputError, match=message):
        stress(PLANT, [text])


def test_a_suite_file(tmp_path):
    path = tmp_path / "suite.toml"
    both = 'changes = [{change = "demand", factor = [1.2, 1.4]}, {change = "shift", hours = 2}]'
    path.write_text(f'[[case]]\nname = "Growth"\n{both}')
    assert read_suite(path, PLANT.lab).cases[1].name == "Growth: Demand times 1.4 + Open 2 h longer"
    path.write_text('[[case]]\nchange = "down"\n[[case]]\nchange = "shift"\n[[case]]\nchange = "slow"')
    with pytest.raises(ProblemsError) as error:
        read_suite(path, PLANT.lab)
    assert [problem.column for problem in error.value.problems] == ["case 1", "case 3"]
    path.write_text("format_version = 2")
    with pytest.raises(InputError, match="newer labtwin"):
        read_suite(path, PLANT.lab)


def test_the_standard_suite_has_no_second_shift_around_the_clock():
    suite = read_suite(STANDARD, line(OVEN, calendar=Calendar()).lab)
    assert len(suite.cases) == 4
    assert "24 hours a day" in suite.skipped[0]
