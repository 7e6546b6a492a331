"""Today's quotes: when an order would be done, asked before it is accepted."""

from typing import Any

import streamlit as st

from dashboards.markup import note
from dashboards.sections import today as section
from dashboards.views import common
from dashboards.views.today_desk import TIME_HELP, Desk, recorded
from dashboards.views.today_orders import RUSH_HELP, pick_route

_UNDER_WAY = "Simulating the coming days with and without it. Stay on this tab."


def quote(desk: Desk) -> None:
    with st.form("quote", border=False), st.container(horizontal=True, vertical_alignment="bottom"):
        asked: dict[str, Any] = {
            "route": pick_route(desk),
            "samples": st.number_input("Samples", 1, width=110),
            "due": st.text_input("Wanted by", placeholder="no due date", help=TIME_HELP).strip() or None,
            "priority": int(st.checkbox("Rush order", help=RUSH_HELP)),
        }
        wanted = st.form_submit_button("Get a quote", type="primary")
    # It is kept for this lab until the next entry, which may be that of the order itself.
    key = desk.name, desk.at, recorded()
    if wanted:
        st.session_state.pop("quoted", None)
        bar = st.progress(0, _UNDER_WAY)

        def advance(done: int, total: int) -> None:
            bar.progress(done / total, _UNDER_WAY)

        with common.explained():
            found = desk.lab.quote(**asked, at=desk.at, progress=advance)
            st.session_state["quoted"] = key, found, asked["priority"]
        bar.empty()
    known, found, priority = st.session_state.get("quoted", (None, None, 0))
    if known != key:
        st.html(
            note("See when an order would be done, and which others it would delay. Nothing is recorded.")
        )
        return
    common.draw(section.quote(found, desk.status))
    with st.form("accept", border=False), st.container(horizontal=True, vertical_alignment="bottom"):
        name, order = st.text_input("Name of the order", width=260), found.order
        if st.form_submit_button("Accept this order"):
            desk.submit(
                desk.lab.add_order, name, order.route, order.samples, due=order.due, priority=priority
            )
