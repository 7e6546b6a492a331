"""The work list as a CSV file, an Excel workbook and a page to print. Users' text stays text in all."""

import io
from collections.abc import Callable, Iterator
from datetime import datetime
from html import escape
from pathlib import Path
from typing import Any

from labmodel.errors import require
from labmodel.wording import count, machine_name, span
from livelab.views import Duty, Job, WorkList, after_text, changes_summary, id_ranges, loads_text
from scenarios.folders import atomic_file
from scenarios.tables.writing import csv_bytes, write_workbook

COLUMNS = (
    "unit",
    "machine",
    "batch",
    "start",
    "end",
    "order",
    "step",
    "samples",
    "sample_ids",
    "status",
    "note",
)
_IDS_IN_CSV = 30_000  # Characters in a cell. Excel cuts one at 32,767.
_IDS_IN_SHEET = 60  # What a column can show. Further ids get further rows.
_STYLE = """
body { font: 11pt/1.35 system-ui, sans-serif; color: #111; background: #fff; max-width: 60em;
  margin: 1.5em auto; padding: 0 1em }
h1 { font-size: 17pt; margin: 0 } p { margin: .3em 0 } .faint { color: #555 }
.warning { border: 2px solid #111; padding: .3em .6em; font-weight: 600 }
table { width: 100%; border-collapse: collapse; table-layout: fixed; margin-top: 1.2em }
th, td { text-align: left; vertical-align: top; padding: .25em .4em; border-bottom: 1px solid #aaa;
  overflow-wrap: anywhere }
th { font-size: 9pt; color: #555; overflow-wrap: normal }
th.machine { font-size: 13pt; color: #111; border-bottom: 2px solid #111 }
th.machine span { float: right; font-size: 9pt; font-weight: 400; color: #555; padding-top: .5em }
td.id { font-weight: 700 } td.blank { border-left: 1px solid #aaa } .ids, .note { font-size: 9pt }
.ids span { display: inline-block; margin-right: .7em }
tr.past td { color: #666 } tr, table.short { break-inside: avoid } thead { break-after: avoid }
@page { margin: 14mm;
  @bottom-right { content: "Page " counter(page) " of " counter(pages); font: 9pt system-ui, sans-serif } }
@media print { body { margin: 0; padding: 0; max-width: none; font-size: 10pt }
  section.sheet + section.sheet { break-before: page } }
"""


def as_csv(work: WorkList) -> bytes:
    """One row for each order in a batch."""
    return csv_bytes(COLUMNS, [row for job in work.jobs for row in _rows(work, job, _IDS_IN_CSV)])


def as_xlsx(work: WorkList) -> bytes:
    """A sheet with all machines, one for the changes, and one for each unit and person."""
    titles = [column.replace("_", " ").capitalize() for column in COLUMNS]
    rows = [row for job in work.jobs for row in _rows(work, job, _IDS_IN_SHEET)]
    sheets: dict[str, tuple[list[str], list]] = {"Work list": (titles, rows)}
    if work.changes:
        sheets["Changes"] = ["Batch", "Change", "What"], [(c.batch, c.kind, c.text) for c in work.changes]
    for unit in dict.fromkeys(job.unit for job in work.jobs):
        sheets[f"Unit {unit}"] = titles, [row for row in rows if row[0] == unit]
    for person, duties in work.by_person().items():
        own = [
            [
                d.start,
                d.end,
                d.work,
                machine_name(d.job.unit, d.job.machine),
                d.job.id,
                loads_text(d.job.loads, True),
            ]
            for d in duties
        ]
        sheets[f"For {person}"] = ["Start", "End", "Work", "Machine", "Batch", "Load"], own
    notes = {name: [heading(work)] for name in sheets}
    notes["Work list"] += warnings(work)
    buffer = io.BytesIO()
    write_workbook(buffer, sheets, notes)
    return buffer.getvalue()


def as_html(work: WorkList, sheets: str = "together") -> bytes:
    """One file with no script and no link to anything else. `sheets` may be by unit or person."""
    parts = [
        '<!doctype html><html lang="en"><meta charset="utf-8">',
        '<meta name="viewport" content="width=device-width, initial-scale=1">',
        f"<title>{escape(heading(work))}</title><style>{_STYLE}</style>",
        f"<h1>Work list for {work.start:%A %Y-%m-%d}</h1><p class='faint'>{escape(heading(work))}</p>",
        *(f"<p class='warning'>{escape(warning)}</p>" for warning in warnings(work)),
    ]
    if work.changes:
        parts.append(f"<p>Since the last plan: {changes_summary(work.changes)}.</p>")
        if dropped := [change.batch for change in work.changes if change.kind == "dropped"]:
            parts.append(f"<p>Do not run: {', '.join(dropped)}.</p>")
    if sheets == "person":
        pages = [_person_table(work, person, duties) for person, duties in work.by_person().items()]
    else:
        units: dict[str, list[str]] = {}
        for key, jobs in work.by_machine().items():
            units.setdefault(key[0] if sheets == "unit" else "", []).append(_machine_table(work, key, jobs))
        pages = ["\n".join(tables) for tables in units.values()]
    parts += [f"<section class='sheet'>{page}</section>" for page in pages]
    parts += [] if work.jobs else ["<p>There is nothing to load.</p>"]
    return "\n".join([*parts, "</html>\n"]).encode()


FORMATS: dict[str, Callable[[WorkList], bytes]] = {".xlsx": as_xlsx, ".csv": as_csv, ".html": as_html}


def check_target(path: Path, overwrite: bool = False) -> None:
    require(path.suffix.lower() in FORMATS, f"Cannot write {path}. End the name in .html, .xlsx or .csv.")
    require(
        not path.exists() or (overwrite and path.is_file()),
        f"{path} already exists. Choose another name, or add --overwrite to replace it.",
    )


