"""The columns that `units` and `routes` share: how a batch is run."""

import math
from typing import Any

from labmodel.plant import STEP_SETTINGS
from labmodel.recipe import UNLIMITED, Recipe
from scenarios import limits
from scenarios.format.hands_on import parse_hands_on
from scenarios.format.rows import Rows, loosely
from scenarios.tables.cells import Cell, has_no_value, text_of

NOBODY = "none"
_NOBODY = (NOBODY, "nobody", "no", "false", "unattended")


def unify_skills(*tables: Rows) -> None:
    """Skills that differ only in case or spacing are one, spelt as it first appears."""
    first: dict[str, str] = {}
    known = set()
    for rows in tables:
        for _, skill in rows.filled("skill"):
            is_blank = skill.lower() in _NOBODY or has_no_value(skill)
            known.add(skill if is_blank else first.setdefault(loosely(skill), skill))
        rows.adopt_spelling("skill", known)


def read_step_settings(rows: Rows) -> None:
    """Check and convert the cells. A row that needs nobody gets the skill ""."""
    rows.convert("capacity", lambda capacity: UNLIMITED if capacity == math.inf else capacity)
    rows.check_range("capacity", 1, limits.MAX_SAMPLES)
    for column in ("minutes", "minutes_per_sample", "fill_wait"):
        rows.check(column, lambda minutes: minutes >= 0, "0 or more")
    rows.check_range("min_load", 0, limits.MAX_SAMPLES)
    rows.check_range("controls", 0, limits.MAX_SAMPLES)
    rows.check_range("control_every", 1, limits.MAX_SAMPLES)
    rows.check_range("cv", 0, 10)
    for index, cv in rows.filled("cv"):
        if 3 <= cv <= 10:
            rows.warn(
                index, "cv", f"Read {cv:g} as {cv:.0%} of the duration. If it is per cent, write {cv:g}%."
            )
    for column in ("rework", "repeat"):
        rows.check(column, lambda chance: 0 <= chance < 1, "from 0 to below 1, such as 0.05 or 5%")
    for index, skill in rows.filled("skill"):
        if skill.lower() in _NOBODY:
            rows.rows[index]["skill"] = ""
        elif has_no_value(skill):
            rows.rows[index]["skill"] = None
        elif ";" in skill:
            message = "A step needs one skill. Name one here, and give it to all who may do the work."
            rows.problem(index, "skill", message)
    for index, cell in rows.filled("hands_on"):
        if text_of(cell).lower() in (*_NOBODY, "0"):
            rows.rows[index].update(skill="", hands_on=None)

    def spans(cell: Cell) -> Any:
        table = rows.table
        decimal = table.decimal or ("." if table.delimiter is None else None)
        return None if has_no_value(cell) else parse_hands_on(cell, decimal, table.measure("hands_on").scale)

    rows.convert("hands_on", spans)


def fits(rows: Rows, index: int, settings: dict[str, Any], subject: str) -> bool:
    """Whether a batch has room for its controls and its least load. If not, the row gets a problem."""
    recipe = Recipe(0, **{name: settings[name] for name in STEP_SETTINGS if settings.get(name) is not None})
    suspects = ("min_load",) if recipe.room else ()
    filled = (c for c in (*suspects, "controls", "control_every") if rows.rows[index][c] is not None)
    with rows.at(index, next(filled, "capacity")):
        recipe.check(subject)
    return index not in rows.table.bad
