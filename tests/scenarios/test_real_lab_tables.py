"""People, run times, time limits and panels, as users write them."""

import random
from dataclasses import replace
from datetime import date, datetime

import pytest
from python_calamine import CalamineWorkbook

from dashboards.drafts import Draft
from labmodel.calendar import DAY, Calendar, WorkingDays
from labmodel.plant import Option, Panel, Route, Task
from labmodel.recipe import ALL, UNLIMITED, Span
from labmodel.staff import Absence, Person
from livelab.plants import pack, unpack
from scenarios.catalog import load_scenario, read_scenario, save_scenario, workbook_bytes
from scenarios.format.build import tables_to_scenario
from scenarios.format.export import scenario_to_tables
from scenarios.format.hands_on import parse_hands_on
from scenarios.tables.problems import ProblemsError
from tests.scenarios.test_scenario_round_trip import ODD_CELLS, random_scenario

UNITS = "unit,machines,capacity,minutes"
LAB = {
    "units": f"{UNITS},skill\nA,1,10,30,prep\nB,2,10,60,\n",
    "routes": "route,step,unit\nR,1,A\nR,2,B\nS,1,B\n",
    "staff": "person,skills,count\nAnalyst,prep,2\n",
    "panels": "panel,stage,route\nP,1,R\nP,2,S\n",
}
DEMAND = "[arrivals]\nsamples_per_day = 10\n"


@pytest.fixture
def read(tmp_path):
    def read(toml="", base=LAB, **tables):
        (tmp_path / "scenario.toml").write_text(toml)
        for name, text in (base | tables).items():
            (tmp_path / f"{name}.csv").write_text(text)
        return read_scenario(tmp_path)

    return read


def test_every_new_column_is_read(read):
    scenario, warnings, _ = read(
        f"start = 2026-03-02\n{DEMAND}",
        units=f"{UNITS},Minutes per sample,controls,control_every,loading,"
        "min_load,fill_wait,repeat,skill,Hands-on\n"
        "A,1,24,15,3,2,10,,4,2 h,5%,prep,first 15; last 5\nB,Unlimited,unlimited,0,,,,Continuous,,,,,\n",
        routes="route,step,unit,holding_time (h),max_wait,skill,capacity\n"
        "R,1,A,48,,,\nR,2,B,,30,,\nS,1,A,,,none,12\n",
        staff="Name,Skills,count,shifts\nAnalyst,Prep,2,9-5\n",
        absences="person,start,end,planned\nAnalyst 2,2026-03-03,2026-03-04,no\n",
        tasks="task,route,samples,arrival,order,sampled\nT,P,3,2026-03-02 09:00,O-1,2026-03-01 23:00\n",
        mix="route,share,due_after,task_size\nP,2,3 working days,2-8\nS,1,36 h,\n",
    )
    lab, plant = scenario.lab, scenario.lab.plant
    a, b = plant.units.values()
    assert (a.minutes_per_sample, a.controls, a.control_every, a.fill_wait, a.repeat) == (3, 2, 10, 120, 0.05)
    assert a.hands_on == (Span(0, 15), Span(5, 0, True))
    assert (b.machines, b.unlimited_machines, b.capacity, b.loading) == (1, True, UNLIMITED, "continuous")
    assert plant.routes["R"].steps == (
        (Option("A", 15, "R", holding_time=2880),),
        (Option("B", 0, "R", max_wait=30),),
    )
    assert plant.routes["S"].steps == ((Option("A", 15, "S", skill="", capacity=12),),)
    assert plant.staff["Analyst"] == Person("Analyst", frozenset({"prep"}), 2, Calendar(((540, 1020),)))
    assert lab.absences == (Absence("Analyst 2", DAY, 3 * DAY, planned=False),)
    assert plant.panels == {"P": Panel("P", (("R",), ("S",)))}
    assert lab.tasks == (Task("T", "P", 3, 540, order="O-1", sampled=-60),)
    assert lab.arrivals.due_after_of == {"P": WorkingDays(3), "S": 2160}
    assert lab.arrivals.task_size_of == {"P": (2, 8)}
    assert [warning.column for warning in warnings] == ["shifts"]


