"""The Bottlenecks page."""

import streamlit as st

from dashboards.charts.units import MEASURES
from dashboards.sections import bottlenecks as section
from dashboards.sections.run import usual_days
from dashboards.views import common
from dashboards.views.run import pick_run
from labmodel.calendar import DAY
from labstudies.runs.analysis import Analysis


def show() -> None:
    if shown := pick_run("Bottlenecks"):
        common.draw(section.headline(shown))
        views = {
            "Route network": lambda: common.draw(section.routes(shown)),
            "Why samples wait": lambda: common.draw(section.why_samples_wait(shown)),
            "Unit by day": lambda: _by_day(shown),
            "At one moment": lambda: _at_moment(shown),
            "All units": lambda: common.draw(section.ranking(shown)),
        }
        common.tabs("view", views)


def _by_day(shown: Analysis) -> None:
    measure = st.segmented_control(
        "Show", MEASURES, default="Use", required=True, label_visibility="collapsed"
    )
    common.draw(section.by_day(shown, measure))


def _at_moment(shown: Analysis) -> None:
    left, right = st.columns(2, gap="large")
    with left:
        day = common.pick_days(shown, "Day", usual_days(shown)[0], f"day-{shown.folder}")
    usual = int(min(shown.plant.calendar.opening + 120, shown.run.trace.end / 2) // 5 * 5) % DAY
    minute = right.select_slider("Time", range(0, DAY, 5), usual, lambda m: f"{m // 60:02}:{m % 60:02}")
    common.draw(section.at_moment(shown, (day - 1) * DAY + minute))
