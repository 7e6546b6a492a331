"""Where work waits."""

from dashboards.charts import units
from dashboards.charts.network import network
from dashboards.markup import Card, cards, heading, lead, note, table
from dashboards.sections.blocks import Block, Pair
from labmodel.wording import count, moment, share, span
from labstudies.runs.analysis import Analysis
from twin.journey import state_at

_USE = "Use is the share of available machine time, open and not down, that was spent on batches."
_MEASURE_NOTES = {
    "Use": _USE,
    "Queue": "Samples waiting at midnight.",
    "Wait": "The mean wait, in hours, of the samples that started that day.",
    "Batch fill": "The share of the started batches' capacity that held samples.",
}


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
                beside=f"use {share(u.use)}, batches {share(u.fill)} full",
            )
            for u in top.itertuples()
        ),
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
            shown.plant.units[u.unit].machines,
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
    return [note(text), table(header, rows)]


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
