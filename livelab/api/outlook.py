"""Forecasts and quotes."""

from collections.abc import Callable
from typing import Any

from labmodel.calendar import DAY
from labmodel.plant import Task
from labstudies.policies import PolicyLike
from livelab.api.base import LabAccess
from livelab.clock import When
from livelab.forecast.outlook import Forecast, Quote, read_forecast
from livelab.planning import NEWS
from livelab.state import State

Progress = Callable[[int, int], None] | None


class Forecaster(LabAccess):
    """The methods that say when orders will be done."""

    def forecast(
        self,
        replications: int = 100,
        *,
        policy: PolicyLike | None = None,
        progress: Progress = None,
        at: When = None,
        **effort: Any,
    ) -> Forecast:
        """Date the open orders by simulating futures, and keep the result for `last_forecast`.

        Args:
            replications: How many futures to simulate, from 10 to 10,000.
            policy: A policy as `run` takes one. By default the lab's.
            progress: Is called with the futures done and the number in all.
            at: The moment to start from. By default now.
            effort: `days` to look ahead at most (60), `seed` (0), `workers` (processes), and `thorough`,
                which uses the real policy for every plan in every future and is far slower.

        Returns:
            Each open order's likely dates, and its chance of being on time.

        Raises:
            InputError: The policy or an argument is wrong.
            LabtwinError: The policy failed in one of the futures.
        """
        from livelab.forecast.dates import forecast
        from livelab.forecast.sampling import Effort

        now = self.clock.minutes(at)
        with self._ledger.store.reading() as log:
            state, knew = self._with_its_past(now), log.last
        data = forecast(state, now, policy or state.policy, Effort(replications, **effort), progress)
        self._record(now, "forecast", **data, knew=knew)
        return read_forecast(now, data, self.clock)

    def last_forecast(self, at: When = None) -> Forecast | None:
        """Look up the latest forecast, without simulating.

        Args:
            at: The moment to look at. By default now.

        Returns:
            The forecast, marked `outdated` if the lab has moved on, or None before the first.

        Raises:
            InputError: `at` is not a time.
        """
        now = self.clock.minutes(at)
        with self._ledger.store.reading() as log:
            if not (made := self._ledger.state(now).forecast):
                return None
            return read_forecast(made.at, made.data, self.clock, any(log.changed_since(made, now, NEWS)))

    def quote(
        self,
        route: str,
        samples: int,
        *,
        due: When = None,
        priority: int = 0,
        policy: PolicyLike | None = None,
        progress: Progress = None,
        at: When = None,
        **effort: Any,
    ) -> Quote:
        """Say when an order would be done if it were accepted now, and which others would suffer.

        It records nothing.

        Args:
            route: The route that the samples follow, or a panel.
            samples: How many samples the order has.
            due: When the order is due. A date alone means 23:59.
            priority: 0 is normal and 1 a rush order. A higher one counts for more in a plan.
            policy: A policy as `run` takes one. By default the lab's.
            progress: Is called with the futures done and the number in all.
            at: The moment to start from. By default now.
            effort: `replications`, `days`, `seed`, `workers` and `thorough`, as for `forecast`.

        Returns:
            The order's likely dates, and the setbacks to others.

        Raises:
            InputError: The policy or an argument is wrong.
            LabtwinError: The policy failed in one of the futures.
        """
        from livelab.forecast.dates import quote
        from livelab.forecast.sampling import Effort

        now = self.clock.minutes(at)
        state = self._with_its_past(now)
        task = Task("new order", state.route_named(route), samples, now, 1, self._due(due, now), priority)
        return quote(state, now, task, policy or state.policy, Effort(**effort), progress)

    def _with_its_past(self, now: float) -> State:
        from livelab.forecast.demand import MEMORY

        return self._ledger.state(now, since=now - (MEMORY + 1) * DAY)
