"""A fit's figures as rows of text, the same on the command line and the page."""

from labmodel.wording import count, share, span
from scenarios.fitting.evidence import AT_LEAST, listed, rounded
from scenarios.fitting.fits import Fit
from scenarios.format.hours import WEEKDAYS

TextTable = tuple[list[str], list[list[str]]]


def headline(found: Fit) -> str:
    s, plant = found.summary, found.scenario.lab.plant
    read = f"{count(s['days'], 'day')} from {s['first_day']}, with {count(s['orders'], 'order')}"
    if s["changes"] is not None:
        changes = count(len(s["changes"]), "change") if s["changes"] else "no change"
        return f"{read}, call for {changes} to {found.scenario.name}."
    units = (found.evidence["figure"] == "machines").sum()
    people = [count(len(plant.people), "person", "people")] if plant.staff else []
    return f"{read}, show {listed([count(units, 'unit'), count(len(plant.routes), 'route'), *people])}."


def self_check(found: Fit) -> str:
    if found.summary["changes"] is not None:
        names = found.summary["unchecked"]
        return f"The log has too few timed batches to check {listed(names)}." if names else ""
    figures = found.evidence.set_index("figure")["value"]
    if "turnaround in the log" not in figures:
        return ""
    seen, replayed = (span(figures[f"turnaround in the {place}"]) for place in ("log", "twin"))
    return f"The log's orders took {seen} on average, and take {replayed} in the fitted twin."


def units_table(found: Fit) -> TextTable:
    by_subject = {
        subject: own.drop_duplicates("figure").set_index("figure")
        for subject, own in found.evidence.groupby("subject", sort=False)
    }
    rows = []
    for subject, own in by_subject.items():
        if "minutes" not in own.index:
            continue
        values, minutes = own["value"], own.loc["minutes"]
        each = f" + {values['minutes_per_sample']:g} a sample" if "minutes_per_sample" in values else ""
        equipment = [
            f"{AT_LEAST} {values[name]}" if own["note"].get(name) == AT_LEAST else str(values.get(name, ""))
            for name in ("machines", "capacity")
        ]
        again = values.get("repeat", 0) + values.get("rework", 0)
        rows.append(
            [
                str(subject),
                *equipment,
                f"{minutes['value']:,g}{each}",
                share(values["cv"]),
                share(again, 1) if again else "",
                f"{minutes['observations']:,}",
                f"{minutes['least']:,g} to {minutes['most']:,g}" if minutes["observations"] else "",
            ]
        )
    return ["Unit", "Machines", "Capacity", "Minutes", "Spread", "Repeats", "Batches", "Minutes seen"], rows


def routes_table(found: Fit) -> TextTable:
    own = found.evidence[found.evidence["figure"].isin(["route", "panel"])]
    return ["Route or panel", "Steps", "Orders"], [
        [r.subject, r.value, f"{r.observations:,}"] for r in own.itertuples()
    ]


def demand_table(found: Fit) -> TextTable:
    figures = {(row.subject, row.figure): row for row in found.evidence.itertuples()}
    rows = []
    for name in (subject for subject, figure in figures if figure == "share"):
        due = figures[name, "due_after"].value if (name, "due_after") in figures else ""
        ordered, size = figures[name, "share"], figures[name, "task_size"].value
        due = due if isinstance(due, str) else span(due)
        rows.append([name, f"{ordered.observations:,}", share(ordered.value), size, due])
    return ["Ordered", "Orders", "Share", "Samples in one", "Due after"], rows


def daily_demand(found: Fit) -> str:
    lab = found.scenario.lab
    assert lab.arrivals
    samples, factors = lab.arrivals.samples_per_day, lab.arrivals.weekday_factors
    days = [
        f"{WEEKDAYS[day][:3]} {rounded(samples * factors[day]):,g}"
        for day in sorted(lab.plant.calendar.weekdays)
    ]
    return f"{samples:,g} samples come on a working day: {', '.join(days)}."


def hours_table(found: Fit) -> TextTable:
    evidence = found.evidence
    skills = evidence[evidence["figure"] == "skills"].set_index("subject")["value"].to_dict()
    names = {"lab": "The lab", "demand": "Orders come"}
    hours = evidence[evidence["figure"] == "hours"].itertuples()
    return ["Hours of", "When", "Works at"], [
        [names.get(r.subject, r.subject), r.value, skills.get(r.subject, "")] for r in hours
    ]


def rows_table(found: Fit) -> TextTable:
    outcomes = found.summary["rows_by_outcome"]
    rows = [[each["outcome"].capitalize(), each["reason"], f"{each['rows']:,}"] for each in outcomes]
    return [f"Of {count(found.summary['rows'], 'row')}", "", "Rows"], rows
