"""What the methods of a live lab share."""

from collections.abc import Sequence
from copy import copy
from dataclasses import replace
from pathlib import Path
from typing import Any, Self

from labmodel.errors import require
from livelab import loading
from livelab.cautions import about_times
from livelab.clock import When
from livelab.entries import Entry, entry
from livelab.ledger import Ledger
from livelab.log.events import Event
from livelab.log.store import Store
from livelab.rules.applying import begin
from scenarios import limits
from scenarios.format.demand_values import working_days_in

DEFAULT_PATH = Path("lab.db")
BatchIds = str | int | Sequence[str | int]


class LabAccess:
    """An open lab's database and clock."""

    def __init__(self, path: str | Path = DEFAULT_PATH) -> None:
        """Open a lab that `create` has made. One from an earlier release is upgraded.

        Args:
            path: The database file.

        Raises:
            InputError: The file is missing, is no lab's database, or comes from a newer labtwin.
        """
        self.path = Path(path)
        self._ledger = Ledger(Store(self.path))
        with self._ledger.store.reading() as log:
            self.clock = begin(log.event(1)).clock

    def signed(self, by: str) -> Self:
        """Record under a name.

        Args:
            by: Who records.

        Returns:
            The same lab, whose new entries carry that name.

        Raises:
            InputError: The name is too long.
        """
        require(
            len(by) <= limits.MAX_NAME_LENGTH, f"A name has at most {limits.MAX_NAME_LENGTH:,} characters."
        )
        other = copy(self)
        other._ledger = copy(self._ledger)
        other._ledger.by = by.strip()
        return other

    def _due(self, due: When, now: float) -> float | None:
        if isinstance(due, str) and (allowed := working_days_in(due)):
            return self._ledger.state(now).plant.calendar.after_working_days(now, allowed.days)
        return None if due is None else self.clock.minutes(due, now, end_of_day=True)

    def _record(self, at: When, kind: str, /, **data: Any) -> list[Entry]:
        return self._entries(self._ledger.record([Event(self.clock.minutes(at), kind, data)]))

    def _entries(self, events: list[Event]) -> list[Entry]:
        return [replace(entry(event, self.clock), note=about_times(event, self.clock)) for event in events]


def batch_ids(batches: BatchIds) -> list[str]:
    return [loading.batch_id(name) for name in ([batches] if isinstance(batches, str | int) else batches)]


def texts(given: str | Sequence[str]) -> list[str]:
    return [text.strip() for text in ([given] if isinstance(given, str) else given)]
