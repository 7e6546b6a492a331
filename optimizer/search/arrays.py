"""A shop and its machine sequences as flat arrays, for the compiled search.

Nodes are the operations, then one for the start of each machine. A choice is one operation on one machine;
each machine's start has a choice too, which holds what the machine is set up for.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from optimizer.multistage.shop import Sequences, Shop

Integers = NDArray[np.int64]
Floats = NDArray[np.float64]

# The rows of a state, which has a column for each node. -1 stands for none.
CHOICE, BEFORE, AFTER = range(3)


class Arrays(NamedTuple):
    """The changeover from choice a to choice b is `changeovers[row[a] + column[b]]`."""

    first_operation: Integers  # by order, and one more for the end
    ready: Floats
    due: Floats
    task: Integers
    weight: Floats  # by task
    order: Integers  # by operation
    least_after: Floats
    first_choice: Integers  # by operation, and one more for the end
    machine: Integers  # by choice
    minutes: Floats
    row: Integers
    column: Integers
    changeovers: Floats
    free: Floats  # by machine


def flatten(shop: Shop) -> Arrays:
    plant, tasks = shop.snapshot.plant, shop.snapshot.tasks
    choices = [(m, o.minutes, o.family) for each in shop.operations for m, o in each.options.items()]
    choices += [(m, 0, machine.family) for m, machine in enumerate(shop.machines)]  # type: ignore[misc]
    # Each unit has a square table. Its row and column 0 are for families that have no changeover.
    families: dict[str, dict[str | None, int]] = {unit: {None: 0} for unit in plant.units}
    for m, _, family in choices:
        if (unit := shop.machines[m].unit) in plant.changeover_units:
            families[unit].setdefault(family, len(families[unit]))
    corner, size = {}, 0
    for unit, known in families.items():
        corner[unit], size = size, size + len(known) ** 2
    changeovers = np.zeros(size)
    for (unit, before, after), minutes in plant.changeovers.items():
        if before in (known := families[unit]) and after in known:
            changeovers[corner[unit] + known[before] * len(known) + known[after]] = minutes
    units = [shop.machines[m].unit for m, _, _ in choices]
    columns = [families[unit].get(family, 0) for unit, (_, _, family) in zip(units, choices, strict=True)]
    rows = [corner[unit] + column * len(families[unit]) for unit, column in zip(units, columns, strict=True)]
    numbers = {task: number for number, task in enumerate(tasks)}
    return Arrays(
        first_operation=np.array([0, *(order.operations.stop for order in shop.orders)], np.int64),
        ready=np.array([order.ready for order in shop.orders], float),
        due=np.array([order.due for order in shop.orders], float),
        task=np.array([numbers[order.task] for order in shop.orders], np.int64),
        weight=np.array([task.weight for task in tasks.values()], float),
        order=np.array([operation.order for operation in shop.operations], np.int64),
        least_after=np.array([shop.least_after(o) for o in range(len(shop.operations))], float),
        first_choice=np.cumsum(
            [0, *(len(operation.options) for operation in shop.operations)], dtype=np.int64
        ),
        machine=np.array([m for m, _, _ in choices], np.int64),
        minutes=np.array([minutes for _, minutes, _ in choices], float),
        row=np.array(rows, np.int64),
        column=np.array(columns, np.int64),
        changeovers=changeovers,
        free=np.array([machine.free for machine in shop.machines], float),
    )


def empty_state(arrays: Arrays) -> Integers:
    operations, machines = len(arrays.order), len(arrays.free)
    state = np.full((3, operations + machines), -1, np.int64)
    state[CHOICE, operations:] = arrays.first_choice[-1] + np.arange(machines)
    return state


def sequences_of(arrays: Arrays, state: Integers) -> Sequences:
    after = state[AFTER].tolist()
    sequences: list[list[int]] = []
    for node in after[len(arrays.order) :]:
        sequences.append([])
        while node >= 0:
            sequences[-1].append(node)
            node = after[node]
    return sequences
