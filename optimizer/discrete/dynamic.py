"""Dynamic time points (Stevenson et al., section 3): grow a coarse grid where its schedules ask for it."""

from collections import Counter, defaultdict
from collections.abc import Iterable, Sequence

from labmodel.schedule import Batch
from optimizer.discrete.grid import Grid, first_from, reached
from optimizer.discrete.network import Network
from optimizer.discrete.pools import pooled_supply

Points = set[tuple[str, float]]


def next_grid(network: Network, schedules: Sequence[list[Batch]]) -> tuple[Grid, int]:
    """Add the union of the schedules' proposals and remove the intersection. Also counts the new points.

    The schedules' loads name pools.
    """
    grid = network.grid
    added: Points = set()
    removable = []
    for batches in schedules:
        arrivals = _arrivals(network, batches)
        added |= instant_start_points(grid, batches, arrivals) | overloaded_points(network, batches)
        removable.append(dominated_points(network, batches, arrivals))
    removed = set.intersection(*removable)
    snapshot = network.snapshot
    usable = [(u, t) for u, t in added if t < snapshot.until and snapshot.plant.calendar_of(u).is_open(t)]
    grown = with_points(grid, usable)
    count = sum(len(grown[unit]) - len(grid[unit]) for unit in grid)
    return {unit: [t for t in times if (unit, t) not in removed] for unit, times in grown.items()}, count


def with_points(grid: Grid, points: Iterable[tuple[str, float]]) -> Grid:
    """Points that are the same instant as one of the grid's are left out."""
    grown = {unit: list(times) for unit, times in grid.items()}
    for unit, time in sorted(points):
        times = grown[unit]
        index = first_from(times, time)
        if index == len(times) or not reached(times[index], time):
            times.insert(index, time)
    return grown


def instant_start_points(grid: Grid, batches: list[Batch], arrivals: Points) -> Points:
    """Algorithm 1: where samples arrive between two points and the next one starts a batch."""
    starts = {(batch.unit, batch.start) for batch in batches}
    return {
        (unit, time)
        for unit, time in arrivals
        if (index := first_from(grid[unit], time)) < len(grid[unit])
        and (unit, grid[unit][index]) in starts
        and not reached(grid[unit][index], time)
    }


def overloaded_points(network: Network, batches: list[Batch]) -> Points:
    """Algorithm 2: where all of a unit's machines start, and are free again before its next point."""
    machines = Counter((batch.unit, batch.start) for batch in batches)
    longest: dict[tuple[str, float], float] = defaultdict(float)
    for batch in batches:
        longest[batch.unit, batch.start] = max(longest[batch.unit, batch.start], batch.end - batch.start)
    points: Points = set()
    for (unit, start), minutes in longest.items():
        times = network.grid[unit]
        following = first_from(times, start) + 1
        if machines[unit, start] == network.snapshot.plant.units[unit].machines and following < len(times):
            time = start + minutes
            while not reached(times[following], time):
                points.add((unit, time))
                time += minutes
    return points


def dominated_points(network: Network, batches: list[Batch], arrivals: Points) -> Points:
    """Algorithm 3: no batch starts, no sample arrives, and the point before is too close to use as well.

    A unit's last point stays, as it is the end of the horizon.
    """
    grid = network.grid
    used = {(batch.unit, batch.start) for batch in batches}
    fed = {(unit, first_from(grid[unit], time)) for unit, time in arrivals}
    shortest: dict[str, float] = {}
    for pool in network.pools.values():
        for option in (option for options in pool.route.steps for option in options):
            shortest[option.unit] = min(option.minutes, shortest.get(option.unit, option.minutes))
    return {
        (unit, grid[unit][index])
        for unit, minutes in shortest.items()
        for index in range(1, len(grid[unit]) - 1)
        if (unit, grid[unit][index]) not in used
        and (unit, index) not in fed
        and not reached(grid[unit][index - 1] + minutes, grid[unit][index])
    }


def _arrivals(network: Network, batches: list[Batch]) -> Points:
    """When samples reach each unit that could take them next."""
    ready = [(pool, step, time) for pool, step, _, time in pooled_supply(network.pools)]
    ready += ((pool, step + 1, batch.end) for batch in batches for pool, step, _ in batch.loads)
    return {
        (option.unit, time)
        for pool, step, time in ready
        for options in network.pools[pool].route.steps[step - 1 : step]
        for option in options
    }
