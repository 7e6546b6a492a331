"""Work that can never be done is refused or explained by its true cause."""

import pytest

import labtwin
from labmodel.calendar import DAY, Calendar
from labmodel.lab import Arrivals, Lab, Outage
from labmodel.plant import Task, Unit
from scenarios.scenario import Scenario
from tests.labstudies.labs import person, staffed
from tests.plants import make_plant

TASKS = (Task("a", "x", 1, 480), Task("b", "y", 1, 480))


def tight(there, back, machines=1, **work):
    """The machine is free from 08:00 to 15:00, and a batch takes six hours."""
    changeovers = {("A", "x", "y"): there, ("A", "y", "x"): back}
    plant = make_plant(
        [Unit("A", machines, 1, 360)], {"x": "A", "y": "A"}, changeovers=changeovers, calendar=Calendar()
    )
    outages = (Outage("A", 0, 480), Outage("A", 900, 1920, every=DAY))
    return Scenario("lab", Lab(plant, outages=outages, **work or {"tasks": TASKS}), days=3)


@pytest.mark.parametrize("lab", [tight(61, 61), tight(61, 0, arrivals=Arrivals(1, {"x": 1, "y": 1}, (1, 1)))])
def test_a_step_that_never_fits_after_its_changeover_is_refused(lab):
    with pytest.raises(labtwin.InputError, match=r"can never fit after a batch of .* 6.0 h on 'A'.* 61 min"):
        labtwin.check(lab)


@pytest.mark.parametrize("lab", [tight(60, 60), tight(61, 61, machines=2), tight(0, 61)])
def test_it_is_done_where_it_fits_or_needs_no_changeover(lab):
    assert labtwin.run(lab, "fifo").summary["ttp"] == 2


def test_work_that_fits_in_one_order_only_is_warned_of_and_explained():
    words = "Step 1 of route 'y' can never fit after a batch of 'x'"
    with pytest.warns(UserWarning, match=words):
        summary = labtwin.run(tight(61, 0), "fifo", drain=True).summary
    assert f"'b' is stuck at step 1. {words}" in summary["warnings"][-1]


@pytest.mark.parametrize(
    ("unit", "cause"),
    [
        (Unit("B", 1, 4, 60, skill="icp"), "Nobody has the skill 'icp'"),
        (Unit("B", 1, 4, 60, min_load=3), "'B' needs 3 samples to start, and has only 2"),
    ],
)
def test_a_stalled_drain_names_its_cause(unit, cause):
    plant = staffed([Unit("A", 1, 4, 60, skill="wet"), unit], person("Ann", "wet"))
    lab = Scenario("lab", Lab(plant, (Task("t", "R", 2),)))
    for result in (
        labtwin.run(lab, "fifo", drain=True),
        labtwin.compare(lab, ["fifo"], drain=True, workers=1),
    ):
        said = " ".join(result.summary["warnings"])
        assert f"'t' is stuck at step 2. {cause}" in said and "another policy" not in said
