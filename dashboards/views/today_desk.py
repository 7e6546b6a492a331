"""Who records on the Today page, and as of when. A stale tab's click is refused by the lab, never obeyed."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from typing import Any

import streamlit as st

from dashboards.views import common, progress
from labmodel.errors import LabtwinError
from livelab.entries import Entry
from livelab.lab import LiveLab
from livelab.views import Status, WorkList

TIME_HELP = "Such as `14:30`, `tomorrow 09:00`, `friday`, `2026-03-25` or `+4 h`."


@dataclass(frozen=True)
class Desk:
    """The lab of that `name` in the workspace, as it stands `at` a time, or with None now."""

    lab: LiveLab
    name: str
    at: float | None
    status: Status
    work: WorkList | None

    def record(self, action: Callable[..., list[Entry]], *arguments: Any, **options: Any) -> None:
        """For a button's callback. `action` is a method of the lab."""
        try:
            self._announce(action(*arguments, **options, at=self.at))
        except LabtwinError as error:
            common.tell("error", f"Nothing was recorded. {error}")

    def submit(self, action: Callable[..., list[Entry]], *arguments: Any, **options: Any) -> None:
        """For a form, which shows a refusal beside what was typed, and otherwise closes."""
        with common.explained():
            self._announce(action(*arguments, **options, at=self.at))
            st.rerun()

    def button(self, label: str, key: str, action: Callable[..., list[Entry]] | None, **style: Any) -> None:
        """Without an action it keeps its place, disabled."""
        st.button(label, key, on_click=action and partial(self.record, action), disabled=not action, **style)

    def replan(self, **options: Any) -> None:
        progress.start(
            "replan", self.status.lab, self.name, **options, **({} if self.at is None else {"at": self.at})
        )

    def _announce(self, entries: list[Entry]) -> None:
        if not entries:
            return common.tell("good", "There was nothing to confirm.")
        st.session_state["recorded"] = recorded() + 1
        texts = [entry.text for entry in entries[:3]] + [f"{len(entries) - 3:,} more"] * (len(entries) > 3)
        undo = None if entries[0].kind == "undone" else partial(self.record, self._undo, entries)
        notes = dict.fromkeys(entry.note for entry in entries[:3])
        common.tell("good", f"Recorded: {'; '.join(texts)}. {' '.join(notes)}".strip(), undo)

    def _undo(self, entries: list[Entry], at: float | None) -> list[Entry]:
        """Undoing the last may have taken the others with it."""
        undone = self.lab.undo(entries[-1].number, at)
        since = self.lab.history(undone[0].number - entries[0].number + 1) if entries[1:] else []
        in_force = {entry.number for entry in since if not entry.undone}
        for entry in reversed(entries[:-1]):
            undone += self.lab.undo(entry.number, at) if entry.number in in_force else []
        return undone


def recorded() -> int:
    """Part of the key of each form, so that an entry closes and clears them."""
    return int(st.session_state.get("recorded", 0))


def listed(text: str) -> list[str]:
    """Ids as typed or scanned: one on each line, or with commas between them."""
    return [part.strip() for part in text.replace("\n", ",").split(",") if part.strip()]
