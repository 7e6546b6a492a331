"""Today's orders: receiving, changing and cancelling them."""

import streamlit as st

from dashboards.markup import note
from dashboards.sections import today as section
from dashboards.views import common
from dashboards.views.today_desk import TIME_HELP, Desk, listed, recorded
from labmodel.wording import count
from livelab.forecast.outlook import WHY_NOT_THE_PLAN, Forecast

RUSH_HELP = "Counts for more in the plan, so it usually goes first. Overdue orders can still go before it."


def new_order(desk: Desk) -> None:
    plant = desk.lab.scenario(desk.at).lab.plant
    with st.form(f"new-order-{recorded()}", border=False, width=320):
        name = st.text_input("Order name")
        route = pick_route(desk)
        with st.container(horizontal=True):
            samples = st.number_input("Samples", 1, width=110)
            ids = listed(st.text_input("Or their ids", placeholder="S-1, S-2"))
        due = st.text_input("Due", placeholder="no due date", help=TIME_HELP).strip() or None
        sampled = st.text_input("Sampled", placeholder="on arrival") if plant.has_time_limits else ""
        rush = st.checkbox("Rush order", help=RUSH_HELP)
        if st.form_submit_button("Add order", type="primary"):
            size = None if ids and samples == 1 else samples
            details = {
                "due": due,
                "priority": int(rush),
                "sample_ids": ids,
                "sampled": sampled.strip() or None,
            }
            desk.submit(desk.lab.add_order, name, route, size, **details)


def pick_route(desk: Desk) -> str:
    plant = desk.lab.scenario(desk.at).lab.plant
    return st.selectbox("Panel or route" if plant.panels else "Route", [*plant.panels, *plant.routes])


def orders(desk: Desk, forecast: Forecast | None) -> None:
    if not desk.status.orders:
        return common.say("info", "There are no open orders. Add one, or import some under Import.")
    common.draw(section.doubts(desk.status))
    dates = st.column_config.DatetimeColumn(format="ddd D MMM HH:mm")
    formats = dict.fromkeys(("Due", "Likely done", "90% sure by"), dates)
    formats["On time"] = st.column_config.NumberColumn(format="percent")
    st.dataframe(
        section.orders(desk.status, forecast), hide_index=True, column_config=formats, placeholder=""
    )
    if forecast:
        st.html(note(WHY_NOT_THE_PLAN))
    with st.expander("Change or cancel an order"):
        _change(desk)


def _change(desk: Desk) -> None:
    lab, tests = desk.lab, desk.status.orders
    order = st.selectbox(
        "Order", sorted({name for each in tests for name in (each.part_of, each.order) if name}), width=320
    )
    with (
        st.form(f"change-order-{recorded()}", border=False),
        st.container(horizontal=True, vertical_alignment="bottom"),
    ):
        due = st.text_input("New due date", placeholder="as it is", help=TIME_HELP).strip() or None
        priority = st.number_input("New priority", 0, None, None, placeholder="as it is")
        samples = st.number_input("New number of samples", 1, None, None, placeholder="as it is")
        ids = listed(st.text_input("Ids of samples that join"))
        if st.form_submit_button("Change it"):
            desk.submit(lab.change_order, order, due=due, priority=priority, samples=samples, sample_ids=ids)
    with (
        st.form(f"drop-{recorded()}", border=False),
        st.container(horizontal=True, vertical_alignment="bottom"),
    ):
        lost = st.number_input("Samples lost or withdrawn", 1, width=200)
        ids = listed(st.text_input("Or their ids", width=260))
        if st.form_submit_button("Drop them"):
            desk.submit(lab.drop, ids or [f"{order}={lost}"])
    with st.popover("Cancel the order", key=f"cancel-{recorded()}"):
        left = max(each.samples - each.samples_done for each in tests if order in (each.order, each.part_of))
        st.html(note(f"Cancel {order}? No more work will be planned for its {count(left, 'open sample')}."))
        if st.button("Yes, cancel it", type="primary"):
            desk.submit(lab.cancel_order, order)
