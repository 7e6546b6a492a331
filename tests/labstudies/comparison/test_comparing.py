import math
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

from labmodel.errors import InputError, LabtwinError
from labmodel.plant import Task, Unit
from labstudies.comparison.comparing import compare
from labstudies.comparison.verdict import verdict
from labstudies.runs.simulating import run
from labstudies.statistics import interval
from labstudies.study_results import load_study
from optimizer.dispatch.rules import dispatch
from tests.labstudies.labs import busy_lab, line

RULES = ["fifo", "shortest"]


def longest(snapshot):
    return dispatch(snapshot, lambda task: -task.samples)


def test_an_interval_by_hand():
    assert interval([1, 2, 3, math.nan]) == pytest.approx((2, 2 - 2.484138, 2 + 2.484138))
    assert interval([1, 2, 3], family=5).high - 2 == pytest.approx(9.924843 / math.sqrt(3))
    assert interval([4]).sign == 0
    assert interval([4], exact=True) == (4, 4, 4)


def test_intervals_cover_a_known_mean_at_about_their_rate():
    """One task a day passes an idle machine, so the true mean turnaround is the step's 60 minutes."""
    scenario = line(Unit("A", 1, 10, 60, cv=0.3), per_day=10)
    studies = [compare(scenario, ["fifo"], replications=3, days=2, seed=s, workers=1) for s in range(100)]
    means = pd.concat(study.policies for study in studies)
    covered = ((means["ams_minutes_low"] <= 60) & (means["ams_minutes_high"] >= 60)).sum()
    assert 89 <= covered <= 99  # 98% of a binomial with p = 0.95.


def test_a_family_of_intervals_holds_together():
    samples = np.random.default_rng(0).normal(size=(800, 6, 5))
    alone, together = (
        np.mean([all(interval(values, family).sign == 0 for values in study) for study in samples])
        for family in (1, 6)
    )
    assert alone == pytest.approx(0.95**6, abs=0.03)
    assert together == pytest.approx(0.95, abs=0.02)


@pytest.fixture(scope="module")
def study():
    return compare(busy_lab(), [*RULES, longest], replications=6, seed=3, drain=True, workers=1)


def test_policies_meet_the_same_arrivals_and_each_row_can_be_run_again(study):
    rows = study.replications
    assert (rows.groupby("replication")["samples_arrived"].nunique() == 1).all()
    assert rows["samples_arrived"].nunique() > 3
    row = rows.iloc[7]
    again = run(busy_lab(), row["policy"], seed=int(row["seed"]), drain=True).summary
    assert (again["ttp"], again["ams_minutes"]) == (row["ttp"], row["ams_minutes"])


def test_differences_are_paired_and_widened_for_all_comparisons(study):
    wide = study.replications.pivot(index="replication", columns="policy", values="ams_minutes")
    row = study.differences.query("policy == 'shortest' and against == 'fifo' and measure == 'ams_minutes'")
    expected = interval(wide["shortest"] - wide["fifo"], family=9)
    assert row[["difference", "low", "high"]].values[0] == pytest.approx(expected)
    assert study.verdict[0].startswith("shortest is best")
    assert "shortest shortens turnaround by" in study.verdict[1]
    assert study.policies.set_index("policy")["unbeaten"]["shortest"]


def test_a_saved_study_comes_back_the_same(study, tmp_path):
    study.save(tmp_path / "out")
    loaded = load_study(tmp_path / "out")
    assert loaded.summary == study.summary
    for name in ("policies", "differences", "replications", "daily"):
        pd.testing.assert_frame_equal(getattr(loaded, name), getattr(study, name), check_dtype=False)


def test_alike_policies_show_no_clear_difference():
    found = compare(busy_lab(), ["fifo", "edd"], replications=3, days=3, workers=1)
    assert found.verdict[0] == "There is no clear difference between fifo and edd."
    assert found.policies["unbeaten"].all()


def test_a_trade_off_is_called_one():
    means = pd.DataFrame({"policy": ["a", "b"], "replications": 5, "ams_minutes": [100, 130]})
    rows = [("b", "a", "ttp", 5, 40, 20, 60, "b"), ("b", "a", "ams_minutes", 5, 30, 25, 35, "a")]
    columns = ["policy", "against", "measure", "pairs", "difference", "low", "high", "better"]
    assert verdict(means, pd.DataFrame(rows, columns=columns), "ams_minutes") == [
        "No policy is best on every measure: the choice between a and b is a trade-off.",
        "Compared with a, b raises throughput by 40 samples (likely 20 to 60) "
        "and lengthens turnaround by 30 min (likely 25 to 35).",
    ]


