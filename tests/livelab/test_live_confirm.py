"""Recording only what differs. The plan: B1 (4 of A) and B3 (2) on the bench, then B2 and B4 in the ovens."""

import pytest

from labmodel.errors import InputError
from labmodel.plant import Task
from livelab.lab import LiveLab
from tests.live_labs import live_lab, on


@pytest.fixture
def lab(tmp_path):
    lab = live_lab(tmp_path)
    lab.plan(at=on("08:00"))
    return lab


def ran(lab, time="16:00"):
    """Each batch that has started: its times, samples and state, and whether any of that is assumed."""
    jobs = [job for job in lab.work_list(on(time)).jobs if job.status in ("running", "done", "failed")]
    return {j.id: (f"{j.start:%H:%M}-{j.end:%H:%M}", j.samples, j.status, j.assumed) for j in jobs}


def times(lab):
    return {name: facts[0] for name, facts in ran(lab).items()}


def test_confirming_records_what_was_due_as_assumed(lab):
    (entry,) = lab.confirm(at=on("08:45"))
    assert entry.text == "Confirmed as planned: 3 starts and 1 end"
    assert ran(lab, "08:45") == {
        "B1": ("08:00-08:30", 4, "done", True),
        "B3": ("08:30-09:00", 2, "running", True),
        "B2": ("08:30-10:30", 4, "running", True),
    }
    assert lab.confirm(at=on("08:45")) == [] and not lab.work_list(on("08:45")).outdated
    lab.confirm(at=on("12:00"))
    figures = lab.figures(on("12:00"))
    assert (figures["ttp"], figures["ams_minutes"], figures["tasks_ended_by_assumption"]) == (6, 180, 1)
    assert (figures["batches_assumed"], figures["batches_run_as_planned"]) == (4, 0)
    assert figures["mean_start_delay_minutes"] is None


def test_one_undo_takes_a_confirmation_back(lab):
    before = lab.status(on("12:00"))
    lab.confirm(at=on("12:00"))
    lab.undo()
    assert lab.status(on("12:00")) == before
    assert lab.undo()[0].text.startswith("Undid event 3 (Plan")


def test_confirming_a_unit_or_a_batch_takes_only_what_fed_it(lab):
    lab.confirm(unit="prep", at=on("12:00"))
    assert set(ran(lab)) == {"B1", "B3"}
    lab.undo()
    lab.confirm("B2", at=on("12:00"))
    assert set(ran(lab)) == {"B1", "B2"}


def test_a_later_real_end_moves_what_was_assumed_and_its_undo_restores_it(lab):
    lab.confirm(at=on("12:00"))
    assumed = ran(lab)
    lab.finish("B1", at=on("08:50"))
    assert times(lab) == {"B1": "08:00-08:50", "B3": "08:50-09:20", "B2": "08:50-10:50", "B4": "09:20-11:20"}
    lab.undo()
    assert ran(lab) == assumed == ran(LiveLab(lab.path))


def test_an_earlier_real_start_ends_the_assumed_batch_before_it(lab):
    lab.confirm(at=on("12:00"))
    lab.start("B3", at=on("08:20"))
    lab.finish("B3", at=on("08:55"))
    assert ran(lab)["B1"] == ("08:00-08:20", 4, "done", True)
    assert ran(lab)["B3"] == ("08:20-08:55", 2, "done", False)
    with pytest.raises(InputError, match="already ended"):
        lab.finish("B3", at=on("08:56"))


@pytest.mark.parametrize("confirm_first", [True, False])
def test_a_breakdown_delays_assumed_work_in_whichever_order_they_are_entered(lab, confirm_first):
    if confirm_first:
        lab.confirm(at=on("11:30"))
    lab.machine_down("Prep", at=on("08:10"))
    lab.machine_up("Prep", at=on("09:10"))
    lab.confirm(at=on("11:30"))
    assert times(lab)["B1"] == "08:00-09:30"
    assert {name: facts[2] for name, facts in ran(lab, "11:30").items()} == {
        **dict.fromkeys(["B1", "B3", "B2"], "done"),
        "B4": "running",
    }


def test_done_needs_no_start(lab):
    (entry,) = lab.finish("B2", at=on("10:45"))
    assert "start is assumed" in entry.note
    assert times(lab) == {"B1": "08:00-08:30", "B2": "08:30-10:45"}
    lab.undo()
    assert ran(lab) == {}


def test_done_far_ahead_of_the_plan_still_fits(lab):
    lab.finish(["B2", "B1"], at=on("08:20"))
    assert ran(lab)["B2"][1:3] == (4, "done")
    assert lab.figures(on("08:20"))["ttp"] == 4


def test_a_partial_repeat_after_confirming_shrinks_the_later_batches(lab):
    lab.confirm(at=on("12:00"))
    lab.finish("B1", repeat="A=3", at=on("08:30"))
    assert {name: facts[1] for name, facts in ran(lab).items()} == {"B1": 4, "B3": 2, "B2": 1, "B4": 2}
    assert lab.find("A", on("12:00"))[0].where == "3 samples: step 1 of 2, waiting for Prep."


def test_a_repeat_reported_hours_later_keeps_the_assumed_end(lab):
    lab.confirm(at=on("12:00"))
    before = times(lab)
    with pytest.raises(InputError, match="does not fit B1"):
        lab.finish("B1", repeat="A=5")
    assert "to repeat: 3 of A, at its assumed end" in lab.finish("B1", repeat="A=3")[0].text
    assert times(lab) == before and ran(lab)["B2"][1] == 1
    lab.finish("B1", at=on("08:35"))
    assert ran(lab)["B2"][:2] == ("08:35-10:35", 1)


def test_yesterday_can_be_caught_up_after_todays_plan(lab):
    lab.add_order("Q", "Quick", 1, at=on("07:00", 2))
    lab.plan(at=on("08:00", 2))
    lab.confirm(at=on("16:00"))
    assert [order.order for order in lab.status(on("08:05", 2)).orders] == ["Q"]
    assert lab.work_list(on("08:05", 2)).outdated
    lab.confirm(at=on("12:00", 2))
    assert lab.figures(on("12:00", 2))["ttp"] == 7


def test_the_record_says_how_stale_it_is(lab):
    assert (
        lab.status(on("08:50")).staleness == "No progress has been recorded yet, and 3 batches are overdue."
    )
    lab.start("B1", at=on("08:00"))
    assert lab.status(on("10:00")).machines[0].running.overdue
    lab.confirm(at=on("10:00"))
    assert (
        lab.status(on("10:10")).staleness == "Progress was last recorded 10 min ago, and nothing is overdue."
    )


def test_forecasts_are_judged_only_on_measured_ends(tmp_path):
    lab = live_lab(tmp_path, tasks=[Task(name, "Quick", 4, 480) for name in "PQR"])
    lab.plan(at=on("08:00"))
    lab.forecast(10, at=on("08:00"))  # 08:10, 08:20 and 08:30.
    lab.finish("B1", at=on("08:09"))
    lab.finish("B2", at=on("08:25"))
    lab.confirm(at=on("09:00"))
    figures = lab.figures(on("09:00"))
    assert (figures["forecasts_judged"], figures["forecast_p90_held"]) == (2, 0.5)
