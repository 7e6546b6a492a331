"""The jobs under way, at the top of every page."""

import time
from typing import Any

import streamlit as st

from dashboards.background import jobs
from dashboards.background.jobs import BackgroundJob
from dashboards.markup import note
from dashboards.sections.blocks import in_page_words
from dashboards.views.common import choose, explained, say, tell, workspace

# For each kind of job: what it is doing, what it counts, and the list in which its result is chosen.
_KINDS = {
    "run": ("Simulating", "days", "run"),
    "solve": ("Scheduling", "", "run"),
    "compare": ("Comparing", "runs", "comparison"),
    "stress": ("Stress testing", "runs", "study"),
    "backtest": ("Working on", "replays", "backtest"),
    "replan": ("Planning", "simulated futures", "lab"),
}


def start(kind: str, title: str, source: str, **arguments: Any) -> None:
    with explained():
        job = jobs.start(workspace(), kind, title, source, **arguments)
        st.session_state.setdefault("watched", set()).add(job.folder.name)
        st.session_state["launches"] = st.session_state.get("launches", 0) + 1
        if kind in ("run", "solve"):
            st.switch_page(st.session_state["pages"]["run"])
        st.rerun()


def launcher(label: str, icon: str = "add", **style: Any) -> Any:
    """A button that opens a form, which closes again once it has started a job."""
    key = f"{label}-{st.session_state.get('launches', 0)}"
    return st.popover(label, icon=f":material/{icon}:", key=key, **style).container(width=520)


def is_running(*kinds: str) -> bool:
    """Says so too, for a page that has nothing to show until then."""
    if running := any(job.active and job.kind in kinds for job in jobs.list_jobs(workspace())):
        say("info", "The result will show here when the work above is done.")
    return running


def show() -> None:
    current = jobs.list_jobs(workspace())
    watched = st.session_state.setdefault("watched", set())
    for job in current:
        if job.active:
            watched.add(job.folder.name)
        elif job.state == "done" and job.folder.name in watched:
            watched.remove(job.folder.name)
            choose(_KINDS[job.kind][2], job.out)
            tell("good", "Finished. The result is ready.")
            if job.message and job.kind != "replan":
                tell("warning", in_page_words(job.message))
        elif job.state == "done" and time.time() - job.folder.stat().st_mtime > 3600:
            jobs.forget(workspace(), job)  # Not at once: another tab may be waiting for it.
    if shown := _stages(current):
        with st.container(key="jobs"):
            st.fragment(_panel, run_every=1 if any(job.active for job in current) else None)(shown)


def _panel(shown: dict[str, tuple[bool, bool]]) -> None:
    current = [job for job in jobs.list_jobs(workspace()) if job.state != "done"]
    if _stages(current) != shown:
        st.rerun()
    for job in current:
        with st.container(border=True, horizontal=True, vertical_alignment="center"):
            _running(job) if job.active else _ended(job)


def _stages(current: list[BackgroundJob]) -> dict[str, tuple[bool, bool]]:
    """When one changes, the page is drawn again. A replan has its plan as soon as it starts to count."""
    return {
        job.folder.name: (job.active, job.kind == "replan" and job.total > 0)
        for job in current
        if job.state != "done"
    }


def _running(job: BackgroundJob) -> None:
    doing, things, _ = _KINDS[job.kind]
    state = f"{job.done:,} of {job.total:,} {things}" if job.total else "under way"
    doing = "The plan is ready. Forecasting" if job.kind == "replan" and job.total else doing
    minutes, seconds = divmod(round(time.time() - job.started), 60)
    with st.container(gap="xsmall"):
        state = "stopping" if job.state == "stopping" else f"{state}, {minutes}:{seconds:02} so far"
        st.html(note(f"{doing} {job.title}: {state}. It goes on if you close this tab."))
        st.progress(min(1.0, job.done / (job.total or 1)))
    st.button(
        "Cancel",
        f"cancel-{job.folder.name}",
        on_click=jobs.cancel,
        args=(job,),
        disabled=job.state == "stopping",
    )


def _ended(job: BackgroundJob) -> None:
    what = f"{_KINDS[job.kind][0]} {job.title}"
    if job.state == "failed":
        say("error", f"{what} failed. {job.message}")
    else:
        say("warning", f"{what} was stopped before it finished.")
    again = st.button("Try again" if job.state == "failed" else "Resume", f"resume-{job.folder.name}")
    with explained():
        if st.button("Discard", f"discard-{job.folder.name}"):
            jobs.forget(workspace(), job)
            st.rerun()
        if again:
            jobs.resume(workspace(), job)
            st.rerun()
