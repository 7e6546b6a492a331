"""Programs written against the release's Python API. `LiveLab` has a file of its own."""

import inspect
from pathlib import Path

import pytest

import labtwin
from labtwin import Batch, InputError, LabtwinError, Load, Run, Schedule, Snapshot

from .support import (
    RUN_TABLES,
    STUDY_TABLES,
    expect,
    expect_shape,
    plain,
    released_as,
    simulate_as_released,
    with_released_settings,
)


def largest_first(snapshot):
    return labtwin.dispatch(snapshot, key=lambda task: -task.samples)


def parts_of(result, tables):
    return {part: getattr(result, part) for part in ("summary", *tables)}


def parameters_of(function):
    named = [p for p in inspect.signature(function).parameters.values() if p.kind != p.VAR_KEYWORD]
    return {
        "positional": [p.name for p in named if p.kind != p.KEYWORD_ONLY],
        "required": [p.name for p in named if p.default is p.empty],
        "keywords": [p.name for p in named],
    }


def test_every_public_name_is_there():
    assert all(getattr(labtwin, name) for name in labtwin.__all__)
    expect("public-names", dict.fromkeys(labtwin.__all__, True))


@pytest.mark.parametrize(("name", "released"), released_as("signatures").items())
def test_a_call_that_fitted_the_release_still_fits(name, released):
    owner, _, function = name.rpartition(".")
    function = getattr(getattr(labtwin, owner) if owner else labtwin, function)
    found = parameters_of(function)
    assert found["positional"][: len(released["positional"])] == released["positional"]
    assert set(found["required"]) <= set(released["required"])
    inspect.signature(function).bind(**dict.fromkeys(released["keywords"]))


def test_the_example_in_the_reference():
    run = simulate_as_released("run", "semiconductor-1", "fifo", days=15, out="runs/fifo")
    assert run.summary["ttp"] == 83
    assert run.daily[["day", "ttp", "ams_minutes", "backlog_samples"]]["ttp"].iloc[-1] == 83
    assert labtwin.load_run("runs/fifo").summary == run.summary


def test_run():
    heard = []
    settings = {"days": 2, "seed": 5, "drain": True, "solver": "highs", "budget": 60}
    run = labtwin.run(
        labtwin.load_scenario("scenario"),
        "edd",
        **settings,
        replan="arrival",
        out=Path("run"),
        overwrite=True,
        progress=lambda done, total: heard.append((done, total)),
    )
    assert isinstance(run, Run)
    assert run.summary.items() >= settings.items()
    assert run.summary["ttp"] + run.summary["backlog_samples"] == run.tasks["samples"].sum()
    assert (2, 2) in heard
    expect_shape("run", parts_of(run, RUN_TABLES))

    run.save("copy")
    assert labtwin.load_run("copy").summary == labtwin.load_run("run").summary == run.summary
    assert labtwin.check(run.scenario).loads["unit"].nunique() == 4


def test_solve():
    settings = {"horizon": 600, "last_weight": 5, "solver": "highs", "budget": 60}
    plan = labtwin.solve(
        "scenario-shifts", "finished", method="discrete:grid=nud60", **settings, out="solve", overwrite=True
    )
    assert isinstance(plan, Run)
    # All 19 samples end the first step, and two batches of 6 end the last.
    assert plan.summary["objective"] == 19 + 5 * 12
    assert set(plan.batches["status"]) == {"planned"}
    assert labtwin.load_run("solve").summary == plan.summary
    expect_shape("solve", parts_of(plan, RUN_TABLES))


@pytest.mark.parametrize(
    "policy",
    [
        "shortest",
        "lookahead:throughput=0.5,evaluations=20",
        "max-f1:f1=2,grid=ud60,gap=0.05",
        "min-f2:f1=0,f2=2,form=compact",
        "1nm:f1=3,f2=0,form=faithful",
        "mod-eps:f1=0,f2=1,direction=dec,upsilon=0.4",
        "1nm-eps:f1=4,direction=inc,upsilon=0.2,grid=dynamic,start_grid=ud240,final_grid=nud60,min_gain=0.01",
        "continuous:slots=2,multitasking=false",
    ],
)
def test_a_policy_takes_its_options(policy):
    run = labtwin.run("lagzi-illustrative", policy, days=1, solver="highs")
    assert run.summary["policy"] == policy
    assert run.summary["batches_run"] > 0
    expect_shape(f"horizons/{policy.partition(':')[0]}", run.horizons)


@pytest.mark.parametrize(
    "method",
    [
        None,
        "search:iterations=5,seed=1",
        "full:model=ct3i",
        "full:model=ct4i",
        "insertion:model=sv,nos=2,reschedule=false",
    ],
)
def test_a_makespan_method_takes_its_options(method):
    # Job 1 takes 5 and then 4 minutes on machine 1, while job 2 is on machine 2.
    assert labtwin.solve("shop.fjs", "makespan", method=method, solver="highs").summary["objective"] == 9


@pytest.mark.parametrize("method", [None, "continuous:slots=2,multitasking=true"])
def test_a_method_for_started_takes_its_options(method):
    # Job 1 earns 1/2 and 2/2 for its steps, and job 2 earns 1.
    plan = labtwin.solve("shop.fjs", "started", method=method, horizon=120, solver="highs")
    assert plan.summary["objective"] == pytest.approx(2.5)


