"""Progress from step logs, on the bench (4 samples, 30 min) and two ovens (6 samples, 120 min)."""

import os
import re
import time

import pytest

from labmodel.plant import Task, Unit
from tests.live_labs import OFFICE, live_lab, on
from tests.plants import make_plant

EVENING = on("18:00")


@pytest.fixture
def lab(tmp_path):
    return live_lab(tmp_path, tasks=[Task("A", "Ash", 4, 480), Task("C", "Ash", 2, 480)])


def dated(text):
    return re.sub(r"(?<![\d ])(\d\d:\d\d)", r"2026-03-02 \1", text)


def sync(lab, *rows, header="order,unit,start,end,samples", at=EVENING, mapping=None):
    file = lab.path.with_name("steps.csv")
    file.write_text(dated("\n".join([header, *rows])) + "\n")
    return lab.sync(file, mapping, at=at)


def outcomes(result):
    return [row.outcome for row in result.rows]


def story(lab, order):
    return [f"{e.at:%H:%M} {e.text}" for e in lab.find(order, EVENING)[0].history[1:]]


def where(lab, text):
    return lab.find(text, EVENING)[0].where


def test_rows_form_batches_and_a_repeated_or_overlapping_file_adds_only_the_new(lab):
    rows = ["A,Prep,08:00,08:30,4", "C,Prep,08:30,09:00,2", "A,oven,09:00,,4", "C,Oven,09:00,,2"]
    assert sync(lab, *rows).batches == 3
    events = len(lab.history())
    assert outcomes(sync(lab, *rows)) == ["known"] * 4 and len(lab.history()) == events
    again = sync(lab, rows[1], "A,Oven,09:00,11:05,4", "C,Oven,09:00,11:05,2")
    assert (again.batches, outcomes(again)[0]) == (1, "known")
    assert story(lab, "C")[2:] == ["09:00 B3 started on Oven #1 with 4 of A, 2 of C", "11:05 B3 done"]
    assert lab.figures(EVENING)["ams_minutes"] == 185


def test_a_skipped_step_is_assumed_until_its_row_comes(lab):
    assert sync(lab, "A,Oven,09:00,11:00,4").filled_in == 1
    assert story(lab, "A")[0] == "09:00 4 of A went from step 1 past step 1 (assumed)"
    sync(lab, "A,Prep,08:10,08:40,4")
    assert [line[:8] for line in story(lab, "A")] == ["08:10 B2", "08:40 B2", "09:00 B1", "11:00 B1"]
    lab.undo()
    assert "assumed" in story(lab, "A")[0]


def test_a_late_row_joins_its_batch(lab):
    sync(lab, "A,Oven,09:00,11:00,4")
    assert sync(lab, "C,Oven,09:00,11:00,2").counts["recorded"] == 1
    assert lab.figures(EVENING)["batches_run"] == 1 and not lab.status(EVENING).orders


def test_samples_seen_twice_at_the_last_step_were_repeats(lab):
    sync(lab, "A,Prep,08:00,08:30,4", "A,Oven,08:30,10:30,4")
    assert where(lab, "A") == "Done on Mon 2026-03-02 10:30."
    sync(lab, "A,Oven,11:00,13:00,1")
    assert "10:30 B2 done; to repeat: 1 of A" in story(lab, "A")
    assert (where(lab, "A"), lab.figures(EVENING)["ttp"]) == ("Done on Mon 2026-03-02 13:00.", 4)


def test_a_conflict_has_a_cure_and_stops_no_other_row(lab):
    lab.machine_down("Oven", at=on("12:00"))
    rows = ["A,Prep,08:00,08:30,4", "Z,Prep,09:00,09:30,1", "C,Kiln,09:00,09:30,2", "C,Prep,07:00,07:30,2"]
    result = sync(lab, *rows, "A,Oven,13:00,15:00,4", "C,Prep,19:00,19:30,2", "C,Prep,soon,,2", rows[0])
    assert outcomes(result) == ["recorded", *["conflict"] * 5, "unreadable", "duplicate"]
    cures = "Import it first", "under [units]", "arrived only", "Record it as up", "lies ahead"
    assert all(cure in row.detail for cure, row in zip(cures, result.conflicts, strict=True))
    assert "undo event" in sync(lab, "A,Prep,08:00,08:50,4").conflicts[0].detail
    assert "still running" in sync(lab, "C,Prep,08:10,08:40,2").conflicts[0].detail


def test_assumed_times_in_a_labs_own_export_are_not_taken_for_measured_ones(lab):
    rows = "A,Prep,08:00,08:30,4,done", "C,Prep,08:30,09:00,2,Assumed"
    result = sync(lab, *rows, header="order,unit,start,end,samples,status")
    assert outcomes(result) == ["recorded", "conflict"] and "lab confirm" in result.conflicts[0].detail


