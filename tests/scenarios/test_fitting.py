from dataclasses import replace
from datetime import datetime, timedelta

import pandas as pd
import pytest

import labtwin
from benchmarks.recovery import Trials, damaged, fit_of, recovery
from labmodel.calendar import Calendar, WorkingDays
from labmodel.lab import Arrivals, Lab
from labmodel.plant import Option, Plant, Route, Unit
from scenarios.catalog import read_scenario
from scenarios.fitting.tables import demand_table, units_table
from scenarios.scenario import Scenario
from scenarios.steplog.export import step_log_of, write_step_log
from twin.arrivals import arriving_tasks

MONDAY = datetime(2026, 3, 2)


def small_lab(digestion=138):
    units = [Unit("Prep", 2, 6, 20, cv=0.1), Unit("Digestion", 1, 24, digestion, cv=0.1)]
    units += [Unit("ICP", 1, 10, 30, cv=0.1, rework=0.08), Unit("Old ICP", 1, 4, 60, cv=0.1)]
    prep, digest, icp, old = (Option(unit.name, unit.minutes, "") for unit in units)
    steps = {"Metals": ((prep,), (digest,), (icp, old)), "Quick": ((prep,), (icp,))}
    routes = {n: Route(n, tuple(tuple(replace(o, family=n) for o in s) for s in steps[n])) for n in steps}
    plant = Plant(
        {unit.name: unit for unit in units}, routes, calendar=Calendar(((480, 1020),), frozenset(range(5)))
    )
    arrivals = Arrivals(70, {"Metals": 2, "Quick": 1}, (1, 9), spread=True, due_after=WorkingDays(2))
    return Scenario("small", Lab(plant, arrivals=arrivals))


@pytest.fixture(scope="module")
def small_run():
    return labtwin.run(small_lab(), "fifo", days=42)


@pytest.fixture(scope="module")
def small_log(small_run, tmp_path_factory):
    path = tmp_path_factory.mktemp("log") / "steps.csv"
    write_step_log(damaged(step_log_of(small_run.trace, small_run.scenario), 0.02, 0), path)
    return path


@pytest.fixture
def fit(tmp_path):
    def fit(rows, **options):
        """Times are given as hours from a Monday's midnight."""
        table = pd.DataFrame(rows)
        for name in table.columns.intersection(["start", "end", "received"]):
            table[name] = [
                None if pd.isna(hours) else MONDAY + timedelta(hours=hours) for hours in table[name]
            ]
        table.to_csv(tmp_path / "log.csv", index=False)
        return labtwin.fit(tmp_path / "log.csv", **options)

    return fit


def test_a_damaged_log_gives_the_lab_back(small_log, tmp_path):
    found = labtwin.fit(small_log, out=tmp_path / "twin.xlsx")
    lab, true = found.scenario.lab, small_lab().lab
    for name, unit in true.plant.units.items():
        ours = lab.plant.units[name]
        assert (ours.machines, ours.capacity) == (unit.machines, unit.capacity)
        assert ours.minutes == pytest.approx(unit.minutes, rel=0.05)
        assert ours.cv == pytest.approx(0.1, abs=0.03)
    assert [[o.unit for o in step] for step in lab.plant.routes["Metals"].steps] == [
        ["Prep"],
        ["Digestion"],
        ["ICP", "Old ICP"],
    ]
    assert lab.plant.units["ICP"].rework == pytest.approx(0.08, abs=0.04)
    assert lab.plant.calendar == true.plant.calendar
    assert (lab.arrivals.task_size, lab.arrivals.hour_factors) == ((1, 9), (1,) * 24)
    assert lab.arrivals.samples_per_day == pytest.approx(70, rel=0.03)
    assert set(lab.arrivals.due_after_of.values()) == {WorkingDays(2)}
    assert [(row[0], *row[3:]) for row in demand_table(found)[1]] == [
        (name, "1 to 9", "2 working days") for name in ("Metals", "Quick")
    ]
    assert found.rows["row"].tolist() == list(range(2, len(small_log.read_text().splitlines()) + 1))
    assert {"used", "mended", "duplicate", "unreadable", "left out"} <= set(found.rows["outcome"])
    reading = read_scenario(tmp_path / "twin.xlsx")
    assert reading.scenario.lab == lab and not reading.warnings
    ours, theirs = (Trials(each).turnarounds(3).mean() for each in (lab, true))
    assert ours == pytest.approx(theirs, rel=0.08)


