from datetime import datetime

import pandas as pd
import pytest

import labtwin
from scenarios.steplog.draft import draft_log_mapping
from scenarios.steplog.mapping import load_log_mapping
from scenarios.steplog.reading import read_step_log


@pytest.fixture
def read(tmp_path):
    def read(text, mapping=None, **options):
        (tmp_path / "log.csv").write_text(text)
        (tmp_path / "map.toml").write_text(mapping or "")
        return read_step_log(tmp_path / "log.csv", load_log_mapping(tmp_path / "map.toml"), **options)

    return read


def test_every_row_is_a_step_or_is_left_out_with_a_reason(read):
    log = read(
        """Order,Unit,Start,End,Status,Received,Site
007,Oven,2026-03-02 08:00,2026-03-02 09:30,,,A
007,Oven,2026-03-02 08:00,2026-03-02 09:30,,,A
B,Oven,2026-03-02T10:00:30,,,,A
C,Oven,,25/03/2026 11:00,,,A
D,Oven,,,done,,A
E,,,,,02/03/2026 07:00,A
F,Oven,soon,,,,A
G,Oven,2026-03-02 10:00,2026-03-02 09:00,,,A
,Oven,2026-03-02 10:00,,,,A
H,,2026-03-02 10:00,,,,A
I,Oven,,,,,A
J,Oven,2026-03-02 10:00,,,,B
Order,Unit,Start,End,Status,Received,Site
K,Oven,large,2026-03-02 10:00,,,,A
""",
        '[[filters]]\ncolumn = "Site"\nkeep = ["A"]',
    )
    assert log.steps["order"].tolist() == ["007", "B", "C", "D", "E"]
    assert log.steps["start"][1] == datetime(2026, 3, 2, 10, 0, 30)
    assert log.steps["received"][4] == datetime(2026, 3, 2, 7)
    assert dict(zip(log.left_out["row"], log.left_out["reason"], strict=True)) == {
        3: "the same as an earlier row",
        8: "the start cannot be read",
        9: "an end before its start",
        10: "no order or sample",
        11: "no unit",
        12: "no time and no status",
        13: "Site is 'B'",
        14: "the header again",
        15: "more cells than the header",
    }
    assert log.rows == 14
    assert "row 8, column 'start': 'soon' is not a date" in str(log.warnings[0])


def test_a_log_without_the_needed_columns_is_told_what_to_export(read):
    with pytest.raises(labtwin.InputError, match=r"no column for unit, nor for start or end.*Export one row"):
        read("order,colour\nA,red\n")
    with pytest.raises(labtwin.InputError, match="no column for order or sample"):
        read("")
    with pytest.raises(labtwin.InputError, match="names this column, but the log has none"):
        read("order,unit,end\n", '[columns]\nstart = "Began"')
    with pytest.raises(labtwin.InputError, match=r"steps.1.ende.*Did you mean 'end'"):
        read("", '[[steps]]\nname = "A"\nende = "B"')
    with pytest.raises(labtwin.InputError, match="date_order"):
        read("order,unit,end\nA,Oven,03/04/2026 10:00\n")
    with pytest.raises(labtwin.InputError, match="Most of the column"):
        read("order,unit,end\nA,Oven,12\n")
    assert read("order,unit,end\n").steps.empty


def test_dates_beside_times_bare_due_dates_offsets_and_other_names(read):
    log = read(
        "sample;unit;start date;start time;end;due;priority;samples\n"
        "S1;Oven 2;02.03.2026;08:15;2026-03-02T09:00Z;2026-03-05;rush;3\n",
        '[units]\n"Oven*" = "Oven"',
        timezone="Europe/Berlin",
    )
    step = log.steps.iloc[0]
    assert (step["unit"], step["samples"], step["priority"]) == ("Oven", 3, 1)
    assert (step["start"], step["end"]) == (datetime(2026, 3, 2, 8, 15), datetime(2026, 3, 2, 10))
    assert step["due"] == datetime(2026, 3, 5, 23, 59)


def test_a_row_may_hold_several_steps(read):
    log = read(
        "Batch,Ran,Began,Ended,By\nb1,2026-03-02 08:00,2026-03-02 09:00,2026-03-02 09:20,Al\n"
        "b2,2026-03-02 08:30,,,\n",
        '[columns]\norder = "Batch"\n[[steps]]\nname = "Run"\nend = "Ran"\n'
        '[[steps]]\nname = "Review"\nstart = "Began"\nend = "Ended"\nperson = "By"',
    )
    assert log.steps[["row", "unit", "person"]].values.tolist() == [
        [2, "Run", ""],
        [2, "Review", "Al"],
        [3, "Run", ""],
    ]


def test_the_draft_reads_the_log_it_was_made_from(read, tmp_path):
    text = "case_id,start_time,end_time,Activity,Resource\n1,2026-03-02T08:00,2026-03-02T09:00,Saw,Al\n"
    (tmp_path / "first.csv").write_text(text)
    step = read(text, draft_log_mapping(tmp_path / "first.csv")).steps.iloc[0]
    assert step[["order", "unit", "person", "end"]].tolist() == ["1", "Saw", "Al", datetime(2026, 3, 2, 9)]


@pytest.mark.parametrize("name", ["log.csv", "log.xlsx"])
def test_a_run_exports_a_log_that_reads_back_whole(tmp_path, name):
    run = labtwin.run("water-lab", "fifo", days=3)
    run.save_step_log(tmp_path / name)
    log = read_step_log(tmp_path / name)
    steps = log.steps[log.steps["unit"] != ""]
    assert log.left_out.empty and not log.warnings
    assert steps["samples"].sum() == run.batches["samples"].sum()
    assert len(log.steps.groupby(["order", "test"])) == len(run.tasks)
    assert steps["end"].isna().sum() == (run.batches["status"] == "running").sum()
    minutes = (steps["start"].max() - pd.Timestamp(2024, 1, 1)).total_seconds() / 60
    assert minutes == pytest.approx(run.batches["start"].max(), abs=0.02)
