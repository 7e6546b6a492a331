"""Today's machines, batches and people."""

from collections.abc import Callable
from functools import partial
from typing import Any

import streamlit as st

from dashboards.markup import heading, note
from dashboards.sections import today as section
from dashboards.views import common
from dashboards.views.today_desk import TIME_HELP, Desk, listed, recorded
from labmodel.wording import machine_name
from livelab.entries import Entry
from livelab.forecast.outlook import Forecast
from livelab.views import Job, MachineStatus, loads_text

_MACHINES_A_PAGE = 12
_RECENT_DAYS = 30
_BUTTON_WIDTH = 96


def breakdown(desk: Desk) -> None:
    machines = {machine_name(each.unit, each.machine): each for each in desk.status.machines}
    with st.form("breakdown", border=False, width=320):
        chosen = machines[st.selectbox("Machine", machines)]
        until = st.text_input("Expected back", placeholder="not known", help=TIME_HELP).strip() or None
        failed = st.checkbox("The batch in it is spoilt")
        if st.form_submit_button("Mark as down", type="primary"):
            desk.submit(desk.lab.machine_down, chosen.unit, chosen.machine, until=until, failed=failed)


def machines(desk: Desk, forecast: Forecast | None) -> None:
    board = st.container(key="today-board")
    with board.container(key="today-risks", gap="xsmall"):
        for blocks in filter(None, (section.risks(desk.status, forecast), section.time_limits(desk.status))):
            with st.container(gap="xsmall"):
                common.draw(blocks)
    with board.container(key="today-machines"):
        rows = st.container(gap="xsmall")
        every_unit = list(dict.fromkeys(each.unit for each in desk.status.machines))
        units = st.multiselect(
            "Units", every_unit, placeholder="All that have work", key="units", bind="query-params"
        )
        shown = _in_steady_order(desk, units)
        pages = -(-len(shown) // _MACHINES_A_PAGE)
        first = (st.pagination(pages) - 1) * _MACHINES_A_PAGE if pages > 1 else 0
        for place, each in enumerate(shown[first : first + _MACHINES_A_PAGE]):
            with rows.container(
                border=True,
                horizontal=True,
                vertical_alignment="center",
                wrap=False,
                gap="xsmall",
                key=f"machine-{place}",
            ):
                st.html(section.machine_line(each, desk.status))
                _buttons(desk, each)
        if not shown:
            common.say("info", "No machine has work. Add orders, then plan.")
    with board.container(key="today-record"):
        common.draw(section.so_far(desk.lab.figures(desk.at, days=_RECENT_DAYS), _RECENT_DAYS))
        common.draw(section.plan_notes(desk.work, desk.status))


def _in_steady_order(desk: Desk, units: list[str]) -> list[MachineStatus]:
    """The most pressing first. Until the next plan or confirmation none moves, so each tap finds its own."""
    by_place = {(each.unit, each.machine): each for each in desk.status.machines}
    wanted = [
        each
        for each in desk.status.machines
        if (each.unit in units if units else each.next or each.load or each.hold or each.status != "idle")
    ]
    wanted.sort(key=lambda each: section.urgency(each, desk.status))
    view = desk.name, desk.work and desk.work.number, units, desk.at
    if st.session_state.get("machines seen as") != view or st.session_state.get("confirm-all"):
        st.session_state["machines seen as"], st.session_state["machines seen"] = view, {}
    seen = st.session_state["machines seen"]
    seen.update(dict.fromkeys((each.unit, each.machine) for each in wanted))
    return [by_place[place] for place in seen if place in by_place]


def _buttons(desk: Desk, each: MachineStatus) -> None:
    """Always the same three places, so that a double tap neither ends a batch nor starts the next."""
    lab, name, load, job = desk.lab, machine_name(each.unit, each.machine), each.load, each.running
    start: Callable[..., list[Entry]] | None = None
    if each.status == "down":
        start = partial(lab.machine_up, each.unit, each.machine)
    elif load and load.id:
        start = partial(lab.start, load.id, machine=each.machine)
    elif load:
        start = partial(lab.start, unit=each.unit, machine=each.machine, loads=_texts(load))
    label = "Repaired" if each.status == "down" else f"Start {load.id if load else ''}".strip()
    desk.button(
        label, f"{label}-{name}", start, type="primary" if start else "secondary", width=_BUTTON_WIDTH
    )
    # In an incubator the next batch takes this place at once, so there it must be due.
    due = job and each.status != "down" and (len(each.inside) == 1 or job.end <= desk.status.at)
    label, end = f"End {job.id if job else ''}".strip(), partial(lab.finish, job.id) if job and due else None
    desk.button(label, f"{label}-{name}", end, type="primary" if end else "secondary", width=_BUTTON_WIDTH)
    subject = job or load or each.next
    more = st.popover("Other", key=f"other-{name}-{recorded()}", on_change="rerun", disabled=not subject)
    if subject and more.open:
        with more:
            _otherwise(desk, subject, name)


def _otherwise(desk: Desk, job: Job, key: str) -> None:
    """For a batch that did not go as planned."""
    lab, begun = desk.lab, job.status not in ("ready", "waiting")

    def finish(at: float | None, **how: Any) -> list[Entry]:
        """One that was confirmed as done keeps its end."""
        return lab.finish(job.id, **how, at=None if job.status == "done" else at)

    with st.form(f"otherwise-{key}", border=False, width=360):
        st.html(heading(job.id or "This load", loads_text(job.loads, with_ids=True)))
        if not begun:
            help_text = "One on each line: a sample's id, `ORDER` for as many as fit, or `ORDER=SAMPLES`."
            typed = st.text_area("What was really loaded", "\n".join(_texts(job)), help=help_text)
            if st.form_submit_button("Start with this load", type="primary"):
                loads = [line for line in typed.splitlines() if line.strip()]
                desk.submit(lab.start, job.id or (), unit=job.unit, machine=job.machine, loads=loads)
        if not job.id:
            return
        names = {f"{load.order}:{load.step}": load.order for load in job.loads}
        with st.container(horizontal=True):
            order = st.selectbox("Order", names, format_func=names.__getitem__)
            samples = st.number_input("Samples", 1, width=110)
        which = listed(st.text_input("Or their ids", placeholder="with commas between them")) or [
            f"{order}={samples}"
        ]
        if st.form_submit_button("End it, and repeat these", type="primary" if begun else "secondary"):
            desk.submit(finish, repeat=which)
        if st.form_submit_button("These are lost"):
            desk.submit(lab.drop, which)
        if st.form_submit_button("The whole batch failed"):
            desk.submit(finish, failed=True)


def _texts(job: Job) -> list[str]:
    return [text for order, step, samples, ids in job.loads for text in ids or [f"{order}:{step}={samples}"]]


def batches(desk: Desk) -> None:
    if not (work := desk.work):
        return common.say("info", "There is no work list yet. Press Plan.")
    lab, controls = desk.lab, st.container(horizontal=True, vertical_alignment="bottom")
    unit = controls.selectbox(
        "Unit", dict.fromkeys(job.unit for job in work.jobs), None, placeholder="All", width=200
    )
    jobs = sorted(
        (j for j in work.jobs if unit in (None, j.unit) and j.status != "cancelled"), key=lambda j: j.start
    )
    # A selection is a set of row numbers, so it must not outlive the rows.
    key = f"batches-{hash(tuple(job.id for job in jobs))}-{recorded()}"
    chosen = st.dataframe(
        section.batches(jobs, desk.status),
        hide_index=True,
        on_select="rerun",
        selection_mode="multi-row",
        key=key,
        height=520,
    )
    picked = [jobs[row] for row in chosen.selection.rows]
    ids = [job.id for job in picked]
    with controls:
        label = "Confirm the ticked as planned" if ids else "Confirm these as planned"
        desk.button(label, "confirm-some", partial(lab.confirm, ids, unit=unit))
        desk.button("Start the ticked", "start-some", partial(lab.start, ids) if ids else None)
        desk.button("End the ticked", "end-some", partial(lab.finish, ids) if ids else None)
        with st.popover("Other", key=f"other-{recorded()}", disabled=len(picked) != 1):
            for job in picked[:1]:
                _otherwise(desk, job, "ticked")


def people(desk: Desk) -> None:
    lab, away = desk.lab, dict(desk.status.away)
    with st.container(horizontal=True, vertical_alignment="bottom"):
        person = common.pick("Person", "person", list(lab.scenario(desk.at).lab.plant.people), width=240)
        duties = desk.work.by_person().get(person, []) if desk.work else []
        desk.button(
            "Confirm their work as planned",
            "confirm-person",
            partial(lab.confirm, person=person) if duties else None,
        )
        with (
            st.popover("Report an absence", key=f"away-{recorded()}"),
            st.form("away", border=False, width=320),
        ):
            start = st.text_input("From", placeholder="at once", help=TIME_HELP).strip() or None
            until = st.text_input("Until", placeholder="the end of that day", help=TIME_HELP).strip() or None
            if st.form_submit_button("Mark as away", type="primary"):
                desk.submit(lab.person_away, person, start=start, until=until)
        desk.button("Is back", "back", partial(lab.person_back, person) if person in away else None)
    for name, back in away.items():
        st.html(note(f"{name} is away until {back:%a %Y-%m-%d %H:%M}."))
    common.draw(section.duties(duties, desk.status))
