"""The Scenario page. Edits live in the browser's session until they are saved, always as a new workbook."""

from dataclasses import replace
from functools import partial
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any

import pandas as pd
import streamlit as st

from dashboards.drafts import Draft, keep_workbook
from dashboards.markup import heading, lead, note
from dashboards.sections.blocks import listing
from dashboards.views import common, progress
from dashboards.views.exports import export_form
from dashboards.views.run import new_run
from dashboards.workspace import file_stem
from labmodel.wording import count
from labstudies.capacity import checking
from scenarios.catalog import workbook_bytes
from scenarios.format.effects import idle_settings
from scenarios.format.example import write_example
from scenarios.format.storage import new_file
from scenarios.lims.importer import import_orders
from scenarios.lims.mapping import Mapping
from scenarios.lims.replay import with_orders
from scenarios.scenario import Scenario
from scenarios.tables.problems import Problem

_PROBLEM = "⚠ Problem"
_LISTED = 20
_HINTS = {
    "settings": "Days, opening hours and generated demand. The example workbook explains each.",
    "units": "A row for each group of identical machines. Capacity is samples a batch. Write minutes as 90, "
    "1.5 h or 1:30. The other columns are optional.",
    "routes": "A row for each step of a test, from 1. Rows with the same step are alternatives.",
    "tasks": "The orders you know of. Arrival and due are dates with a time, or minutes from day 1.",
    "mix": "Each route's share of the generated orders.",
    "changeovers": "The time to clean or set up a machine between two families.",
    "outages": "Maintenance and other times out of use. An empty machine means all of the unit's.",
    "surges": "Days on which the generated demand is multiplied by the factor.",
    "staff": "A row for each person. Skills are those that the units name, with semicolons between them. "
    "Write shifts as 08:00-16:00, or as Mon-Thu 08:00-17:00; Fri 08:00-13:00.",
    "absences": "Leave and sickness. An end that is a date alone includes that day. "
    "Write no under planned for sickness.",
    "panels": "What a client orders. The routes of one stage run side by side, after the stage before.",
}


def show() -> None:
    bar = common.toolbar("Scenario")
    with bar:
        source = common.pick_scenario()
        with st.popover("Upload", icon=":material/upload:", key=f"upload-{_saves()}"):
            _upload()
    draft = _draft(source)
    scenario = draft.scenario
    with bar:
        data = partial(workbook_bytes, scenario) if scenario else b""
        name = f"{file_stem(draft.name)}.xlsx"
        st.download_button(
            "Download", data, name, icon=":material/download:", on_click="ignore", disabled=not scenario
        )
        with progress.launcher("Run", "play_arrow", type="primary", disabled=draft.edited or not scenario):
            if scenario:
                new_run(source)
    with st.container():
        _headline(draft)
        if draft.edited:
            _unsaved(source, draft)
    views = {
        "Tables": lambda: _tables(source, draft),
        "How it was read": lambda: _account(draft),
        "Load on each unit" + " and skill" * bool(scenario and scenario.lab.plant.staffed_units): lambda: (
            _loads(scenario)
        ),
        "Import orders": lambda: _import(scenario),
    }
    common.tabs("view", views)


def _version() -> int:
    """Raised to start the editor afresh."""
    return int(st.session_state.get("version", 0))


def _start_afresh() -> None:
    st.session_state["version"] = _version() + 1


def _draft(source: str) -> Draft:
    path = common.workspace().scenario_path(source)
    drafts, changed = st.session_state.setdefault("drafts", {}), common.change_times(path)
    if source not in drafts or (drafts[source][1] != changed and not drafts[source][0].edited):
        with st.spinner("Reading the scenario…"):
            drafts[source] = Draft.open(path), changed
        _start_afresh()
    return drafts[source][0]


def _upload() -> None:
    file = st.file_uploader("Scenario workbook", [".xlsx"], key=f"workbook-{_saves()}", width=380)
    st.download_button(
        "Start from the example workbook",
        _example,
        "example-lab.xlsx",
        type="tertiary",
        icon=":material/download:",
        on_click="ignore",
    )
    if file:
        with common.explained():
            _open(keep_workbook(common.workspace(), file.name, file.getvalue()))
            st.rerun()


