"""What a comparison or a stress study found."""

from typing import Any

import pandas as pd

from dashboards.charts import relative as relative_charts
from dashboards.charts import studies as charts
from dashboards.markup import Card, bullets, cards, heading, lead, notice
from dashboards.sections.blocks import Block, Pair, in_page_words, listing
from labmodel.wording import count, execution_words, share, span
from labstudies.comparison import relative
from labstudies.comparison.verdict import MOST_JUDGED, amount
from labstudies.study_results import Comparison, StressStudy, Study, extent, records

_RANKED = 12
_FAR_BEHIND = 0.2  # As in the thesis, such policies are not charted: they would squeeze the rest together.
_RECOVERIES = 3
_REMEDIES = {"hire": "Hire", "train": "Cross-train", "machines": "Buy"}
_RANKING_TITLES = {
    "down": "Which unit's loss hurts most",
    "machines": "Where a machine helps most",
    "absent": "Whose absence hurts most",
    "hire": "Which hire helps most",
    "train": "Which cross-training helps most",
}


def settings(study: Study) -> str:
    s = study.summary
    subject = s["scenario"] + (f" under {s['policy']}" if "policy" in s else "")
    return f"{subject}, {extent(study)}" + (f", {execution_words(s)}" if "policy" in s else "")


def comparison(study: Comparison) -> list[Block]:
    measure = study.summary["turnaround"]
    leading = relative.contenders(study.policies, MOST_JUDGED)
    pairs = study.differences[study.differences["measure"] == measure].dropna(subset="difference")
    pairs = pairs[pairs["policy"].isin(leading) & pairs["against"].isin(leading)]
    effects = pd.DataFrame(
        {"effect_minutes": pairs["difference"], "effect_high": pairs["high"], "clear": pairs["better"] != ""}
    )
    names = [f"{pair.policy} against {pair.against}" for pair in pairs.itertuples()]
    frontier: list[Block] = [
        heading(
            "Throughput against turnaround",
            "Best is at the lower right. Whiskers are 95% confidence intervals.",
        ),
        charts.frontier(study),
    ]
    paired: list[Block] = [
        heading(
            "Pair by pair", "Each pair met the same arrivals and failures, so these intervals are sharper."
        ),
        charts.effects(names, effects),
    ]
    overview = [Pair(frontier, paired)] if names else frontier
    if relative.is_thesis_study(study.policies):  # Its names are too many and too long for those two charts.
        overview = [*_relative(study, leading), *(overview if len(study.policies) <= MOST_JUDGED else [])]
    return [
        lead(study.verdict[0]),
        *_details(study, study.verdict[1:]),
        *overview,
        heading(
            "Figures",
            "Means ± their 95% confidence intervals. ◆ marks a policy that no other beats on both throughput "
            "and turnaround.",
        ),
        _policy_table(study),
        heading("Backlog", "Samples that have not started their last step, at midnight."),
        charts.backlogs(
            study.daily[study.daily["policy"].isin(leading)], "policy", "backlog_samples", study.scenario.lab
        ),
    ]


def _relative(study: Comparison, leading: list[str]) -> list[Block]:
    best = study.summary["reference"]
    far = list(study.policies["policy"][study.policies["d_r_ttp"] < -_FAR_BEHIND])
    ranked = dict.fromkeys([*leading[: MOST_JUDGED - 1], best["ttp_policy"], *leading])
    shown = [name for name in ranked if name not in far]
    left_out = (
        f" Only the table has those over {_FAR_BEHIND:.0%} below TTP*: {len(far)} in all." if far else ""
    )
    return [
        heading(
            "Relative throughput against relative turnaround",
            f"{relative.in_words(best)} Best is at the lower right, and the unbeaten are green.{left_out}",
        ),
        relative_charts.differences(study.policies[~study.policies["policy"].isin(far)]),
        Pair(
            [heading("Throughput so far, day by day"), relative_charts.by_day(study.daily, shown, "d_r_ttp")],
            [heading("Turnaround so far, day by day"), relative_charts.by_day(study.daily, shown, "d_r_ams")],
        ),
    ]


