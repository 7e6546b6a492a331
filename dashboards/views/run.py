"""The Run page."""

from collections.abc import Callable
from functools import partial

import streamlit as st

from dashboards.markup import note
from dashboards.sections import run as section
from dashboards.sections.blocks import Block
from dashboards.sections.order import order_story
from dashboards.views import common, progress
from dashboards.workspace import Item
from labmodel.calendar import day_of
from labmodel.wording import span
from labstudies.runs.analysis import Analysis
from optimizer.goal import SOLVERS
from optimizer.registry import DEFAULT_POLICY
from scenarios.limits import MAX_DAYS

_NOTHING = "nothing"
_LISTED_ORDERS = 500
_REPLANNING = {
    "As the scenario says": None,
    "Once a day": "horizon",
    "On a breakdown or rush order": "breakdown,rush",
    "On every arrival": "arrival,breakdown",
    "Every hour": "60",
}


def show() -> None:
    bar, runs = common.toolbar("Run"), common.items("run", "solve")
    if not runs:
        return _invite("No runs yet. Pick a scenario and a policy, then press Start run.")
    with bar:
        item = runs[common.pick("Run", "run", list(runs))]
        other = _pick_other(item, runs)
        with progress.launcher("New run"):
            new_run()
        common.report_button(item)
    shown, beside = common.open_run(item), common.open_run(other) if other else None
    with bar:
        common.tables_button(shown.tables())
    common.draw([note(section.settings(item.summary)), *section.headline(shown, beside)])
    views: dict[str, Callable[[], None]] = (
        {"Day by day": lambda: _by_day(shown, beside)} if shown.simulated else {}
    )
    views |= {"Gantt chart": lambda: _timetable(shown), "Follow an order": lambda: _follow(shown)}
    for title, blocks in section.further_parts(shown).items():
        views[title] = partial(_draw_part, blocks, shown)
    common.tabs("view", views)


def _draw_part(blocks: Callable[[Analysis], list[Block]], shown: Analysis) -> None:
    common.draw(blocks(shown))


def new_run(source: str | None = None) -> None:
    """The form that starts a run. Without a `source` it asks for the scenario too."""
    source = source or common.pick_scenario()
    with common.explained():
        scenario = common.open_scenario(source).scenario
        with st.form("new-run", border=False):
            with st.container(horizontal=True):
                policy = common.pick_policy(DEFAULT_POLICY, scenario.lab.plant)
                days = st.number_input("Days", 1, MAX_DAYS, scenario.days, placeholder="auto", width=130)
            with st.expander("More settings"):
                left, right = st.columns(2)
                seed = left.number_input(
                    "Seed", 0, help="The same seed gives the same arrivals and failures."
                )
                replan = _REPLANNING[right.selectbox("Replan", _REPLANNING)]
                solver = left.selectbox("Solver", SOLVERS)
                budget = right.number_input(
                    "Seconds for each plan", 0.1, 3600.0, None, 1.0, placeholder="auto"
                )
                execution = common.pick_execution(scenario.lab.plant)
                drain = st.checkbox("Run on until the lab is empty")
            if st.form_submit_button("Start run", type="primary", icon=":material/play_arrow:"):
                settings = {
                    "seed": seed,
                    "replan": replan,
                    "solver": solver,
                    "budget": budget,
                    "drain": drain,
                    "execution": execution,
                }
                progress.start(
                    "run", f"{scenario.name} under {policy}", source, policy=policy, days=days, **settings
                )
        if scenario.lab.tasks and st.button(
            "Or schedule all its orders once",
            type="tertiary",
            icon=":material/view_timeline:",
            help="No simulation: one timetable that finishes the task table as early as it can.",
        ):
            progress.start("solve", f"{scenario.name} timetable", source, objective="makespan")


def pick_run(title: str, suits: Callable[[Item], bool] | None = None) -> Analysis | None:
    """The top of a page that looks closer at a run. Until one is chosen, it opens the first that `suits`."""
    bar, runs = common.toolbar(title), common.items("run", "solve")
    if not runs:
        _invite("This page looks inside a run, and there is none yet. Start one here.")
        return None
    focus = common.workspace().focus
    usual = focus if focus in runs else next((name for name in runs if suits and suits(runs[name])), None)
    with bar:
        item = runs[common.pick("Run", "run", list(runs), usual, width=420)]
    shown = common.open_run(item)
    st.html(note(section.settings(item.summary)))
    return shown


def _invite(text: str) -> None:
    if not progress.is_running("run", "solve"):
        common.say("info", text)
        with st.container(border=True, width=560):
            new_run()


def _pick_other(item: Item, runs: dict[str, Item]) -> Item | None:
    """Offers first a run that met the same demand."""
    others = [name for name, each in runs.items() if each.kind == item.kind == "run" and name != item.name]
    if not others:
        return None
    same = ("scenario", "days", "seed")
    alike = [name for name in others if all(runs[name].summary.get(k) == item.summary.get(k) for k in same)]
    names = [_NOTHING, *others]
    return runs.get(
        st.selectbox("Beside", names, names.index(alike[0]) if alike else 0, key=f"beside-{item.name}")
    )


def _by_day(shown: Analysis, beside: Analysis | None) -> None:
    common.draw(section.by_day(shown, beside))
    if st.toggle(f"Also show each day's throughput and the oldest open {shown.task_noun}"):
        common.draw(section.by_day(shown, beside, section.MORE_PANELS))


def _timetable(shown: Analysis) -> None:
    key, days, usual = shown.folder, section.usual_days(shown), section.usual_units(shown)
    *left, middle, right = st.columns([3, 3, 2] if len(shown.daily) > 1 else 2, gap="medium")
    with right:
        order = _pick_order(shown, "Highlight an order", None)
    if order:
        facts = shown.orders[shown.orders["order"] == order].iloc[0]
        steps = [step for route in shown.tasks_of(order)["route"] for step in shown.plant.routes[route].steps]
        usual = list(dict.fromkeys(option.unit for options in steps for option in options))
        first = min(day_of(facts["arrival"]), len(shown.daily))
        days = (
            first,
            min(len(shown.daily), max(first, day_of(facts["arrival"] + facts["turnaround"])), first + 6),
        )
    hint = (
        "Those the order may use"
        if order
        else "All"
        if len(usual) == len(shown.plant.units)
        else "The busiest"
    )
    units = middle.multiselect("Units", list(shown.plant.units), placeholder=hint, key=f"units-{key}")
    if left:
        with left[0]:
            days = common.pick_days(shown, "Days", days, f"days-{key}-{order}")
    common.draw(section.timetable(shown, units or usual, days, order))


def _follow(shown: Analysis) -> None:
    if order := _pick_order(shown, "Order", 0):
        common.draw(order_story(shown, order))
    elif shown.orders.empty:
        common.say("info", "No order arrived in this run. Add tasks or arrivals on the Scenario page.")


def _pick_order(shown: Analysis, label: str, index: int | None) -> str | None:
    slowest = shown.orders.head(_LISTED_ORDERS)
    times = dict(zip(slowest["order"], slowest["turnaround"], strict=True))
    order = st.selectbox(
        label,
        times,
        index,
        lambda name: f"{name} ({span(times[name])})" if name in times else name,
        f"{label}-{shown.folder}",
        "The slowest come first. Type the name of any other.",
        placeholder="Choose or type",
        accept_new_options=True,
        width=380,
    )
    if order and not (shown.orders["order"] == order).any():
        common.say("warning", f"This run has no order '{order}'. Check its spelling.")
        return None
    return order
