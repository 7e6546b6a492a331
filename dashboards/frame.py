"""What surrounds every page: the navigation, the style and the jobs under way."""

from pathlib import Path

import streamlit as st

from dashboards.markup import STYLE
from dashboards.views import bottlenecks, common, history, optimizer, progress, run, scenario, studies, today

_PAGES = {
    "today": (today.show, "checklist"),
    "run": (run.show, "monitoring"),
    "bottlenecks": (bottlenecks.show, "hub"),
    "optimizer": (optimizer.show, "scatter_plot"),
    "compare": (studies.compare, "balance"),
    "stress": (studies.stress, "speed"),
    "scenario": (scenario.show, "table_edit"),
    "history": (history.show, "history"),
}
# The page for each kind of item, in the order in which they are worth opening with.
_HOMES = {
    "lab": "today",
    "run": "run",
    "solve": "run",
    "compare": "compare",
    "stress": "stress",
    "backtest": "history",
    "scenario": "scenario",
}


def show() -> None:
    st.set_page_config(page_icon=Path(__file__).with_name("icon.svg"), layout="wide")
    st.session_state["drawn"] = 0
    pages = {
        name: st.Page(view, title=name.capitalize(), icon=f":material/{icon}:", url_path=name)
        for name, (view, icon) in _PAGES.items()
    }
    st.session_state["pages"] = pages
    # Streamlit gives its default page no address, so the default only leads on.
    door = st.Page(
        lambda: st.switch_page(pages[_first_page()]), title="labtwin", default=True, visibility="hidden"
    )
    page = st.navigation([door, *pages.values()], position="top")
    common.keep_choices(page.url_path)
    st.html(f"<style>{STYLE}</style>")
    with st.container(key="top"):  # Always there, so that a job's coming and going moves no control.
        progress.show()
        common.show_news()
    with st.container(key="pages"), common.explained():
        page.run()


def _first_page() -> str:
    workspace = common.workspace()
    items = workspace.items()
    kinds = {item.kind for item in (items[:1] if workspace.focus else items)}
    return next((page for kind, page in _HOMES.items() if kind in kinds), "run")
