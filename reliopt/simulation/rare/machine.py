"""A system's state with its events one at a time, for the kernels that interfere with a mission."""

from __future__ import annotations

import math
from typing import Any, NamedTuple

import numpy as np

from reliopt._arrays import Floats, Ints, Records
from reliopt._jit import internal
from reliopt.simulation import state
from reliopt.simulation.circuit import set_element
from reliopt.simulation.state import HIDDEN, IN_REPAIR, NONE, UP, found_at
from reliopt.simulation.streams import STEP, uniform
from reliopt.simulation.system import System, numbered


class Machine(NamedTuple):
    """The arrays of the mission kernel. The last of ``elements`` is the load's clock."""

    elements: Any
    order: Ints
    crews: Records
    groups: Records
    nodes: Records
    links: Records
    queue: Ints
    top: int
    demands: Records
    moves: Records
    tables: Floats
    horizon: float
    mission: Records


def machine_of(system: System) -> Machine:
    """Return a machine with a state of its own."""
    return Machine(
        *system.fresh_state(),
        *system.circuit.fresh(),
        system.demands,
        system.moves,
        system.tables,
        float(system.horizon),
        numbered(1),
    )


@internal
def roll(dice: Ints) -> float:
    """Return the next uniform number of the stream whose counter is ``dice[0]``."""
    dice[0] += STEP
    return uniform(dice[0])


@internal
def pick(weights: Floats, count: int, dice: Ints) -> int:
    """Return one of the first ``count`` places, in proportion to its weight."""
    total = 0.0
    for i in range(count):
        total += weights[i]
    left, chosen = total * roll(dice), 0
    for i in range(count):
        if weights[i] > 0:
            chosen, left = i, left - weights[i]
            if left <= 0:
                break
    return chosen


@internal
def schedule(elements: Records, order: Ints, index: int, due: float) -> None:
    """Set the time of an element's next event."""
    state.schedule(elements, order, index, due)


@internal
def put(m: Machine, index: int, down: bool) -> None:
    """Show an element to the tree as down or up."""
    set_element(m.nodes, m.links, m.queue, index, 1.0 if down else 0.0)


@internal
def begin(m: Machine, key: Any, number: int) -> None:
    """Start mission ``number``, with every element new and the load's clock stopped."""
    for index in range(len(m.elements) - 1):
        put(m, index, False)
    m.mission[0].number = number
    state.start(m.elements, m.order, m.groups, m.tables, m.mission[0], key)
    for crew in m.crews:
        crew.idle, crew.head = crew.size, NONE
    for group in m.groups:
        group.vacant = 0


@internal
def next_event(m: Machine) -> int:
    """Return the element, or the clock, whose event comes first."""
    return m.order[1] & ((len(m.order) >> 1) - 1)


@internal
def has_failed(m: Machine, demand: int) -> bool:
    """Return whether the efficiency is below what this state of the load demands."""
    return m.nodes[m.top].loss > m.demands[demand].threshold


@internal
def speed_of(element: Any, groups: Records) -> float:
    """Return how fast an element ages: 0 unless it is up."""
    if element.phase != UP:
        return 0.0
    return 1.0 if element.running else groups[element.group].dormancy


@internal
def age_of(element: Any, groups: Records, now: float) -> float:
    """Return the age, at scale 1, of an element that is up."""
    return (element.age + speed_of(element, groups) * (now - element.since)) / element.scale


@internal
def _fail(m: Machine, element: Any, now: float) -> float:
    element.phase = HIDDEN
    if element.group != NONE and element.running:
        element.running = 0
        state.take_over(m.elements, m.order, m.groups[element.group], now)
    return math.inf if element.repair_law == NONE else found_at(element, now)


@internal
def _renew(m: Machine, element: Any, index: int, now: float) -> float:
    due = state.new_life(element, index, m.tables, m.mission[0], now)
    if element.crew != NONE:
        crew = m.crews[element.crew]
        state.free_repairer(m.elements, m.order, crew, m.tables, now, m.horizon)
    if element.group == NONE:
        return due
    group = m.groups[element.group]
    if group.vacant == 0:
        return state.as_spare(element, group.dormancy, now)
    group.vacant, element.running = group.vacant - 1, 1
    return due


@internal
def step(m: Machine, index: int, now: float) -> None:
    """Take an element on to its next phase: failed, found, or as good as new."""
    element = m.elements[np.uint64(index)]
    if element.phase == IN_REPAIR:
        due = _renew(m, element, index, now)
    else:
        due = _fail(m, element, now) if element.phase == UP else now
        if due <= now and element.crew == NONE:
            due = state.begin_repair(element, m.tables, now)
        elif due <= now:
            crew = m.crews[element.crew]
            due = state.call_crew(m.elements, crew, index, m.tables, now, m.horizon)
    schedule(m.elements, m.order, index, due)
    put(m, index, element.phase != UP)


@internal
def move_on(m: Machine, demand: int, now: float) -> int:
    """Schedule the load's move out of a state that it has just entered; return where it leads."""
    clock = len(m.elements) - 1
    due, to = state.next_move(m.elements[clock], m.demands[demand], m.moves, m.tables, now)
    schedule(m.elements, m.order, clock, due)
    return to


@internal
def reduce_to_cut_set(m: Machine, down: Any, demand: int, ranking: Ints) -> None:
    """Clear from ``down`` every element that the failure does not need, in the order given.

    What is left is the one minimal cut set that the failure is put down to. The tree must be in
    the state ``down``, and is left in that of the elements.
    """
    for index in ranking:
        if down[index]:
            put(m, index, False)
            down[index] = not has_failed(m, demand)
            put(m, index, down[index])
    for index in ranking:
        put(m, index, m.elements[index].phase != UP)
