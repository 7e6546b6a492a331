"""The Optimizer page."""

import streamlit as st

from dashboards.sections import optimizer as section
from dashboards.views import common
from dashboards.views.run import pick_run
from optimizer.calendar import DAY, day_of
from scenarios.wording import moment


def show() -> None:
    if not (shown := pick_run("Optimizer")):
        return
    common.draw(section.headline(shown))
    calls = shown.run.horizons
    if calls.empty:
        return
    days = (calls["start"] // DAY).astype(int) + 1
    left, right = st.columns([3, 1], gap="large")
    with left:
        day = common.pick_days(
            shown, "Day", day_of(section.usual_call(shown)["start"]), f"plan-day-{shown.folder}"
        )
    todays = calls[days == day].to_dict("records")
    if not todays:
        common.say("info", "No plan was made on this day. Choose a working day.")
    else:
        names = [f"{moment(call['start'])[-5:]}, {call['reason']}" for call in todays]
        number = right.selectbox("Plan", range(len(names)), 0, names.__getitem__) if len(names) > 1 else 0
        common.draw(section.one_call(shown, todays[number]))
    common.draw(section.all_calls(shown))
