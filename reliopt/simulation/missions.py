"""The next-event kernel: missions of any coherent system, with inspections, crews and standby."""

from __future__ import annotations

import math
from typing import Any

import numpy as np

from reliopt._arrays import Floats, Ints, Records
from reliopt._jit import inlined, kernel
from reliopt.simulation.circuit import set_element
from reliopt.simulation.streams import STEP, substream, uniform, variate

UP, HIDDEN, QUEUED, IN_REPAIR = range(4)
NONE = -1

ELEMENT = np.dtype(
    [
        ("due", "f8"),  # When its next event comes.
        ("counter", "u8"),
        ("draw", "f8"),  # Its present life, at scale 1.
        ("scale", "f8"),  # 0 for a probability type, whose life is over at once if under c.
        ("repair_scale", "f8"),
        ("period", "f8"),  # 0 without inspections.
        ("phase", "i4"),
        ("life_law", "i4"),  # NONE for an element that has no effect on anything.
        ("repair_law", "i4"),
        ("crew", "i4"),
        ("group", "i4"),
        ("lives", "i4"),  # How many it has begun in this mission.
        ("failures", "i8"),
        ("since", "f8"),  # When it last changed its speed of ageing, or joined a queue.
        ("age", "f8"),  # Its age then.
        ("first", "f8"),
        ("c", "f8"),
        ("initial_failure", "f8"),
        ("behind", "i4"),  # The next in its crew's queue.
        ("next_unit", "i4"),  # The next in its standby group.
        ("running", "i4"),
        ("starts_running", "i4"),
    ],
    align=True,
)
CREW = np.dtype(
    [
        ("size", "i8"),
        ("idle", "i8"),
        ("head", "i8"),
        ("tail", "i8"),
        ("worked", "f8"),  # This and what follows are summed over one mission.
        ("waited", "f8"),
        ("calls", "f8"),
    ]
)
GROUP = np.dtype([("dormancy", "f8"), ("first_unit", "i8"), ("vacant", "i8")])
MOVE = np.dtype([("up_to", "f8"), ("scale", "f8"), ("law", "i8"), ("to", "i8")])
"""A transition of the load, taken if a uniform number is at most ``up_to``."""
DEMAND = np.dtype([("threshold", "f8"), ("first_move", "i8")])
"""A state of the load. The first is the start; a mission ends when its loss passes threshold."""
MISSION = np.dtype(
    [
        ("number", "i8"),
        ("swap_element", "i8"),  # This element's life number swap_life lasts swap_draw.
        ("swap_life", "i8"),
        ("swap_draw", "f8"),
        ("lost", "f8"),  # From here on, results. The integral of the loss after the warm-up.
        ("loss_at_end", "f8"),
        ("ended", "f8"),
        ("demand", "i8"),
    ]
)
LIFE = np.dtype([("age", "f8"), ("row", "i4"), ("element", "i4"), ("life", "i4"), ("over", "i4")])
"""A life in the log: the age that it reached at scale 1, and whether it ended there."""


@inlined
def _schedule(elements: Records, order: Ints, index: int, due: float) -> None:
    """Set an event's time. ``order`` is a tournament of times, each with its index in its low bits.

    That orders events to about 1e-12 of their time and breaks ties by index, without a branch.
    """
    elements[np.uint64(index)].due = due
    leaves = len(order) >> 1
    key = (np.float64(due).view(np.int64) & -leaves) | index
    slot = np.uint64(leaves + index)
    while slot > 1:
        order[slot] = key
        key = min(key, order[slot ^ np.uint64(1)])
        slot >>= np.uint64(1)
    order[1] = key


@inlined
def _draw(element: Any, tables: Floats, law: int) -> float:
    element.counter += STEP
    return variate(tables, law, element.counter)


@inlined
def _new_life(element: Any, index: int, tables: Floats, mission: Any, now: float) -> float:
    """Start a life, and return when it would end at full speed."""
    element.draw = _draw(element, tables, element.life_law)
    if index == mission.swap_element and element.lives == mission.swap_life:
        element.draw = mission.swap_draw
    element.lives += 1
    element.phase = UP
    element.since = now
    element.age = 0.0
    return now + element.draw * element.scale


@kernel
def _as_spare(element: Any, dormancy: float, now: float) -> float:
    element.running = 0
    return now + element.draw * element.scale / dormancy if dormancy > 0 else math.inf


