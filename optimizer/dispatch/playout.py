"""Plays the known work forward: whenever a machine is free, load the waiting op with the lowest key and
fill up with others of the same mode.

`board.events` is a tournament tree with one slot for each machine (its batch ends) and each unit (it
wakes). A unit's part of `board.queue` holds its waiting ways, the most urgent last.
"""

import numpy as np

from labmodel.calendar import DAY, EPS
from optimizer.dispatch.board import MOST_LOADS, Board, Log, Records
from optimizer.dispatch.compiled import compiled, helper


@compiled
def play(board: Board, choices: Records, until: float, log: Log) -> None:
    """Fill `log` with every batch decided on up to `until`."""
    _reset(board, log)
    next_lot, now, thrifty = 0, board.now, True
    while True:
        before, now = now, board.events[1].time
        if next_lot < len(board.lots):
            now = min(now, board.lots[next_lot].ready)
        if now == np.inf and thrifty:
            now, thrifty = before, False
            _give_up_on_remainders(board)
        if now > until or now == np.inf or log.size[1] > MOST_LOADS:
            return
        # Everything of this instant settles before any machine is loaded.
        instant = now + EPS / 10
        while next_lot < len(board.lots) and board.lots[next_lot].ready <= instant:
            lot = board.lots[next_lot]
            now = max(now, lot.ready)
            _arrive(board, choices, log, lot.op, lot.samples, now)
            next_lot += 1
        while board.events[1].time <= instant:
            now = max(now, board.events[1].time)
            _happen(board, choices, log, board.events[1].slot, now)
        # In the first round an op passes over a unit if a faster alternative stands idle.
        for choosy in range(1, -1, -1):
            for position in range(1, board.dirty[0] + 1):
                unit = board.units[board.dirty[position]]
                if unit.dirty and not _load_machines(board, choices, log, board.dirty[position], now, choosy):
                    unit.dirty = 0
        board.dirty[0] = 0


@helper
def _reset(board: Board, log: Log) -> None:
    log.size[0] = log.size[1] = board.dirty[0] = 0
    for index in range(len(board.events)):
        board.events[index].time = np.inf
    for index in range(len(board.ops)):
        board.ops[index].waiting = 0
        outcome = log.outcomes[index]
        outcome.batch = outcome.part_batch = -1
        outcome.unstarted = board.ops[index].samples
        outcome.ready = outcome.end = outcome.sample_starts = outcome.sample_days = 0
    for index in range(len(board.modes)):
        board.modes[index].unstarted = board.modes[index].samples
        board.modes[index].tried = 0
    for index in range(len(board.units)):
        unit = board.units[index]
        unit.window, unit.newest, unit.all_busy_below = unit.first_window, -1, unit.first_machine
        unit.queued = unit.idle = unit.dirty = unit.rounds = 0
    for index in range(len(board.machines)):
        machine = board.machines[index]
        machine.family, machine.free, machine.batch = machine.first_family, machine.first_free, -1
        machine.busy = machine.free > board.now
        if machine.busy:
            _set_event(board.events, index, machine.free)
        else:
            board.units[machine.unit].idle += 1


@helper
def _give_up_on_remainders(board: Board) -> None:
    """Nothing moves any more: a legal load that waited for a remainder to join it now runs without."""
    for index in range(len(board.modes)):
        board.modes[index].unstarted = -1
    for index in range(len(board.units)):
        _touch(board, index)


@helper
def _set_event(events: Records, slot: int, time: float) -> None:
    node = len(events) // 2 + slot
    while node:
        events[node].time, events[node].slot = time, slot
        if node > 1 and events[node ^ 1].time < time:
            time, slot = events[node ^ 1].time, events[node ^ 1].slot
        node //= 2