@pytest.mark.parametrize(
    ("text", "spans"),
    [
        ("All", ALL),
        ("first 15; 54-72; last 5", (Span(0, 15), Span(54, 72), Span(5, 0, True))),
        ("First 15 min, 54 – 72 min and last 5", (Span(0, 15), Span(54, 72), Span(5, 0, True))),
        ("0-5,20-25", (Span(0, 5), Span(20, 25))),
        ("1 to 1,5 h", (Span(60, 90),)),
        ("0:30-1:00", (Span(30, 60),)),
    ],
)
def test_hands_on_as_people_write_it(text, spans):
    assert parse_hands_on(text) == spans


WEEK = {0: [(480, 1020)], 1: [(480, 1020)], 4: [(480, 720), (780, 840)]}


@pytest.mark.parametrize(
    "settings",
    [
        'shifts = "Mon-Tue 08:00-17:00; Fri 08:00-12:00, 13:00-14:00"',
        'shifts = "Mon, Tue 08:00-17:00, Friday: 08:00-12:00 and 13:00-14:00, Sat closed"',
        'shifts = ["08:00-17:00", "Fri 08:00-12:00", "13:00-14:00"]\nweekdays = "Mon, Tue, Fri"',
    ],
)
def test_hours_by_weekday(read, settings):
    calendar = read(f"[calendar]\n{settings}").scenario.lab.plant.calendar
    expected = [(day * DAY + opens, day * DAY + closes) for day in WEEK for opens, closes in WEEK[day]]
    assert calendar.windows(0, 7 * DAY) == expected
    assert calendar.next_window(DAY + 1021) == expected[2]


def test_own_shifts_replace_all_of_the_labs(read):
    staff = "person,skills,shifts\nEarly,prep,06:00-14:00\nWeekend,prep,Sat 09:00-12:00\n"
    plant = read(
        '[calendar]\nshifts = "Mon-Thu 08:00-17:00; Fri 08:00-13:00"', staff=staff
    ).scenario.lab.plant
    assert plant.hours_of("Early") == Calendar(((360, 840),), frozenset(range(5)))
    assert plant.hours_of("Weekend").windows(0, 7 * DAY) == [(5 * DAY + 540, 5 * DAY + 720)]


MISTAKES = [
    ("units", f"{UNITS},controls\nA,1,2,30,2\nB,1,1,1,", 2, "controls", "Raise its capacity"),
    ("units", f"{UNITS},controls,min_load\nA,1,9,30,2,8\nB,1,1,1,,", 2, "min_load", "less its controls"),
    ("units", f"{UNITS},loading\nA,1,9,30,daily\nB,1,1,1,", 2, "loading", "batch or continuous"),
    ("units", f"{UNITS},repeat\nA,1,9,30,5\nB,1,1,1,", 2, "repeat", "5%"),
    ("units", f"{UNITS},hands_on\nA,1,9,30,15\nB,1,1,1,", 2, "hands_on", "first 15 or last 15"),
    ("units", f"{UNITS},hands_on\nA,1,9,30,20-10\nB,1,1,1,", 2, "hands_on", "end after it starts"),
    ("units", f"{UNITS},hands_on\nA,1,9,30,30%\nB,1,1,1,", 2, "hands_on", "first 15; 54-72"),
    ("units", f"{UNITS},skill\nA,1,9,30,a; b\nB,1,1,1,", 2, "skill", "one skill"),
    ("routes", "route,step,unit,capacity\nR,1,A,11\nS,1,B,", 2, "capacity", "holds only 10"),
    ("routes", "route,step,unit,max_wait\nR,1,A,\nS,1,B,-1", 3, "max_wait", "0 or more"),
    ("routes", "route,step,unit,holding_time\nR,1,A,2 working days\nS,1,B,", 2, "holding_time", "clock time"),
    ("staff", "person,skills\nX,prep\nX,prep", 3, "person", "one row"),
    ("staff", "person,skills,count\nX,prep,2\nX 1,prep,", 3, "person", "Rename"),
    ("staff", "person,skills\nX,-", 2, "skills", "at least one"),
    ("staff", "person,skills,shifts,weekdays\nX,prep,Sat 08:00-12:00,Mon", 2, "shifts", "hours for Sat"),
    ("staff", "person,skills,shifts\nX,prep,Fry 08:00-12:00", 2, "shifts", "not a weekday"),
    ("absences", "person,start,end\nAnalyst 3,0,60", 2, "person", "Did you mean"),
    ("absences", "person,start,end\nAnalyst,60,60", 2, "end", "end after it starts"),
    ("panels", "panel,stage,route\nP,1,R\nP,3,S", 3, "stage", "no stage 2"),
    ("panels", "panel,stage,route\nP,1,T", 2, "route", "Unknown route"),
    ("panels", "panel,stage,route\nR,1,S", 2, "panel", "Rename"),
    ("tasks", "task,route,samples,arrival,step\nT,P,1,0,2", 2, "step", "the same order"),
    ("tasks", "task,route,samples,arrival\nT,P,1,0\nT/R,R,1,0", 3, "task", "Rename"),
    ("tasks", "task,route,samples,arrival,sampled\nT,P,1,2026-03-02 09:00,07:00", 2, "sampled", "no date"),
    ("mix", "route,share,task_size\nP,1,8-2", 2, "task_size", "least"),
    ("mix", "route,share,due_after\nP,1,1.5 working days", 2, "due_after", "whole number"),
    ("mix", "route,share,due_after\nP,1,8 working hours", 2, "due_after", "36 h"),
]


