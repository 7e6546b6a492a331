"""One event of the log, and the names under which it can be looked up."""

from collections.abc import Iterator
from typing import Any, NamedTuple


class Event(NamedTuple):
    """It happened `at` these minutes on the lab's clock, and was `recorded` at that UTC time.

    Its `number` is 0 until it is in the log.
    """

    at: float
    kind: str
    data: dict[str, Any]
    number: int = 0
    recorded: str = ""

    @property
    def assumed(self) -> bool:
        return bool(self.data.get("assumed"))

    def amended(self, at: float | None = None, **data: Any) -> "Event":
        """A new event to take its place."""
        return Event(self.at if at is None else at, self.kind, self.content | data)

    @property
    def content(self) -> dict[str, Any]:
        """Its data, without what ties it to the other events of one action."""
        return {key: value for key, value in self.data.items() if key not in ("part_of", "replaces")}


def names_in(test: dict[str, Any]) -> Iterator[tuple[str, str]]:
    """The roles and names of a task in a "received" event."""
    yield from (("order", test[key]) for key in ("name", "order", "panel_order") if test.get(key))
    yield from (("sample", name) for name in test["sample_ids"])
    yield from (("row", name) for name in test["rows"])


def mentions(event: Event) -> Iterator[tuple[str, str]]:
    """Pairs of a role and a name. The roles are "order", "sample", "batch", "row" and "action"."""
    data = event.data
    if event.kind == "received":
        for test in data["orders"]:
            yield from names_in(test)
    for role in ("order", "batch"):
        if role in data:
            yield role, data[role]
    for load in [data["load"]] if "load" in data else data.get("loads", ()):
        yield "order", load[0]
    for names in (data.get("sample_ids", ()), *data.get("labels", {}).values()):
        yield from (("sample", name) for name in names)
    if "part_of" in data:
        yield "action", str(data["part_of"])
