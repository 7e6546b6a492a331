"""How each column of a user's files was understood, and what was not used."""

from collections.abc import Iterable
from dataclasses import dataclass


@dataclass(frozen=True)
class Use:
    """`column` is the user's title, or None for a whole sheet or file. `read_as` is None if it is unused."""

    file: str
    column: str | None
    read_as: str | None = None
    how: str = ""

    @property
    def meaning(self) -> str:
        return ": ".join(filter(None, (self.read_as or "not used", self.how)))


def account_lines(account: Iterable[Use]) -> list[str]:
    """Each file on a line, with its columns below."""
    by_file: dict[str, list[Use]] = {}
    for use in account:
        by_file.setdefault(use.file, []).append(use)
    lines = []
    for file, uses in by_file.items():
        whole = [use.meaning for use in uses if use.column is None]
        titles = [(" ".join(use.column.split())[:40], use) for use in uses if use.column is not None]
        width = max((len(title) for title, _ in titles), default=0)
        lines.append(": ".join([file, *whole]))
        lines += (f"  {title:<{width}}  {use.meaning}" for title, use in titles)
    return lines
