"""The History page: from a step log to a scenario, and the evidence for it."""

from hashlib import sha256
from pathlib import Path, PureWindowsPath
from tempfile import TemporaryDirectory
from typing import NamedTuple

import streamlit as st

from dashboards.drafts import uploaded
from dashboards.markup import bullets, heading, lead, note
from dashboards.sections import fits as section
from dashboards.views import common, progress
from dashboards.workspace import BUILT_IN, file_stem
from labstudies.study_results import Backtest
from livelab.lab import LiveLab
from scenarios.catalog import builtin_names
from scenarios.fitting.assembling import Fitted, fit_log
from scenarios.fitting.fits import Fit, fit_of
from scenarios.steplog.draft import guess_roles, log_columns, mapping_text
from scenarios.steplog.example import example_log
from scenarios.steplog.mapping import MEANINGS, load_log_mapping
from scenarios.steplog.reading import StepLog, read_step_log
from scenarios.tables.cells import Cell
from scenarios.tables.encodings import decode
from scenarios.tables.reading import TEXT_SUFFIXES, WORKBOOK_SUFFIXES

_NONE = "(none)"
_CHANGES = "Changes to a scenario"


class Upload(NamedTuple):
    """It stays in the session, as Streamlit forgets a file once its page is left."""

    name: str
    data: bytes
    mapping: str | None = None


def show() -> None:
    bar = common.toolbar("History")
    log: Upload | None = st.session_state.get("log")
    if log and bar.button("Another log", icon=":material/upload:"):
        del st.session_state["log"]
        st.rerun()
    if not log:
        _choose_log()
    elif log.mapping is None:
        _confirm_columns(log)
    else:
        _read_fit(log, bar)
    if not log or log.mapping is not None:
        _backtests(log)


def _choose_log() -> None:
    st.html(lead("Build a twin from your lab's own history, and see how far to trust it."))
    st.html(
        note("Export one row for each sample or order at each step, with its unit, its start and its end.")
    )
    file = st.file_uploader("Step log from your LIMS", [*TEXT_SUFFIXES, *WORKBOOK_SUFFIXES], width=620)
    if st.button("Try the example log", type="tertiary", icon=":material/science:"):
        with st.spinner("Making the example…"):
            st.session_state["log"] = Upload("example-steps.csv", example_log())
        st.rerun()
    if labs := list(common.items("lab")):
        name = common.pick("Lab", "lab", labs, width=420) if len(labs) > 1 else labs[0]
        if st.button("Use the live lab's records", type="tertiary", icon=":material/history:"):
            with common.explained(), st.spinner("Reading the lab's records…"):
                st.session_state["log"] = _records_of(name)
                common.choose("against", name)
                st.session_state["view"] = _CHANGES
                st.rerun()
    if file:
        st.session_state["log"] = Upload(file.name, file.getvalue())
        st.rerun()


def _records_of(lab: str) -> Upload:
    with TemporaryDirectory() as folder:
        LiveLab(common.workspace().path(lab)).save_step_log(path := Path(folder, "steps.csv"))
        return Upload(f"{Path(lab).stem}-steps.csv", path.read_bytes(), mapping="")


def _confirm_columns(log: Upload) -> None:
    columns = _columns(log.name, log.data)
    guessed, chosen, titles = guess_roles(columns), dict[str, str](), [_NONE, *columns]
    st.html(lead("Check which column holds what. It needs order or sample, unit, and start or end."))
    places = st.columns(5)
    for at, (role, meaning) in enumerate(list(MEANINGS.items())):
        title = places[at % 5].selectbox(
            role.capitalize(), titles, titles.index(guessed.get(role, _NONE)), help=meaning
        )
        chosen |= {role: title} if title != _NONE else {}
    with st.expander("The mapping as text, for filters, dates and several steps in a row"):
        saved = st.file_uploader("Saved mapping, if you have one", [".toml"], width=480)
        first, inferred = decode(saved.getvalue()) if saved else (mapping_text(columns, chosen), None)
        if inferred:
            common.say("warning", inferred)
        mapping = st.text_area("Mapping", first, height=320)
    if st.button("Fit the twin", type="primary"):
        with common.explained():
            _fitted(log.name, log.data, mapping)
            st.session_state["log"] = log._replace(mapping=mapping)
            st.rerun()
    st.dataframe({title: list(map(str, cells[:8])) for title, cells in columns.items()}, hide_index=True)


