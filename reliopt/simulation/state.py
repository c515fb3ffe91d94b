"""The state of a system inside a kernel, and the steps that change it."""

from __future__ import annotations

import math
from typing import Any

import numpy as np

from reliopt._arrays import Floats, Ints, Records
from reliopt._jit import inlined, internal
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
DEMAND = np.dtype([("threshold", "f8"), ("first_move", "i8"), ("slack", "f8")])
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
def schedule(elements: Records, order: Ints, index: int, due: float) -> None:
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
def new_life(element: Any, index: int, tables: Floats, mission: Any, now: float) -> float:
    """Start a life, and return when it would end at full speed."""
    element.draw = _draw(element, tables, element.life_law)
    if index == mission.swap_element and element.lives == mission.swap_life:
        element.draw = mission.swap_draw
    element.lives += 1
    element.phase = UP
    element.since = now
    element.age = 0.0
    return now + element.draw * element.scale


@internal
def as_spare(element: Any, dormancy: float, now: float) -> float:
    element.running = 0
    return now + element.draw * element.scale / dormancy if dormancy > 0 else math.inf


@internal
def take_over(elements: Records, order: Ints, group: Any, now: float) -> int:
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
                schedule(elements, order, index, now + left)
            return index
        index = np.int64(spare.next_unit)
    group.vacant += 1
    return NONE


@inlined
def persists(demands: Records, due: float, now: float) -> bool:
    """Return whether a state lasts: where the load has fixed times, by more than rounding."""
    return due > now * demands[0].slack


@inlined
def found_at(element: Any, failed: float) -> float:
    """Return when a failure comes to light."""
    if element.period == 0:
        return failed
    waits = max(np.ceil((failed - element.first) / element.period), 0.0)
    return element.first + waits * element.period


@inlined
def begin_repair(element: Any, tables: Floats, now: float) -> float:
    element.phase = IN_REPAIR
    return now + element.repair_scale * _draw(element, tables, element.repair_law)


@internal
def call_crew(
    elements: Records, crew: Any, index: int, tables: Floats, now: float, horizon: float
) -> float:
    """Begin a repair if a repairer is idle, or else queue; return the element's next time."""
    element = elements[index]
    crew.calls += 1
    if crew.idle > 0:
        crew.idle -= 1
        due = begin_repair(element, tables, now)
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


@internal
def free_repairer(
    elements: Records, order: Ints, crew: Any, tables: Floats, now: float, horizon: float
) -> None:
    index = crew.head
    if index == NONE:
        crew.idle += 1
        return
    crew.head = elements[index].behind
    due = begin_repair(elements[index], tables, now)
    crew.waited -= horizon - now
    crew.worked += min(due, horizon) - now
    schedule(elements, order, index, due)


@internal
def next_move(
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


@internal
def start(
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
            due = new_life(element, index, tables, mission, 0.0)
            if element.scale == 0:
                due = 0.0 if element.draw < element.c else math.inf
            elif uniform(element.counter - STEP) < element.initial_failure:
                due = element.draw = 0.0
                element.lives = 0  # It never had this life.
            elif not element.running:
                due = as_spare(element, groups[element.group].dormancy, 0.0)
        schedule(elements, order, index, due)


@inlined
def log_life(log: Records, n: int, row: int, index: int, life: int, age: float, over: int) -> int:
    if n < len(log):
        entry = log[n]
        entry.age, entry.row, entry.element, entry.life, entry.over = age, row, index, life, over
    return n + 1


@internal
def log_survivors(
    log: Records, n: int, row: int, elements: Records, groups: Records, now: float
) -> int:
    for index in range(len(elements)):
        element = elements[index]
        if element.life_law != NONE and element.phase == UP and element.lives > 0:
            speed = 1.0 if element.running else groups[element.group].dormancy
            age = element.age + speed * (now - element.since)
            age = age / element.scale if element.scale > 0 else element.c
            n = log_life(log, n, row, index, element.lives - 1, age, 0)
    return n
