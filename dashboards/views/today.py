"""The Today page: what is at risk, how stale the record is, and what to do next."""

from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import Any

import streamlit as st

from dashboards.markup import heading, note, table
from dashboards.sections import today as section
from dashboards.views import common, progress, today_batches, today_files, today_orders, today_quote
from dashboards.views.today_desk import Desk, recorded
from dashboards.workspace import BUILT_IN
from labmodel.errors import InputError
from livelab.entries import Entry
from livelab.lab import LiveLab

_REFRESH_SECONDS = 10
_REDRAW_MINUTES = 5
_CLOCKS_DIFFER = 5  # Minutes.


def show() -> None:
    labs = common.items("lab")
    if not labs:
        common.toolbar("Today")
        common.say(
            "info",
            "No live lab yet. Set one up from a scenario, and it will plan your real orders.",
        )
        with st.container(border=True, width=560):
            _new_lab()
        return
    top = st.container(
        key="title-today", horizontal=True, vertical_alignment="center", wrap=False, gap="xsmall"
    )
    strip = st.container(key="today-strip", horizontal=True, vertical_alignment="center", gap="xsmall")
    plain: dict[str, Any] = {"label_visibility": "collapsed"}
    with strip:
        name = common.pick("Lab", "lab", list(labs), **plain) if len(labs) > 1 else next(iter(labs))
    path = common.workspace().path(name)
    lab = _open_lab(path, path.stat().st_ino).signed(st.session_state.get("by", ""))
    latest, (at, doubt) = lab.history(1), _as_of(lab)
    desk = Desk(lab=lab, name=name, at=at, status=lab.status(at), work=lab.work_list(at))
    forecast = lab.last_forecast(at)
    with top:
        st.html(section.headline(desk.status, desk.work, forecast, lab.last_watch(), doubt))
        with st.container(key="today-actions", horizontal=True, gap="xsmall", width="content"):
            confirm = lab.confirm if desk.work else None
            desk.button("Confirm all as planned", "confirm-all", confirm, icon=":material/done_all:")
            if st.button(
                "Replan" if desk.work else "Plan", "replan", type="primary", icon=":material/refresh:"
            ):
                desk.replan()
    with strip:
        with st.popover("Report a breakdown", key=f"down-{recorded()}"):
            today_batches.breakdown(desk)
        with st.popover("Add an order", key=f"order-{recorded()}"):
            today_orders.new_order(desk)
        st.text_input("Find", placeholder="Scan or type an id", key="find", on_change=_look_up, **plain)
        st.text_input("Record as of", placeholder="Record as of: now", key="as-of", **plain)
        st.text_input(
            "Your name", placeholder="Your name", max_chars=60, key="by", bind="query-params", **plain
        )
    with st.container(key="today-found", gap="xsmall"):
        if wanted := st.session_state.get("sought"):
            st.button("Close the search", icon=":material/close:", on_click=_look_up)
            common.draw(section.trails(wanted, lab.find(wanted, at)))
    views: dict[str, Callable[[], object]] = {
        "Machines": partial(today_batches.machines, desk, forecast),
        "Batches": partial(today_batches.batches, desk),
        **({"People": partial(today_batches.people, desk)} if lab.scenario(at).lab.plant.staff else {}),
        "Orders": partial(today_orders.orders, desk, forecast),
        "Quote": partial(today_quote.quote, desk),
        "What changed": lambda: common.draw(section.changes(desk.work)),
        "Print or download": partial(today_files.work_list, desk.work),
        "Import": partial(today_files.imports, desk),
        "Log": partial(_log, desk),
        "Settings": partial(_settings, desk),
    }
    common.tabs("view", views)
    st.fragment(_follow, run_every=_REFRESH_SECONDS)(lab, latest, lab.clock.minutes(None))


def _look_up() -> None:
    """Empties the field, as a scanner would add the next id to this one."""
    st.session_state["sought"], st.session_state["find"] = st.session_state["find"].strip(), ""


def _as_of(lab: LiveLab) -> tuple[float | None, str]:
    """The time to show and record, or why it is not taken."""
    if not (typed := st.session_state.get("as-of", "").strip()):
        return None, ""
    try:
        at = lab.clock.minutes(typed)
    except InputError as error:
        return None, f"Recording as of now. {error}"
    if at > lab.clock.minutes(None) + _CLOCKS_DIFFER:
        return (
            None,
            f"Recording as of now, as {lab.clock.text(at)} lies ahead. Did you mean 'yesterday {typed}'?",
        )
    return at, f"You see and record the lab as of {lab.clock.text(at)}. Clear that to return to now."


def _follow(lab: LiveLab, latest: list[Entry], drawn: float) -> None:
    """Draws the page again once anyone else has recorded something, or batches may have become overdue."""
    with common.explained():
        if lab.history(1) != latest or lab.clock.minutes(None) > drawn + _REDRAW_MINUTES:
            st.rerun()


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


def _log(desk: Desk) -> None:
    entries = desk.lab.history(200)[::-1]
    with st.form("undo", border=False), st.container(horizontal=True, vertical_alignment="bottom"):
        texts = {entry.number: f"{entry.number}: {entry.text}" for entry in entries if not entry.undone}
        number = st.selectbox(
            "Entry made by mistake",
            texts,
            None,
            texts.__getitem__,
            key=f"undo-{recorded()}",
            accept_new_options=True,
            help="Choose one, or type the number of an older one.",
        )
        if st.form_submit_button("Undo it") and str(number).strip().isdecimal():
            desk.submit(desk.lab.undo, int(str(number)))
    rows = [(e.number, f"{e.at:%a %Y-%m-%d %H:%M}", e.text + " (undone)" * e.undone, e.by) for e in entries]
    common.draw([table(["Entry", "When", "What", "By"], rows, 4)])


def _settings(desk: Desk) -> None:
    with st.container(width=560):
        st.html(heading("Policy", "It plans this lab from now on."))
        policy = common.pick_policy(desk.status.policy, desk.lab.scenario(desk.at).lab.plant)
        if st.button("Replan with it"):
            desk.replan(policy=policy)
        st.html(
            heading("Units, routes and hours", "Take them anew from a scenario. The orders and the log stay.")
        )
        if source := st.selectbox("Scenario", list(common.items("scenario")), None):
            scenario, renamed = common.open_scenario(source).scenario, {}
            old, new = desk.lab.scenario(desk.at).lab.plant.units, scenario.lab.plant.units
            added = [unit for unit in new if unit not in old]
            for index, unit in enumerate(unit for unit in old if unit not in new and added):
                st.html(note(f"The scenario has no unit {unit}."))
                if name := st.selectbox(
                    "It is now called", added, None, key=f"renamed-{index}", placeholder="It is gone"
                ):
                    renamed[unit] = name
            if st.button("Update the lab"):
                desk.submit(desk.lab.update_plant, scenario, renamed=renamed)
        today_files.copies(desk)


@st.cache_resource(max_entries=8, show_spinner="Opening the lab…")
def _open_lab(path: Path, inode: int) -> LiveLab:
    return LiveLab(path)