def test_compare():
    heard = []
    study = labtwin.compare(
        "scenario",
        ["fifo", largest_first],
        replications=2,
        days=2,
        seed=1,
        drain=True,
        warmup=1,
        precision=0.001,
        max_replications=3,
        workers=1,
        scheduler=None,
        solver="highs",
        budget=60,
        replan="horizon",
        out="comparison",
        overwrite=True,
        progress=lambda done, total: heard.append((done, total)),
    )
    assert set(study.policies["policy"]) == {"fifo", "largest_first"}
    assert set(study.replications["seed"]) == {1, 1_000_001, 2_000_001}
    assert (study.summary["failed"], heard[-1]) == (0, (6, 6))
    assert study.summary["precision_reached"] > 0.001
    assert labtwin.load_study("comparison").verdict == study.verdict
    expect_shape("compare", parts_of(study, (*STUDY_TABLES["compare"], "verdict", "warnings")))


def test_stress():
    heard = []
    study = labtwin.stress(
        "scenario",
        ["machines:unit=Prep,GC,add=1", "down:unit=Prep,GC,days=1,day=2,machines=1"],
        suite=None,
        policy="edd",
        replications=2,
        days=4,
        warmup=1,
        seed=1,
        workers=1,
        scheduler=None,
        solver="highs",
        budget=60,
        replan="horizon",
        out="stress",
        overwrite=True,
        progress=lambda done, total: heard.append((done, total)),
    )
    assert sorted(study.cases["change"]) == ["", "down", "down", "machines", "machines"]
    assert heard[-1] == (study.summary["simulations"],) * 2
    assert labtwin.load_study("stress").verdict == study.verdict
    expect_shape("stress", parts_of(study, (*STUDY_TABLES["stress"], "verdict", "warnings")))


def test_check():
    result = labtwin.check(with_released_settings("scenario"), days=7)
    assert (result.days, result.overloaded) == (7, [])
    expect("loads", result.loads)
    expect_shape("check", {"verdict": result.verdict, "warnings": result.warnings})


def test_load_and_save_a_scenario():
    Path("scenario-shifts/scenario.toml").unlink()
    Path("scenario-shifts/tasks.csv").write_text("task;route;samples;arrival\nA;Boden;1.200;03/04/2026\n")
    with pytest.raises(InputError, match="date_order"):
        labtwin.load_scenario("scenario-shifts")
    scenario = labtwin.load_scenario(
        "scenario-shifts", date_order="dmy", decimal=",", time_numbers="minutes", encoding="cp1252"
    )
    for path in ("copy", Path("copy.xlsx")):
        labtwin.save_scenario(scenario, path)
        assert labtwin.load_scenario(path) == scenario
        with pytest.raises(InputError):
            labtwin.save_scenario(scenario, path)
    assert "A,Boden,1200,2026-04-03" in Path("copy/tasks.csv").read_text("utf-8")


def test_what_a_policy_sees():
    snapshots = []

    def watching(snapshot):
        snapshots.append(snapshot)
        return Schedule((), memo={"calls": len(snapshots)})

    # The unit GC opens before the lab does, and the release made no plan for those hours of day 1.
    labtwin.run(with_released_settings("scenario"), watching, days=1, replan="240")
    first, replan = snapshots[:2]
    assert isinstance(first, Snapshot)
    assert (first.memo, replan.memo) == (None, {"calls": 1})

    plant, listed = first.plant, ("007", "NA", "=1+1")
    task_fields = ("name", "route", "samples", "arrival", "due", "priority", "weight")
    seen = {
        "span": [first.now, first.until, replan.now],
        "tasks": {name: {key: getattr(first.tasks[name], key) for key in task_fields} for name in listed},
        "supply": {lot.task: lot for lot in first.supply if lot.task in listed},
        "machines": {unit: first.machines[unit] for unit in plant.units},
        "steps": {name: first.route(name).steps for name in listed},
        "units": {name: plain(unit, without={"calendar"}) for name, unit in plant.units.items()},
        "routes": dict(plant.routes),
        "open at 07:00": {unit: plant.calendar_of(unit).is_open(420) for unit in plant.units},
        "changeovers": [plant.changeover("GC", before, "polar") for before in (None, "polar", "volatile")],
    }
    expect("snapshot", seen)


def test_a_policy_returns_its_own_timetable():
    def by_the_clock(snapshot):
        weigh = Batch("Waage", 1, 400, 430, (Load("A", 1, 10),))
        cool = Batch(unit="Kühler", machine=2, start=500, end=575, loads=(Load(task="A", step=2, samples=6),))
        assert (weigh.samples, cool.loads[0].step) == (10, 2)
        return Schedule((weigh, cool))

    batches = labtwin.run("scenario-shifts", by_the_clock, days=1).batches
    assert batches[["unit", "machine", "start", "end", "task", "step", "samples"]].to_numpy().tolist() == [
        ["Waage", 1, 400, 430, "A", 1, 10],
        ["Kühler", 2, 500, 575, "A", 2, 6],
    ]


def test_a_policy_reads_and_passes_on_what_dispatch_gives():
    firsts = []

    def relaying(snapshot):
        schedule = largest_first(snapshot)
        assert isinstance(schedule, Schedule)
        for unit, machine, start, end, loads in schedule.batches[:1]:
            firsts.append((unit, machine, start, end, [(task, step, n) for task, step, n in loads]))
        return Schedule(schedule.batches)

    assert labtwin.run("scenario-shifts", relaying, days=1).summary["ttp"] == 15
    assert firsts[0] == ("Waage", 1, 360, 390, [("A", 1, 10)])


def test_errors():
    assert issubclass(InputError, LabtwinError)
    with pytest.raises(InputError, match="nowhere"):
        labtwin.load_scenario("nowhere")
    with pytest.raises(InputError):
        labtwin.run("scenario", "fifo", out="run")
    overfull = Schedule((Batch("Waage", 1, 400, 430, (Load("A", 1, 15),)),))
    with pytest.raises(LabtwinError, match="Waage"):
        labtwin.run("scenario-shifts", lambda snapshot: overfull, days=1)