@pytest.mark.parametrize(("table", "text", "row", "column", "cure"), MISTAKES)
def test_a_mistake_is_told_with_its_place_and_cure(read, table, text, row, column, cure):
    with pytest.raises(ProblemsError) as caught:
        read(**{table: text})
    (problem,) = caught.value.problems
    assert (problem.file, problem.row, problem.column) == (f"{table}.csv", row, column)
    assert cure in problem.message


@pytest.mark.parametrize(
    ("changes", "column", "words"),
    [
        ({"units": f"{UNITS},skill,hands_on\nA,1,9,30,prep,\nB,1,9,30,,last 5"}, "hands_on", "skill too"),
        ({"units": f"{UNITS},skill,hands_on\nA,1,9,30,prep,40-50\nB,1,9,30,,"}, "hands_on", "outside"),
        ({"routes": "route,step,unit,fill_wait\nR,1,A,\nS,1,B,30"}, "fill_wait", "min_load too"),
        ({"staff": "person,skills\nX,prep\nY,perp"}, "skills", "Did you mean 'prep'"),
        ({"units": f"{UNITS}\nA,1,9,30\nB,1,9,30"}, None, "no step needs a person"),
        ({"tasks": "task,route,samples,arrival,sampled\nT,P,1,60,0"}, "sampled", "holding_time"),
        ({"toml": '[execution]\nmode = "floor"\npatience = 1'}, "execution.patience", "on the floor"),
        (
            {"toml": '[calendar]\nshifts = "08:00-16:00"', "absences": "person,start,end\nAnalyst,3,5"},
            None,
            "a bare number is minutes",
        ),
        (
            {"toml": f"{DEMAND}task_size = 3", "mix": "route,share,task_size\nP,1,2"},
            "arrivals.task_size",
            "its own",
        ),
    ],
)
def test_what_has_no_effect_is_told(read, changes, column, words):
    (warning,) = read(**changes).warnings
    assert warning.column == column and words in warning.message


OLD = {"units": f"{UNITS}\nA,1,10,30\n", "routes": "route,step,unit\nR,1,A\n"}


def test_an_old_files_own_notes_under_a_new_name_change_nothing(read):
    plain = read("format_version = 1", OLD).scenario
    noted = read(
        "format_version = 1",
        OLD,
        units=f"{UNITS},Controls,Loading\nA,1,10,30,blank and spike,by hand\n",
        staff="Name,Phone\nX,123\n",
    )
    assert noted.scenario == plain
    assert sum("as in version 1" in warning.message for warning in noted.warnings) == 3
    with pytest.raises(ProblemsError):
        read("format_version = 2", {})


