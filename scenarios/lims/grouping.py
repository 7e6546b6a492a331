"""Sample rows to orders, under names that do not depend on where a row stands in the export."""

from collections import Counter
from collections.abc import Container
from datetime import datetime, timedelta
from typing import NamedTuple

from scenarios.lims.mapping import Group
from scenarios.lims.orders import ImportedOrder, RowFate

_A_MONDAY = datetime(2001, 1, 1)


class Line(NamedTuple):
    """A row of the export on one route. `label` holds its cells in the columns to group by.

    `stamp` is the arrival by the mapping's own columns. Samples are known by it, so that a time of day that
    was found beside those renames none that a lab has stored.
    """

    row: int
    id: str | None
    route: str
    samples: int
    arrival: datetime
    stamp: datetime
    due: datetime | None
    priority: int
    label: tuple[str, ...]
    sampled: datetime | None = None
    order: str | None = None


def group_lines(
    lines: list[Line], group: Group | None, known: Container[str]
) -> tuple[list[ImportedOrder], list[RowFate]]:
    ordered = sorted(
        lines,
        key=lambda line: (line.arrival, line.id or "", line.route, line.label, line.samples, line.priority),
    )
    groups: dict[object, dict[str, list[Line]]] = {}
    homes: dict[str, object] = {}
    for sample_id, line in zip(_sample_ids(ordered), ordered, strict=True):
        if sample_id not in known:
            key = homes.setdefault(sample_id, _group_key(line, group) if group else sample_id)
            groups.setdefault(key, {}).setdefault(sample_id, []).append(line)
    orders = [_order(samples) for samples in groups.values()]
    tasks: dict[int, list[str]] = {line.row: [] for line in lines}
    for order, samples in zip(orders, groups.values(), strict=True):
        for line in (line for repeats in samples.values() for line in repeats):
            tasks[line.row].append(order.name)
    fates = [
        RowFate(row, "imported", "; ".join(names)) if names else RowFate(row, "filtered", "already imported")
        for row, names in tasks.items()
    ]
    return sorted(orders, key=lambda order: (order.arrival, order.name)), fates


def _sample_ids(lines: list[Line]) -> list[str]:
    """The id and the route; the time too if the id comes again later. Rows without an id are counted off."""
    first_arrival: dict[str, datetime] = {}
    seen: Counter[str] = Counter()
    ids = []
    for line in lines:
        when = line.stamp.isoformat(" ", "seconds").removesuffix(":00")
        if line.id:
            name = f"{line.id} {line.route}"
            ids.append(name if first_arrival.setdefault(name, line.stamp) == line.stamp else f"{name} {when}")
        else:
            name = " ".join(filter(None, (*line.label, line.route, when)))
            seen[name] += 1
            ids.append(f"{name} #{seen[name]}")
    return ids


def _group_key(line: Line, group: Group) -> object:
    return (
        line.route,
        line.label,
        line.order,
        line.priority,
        (line.arrival - _A_MONDAY) // timedelta(minutes=group.window),
    )


def _order(samples: dict[str, list[Line]]) -> ImportedOrder:
    """Named after its first sample. It arrives with its last, so that no work starts on one not yet there."""
    lines = [line for repeats in samples.values() for line in repeats]
    first = lines[0]
    return ImportedOrder(
        name=" ".join(filter(None, (*(first.label if first.id else ()), next(iter(samples))))),
        route=first.route,
        samples=sum(max(line.samples for line in repeats) for repeats in samples.values()),
        arrival=max(line.arrival for line in lines),
        due=min((line.due for line in lines if line.due), default=None),
        priority=max(line.priority for line in lines),
        sample_ids=tuple(samples),
        sampled=min((line.sampled for line in lines if line.sampled), default=None),
        order=first.order,
    )
