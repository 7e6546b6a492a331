"""Where work waits."""

import pandas as pd

from dashboards.charts import units
from dashboards.charts.network import network
from dashboards.markup import Card, cards, heading, lead, note
from dashboards.sections.blocks import Block, Pair, listing
from labmodel.wording import count, moment, share, span
from labstudies.runs.analysis import Analysis
from twin.journey import state_at
from twin.waiting import CAUSES, shares_of_waiting

_USE = "Use is the share of available machine time, open and not down, that was spent on batches."
_MEASURE_NOTES = {
    "Use": _USE,
    "Queue": "Samples waiting at midnight.",
    "Wait": "The mean wait, in hours, of the samples that started that day.",
    "Batch fill": "The share of the started batches' capacity that held samples.",
}
_CAUSE_NOTES = {
    CAUSES["machine_busy"]: "Machine busy: every machine was taken, full or down.",
    CAUSES["nobody_free"]: "Nobody free: a machine had room, but nobody with the skill had time.",
    CAUSES["closed"]: "Closed: outside the working hours.",
    CAUSES["held"]: "Held: a batch could have started, but a minimum load or the policy kept it back.",
}
_RANKED = 20


def headline(shown: Analysis) -> list[Block]:
    totals = shown.totals
    busiest, worst = totals.iloc[0], totals.loc[totals["waiting"].idxmax()]
    if not totals["batches"].any():
        return [lead("No batch ran, so no unit held work up.")]
    which = (
        "It is also the busiest"
        if worst["waiting"] and worst.name == busiest.name
        else f"The busiest is {busiest['unit']}"
    )
    load = f"{which}, in use {share(busiest['use'])} of the time it was available."
    if pd.isna(busiest["use"]):
        load = ""
    elif shown.plant.units[busiest["unit"]].loading == "continuous":
        load = f"{which}, with {share(busiest['use'])} of its positions taken on average."
    if busiest["down"] >= 0.005:
        load += f" It was down for {share(busiest['down'])} of its open hours."
    if not worst["waiting"]:
        return [lead(f"No sample had to wait. {load}")]
    top = totals[totals["waiting"] > 0].nlargest(4, "waiting")
    return [
        lead(f"Samples wait most for {worst['unit']}. {load}"),
        cards(
            Card(
                u.unit,
                share(u.waiting),
                f"of all waiting, {span(u.wait_minutes)} each",
                beside=units.use_and_fill(u.use, u.fill),
            )
            for u in top.itertuples()
        ),
    ]


def why_samples_wait(shown: Analysis) -> list[Block]:
    waits = shown.run.waiting
    if not (shares := shares_of_waiting(waits)):
        return [note("No sample had to wait.")]
    columns = {f"{cause}_minutes": name for cause, name in CAUSES.items() if name in shares}
    total = waits[[f"{cause}_minutes" for cause in CAUSES]].sum(axis=1)
    ranked = waits.assign(total=total)[total > 0.01].sort_values("total", ascending=False, kind="stable")
    rows = [
        (unit["unit"], *(span(unit[column] / unit["samples"]) for column in ("total", *columns)))
        for unit in ranked.to_dict("records")
    ]
    title = ", ".join(f"{share(part)} {name.lower()}" for name, part in shares.items())
    meanings = " ".join(_CAUSE_NOTES[name] for name in columns.values())
    if shown.run.summary.get("execution") != "floor" and CAUSES["held"] in shares:
        meanings += " Where machines follow their lists, that includes waiting for the plan."
    return [
        heading(f"Of all waiting: {title}.", meanings),
        units.waiting_by_cause(ranked.head(_RANKED), columns),
        listing("waiting", ["Unit", "Mean wait", *columns.values()], rows, waits),
    ]


def routes(shown: Analysis) -> list[Block]:
    text = (
        f"Samples flow mostly from left to right. {_USE} "
        "A ring shows the unit's share of all the time that samples waited."
    )
    return [note(text), network(shown)]


def by_day(shown: Analysis, measure: str) -> list[Block]:
    return [
        note(f"{_MEASURE_NOTES[measure]} The busiest unit is at the top."),
        units.heat_map(shown, measure),
    ]


def ranking(shown: Analysis) -> list[Block]:
    header = [
        "Unit",
        "Machines",
        "Share of waiting",
        "Mean wait",
        "Mean queue at midnight",
        "Use",
        "Down",
        "Batch fill",
        "Batches",
    ]
    rows = [
        (
            u.unit,
            "unlimited"
            if shown.plant.units[u.unit].unlimited_machines
            else shown.plant.units[u.unit].machines,
            share(u.waiting),
            span(u.wait_minutes),
            f"{u.queue:,.0f}",
            share(u.use),
            share(u.down),
            share(u.fill),
            f"{u.batches:,}",
        )
        for u in shown.totals.sort_values("waiting", ascending=False, kind="stable").itertuples()
    ]
    text = (
        "Waits include closed hours, and Down is a share of open hours. High use with a low batch fill "
        "leaves room for more samples."
    )
    if any(unit.shares_machines for unit in shown.plant.units.values()):
        text += (
            " With continuous loading, use is the share of positions taken. What is unlimited has no share."
        )
    return [note(text), listing("units", header, rows, shown.totals)]


def at_moment(shown: Analysis, minutes: float) -> list[Block]:
    state = state_at(shown.run.trace, shown.plant, shown.queues, minutes)
    state = state.set_index("unit").loc[shown.totals["unit"]].reset_index()
    total, longest = state.sum(numeric_only=True), state.loc[state["waiting"].idxmax()]
    text = (
        f"At {moment(minutes, shown.run.scenario.start)}: "
        f"{count(total['in_process'], 'sample')} in batches and "
        f"{total['waiting']:,} waiting"
    )
    text += f", {longest['waiting']:,} of them for {longest['unit']}." if total["waiting"] else "."
    machines = f"Machines: {total['busy']:,} busy, {total['idle']:,} idle, {total['down']:,} down."
    return [
        heading(text, machines + ("" if total["open"] else " The lab is closed, so no batch may start.")),
        Pair([units.samples_now(state)], [units.machines_now(state)]),
    ]
