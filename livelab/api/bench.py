"""Recording what machines and people do."""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from pathlib import Path

from labmodel.calendar import DAY, day_of
from labmodel.errors import require
from livelab import loading
from livelab.api.base import BatchIds, LabAccess, batch_ids, texts
from livelab.cautions import caution
from livelab.clock import When
from livelab.entries import Entry
from livelab.log.events import Event
from livelab.log.tables import EventLog
from livelab.progress import by_hand, confirming
from livelab.progress.account import Synced
from livelab.state import State


class BenchDesk(LabAccess):
    """The methods for batches, machines and people."""

    def start(
        self,
        batches: BatchIds = (),
        *,
        unit: str | None = None,
        machine: int | None = None,
        loads: Sequence[str] = (),
        at: When = None,
    ) -> list[Entry]:
        """Record that batches started: planned ones by id, or an unplanned one by `unit` and `loads`.

        Args:
            batches: One id from the work list, such as "B12" or 12, or several.
            unit: The unit, if not the plan's.
            machine: The machine's number, if not the plan's.
            loads: What was loaded, if not the plan's. Each is "ORDER", "ORDER=SAMPLES", "ORDER:STEP=SAMPLES"
                or a sample's id.
            at: When it happened. By default now.

        Returns:
            The new entries of the log, with any caution in their `note`.

        Raises:
            InputError: A batch is unknown or has started, its machine is not free, or its samples are not
                there.
        """
        now, names = self.clock.minutes(at), batch_ids(batches)
        require(len(names) < 2 or not (unit or machine or loads), "Record a batch that differs on its own.")
        return self._with_cautions(by_hand.start(self._ledger, now, names, unit, machine, texts(loads)), now)

    def change_over(self, batches: BatchIds, at: When = None) -> list[Entry]:
        """Record that the changeover for planned batches has begun, so that a new plan builds on it.

        Args:
            batches: One id from the work list, such as "B12" or 12, or several.
            at: When it happened. By default now.

        Returns:
            The new entries of the log.

        Raises:
            InputError: A batch is in no plan, or has started.
        """
        now = self.clock.minutes(at)

        def draft(state: State, log: EventLog) -> Iterator[Event]:
            for name in batch_ids(batches):
                batch = loading.find_planned(state, log, name)
                family = loading.family_of(state, batch)
                yield Event(
                    now, "changeover", {"unit": batch.unit, "machine": batch.machine, "family": family}
                )

        return self._entries(self._ledger.record_at(now, draft))

    def finish(
        self, batches: BatchIds, *, failed: bool = False, repeat: str | Sequence[str] = (), at: When = None
    ) -> list[Entry]:
        """Record that batches ended. A start that was not recorded is assumed.

        Args:
            batches: One id from the work list, such as "B12" or 12, or several.
            failed: Whether the samples must wait for the same step again.
            repeat: Only these must. Each is "ORDER=SAMPLES", "ORDER" for all of it, or a sample's id.
            at: When it happened. By default now, or for a failure or repeat in one batch, at its assumed end.

        Returns:
            The new entries of the log, with any caution in their `note`.

        Raises:
            InputError: A batch has ended or is in no plan, or does not hold those samples.
        """
        names, again = batch_ids(batches), texts(repeat)
        require(
            not again or (len(names) == 1 and not failed), "Give repeats for one batch that did not fail."
        )
        now = self._after_starts(self.clock.minutes(at), names)
        untimed = at is None and (failed or again) and len(names) == 1
        if untimed and (late := by_hand.spoil_assumed(self._ledger, now, names[0], failed, again)):
            return self._entries(late)
        return self._with_cautions(by_hand.finish(self._ledger, now, names, failed, again), now)

    def machine_down(
        self,
        unit: str,
        machine: int | None = None,
        *,
        until: When = None,
        failed: bool = False,
        at: When = None,
    ) -> list[Entry]:
        """Record that a machine is out of use.

        Args:
            unit: The unit's name.
            machine: The machine's number. By default all of the unit's.
            until: When it should be back. A date alone includes that day.
                For a machine that is down already, this is a new estimate.
            failed: Whether the batches in it are spoilt, so that their samples wait for the step again.
            at: When it happened. By default now.

        Returns:
            The new entries of the log.

        Raises:
            InputError: The unit or the machine is unknown, or `until` is wrong.
        """
        now = self.clock.minutes(at)
        back = None if until is None else self.clock.end(until, now)
        return self._entries(by_hand.break_down(self._ledger, now, unit, machine, back, failed))

    def machine_up(self, unit: str, machine: int | None = None, at: When = None) -> list[Entry]:
        """Record that a machine works again.

        Args:
            unit: The unit's name.
            machine: The machine's number. By default all of the unit's.
            at: When it happened. By default now.

        Returns:
            The new entries of the log.

        Raises:
            InputError: The unit or the machine is unknown, or is not down.
        """
        now = self.clock.minutes(at)
        return self._record(now, "up", unit=self._ledger.state(now).unit_named(unit), machine=machine)

    def person_away(
        self, person: str, *, start: When = None, until: When = None, at: When = None
    ) -> list[Entry]:
        """Record that someone is sick or on leave.

        Args:
            person: A person's name, or that of a row of the staff.
            start: When the absence begins, if that lies ahead. By default at once.
            until: When it ends. A date alone includes that day. By default the day on which it begins.
            at: When it became known. By default now.

        Returns:
            The new entries of the log.

        Raises:
            InputError: The person is unknown, or a time is wrong.
        """
        now = self.clock.minutes(at)
        first = now if start is None else self.clock.minutes(start, now)
        back = day_of(first) * DAY if until is None else self.clock.end(until, first)
        return self._record(now, "away", person=self._person(person, now), start=first, until=back)

    def person_back(self, person: str, at: When = None) -> list[Entry]:
        """Record that someone is back sooner than expected.

        Args:
            person: A person's name, or that of a row of the staff.
            at: When it happened. By default now.

        Returns:
            The new entries of the log.

        Raises:
            InputError: The person is unknown, or is not away.
        """
        now = self.clock.minutes(at)
        return self._record(now, "back", person=self._person(person, now))

    def confirm(
        self, batches: BatchIds = (), *, unit: str | None = None, person: str | None = None, at: When = None
    ) -> list[Entry]:
        """Record that all the plan had due by now, and that is not yet recorded, happened as planned.

        These events are marked as assumed, and give way to measured ones. The batches that fed the chosen
        ones are confirmed with them. One undo takes it all back.

        Args:
            batches: Only these ids from the work list.
            unit: Only this unit's batches.
            person: Only the batches that this person attends.
            at: Up to when, under the plan that was in force then. By default now.

        Returns:
            One entry that sums it up, or none if nothing was due.

        Raises:
            InputError: There was no plan, or a name is unknown.
        """
        now = self.clock.minutes(at)
        return self._entries(confirming.confirm(self._ledger, now, batch_ids(batches), unit, person))

    def sync(
        self,
        path: str | Path,
        mapping: str | Path | None = None,
        *,
        date_order: str | None = None,
        at: When = None,
    ) -> Synced:
        """Take progress from a step log. Rows that the lab knows add nothing, and a conflict stops no other.

        Args:
            path: A CSV file or a workbook, with one row for each sample or order at each step.
            mapping: The path of a mapping, if the log has other headers than the default ones.
            date_order: "dmy" or "mdy", for a date such as 03/04/2026.
            at: When the log was exported, which dates the rows without a time. By default now.

        Returns:
            What was recorded, and what became of each row.

        Raises:
            InputError: The file or the mapping cannot be read.
        """
        from livelab.progress.syncing import sync

        return sync(self._ledger, Path(path), mapping, date_order, self.clock.minutes(at))

    def _person(self, typed: str, now: float) -> str:
        state = self._ledger.state(now)
        people = state.people_named(typed.strip())
        return people[0] if len(people) == 1 else state.plant.people[people[0]].name

    def _after_starts(self, now: float, names: list[str]) -> float:
        """A time that the clock shows twice is the second, if the batches had not started by the first."""
        later = self.clock.second_pass(now)
        return later if later > now and set(names) - set(self._ledger.state(now).batches) else now

    def _with_cautions(self, events: list[Event], now: float) -> list[Entry]:
        state = self._ledger.state(now)
        return [
            replace(each, note=f"{each.note} {caution(state, event)}".strip())
            for each, event in zip(self._entries(events), events, strict=True)
        ]
