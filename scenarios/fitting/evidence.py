"""What a fit has found, what each figure rests on, and what the log cannot show."""

from collections.abc import Iterable
from typing import NamedTuple

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

FEW = 10  # Batches, below which a unit's figures are called rough.
AT_LEAST = "at least"  # The note on a figure whose limit the log does not show.
_NAMES_SHOWN = 6


class Finding(NamedTuple):
    """One figure. `least` and `most` are the range of its observations, where they have one."""

    subject: str
    figure: str
    value: float | str
    observations: int
    least: float | None
    most: float | None
    note: str


class Evidence:
    def __init__(self) -> None:
        self.findings: list[Finding] = []
        self._doubts: dict[str, dict[str, None]] = {}

    def add(
        self, subject: str, figure: str, value: float | str, seen: ArrayLike | int, note: str = ""
    ) -> None:
        """`seen` holds the observations, or only their number."""
        values = np.array([] if isinstance(seen, int | np.integer) else seen, float)
        self.findings.append(
            Finding(
                subject=subject,
                figure=figure,
                value=value if isinstance(value, str) else rounded(value),
                observations=int(seen) if isinstance(seen, int | np.integer) else len(values),
                least=rounded(values.min()) if len(values) else None,
                most=rounded(values.max()) if len(values) else None,
                note=note,
            )
        )

    def doubt(self, sentence: str, subject: str = "") -> None:
        """All subjects of one sentence are listed together, where it has {}."""
        self._doubts.setdefault(sentence, {})[subject] = None

    def doubts(self) -> list[str]:
        return [
            text.replace("{}", listed(names)) if any(names) else text for text, names in self._doubts.items()
        ]

    def table(self) -> pd.DataFrame:
        return pd.DataFrame(self.findings, columns=list(Finding._fields))


def listed(names: Iterable[str]) -> str:
    names = list(names)
    if len(names) > _NAMES_SHOWN:
        names[_NAMES_SHOWN - 1 :] = [f"{len(names) - _NAMES_SHOWN + 1:,} others"]
    return " and ".join(filter(None, (", ".join(names[:-1]), names[-1])))


def rounded(value: float) -> float:
    """Three digits, and every whole one."""
    return round(float(value)) if abs(value) >= 100 or value == int(value) else float(f"{value:.3g}")
