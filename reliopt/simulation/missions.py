"""The next-event kernel: missions of any coherent system, with inspections, crews and standby."""

from __future__ import annotations

import math
from typing import Any

import numpy as np

from reliopt._arrays import Floats, Ints, Records
from reliopt._jit import internal, kernel
from reliopt.simulation.circuit import set_element
from reliopt.simulation.state import (
    HIDDEN,
    IN_REPAIR,
    NONE,
    UP,
    as_spare,
    begin_repair,
    call_crew,
    found_at,
    free_repairer,
    log_life,
    log_survivors,
    new_life,
    next_move,
    persists,
    schedule,
    start,
    take_over,
)


@internal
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
        start(elements, order, groups, tables, mission, key)
        for crew in crews:
            crew.idle, crew.head = crew.size, NONE
            crew.worked = crew.waited = crew.calls = 0.0
        for group in groups:
            group.vacant = 0
        demand = 0
        threshold = demands[0].threshold
        due, next_demand = next_move(elements[clock], demands[0], moves, tables, 0.0)
        schedule(elements, order, clock, due)
        now = since = lost = 0.0
        loss = nodes[top].loss
        displaced = 0  # How far the system is from its first state.
        while True:
            index = order[1] & low_bits
            element = elements[np.uint64(index)]
            if loss > threshold and persists(demands, element.due, now):
                break
            if element.due >= horizon * (1 - 1e-14):  # 3 × 0.7 is not before 2.1.
                now = horizon
                break
            now = max(now, element.due)
            if index == clock:
                demand = next_demand
                threshold = demands[demand].threshold
                due, next_demand = next_move(element, demands[demand], moves, tables, now)
                schedule(elements, order, clock, due)
                continue
            phase = element.phase
            if phase == IN_REPAIR:
                displaced -= 1
                due = new_life(element, index, tables, mission, now)
                if element.crew != NONE:
                    free_repairer(elements, order, crews[element.crew], tables, now, horizon)
                if element.group != NONE:
                    group = groups[element.group]
                    if group.vacant > 0:
                        group.vacant -= 1
                        element.running = 1
                        displaced += 1 - element.starts_running
                    else:
                        due = as_spare(element, group.dormancy, now)
            else:
                due = now
                if phase == UP:
                    displaced += 1
                    element.failures += 1
                    element.phase = HIDDEN
                    if len(log) and element.lives > 0:
                        life = element.lives - 1
                        logged = log_life(log, logged, row, index, life, element.draw, 1)
                    if element.group != NONE and element.running:
                        element.running = 0
                        displaced -= 1 - element.starts_running
                        spare = take_over(elements, order, groups[element.group], now)
                        if spare != NONE:
                            displaced += 1 - elements[spare].starts_running
                    due = math.inf if element.repair_law == NONE else found_at(element, now)
                if due <= now:
                    if element.crew == NONE:
                        due = begin_repair(element, tables, now)
                    else:
                        due = call_crew(elements, crews[element.crew], index, tables, now, horizon)
            schedule(elements, order, index, due)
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
            logged = log_survivors(log, logged, row, elements, groups, now)
        for i in range(len(crews) if len(crew_sums) else 0):
            sums = crew_sums[row, i]
            sums[0], sums[1], sums[2] = crews[i].worked, crews[i].waited, crews[i].calls
        for index in range(clock):
            if len(last_down):
                last_down[row, index] = elements[index].phase != UP
            if elements[index].phase != UP:
                set_element(nodes, links, queue, index, 0.0)
    return logged