def stress(study: StressStudy) -> list[Block]:
    answers, cases = study.summary["answers"], study.cases[1:].dropna(subset="effect_minutes")
    panels: list[list[Block]] = []
    if answers["breaking_point"] and len(study.demand):
        title = heading("Breaking point", "How fast the backlog grows as demand rises.")
        panels.append([title, charts.breaking_point(study.demand, answers["breaking_point"]["factor"])])
    passing = cases.dropna(subset="peak_extra_backlog").nlargest(_RECOVERIES, "effect_minutes")["case"]
    if len(passing):
        extra = study.daily.set_index("case").loc[passing].reset_index()
        title = heading("Recovery", "The backlog above that of the unchanged lab.")
        panels.append([title, charts.backlogs(extra, "case", "extra_backlog", study.scenario.lab)])
    for ranking, rows in cases[cases["ranking"] != ""].groupby("ranking", sort=False):
        top = rows.head(_RANKED)
        shown = f" The first {len(top)} of {len(rows)}." if len(top) < len(rows) else ""
        about = f"{ranking[0].upper()}{ranking[1:]}, in turn.{shown}"
        title = heading(_RANKING_TITLES.get(top["change"].iloc[0], "Ranking"), about)
        panels.append([title, charts.effects(_names(top), top)])
    if len(single := cases[cases["ranking"] == ""].head(40)):
        title = heading("What if", "Against the unchanged lab. Whiskers are 95% confidence intervals.")
        panels.append([title, charts.effects(list(single["case"]), single)])
        lasting = [*single["case"][:_RECOVERIES], study.cases["case"][0]]
        if len(daily := study.daily[study.daily["case"].isin(lasting)]):
            daily = daily.sort_values("case", key=lambda names: names.map(lasting.index), kind="stable")
            title = heading("Backlog", "Samples that have not started their last step, at midnight.")
            panels.append([title, charts.backlogs(daily, "case", "backlog_samples", study.scenario.lab)])
    paired: list[Block] = [Pair(*panels[at : at + 2]) for at in range(0, len(panels) - 1, 2)]
    main, *rest = study.verdict or ["No case could be measured."]
    first, stop, more = main.partition(". ")
    return [
        lead(first + stop.strip()),
        *([cards(figures)] if (figures := _answer_cards(answers)) else []),
        *_details(study, [more, *rest]),
        *paired,
        *(panels[-1] if len(panels) % 2 else []),
        heading("All cases", "Turnaround covers every order that arrives after the warm-up."),
        _case_table(study),
    ]


def _names(ranked: pd.DataFrame) -> list[str]:
    """By their units if those tell the cases apart."""
    by_unit = ranked["unit"].is_unique and (ranked["unit"] != "").all()
    return list(ranked["unit" if by_unit else "case"])


def _details(study: Study, sentences: list[str]) -> list[Block]:
    listed = [bullets(map(in_page_words, filter(None, sentences)))] if any(sentences) else []
    return [*listed, *(notice("info", in_page_words(warning)) for warning in study.warnings)]