@helper
def _wake(board: Board, unit: int, time: float) -> None:
    slot = len(board.machines) + unit
    if time < board.events[len(board.events) // 2 + slot].time:
        _set_event(board.events, slot, time)


@helper
def _touch(board: Board, unit: int) -> None:
    if not board.units[unit].dirty:
        board.units[unit].dirty = 1
        board.dirty[0] += 1
        board.dirty[board.dirty[0]] = unit


@helper
def _happen(board: Board, choices: Records, log: Log, slot: int, now: float) -> None:
    _set_event(board.events, slot, np.inf)
    if slot >= len(board.machines):
        _touch(board, slot - len(board.machines))
        return
    machine = board.machines[slot]
    machine.busy = 0
    unit = board.units[machine.unit]
    unit.idle += 1
    unit.all_busy_below = min(unit.all_busy_below, slot)
    _touch(board, machine.unit)
    if machine.batch >= 0:
        for index in range(log.batches[machine.batch].first_load, log.batches[machine.batch].end_load):
            load = log.loads[index]
            if not board.ops[load.op].is_last:
                _arrive(board, choices, log, load.op + 1, load.samples, now)


@helper
def _arrive(board: Board, choices: Records, log: Log, index: int, samples: int, now: float) -> None:
    op, choice = board.ops[index], choices[index]
    for way in range(op.first_way, op.first_way + op.ways):
        if choice.way >= 0 and choice.way != way:
            continue
        unit = board.units[board.ways[way].unit]
        _touch(board, board.ways[way].unit)
        if op.waiting == 0:
            slot = unit.first_slot + unit.queued
            while slot > unit.first_slot and choices[board.ways[board.queue[slot - 1]].op].key <= choice.key:
                board.queue[slot] = board.queue[slot - 1]
                slot -= 1
            board.queue[slot] = way
            unit.queued += 1
    op.waiting += samples
    log.outcomes[index].ready = now


@helper
def _leave_queues(board: Board, op: Records) -> None:
    for way in range(op.first_way, op.first_way + op.ways):
        unit = board.units[board.ways[way].unit]
        top = unit.first_slot + unit.queued - 1
        for found in range(top, unit.first_slot - 1, -1):
            if board.queue[found] == way:
                for slot in range(found, top):
                    board.queue[slot] = board.queue[slot + 1]
                unit.queued -= 1
                break


@helper
def _next_open(board: Board, unit: Records, now: float, time: float) -> float:
    while board.windows[unit.window, 1] < now - EPS / 2:
        unit.window += 1
    window = unit.window
    while board.windows[window, 1] < time - EPS / 2:
        window += 1
    return max(time, board.windows[window, 0])


@helper
def _load_machines(board: Board, choices: Records, log: Log, index: int, now: float, choosy: int) -> bool:
    """Start batches on the unit's idle machines. Returns whether an op passed it over."""
    unit = board.units[index]
    if unit.idle == 0 or unit.queued == 0:
        return False
    opens = _next_open(board, unit, now, now)
    if opens > now:
        _wake(board, index, opens)
        return False
    passed_over, started = False, True
    while started and unit.idle:
        started, reserved = False, 0
        unit.rounds += 1
        for slot in range(unit.first_slot + unit.queued - 1, unit.first_slot - 1, -1):
            lead = board.ways[board.queue[slot]]
            if board.modes[lead.mode].tried == unit.rounds:
                continue
            if choosy and choices[lead.op].way < 0 and _faster_is_idle(board, lead):
                passed_over = True
                continue
            board.modes[lead.mode].tried = unit.rounds
            samples, hold = _gather(board, choices, unit, slot)
            if samples == 0:
                continue
            if samples < unit.capacity and hold > now + EPS:
                _wake(board, index, hold)
                reserved += 1
                if reserved == unit.idle:
                    break
                continue
            machine, start, changeover = _best_machine(board, lead, now)
            if machine >= 0:
                _start(board, log, slot, samples, machine, start, changeover)
                started = True
                break
    return passed_over


@helper
def _faster_is_idle(board: Board, lead: Records) -> bool:
    op = board.ops[lead.op]
    for way in range(op.first_way, op.first_way + op.ways):
        if board.ways[way].minutes < lead.minutes and board.units[board.ways[way].unit].idle:
            return True
    return False


@helper
def _gather(board: Board, choices: Records, unit: Records, lead_slot: int) -> tuple[int, float]:
    """How many samples a batch led from this slot would hold (0 if it may not start), and its hold."""
    mode = board.ways[board.queue[lead_slot]].mode
    samples, hold = 0, 0.0
    for slot in range(lead_slot, unit.first_slot - 1, -1):
        way = board.ways[board.queue[slot]]
        if way.mode == mode:
            samples += board.ops[way.op].waiting
            hold = max(hold, choices[way.op].hold)
            if samples >= unit.capacity:
                samples = unit.capacity
                break
    if unit.min_load > 1:
        # Leave a remainder that can itself be split into legal loads, wherever the total allows that.
        unstarted = board.modes[mode].unstarted
        if _divisible(unstarted, unit):
            while samples >= unit.min_load and not _divisible(unstarted - samples, unit):
                samples -= 1
        if samples < unit.min_load:
            samples = 0
    return samples, hold


@helper
def _divisible(samples: int, unit: Records) -> bool:
    return -(-samples // unit.capacity) * unit.min_load <= samples


@helper
def _best_machine(board: Board, lead: Records, now: float) -> tuple[int, float, float]:
    """The idle machine that can start soonest, with the shortest changeover; -1 if downtime is in the way."""
    unit = board.units[lead.unit]
    best, best_start, best_changeover = -1, np.inf, 0.0
    for index in range(unit.all_busy_below, unit.first_machine + unit.machines):
        machine = board.machines[index]
        if machine.busy:
            if index == unit.all_busy_below:  # Or else filling a unit costs the square of its machines.
                unit.all_busy_below += 1
            continue
        start, changeover = now, 0.0
        if machine.family >= 0:
            changeover = board.setups[unit.first_setup + machine.family * unit.families + lead.family]
            start = _next_open(board, unit, now, max(now, machine.free + changeover))
        clear = True
        for block in range(machine.first_block, machine.end_block):
            if board.blocks[block, 0] >= start + lead.minutes - EPS / 2:
                break
            if board.blocks[block, 1] > start - changeover + EPS / 2:
                _wake(board, lead.unit, max(board.blocks[block, 1] + changeover, now + EPS))
                clear = False
                break
        if clear and (start, changeover) < (best_start, best_changeover):
            best, best_start, best_changeover = index, start, changeover
            if changeover == 0:
                break
    return best, best_start, best_changeover


@helper
def _start(
    board: Board, log: Log, slot: int, samples: int, index: int, start: float, changeover: float
) -> None:
    lead, machine, number = board.ways[board.queue[slot]], board.machines[index], log.size[0]
    unit, batch = board.units[lead.unit], log.batches[number]
    batch.machine, batch.samples, batch.earlier, batch.first_load = index, samples, unit.newest, log.size[1]
    batch.changeover, batch.start, batch.end = changeover, start, start + lead.minutes
    batch.ready = machine.free + changeover
    midnights = max(0.0, np.ceil((start - EPS) / DAY) - 1 - board.now // DAY)
    while samples:
        way = board.ways[board.queue[slot]]
        slot -= 1
        if way.mode != lead.mode:
            continue
        op, outcome, load = board.ops[way.op], log.outcomes[way.op], log.loads[log.size[1]]
        load.op, load.samples = way.op, min(samples, op.waiting)
        log.size[1] += 1
        samples -= load.samples
        op.waiting -= load.samples
        for other in range(op.first_way, op.first_way + op.ways):
            board.modes[board.ways[other].mode].unstarted -= load.samples
        outcome.unstarted -= load.samples
        outcome.sample_starts += load.samples * start
        outcome.sample_days += load.samples * midnights
        outcome.batch, outcome.end = number, max(outcome.end, batch.end)
        if batch.samples < unit.capacity and outcome.part_batch < 0:
            outcome.part_batch = number
        batch.ready = max(batch.ready, outcome.ready)
        if op.waiting == 0:
            _leave_queues(board, op)
    batch.end_load = log.size[1]
    log.size[0] += 1
    machine.busy, machine.batch, machine.free, machine.family = 1, number, batch.end, lead.family
    unit.idle -= 1
    unit.newest = number
    _set_event(board.events, index, batch.end)