def test_people_panels_and_incubators_are_found_again(tmp_path):
    run = labtwin.run("water-lab", "fifo", days=35, seed=2)
    fitted = fit_of(run)
    found, plant = recovery(run, fitted), fitted.scenario.lab.plant
    assert (found.machines, found.never_ran, found.overstated, found.wrong_routes) == ([], [], [], [])
    assert len(found.wrong_times) <= 1 and found.times >= 15
    assert plant.panels["Coliforms + Nitrate"].stages == (("Log-in",), ("Coliforms", "Nitrate"), ("Report",))
    assert plant.hours_of("Technician").shifts == ((600, 810), (840, 1110))
    assert (
        "Micro bench" in plant.staff["Technician"].skills and "ICP-MS" not in plant.staff["Technician"].skills
    )
    assert plant.units["BOD incubator"].shares_machines
    assert plant.units["Micro bench"].minutes_per_sample == pytest.approx(3, rel=0.1)
    assert plant.units["Ion chromatograph"].hands_on[0].end == pytest.approx(20, abs=3)
    labtwin.save_scenario(fitted.scenario, tmp_path / "twin")
    assert not read_scenario(tmp_path / "twin").warnings


def test_only_what_the_log_contradicts_is_proposed(small_log):
    assert labtwin.fit(small_log, scenario=small_lab()).summary["changes"] == []
    found = labtwin.fit(small_log, scenario=small_lab(digestion=120))
    (change,) = found.summary["changes"]
    minutes = found.scenario.lab.plant.units["Digestion"].minutes
    assert minutes == pytest.approx(138, rel=0.03)
    assert change.startswith(f"Digestion takes {minutes} minutes, not 120 (")
    assert found.scenario == small_lab(digestion=minutes)


def test_reports_shift_by_shift_are_one_step_and_overlaps_count_once(fit):
    parts = [(8, 12), (11, 14), (32, 34)]
    found = fit(
        [
            {"order": n, "unit": "Lathe", "start": 48 * n + a, "end": 48 * n + b}
            for n in range(12)
            for a, b in parts
        ]
    )
    lathe = found.scenario.lab.plant.units["Lathe"]
    assert (lathe.machines, lathe.minutes, lathe.repeat) == (1, 480, 0)
    assert (found.rows["outcome"] == "merged").sum() == 24


def test_a_log_of_end_times_alone_says_what_it_had_to_infer(fit):
    steps = {"Weigh": 8.5, "Oven": 10.5}
    found = fit(
        [
            {"sample": n, "unit": u, "end": 24 * n + t, "received": 24 * n + 8}
            for n in range(20)
            for u, t in steps.items()
        ]
    )
    assert [step[0].minutes for step in found.scenario.lab.plant.routes["Route 1"].steps] == [30, 120]
    assert any("no start times for Oven and Weigh" in doubt for doubt in found.summary["doubts"])
    assert any("capacity" in doubt or "no machines" in doubt for doubt in found.summary["doubts"])


def test_one_unit_may_lack_its_starts_and_a_name_may_come_again(fit):
    rows = [{"order": n % 30, "unit": "Run", "end": 24 * n + 2} for n in range(31)]
    rows += [{"order": n % 30, "unit": "Review", "start": 24 * n + 2, "end": 24 * n + 3} for n in range(31)]
    found = fit(rows)
    assert [step[0].minutes for step in found.scenario.lab.plant.routes["Route 1"].steps] == [0, 60]
    assert found.summary["orders"] == 31


