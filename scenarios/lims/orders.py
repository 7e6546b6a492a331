"""What an import yields: orders, and an account of every row."""

from collections import Counter
from collections.abc import Sequence
from dataclasses import asdict, dataclass
from datetime import datetime
from typing import Any, Literal, NamedTuple

from labmodel.wording import count
from scenarios.tables.account import Use, account_lines
from scenarios.tables.problems import Problem

Outcome = Literal["imported", "filtered", "unmapped"]
_REASONS_SHOWN = 8


@dataclass(frozen=True)
class ImportedOrder:
    """A task on the lab's wall clock. `sample_ids` name its rows in the same way in any export."""

    name: str
    route: str
    samples: int
    arrival: datetime
    due: datetime | None = None
    priority: int = 0
    sample_ids: tuple[str, ...] = ()
    sampled: datetime | None = None
    order: str | None = None


class RowFate(NamedTuple):
    """`detail` is the task that the row went into, or why it was left out."""

    row: int
    outcome: Outcome
    detail: str


@dataclass(frozen=True)
class Imported:
    orders: tuple[ImportedOrder, ...]
    fates: tuple[RowFate, ...]
    warnings: tuple[Problem, ...] = ()
    account: tuple[Use, ...] = ()

    @property
    def rows(self) -> int:
        return len(self.fates)

    @property
    def imported(self) -> int:
        return self.reasons("imported").total()

    @property
    def filtered(self) -> int:
        return self.reasons("filtered").total()

    @property
    def unmapped(self) -> int:
        return self.reasons("unmapped").total()

    def reasons(self, outcome: Outcome) -> Counter[str]:
        return Counter(fate.detail for fate in self.fates if fate.outcome == outcome)

    def counts(self) -> dict[str, Any]:
        return {
            "rows": self.rows,
            "imported": self.imported,
            "filtered": self.filtered,
            "unmapped": self.unmapped,
            "tasks": len(self.orders),
            "samples": sum(order.samples for order in self.orders),
            "filtered_by_reason": dict(self.reasons("filtered").most_common()),
            "unmapped_by_reason": dict(self.reasons("unmapped").most_common()),
            "columns": list(map(asdict, self.account)),
        }

    def summary(self) -> str:
        fates = f"{self.imported:,} imported, {self.filtered:,} filtered, {self.unmapped:,} unmapped"
        lines = [f"Of {count(self.rows, 'row')}: {fates}."]
        if self.orders:
            samples, arrivals = sum(o.samples for o in self.orders), [o.arrival for o in self.orders]
            span = f"{min(arrivals):%Y-%m-%d} to {max(arrivals):%Y-%m-%d}"
            lines.append(f"Tasks: {len(self.orders):,}. Samples: {samples:,}. Arrivals: {span}.")
        outcomes: tuple[Outcome, ...] = ("filtered", "unmapped")
        for outcome in outcomes:
            reasons = self.reasons(outcome).most_common()
            lines += [f"{outcome.capitalize()}:"] if reasons else []
            lines += (f"{rows:>9,}  {reason}" for reason, rows in reasons[:_REASONS_SHOWN])
            if rest := reasons[_REASONS_SHOWN:]:
                lines.append(f"{sum(rows for _, rows in rest):>9,}  for {len(rest):,} other such reasons")
        return "\n".join([*lines, *understood(self.account)])


def understood(account: Sequence[Use]) -> list[str]:
    """The last lines of an import's summary."""
    return ["", "How the file was read:", *account_lines(account)] if account else []
