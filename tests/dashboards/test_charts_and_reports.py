from dataclasses import replace

import pytest

from dashboards.charts import trends
from dashboards.charts.gantt import gantt
from dashboards.charts.units import heat_map
from dashboards.report import report_html, write_report
from dashboards.sections import optimizer
from labmodel.calendar import Calendar
from labmodel.errors import InputError
from labmodel.lab import Arrivals, Execution, Lab, Outage
from labmodel.plant import Task, Unit
from labstudies.comparison.comparing import compare
from labstudies.runs.analysis import Analysis
from labstudies.runs.simulating import run
from labstudies.runs.solving import solve
from labstudies.stress.stressing import stress
from scenarios.scenario import Scenario
from tests.dashboards.labs import OVEN, tiny_lab
from tests.plants import make_plant, random_plant
from twin.journey import journey, state_at, step_times


def analysed(folder, lab, days=1, policy="fifo"):
    run(Scenario("lab", lab), policy, days=days, out=folder / "run")
    return Analysis.open(folder / "run")


def test_a_journey_tells_waits_from_closed_hours(tmp_path):
    units = [Unit("A", 1, 2, 90), Unit("B", 1, 4, 30)]
    plant = make_plant(units, {"R": ["A", "B"]}, calendar=Calendar(((480, 600),)))
    shown = analysed(tmp_path, Lab(plant, (Task("T", "R", 4, 480),)), days=2)
    # Two samples start A at 480 and B at 570. Two start A at 570, end after closing, and start B at 1920.
    steps = step_times(journey(shown.run.trace, shown.run.scenario.lab, "T"))
    assert steps[["waited", "closed", "worked"]].to_numpy().tolist() == [[45, 0, 90], [630, 630, 30]]
    state = state_at(shown.run.trace, plant, shown.queues, 700).set_index("unit")
    assert state.loc["B", ["busy", "idle", "waiting", "open"]].tolist() == [0, 1, 2, False]
    assert shown.flows.to_numpy().tolist() == [["A", "B", 4]]


@pytest.mark.parametrize("seed", range(6))
def test_closer_looks_lose_no_sample(tmp_path, seed):
    plant, tasks = random_plant(seed, True, True, cv=0.3, mtbf=400, mttr=90, rework=0.2)
    shown = analysed(tmp_path, Lab(plant, tasks), days=3)
    trace, waiting = shown.run.trace, 0
    for task in tasks:
        loads = journey(trace, shown.run.scenario.lab, task.name)
        last = loads["step"] == len(plant.routes[task.route].steps)
        placed = loads["status"].isin(["waiting", "running"]) | (last & (loads["status"] == "done"))
        assert loads["samples"][placed].sum() == task.samples
        waiting += loads["samples"][loads["status"] == "waiting"].sum()
    state = state_at(trace, plant, shown.queues, trace.end)
    assert state["waiting"].sum() == waiting
    assert (state["idle"] >= 0).all()


def test_the_gantt_chart_shows_changeovers_downtime_and_alternatives(tmp_path):
    units = [Unit("A", 1, 1, 60), Unit("B", 1, 1, 60)]
    plant = make_plant(units, {"R": [["A", "B"]], "S": ["A"]}, {("A", "R", "S"): 20})
    lab = Lab(plant, (Task("r", "R", 1), Task("s", "S", 1)), outages=(Outage("B", 0, 300),))
    lab = replace(lab, execution=Execution(mode="plan"))
    bars = {trace.name: trace for trace in gantt(analysed(tmp_path, lab), ["A", "B"], 0, 1440, "r").data}

    def placed(name):
        origin = bars["Order r"].base[0]
        return [
            (row, (at - origin) / 60_000, ms / 60_000)
            for row, at, ms in zip(bars[name].y, bars[name].base, bars[name].x, strict=True)
        ]

    assert placed("Changeover") == [(0, 60, 20)]
    assert placed("Batch") == [(0, 80, 60)]
    assert placed("Maintenance") == [(1, 0, 300)]
    assert placed("Plan") == [(0, 0, 60), (0, 80, 60)]
    assert "could also run on B" in bars["Order r"].hovertext[0]


