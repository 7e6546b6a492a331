"""A snapshot as flat record arrays, which compiled code can play forward many times.

An *op* is one step of one task. A *way* is one unit's way of doing an op.
"""

from collections import defaultdict
from typing import Any, NamedTuple

import numpy as np

from labmodel.calendar import Calendar, Window
from labmodel.errors import require
from labmodel.features import require_honoured
from labmodel.plant import Option
from labmodel.schedule import Batch, Load
from labmodel.snapshot import Snapshot

Records = Any  # A NumPy record array, whose fields compiled code reads as attributes.

HONOURS = ("alternative units", "changeovers", "minimum loads", "opening hours", "planned downtime")
MOST_LOADS = 5_000_000  # In one plan. A play-out that passes it stops there.


def record(whole: str, real: str = "") -> np.dtype:
    return np.dtype([(name, "i8") for name in whole.split()] + [(name, "f8") for name in real.split()])


def records(kind: np.dtype, rows: list[dict[str, Any]]) -> Records:
    """Fields that the rows do not name start at 0."""
    table = np.zeros(len(rows), kind)
    for name in rows[0] if rows else ():
        table[name] = [row[name] for row in rows]
    return table


# Fields that `lay_out` does not fill are scratch space for a play-out.
OP = record("task step first_way ways is_last samples waiting")
WAY = record("op unit mode family", "minutes")
MODE = record("samples unstarted tried")
UNIT = record(
    "first_machine machines capacity min_load first_slot first_window first_setup families "
    "window queued idle dirty newest rounds all_busy_below"
)
MACHINE = record("unit first_family first_block end_block family batch busy", "first_free free")
LOT = record("op samples", "ready")
EVENT = record("slot", "time")

# What a search may change. The lowest `key` loads first. A part load that would contain the op waits
# until `hold`. `way` is the only alternative allowed, or -1 for any.
CHOICE = record("way", "key hold")

BATCH = record("machine first_load end_load earlier samples", "changeover start end ready")
LOAD = record("op samples")
OUTCOME = record("batch part_batch unstarted", "ready end sample_starts sample_days")


class Board(NamedTuple):
    now: float
    ops: Records
    ways: Records
    modes: Records
    units: Records
    machines: Records
    lots: Records
    windows: Records
    blocks: Records
    setups: Records
    queue: Records
    events: Records
    dirty: Records


class Log(NamedTuple):
    """What one play-out did. `size` holds the numbers of batches and loads."""

    batches: Records
    loads: Records
    outcomes: Records
    size: Records


def open_tasks(snapshot: Snapshot) -> list[str]:
    """The tasks with samples left to plan, in table order. Ops refer to them by position."""
    supplied = {lot.task for lot in snapshot.supply}
    return [name for name in snapshot.tasks if name in supplied]


def lay_out(snapshot: Snapshot, until: float) -> Board:
    """Opening hours are known up to `until`; after that every unit counts as open."""
    require_honoured(snapshot, "dispatch", HONOURS, instead="a policy of your own")
    plant = snapshot.plant
    unit_ids = {name: index for index, name in enumerate(plant.units)}
    supplied: dict[str, dict[int, int]] = defaultdict(lambda: defaultdict(int))
    for lot in snapshot.supply:
        supplied[lot.task][lot.step] += lot.samples

    ops: list[dict] = []
    ways: list[dict] = []
    op_ids: dict[tuple[str, int], int] = {}
    mode_ids: dict[tuple, int] = {}
    mode_samples: dict[int, int] = defaultdict(int)
    families: dict[str, dict[str, int]] = {unit: {} for unit in plant.changeover_units}
    slots: dict[str, int] = defaultdict(int)
    for index, name in enumerate(open_tasks(snapshot)):
        steps, samples = snapshot.route(name).steps, 0
        for step in range(min(supplied[name]), len(steps) + 1):
            samples += supplied[name].get(step, 0)
            options = steps[step - 1]
            op_ids[name, step] = len(ops)
            place = {"task": index, "step": step, "is_last": step == len(steps), "samples": samples}
            ops.append(place | {"first_way": len(ways), "ways": len(options)})
            for option in options:
                mode = mode_ids.setdefault((option.unit, plant.mode(option)), len(mode_ids))
                known = families.get(option.unit)
                family = -1 if known is None else known.setdefault(option.family, len(known))
                way = {"op": len(ops) - 1, "unit": unit_ids[option.unit], "minutes": option.minutes}
                ways.append(way | {"mode": mode, "family": family})
                mode_samples[mode] += samples
                slots[option.unit] += 1

    lots = [{"op": op_ids[lot[:2]], "samples": lot.samples, "ready": lot.ready} for lot in snapshot.supply]
    lots.sort(key=lambda lot: lot["ready"])
    return Board(
        now=float(snapshot.now),
        ops=records(OP, ops),
        ways=records(WAY, ways),
        modes=records(MODE, [{"samples": mode_samples[mode]} for mode in range(len(mode_ids))]),
        lots=records(LOT, lots),
        queue=np.zeros(len(ways), np.int64),
        dirty=np.zeros(len(plant.units) + 1, np.int64),
        **_equipment(snapshot, until, families, slots),
    )


