"""Stress tests of labs with people, worked by hand."""

from dataclasses import replace

import pytest

from labmodel.calendar import DAY, Calendar
from labmodel.errors import InputError
from labmodel.lab import Arrivals, Lab
from labmodel.plant import Panel, Task, Unit
from labmodel.recipe import Span
from labmodel.staff import Absence, Person
from labstudies.stress.changes import Shift, Slower
from labstudies.stress.staff_changes import Absent, Hire, Train
from labstudies.stress.stressing import stress
from labstudies.stress.suites import cases_from, standard_suite
from labstudies.study_results import load_study
from scenarios.scenario import Scenario
from tests.labstudies.labs import DAY_SHIFT, line, person, staffed
from tests.plants import make_plant

# Each morning brings four samples. Ann takes 100 minutes for each, and Bo then signs them off at once.
UNITS = [
    Unit("bench", 2, 1, 100, skill="wet"),
    Unit("desk", 1, 9, 0, skill="review", unlimited_machines=True),
]
PLANT = staffed(UNITS, person("Ann", "wet"), person("Bo", "review"), calendar=DAY_SHIFT)
LAB = Lab(PLANT, arrivals=Arrivals(4, {"R": 1}, (1, 1)))


@pytest.fixture(scope="module")
def study():
    cases = ["absent:person=*,days=1", "hire:like=*", "train:person=*,skill=*", "machines:unit=*"]
    return stress(Scenario("lab", LAB), cases, days=4, warmup=0, workers=1)


def test_hiring_and_training_help_alike_and_a_machine_does_not(study):
    """Two at the bench end at 100, 100, 200 and 200 minutes, where one ends at 100 to 400."""
    found = study.summary["answers"]
    assert (found["best_hire"]["person"], found["best_hire"]["effect_minutes"]) == ("Ann", -100)
    training = found["best_training"]
    assert (training["person"], training["skill"], training["effect_minutes"]) == ("Bo", "wet", -100)
    text = found["best_remedy"]["text"]
    assert text.startswith(
        "Whether to hire, cross-train or buy a machine: hire or cross-train, with no clear"
    )
    assert "not clearly different with '1 more machine in bench'" in text


def test_the_worst_absence_is_that_of_the_busiest_person(study):
    """Without Ann for a day, every later sample is a day late. Bo catches up at once, the next morning."""
    found = study.summary["answers"]["worst_absence"]
    assert (found["person"], found["effect_minutes"], found["clear_lead"]) == ("Ann", DAY, True)
    effects = study.cases.set_index("case")["effect_minutes"]
    assert effects["Bo absent for 1 day"] == (DAY - 250) / 4


def test_the_advice_names_its_policy_and_is_saved(study, tmp_path):
    assert "depends on the policy. It holds for fifo, with floor execution" in study.verdict[-1]
    study.save(tmp_path / "study")
    assert load_study(tmp_path / "study").summary == study.summary


def test_the_breaking_point_is_where_a_skill_is_full(tmp_path):
    (tmp_path / "search.toml").write_text("breaking_point = true")
    plant = staffed([Unit("bench", 3, 1, 120, skill="wet")], person("Ann", "wet"), calendar=DAY_SHIFT)
    lab = Lab(plant, arrivals=Arrivals(2, {"R": 1}, (1, 1)), absences=(Absence("Ann", 0, 3 * DAY),))
    found = stress(Scenario("lab", lab), suite=tmp_path / "search.toml", days=7, workers=1)
    point = found.summary["answers"]["breaking_point"]
    assert (point["factor"], point["unit"], point["basis"]) == (2, "the skill wet", "capacity")


