"""A lab database as the step log."""

from dataclasses import replace

import pandas as pd
import pytest
from typer.testing import CliRunner

import labtwin
from labmodel.plant import Unit
from labtwin.cli import app
from tests.live_labs import OFFICE, live_lab, on
from tests.plants import make_plant

WORKING_DAYS = [day for day in range(1, 36) if OFFICE.works_on(day)]


def work(lab, day, measured):
    """The oven truly takes 138 minutes. A day that is only confirmed has the plan's 120."""
    lab.add_order(f"O{day}", "Ash", 4, at=on("08:00", day))
    prep, oven = (job.id for job in sorted(lab.plan(at=on("08:00", day)).jobs, key=lambda job: job.start))
    if measured:
        lab.start(prep, at=on("08:00", day))
        lab.finish(prep, at=on("08:30", day))
        lab.start(oven, at=on("08:30", day))
        lab.finish(oven, at=on("10:48", day))
    else:
        lab.confirm(at=on("16:00", day))


@pytest.fixture(scope="module")
def lab(tmp_path_factory):
    lab = live_lab(tmp_path_factory.mktemp("lab"), tasks=())
    for number, day in enumerate(WORKING_DAYS):
        work(lab, day, measured=number % 2)
    return lab


def test_only_measured_batches_change_a_duration(lab):
    text = CliRunner().invoke(app, ["fit", str(lab.path)], catch_exceptions=False).stdout
    assert "1 change to test" in text
    assert "- Oven takes 138 minutes, not 120 (12 batches, from 138 to 138)." in text
    found = labtwin.fit(lab.path)
    assert found.rows["outcome"].value_counts().to_dict() == {"assumed": 26, "used": 24}
    assert found.scenario.lab.plant.units["Oven"].minutes == 138


def test_a_back_test_scores_no_assumed_end(lab):
    study = labtwin.backtest(lab.path, cut="2026-03-23", replications=2, what_if=False)
    assert (study.forecasts["completed"] - study.forecasts["arrival"]).tolist() == [168] * 5
    assert study.scores["error_minutes"].tolist() == [0, 0]
    assert study.warnings == [
        "Replayed but not scored: 5 tests with an assumed end.",
        "The seed and the replications have no effect: nothing in this twin is random.",
    ]


def test_a_lab_that_only_confirms_proves_nothing(tmp_path):
    lab = live_lab(tmp_path, tasks=())
    with pytest.raises(labtwin.InputError, match="recorded no batch yet"):
        labtwin.fit(lab.path)
    for day in WORKING_DAYS[:4]:
        work(lab, day, measured=False)
    found = labtwin.fit(log=lab.path)
    assert (found.summary["changes"], found.summary["unchecked"]) == ([], ["Prep", "Oven"])
    assert found.evidence.query("figure == 'minutes'")["observations"].tolist() == [0, 0]
    with pytest.raises(labtwin.InputError, match="only assumed"):
        labtwin.backtest(lab.path)


def test_the_log_follows_renames_cancellations_and_undo(tmp_path):
    lab = live_lab(tmp_path, tasks=())
    work(lab, 1, measured=True)
    work(lab, 8, measured=True)
    lab.undo(at=on("11:00", 8))
    kiln = make_plant(
        [Unit("Prep", 1, 4, 30), Unit("Kiln", 2, 6, 120)], {"Ash": ["Prep", "Kiln"]}, calendar=OFFICE
    )
    scenario = lab.scenario()
    lab.update_plant(
        replace(scenario, lab=replace(scenario.lab, plant=kiln)), on("12:00", 8), renamed={"Oven": "Kiln"}
    )
    for name in ("Waits", "Gone"):
        lab.add_order(name, "Ash", 2, at=on("13:00", 8))
    lab.cancel_order("Gone", at=on("14:00", 8))
    CliRunner().invoke(app, ["steplog", str(lab.path), str(tmp_path / "steps.csv")], catch_exceptions=False)
    rows = pd.read_csv(tmp_path / "steps.csv", keep_default_na=False)
    assert rows[["order", "unit", "end", "samples", "status"]].values.tolist() == [
        ["O1", "Prep", "2026-03-02 08:30:00", 4, "done"],
        ["O1", "Kiln", "2026-03-02 10:48:00", 4, "done"],
        ["O8", "Prep", "2026-03-09 08:30:00", 4, "done"],
        ["O8", "Kiln", "", 4, "running"],
        ["Waits", "", "", 2, ""],
        ["Gone", "", "", 2, "cancelled"],
    ]