@kernel
def _take_over(elements: Records, order: Ints, group: Any, now: float) -> int:
    """Start the group's first working spare, and return it; NONE if there is none."""
    index = group.first_unit
    while index != NONE:
        spare = elements[index]
        if spare.phase == UP and not spare.running:
            spare.running = 1
            spare.age = group.dormancy * (now - spare.since)
            spare.since = now
            if spare.scale > 0:
                left = max(spare.draw * spare.scale - spare.age, 0.0)
                _schedule(elements, order, index, now + left)
            return index
        index = np.int64(spare.next_unit)
    group.vacant += 1
    return NONE


@inlined
def _begin_repair(element: Any, tables: Floats, now: float) -> float:
    element.phase = IN_REPAIR
    return now + element.repair_scale * _draw(element, tables, element.repair_law)


@kernel
def _call_crew(
    elements: Records, crew: Any, index: int, tables: Floats, now: float, horizon: float
) -> float:
    """Begin a repair if a repairer is idle, or else queue; return the element's next time."""
    element = elements[index]
    crew.calls += 1
    if crew.idle > 0:
        crew.idle -= 1
        due = _begin_repair(element, tables, now)
        crew.worked += min(due, horizon) - now
        return due
    element.phase = QUEUED
    element.behind = NONE
    if crew.head == NONE:
        crew.head = index
    else:
        elements[crew.tail].behind = index
    crew.tail = index
    crew.waited += horizon - now  # What it does not wait of this is taken off again.
    return math.inf


@kernel
def _free_repairer(
    elements: Records, order: Ints, crew: Any, tables: Floats, now: float, horizon: float
) -> None:
    index = crew.head
    if index == NONE:
        crew.idle += 1
        return
    crew.head = elements[index].behind
    due = _begin_repair(elements[index], tables, now)
    crew.waited -= horizon - now
    crew.worked += min(due, horizon) - now
    _schedule(elements, order, index, due)


@kernel
def _next_move(
    clock: Any, demand: Any, moves: Records, tables: Floats, now: float
) -> tuple[float, int]:
    """Draw the load's next state, and then the time of the move to it."""
    move = demand.first_move
    if move == NONE:
        return math.inf, 0
    clock.counter += STEP
    chance = uniform(clock.counter)
    while chance > moves[move].up_to:
        move += 1
    return now + moves[move].scale * _draw(clock, tables, moves[move].law), moves[move].to


@kernel
def _start(
    elements: Records, order: Ints, groups: Records, tables: Floats, mission: Any, key: Any
) -> None:
    """Make every element new at time 0. The last entry of ``elements`` is the load's clock."""
    stream = substream(key, mission.number)
    for index in range(len(elements)):
        element = elements[index]
        element.counter = substream(stream, index)
        element.lives = 0
        element.running = element.starts_running
        element.phase = UP
        due = math.inf
        if element.life_law != NONE:
            due = _new_life(element, index, tables, mission, 0.0)
            if element.scale == 0:
                due = 0.0 if element.draw < element.c else math.inf
            elif uniform(element.counter - STEP) < element.initial_failure:
                due = element.draw = 0.0
                element.lives = 0  # It never had this life.
            elif not element.running:
                due = _as_spare(element, groups[element.group].dormancy, 0.0)
        _schedule(elements, order, index, due)


@inlined
def _log_life(log: Records, n: int, row: int, index: int, life: int, age: float, over: int) -> int:
    if n < len(log):
        entry = log[n]
        entry.age, entry.row, entry.element, entry.life, entry.over = age, row, index, life, over
    return n + 1


@kernel
def _log_survivors(
    log: Records, n: int, row: int, elements: Records, groups: Records, now: float
) -> int:
    for index in range(len(elements)):
        element = elements[index]
        if element.life_law != NONE and element.phase == UP and element.lives > 0:
            speed = 1.0 if element.running else groups[element.group].dormancy
            age = element.age + speed * (now - element.since)
            age = age / element.scale if element.scale > 0 else element.c
            n = _log_life(log, n, row, index, element.lives - 1, age, 0)
    return n


@kernel
def _spell(curve: Floats, loss: float, start: float, end: float, horizon: float) -> None:
    """Add a spell of constant loss to the sums, and sums of squares, at evenly spaced times."""
    per_time = (len(curve) - 1) / horizon
    for point in range(math.ceil(start * per_time), min(math.ceil(end * per_time), len(curve) - 1)):
        curve[point, 0] += loss
        curve[point, 1] += loss * loss