def test_turnaround_is_that_of_whole_orders_and_breaches_are_told():
    plant = staffed([Unit("A", 1, 1, 10), Unit("B", 1, 1, 100)], holding_time=15)
    plant = replace(plant, routes={**plant.routes, **make_plant(plant.units.values(), {"a": ["A"]}).routes})
    plant = replace(plant, panels={"both": Panel("both", (("R",), ("a",)))})
    found = stress(Scenario("lab", Lab(plant, (Task("t", "both", 1),))), ["slower:factor=2"], workers=1)
    assert found.cases[["turnaround_minutes", "samples_breached"]].to_numpy().tolist() == [[120, 0], [240, 1]]
    assert found.verdict[0].endswith("Breaches rise by 1.0 samples.")


def test_slower_steps_stretch_their_time_per_sample_and_their_spans():
    unit = Unit("A", 1, 9, 20, minutes_per_sample=3, skill="wet", hands_on=(Span(0, 10), Span(5, 0, True)))
    for own in ({}, {"minutes_per_sample": 3, "hands_on": unit.hands_on}):
        plant = Slower(2).apply(Lab(staffed([unit], **own))).plant
        recipe = plant.recipe(plant.routes["R"].steps[0][0])
        assert (recipe.duration(2), recipe.hands_on_minutes(2)) == (52, 30)


def test_longer_hours_keep_those_who_are_needed():
    lunch = Calendar(((480, 720), (750, 960)))
    lab = replace(
        LAB, plant=replace(PLANT, staff={**PLANT.staff, "Ann": person("Ann", "wet", calendar=lunch)})
    )
    assert Shift().apply(lab).plant.hours_of("Ann").shifts == ((480, 720), (750, 1440))
    plant = Shift(2, "desk").apply(lab).plant
    assert (plant.hours_of("Ann"), plant.hours_of("Bo").shifts) == (lunch, ((480, 1080),))


def test_one_of_several_alike_is_trained_hired_or_absent():
    staff = {"Analyst": Person("Analyst", frozenset({"wet"}), 2)}
    lab = replace(LAB, plant=replace(PLANT, staff=staff), absences=(Absence("Analyst", 0, 5),))
    trained = Train("Analyst 1", "review").apply(lab)
    assert [len(p.skills) for p in trained.plant.people.values()] == [2, 1]
    assert trained.absences_by_person() == lab.absences_by_person()
    hired = Hire(skill="review").apply(Hire("Analyst 2").apply(lab)).plant.people
    assert [hired[name].skills for name in ("Hire 1", "Hire 2")] == [{"wet"}, {"review"}]
    assert Absent("Analyst 2", 2, 3).apply(lab).absences[-1] == Absence(
        "Analyst 2", 2 * DAY + 480, 4 * DAY + 480, False
    )


def test_the_standard_suite_asks_about_staff_only_where_there_is_some():
    names = [case.name for case in standard_suite(LAB).cases]
    assert {"Bo absent for 3 days", "1 more person like Ann", "Ann trained in review"} <= set(names)
    assert "1 more machine in desk" not in names
    plain = standard_suite(line(Unit("A", 1, 1, 1)).lab)
    assert (len(plain.cases), plain.skipped) == (5, ())


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("absent:person=Anne", "Did you mean 'Ann'"),
        ("hire", "either like=PERSON or skill=SKILL"),
        ("hire:skill=wett", "Did you mean 'wet'"),
        ("train:person=Ann,skill=wet", "already"),
        ("machines:unit=desk", "unlimited machines"),
        ("down:unit=desk,machines=1", "only be down as a whole"),
    ],
)
def test_bad_changes(text, message):
    with pytest.raises(InputError, match=message):
        cases_from([text], LAB)


def test_a_lab_without_staff_refuses_their_changes():
    with pytest.raises(InputError, match="no staff"):
        cases_from(["absent:person=*"], line(Unit("A", 1, 1, 1)).lab)


def test_names_may_be_typed_in_any_case():
    typed = cases_from(["Train:Person=bo,skill=WET + machines:unit=Bench", "absent:person=ANN"], LAB)
    assert typed == cases_from(["train:person=Bo,skill=wet + machines:unit=bench", "absent:person=Ann"], LAB)
