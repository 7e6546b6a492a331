"""Do the live lab's 90% dates hold, and how long do a plan and a forecast take?

Each live lab is a run of disrupted-lab, logged up to a morning. Its dates are held against fresh futures in
which the real policy makes every plan, and against how that very run went on.
"""

import argparse
import tempfile
from collections.abc import Iterator
from contextlib import closing
from dataclasses import replace
from datetime import date, datetime
from pathlib import Path

import numpy as np

from benchmarks.measure import labtwin, print_markdown
from labmodel.calendar import DAY, EPS
from labmodel.lab import Lab
from labmodel.plant import Task
from labstudies.trials.pools import LocalPool, cores
from labstudies.trials.trial import pack_policy
from livelab.forecast.futures import Future, Present
from livelab.lab import LiveLab
from livelab.ledger import Ledger
from livelab.log.events import Event
from livelab.log.store import Store
from livelab.orders import fields_of
from optimizer.goal import Resources
from optimizer.registry import make_policy
from scenarios.catalog import load_scenario
from twin.arrivals import arriving_tasks
from twin.simulation import simulate
from twin.trace import Trace

MONDAY = date(2026, 3, 2)
REACH = 60
FRESH_SEEDS = 777  # The forecast's own are multiples of a million.


def events_of(trace: Trace, tasks: list[Task], now: float) -> list[Event]:
    """What operators would have recorded of this run by `now`."""
    events = [Event(task.arrival, "received", {"orders": [fields_of(task)]}) for task in tasks]
    for stop in trace.downtime[trace.downtime["kind"] == "breakdown"].itertuples():
        machine = {"unit": stop.unit, "machine": stop.machine}
        events += [Event(stop.start, "down", machine | {"until": None}), Event(stop.end, "up", machine)]
    starts = []
    for number, rows in trace.batches[trace.batches["start"] < now].groupby("batch"):
        first, batch = next(rows.itertuples()), {"batch": f"B{number}"}
        loads: list = [[*load, []] for load in rows[["task", "step", "samples"]].to_numpy().tolist()]
        place = {"unit": first.unit, "machine": first.machine, "planned_start": None}
        starts.append(Event(first.start, "started", batch | place | {"loads": loads}))
        if first.status != "running":
            events.append(Event(first.end, "finished", batch | {"failed": first.status == "failed"}))
    return [event for event in events + starts if event.at <= now]


def with_backlog(lab: Lab, policy: str, seed: int, day: int, open_orders: int) -> Lab:
    """Enough further orders, on the morning of `day`, to bring the open ones to that number."""
    now = (day - 1) * DAY + lab.plant.calendar.opening
    tasks = simulate(lab, make_policy(policy, Resources()), day, seed).tasks
    missing = open_orders - int(((tasks["arrival"] <= now) & ~(tasks["completed"] <= now)).sum())
    extra = [
        replace(task, name=f"X{number}", arrival=now, due=task.due and task.due - task.arrival + now)
        for number, task in enumerate(arriving_tasks(lab, -seed, 1, 30)[: max(0, missing)])
    ]
    return replace(lab, tasks=tuple(extra))


def measure(
    path: Path, policy: str, open_orders: int, seed: int, day: int, options: argparse.Namespace
) -> list:
    scenario = replace(load_scenario("disrupted-lab"), start=MONDAY)
    lab = with_backlog(scenario.lab, policy, seed, day, open_orders) if open_orders else scenario.lab
    now, tasks = (day - 1) * DAY + lab.plant.calendar.opening, arriving_tasks(lab, seed, 1, day)
    names, days_done = {task.name for task in tasks if task.arrival <= now}, list[int]()
    trace = simulate(
        lab,
        make_policy(policy, Resources()),
        day + REACH,
        seed,
        on_day=days_done.append,
        done_when=lambda still_open: len(days_done) >= day and names.isdisjoint(still_open),
    )
    live = LiveLab.create(path, scenario, policy=policy, at=0)
    with Store(path).writing() as log:
        log.add(events_of(trace, tasks, now))

    common = "--db", path, "--at", live.clock.on_wall(now), "--json"
    plan = labtwin("lab", "plan", *common)
    forecast = labtwin("lab", "forecast", "--replications", options.replications, *common)
    present = Present.of(Ledger(Store(path)).state(now), now)
    found = {order["order"]: order for order in forecast.json["orders"]}
    median, p90 = (
        np.array([live.clock.minutes(datetime.fromisoformat(d)) if d else np.inf for d in dates]) + EPS
        for dates in ([found[name][key] for name in present.orders] for key in ("median", "p90"))
    )
    packed = pack_policy(policy, Resources())
    futures = [
        Future((0, n), present, packed, None, REACH, FRESH_SEEDS + 100 * seed + n)
        for n in range(options.futures)
    ]
    with closing(LocalPool(cores())) as pool:
        fresh = np.array([outcome["completed"] for _, outcome in pool.run(futures)])
    own = trace.tasks.set_index("task")["completed"].reindex(list(present.orders)).to_numpy()
    shares = (fresh <= p90).mean(), (fresh <= median).mean(), (own <= p90).mean()
    times = plan.seconds + forecast.seconds, plan.cpu_seconds + forecast.cpu_seconds
    return [len(found), int(np.isinf(p90).sum()), *shares, *times]


def rows(options: argparse.Namespace) -> Iterator[list[object]]:
    mornings = [(seed, (8, 11, 16, 24)[(seed - 1) % 4]) for seed in range(1, options.labs + 1)]
    for policy in options.policy or ["lookahead", "fifo"]:
        for open_orders in options.open:
            with tempfile.TemporaryDirectory() as folder:
                results = np.array(
                    [
                        measure(Path(folder, f"{s}.db"), policy, open_orders, s, day, options)
                        for s, day in mornings
                    ]
                )
            orders, undated, held, half, own, *times = results.T
            pooled = [f"{np.average(share, weights=orders):.1%}" for share in (held, half, own)]
            pooled[0] += f" ({held.min():.0%} to {held.max():.0%})"
            slowest = [f"{seconds.max():.1f}" for seconds in times]
            yield [policy, f"{orders.mean():.0f}", f"{undated.sum():.0f}", *pooled, *slowest]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--policy", action="append", help="default: lookahead and fifo")
    parser.add_argument(
        "--open", type=int, nargs="+", default=[0, 300], help="open orders; 0 adds no backlog"
    )
    parser.add_argument("--labs", type=int, default=2, help="live labs for each row")
    parser.add_argument("--futures", type=int, default=4, help="fresh futures for each lab")
    parser.add_argument("--replications", type=int, default=100)
    parser.add_argument("--quick", action="store_true")
    options = parser.parse_args()
    if options.quick:
        vars(options).update(policy=["fifo"], open=[0], labs=1, futures=2, replications=10)
    header = ["Policy", "Open orders", "Without a date", "90% date held (by lab)", "Median held"]
    print_markdown(
        [*header, "90% date held in the run itself", "Plan and forecast, slowest (s)", "CPU (s)"],
        rows(options),
    )


if __name__ == "__main__":
    main()