def _read_fit(log: Upload, bar: st.delta_generator.DeltaGenerator) -> None:
    steps, fitted = _fitted(log.name, log.data, log.mapping or "")
    found = fit_of(steps, fitted)
    with bar:
        if st.button("Columns", icon=":material/table_edit:"):
            st.session_state["log"] = log._replace(mapping=None)
            st.rerun()
        st.download_button(
            "Mapping", log.mapping or "", "mapping.toml", icon=":material/download:", on_click="ignore"
        )
        common.tables_button(section.downloads(found))
        with progress.launcher("Back-test", "history"):
            _new_backtest(log)
        if st.button("Keep the scenario", type="primary", icon=":material/save:"):
            _keep(found)
    if not st.session_state.get("backtests", {}).get(_key(log)) or st.toggle("Show the fit again"):
        for warning in (each for each in steps.warnings if each.row is None):
            common.say("warning", str(warning))
        if of_rows := [str(each) for each in steps.warnings if each.row is not None]:
            st.expander("Notes on single rows").html(bullets(of_rows))
        common.tabs(
            "view",
            {
                "The fit": lambda: common.draw(section.fit(found)),
                _CHANGES: lambda: _changes(steps, fitted),
            },
        )


def _changes(steps: StepLog, fitted: Fitted) -> None:
    labs = common.items("lab")
    names = [*labs, *common.items("scenario"), *(BUILT_IN + name for name in builtin_names())]
    name = common.pick("Scenario or live lab", "against", names, width=420)
    existing = (
        LiveLab(common.workspace().path(name)).scenario()
        if name in labs
        else common.open_scenario(name).scenario
    )
    found = fit_of(steps, fitted, existing)
    common.draw(section.changes(found))
    if found.scenario.lab != existing.lab and st.button("Keep a copy with these changes"):
        _keep(found)


def _keep(found: Fit) -> None:
    workspace = common.workspace()
    name = workspace.free_name(found.scenario.name, suffix=".xlsx")
    found.save(workspace.path(name))
    common.choose("scenario", name)
    common.tell("good", f"Kept as {name}.")
    st.switch_page(st.session_state["pages"]["scenario"])


def _key(log: Upload) -> str:
    return sha256(log.data + (log.mapping or "").encode()).hexdigest()[:16]


def _new_backtest(log: Upload) -> None:
    st.html(note("Fits a twin on the first part of the log alone, and sees how well it foretells the rest."))
    cut = st.date_input("First day to foretell", None, help="By default, that after two thirds of the log.")
    policy = common.pick_policy("fifo")
    what_if = st.checkbox("Also try lookahead, one more machine and one more person", True)
    if st.button("Start", type="primary"):
        workspace, given = common.workspace(), PureWindowsPath(log.name)
        folder = workspace.private(f"logs/{_key(log)}")
        path = folder / f"{file_stem(given.stem)}.{file_stem(given.suffix).lower()}"
        path.write_bytes(log.data)
        (folder / "mapping.toml").write_text(log.mapping or "", "utf-8")
        st.session_state.setdefault("backtests", {})[_key(log)] = True
        source = path.relative_to(workspace.root).as_posix()
        progress.start(
            "backtest", f"{path.stem} backtest", source, cut=cut and str(cut), policy=policy, what_if=what_if
        )


def _backtests(log: Upload | None) -> None:
    if log and not st.session_state.get("backtests", {}).get(_key(log)):
        return
    items = common.items("backtest")
    if progress.is_running("backtest") or not items:
        return
    if not log:
        st.html(heading("Earlier back-tests"))
    with st.container(horizontal=True, vertical_alignment="bottom"):
        item = items[common.pick("Back-test", "backtest", list(items), width=420)]
        common.report_button(item)
        study = _open(common.workspace().path(item.name), item.changed)
        common.study_tables_button(study)
    common.draw(section.backtest(study))


@st.cache_resource(max_entries=2, show_spinner="Reading the log…")
def _columns(name: str, data: bytes) -> dict[str, list[Cell]]:
    with uploaded(common.workspace(), name, data) as path:
        return {title: cells[:2_000] for title, cells in log_columns(path).items()}


@st.cache_resource(max_entries=2, show_spinner="Fitting…")
def _fitted(name: str, data: bytes, mapping: str) -> tuple[StepLog, Fitted]:
    workspace = common.workspace()
    with (
        uploaded(workspace, name, data) as path,
        uploaded(workspace, "mapping.toml", mapping.encode()) as file,
    ):
        steps = read_step_log(path, load_log_mapping(file))
    return steps, fit_log(steps)


@st.cache_resource(max_entries=4, show_spinner=False)
def _open(path: Path, changed: float) -> Backtest:
    return Backtest.load(path)