def test_a_row_that_would_spoil_a_later_entry_is_a_conflict(lab):
    lab.start(unit="Prep", loads=["C"], at=on("08:20"))
    (conflict,) = sync(lab, "A,Prep,08:00,08:30,4").conflicts
    assert "B1 started on Prep #1" in conflict.detail and "undo event 3" in conflict.detail


def test_measured_rows_replace_confirmed_batches_and_complete_an_operators(lab):
    lab.plan(at=on("08:00"))
    lab.start("B1", at=on("08:03"))
    lab.confirm(at=on("12:00"))
    assert sync(lab, "A,Prep,08:00,08:40,4", "C,Prep,08:45,09:20,2").counts["recorded"] == 2
    assert story(lab, "A")[:2] == ["08:03 B1 started on Prep #1 with 4 of A", "08:40 B1 done"]
    assert story(lab, "C") == [
        "08:45 B3 started on Prep #1 with 2 of C",
        "09:20 B3 done",
        "09:20 B4 started on Oven #2 with 2 of C (assumed)",
        "11:20 B4 done (assumed)",
    ]


def test_rows_of_single_samples_fill_several_machines_and_may_lack_a_start(tmp_path):
    lab, ids = live_lab(tmp_path, tasks=[]), [f"S{n}" for n in range(8)]
    lab.add_order("A", "Ash", sample_ids=ids, at=on("08:00"))
    rows = [f"{name},Oven,,12:00" for name in ids]
    assert sync(lab, *rows, header="sample,unit,start,end").batches == 2
    assert set(outcomes(sync(lab, *rows, header="sample,unit,start,end"))) == {"known"}
    figures = lab.figures(EVENING)
    assert (figures["ams_minutes"], figures["batches_assumed"]) == (240, 2)


def test_a_log_may_give_only_the_present_step_or_status(tmp_path):
    lab, mapping = live_lab(tmp_path, tasks=[]), tmp_path / "steps.toml"
    lab.add_order("A", "Ash", sample_ids=list("wxyz"), at=on("08:00"))
    mapping.write_text('[statuses]\n"im Ofen" = "running"\n')
    rows = "w,Prep,queued", "x,Oven,", "y,Oven,im Ofen", "z,,Completed", "w,Oven,puzzled"
    first = sync(lab, *rows, header="sample,unit,status", mapping=mapping)
    assert outcomes(first) == ["known", "recorded", "recorded", "recorded", "conflict"]
    assert [where(lab, name)[:22] for name in "wxyz"] == [
        *(
            "Step 1 of 2, waiting f",
            "Step 2 of 2, waiting f",
            "Step 2 of 2, in B1 on ",
            "It is through, and the",
        )
    ]
    assert set(outcomes(sync(lab, *rows[:4], header="sample,unit,status", mapping=mapping))) == {"known"}
    assert outcomes(sync(lab, "w,Oven", header="sample,unit")) == ["recorded"]
    sync(lab, "A,done", header="order,status")
    assert lab.figures(EVENING)["ttp"] == 4 and not lab.status(EVENING).orders


@pytest.mark.parametrize("column", ["status", "unit"])
def test_one_column_may_hold_units_and_statuses_and_one_that_is_not_read_is_named(lab, column):
    result = sync(lab, "A,oven,4", "C,Verified,2", header=f"order,{column},Qty")
    assert [where(lab, name)[:27] for name in "AC"] == [
        "4 samples: step 2 of 2, wai",
        "Done on Mon 2026-03-02 18:0",
    ]
    assert "Columns not read: Qty." in result.text


def test_an_entry_in_the_minute_of_a_sync_leaves_that_sync_whole(lab):
    sync(lab, "A,Oven,running", header="order,unit,status")
    (synced,) = (entry for entry in lab.history() if entry.kind == "synced")
    lab.add_order("N", "Ash", 1, at=EVENING)
    assert not any(entry.undone for entry in lab.history())
    lab.undo(synced.number, at=EVENING)
    assert where(lab, "A") == "4 samples: step 1 of 2, waiting for Prep."


def test_an_order_that_only_the_log_has_is_received_and_may_grow(lab):
    header = "order,test,unit,start,end,samples,received"
    assert sync(lab, "N,quick,Prep,08:00,08:10,4,07:45", header=header).orders == 1
    sync(lab, "N,Quick,Prep,08:10,08:20,2,07:45", header=header)
    figures = lab.figures(EVENING)
    assert (figures["ttp"], figures["ams_minutes"]) == (6, 35)


NEW_ORDER = "order,test,unit,start,end,samples"