@kernel
def run_missions(
    missions: Records,
    key: Any,
    horizon: float,
    warm_up: float,
    one_cycle: bool,
    elements: Any,
    order: Ints,
    crews: Records,
    groups: Records,
    demands: Records,
    moves: Records,
    tables: Floats,
    nodes: Records,
    links: Records,
    queue: Ints,
    top: int,
    curve: Floats,
    crew_sums: Floats,
    last_down: Any,
    log: Records,
) -> int:
    """Run the missions, fill in their results, and return how many lives there were to log.

    A mission ends at ``horizon``, at a functional failure, or, with ``one_cycle``, when the
    system is back in its first state. ``curve`` (times, 2), ``crew_sums`` (missions, crews, 3),
    ``last_down`` (missions, elements) and ``log`` are filled in unless they are empty.
    """
    clock = len(elements) - 1
    low_bits = (len(order) >> 1) - 1
    logged = 0
    for row in range(len(missions)):
        mission = missions[row]
        _start(elements, order, groups, tables, mission, key)
        for crew in crews:
            crew.idle, crew.head = crew.size, NONE
            crew.worked = crew.waited = crew.calls = 0.0
        for group in groups:
            group.vacant = 0
        demand = 0
        threshold = demands[0].threshold
        due, next_demand = _next_move(elements[clock], demands[0], moves, tables, 0.0)
        _schedule(elements, order, clock, due)
        now = since = lost = 0.0
        loss = nodes[top].loss
        displaced = 0  # How far the system is from its first state.
        while True:
            index = order[1] & low_bits
            element = elements[np.uint64(index)]
            if loss > threshold and element.due > now:
                break
            if element.due >= horizon * (1 - 1e-14):  # 3 × 0.7 is not before 2.1.
                now = horizon
                break
            now = max(now, element.due)
            if index == clock:
                demand = next_demand
                threshold = demands[demand].threshold
                due, next_demand = _next_move(element, demands[demand], moves, tables, now)
                _schedule(elements, order, clock, due)
                continue
            phase = element.phase
            if phase == IN_REPAIR:
                displaced -= 1
                due = _new_life(element, index, tables, mission, now)
                if element.crew != NONE:
                    _free_repairer(elements, order, crews[element.crew], tables, now, horizon)
                if element.group != NONE:
                    group = groups[element.group]
                    if group.vacant > 0:
                        group.vacant -= 1
                        element.running = 1
                        displaced += 1 - element.starts_running
                    else:
                        due = _as_spare(element, group.dormancy, now)
            else:
                due = now
                if phase == UP:
                    displaced += 1
                    element.failures += 1
                    element.phase = HIDDEN
                    if len(log) and element.lives > 0:
                        life = element.lives - 1
                        logged = _log_life(log, logged, row, index, life, element.draw, 1)
                    if element.group != NONE and element.running:
                        element.running = 0
                        displaced -= 1 - element.starts_running
                        spare = _take_over(elements, order, groups[element.group], now)
                        if spare != NONE:
                            displaced += 1 - elements[spare].starts_running
                    if element.repair_law == NONE:
                        due = math.inf
                    elif element.period > 0:
                        waits = max(math.ceil((now - element.first) / element.period), 0)
                        due = element.first + waits * element.period
                if due <= now:
                    if element.crew == NONE:
                        due = _begin_repair(element, tables, now)
                    else:
                        due = _call_crew(elements, crews[element.crew], index, tables, now, horizon)
            _schedule(elements, order, index, due)
            set_element(nodes, links, queue, index, 0.0 if phase == IN_REPAIR else 1.0)
            if nodes[top].loss != loss:
                lost += loss * max(now - max(since, warm_up), 0.0)
                if len(curve) and loss > 0:
                    _spell(curve, loss, since, now, horizon)
                since, loss = now, nodes[top].loss
            if one_cycle and displaced == 0:
                break
        mission.lost = lost + loss * max(now - max(since, warm_up), 0.0)
        mission.loss_at_end, mission.ended, mission.demand = loss, now, demand
        if len(curve):
            _spell(curve, loss, since, now, horizon)
            curve[-1, 0] += loss
            curve[-1, 1] += loss * loss
        if len(log):
            logged = _log_survivors(log, logged, row, elements, groups, now)
        for i in range(len(crews) if len(crew_sums) else 0):
            sums = crew_sums[row, i]
            sums[0], sums[1], sums[2] = crews[i].worked, crews[i].waited, crews[i].calls
        for index in range(clock):
            if len(last_down):
                last_down[row, index] = elements[index].phase != UP
            if elements[index].phase != UP:
                set_element(nodes, links, queue, index, 0.0)
    return logged
