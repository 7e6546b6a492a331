import json

import pytest

import labtwin
from labmodel.lab import Lab
from labmodel.plant import Task, Unit
from optimizer.goal import Resources
from optimizer.registry import make_policy
from scenarios.scenario import Scenario
from tests.plants import make_plant

TABLES = ["batches", "tasks", "horizons", "downtime", "plans", "daily", "units"]


@pytest.mark.parametrize(
    ("case", "ttp", "ams", "drained"),
    [
        ("semiconductor-1", 83, 4760, None),
        ("semiconductor-2", 876, 3770, None),
        ("analytical-lab-month", 66847, 3778, 4038),
    ],
)
def test_fifo_gives_the_figures_of_an_independent_prototype(case, ttp, ams, drained):
    summary = labtwin.run(case, "fifo", drain=bool(drained)).summary
    assert (summary["ttp"], round(summary["ams_minutes"])) == (ttp, ams)
    assert drained is None or round(summary["drained_ams_minutes"]) == drained


def test_max_f1_lands_near_the_thesis():
    summary = labtwin.run("semiconductor-1", "max-f1:f1=1", solver="highs").summary
    assert 78 <= summary["ttp"] <= 85
    assert summary["ams_minutes"] == pytest.approx(4740, rel=0.1)


def test_lookahead_is_the_default_and_beats_the_published_schedules():
    summary = labtwin.run("semiconductor-1").summary
    assert summary["policy"] == "lookahead"
    assert summary["ttp"] >= 84 and summary["ams_minutes"] <= 4050


def test_a_saved_run_opens_whole_and_repeats(tmp_path):
    run = labtwin.run("disrupted-lab", "fifo", days=3, seed=4, replan="60,rush", out=tmp_path / "run")
    opened = labtwin.load_run(tmp_path / "run")
    assert opened.summary == run.summary and opened.scenario == run.scenario
    for table in TABLES:
        assert getattr(opened, table).equals(getattr(run, table)), table
    assert labtwin.run(tmp_path / "run", "fifo", seed=4).batches.equals(run.batches)
    assert [path.name for path in tmp_path.iterdir()] == ["run"]


def test_awkward_names_come_back_unchanged(tmp_path):
    names = ["=1+1", "<script>", "007", "NA", "nan", "'x", "1e3", 'a,b"c']
    plant = make_plant([Unit("=A", 1, 2, 10)], {"null": ["=A"]})
    scenario = Scenario("odd", Lab(plant, tuple(Task(name, "null", 1) for name in names)))
    labtwin.run(scenario, "fifo", out=tmp_path / "run")
    opened = labtwin.load_run(tmp_path / "run")
    assert list(opened.tasks["task"]) == list(opened.batches["task"]) == names
    assert "\n=" not in (tmp_path / "run" / "tasks.csv").read_text()


def test_nothing_is_overwritten_silently(tmp_path):
    labtwin.run("semiconductor-1", "fifo", days=1, out=tmp_path / "run")
    with pytest.raises(labtwin.InputError, match="--overwrite"):
        labtwin.run("semiconductor-1", "fifo", days=2, out=tmp_path / "run")
    assert labtwin.load_run(tmp_path / "run").summary["days"] == 1
    labtwin.run("semiconductor-1", "fifo", days=2, out=tmp_path / "run", overwrite=True)
    assert labtwin.load_run(tmp_path / "run").summary["days"] == 2
    with pytest.raises(labtwin.InputError, match="holds no labtwin results"):
        labtwin.run("semiconductor-1", "fifo", days=1, out=tmp_path, overwrite=True)


def test_a_run_of_a_newer_format_is_refused_and_left_alone(tmp_path):
    labtwin.run("semiconductor-1", "fifo", days=1, out=tmp_path / "run")
    path = tmp_path / "run" / "summary.json"
    path.write_text(newer := json.dumps(json.loads(path.read_text()) | {"format_version": 99}))
    with pytest.raises(labtwin.InputError, match="newer labtwin"):
        labtwin.load_run(tmp_path / "run")
    assert path.read_text() == newer


def test_a_stopped_run_resumes_with_the_same_result(tmp_path):
    settings = {"policy": "lookahead:evaluations=50", "days": 4, "seed": 3, "out": tmp_path / "run"}

    def stop_after_two_days(done, total):
        if done == 2:
            raise KeyboardInterrupt

    with pytest.raises(KeyboardInterrupt):
        labtwin.run("disrupted-lab", **settings, progress=stop_after_two_days)
    assert not (tmp_path / "run").exists()
    with open(tmp_path / "run.partial", "ab") as journal:
        journal.write(b'[[["X", 1, 29')
    with pytest.raises(labtwin.InputError, match="stopped work"):
        labtwin.run("disrupted-lab", **settings | {"seed": 4})

    resumed, whole = (
        labtwin.run("disrupted-lab", **settings),
        labtwin.run("disrupted-lab", **settings | {"out": None}),
    )
    assert resumed.summary["resumed_plans"] == (whole.horizons["start"] <= 2880).sum()
    assert resumed.batches.equals(whole.batches)


def test_a_policy_may_be_a_function_or_live_in_a_file(tmp_path):
    def oldest_first(snapshot):
        return labtwin.dispatch(snapshot, key=lambda task: task.arrival)

    file = tmp_path / "mine.py"
    file.write_text(
        "import labtwin\ndef old(s):\n    return labtwin.dispatch(s, lambda task: task.arrival)\n"
    )
    for policy in (oldest_first, f"{file}:old", make_policy("fifo", Resources())):
        assert labtwin.run("semiconductor-1", policy).summary["ttp"] == 83
    with pytest.raises(labtwin.InputError, match="Did you mean 'old'"):
        labtwin.run("semiconductor-1", f"{file}:olds")
    with pytest.raises(labtwin.LabtwinError, match=r"ZeroDivisionError.*line \d+"):
        labtwin.run("semiconductor-1", lambda snapshot: 1 / 0)


def test_arrivals_that_wait_for_tomorrows_plan_are_pointed_out():
    lab = Lab(make_plant([Unit("A", 1, 1, 10)], {"R": ["A"]}), (Task("t", "R", 1, 600),))
    late = Scenario("late", lab)
    assert "--replan" in labtwin.run(late, "fifo", execution="plan").summary["warnings"][0]
    assert labtwin.run(late, "fifo", execution="plan", replan="arrival").summary["ams_minutes"] == 10
    on_floor = labtwin.run(late, "fifo").summary
    assert (on_floor["execution"], on_floor["ams_minutes"], on_floor["warnings"]) == ("floor", 10, [])


def test_a_solve_is_saved_like_a_run_and_lists_missed_due_dates(tmp_path):
    plant = make_plant(
        [Unit("A", 1, 1, 60)], {"R": ["A"], "S": ["A"]}, {("A", "R", "S"): 5, ("A", "S", "R"): 50}
    )
    scenario = Scenario("two", Lab(plant, (Task("r", "R", 1, due=60), Task("s", "S", 1, due=100))))
    labtwin.solve(scenario, "makespan", out=tmp_path / "plan")
    opened = labtwin.load_run(tmp_path / "plan")
    assert opened.summary["objective"] == 125
    assert opened.summary["late"] == [{"task": "s", "due": 100, "completed": 125, "minutes_late": 25}]
    assert opened.downtime[["start", "end", "kind"]].to_numpy().tolist() == [[60, 65, "changeover"]]
    assert list(opened.tasks["completed"]) == [60, 125]


def test_every_public_name_exists():
    assert all(callable(getattr(labtwin, name)) for name in labtwin.__all__)