def _example() -> bytes:
    with TemporaryDirectory() as folder:
        write_example(path := Path(folder, "example.xlsx"))
        return path.read_bytes()


def _open(name: str) -> None:
    common.choose("scenario", name)
    common.tell("good", f"Saved in the workspace as {name}.")
    st.session_state["saves"] = _saves() + 1  # Empties and closes the upload form.


def _saves() -> int:
    return int(st.session_state.get("saves", 0))


def _save(scenario: Scenario, wanted: str) -> None:
    name = common.workspace().free_name(wanted, suffix=".xlsx")
    with new_file(common.workspace().path(name)) as file:
        file.write_bytes(workbook_bytes(replace(scenario, name=Path(name).stem)))
    _open(name)


def _headline(draft: Draft) -> None:
    if not (scenario := draft.scenario):
        tables = ", ".join(dict.fromkeys(problem.file for problem in draft.problems))
        st.html(lead(f"{count(len(draft.problems), 'problem')} to mend, in {tables}."))
        common.say("error", "\n".join(map(_located, draft.problems[:_LISTED])))
        return
    lab = scenario.lab
    machines = sum(unit.machines for unit in lab.plant.units.values())
    demand = [count(len(lab.tasks), "listed order")] if lab.tasks or not lab.arrivals else []
    demand += [f"about {lab.arrivals.samples_per_day:,.0f} new samples a working day"] if lab.arrivals else []
    plant = f"{count(len(lab.plant.units), 'unit')} with {count(machines, 'machine')}"
    parts = [plant, count(len(lab.plant.routes), "route")]
    parts += [count(len(lab.plant.panels), "panel")] if lab.plant.panels else []
    parts += [count(len(lab.plant.people), "person", "people")] if lab.plant.people else []
    text = f"{', '.join(parts)}, and {' plus '.join(demand)}."
    common.draw(
        [lead(f"No problems. {text}"), *([note(scenario.description)] if scenario.description else [])]
    )
    if draft.warnings:
        lines = list(map(_located if draft.edited else str, draft.warnings[:_LISTED]))
        rest = len(draft.warnings) - _LISTED
        common.say("warning", "\n".join(lines + [f"... and {rest:,} more."] * (rest > 0)))
    if unused := [use for use in draft.account if use.read_as is None]:
        names = ", ".join(f"'{use.column}' in {use.file}" if use.column else use.file for use in unused[:5])
        st.html(note(f"Not used: {names}{', ...' if len(unused) > 5 else ''}. See How it was read."))


def _located(problem: Problem) -> str:
    """The editor numbers its rows from 1, where a spreadsheet counts the header too."""
    return str(replace(problem, row=problem.row and problem.row - 1))


def _unsaved(source: str, draft: Draft) -> None:
    with st.container(horizontal=True, vertical_alignment="bottom"):
        name = st.text_input("Your edits are not saved yet. Save them as", draft.name, width=340)
        save = st.button("Save", type="primary", disabled=not draft.scenario)
        discard = st.button("Discard edits")
    with common.explained():
        if save and draft.scenario:
            _save(draft.scenario, name)
        if save or discard:
            del st.session_state["drafts"][source]
            st.rerun()