def _equipment(
    snapshot: Snapshot, until: float, families: dict[str, dict[str, int]], slots: dict[str, int]
) -> dict[str, Records]:
    plant = snapshot.plant
    units: list[dict] = []
    machines: list[dict] = []
    windows: list[Window] = []
    blocks: list[Window] = []
    setups: list[float] = []
    hours: dict[Calendar, int] = {}
    first_slot = 0
    until += 1 + max(plant.changeovers.values(), default=0)  # A changeover puts a decided start off.
    for index, (name, unit) in enumerate(plant.units.items()):
        calendar = plant.calendar_of(name)
        if calendar not in hours:
            spans = [] if calendar.always_open else calendar.windows(snapshot.now - 1, until)
            hours[calendar] = len(windows)
            windows += [*spans, (snapshot.now if calendar.always_open else calendar.next_open(until), np.inf)]
        known = families.get(name, {})
        first_machine = len(machines)
        for free, family, blocked in snapshot.machines[name]:
            set_for = known.setdefault(family, len(known)) if name in families and family else -1
            spans_of = {"first_block": len(blocks), "end_block": len(blocks) + len(blocked)}
            machines.append({"unit": index, "first_family": set_for, "first_free": free} | spans_of)
            blocks += blocked
        units.append(
            {"first_machine": first_machine, "machines": unit.machines, "first_slot": first_slot}
            | {"capacity": unit.capacity, "min_load": unit.min_load}
            | {"first_window": hours[calendar], "first_setup": len(setups), "families": len(known)}
        )
        setups += [plant.changeover(name, before, after) for before in known for after in known]
        first_slot += slots.get(name, 0)
    return {
        "units": records(UNIT, units),
        "machines": records(MACHINE, machines),
        "windows": np.array(windows, float).reshape(-1, 2),
        "blocks": np.array(blocks, float).reshape(-1, 2),
        "setups": np.array(setups, float),
        "events": np.zeros(2 * (len(machines) + len(units)), EVENT),
    }


def empty_log(board: Board) -> Log:
    """Room for the worst case, one sample a load. Pages never written cost no memory."""
    most = min(int(board.ops["samples"].sum()), MOST_LOADS + len(board.machines) + len(board.ways))
    return Log(
        np.empty(most, BATCH), np.empty(most, LOAD), np.empty(len(board.ops), OUTCOME), np.zeros(2, "i8")
    )


def choices_for(board: Board, order: list[int]) -> Records:
    """Serve tasks in this order, a task's later step first, with no holds."""
    ranks = np.empty(len(order))
    ranks[order] = np.arange(len(order))
    choices = np.zeros(len(board.ops), CHOICE)
    choices["way"] = -1
    choices["key"] = ranks[board.ops["task"]] + 0.5 / board.ops["step"]
    return choices


def check_loads(loads: float) -> None:
    require(
        loads <= MOST_LOADS,
        f"This work needs over {MOST_LOADS:,} machine loads. Check the samples against the capacities.",
    )


def check_loads_ahead(snapshot: Snapshot) -> None:
    """The same limit without a play-out: the full batches that the waiting samples make in the horizon."""
    plant, loads = snapshot.plant, defaultdict[Option, float](float)
    most_steps = max((len(route.steps) for route in plant.routes.values()), default=0)
    if sum(lot.samples for lot in snapshot.waiting) * most_steps <= MOST_LOADS:
        return
    for lot in snapshot.waiting:
        for ways in snapshot.route(lot.task).steps[lot.step - 1 :]:
            loads[ways[0]] += lot.samples / plant.recipe(ways[0]).room
    for option in loads:
        unit, recipe = plant.units[option.unit], plant.recipe(option)
        if (minutes := recipe.duration(recipe.room)) and not unit.unlimited_machines:
            loads[option] = min(
                loads[option], unit.machines * (1 + (snapshot.until - snapshot.now) / minutes)
            )
    check_loads(sum(loads.values()))


def read_batches(snapshot: Snapshot, board: Board, log: Log, until: float) -> tuple[Batch, ...]:
    """The logged batches that begin, changeover included, by `until`."""
    check_loads(log.size[1])
    tasks = open_tasks(snapshot)
    ops: list[tuple[str, int]] = [(tasks[task], step) for task, step in board.ops[["task", "step"]].tolist()]
    machines: list[tuple[str, int]] = [
        (name, n + 1) for name, unit in snapshot.plant.units.items() for n in range(unit.machines)
    ]
    rows = log.batches[: log.size[0]]
    rows = rows[rows["start"] - rows["changeover"] <= until]
    loads = [Load._make((*ops[op], n)) for op, n in log.loads[: rows["end_load"].max(initial=0)].tolist()]
    return tuple(
        Batch._make((*machines[machine], start, end, tuple(loads[first:last])))
        for machine, first, last, start, end in rows[
            ["machine", "first_load", "end_load", "start", "end"]
        ].tolist()
    )
