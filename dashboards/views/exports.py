"""The form that imports an order export, into a scenario or into the live lab."""

import tomllib
from collections.abc import Callable
from pathlib import Path

import pandas as pd
import streamlit as st

from dashboards.drafts import uploaded
from dashboards.markup import note
from dashboards.views import common
from scenarios.lims.draft import draft_mapping
from scenarios.lims.mapping import Mapping, load_mapping
from scenarios.scenario import Scenario
from scenarios.tables.reading import TEXT_SUFFIXES, WORKBOOK_SUFFIXES
from scenarios.tables.toml import toml_value

_SYSTEMS = {"Any: guess the columns": None, "SENAITE": "senaite"}
_ROUTES = "\n[routes]\n"


def export_form(scenario: Scenario, take_in: Callable[[Path, Mapping], None]) -> None:
    workspace, routes = common.workspace(), (*scenario.lab.plant.routes, *scenario.lab.plant.panels)
    left, right = st.columns(2)
    export = left.file_uploader("Order export from your LIMS", [*TEXT_SUFFIXES, *WORKBOOK_SUFFIXES])
    saved = right.file_uploader("Saved mapping, if you have one", [".toml"])
    if not export:
        return
    with common.explained():
        if saved:
            mapping = saved.getvalue()
        else:
            preset = _SYSTEMS[st.selectbox("It comes from", _SYSTEMS, width=300)]
            mapping = _edit(_first_mapping(export.name, export.getvalue(), routes, preset), routes).encode()
        with st.container(horizontal=True):
            wanted = st.button("Import orders", type="primary")
            st.download_button(
                "Save the mapping", mapping, "mapping.toml", icon=":material/download:", on_click="ignore"
            )
        if wanted:
            with (
                st.spinner("Importing…"),
                uploaded(workspace, export.name, export.getvalue()) as export_file,
                uploaded(workspace, "mapping.toml", mapping) as mapping_file,
            ):
                take_in(export_file, load_mapping(mapping_file))
            st.rerun()


def _edit(first: str, routes: tuple[str, ...]) -> str:
    codes = tomllib.loads(first)["routes"]
    left, right = st.columns(2)
    with left:
        st.html(note("Give each test code its route. Rows without one are counted and left out."))
        table = pd.DataFrame(
            {"Test code": list(codes), "Route": [route or None for route in codes.values()]}, dtype="str"
        )
        choices = {"Route": st.column_config.SelectboxColumn(options=routes)}
        edited = st.data_editor(
            table, hide_index=True, num_rows="dynamic", column_config=choices, height=330, placeholder=""
        )
    rest = right.text_area("Columns, filters and grouping", first.partition(_ROUTES)[0], height=365)
    pairs = dict(edited.dropna().itertuples(index=False))
    return (
        rest
        + _ROUTES
        + "".join(f"{toml_value(code)} = {toml_value(route)}\n" for code, route in pairs.items())
    )


@st.cache_resource(max_entries=4, show_spinner="Reading the export…")
def _first_mapping(name: str, data: bytes, routes: tuple[str, ...], preset: str | None) -> str:
    with uploaded(common.workspace(), name, data) as path:
        return draft_mapping(path, routes, preset)