def _tables(source: str, draft: Draft) -> None:
    usual = draft.problems[0].file if draft.problems and draft.problems[0].file in draft.tables else "units"
    with st.container(horizontal=True, vertical_alignment="center"):
        name = st.segmented_control(
            "Table",
            draft.tables,
            default=usual,
            required=True,
            format_func=str.capitalize,
            label_visibility="collapsed",
            key=f"table-{source}",
            wrap=True,
        )
        if draft.not_offered():
            st.button(
                "More tables and columns",
                type="tertiary",
                icon=":material/add:",
                help="For people, time per sample, controls, holding times and panels of tests.",
                on_click=_offer_everything,
                args=(draft,),
            )
    header, key = draft.tables[name][0], f"editor-{source}-{name}-{_version()}"
    marks, texts = _marks(draft, name), draft.texts(name)
    if key not in st.session_state:  # The editor keeps its edits against the table that it began with.
        rows = pd.RangeIndex(1, len(texts) + 1)
        st.session_state["began"] = began = pd.DataFrame(texts, rows, header, "str")
        if marks:
            began.insert(0, _PROBLEM, [marks.get(row, "") for row in rows])
    edited = st.data_editor(
        _highlighted(st.session_state["began"]),
        key=key,
        num_rows="dynamic",
        hide_index=False,
        disabled=["_index", _PROBLEM],
        column_config={_PROBLEM: st.column_config.TextColumn(width=400)},
        placeholder="",
        height=min(480, 35 * (len(texts) + 3)),
    )
    st.html(note(f"{_HINTS[name]} Click a cell and type, or paste from Excel."))
    if (now := edited[header].fillna("").map(str.strip).to_numpy().tolist()) != texts:
        draft.edit(name, now)
        if _marks(draft, name) != marks or len(now) != len(texts):
            _start_afresh()
        st.rerun()


def _offer_everything(draft: Draft) -> None:
    draft.offer_everything()
    _start_afresh()


def _marks(draft: Draft, name: str) -> dict[int, str]:
    marks: dict[int, str] = {}
    for problem in draft.problems:
        if problem.file == name and problem.row and problem.row > 1:
            marks[problem.row - 1] = (
                f"{marks.get(problem.row - 1, '')} {problem.column or 'row'}: {problem.message}".strip()
            )
    return marks


def _highlighted(rows: pd.DataFrame) -> Any:
    if _PROBLEM not in rows or rows.size > 100_000:  # Styling is slow, and has a limit.
        return rows
    return rows.style.map(lambda text: "background-color: #cc4a1240" if text else "", subset=[_PROBLEM])


def _account(draft: Draft) -> None:
    if not draft.account:
        return common.say("info", "Mend the problems first. Then each column's meaning shows here.")
    uses = sorted(draft.account, key=lambda use: use.read_as is not None)
    st.html(note(f"All {len(uses):,} columns, sheets and files as saved, the unused first. Scroll for more."))
    rows = [(use.file, use.column or "All of it", use.read_as or "Not used", use.how) for use in uses]
    data = pd.DataFrame(rows, columns=["file", "column", "read_as", "how"])
    common.draw([listing("columns", ["Sheet or file", "Column", "Read as", "How"], rows, data, 4)])


def _loads(scenario: Scenario | None) -> None:
    if not scenario:
        return common.say("info", "Mend the problems first. Then each unit's load shows here.")
    found, said = checking.check(scenario), {*map(str, idle_settings(scenario.lab)), checking.ABOUT_SKILLS}
    warnings = [warning for warning in found.warnings if warning not in said]  # The others stand elsewhere.
    troubled = found.overloaded or found.overloaded_skills or found.obstacles
    common.say("warning" if troubled else "good", "\n".join([*found.verdict, *warnings]))
    common.draw([listing("loads", checking.UNIT_HEADER, checking.unit_rows(found), found.loads)])
    if len(found.skills):
        common.draw(
            [
                heading("Load on each skill", checking.ABOUT_SKILLS),
                listing("skills", checking.SKILL_HEADER, checking.skill_rows(found), found.skills),
            ]
        )


def _import(scenario: Scenario | None) -> None:
    if not scenario:
        return common.say("info", "Mend the problems first. Orders need the scenario's routes.")

    def take_in(export: Path, mapping: Mapping) -> None:
        imported = import_orders(export, mapping, scenario.lab.plant.routes, scenario.timezone)
        if imported.warnings:
            common.tell("warning", "\n".join(map(str, imported.warnings)))
        common.tell("info", imported.summary())
        if imported.orders:
            _save(with_orders(scenario, imported.orders).scenario, f"{scenario.name} {export.stem}")

    st.html(
        note("Makes a copy of this scenario that replays your real orders. Today's go on the Today page.")
    )
    export_form(scenario, take_in)