def _policy_table(study: Comparison) -> Block:
    # Each measure's title, what to multiply it by, and its decimals.
    measures = {
        "ttp": ("Throughput (TTP), samples", 1, 0),
        "ams_minutes": ("Turnaround (AMS), h", 1 / 60, 1),
        "drained_ams_minutes": ("Drained turnaround, h", 1 / 60, 1),
        "backlog_samples": ("Backlog, samples", 1, 0),
        "backlog_mean_age_minutes": ("Its mean age, h", 1 / 60, 1),
        "on_time_rate": ("On time, %", 100, 1),
        "order_turnaround_minutes": ("Order turnaround, h", 1 / 60, 1),
        "order_on_time_rate": ("Orders on time, %", 100, 1),
        "samples_breached": ("Breaches, samples", 1, 1),
        "planning_seconds": ("Planning, s", 1, 1),
    }
    if relative.is_thesis_study(study.policies):
        measures |= {"d_r_ttp": ("d_r(TTP), %", 100, 2), "d_r_ams": ("d_r(AMS), %", 100, 2)}
    if study.summary["turnaround"] == "order_turnaround_minutes":  # Those of whole orders take their place.
        del measures["drained_ams_minutes"], measures["on_time_rate"]
    rows = records(study.policies)
    shown = [name for name in measures if any(row.get(name) is not None for row in rows)]

    def estimate(row: dict[str, Any], name: str) -> str:
        (_, scale, digits), mean, high = measures[name], row[name], row.get(f"{name}_high")
        if mean is None:
            return "n/a"
        return f"{mean * scale:,.{digits}f}" + (
            f" ± {(high - mean) * scale:,.{digits}f}" if high and high > mean else ""
        )

    return listing(
        "policies",
        ["Policy", "Execution", *(measures[name][0] for name in shown)],
        [
            (
                row["policy"] + " ◆" * row["unbeaten"],
                row.get("execution", "plan"),
                *(estimate(row, name) for name in shown),
            )
            for row in rows
        ],
        study.policies,
        2,
    )


def _answer_cards(answers: dict[str, Any]) -> list[Card]:
    figures = []
    if found := answers["breaking_point"]:
        figures.append(
            Card("Breaking point", f"{found['factor']:.2f} ×", f"today's demand, at {found['unit']}")
        )
    for key, label in (("worst_loss", "Worst unit to lose"), ("best_machine", "Best place for a machine")):
        if (
            (found := answers[key])
            and found["clear"]
            and (found["effect_minutes"] > 0) == (key == "worst_loss")
        ):
            figures.append(Card(label, found["unit"], f"turnaround {_signed(found['effect_minutes'])}"))
        elif found:
            figures.append(Card(label, "Not clear", "the largest effect is within chance"))
    if found := answers.get("worst_absence"):
        clear = found["clear"] and found["effect_minutes"] > 0
        effect = (
            f"turnaround {_signed(found['effect_minutes'])}"
            if clear
            else "the largest effect is within chance"
        )
        figures.append(Card("Worst absence", found["person"] if clear else "Not clear", effect))
    if found := answers.get("best_remedy"):
        clear = found["clear"] and found["effect_minutes"] < 0
        effect = f"{found['case']}: {_signed(found['effect_minutes'])}" if clear else "none clearly helps"
        figures.append(
            Card("Hire, train or buy", _REMEDIES[found["change"]] if clear else "Not clear", effect)
        )
    if found := answers["recovery"]:
        figures.append(Card("Recovery", _recovery(found["days"]), found["case"]))
    return figures


def _case_table(study: StressStudy) -> Block:
    counts = {"ttp": "Throughput (TTP)", "backlog_samples": "Backlog", "samples_breached": "Breaches"}
    counts = {name: title for name, title in counts.items() if name in study.cases}

    def line(row: dict[str, Any]) -> list[str]:
        change = _signed(row["effect_minutes"]) if row["change"] and row["effect_minutes"] is not None else ""
        return [
            row["case"],
            span(row["turnaround_minutes"]),
            change + (" (not clear)" if change and not row["clear"] else ""),
            *("n/a" if row[name] is None else f"{row[name]:,.0f}" for name in counts),
            share(row["top_load"]),
            "" if row["peak_extra_backlog"] is None else _recovery(row["recovery_days"]),
            row["replications"],
        ]

    header = [
        "Case",
        "Turnaround",
        "Change",
        *counts.values(),
        "Top load",
        "Recovery",
        "Replications",
    ]
    return listing("cases", header, map(line, records(study.cases)), study.cases)


def _signed(minutes: float) -> str:
    return "+" * (minutes > 0) + amount("effect_minutes", minutes)


def _recovery(days: float | None) -> str:
    return "Not yet" if days is None else count(round(days), "day")