@pytest.mark.parametrize("in_one_file", [True, False])
@pytest.mark.parametrize(
    ("second_pass", "weighed", "size"),
    [("08:30,09:00,1", 4, 4), ("08:30,09:00,1", 5, 5), ("08:30,09:00,4", 1, 8), ("08:10,08:40,1", 4, 5)],
    ids=["a repeat", "a later step shows more", "too many for repeats", "too soon for a repeat"],
)
def test_an_order_from_the_log_has_the_fewest_samples_that_explain_its_rows(
    tmp_path, in_one_file, second_pass, weighed, size
):
    units = [Unit("Prep", 2, 4, 30, repeat=0.05), Unit("Scale", 1, 9, 10)]
    lab = live_lab(tmp_path, make_plant(units, {"R": ["Prep", "Scale"]}, calendar=OFFICE), [])
    rows = ["N,R,Prep,08:00,08:30,4", f"N,R,Prep,{second_pass}", f"N,R,Scale,10:00,10:10,{weighed}"]
    for part in [rows] if in_one_file else [[row] for row in rows]:
        assert not sync(lab, *part, header=NEW_ORDER).conflicts
    figures = lab.figures(EVENING)
    assert (figures["samples_arrived"], figures["ttp"]) == (size, weighed)
    assert any("to repeat" in line for line in story(lab, "N")) == (size == 4)


@pytest.mark.parametrize(("samples", "size"), [("3", 3), ("", 1)])
def test_a_unit_that_a_route_visits_twice_does_not_double_a_new_order(tmp_path, samples, size):
    units = [Unit("Scale", 1, 4, 10), Unit("Oven", 1, 4, 120)]
    lab = live_lab(tmp_path, make_plant(units, {"Dry": ["Scale", "Oven", "Scale"]}, calendar=OFFICE), [])
    steps = "Scale,08:00,08:10", "Oven,08:10,10:10", "Scale,10:10,10:20"
    sync(lab, *(f"N,Dry,{step},{samples}" for step in steps), header=NEW_ORDER)
    assert [lab.figures(EVENING)[name] for name in ("samples_arrived", "ttp")] == [size, size]


def test_an_order_whose_last_row_may_be_missing_is_pointed_out(lab):
    assert not sync(lab, "A,Prep,08:00,08:30,4", "C,Prep,08:30,09:00,2", at=on("09:00")).warnings
    (warning,) = sync(lab, "C,Oven,09:00,11:00,2").warnings
    (order,) = lab.status(EVENING).orders
    assert "last step: A." in warning and "Oven has since run with room for it" in order.doubt
    assert not sync(lab, "A,Oven,08:30,10:30,4").warnings and not lab.status(EVENING).orders


def test_so_is_one_whose_unit_has_stood_idle_for_a_working_day(lab):
    assert not sync(lab, "A,Prep,08:00,08:30,4").warnings
    sync(lab, "C,Prep,2026-03-03 15:00,2026-03-03 15:30,2", at=on("18:00", 2))
    assert ["idle for a day" in order.doubt for order in lab.status(on("18:00", 2)).orders] == [True, False]


@pytest.mark.parametrize(("start", "step"), [("08:20", 2), ("12:00", None)])
def test_a_second_pass_through_a_unit_is_a_repeat_if_there_was_no_time_for_the_steps_between(
    tmp_path, start, step
):
    units = [Unit("Scale", 1, 4, 10), Unit("Oven", 1, 4, 120)]
    plant = make_plant(units, {"Dry": ["Scale", "Oven", "Scale"]}, calendar=OFFICE)
    lab = live_lab(tmp_path, plant, [Task("A", "Dry", 2, 480)])
    sync(lab, "A,Scale,08:00,08:10,2", f"A,Scale,{start},12:10,2")
    assert [order.step for order in lab.status(EVENING).orders] == ([step] if step else [])


def test_a_watched_folder_takes_whole_files_once_and_replans(lab, tmp_path):
    def put(name, text, age):
        (folder / name).write_text(dated(text))
        os.utime(folder / name, (time.time() - age,) * 2)

    (folder := tmp_path / "inbox").mkdir()
    put("a-steps.csv", "order,unit,start,end\nN,Prep,08:00,08:10\n", 90)
    put("b-orders.csv", "task,route,samples,arrival\nN,Quick,2,08:00\n", 60)
    put("cut.csv", "order,unit,start,end\nA,Prep,08:10,08:4", 60)
    put("fresh.csv", "order,unit,start,end\n", 0)
    put("wrong.csv", "what,ever\n1,2\n", 60)
    assert lab.last_watch() is None
    first = lab.watch(folder, at=on("09:00"))
    assert {file.name: file.ok for file in first.files} == {
        "a-steps.csv": True,
        "b-orders.csv": True,
        "wrong.csv": False,
    }
    assert first.waiting == ("cut.csv", "fresh.csv") and first.replanned
    assert lab.figures(on("09:00"))["ttp"] == 2 and not lab.last_forecast(on("09:00")).outdated
    put("fresh.csv", "order,unit,start,end\n", 0)
    second = lab.watch(folder, at=on("09:05"))
    assert (second.files, second.replanned, second.succeeded) == ((), False, first.succeeded)
    assert [file.name for file in lab.last_watch().files] == ["wrong.csv"]
