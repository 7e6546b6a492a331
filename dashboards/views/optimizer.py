"""The Optimizer page."""

import streamlit as st

from dashboards.sections import optimizer as section
from dashboards.views import common
from dashboards.views.run import pick_run
from dashboards.workspace import Item
from labmodel.calendar import DAY, day_of
from labmodel.wording import moment


def show() -> None:
    if not (shown := pick_run("Optimizer", _has_trade_off)):
        return
    common.draw(section.headline(shown))
    calls = shown.run.horizons
    if calls.empty or section.follows_a_rule(shown):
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


def _has_trade_off(item: Item) -> bool:
    """By the header alone, as opening every run would be slow."""
    try:
        with (common.workspace().path(item.name) / "horizons.csv").open("rb") as file:
            return b"min_f2_f1" in file.readline()
    except OSError:
        return False
