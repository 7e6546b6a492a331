"""The Today page. The lab checks each click against its log, so a stale tab is refused, never obeyed."""

from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import Any

import streamlit as st

from dashboards.markup import heading, note, table
from dashboards.sections import today as section
from dashboards.views import common, progress
from dashboards.views.exports import export_form
from dashboards.workspace import BUILT_IN
from labmodel.errors import LabtwinError, require
from labmodel.wording import machine_name
from livelab import exports
from livelab.forecast.outlook import WHY_NOT_THE_PLAN, Forecast
from livelab.lab import LiveLab
from livelab.ledger import Entry
from livelab.views import MachineStatus, Status, WorkList

_MACHINES_A_PAGE = 12
_REFRESH_SECONDS = 10
_TIME_HELP = "Such as `14:30`, `tomorrow 09:00`, `friday`, `2026-03-25` or `+4 h`."
_RUSH_HELP = "Counts for more in the plan, so it usually goes first. Overdue orders can still go before it."
_PRINT_BUTTON = (
    "<style>@media print { button { display: none } }</style><button onclick='print()' "
    "style='float: right; font: inherit; padding: .5em 1.4em; cursor: pointer'>Print</button><h1>"
)


def show() -> None:
    bar, labs = common.toolbar("Today"), common.items("lab")
    if not labs:
        common.say(
            "info",
            "No live lab yet. Set one up from a scenario, and it will plan your real orders.",
        )
        with st.container(border=True, width=560):
            _new_lab()
        return
    with bar:
        name = common.pick("Lab", "lab", list(labs)) if len(labs) > 1 else next(iter(labs))
    path = common.workspace().path(name)
    lab = _open_lab(path, path.stat().st_ino)
    latest = lab.history(1)
    status, work, forecast = lab.status(), lab.work_list(), lab.last_forecast()
    with bar:
        st.space("stretch" if len(labs) == 1 else "xxsmall")
        with st.popover("Report a breakdown", icon=":material/report:", key=f"down-{_recorded()}"):
            _breakdown(lab, status)
        with st.popover("Add an order", icon=":material/add:", key=f"order-{_recorded()}"):
            _new_order(lab)
        if st.button("Replan" if work else "Plan", type="primary", icon=":material/refresh:"):
            progress.start("replan", status.lab, name)
    common.draw(section.headline(status, work, forecast))
    views = {
        "Machines": lambda: _machines(lab, status, forecast),
        "Orders": lambda: _orders(lab, status, forecast),
        "What changed": lambda: common.draw(section.changes(work)),
        "Print or download": lambda: _work_list(work),
        "Log": lambda: _log(lab),
        "Settings": lambda: _settings(lab, name, status),
    }
    common.tabs("view", views)
    st.fragment(_follow, run_every=_REFRESH_SECONDS)(lab, latest)


def _follow(lab: LiveLab, latest: list[Entry]) -> None:
    """Draws the page again once anyone else has recorded something."""
    with common.explained():
        if lab.history(1) != latest:
            st.rerun()


def _record(lab: LiveLab, action: Callable[[], list[Entry]]) -> None:
    try:
        entries = action()
    except LabtwinError as error:
        common.tell("error", f"Nothing was recorded. {error}")
    else:
        _confirm(lab, entries)


def _confirm(lab: LiveLab, entries: list[Entry]) -> None:
    st.session_state["recorded"] = _recorded() + 1  # Closes the forms.
    (entry,) = entries
    undo = None if entry.kind == "undone" else partial(_record, lab, partial(lab.undo, entry.number))
    common.tell("good", f"Recorded: {entry.text}. {entry.note}".strip(), undo)


def _recorded() -> int:
    return int(st.session_state.get("recorded", 0))


def _new_lab() -> None:
    source, workspace = common.pick_scenario(), common.workspace()
    with_orders = st.checkbox(
        "Take its tasks as the first orders", True, help="A built-in case has example orders."
    )
    if st.button("Set up the live lab", type="primary"):
        with common.explained():
            path = workspace.scenario_path(source)
            # By its name, a built-in case without tasks gets example orders.
            case = path.name if source.startswith(BUILT_IN) and not Path(path.name).exists() else path
            name = workspace.free_name("lab", suffix=".db")
            lab = LiveLab.create(workspace.path(name), case, with_orders=with_orders)
            progress.start("replan", lab.status().lab, name)


