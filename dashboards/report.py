"""A run or a study as one HTML file that needs no network."""

import os
from base64 import b64encode
from collections.abc import Iterable
from html import escape
from pathlib import Path

from plotly.offline import get_plotlyjs

from dashboards.charts.base import CONFIG
from dashboards.markup import document, heading, note
from dashboards.sections import bottlenecks, fits, optimizer, run, studies
from dashboards.sections.blocks import Block, Listing, Pair, as_csv
from dashboards.sections.order import order_story
from dashboards.sections.terms import terms
from labmodel.errors import require
from labstudies.runs.analysis import Analysis
from labstudies.study_results import FORMAT_VERSION, Backtest, Comparison, load_study
from scenarios.folders import atomic_file, read_versioned

_MARK = '<meta name="generator" content="labtwin report">'
# The browser itself then refuses any request that the file might make.
_OFFLINE = (
    '<meta http-equiv="Content-Security-Policy" content="default-src \'none\'; img-src data: blob:; '
    "script-src 'unsafe-inline'; style-src 'unsafe-inline'\">"
)
# A chart is first drawn before its neighbour has taken its share of the row.
_REFIT = "<script>addEventListener('load', () => dispatchEvent(new Event('resize')))</script>"
_MOST_ROWS = 20_000
_TEMPLATE = {
    "layout": {
        "font": {"family": "system-ui, sans-serif", "size": 12},
        "hoverlabel": {"bgcolor": "#fff", "font": {"color": "#222"}},
    }
}


def write_report(folder: Path, out: Path | None = None, overwrite: bool = False) -> Path:
    """Even `overwrite` replaces only an earlier report."""
    out = out or _beside(folder)
    require(out.suffix.lower() in (".html", ".htm"), f"Cannot write {out}. End the name in .html.")
    if out.exists():
        require(overwrite, f"{out} already exists. Choose another name with --out, or add --overwrite.")
        ours = out.is_file() and _MARK.encode() in out.read_bytes()
        require(ours, f"{out} is not a labtwin report, so it is not replaced. Choose another name.")
    page = report_html(folder)
    out.parent.mkdir(parents=True, exist_ok=True)
    with atomic_file(out) as draft:
        draft.write_text(page, "utf-8")
    return out


def _beside(folder: Path) -> Path:
    name = f"{folder.resolve()}.html"
    try:
        return Path(os.path.relpath(name))
    except ValueError:  # On Windows, no relative path leads to another drive or to a share.
        return Path(name)


def report_html(folder: Path) -> str:
    require(
        folder.is_dir(), f"There is no folder {folder}. Give one that run, solve, compare or stress wrote."
    )
    summary = read_versioned(folder / "summary.json", FORMAT_VERSION)
    if summary.get("kind") in ("compare", "stress", "backtest"):
        study = load_study(folder)
        if isinstance(study, Backtest):
            return _page(
                f"Back-test: {summary['log']}",
                f"Made with labtwin {summary['labtwin']}.",
                fits.backtest(study),
            )
        if isinstance(study, Comparison):
            title, blocks = "Comparison of policies", studies.comparison(study)
        else:
            title, blocks = "Stress test", studies.stress(study)
        about, plant = studies.settings(study), study.scenario.lab.plant
        has_orders = "order_turnaround_minutes" in study.replications
    else:
        shown = Analysis.open(folder)
        plant, has_orders = shown.plant, shown.has_orders
        title, about, blocks = "Run" if shown.simulated else "Schedule", run.settings(summary), _run(shown)
    title = f"{title}: {summary['scenario']}"
    about += f". Made with labtwin {summary['labtwin']}. The terms are explained at the end."
    return _page(title, about, [*blocks, *terms(summary["kind"], plant, has_orders)])


def _page(title: str, about: str, blocks: list[Block]) -> str:
    body = [f"<h1>{escape(title)}</h1>", note(about), *blocks]
    return document(title, _html([*body, _REFIT]), f"{_MARK}{_OFFLINE}<script>{get_plotlyjs()}</script>")


def _run(shown: Analysis) -> list[Block]:
    units, days = run.usual_units(shown), run.usual_days(shown)
    part = "All units" if len(units) == len(shown.plant.units) else "The busiest units"
    period = f"day {days[0]}" if days[0] == days[1] else f"days {days[0]} to {days[1]}"
    blocks = [
        *run.headline(shown),
        *(run.by_day(shown, None, (*run.MAIN_PANELS, *run.MORE_PANELS)) if shown.simulated else []),
        "<h2>Gantt chart</h2>",
        note(f"{part}, {period}. The dashboard shows any other." if shown.simulated else f"{part}."),
        *run.timetable(shown, units, days),
    ]
    if len(shown.orders):
        blocks += ["<h2>The slowest order</h2>", *order_story(shown, shown.orders["order"].iloc[0])]
    for title, blocks_of in run.further_parts(shown).items():
        blocks += [f"<h2>{title}</h2>", *blocks_of(shown)]
    blocks += [
        "<h2>Bottlenecks</h2>",
        *bottlenecks.headline(shown),
        *bottlenecks.why_samples_wait(shown),
        heading("Route network"),
        *bottlenecks.routes(shown),
    ]
    blocks += [
        heading("Use by day"),
        *bottlenecks.by_day(shown, "Use"),
        heading("All units"),
        *bottlenecks.ranking(shown),
    ]
    if shown.simulated and len(calls := shown.run.horizons) and not optimizer.follows_a_rule(shown):
        middle = optimizer.one_call(shown, optimizer.usual_call(shown)) if calls["f1"].notna().any() else []
        blocks += ["<h2>Planning</h2>", *optimizer.headline(shown), *middle, *optimizer.all_calls(shown)]
    return blocks


def _download(table: Listing) -> str:
    if len(table.data) > _MOST_ROWS:
        return note(f"All {len(table.data):,} rows are too many for this file. The dashboard has them.")
    address = f"data:text/csv;base64,{b64encode(as_csv(table.data)).decode()}"
    return f'<p class="lt-note"><a download="{escape(table.name)}.csv" href="{address}">Download CSV</a></p>'


def _html(blocks: Iterable[Block]) -> str:
    parts = []
    for block in blocks:
        if isinstance(block, str):
            parts.append(block)
        elif isinstance(block, Listing):
            parts.append(block.html + _download(block))
        elif isinstance(block, Pair):
            parts.append(
                f'<div class="lt-pair"><div>{_html(block.left)}</div><div>{_html(block.right)}</div></div>'
            )
        else:
            chart = block.update_layout(template=_TEMPLATE, overwrite=True)
            parts.append(
                chart.to_html(
                    CONFIG, include_plotlyjs=False, full_html=False, default_height=chart.layout.height
                )
            )
    return "\n".join(parts)