def test_an_old_file_that_gains_people_is_read_and_told_to_raise_its_version(read):
    scenario, (warning,), _ = read("format_version = 1")
    assert scenario.lab.plant.staff and "staff, panels, units.skill" in warning.message
    with pytest.raises(ProblemsError):
        read("format_version = 1", staff="person\nX\n")


def test_a_lab_that_uses_none_of_it_is_saved_without_it(tmp_path):
    save_scenario(load_scenario("disrupted-lab"), tmp_path / "lab.xlsx")
    book = CalamineWorkbook.from_path(tmp_path / "lab.xlsx")
    assert book.sheet_names == [
        "settings",
        "units",
        "routes",
        "tasks",
        "mix",
        "changeovers",
        "outages",
        "surges",
    ]
    assert book.get_sheet_by_name("routes").to_python()[0] == ["route", "step", "unit", "minutes", "family"]
    assert book.get_sheet_by_name("settings").to_python()[1] == ["format_version", 1]


def test_the_dashboards_copy_keeps_lengths_of_time_as_they_were_typed(read, tmp_path):
    scenario = read(
        '[execution]\nreplan_every = "2 h"',
        units=f"{UNITS},skill,mtbf (days),mttr\nA,1,10,5 days,prep,20,240\nB,2,10,7200,,,\n",
        tasks="task,route,samples,arrival,due\nT,P,1,07:30,2 working days\n",
    ).scenario
    (tmp_path / "copy.xlsx").write_bytes(workbook_bytes(scenario))
    tables = scenario_to_tables(load_scenario(tmp_path / "copy.xlsx"), as_typed=True)
    assert [(row[3], row[8], row[9]) for row in tables["units"][1]] == [
        ("5 days", "20 days", 240),
        (7200, None, None),
    ]
    assert tables["tasks"][1][0][3:6] == ["07:30", None, "2 working days"]
    assert ["execution.replan_every", "2 h"] in tables["settings"][1]

    plant = replace(scenario.lab.plant, calendar=Calendar(holidays=frozenset({2})))
    changed = replace(scenario, lab=replace(scenario.lab, plant=plant))
    assert tables_to_scenario(scenario_to_tables(changed, as_typed=True)).scenario == changed


def real_scenario(seed):
    rng, scenario = random.Random(seed), random_scenario(seed)
    lab, plant = scenario.lab, scenario.lab.plant

    def some(**values):
        return {name: value for name, value in values.items() if rng.random() < 0.5}

    def settings():
        spans = [
            Span(0, 1.125),
            Span(5, 0, True),
            Span(9, 4, True),
            Span(5, 10),
            Span(0.1 + 0.2, float("inf")),
        ]
        hands_on = rng.choice([ALL, tuple(rng.sample(spans, 2))])
        return some(minutes_per_sample=1.125, fill_wait=0, repeat=0.125, skill="wet, dry", hands_on=hands_on)

    def calendar():
        own = tuple((day, ((420, 600), (1320, 1500))) for day in rng.sample(range(7), 2))
        return replace(
            plant.calendar, weekday_shifts=own, **some(weekdays=frozenset({1, 5}), holidays=frozenset())
        )

    units = {
        name: replace(unit, **settings(), **some(calendar=calendar())) for name, unit in plant.units.items()
    }
    units["Cart"] = replace(
        units["A"], name="Cart", machines=1, unlimited_machines=True, capacity=UNLIMITED, loading="continuous"
    )
    own = settings() | some(
        skill="", max_wait=0, holding_time=46080, controls=2, control_every=5, cv=0, capacity=99
    )
    routes = {**plant.routes, "Y": Route("Y", ((Option("Cart", 0, "Y", **own),),))}
    staff = [
        Person("=A1", frozenset({"wet, dry"}), **some(count=3, calendar=calendar())),
        Person("007", frozenset({"a", "b c"}), **some(calendar=plant.calendar)),
    ]
    plant = replace(
        plant,
        units=units,
        routes=routes,
        staff={person.name: person for person in staff},
        panels={"P": Panel("P", (("Y",), ("X", "Y")))},
        **some(calendar=calendar()),
    )
    arrivals = lab.arrivals and replace(
        lab.arrivals,
        mix={**lab.arrivals.mix, "P": 1},
        **some(
            due_after=WorkingDays(1),
            due_after_of={"P": WorkingDays(3), "X": 1.125},
            task_size_of={"P": (2, 8)},
        ),
    )
    tasks = (*lab.tasks, Task("order", "P", 2, 46106, **some(order="007", sampled=46080)))
    absences = (Absence("007", 0, DAY), Absence("=A1", 46080, 46106.25, planned=False))
    return replace(scenario, lab=replace(lab, plant=plant, arrivals=arrivals, tasks=tasks, absences=absences))


