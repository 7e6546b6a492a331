"""An order as its client sees it, whatever tests it is made of."""

from collections import defaultdict
from typing import NamedTuple

from livelab.state import LoggedOrder, State


class WholeOrder(NamedTuple):
    """`ordered` names its panels and routes. It is due when its last test is."""

    ordered: str
    samples: int
    due: float | None


def whole_orders(state: State) -> dict[str, WholeOrder]:
    tests: dict[str, list[LoggedOrder]] = defaultdict(list)
    for name, test in state.orders.items():
        if not test.cancelled:
            tests[test.task.order or name].append(test)
    return {
        name: WholeOrder(
            ordered=", ".join(dict.fromkeys(test.panel or test.task.route for test in own)),
            samples=_samples(own),
            due=max((test.task.due for test in own if test.task.due is not None), default=None),
        )
        for name, own in tests.items()
    }


def _samples(tests: list[LoggedOrder]) -> int:
    """Tests share samples if they are of one panel, or have the same ids."""
    unnamed = {t.task.panel_order or t.task.name: t.task.samples for t in tests if not t.sample_ids}
    named = max(
        len({name for test in tests for name in test.sample_ids}), *(len(t.sample_ids) for t in tests)
    )
    return named + sum(unnamed.values())