def test_waiting_that_no_queue_explains_becomes_a_named_step(fit):
    steps = {"Saw": 0, "Pack": 49}
    rows = [
        {"order": n, "unit": u, "start": 5 * n + t, "end": 5 * n + t + 1, "received": 5 * n}
        for n in range(120)
        for u, t in steps.items()
    ]
    found = fit(rows)
    saw, wait, pack = (step[0] for step in found.scenario.lab.plant.routes["Route 1"].steps)
    assert (saw.unit, wait.unit, pack.unit) == ("Saw", "Wait before Pack", "Pack")
    assert wait.minutes == pytest.approx(48 * 60, rel=0.05)
    assert any(doubt.startswith("No queue explains 96%") for doubt in found.summary["doubts"])


def test_a_frequent_variant_is_a_route_and_a_rare_or_open_one_is_not(fit):
    paths = ["ABC"] * 40 + ["ADEC"] * 15 + ["AC", "ABXC", "AB"]
    rows = [
        {"order": n, "unit": u, "start": 9 * n + at, "end": 9 * n + at + 1}
        for n, path in enumerate(paths)
        for at, u in enumerate(path)
    ]
    found = fit(rows)
    assert [
        "".join(step[0].unit for step in route.steps) for route in found.scenario.lab.plant.routes.values()
    ] == ["ABC", "ADEC"]
    assert found.summary["orders_open"] == 1
    assert "Only rare routes visit X, which the twin leaves out." in found.summary["doubts"]


def lab_of(units, steps, samples_per_day=60, **demand):
    """One route, whose steps are lists of a unit's name and its minutes."""
    route = Route("T", tuple(tuple(Option(unit, minutes, "T") for unit, minutes in step) for step in steps))
    plant = Plant({u.name: u for u in units}, {"T": route}, calendar=Calendar(((480, 960),)))
    return Scenario(
        "lab", Lab(plant, arrivals=Arrivals(samples_per_day, {"T": 1}, (1, 8), spread=True, **demand))
    )


@pytest.mark.parametrize(
    "steps",
    [
        [[("A", 25), ("B", 40)], [("B", 10)]],
        [[("B", 10)], [("A", 25), ("B", 40)], [("C", 12)]],
        [[("A", 25), ("C", 40)], [("B", 25), ("C", 18)]],
    ],
)
def test_a_unit_may_stand_in_at_one_step_and_also_do_another(steps):
    units = [Unit("A", 1, 2, cv=0.1, rework=0.02), Unit("B", 1, 3, cv=0.1), Unit("C", 1, 3, cv=0.1)]
    fitted = fit_of(labtwin.run(lab_of(units, steps, 30), "fifo", days=20))
    (route,) = fitted.scenario.lab.plant.routes.values()
    found = [{option.unit: option.minutes for option in step} for step in route.steps]
    assert found == [pytest.approx(dict(step), rel=0.06) for step in steps]


def test_many_repeats_are_not_taken_for_an_alternative():
    units = [Unit("A", 2, 1, cv=0.1), Unit("B", 3, 1, cv=0.1, repeat=0.3)]
    plant = fit_of(
        labtwin.run(lab_of(units, [[("A", 10)], [("B", 10)]], 40), "fifo", days=20)
    ).scenario.lab.plant
    assert [[o.unit for o in step] for route in plant.routes.values() for step in route.steps] == [
        ["A"],
        ["B"],
    ]
    assert plant.units["B"].repeat == pytest.approx(0.3, abs=0.05)


