"""The Compare and Stress pages."""

from collections.abc import Callable
from pathlib import Path
from typing import Any

import streamlit as st

from dashboards.markup import note
from dashboards.sections import studies as section
from dashboards.views import common, progress
from labmodel.errors import require
from labmodel.plant import Plant
from labstudies.stress.changes import CHANGES, changed
from labstudies.stress.staff_changes import needed_skills
from labstudies.study_results import load_study
from scenarios.limits import MAX_DAYS
from scenarios.scenario import Scenario

_WHAT_IFS = {
    "demand": "Demand changes",
    "down": "A unit is down",
    "machines": "More or fewer machines",
    "shift": "Longer hours",
    "slower": "Steps take longer",
}
_STAFF_WHAT_IFS = {"absent": "Somebody is absent", "hire": "Hire", "train": "Cross-train"}


def compare() -> None:
    invitation = (
        "No comparisons yet. Pick two or more policies. Each will meet the same arrivals and failures."
    )
    _page("Compare", "compare", "comparison", invitation, _new_comparison, section.comparison)


def stress() -> None:
    invitation = "No stress tests yet. Build a what-if, or run the standard tests to find what breaks first."
    _page("Stress", "stress", "study", invitation, _new_stress, section.stress)


def _page(
    title: str, kind: str, key: str, invitation: str, form: Callable[[str, Scenario], None], findings: Any
) -> None:
    def new_study() -> None:
        source = common.pick_scenario()
        with common.explained():
            form(source, common.open_scenario(source).scenario)

    bar, studies = common.toolbar(title), common.items(kind)
    if not studies:
        if not progress.is_running(kind):
            common.say("info", invitation)
            with st.container(border=True, width=760):
                new_study()
        return
    with bar:
        item = studies[common.pick(key.capitalize(), key, list(studies))]
        with progress.launcher(f"New {key}"):
            new_study()
        common.report_button(item)
    study = _open_study(common.workspace().path(item.name), item.changed)
    with bar:
        common.study_tables_button(study)
    common.draw([note(section.settings(study)), *findings(study)])


def _new_comparison(source: str, scenario: Scenario) -> None:
    plant = scenario.lab.plant
    with st.form("new-comparison", border=False):
        policies = st.multiselect(
            "Policies",
            common.policy_names(plant),
            ["fifo", *["expiry"] * plant.has_time_limits, "lookahead"],
            help=common.POLICY_HELP,
            accept_new_options=True,
            select_all=False,
        )
        with st.container(horizontal=True):
            size = _size(scenario.days, plant)
            warmup = st.number_input(
                "Warm-up days", 0, MAX_DAYS, help="Left out of the figures, while the lab fills."
            )
        drain = st.checkbox("Run on until the lab is empty", True, help="Then turnaround counts every order.")
        if st.form_submit_button("Start comparison", type="primary", icon=":material/play_arrow:"):
            require(len(policies) > 1, "Pick at least two policies.")
            title = f"{scenario.name}: {' vs '.join(policies)}"
            progress.start("compare", title, source, policies=policies, warmup=warmup, drain=drain, **size)


def _new_stress(source: str, scenario: Scenario) -> None:
    plant = scenario.lab.plant
    staffed = bool(plant.staff and plant.staffed_units)
    what_ifs = _WHAT_IFS | (_STAFF_WHAT_IFS if staffed else {})
    kinds = st.pills(
        "What if, all at once",
        what_ifs,
        selection_mode="multi",
        format_func=what_ifs.__getitem__,
        wrap=True,
    )
    with st.form("new-stress", border=False):
        what_if: list[list[Any]] = []
        for kind in kinds:
            with st.container(horizontal=True, border=True):
                what_if.append([kind, _options(kind, plant)])
        standard = st.checkbox(
            "The standard tests: breaking point, each unit down, one more machine in each"
            + ", each person absent, hiring and cross-training" * staffed,
            not kinds,
            help="A few simulations for each unit, so some minutes for a large lab.",
        )
        with st.container(horizontal=True):
            policy = common.pick_policy("fifo", plant)
            size = _size(None, plant)
        if st.form_submit_button("Start stress test", type="primary", icon=":material/play_arrow:"):
            require(what_if or standard, "Choose a what-if above, or tick the standard tests.")
            changes = [CHANGES[kind](**options) for kind, options in what_if]
            changed(scenario, changes)  # Refuses at once what does not suit this lab.
            title = f"{scenario.name}: {' + '.join(map(str, changes)) or 'standard tests'}"
            progress.start("stress", title, source, what_if=what_if, standard=standard, policy=policy, **size)


def _options(kind: str, plant: Plant) -> dict[str, Any]:
    units, people = list(plant.units), list(plant.people)
    if kind == "absent":
        return {
            "person": st.selectbox("Who is absent", people),
            "days": st.number_input("Working days absent", 1, MAX_DAYS, 3),
        }
    if kind == "hire":
        return {
            "like": st.selectbox("With the skills and hours of", people),
            "add": st.number_input("People to hire", 1, 100, 1),
        }
    if kind == "train":
        return {
            "person": st.selectbox("Who is trained", people),
            "skill": st.selectbox("In the skill", needed_skills(plant)),
        }
    if kind == "demand":
        return {
            "factor": st.number_input("Demand, times today's", 0.05, 100.0, 1.3, 0.05),
            "days": st.number_input("Working days it lasts", 1, MAX_DAYS, None, placeholder="for good"),
        }
    if kind == "down":
        return {
            "unit": st.selectbox("Unit that is down", units),
            "machines": st.number_input("Machines down", 1, None, None, placeholder="all"),
            "days": st.number_input("Working days down", 1, MAX_DAYS, 3),
        }
    if kind == "machines":
        return {
            "unit": st.selectbox("Unit to change", units),
            "add": st.number_input("Machines to add", -100, 100, 1, help="Below 0 takes some away."),
        }
    if kind == "shift":
        return {
            "hours": st.number_input("More hours a day", 0.5, 24.0, None, 0.5, placeholder="a whole shift"),
            "unit": st.selectbox("Unit that stays open", units, None, placeholder="all"),
        }
    return {
        "factor": st.number_input("Duration, times today's", 0.05, 100.0, 1.2, 0.05),
        "unit": st.selectbox("Unit that is slower", units, None, placeholder="all"),
    }


def _size(days: int | None, plant: Plant) -> dict[str, Any]:
    return {
        "days": st.number_input("Days", 1, MAX_DAYS, days, placeholder="auto"),
        "replications": st.number_input(
            "Replications", 1, 1000, None, placeholder="auto", help="More give narrower intervals."
        ),
        "execution": common.pick_execution(plant),
    }


@st.cache_resource(max_entries=8, show_spinner="Opening the study…")
def _open_study(path: Path, changed: float) -> Any:
    return load_study(path)
