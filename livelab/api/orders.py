"""Receiving, changing and finding orders."""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from itertools import count
from pathlib import Path
from typing import TYPE_CHECKING, Any

from labmodel.errors import require
from labmodel.plant import Task
from livelab import finding, loading, orders
from livelab.api.base import LabAccess, texts
from livelab.clock import When
from livelab.entries import Entry
from livelab.log.events import Event
from livelab.log.tables import EventLog
from livelab.state import Portion, State

if TYPE_CHECKING:
    from scenarios.lims.mapping import Mapping


class OrderDesk(LabAccess):
    """The methods for orders."""

    def add_order(
        self,
        name: str,
        route: str,
        samples: int | None = None,
        *,
        due: When = None,
        priority: int = 0,
        sample_ids: Sequence[str] = (),
        step: int = 1,
        sampled: When = None,
        part_of: str | None = None,
        at: When = None,
    ) -> list[Entry]:
        """Receive one order.

        Args:
            name: A name that no other order has.
            route: The route that the samples follow, or a panel.
            samples: How many. It may be left out with `sample_ids`.
            due: When the order is due. A date alone means 23:59.
            priority: 0 is normal and 1 a rush order. A higher one counts for more in a plan.
            sample_ids: The samples' own ids.
            step: The step that the samples wait for, counted from 1.
            sampled: When the samples were taken, from which holding times count. By default on arrival.
            part_of: The order with which it is reported.
            at: When it happened. By default now.

        Returns:
            The new entries of the log.

        Raises:
            InputError: The name is taken, the route is unknown, or a number is out of range.
        """
        now = self.clock.minutes(at)
        samples = len(sample_ids) if samples is None else samples
        taken = None if sampled is None else self.clock.past(sampled, now)
        require(
            taken is None or taken <= now, "The samples must be taken before they arrive. Check the time."
        )
        task = Task(
            name=name.strip(),
            route=route,
            samples=samples,
            arrival=now,
            step=step,
            due=self._due(due, now),
            priority=priority,
            order=(part_of or "").strip() or None,
            sampled=taken,
        )

        def drafting(state: State, log: EventLog) -> list[Event]:
            meant = replace(task, route=state.route_named(route))
            return orders.receipts(log, state, orders.tests_for(state.plant, meant, sample_ids), now)

        return self._entries(self._ledger.record_at(now, drafting))

    def import_tasks(self, path: str | Path, date_order: str | None = None, at: When = None) -> orders.Intake:
        """Receive the orders in a table of tasks. One whose name the log already has is skipped.

        Args:
            path: A CSV file or a workbook.
            date_order: "dmy" or "mdy", for a date such as 03/04/2026.
            at: When it happened. By default now.

        Returns:
            What was added, and what became of the rows.

        Raises:
            InputError: The table has problems.
        """
        return orders.import_tasks(self._ledger, Path(path), date_order, self.clock.minutes(at))

    def import_export(
        self, path: str | Path, mapping: "str | Path | Mapping", at: When = None
    ) -> orders.Intake:
        """Receive the orders in a LIMS export. Rows that an earlier import brought in are skipped.

        Args:
            path: A CSV file or a workbook.
            mapping: The path of a mapping, or the name of a preset such as "senaite".
            at: When it happened. By default now.

        Returns:
            What was added, and what became of the rows.

        Raises:
            InputError: The export has problems, or does not fit the mapping.
        """
        return orders.import_export(self._ledger, Path(path), mapping, self.clock.minutes(at))

    def change_order(
        self,
        name: str,
        *,
        due: When = None,
        priority: int | None = None,
        samples: int | None = None,
        sample_ids: Sequence[str] = (),
        at: When = None,
    ) -> list[Entry]:
        """Give an order a new due date, priority or size. What is left out stays as it was.

        Args:
            name: The order's name.
            due: When the order is due. A date alone means 23:59.
            priority: 0 is normal and 1 a rush order. A higher one counts for more in a plan.
            samples: Its new size. More wait for its first step. With fewer, those furthest behind leave.
            sample_ids: The ids of samples that join it.
            at: When it happened. By default now.

        Returns:
            The new entries of the log.

        Raises:
            InputError: There is no such open order, or nothing is given.
        """
        now = self.clock.minutes(at)
        news: dict[str, Any] = {
            k: v for k, v in (("due", self._due(due, now)), ("priority", priority)) if v is not None
        }
        require(
            news or samples is not None or sample_ids, "Give a new due date, priority or number of samples."
        )

        def drafting(state: State, log: EventLog) -> Iterator[Event]:
            tests, ids = state.open_tests(name), list(sample_ids)
            size = tests[0].task.samples
            wanted = size + len(ids) if samples is None else samples
            if samples is not None or ids:
                require(wanted >= 1, "An order needs at least 1 sample. To withdraw them all, cancel it.")
                parts = dict.fromkeys(test.task.panel_order or test.task.name for test in tests)
                require(len(parts) == 1, f"'{name}' has several parts. Name one of {', '.join(parts)}.")
                require(wanted != size or news, f"Order '{name}' already has {size:,} samples.")
                require(wanted > size or not ids, "Ids name samples that join. To take some out, drop them.")
            if wanted > size and len(tests) < len(state.tests_of(name)):
                yield from [Event(now, "changed", {"order": name, "to": news})] if news else []
                late = replace(tests[0].task, samples=wanted - size, arrival=now, **news)
                yield from _late_part(log, state, late, tests[0].panel, ids)
            elif wanted > size:
                yield Event(
                    now, "changed", {"order": name, "to": news | {"samples": wanted}, "sample_ids": ids}
                )
            elif news:
                yield Event(now, "changed", {"order": name, "to": news})
            if wanted < size:
                loads = [Portion(test.task.name, 0, size - wanted) for test in tests]
                yield Event(now, "dropped", {"loads": _last_stage_first(state, loads)})

        return self._entries(self._ledger.record_at(now, drafting))

    def cancel_order(self, name: str, at: When = None) -> list[Entry]:
        """Cancel an order. Its running batches run on, and its samples leave the lab when they end.

        Args:
            name: The order's name.
            at: When it happened. By default now.

        Returns:
            The new entries of the log.

        Raises:
            InputError: There is no such open order.
        """
        return self._record(at, "cancelled", order=name)

    def drop(self, samples: str | Sequence[str], at: When = None) -> list[Entry]:
        """Record that samples are lost or withdrawn. The rest of their order goes on.

        Args:
            samples: Each is a sample's id, "ORDER=SAMPLES" for those furthest behind, or
                "ORDER:STEP=SAMPLES". In an order with several tests, they leave every open test.
            at: When it happened. By default now.

        Returns:
            The new entries of the log.

        Raises:
            InputError: Those samples are not in the lab.
        """
        now = self.clock.minutes(at)

        def drafting(state: State, log: EventLog) -> Iterator[Event]:
            in_lab = [
                Portion(
                    name, 0, left, tuple(n for there, _ in state.whereabouts(name) for n in there.sample_ids)
                )
                for name, left in state.floor.left.items()
            ]
            for text in texts(samples):
                require(
                    not state.tests_of(text),
                    f"Say how many samples, as in {text}=1. To withdraw them all, cancel the order.",
                )
            loads = loading.samples_named(state, texts(samples), in_lab, "in the lab at that time")
            require(loads, "Say which samples: their ids, or ORDER=SAMPLES.")
            yield Event(now, "dropped", {"loads": _last_stage_first(state, loads)})

        return self._entries(self._ledger.record_at(now, drafting))

    def find(self, text: str, at: When = None) -> list[finding.Trail]:
        """Look up where a sample or an order is, or was.

        Args:
            text: A sample's id, an order's name or a batch's id.
            at: The moment to look at. By default now.

        Returns:
            Each order, or test of an order, that it belongs to. The list is empty if there is none.

        Raises:
            InputError: `at` is not a time.
        """
        return finding.find(self._ledger, text.strip(), self.clock.minutes(at))


def _late_part(log: EventLog, state: State, like: Task, panel: str, ids: list[str]) -> list[Event]:
    """Samples that join once a test has ended go through the whole panel, as a further part of the order."""
    require(
        panel, f"A test of '{like.order}' has ended. Receive the new samples as an order that is part of it."
    )
    names = (f"{like.panel_order}+{number}" for number in count(1))
    name = next(name for name in names if not orders.logged(log, name))
    part = replace(like, name=name, route=panel, panel_order=None, stage=1)
    return orders.receipts(log, state, orders.tests_for(state.plant, part, ids), like.arrival)


def _last_stage_first(state: State, loads: list[Portion]) -> list[Portion]:
    """So that the end of one test lets no samples into the next that are about to leave it."""
    return sorted(loads, key=lambda load: -state.floor.tasks[load.order].stage)