def save(work: WorkList, path: Path, overwrite: bool = False, sheets: str = "together") -> None:
    """The file appears whole or not at all."""
    check_target(path, overwrite)
    require(
        sheets != "person" or work.duties or not work.jobs,
        "No batch of this plan needs a person. Print it by unit.",
    )
    suffix = path.suffix.lower()
    path.parent.mkdir(parents=True, exist_ok=True)
    with atomic_file(path) as draft:
        draft.write_bytes(as_html(work, sheets) if suffix == ".html" else FORMATS[suffix](work))


def heading(work: WorkList) -> str:
    hours = f"{work.start:%a %Y-%m-%d %H:%M} to {clock_time(work.until, work)}"
    made = f"made {work.made:%a %H:%M} by {work.policy}, {work.execution} execution"
    return f"{work.lab}: plan {work.number} for {hours}, {made}"


def warnings(work: WorkList) -> list[str]:
    return [*([f"This plan is out of date. {work.outdated}"] if work.outdated else []), *work.notes]


def clock_time(when: datetime, work: WorkList, since: datetime | None = None) -> str:
    """With the day only if it, or that of the start `since`, is not the plan's."""
    days = max(abs((each.date() - work.start.date()).days) for each in (when, since or when))
    return f"{when:{'%H:%M' if not days else '%a %H:%M' if days < 6 else '%d %b %H:%M'}}"


def remarks(work: WorkList, job: Job) -> str:
    words = [f"changeover of {span(job.changeover_minutes)} first"] if job.changeover_minutes else []
    words += [f"after {after_text(job.after)}"] if job.after else []
    words += [f"do not start early: {job.held}"] if job.held else []
    words += (
        ["pinned"] * job.pinned + ["overdue"] * job.overdue + ["assumed"] * job.assumed + list(job.people)
    )
    return "; ".join(words + [change.kind for change in work.changes if change.batch == job.id])


def _rows(work: WorkList, job: Job, width: int) -> Iterator[list[Any]]:
    note = remarks(work, job)
    for order, step, samples, ids in job.loads:
        per_row = width // (max(map(len, ids), default=0) + 2) or 1
        for part in [ids[first : first + per_row] for first in range(0, len(ids), per_row)] or [()]:
            what = order, step, len(part) or samples, ", ".join(part)
            yield [job.unit, job.machine, job.id, job.start, job.end, *what, job.status, note]


def _machine_table(work: WorkList, key: tuple[str, int], jobs: list[Job]) -> str:
    widths = "".join(f"<col style='width:{width}%'>" for width in (9, 10, 10, 39, 13, 10, 9))
    titles = "".join(f"<th>{t}</th>" for t in ("Batch", "Start", "End", "Load", "Note", "Started", "Done"))
    stamp = f"<span>{work.start:%a %Y-%m-%d}, plan {work.number}</span>"
    name = f"<th class='machine' colspan='7'>{escape(machine_name(*key))}{stamp}</th>"
    rows = "\n".join(_job_row(work, job) for job in jobs)
    size = "short" if sum(len(job.loads) for job in jobs) < 12 else "long"
    return f"<table class='{size}'>{widths}<thead><tr>{name}</tr><tr>{titles}</tr></thead>\n{rows}</table>"


def _person_table(work: WorkList, person: str, duties: list[Duty]) -> str:
    widths = "".join(f"<col style='width:{width}%'>" for width in (9, 9, 27, 9, 38, 8))
    titles = "".join(f"<th>{t}</th>" for t in ("From", "To", "What", "Batch", "Load", "Done"))
    stamp = f"<span>{work.start:%a %Y-%m-%d}, plan {work.number}</span>"
    rows = "\n".join(
        f"<tr><td>{clock_time(duty.start, work)}</td><td>{clock_time(duty.end, work)}</td>"
        f"<td>{duty.work.capitalize()} {escape(machine_name(duty.job.unit, duty.job.machine))}</td>"
        f"<td class='id'>{duty.job.id}</td><td>{_loads(duty.job)}</td>"
        f"<td class='blank'>{'✓' * (duty.job.status == 'done')}</td></tr>"
        for duty in duties
    )
    name = f"<th class='machine' colspan='6'>{escape(person)}{stamp}</th>"
    return f"<table>{widths}<thead><tr>{name}</tr><tr>{titles}</tr></thead>\n{rows}</table>"


def _loads(job: Job) -> str:
    loads = [
        f"<div><b>{escape(order)}</b>: {count(samples, 'sample')} "
        f"<span class='faint'>(step {step})</span></div>"
        + f"<div class='ids'>{' '.join(f'<span>{escape(text)}</span>' for text in id_ranges(ids))}</div>"
        for order, step, samples, ids in job.loads
    ]
    return "".join(loads) + f"<div class='faint'>{job.samples:,} in all</div>" * (len(loads) > 1)


def _job_row(work: WorkList, job: Job) -> str:
    to_do = job.status in ("ready", "waiting")
    note = "; ".join(filter(None, ("" if to_do else job.status, remarks(work, job))))
    started, ended = not to_do and job.status != "cancelled", job.status in ("done", "failed", "aborted")
    return (
        f"<tr class='{'open' if to_do or job.status == 'running' else 'past'}'><td class='id'>{job.id}</td>"
        f"<td>{clock_time(job.start, work)}</td><td>{clock_time(job.end, work, job.start)}</td>"
        f"<td>{_loads(job)}</td>"
        f"<td class='note'>{escape(note)}</td>"
        f"<td class='blank'>{'✓' * started}</td><td class='blank'>{'✓' * ended}</td></tr>"
    )
