"""What a sync made of a step log."""

from dataclasses import dataclass
from typing import Any

from labmodel.wording import count

_CONFLICTS_SHOWN = 20


@dataclass(frozen=True)
class RowAccount:
    """`outcome` is "recorded", "known", "conflict", "filtered", "duplicate" or "unreadable".

    `detail` names the order that the row is about, or says why it was left out and what to do.
    """

    row: int
    outcome: str
    detail: str


@dataclass(frozen=True)
class Synced:
    """Each of the file's rows is in `rows`. `batches` were recorded or completed, and `orders` received.

    `filled_in` counts the ends and steps that the log lacks but implies, which were recorded as assumed.
    `unused` are the titles of the columns that were not read.
    """

    file: str
    rows: tuple[RowAccount, ...]
    batches: int
    orders: int
    filled_in: int
    warnings: tuple[str, ...]
    unused: tuple[str, ...] = ()

    @property
    def conflicts(self) -> tuple[RowAccount, ...]:
        """The rows that do not fit the record. They are tried again with the next file that has them."""
        return tuple(row for row in self.rows if row.outcome == "conflict")

    @property
    def counts(self) -> dict[str, int]:
        """The number of rows with each outcome."""
        outcomes = "recorded", "known", "conflict", "filtered", "duplicate", "unreadable"
        return {outcome: sum(row.outcome == outcome for row in self.rows) for outcome in outcomes}

    @property
    def table(self) -> tuple[list[str], list[list[Any]]]:
        """The `rows` as a header and cells, to write to a file."""
        return ["row", "outcome", "detail"], [[each.row, each.outcome, each.detail] for each in self.rows]

    @property
    def text(self) -> str:
        """The account in words, with the first conflicts."""
        words = {"known": "already known", "conflict": "in conflict"}
        parts = [f"{n:,} {words.get(outcome, outcome)}" for outcome, n in self.counts.items() if n]
        lines = [f"Of {count(len(self.rows), 'row')}: {', '.join(parts) or 'none to read'}."]
        if self.batches or self.orders:
            lines.append(
                f"Recorded {count(self.batches, 'batch', 'batches')} and {count(self.orders, 'new order')}."
            )
        if self.filled_in:
            lines.append(
                f"Assumed {count(self.filled_in, 'end or step', 'ends or steps')} that the rows imply."
            )
        if self.unused:
            lines.append(f"Columns not read: {', '.join(self.unused)}. If one matters, name it in a mapping.")
        lines += [f"{self.file}, row {each.row}: {each.detail}" for each in self.conflicts[:_CONFLICTS_SHOWN]]
        if (more := len(self.conflicts) - _CONFLICTS_SHOWN) > 0:
            lines.append(f"... and {count(more, 'more conflict')}.")
        return "\n".join(lines)
