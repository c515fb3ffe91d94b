"""The Markov chain of a model whose laws are exponential: truth that shares no engine's code."""

import math
from typing import NamedTuple

import numpy as np

from tests.builders import efficiency, states


class State(NamedTuple):
    down: frozenset
    queues: tuple  # For each crew, its failed elements in order of arrival.
    idle: frozenset  # Working spares.
    demand: str | None
    move: int | None  # The load's next transition, which is drawn before its time.


def rate_of(law):
    assert law.dist == "exponential" or (law.dist in ("gamma", "weibull") and law.shape == 1)
    return 1 / law.mean_time


def exponential_of(generator, time):
    """exp(generator × time) from sums and products of non-negative numbers alone."""
    fastest = max(-generator.diagonal().min(), 1 / time)
    squarings = math.ceil(math.log2(fastest * time)) + 1
    shifted = (generator + fastest * np.eye(len(generator))) * time / 2**squarings
    total = term = np.eye(len(generator))
    for n in range(1, 30):
        term = term @ shifted / n
        total = total + term
    total = total * math.exp(-fastest * time / 2**squarings)
    for _ in range(squarings):
        total = total @ total
    return total


class Chain:
    """All states that a model can reach, with crews, standby and load, but no inspections."""

    def __init__(self, model):
        self.model = model
        self.kinds = {name: model.types[element.type] for name, element in model.elements.items()}
        start = self._start()
        self.states, moves = list(start), []
        number = {state: i for i, state in enumerate(self.states)}
        for state in self.states:
            for rate, onward in self._moves(state):
                if rate > 0 and onward != state:
                    if onward not in number:
                        number[onward] = len(self.states)
                        self.states.append(onward)
                    moves.append((number[state], number[onward], rate))
        self.generator = np.zeros((len(number), len(number)))
        for i, j, rate in moves:
            self.generator[i, j] += rate
            self.generator[i, i] -= rate
        self.start = np.array([start.get(state, 0.0) for state in self.states])
        self.losses = np.array([1 - efficiency(model, state.down) for state in self.states])

    def _start(self):
        model, start = self.model, {}
        chances = {n: k.initial_failure if k.life else k.probability for n, k in self.kinds.items()}
        spares = frozenset(u for g in model.standby.values() for u in g.units[g.active :])
        for down, chance in states(model, chances) if any(chances.values()) else [((), 1.0)]:
            state = State(frozenset(), ((),) * len(model.crews), spares, None, None)
            for name in (name for name in model.elements if name in down):
                state = self._failed(state, name)
            for share, entered in self._entered(state, model.load and model.load.start):
                if chance * share > 0:
                    start[entered] = start.get(entered, 0.0) + chance * share
        return start

    def _entered(self, state, demand):
        moves = self.model.load.transitions if demand else ()
        leaving = [(m.probability, i) for i, m in enumerate(moves) if m.from_ == demand]
        return [(p, state._replace(demand=demand, move=i)) for p, i in leaving or [(1.0, None)]]

    def _group(self, name):
        return next((g for g in self.model.standby.values() if name in g.units), None)

    def _failed(self, state, name):
        idle = state.idle - {name}
        if (group := self._group(name)) and name not in state.idle:
            idle -= set([unit for unit in group.units if unit in idle][:1])
        queues = tuple(
            (*queue, name) if name in crew.serves and self.kinds[name].repair else queue
            for queue, crew in zip(state.queues, self.model.crews.values(), strict=True)
        )
        return state._replace(down=state.down | {name}, queues=queues, idle=idle)

    def _repaired(self, state, name):
        idle = state.idle
        if (group := self._group(name)) and len(
            set(group.units) - state.down - idle
        ) >= group.active:
            idle |= {name}
        queues = tuple(tuple(n for n in queue if n != name) for queue in state.queues)
        return state._replace(down=state.down - {name}, queues=queues, idle=idle)

    def waiting(self, state):
        crews = self.model.crews.values()
        return [
            n for queue, crew in zip(state.queues, crews, strict=True) for n in queue[crew.size :]
        ]

    def _moves(self, state):
        for name, kind in self.kinds.items():
            if name not in state.down and kind.life:
                speed = self._group(name).dormancy if name in state.idle else 1.0
                yield speed * rate_of(kind.life), self._failed(state, name)
            elif name in state.down and kind.repair and name not in self.waiting(state):
                yield rate_of(kind.repair), self._repaired(state, name)
        if state.move is not None:
            move = self.model.load.transitions[state.move]
            for share, entered in self._entered(state, move.to):
                yield share * rate_of(move.time), entered

    def mean_of(self, values):
        """The time average over the mission of what has these non-negative values by state."""
        n, time = len(self.states), self.model.mission_time
        summing = np.zeros((n + 1, n + 1))
        summing[:n, :n], summing[:n, n] = self.generator, np.asarray(values) / time
        return self.start @ exponential_of(summing, time)[:n, n]

    def mean_loss(self):
        return self.mean_of(self.losses)

    def loss_at(self, time):
        return self.start @ exponential_of(self.generator, time) @ self.losses

    def long_run_loss(self):
        slowest = np.min(self.generator[self.generator > 0])
        return self.loss_at(200 / slowest)

    def _failing(self):
        load = self.model.load
        if load is None:
            return self.losses > 1 - 1e-12
        levels = [load.levels[state.demand] if load.levels else load.level for state in self.states]
        return 1 - self.losses < np.array(levels) - 1e-12

    def failure_probability(self, time=None):
        failing = self._failing()
        stopped = self.generator * ~failing[:, None]
        return self.start @ exponential_of(stopped, time or self.model.mission_time) @ failing

    def mean_lifetime(self):
        alive = ~self._failing()
        times = np.linalg.solve(-self.generator[np.ix_(alive, alive)], np.ones(alive.sum()))
        return self.start[alive] @ times


def slope(model, type_name, quantity, step=1e-4):
    """The derivative by ln(factor) of ``quantity(chain)``, by central differences."""
    ends = [quantity(Chain(model.improved({type_name: math.exp(x)}))) for x in (step, -step)]
    return (ends[0] - ends[1]) / (2 * step)