def _breakdown(lab: LiveLab, status: Status) -> None:
    machines = {machine_name(each.unit, each.machine): each for each in status.machines}
    with st.form("breakdown", border=False, width=320):
        chosen = machines[st.selectbox("Machine", machines)]
        until = st.text_input("Expected back", placeholder="not known", help=_TIME_HELP)
        if st.form_submit_button("Mark as down", type="primary"):
            with common.explained():
                _confirm(lab, lab.machine_down(chosen.unit, chosen.machine, until=until.strip() or None))
                st.rerun()


def _new_order(lab: LiveLab) -> None:
    with st.form(f"new-order-{_recorded()}", border=False, width=320):
        name = st.text_input("Order name")
        route = st.selectbox("Route", lab.scenario().lab.plant.routes)
        samples = st.number_input("Samples", 1)
        due = st.text_input("Due", placeholder="no due date", help=_TIME_HELP)
        rush = st.checkbox("Rush order", help=_RUSH_HELP)
        if st.form_submit_button("Add order", type="primary"):
            with common.explained():
                require(name.strip(), "Give the order a name.")
                _confirm(
                    lab, lab.add_order(name, route, samples, due=due.strip() or None, priority=int(rush))
                )
                st.rerun()


def _machines(lab: LiveLab, status: Status, forecast: Forecast | None) -> None:
    with st.container(key="pair-today"):
        left, right = st.columns([3, 2], gap="medium")
    with right:
        common.draw(section.risks(status, forecast))
    with left:
        with st.container(horizontal=True):
            every_unit = list(dict.fromkeys(each.unit for each in status.machines))
            units = st.multiselect(
                "Units", every_unit, placeholder="All that have work", key="units", bind="query-params"
            )
            at = st.text_input("Record as of", placeholder="now", help=_TIME_HELP, width=150).strip() or None
        listed = [
            each
            for each in status.machines
            if (each.unit in units if units else each.next or each.load or each.hold or each.status != "idle")
        ]
        # Those with a button come first. Starting a batch moves no machine, so the next tap finds its own.
        listed.sort(key=lambda each: each.status == "idle" and not section.can_load(each))
        rows, pages = st.container(gap="xsmall"), -(-len(listed) // _MACHINES_A_PAGE)
        first = (st.pagination(pages) - 1) * _MACHINES_A_PAGE if pages > 1 else 0
        for each in listed[first : first + _MACHINES_A_PAGE]:
            with rows.container(border=True, horizontal=True, vertical_alignment="center", wrap=False):
                st.html(section.machine_line(each, status))
                _buttons(lab, each, at)
        if not listed:
            common.say("info", "No machine has work. Add orders, then plan.")


def _buttons(lab: LiveLab, each: MachineStatus, at: str | None) -> None:
    def button(label: str, subject: str, action: Callable[[], list[Entry]], **style: Any) -> None:
        st.button(label, f"{label}-{subject}", on_click=_record, args=(lab, action), **style)

    if each.status == "down":
        button(
            "Repaired",
            machine_name(each.unit, each.machine),
            partial(lab.machine_up, each.unit, each.machine, at),
        )
    elif job := each.running:
        button(
            "Failed",
            job.id,
            partial(lab.finish, job.id, failed=True, at=at),
            help="Its samples repeat the step.",
        )
        button("Done", job.id, partial(lab.finish, job.id, at=at), type="primary")
        # Keeps the place of the button just pressed, so that a double click ends no batch.
        st.button("Started", f"running-{job.id}", disabled=True)
    elif (job := each.load) and job.id:
        button("Started", job.id, partial(lab.start, job.id, machine=each.machine, at=at), type="primary")
    elif job:
        loads = [text for o, step, n, ids in job.loads for text in ids or [f"{o}:{step}={n}"]]
        start = partial(lab.start, unit=each.unit, machine=each.machine, loads=loads, at=at)
        button("Started", machine_name(each.unit, each.machine), start, type="primary")


def _orders(lab: LiveLab, status: Status, forecast: Forecast | None) -> None:
    if status.orders:
        dates = st.column_config.DatetimeColumn(format="ddd D MMM HH:mm")
        formats = dict.fromkeys(("Due", "Likely done", "90% sure by"), dates)
        formats["On time"] = st.column_config.NumberColumn(format="percent")
        st.dataframe(section.orders(status, forecast), hide_index=True, column_config=formats, placeholder="")
        if forecast:
            st.html(note(WHY_NOT_THE_PLAN))
        with st.expander("Change or cancel an order"), st.form("change-order", border=False):
            with st.container(horizontal=True):
                order = st.selectbox("Order", sorted(each.order for each in status.orders))
                due = st.text_input("New due date", placeholder="as it is", help=_TIME_HELP).strip() or None
                priority = st.number_input("New priority", 0, None, None, placeholder="as it is")
            with st.container(horizontal=True):
                change, cancel = st.form_submit_button("Change it"), st.form_submit_button("Cancel it")
            if change or cancel:
                with common.explained():
                    _confirm(
                        lab,
                        lab.change_order(order, due=due, priority=priority)
                        if change
                        else lab.cancel_order(order),
                    )
                    st.rerun()

    def take_in(export: Path, mapping: Any) -> None:
        intake = lab.import_export(export, mapping)
        if intake.warnings:
            common.tell("warning", "\n".join(intake.warnings))
        common.tell("info" if intake.orders else "warning", intake.text)

    with st.expander("Import an order export", expanded=not status.orders):
        export_form(lab.scenario(), take_in)


def _work_list(work: WorkList | None) -> None:
    if not work:
        return common.say("info", "There is no work list yet. Press Plan.")
    with st.container(horizontal=True):
        for label, suffix in (("Excel", ".xlsx"), ("CSV", ".csv"), ("Page to print", ".html")):
            name = f"work-list-{work.start:%Y-%m-%d}-plan-{work.number}{suffix}"
            st.download_button(
                label,
                partial(exports.FORMATS[suffix], work),
                name,
                icon=":material/download:",
                on_click="ignore",
            )
    st.iframe(exports.as_html(work).decode().replace("<h1>", _PRINT_BUTTON, 1), height=640)


def _log(lab: LiveLab) -> None:
    entries = lab.history(200)[::-1]
    with st.form("undo", border=False), st.container(horizontal=True, vertical_alignment="bottom"):
        texts = {entry.number: f"{entry.number}: {entry.text}" for entry in entries if not entry.undone}
        number = st.selectbox(
            "Entry made by mistake", texts, None, texts.__getitem__, key=f"undo-{_recorded()}"
        )
        if st.form_submit_button("Undo it") and number is not None:
            _record(lab, partial(lab.undo, number))
            st.rerun()
    rows = [(e.number, f"{e.at:%a %Y-%m-%d %H:%M}", e.text + " (undone)" * e.undone) for e in entries]
    common.draw([table(["Entry", "When", "What"], rows, 3)])


def _settings(lab: LiveLab, name: str, status: Status) -> None:
    with st.container(width=560):
        st.html(heading("Policy", "It plans this lab from now on."))
        policy = common.pick_policy(status.policy)
        if st.button("Replan with it"):
            progress.start("replan", status.lab, name, policy=policy)
        st.html(
            heading("Units, routes and hours", "Take them anew from a scenario. The orders and the log stay.")
        )
        source = st.selectbox("Scenario", list(common.items("scenario")), None)
        if st.button("Update the lab", disabled=not source) and source:
            with common.explained():
                _confirm(lab, lab.update_plant(common.open_scenario(source).scenario))
                st.rerun()


@st.cache_resource(max_entries=8, show_spinner="Opening the lab…")
def _open_lab(path: Path, inode: int) -> LiveLab:
    return LiveLab(path)
