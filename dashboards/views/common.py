"""What the pages share: the workspace, drawing blocks, and choosing a result, a scenario or a policy.

Streamlit reads labels and messages as Markdown. So those are fixed text, and whatever holds a user's words
goes through dashboards.markup or into a drop-down list.
"""

import os
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from contextlib import contextmanager, suppress
from functools import cache, lru_cache
from pathlib import Path
from typing import Any
from uuid import uuid4

import pandas as pd
import streamlit as st

from dashboards.charts.base import CONFIG
from dashboards.charts.network import network
from dashboards.markup import Tone, notice
from dashboards.report import report_html
from dashboards.sections.blocks import Block, Listing, Pair, as_csv
from dashboards.workspace import BUILT_IN, WORKSPACE_VARIABLE, Item, Workspace, file_stem
from labmodel.calendar import DAY
from labmodel.errors import LabtwinError
from labmodel.features import beyond_lists
from labmodel.plant import Plant
from labmodel.wording import moment
from labstudies.runs.analysis import Analysis
from labstudies.study_results import Study
from optimizer.registry import POLICIES
from scenarios.catalog import builtin_names, read_scenario
from scenarios.format.build import Reading

USUAL_SCENARIO = f"{BUILT_IN}analytical-lab"
POLICY_HELP = (
    "`lookahead` plays the known work forward. `fifo`, `shortest` and `edd` are plain rules, and so is "
    "`expiry`, for labs with time limits. The others solve a model each day and take longer. Type "
    "options after a name, as in `1nm-eps:upsilon=0.2`."
)
_EXECUTIONS = {"As usual": None, "On the floor": "floor", "By the plan": "plan"}


def workspace() -> Workspace:
    return _workspace_at(os.environ[WORKSPACE_VARIABLE])


def items(*kinds: str) -> dict[str, Item]:
    return {item.name: item for item in workspace().items() if item.kind in kinds}


def draw(blocks: Iterable[Block]) -> None:
    for block in blocks:
        if isinstance(block, str):
            st.html(block)
        elif isinstance(block, Listing):
            with st.container(gap=None):
                st.html(block.html)
                _csv_button("Download CSV", block.name, block.data.copy)
        elif isinstance(block, Pair):
            with st.container(key=f"pair-{number()}"):
                for column, side in zip(st.columns(2, gap="medium"), block, strict=True):
                    with column.container(gap="xsmall"):
                        draw(side)
        else:
            st.plotly_chart(block, height=block.layout.height, config=CONFIG, key=f"chart-{number()}")


def say(tone: Tone, text: str) -> None:
    st.html(notice(tone, text))


@contextmanager
def explained() -> Iterator[None]:
    """Shows a refusal where it arose, and lets the page go on."""
    try:
        yield
    except LabtwinError as error:
        say("error", str(error))
    except OSError as error:
        say("error", f"{error.filename or 'The system'}: {error.strerror or error}. Mend that and try again.")


def tell(tone: Tone, text: str, undo: Callable[[], None] | None = None) -> None:
    """Say it when the page is next drawn. Good news and errors float for a while, and move no button."""
    st.session_state.setdefault("news", []).append((tone, text, undo))


def show_news() -> None:
    for tone, text, undo in st.session_state.pop("news", ()):
        key = f"flash-{number()}" if tone in ("good", "error") else None
        with st.container(key=key, horizontal=True, vertical_alignment="center", wrap=False, gap="xsmall"):
            say(tone, text)
            if undo:  # A new key each time, so that the button's fading starts afresh.
                st.button("Undo", f"take-back-{uuid4().hex}", on_click=undo, icon=":material/undo:")


def choose(key: str, name: str) -> None:
    """Make `name` the choice of the list `key` when that is next drawn, on whichever page."""
    st.session_state[f"next-{key}"] = name


def pick(label: str, key: str, names: Sequence[str], usual: str | None = None, **style: Any) -> str:
    """A choice that stays in the address, so that it outlives a reload and can be bookmarked."""
    if (wanted := st.session_state.pop(f"next-{key}", None)) in names:
        st.session_state[key] = wanted
    index = names.index(usual) if usual in names else 0
    name = st.selectbox(label, names, index, key=key, bind="query-params", **style)
    chosen = st.session_state.setdefault("chosen", {})
    if key in chosen or name == wanted or name != names[index]:  # What nobody chose binds no other page.
        chosen[key] = name
    return name


