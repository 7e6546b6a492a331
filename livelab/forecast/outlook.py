"""What a forecast says. Times are on the lab's wall clock."""

from dataclasses import dataclass
from datetime import datetime
from typing import Any

from livelab.clock import LabClock

WHY_NOT_THE_PLAN = "These dates can differ from the plan's, as they allow for new orders, delays and replans."
AT_RISK_BELOW = 0.9


@dataclass(frozen=True)
class OrderForecast:
    """`median` and `p90` are None where they lie beyond the forecast's reach.

    `on_time` is the chance of meeting `due`. `unfinished` is the share of futures in which the order was
    not done within the reach. It waits most for `waits_for`: `wait_minutes` of opening hours a sample.
    """

    order: str
    route: str
    samples: int
    due: datetime | None
    median: datetime | None
    p90: datetime | None
    on_time: float | None
    unfinished: float
    waits_for: str | None
    wait_minutes: float
    at_risk: bool


@dataclass(frozen=True)
class Forecast:
    """The open orders, those most at risk first. `outdated` is true once the lab has moved on."""

    at: datetime
    reach: datetime
    policy: str
    replications: int
    orders: tuple[OrderForecast, ...]
    notes: tuple[str, ...]
    outdated: bool = False


@dataclass(frozen=True)
class Setback:
    """One order's outlook without and with the order that a quote asks about."""

    before: OrderForecast
    after: OrderForecast


@dataclass(frozen=True)
class Quote:
    """The order asked about, and the others whose chance of being on time it lowers beyond doubt."""

    order: OrderForecast
    setbacks: tuple[Setback, ...]
    reach: datetime
    replications: int
    notes: tuple[str, ...]


def read_order(fields: dict[str, Any], clock: LabClock) -> OrderForecast:
    """From the form in the log, whose times are minutes."""
    times: dict[str, Any] = {
        k: clock.on_wall(fields[k]) for k in ("due", "median", "p90") if fields[k] is not None
    }
    at_risk = fields["on_time"] is not None and fields["on_time"] < AT_RISK_BELOW
    return OrderForecast(**fields | times, at_risk=at_risk or fields["p90"] is None)


def read_forecast(at: float, data: dict[str, Any], clock: LabClock, outdated: bool = False) -> Forecast:
    orders = [read_order(fields, clock) for fields in data["orders"]]
    orders.sort(key=lambda o: (not o.at_risk, (o.on_time or 0) if o.at_risk else 0, o.median or datetime.max))
    times = clock.on_wall(at), clock.on_wall(data["reach"])
    return Forecast(
        *times, data["policy"], data["replications"], tuple(orders), tuple(data["notes"]), outdated
    )
