"""What charts and reports show of people, shared machines, orders and time limits."""

import base64
import re
from dataclasses import replace

import pytest

import labtwin
from dashboards.charts.bars import lanes
from dashboards.charts.gantt import gantt
from dashboards.report import report_html
from dashboards.sections import optimizer
from dashboards.sections.order import order_story
from labmodel.lab import Lab
from labmodel.plant import Panel, Task, Unit
from labmodel.recipe import Span
from labmodel.staff import Absence
from labstudies.runs.analysis import Analysis
from scenarios.scenario import Scenario
from tests.dashboards.labs import tiny_lab
from tests.labstudies.labs import DAY_SHIFT, person, staffed
from tests.plants import random_real_lab

ANN = "<b>Ann</b>"
UNITS = [
    Unit("bench", 1, 1, 30, skill="wet", hands_on=(Span(0, 10),)),
    Unit("incubator", 1, 9, 100, loading="continuous"),
]
PLANT = staffed(UNITS, person(ANN, "wet"), calendar=DAY_SHIFT, holding_time=45)
PLANT = replace(PLANT, panels={"twice": Panel("twice", (("R",), ("R",)))})
# The order's two stages run from 480 and from 610. The other task starts at 510, and its limit is 525.
TASKS = Task("=order", "twice", 1, 480, due=700), Task("other", "R", 1, 480, due=700)
SCENARIO = Scenario("lab", Lab(PLANT, TASKS, absences=(Absence(ANN, 900, 2000),)))


def analysed(folder, scenario, **options):
    labtwin.run(scenario, "fifo", out=folder / "run", **options)
    return Analysis.open(folder / "run")


@pytest.fixture(scope="module")
def shown(tmp_path_factory):
    return analysed(tmp_path_factory.mktemp("pages"), SCENARIO)


def body(folder):
    return report_html(folder).partition("<body>")[2]


def test_a_lane_is_used_again_once_it_is_free():
    assert lanes([(5, 9), (0, 10), (0, 5), (7, 8), (10, 11)]) == [0, 1, 0, 2, 0]


def test_the_gantt_chart_has_each_persons_day_and_keeps_batches_apart(shown):
    chart = gantt(shown, ["bench", "incubator"], 0, 1440, None)
    traces = {trace.name: trace for trace in chart.data}
    midnight = traces["At work"].base[0] - 480 * 60_000

    def placed(name, row):
        bars = zip(*(traces[name][key] for key in ("y", "base", "x", "offset", "width")), strict=True)
        return [
            ((at - midnight) / 60_000, ms / 60_000, top, top + high)
            for y, at, ms, top, high in bars
            if y == row
        ]

    assert [bar[:2] for bar in placed("Batch", 0)] == [(480, 10), (510, 10), (610, 10)]
    assert [placed(name, 0)[0][:2] for name in ("At work", "Absent")] == [(480, 420), (900, 60)]
    first, second, third = placed("Batch", 2)
    assert (first[:2], second[:2]) == ((510, 100), (540, 100))
    assert first[3] == pytest.approx(second[2])
    assert third[2:] == first[2:]


def test_a_batch_in_which_some_samples_repeat_has_not_failed(tmp_path):
    lab = Lab(staffed([Unit("A", 1, 100, 2000 / 3, repeat=0.3)]), (Task("t", "R", 100),))
    (batches,) = gantt(analysed(tmp_path, Scenario("lab", lab)), ["A"], 0, 600, None).data
    assert (batches.name, batches.text) == ("Batch", ("t",))
    assert "100 of 100 places" in batches.hovertext[0]
    assert "must repeat it" in batches.hovertext[0]


def test_an_order_is_followed_through_all_its_tests(shown):
    text, _, steps = order_story(shown, "=order")
    assert "Order =order took 4.3 h. It never waited." in text
    assert steps.data["worked_minutes"].tolist() == [30, 100, 30, 100]
    *_, steps = order_story(shown, "other")
    assert steps.data["machine_busy_minutes"].tolist() == [30, 0]


def test_a_report_has_staff_breaches_orders_and_their_downloads(shown):
    page = body(shown.folder)
    for text in (
        "floor execution",
        "<h2>Staff</h2>",
        "<h2>Breaches</h2>",
        "100% machine busy",
        "planned ahead",
    ):
        assert text in page
    assert ANN not in page
    files = re.findall(r'download="([\w-]+).csv" href="data:text/csv;base64,([^"]*)"', page)
    tables = {name: base64.b64decode(data).decode("utf-8-sig").splitlines() for name, data in files}
    assert len(tables) == page.count("<table>") - 1  # All but the terms.
    assert tables["orders"][1] == "'=order,480,740,700"
    assert "other,2,1,holding_time,525,540" in tables["breaches"]


def test_a_rule_has_no_plan_to_show(shown):
    assert "fifo planned no batches ahead" in optimizer.headline(shown)[0]


def test_a_plain_lab_sees_none_of_it(tmp_path):
    plain = analysed(tmp_path, tiny_lab())
    assert not re.findall(
        "(?i)staff|breach|hands-on|nobody|tests",
        re.sub(r"(?s)<script.*?</script>|base64,[^\"]*", "", body(plain.folder)),
    )
    assert not {"orders", "attendance", "staff", "breaches"} & set(plain.tables())


@pytest.mark.parametrize("seed", range(3))
def test_any_real_lab_can_be_reported(tmp_path, seed):
    found = analysed(tmp_path, Scenario("lab", random_real_lab(seed, chance=True)), days=1 + seed)
    assert not re.findall(
        r"\bnan\b", re.sub(r"(?s)<script.*?</script>|base64,[^\"]*", "", body(found.folder))
    )
    assert all(len(table().columns) for table in found.tables().values())


def test_a_comparison_tests_order_turnaround_and_breaches(tmp_path):
    """Served first, the task with the earlier limit keeps it, and the other does not expire."""
    plant = staffed([Unit("A", 1, 1, 60)], holding_time=100)
    tasks = Task("fresh", "R", 1, order="a"), Task("old", "R", 1, order="b", sampled=-90)
    study = labtwin.compare(
        Scenario("lab", Lab(plant, tasks)), ["fifo", "expiry"], workers=1, out=tmp_path / "c"
    )
    assert study.policies[["order_turnaround_minutes", "samples_breached"]].to_numpy().tolist() == [
        [90, 1],
        [90, 0],
    ]
    assert study.verdict[0].startswith("expiry is best: it beats fifo in breaches")
    assert "no clear difference in throughput or order turnaround" in study.verdict[1]
    assert "<td>floor</td>" in body(tmp_path / "c")


def test_orders_that_end_in_the_drain_are_not_put_within_the_run_s_days(tmp_path):
    late = Scenario("lab", Lab(PLANT, (Task("late", "twice", 1, 1400),)))
    labtwin.run(late, "fifo", days=1, drain=True, out=tmp_path / "run")
    assert "In 1 day, 1 order came and 1 got through by day 2," in body(tmp_path / "run")
