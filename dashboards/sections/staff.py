"""How the people spent their time."""

from dashboards.charts.people import staff_time
from dashboards.markup import heading
from dashboards.sections.blocks import Block, listing
from labmodel.wording import hours, share
from labstudies.runs.analysis import Analysis


def staff_use(shown: Analysis) -> list[Block]:
    staff = shown.run.staff.sort_values("use", ascending=False, kind="stable")
    spans = shown.spans
    minutes = (spans["end"] - spans["start"]).groupby([spans["person"], spans["unit"]]).sum()
    usual = {person: unit for (person, unit), _ in minutes.sort_values().items()}
    rows = [
        (
            p.person,
            usual.get(p.person, ""),
            share(p.use),
            *map(hours, (p.hands_on_minutes, p.present_minutes, p.absent_minutes)),
            f"{p.spans:,}",
        )
        for p in staff.itertuples()
    ]
    top = staff.iloc[0]
    title = (
        f"{top['person']} is the busiest, with hands-on work for {share(top['use'])} of their time at work."
    )
    return [
        heading(
            title if top["hands_on_minutes"] else "Nobody had any hands-on work.",
            "Work that the scenario leaves out must fit into the free time. The Gantt chart shows each day.",
        ),
        staff_time(staff),
        listing(
            "staff",
            ["Person", "Most time at", "Use", "Hands-on", "At work", "Absent", "Spans"],
            rows,
            staff,
            2,
        ),
    ]
