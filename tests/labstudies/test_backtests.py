import json
from datetime import date

import numpy as np
import pandas as pd
import pytest
from typer.testing import CliRunner

import labtwin
from labmodel.calendar import DAY, Calendar
from labstudies.backtests import baselines, scoring
from labstudies.backtests.period import Period, known_at
from labstudies.backtests.verdict import verdict
from labtwin.cli import app
from livelab.lab import LiveLab
from scenarios.steplog.reading import read_step_log
from tests.scenarios.test_fitting import small_lab

CUT = "2024-01-24"


@pytest.fixture(scope="module")
def log(tmp_path_factory):
    path = tmp_path_factory.mktemp("log") / "steps.csv"
    labtwin.run(small_lab(), "fifo", days=33).save_step_log(path)
    return path


@pytest.fixture(scope="module")
def study(log):
    return labtwin.backtest(log, cut=CUT, replications=9, what_if=False)


def test_the_twin_of_a_simulated_lab_beats_both_baselines(study, tmp_path):
    overall = study.scores[study.scores["test"] == "All tests"].set_index("method")
    twin = overall.loc["twin"]
    assert overall["against_twin"].tolist() == ["", "worse", "worse"]
    assert twin["foretold_minutes"] == pytest.approx(twin["actual_minutes"], rel=0.1)
    assert 0.3 < twin["held_p50"] < 0.7 and twin["held_p90"] > 0.75
    assert study.summary["open_at_cut"] > 0 and twin["still_open"] > 0
    assert "better than history alone" in study.verdict[0]
    study.save(tmp_path / "study")
    again = labtwin.load_study(tmp_path / "study")
    assert again.summary == study.summary
    pd.testing.assert_frame_equal(again.scores, study.scores, check_dtype=False)


def test_what_happened_after_the_cut_changes_no_forecast(log, study, tmp_path):
    rows = pd.read_csv(log, parse_dates=["start", "end"])
    later = (rows["start"] >= CUT) & (rows["end"] < rows["end"].max() - pd.Timedelta(hours=2))
    rows.loc[later, "end"] += pd.Timedelta(minutes=45)
    rows.loc[later, "machine"] += " new"
    rows.to_csv(tmp_path / "steps.csv", index=False)
    other = labtwin.backtest(tmp_path / "steps.csv", cut=CUT, replications=9, what_if=False)
    assert other.scenario == study.scenario
    assert not other.forecasts["completed"].equals(study.forecasts["completed"])
    pd.testing.assert_frame_equal(*(each.forecasts.drop(columns="completed") for each in (other, study)))


def test_an_end_in_a_wrong_year_does_not_keep_a_step_running_at_the_cut(log):
    steps = read_step_log(log)
    steps.steps.loc[0, "end"] += pd.Timedelta(days=3650)
    assert known_at(steps, pd.Timestamp(CUT)).steps["status"][0] == ""


def period(cases, earlier=()):
    cases, earlier = (
        pd.DataFrame(rows, columns=["arrival", "completed"], dtype=float) for rows in (cases, earlier)
    )
    return Period(
        cases=cases.assign(test="T", ordered="T"),
        rows=pd.DataFrame(),
        earlier=earlier.assign(test="T", ordered="T", early=False, assumed=False),
        first_day=date(2026, 1, 5),
        cut=DAY,
        end=3 * DAY,
        reopened=0,
    )


def test_an_order_still_open_counts_up_to_the_end_and_misses_its_date():
    cases = period([(1500, 1600), (1500, np.inf), (4000, np.inf)])
    forecasts = {"twin": np.array([[1700], [2320], [np.inf]])}
    (row,) = scoring.score_table(cases, forecasts).itertuples()
    assert (row.still_open, row.held_p50, row.dates_p90) == (2, 0.5, 2)
    assert row.actual_minutes == (100 + 2820 + 320) / 3
    assert row.error_minutes == (100 + 2000 + 0) / 3
    daily = scoring.daily_table(cases, forecasts)
    assert daily[["completed", "backlog"]].values.tolist() == [[1, 1], [0, 2], [2, 0], [0, 1]]


def test_past_turnaround_counts_open_orders_and_an_order_s_age():
    # Three orders ended, after 100, 200 and 900 minutes. Two are open after 500 and 600.
    earlier = [(0, 100), (0, 200), (0, 900), (940, np.nan), (840, np.nan)]
    ends = baselines.past_turnaround(period([(2000, np.inf), (1290, np.inf)], earlier), Calendar())
    assert scoring.dates(ends, 0.5, np.inf) == pytest.approx([2900, 2190])
    assert scoring.dates(ends, 0.3, np.inf) == pytest.approx([2200, 2190])
    assert scoring.dates(ends, 0.1, np.inf) == pytest.approx([2100, 1490])


def test_the_commands_test_a_given_lab_and_find_its_bottleneck(log, tmp_path):
    def command(*words):
        return CliRunner().invoke(app, list(map(str, words)), catch_exceptions=False).stdout

    LiveLab.create(tmp_path / "lab.db", small_lab(digestion=100))
    assert "minutes, not 100" in command("fit", log, "--scenario", tmp_path / "lab.db")
    labtwin.save_scenario(small_lab(), tmp_path / "small")
    options = "--scenario", tmp_path / "small", "--from", "2024-01-30", "--replications", 3
    text = command("backtest", log, *options, "--out", tmp_path / "study")
    assert "Planning with lookahead" in text and "Past turnaround" in text
    machines = [
        row
        for row in json.loads((tmp_path / "study/summary.json").read_text())["what_if"]
        if "machine" in row["change"]
    ]
    assert machines[0]["change"] == "1 more machine in Digestion" and machines[0]["effect_minutes"] < 0
    command("report", tmp_path / "study", "--out", tmp_path / "study.html")
    assert "Back-test: steps.csv" in (tmp_path / "study.html").read_text("utf-8")
    with pytest.raises(labtwin.InputError, match="The log runs from 2024-01-01 to 2024-02-02"):
        labtwin.backtest(log, cut="2025-01-01")


def test_an_unclear_difference_is_not_called_equality():
    alike = {"tests": 48, "foretold_minutes": 60, "actual_minutes": 60, "held_p50": 0.5, "held_p90": 0.9}
    scores = pd.DataFrame(
        {
            "test": test,
            "method": method,
            "dates_p90": 48,
            "error_minutes": error,
            "against_twin": against,
            **alike,
        }
        for test in (scoring.ALL_TESTS, "TVC")
        for method, error, against in (("twin", 120, ""), ("history", 600, "as good"))
    )
    lines = verdict(scores, pd.DataFrame())
    assert "no clear difference" in lines[0] and "2.0 h" in lines[0] and "10.0 h" in lines[0]
    assert lines[-1] == "No clear difference between the twin and history alone for TVC."