def test_the_optimizer_section_shows_every_point(tmp_path):
    shown = analysed(tmp_path, tiny_lab().lab)
    points = {"max_f1_f1": 9, "max_f1_f2": 70, "min_f2_f1": 5, "min_f2_f2": 30, "nm_f1": 7, "nm_f2": 40}
    call = (
        optimizer.usual_call(shown)
        | points
        | {"f1": 8, "f2": 50, "eps_f1": 7.8, "eps_f2": 40, "fallback": "No time."}
    )
    *text, pair = optimizer.one_call(shown, call)
    chart = pair.left[0]
    assert [(trace.x[0], trace.y[0]) for trace in chart.data] == [(9, 70), (5, 30), (7, 40), (8, 50)]
    assert [line.x0 for line in chart.layout.shapes] == [7.8]
    assert "Fallback: No time." in "".join(text)


@pytest.mark.parametrize(
    ("make", "answer"),
    [
        (lambda lab, out: run(lab, "fifo", drain=True, out=out), "8 of 8 samples got through"),
        (lambda lab, out: run(lab, "1nm-eps", days=1, solver="highs", out=out), "ε bound"),
        (
            lambda lab, out: run(replace(lab, lab=replace(lab.lab, tasks=())), "fifo", out=out),
            "no order finished",
        ),
        (lambda lab, out: solve(lab, "makespan", method="full", out=out), "All the work is done after 2.5 h"),
        (lambda lab, out: compare(lab, ["fifo", "edd"], workers=1, out=out), "Pair by pair"),
        (lambda lab, out: stress(lab, workers=1, out=out), "Worst unit to lose"),
    ],
    ids=["run", "trade-off", "empty", "solve", "compare", "stress"],
)
def test_a_report_gives_the_answer_and_keeps_names_as_text(tmp_path, make, answer):
    lab = replace(tiny_lab(), name=OVEN)
    if answer.startswith("All the work"):
        units = {name: replace(unit, capacity=1, machines=1) for name, unit in lab.lab.plant.units.items()}
        tasks = tuple(replace(task, samples=1) for task in lab.lab.tasks)
        lab = replace(lab, lab=Lab(replace(lab.lab.plant, units=units), tasks))
    make(lab, tmp_path / "result")
    page = report_html(tmp_path / "result")
    assert answer in page.partition("<body>")[2]
    assert OVEN not in page
    assert "Total throughput: the samples" in page.partition("<h2>Terms</h2>")[2]


@pytest.mark.parametrize(("drain", "marks"), [(True, [2]), (False, [])])
def test_charts_mark_where_arrivals_stop(tmp_path, drain, marks):
    plant = make_plant([Unit("A", 1, 1, 1440)], {"R": ["A"]})
    lab = Lab(plant, arrivals=Arrivals(2, {"R": 1}, (1, 1)))
    run(Scenario("lab", lab), "fifo", days=2, drain=drain, out=tmp_path / "run")
    shown = Analysis.open(tmp_path / "run")
    for chart in (trends.backlog(shown, None), heat_map(shown, "Use")):
        assert [note.x for note in chart.layout.annotations if note.text == "arrivals stop"] == marks


def test_a_schedules_use_counts_only_until_its_end(tmp_path):
    plant = make_plant([Unit("A", 1, 1, 60), Unit("B", 1, 1, 20)], {"R": ["A", "B"]})
    solve(Scenario("lab", Lab(plant, (Task("T", "R", 1),))), "makespan", method="full", out=tmp_path / "plan")
    assert Analysis.open(tmp_path / "plan").totals["use"].tolist() == pytest.approx([0.75, 0.25])


def test_a_report_replaces_only_a_report_and_only_when_told(tmp_path):
    run(tiny_lab(), "fifo", out=tmp_path / "run")
    written = write_report(tmp_path / "run")
    assert written.resolve() == tmp_path / "run.html"
    with pytest.raises(InputError, match="--overwrite"):
        write_report(tmp_path / "run")
    assert write_report(tmp_path / "run", overwrite=True) == written
    written.write_text("mine")
    with pytest.raises(InputError, match="not a labtwin report"):
        write_report(tmp_path / "run", overwrite=True)
    with pytest.raises(InputError, match=r"no summary\.json"):
        write_report(tmp_path, tmp_path / "other.html")