def test_a_few_late_ends_do_not_hide_the_queue_of_a_machine_with_few_batches(fit):
    rows = [
        {"order": n, "unit": "Kiln", "machine": "K", "received": n, "start": (start := n // 10 * 10 + 9.5)}
        | {"end": start + 10 + 3 * (n % 55 == 0)}
        for n in range(300)
    ]
    found = fit(rows)
    (kiln,) = found.scenario.lab.plant.units.values()
    assert (kiln.loading, kiln.capacity, kiln.minutes, kiln.mtbf) == ("batch", 10, 600, None)
    assert (found.rows["reason"] == "the end of its batch").sum() == 6


def test_a_limit_that_no_sample_met_is_only_a_lower_bound(fit):
    # Each day's four orders fill the press twice over, and then come to the scale two at a time.
    rows = [
        {"order": n, "unit": unit, "machine": unit, "received": n // 4 * 24 + 8}
        | {"start": (start := n // 4 * 24 + 8 + n % 4 // 2 + later), "end": start + hours}
        for n in range(40)
        for unit, later, hours in (("Press", 0, 1), ("Scale", 1, 0.25))
    ]
    assert [row[:3] for row in units_table(fit(rows))[1]] == [
        ["Press", "1", "2"],
        ["Scale", "at least 1", "at least 2"],
    ]


def test_a_long_pause_within_a_step_does_not_end_an_order(fit):
    # Grinding often stops for five days. The last six orders are open, five of them in such a pause.
    def steps(n):
        pause = 120 * (n % 2 or n >= 36)
        return ("Grind", 0), ("Grind", 2 + pause), ("Pack", 3 + pause)

    rows = [
        {"order": n, "unit": unit, "start": 24 * n + hours, "end": 24 * n + hours + 1}
        for n in range(41)
        for unit, hours in steps(n)
        if 24 * n + hours <= 24 * 40
    ]
    found = fit(rows)
    assert found.summary["orders_open"] == 6
    assert found.evidence.query("figure == 'route'")["value"].tolist() == ["Grind > Pack"]


def test_loads_that_lookahead_held_back_are_no_rule_and_no_unexplained_wait(tmp_path):
    true = small_lab()
    labtwin.run(true, "lookahead", days=19).save_step_log(tmp_path / "steps.csv")
    found = labtwin.fit(tmp_path / "steps.csv", policy="lookahead")
    plant, figures = found.scenario.lab.plant, found.evidence.set_index("figure")
    assert {name: (unit.machines, unit.min_load) for name, unit in plant.units.items()} == {
        name: (unit.machines, unit.min_load) for name, unit in true.lab.plant.units.items()
    }
    assert plant.calendar == true.lab.plant.calendar
    seen, twin = (figures.loc[f"turnaround in the {place}"] for place in ("log", "twin"))
    assert twin["value"] == pytest.approx(seen["value"], rel=0.1) and "lookahead" in twin["note"]


def test_the_fitted_twin_has_the_log_s_busy_hours(tmp_path):
    factors = (0,) * 8 + (1, 1, 6, 1, 0, 1, 3, 1) + (0,) * 8
    true = lab_of([Unit("A", 2, 20)], [[("A", 10)]], 200, hour_factors=factors)
    labtwin.save_scenario(fit_of(labtwin.run(true, "fifo", days=20)).scenario, tmp_path / "twin.xlsx")
    reading = read_scenario(tmp_path / "twin.xlsx")
    hours = pd.Series([task.arrival % 1440 // 60 for task in arriving_tasks(reading.scenario.lab, 1, 1, 100)])
    expected = {hour: factor / 14 for hour, factor in enumerate(factors) if factor}
    assert hours.value_counts(normalize=True).to_dict() == pytest.approx(expected, abs=0.04)
    assert not reading.warnings


@pytest.mark.parametrize(
    "rows",
    [
        [{"order": "=1+1", "unit": "{} <b>", "start": 8, "end": 9}],
        [{"order": 1, "unit": "A", "start": 8}, {"order": 2, "unit": "A", "start": 8}],
        [{"order": n, "unit": "A", "start": 0, "end": 0, "person": "Al; Bo", "test": "T"} for n in range(9)],
        [{"order": 1, "unit": "A", "start": 8, "end": 9, "received": -50}, {"order": 2, "received": 9}],
    ],
)
def test_the_thinnest_logs_still_give_a_scenario_that_runs(fit, rows, tmp_path):
    fit(rows, out=tmp_path / "twin")
    assert labtwin.run(tmp_path / "twin", "fifo", days=3).summary["tasks_arrived"]


def test_a_log_without_times_is_told_what_to_export(fit):
    with pytest.raises(labtwin.InputError, match=r"no step with a start or an end\. Export one row"):
        fit([{"order": 1, "unit": "A", "status": "done"}])
