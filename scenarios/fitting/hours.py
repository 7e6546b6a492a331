"""Opening hours, from when work began and when it waited for no other reason."""

from collections.abc import Mapping
from dataclasses import replace

import numpy as np
import pandas as pd

from labmodel.calendar import DAY, Calendar, Window
from labmodel.plant import Unit
from scenarios.fitting.batches import UnitWork
from scenarios.fitting.evidence import Evidence
from scenarios.fitting.history import History
from scenarios.format.hours import WEEKDAYS

SLOT = 15  # Minutes.
SLOTS = DAY // SLOT


def slot_middles(history: History) -> np.ndarray:
    return (np.arange(history.days * SLOTS) + 0.5) * SLOT


def active_slots(history: History, starts: pd.Series, ends: pd.Series | None = None) -> np.ndarray:
    """For each slot of each day, whether something began in it, or was under way at its middle."""
    middles = slot_middles(history)
    active = np.zeros(len(middles), bool)
    times = starts[starts.between(0, len(active) * SLOT, "left")].to_numpy()
    slots, on_edge = (times // SLOT).astype(int), times % SLOT == 0
    # A start at closing time belongs to the slot before it, as one at opening time does to the slot after.
    within = np.bincount(slots[~on_edge] % SLOTS, minlength=SLOTS)
    closing = np.roll(within, 1) > 3 * within + 3
    # Where the day's last loads are held until closing time, only the hours around it show which it is.
    begun = np.bincount(slots % SLOTS, minlength=SLOTS)
    before = sum(np.roll(begun, back) for back in range(1, SLOTS // 3 + 1))
    after = within + sum(np.roll(begun, -ahead) for ahead in range(1, SLOTS // 4))
    closing |= before > 20 * after + 3
    active[slots - (on_edge & (slots > 0) & closing[slots % SLOTS])] = True
    if ends is not None:
        active |= np.searchsorted(np.sort(starts), middles) > np.searchsorted(np.sort(ends), middles)
    return active.reshape(-1, SLOTS)


def open_slots(history: History, calendar: Calendar) -> np.ndarray:
    edges = np.array(calendar.windows(0, history.days * DAY)).ravel()
    return (np.searchsorted(edges, slot_middles(history)) % 2 == 1).reshape(-1, SLOTS)


def usual_hours(history: History, active: np.ndarray, breaks: bool = False) -> Calendar:
    """Open whenever the slots give no good reason to think otherwise.

    Only people have `breaks`. For machines, a gap at the same time each day may be just their rhythm.
    """
    first_weekday, shifts = history.first_day.weekday(), _shifts(active.sum(axis=0), breaks)
    # A night shift belongs to the day on which it opens.
    lead = int(max(0, shifts[-1][1] - DAY) // SLOT)
    by_day = np.r_[active.ravel()[lead:], np.zeros(lead, bool)].reshape(-1, SLOTS).sum(axis=1)
    weekday = (first_weekday + np.arange(len(active))) % 7
    means = pd.Series(by_day).groupby(weekday).agg(["mean", "size"])
    usual = means["mean"].nlargest(4).mean()
    closed = means.index[(means["mean"] < 0.1 * usual) & (means["size"] * usual >= 7)]
    weekdays = frozenset(range(7)) - set(closed)
    own = []
    for day in sorted(weekdays) if not lead and len(active) >= 21 else ():
        here, elsewhere = active[weekday == day].sum(axis=0), active[weekday != day].sum(axis=0)
        shorter = _shifts(here, breaks)
        inside = np.array([any(a <= slot * SLOT < b for a, b in shorter) for slot in range(SLOTS)])
        missed = elsewhere[~inside].sum() / max(1, elsewhere.sum())
        if shorter[-1][1] <= DAY and missed > 0.2 and missed * here.sum() > 15:
            own.append((day, shorter))
    return Calendar(shifts=shifts, weekdays=weekdays, first_weekday=first_weekday, weekday_shifts=tuple(own))


def _shifts(counts: np.ndarray, breaks: bool) -> tuple[Window, ...]:
    """The day without its longest stretch in which next to nothing happened, and without regular breaks."""
    total, twice = counts.sum(), np.tile(counts, 3)
    sums = np.r_[0, twice.cumsum()]
    reach = np.searchsorted(sums, sums[:SLOTS] + total // 100, "right") - 1
    closes = int(np.argmax(reach - np.arange(SLOTS)))
    opens = min(int(reach[closes]), closes + SLOTS - 1)
    busy = twice > 0.1 * np.median(counts[counts > 0]) if total else twice > 0
    while closes < opens and busy[closes : closes + 2].any():
        closes += 1
    while closes < opens and busy[max(closes, opens - 2) : opens].any():
        opens -= 1
    if opens - closes < 60 // SLOT or (1 - (opens - closes) / SLOTS) ** total * SLOTS > 0.001:
        return ((0, DAY),)
    day = twice[opens % SLOTS :][: SLOTS - (opens - closes)]
    quiet = (day <= 0.15 * np.median(day)) & (np.median(day) >= 10) & breaks
    quiet &= np.r_[False, quiet[:-1]] | np.r_[quiet[1:], False]
    working = np.flatnonzero(~quiet)
    quiet[: working[0]] = quiet[working[-1] :] = False
    edges = (np.flatnonzero(np.diff(np.r_[True, quiet, True])) + opens % SLOTS) * SLOT
    if edges[-2] >= DAY:  # A shift must open on its own day.
        edges = edges[[0, -1]]
    return tuple((int(a), int(b)) for a, b in edges.reshape(-1, 2))


def all_busy(history: History, work: UnitWork, unit: Unit) -> np.ndarray:
    """For each slot, whether the unit had no room."""
    if unit.shares_machines:
        busy = work.running_at(slot_middles(history), "samples") >= unit.machines * unit.capacity
    else:
        busy = work.running_at(slot_middles(history)) >= unit.machines
    return busy.reshape(-1, SLOTS)


def fit_hours(
    history: History, works: Mapping[str, UnitWork], units: Mapping[str, Unit], evidence: Evidence
) -> tuple[Calendar, dict[str, Calendar]]:
    """The hours that most units share, and each unit's."""
    began = {name: active_slots(history, w.spells["start"][w.spells["timed"]]) for name, w in works.items()}
    own = {name: usual_hours(history, slots) for name, slots in began.items()}
    stood = {
        name: _stood_idle(history, works[name], units[name]) & ~open_slots(history, own[name])
        for name in works
    }
    closing = [name for name in works if stood[name].any(axis=1).sum() >= 3] or list(works)
    together = np.any([began[name] for name in closing], axis=0)
    common = usual_hours(history, together)
    common = replace(common, holidays=_holidays(common, together))
    shared = open_slots(history, common)
    evidence.add("lab", "hours", hours_text(common), sum(len(works[name].spells) for name in closing))
    if common.holidays:
        dates = (str(history.first_day + pd.Timedelta(days=day - 1)) for day in sorted(common.holidays))
        evidence.add(
            "lab", "holidays", ", ".join(dates), len(common.holidays), "working days on which nothing began"
        )
    hours = {}
    for name in works:
        beyond = (began[name] & ~shared).sum() > max(2, 0.03 * began[name].sum())
        shorter = ((stood[name] & shared).sum(axis=1) >= 60 // SLOT).sum() >= max(5, history.days / 4)
        if name not in closing and (beyond or units[name].shares_machines):
            hours[name] = Calendar(first_weekday=common.first_weekday)
        elif shorter and (works[name].spells["person"] == "").all():  # Otherwise people were lacking.
            hours[name] = replace(own[name], holidays=common.holidays)
        elif beyond:
            longer = began[name] | (shared & (began[name].sum() < 10 * history.days))
            hours[name] = replace(usual_hours(history, longer), holidays=common.holidays)
        else:
            hours[name] = common
        if hours[name] != common:
            evidence.add(name, "hours", hours_text(hours[name]), len(works[name].spells))
    return common, hours


def _stood_idle(history: History, work: UnitWork, unit: Unit) -> np.ndarray:
    """For each slot, whether samples waited although the unit had room."""
    return samples_waited(history, work) & ~all_busy(history, work, unit)


def samples_waited(history: History, work: UnitWork) -> np.ndarray:
    """For each slot, whether the log shows samples that were ready for the unit."""
    known, middles = (
        work.batches[work.batches["ready"].notna() & work.batches["timed"]],
        slot_middles(history),
    )
    waiting = np.searchsorted(np.sort(known["ready"]), middles) > np.searchsorted(
        np.sort(known["start"]), middles
    )
    return waiting.reshape(-1, SLOTS)


def _holidays(calendar: Calendar, active: np.ndarray) -> frozenset[int]:
    by_day = active.sum(axis=1)
    working = [day for day in range(2, len(by_day)) if calendar.works_on(day)]
    usual = np.median([by_day[day - 1] for day in working] or [0])
    return frozenset(day for day in working if usual >= 10 and by_day[day - 1] <= 0.05 * usual)


def hours_text(calendar: Calendar) -> str:
    def clock(minutes: float) -> str:
        return "24:00" if minutes == DAY else f"{minutes % DAY // 60:02.0f}:{minutes % 60:02.0f}"

    def spans(shifts: tuple[Window, ...]) -> str:
        return " and ".join(f"{clock(opens)}-{clock(closes)}" for opens, closes in shifts)

    own = dict(calendar.weekday_shifts)
    days = [WEEKDAYS[day][:3].title() for day in sorted(calendar.weekdays - set(own))]
    parts = [f"{'daily' if len(days) == 7 else ' '.join(days)} {spans(calendar.shifts)}"]
    return "; ".join(parts + [f"{WEEKDAYS[day][:3].title()} {spans(shifts)}" for day, shifts in own.items()])
