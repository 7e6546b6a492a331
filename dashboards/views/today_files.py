"""What goes in and out of Today as files: printouts, exports of the lab's systems, and backups."""

from contextlib import ExitStack
from functools import partial
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any

import streamlit as st

from dashboards.drafts import uploaded
from dashboards.markup import heading, note, table
from dashboards.views import common
from dashboards.views.exports import export_form
from dashboards.views.today_desk import Desk, recorded
from livelab import exports
from livelab.views import WorkList
from livelab.watching import ORDER_MAPPING, STEP_MAPPING, inbox_of
from scenarios.catalog import workbook_bytes
from scenarios.tables.reading import TEXT_SUFFIXES, WORKBOOK_SUFFIXES
from scenarios.tables.writing import csv_bytes

_PRINT_BUTTON = (
    "<style>@media print { button { display: none } }</style><button onclick='print()' "
    "style='float: right; font: inherit; padding: .5em 1.4em; cursor: pointer'>Print</button><h1>"
)
_SHEETS = {"together": "All together", "unit": "One for each unit", "person": "One for each person"}
_DOWNLOAD: dict[str, Any] = {"icon": ":material/download:", "on_click": "ignore"}


def work_list(work: WorkList | None) -> None:
    if not work:
        return common.say("info", "There is no work list yet. Press Plan.")
    with st.container(horizontal=True, vertical_alignment="bottom"):
        choices = [name for name in _SHEETS if name != "person" or work.duties]
        page = partial(
            exports.as_html, sheets=st.selectbox("Sheets", choices, 0, _SHEETS.__getitem__, width=220)
        )
        writers = exports.FORMATS | {".html": page}
        for label, suffix in (("Excel", ".xlsx"), ("CSV", ".csv"), ("Page to print", ".html")):
            name = f"work-list-{work.start:%Y-%m-%d}-plan-{work.number}{suffix}"
            st.download_button(label, partial(writers[suffix], work), name, **_DOWNLOAD)
    st.iframe(page(work).decode().replace("<h1>", _PRINT_BUTTON, 1), height=640)


def imports(desk: Desk) -> None:
    def take_in(export: Path, mapping: Any) -> None:
        intake = desk.lab.import_export(export, mapping, desk.at)
        if intake.warnings:
            common.tell("warning", "\n".join(intake.warnings))
        common.tell("info" if intake.orders else "warning", intake.text)

    st.html(heading("Import an order export"))
    export_form(desk.lab.scenario(desk.at), take_in)
    _progress(desk)
    _watched_folder(desk)


def _progress(desk: Desk) -> None:
    st.html(heading("Take progress from a step log", "It has a row for each sample or order at each step."))
    left, right = st.columns(2)
    log = left.file_uploader("Step log", [*TEXT_SUFFIXES, *WORKBOOK_SUFFIXES], key=f"steps-{recorded()}")
    mapping = right.file_uploader("Its mapping, if it has headers of its own", [".toml"])
    if log and st.button("Take its progress", type="primary"):
        with common.explained(), st.spinner("Reading…"), ExitStack() as files:
            path, mapping_path = (
                files.enter_context(uploaded(common.workspace(), each.name, each.getvalue()))
                if each
                else None
                for each in (log, mapping)
            )
            result = desk.lab.sync(path or "", mapping_path, at=desk.at)
            common.tell("warning" if result.conflicts else "info", "\n".join([result.text, *result.warnings]))
            st.session_state["synced"] = desk.name, result
            st.rerun()
    name, last = st.session_state.get("synced", (None, None))
    if name == desk.name:
        st.download_button("What became of each row", lambda: csv_bytes(*last.table), "rows.csv", **_DOWNLOAD)


def _watched_folder(desk: Desk) -> None:
    folder, last = inbox_of(desk.lab.path), desk.lab.last_watch()
    about = (
        f"Exports of orders and progress in {folder} are taken in, and followed by a plan and a forecast. "
        f"Put any mappings there as {ORDER_MAPPING} and {STEP_MAPPING}."
    )
    st.html(heading("Watched folder", about))
    if not folder.is_dir() and st.button("Create the folder and watch it"):
        with common.explained():
            folder.mkdir()
            st.rerun()
    if last and last.succeeded:
        st.html(note(f"The last file from {last.folder} was taken in on {last.succeeded:%a %Y-%m-%d %H:%M}."))
    elif folder.is_dir():
        st.html(note("No file has been taken in yet."))
    if last and last.problem:
        common.say("warning", f"No new plan or forecast followed. {last.problem}")
    if last and last.files:
        st.html(table(["File that needs a look", "Why"], [(each.name, each.text) for each in last.files], 2))


def copies(desk: Desk) -> None:
    lab, scratch = desk.lab, common.workspace().private("uploads")

    def backup() -> bytes:
        with TemporaryDirectory(dir=scratch) as folder:
            lab.backup(path := Path(folder, "lab.db"))
            return path.read_bytes()

    st.html(heading("Copies"))
    with st.container(horizontal=True):
        st.download_button(
            "The plant as a workbook", lambda: workbook_bytes(lab.scenario()), "plant.xlsx", **_DOWNLOAD
        )
        st.download_button("A backup", backup, f"lab-{desk.status.at:%Y-%m-%d-%H%M}.db", **_DOWNLOAD)
