import pandas as pd
import pytest

import labtwin
from dashboards.report import report_html
from labmodel.calendar import DAY, Calendar
from labmodel.errors import InputError
from labmodel.lab import Lab
from labmodel.plant import Task, Unit
from labstudies.comparison import relative
from labstudies.comparison.sweeps import spread_policies
from scenarios.scenario import Scenario
from tests.plants import make_plant


def test_a_sweep_makes_each_combination_once():
    given = ["fifo", "mod-eps:direction=*, upsilon=0.2,0.6,f2=0", "mod-eps:direction=inc,upsilon=0.2,f2=0"]
    assert spread_policies(given, None) == [
        "fifo",
        "mod-eps:direction=inc,upsilon=0.2,f2=0",
        "mod-eps:direction=inc,upsilon=0.6,f2=0",
        "mod-eps:direction=dec,upsilon=0.2,f2=0",
        "mod-eps:direction=dec,upsilon=0.6,f2=0",
    ]


def test_the_thesis_suite_holds_the_published_study():
    methods = pd.Series(spread_policies(["fifo"], "thesis")).map(relative.method_of).value_counts()
    assert dict(methods) == {"max-f1": 5, "min-f2": 3, "1nm": 15, "mod-eps": 18, "1nm-eps": 30, "fifo": 1}


@pytest.mark.parametrize(
    ("policy", "message"),
    [
        ("1nm:f1=0,7", "must be one of 0, 1, 2, 3, 4, not '7'"),
        ("1nm-eps:upsilon=*", "no fixed choices"),
        ("1nm:f1=0,f2", "Give option 'f2' of '1nm' once"),
        ("1nm:f1=0,1,f1=2", "once"),
        ("1nm:f3=*", "no option 'f3'"),
        ("1nm-eps:f1=*,f2=*,direction=*,effort=1,2,3,4,5,6,7", "210 combinations"),
    ],
)
def test_a_bad_sweep_is_named(policy, message):
    with pytest.raises(InputError, match=message):
        spread_policies([policy], None)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ('policy = ["fifo"]', "no setting 'policy'"),
        ('policies = "fifo"', "List the policies"),
        ('policies = ["fifi"]', "Unknown policy 'fifi'"),
        ('format_version = 2\npolicies = ["fifo"]', "newer labtwin"),
    ],
)
def test_a_bad_suite_is_named(text, message, tmp_path):
    (tmp_path / "mine.toml").write_text(text)
    with pytest.raises(InputError, match=f"mine.toml: .*{message}"):
        spread_policies([], tmp_path / "mine.toml")


def test_d_r_gives_the_figures_of_the_thesis():
    # Table 4.8. A policy that is not single-objective may beat both references.
    means = pd.DataFrame(
        [
            ("max-f1:f1=0", 61321, 21132),
            ("max-f1:f1=1", 61990, 20447),
            ("min-f2", 32025, 17859),
            ("1nm", 62e3, 17e3),
        ],
        columns=["policy", "ttp", "ams_minutes"],
    )
    found = relative.with_differences(means, relative.reference(means))
    assert list((100 * found["d_r_ttp"]).round(2)) == [-1.08, 0, -48.34, 0.02]
    assert list((100 * found["d_r_ams"]).round(1)) == [18.3, 14.5, 0, -4.8]


def test_a_swept_comparison_is_saved_and_charted_with_d_r(tmp_path):
    plant = make_plant(
        [Unit("A", 1, 4, 60), Unit("B", 1, 5, 600)], {"R": "AB"}, calendar=Calendar(((0, 120),))
    )
    tasks = tuple(Task(f"T{n}", "R", size, n // 2 * DAY) for n, size in enumerate([9, 3, 2, 6, 4]))
    scenario = Scenario("line", Lab(plant, tasks))
    policies = ["max-f1:f1=0,1", "min-f2:tie_break=*", "1nm-eps:direction=*,upsilon=0,1"]
    labtwin.compare(scenario, policies, days=3, workers=1, solver="highs", budget=600, out=tmp_path / "study")
    study = labtwin.load_study(tmp_path / "study")
    assert len(study.policies) == 8 and study.verdict[0].startswith("Of 8 policies")
    last_day = study.daily[study.daily["day"] == 3]
    for column in ("ttp", "ams_minutes", "d_r_ttp", "d_r_ams"):
        assert list(last_day[column]) == pytest.approx(list(study.policies[column]), nan_ok=True)
    alone = labtwin.run(scenario, "max-f1:f1=0", days=3, solver="highs", budget=600).daily
    assert list(study.daily["ttp"][:3]) == list(alone["ttp"])
    page = report_html(tmp_path / "study")
    assert "d_r(TTP), more is better" in page and "1nm-eps dec" in page