def test_the_warm_up_is_left_out():
    scenario = line(Unit("A", 1, 10, 60), per_day=10)
    scenario = replace(scenario, lab=replace(scenario.lab, tasks=(Task("pile", "R", 150),)))
    found = compare(scenario, ["fifo"], days=10, warmup=4, workers=1)
    assert found.replications[["ttp", "ams_minutes", "samples_arrived"]].values.tolist() == [[60, 60, 60]]
    assert "Nothing in this scenario is random" in found.warnings[0]


def test_replications_are_added_until_the_precision_is_reached():
    settings = {"replications": 3, "days": 4, "workers": 1}
    found = compare(busy_lab(), RULES, precision=0.12, **settings)
    assert found.summary["replications"] > 3
    means = found.policies
    assert ((means["ams_minutes_high"] / means["ams_minutes"]) <= 1.12).all()
    capped = compare(busy_lab(), RULES, precision=0.001, max_replications=5, **settings)
    assert len(capped.replications) == 10
    assert "was not reached in 5 replications" in capped.warnings[0]


def test_a_failed_replication_loses_no_other():
    unlucky = run(busy_lab(), "fifo", days=1, seed=1_000_000).tasks["samples"].tolist()

    def fragile(snapshot):
        assert [task.samples for task in snapshot.tasks.values()] != unlucky, "bad day"
        return longest(snapshot)

    found = compare(busy_lab(), ["fifo", fragile], replications=3, days=2, workers=1)
    assert found.policies["replications"].tolist() == [3, 2]
    assert set(found.differences["pairs"]) == {2}
    assert "replication 2 of 'fragile'" in found.warnings[0]
    assert "bad day" in found.replications["error"][3]
    with pytest.raises(LabtwinError, match=r"Every replication failed.*ZeroDivisionError"):
        compare(busy_lab(), [lambda snapshot: 1 / 0], replications=2, workers=1)


def test_a_policy_that_does_nothing_cannot_win():
    def idle(snapshot):
        return replace(longest(snapshot), batches=())

    found = compare(busy_lab(), [idle, "fifo"], replications=2, days=2, drain=True, workers=1)
    assert found.policies["unbeaten"].tolist() == [False, True]
    assert found.verdict[0] == "fifo is the only policy that finishes the work."


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ({"policies": []}, "Name the policies"),
        ({"policies": ["fifo", "fifo"]}, "given twice"),
        ({"policies": ["fifoo"]}, "Did you mean 'fifo'"),
        ({"replications": 0}, "replications"),
        ({"warmup": 14}, "warm-up"),
        ({"precision": 5}, "0.02 for 2%"),
        ({"workers": 0}, "workers"),
        ({"workers": 2, "scheduler": "tcp://127.0.0.1:8786"}, "--workers or --scheduler"),
    ],
)
def test_bad_input_is_refused_and_leaves_nothing(settings, message, tmp_path):
    with pytest.raises(InputError, match=message):
        compare(busy_lab(), **{"policies": RULES} | settings, out=tmp_path / "out")
    assert not list(tmp_path.iterdir())


def test_a_stopped_study_goes_on_to_the_same_result(tmp_path):
    def stop(done, total):
        if done == 3:
            raise KeyboardInterrupt

    out, partial = tmp_path / "out", tmp_path / "out.partial"
    settings = {"replications": 3, "days": 3, "workers": 1}
    with pytest.raises(KeyboardInterrupt):
        compare(busy_lab(), RULES, out=out, progress=stop, **settings)
    partial.write_bytes(partial.read_bytes() + b'[["fifo", 9')
    assert not out.exists()
    with pytest.raises(InputError, match="another scenario, settings"):
        compare(busy_lab(), RULES, out=out, seed=1, **settings)
    resumed, whole = compare(busy_lab(), RULES, out=out, **settings), compare(busy_lab(), RULES, **settings)
    assert resumed.summary["resumed"] == 3
    assert resumed.differences.equals(whole.differences) and resumed.daily.equals(whole.daily)
    assert not partial.exists()
    with pytest.raises(InputError, match="already exists"):
        compare(busy_lab(), RULES, out=out, **settings)