@pytest.mark.parametrize("seed", range(25))
def test_a_folder_and_a_workbook_hold_everything(tmp_path, seed):
    scenario = real_scenario(seed) if seed else load_scenario("water-lab")
    for name in ("folder", "book.xlsx"):
        save_scenario(scenario, tmp_path / name)
        assert load_scenario(tmp_path / name) == scenario
    assert tables_to_scenario(scenario_to_tables(scenario, as_typed=True)).scenario == scenario


def test_the_live_labs_log_holds_everything_but_the_tasks():
    scenario = load_scenario("water-lab")
    assert unpack(pack(scenario, date(2026, 3, 2))).lab == replace(scenario.lab, tasks=())


@pytest.mark.parametrize("seed", range(5))
def test_any_odd_cell_gives_a_problem_or_a_scenario_that_can_be_saved(seed):
    rng, refused = random.Random(seed), 0
    odd = [
        *ODD_CELLS,
        "unlimited",
        "none",
        "first",
        "last 0",
        "Mon",
        "Mon closed",
        ";",
        datetime(2026, 5, 10),
    ]
    for _ in range(60):
        tables = scenario_to_tables(real_scenario(rng.randrange(1000)))
        row = rng.choice(
            tables[rng.choice(["units", "routes", "staff", "absences", "panels", "mix"])][1] or [[0]]
        )
        row[rng.randrange(len(row))] = rng.choice(odd)
        try:
            scenario = tables_to_scenario(tables).scenario
        except ProblemsError:
            refused += 1
        else:
            assert tables_to_scenario(scenario_to_tables(scenario)).scenario == scenario
    assert 0 < refused < 60


def test_the_editor_offers_the_rest_only_when_asked():
    draft = Draft.of(load_scenario("lagzi-p3-2"))
    assert "staff" not in draft.tables and "skill" not in draft.tables["units"][0]
    draft.offer_everything()
    assert not draft.not_offered()
    draft.edit("staff", [["Analyst", "prep", "2", "", "", ""]])
    assert list(draft.scenario.lab.plant.people) == ["Analyst 1", "Analyst 2"]


def test_skills_that_differ_only_in_case_are_one(read):
    scenario, warnings, _ = read(
        units=f"{UNITS},skill\nA,1,10,30,Micro\nB,2,10,60,micro\nC,1,1,5,None\nD,1,1,5,none\n",
        routes="route,step,unit,skill\nR,1,A,\nR,2,B,\nS,1,C,MICRO\nS,2,D,\n",
        staff="person,skills\nAnna,Micro\nBen,micro\n",
    )
    plant = scenario.lab.plant
    needed = [plant.recipe(step[0]).skill for route in plant.routes.values() for step in route.steps]
    assert needed == ["Micro", "Micro", "Micro", None]
    assert [person.skills for person in plant.staff.values()] == [{"Micro"}, {"Micro"}]
    assert [w.message for w in warnings] == ["Read 'micro' as 'Micro'.", "Read 'MICRO' as 'Micro'."]


def test_a_missing_column_points_to_the_title_that_may_mean_it(read):
    with pytest.raises(ProblemsError) as caught:
        read(tasks="Order,Test,Samples,Received\nF-1,R,6,0\n")
    assert {problem.column: problem.message for problem in caught.value.problems} == {
        "task": "This column is missing. Did you mean it by 'Order'? Rename that.",
        "route": "This column is missing. Did you mean it by 'Test'? Rename that.",
    }