def keep_choices(page: str) -> None:
    """Streamlit forgets a page's choices on leaving it, but the next page should show the same run."""
    if st.session_state.get("page") != page:
        st.session_state["page"] = page
        for key, name in st.session_state.get("chosen", {}).items():
            st.session_state.setdefault(f"next-{key}", name)


def pick_scenario() -> str:
    own = list(items("scenario"))
    names = [*own, *(BUILT_IN + name for name in builtin_names())]
    return pick("Scenario", "scenario", names, own[0] if own else USUAL_SCENARIO)


def policy_names(plant: Plant | None) -> list[str]:
    """`expiry` is offered only where something can expire."""
    return [name for name in POLICIES if name != "expiry" or not plant or plant.has_time_limits]


def pick_execution(plant: Plant) -> str | None:
    """A lab that can run only on the floor has nothing to choose."""
    if beyond_lists(plant):
        return None
    about = "On the floor, a machine is loaded whenever it is free. By the plan, it follows its list."
    return _EXECUTIONS[st.selectbox("Execution", _EXECUTIONS, help=about)]


def pick_policy(usual: str, plant: Plant | None = None) -> str:
    names = list(dict.fromkeys([*policy_names(plant), usual]))
    return (
        st.selectbox("Policy", names, names.index(usual), help=POLICY_HELP, accept_new_options=True) or usual
    )


def open_scenario(name: str) -> Reading:
    path = workspace().scenario_path(name)
    return _read_scenario(path, change_times(path))


def change_times(path: Path) -> tuple[int, ...]:
    return tuple(file.stat().st_mtime_ns for file in (sorted(path.iterdir()) if path.is_dir() else [path]))


def open_run(item: Item) -> Analysis:
    with st.spinner("Opening the run…"):
        return _open_run(workspace().path(item.name), item.changed)


def preload() -> None:
    """Open the run that the pages will show first, and draw it once, which loads most of Plotly."""
    with suppress(LabtwinError):
        for item in list(items("run", "solve").values())[:1]:
            shown = _open_run(workspace().path(item.name), item.changed)
            network(shown).to_json()


def report_button(item: Item) -> None:
    path = workspace().path(item.name)
    st.download_button(
        "Report",
        lambda: report_html(path),
        f"{file_stem(path.name)}.html",
        "text/html",
        icon=":material/download:",
        help="One HTML file that opens offline.",
        on_click="ignore",
    )


def tables_button(tables: Mapping[str, Callable[[], pd.DataFrame]]) -> None:
    with st.popover("Tables", icon=":material/table:"), st.container(gap=None):
        for name, table in tables.items():
            _csv_button(f"`{name}.csv`", name, table)


def study_tables_button(study: Study) -> None:
    tables_button({name: getattr(study, name).copy for name in study.text_columns})


def _csv_button(label: str, name: str, table: Callable[[], pd.DataFrame]) -> None:
    st.download_button(
        label,
        lambda: as_csv(table()),
        f"{name}.csv",
        "text/csv",
        f"csv-{number()}",
        type="tertiary",
        icon=":material/download:",
        on_click="ignore",
    )


def toolbar(title: str) -> Any:
    """The page's title, with room for its controls on the same line."""
    bar = st.container(key=f"title-{title.lower()}", horizontal=True, vertical_alignment="bottom")
    bar.title(title, anchor=False, width=185)
    return bar


def tabs(key: str, views: Mapping[str, Callable[[], object]]) -> None:
    """Only the open tab is worked out and sent."""
    drawn = st.tabs(list(views), key=key, on_change="rerun", bind="query-params")
    for place, (tab, view) in enumerate(zip(drawn, views.values(), strict=True)):
        if tab.open:
            with tab.container(key=f"tab-{place}"):
                view()


def pick_days(shown: Analysis, label: str, usual: Any, key: str) -> Any:
    """A day of the run, or a range of them if `usual` is a pair."""
    start, days = shown.run.scenario.start, range(1, len(shown.daily) + 1)
    if len(days) == 1:
        return usual
    return st.select_slider(label, days, usual, lambda day: moment((day - 1) * DAY, start)[:-6], key)


def number() -> int:
    """For keys: Streamlit would refuse two charts of one page that are alike."""
    st.session_state["drawn"] += 1
    return int(st.session_state["drawn"])


_workspace_at = cache(Workspace.at)


@lru_cache(4)
def _open_run(path: Path, changed: float) -> Analysis:
    return Analysis.open(path)


@st.cache_resource(max_entries=8, show_spinner="Reading the scenario…")
def _read_scenario(path: Path, changed: tuple[int, ...]) -> Reading:
    return read_scenario(path)
