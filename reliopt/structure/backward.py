"""The backward passes over a network: conditional losses, and the gradient.

Neither subtracts one chance from another in a coherent tree, so both keep relative precision.
"""

from __future__ import annotations

import itertools
from collections import defaultdict

import numpy as np

from reliopt._arrays import Bools, Ints
from reliopt.structure.network import END, Network
from reliopt.structure.program import ONE, Program, Sums, spread

MAX_DIFFERENCES = 1_500_000
"""Past this many, the largest diagrams get their differences by subtraction."""
_LARGEST_FOLLOWED = (500_000, 10_000, 0)
"""The most rows in a diagram whose differences are followed down, in successive attempts."""
_SHIFT = 32
_MASK = (1 << _SHIFT) - 1


def conditional_program(net: Network) -> Program:
    """Return a program for the loss given that each element is up, and then down."""
    sums, mass = net.sums.copy(), net.mass
    given = sums.new(len(mass))  # The loss, given that a point is reached.
    given[net.top_states[1]] = ONE
    sums.add(given[net.source], mass[net.by], given[net.target])
    sums.add(given[net.by], mass[net.source], given[net.target])

    # A path that passes a variable by adds its whole loss to every state of that variable.
    diagram = np.concatenate([net.diagram[net.source - net.n_states], np.arange(len(net.entry))])
    target = np.concatenate([net.target, net.entry])
    low = np.concatenate([net.variable[net.by] + 1, net.first_variable])
    high = np.minimum(
        net.first_variable[diagram] + net.level[target], net.last_variable[diagram] + 1
    )
    flow = sums.new(len(target))
    sums.add(flow[: len(net.by)], mass[net.source], mass[net.by])
    flow[len(net.by) :] = ONE
    skips = low < high
    passing = sums.new(net.variable[-1] + 1)
    ranges = _ranges(sums, low[skips], high[skips], passing, downward=True)
    sums.add(ranges, flow[skips], given[target[skips]])
    sums.add(given[: net.n_states][2:], passing[net.variable[2:]])
    loss = int(mass[net.top_states[1]])
    return Program(sums, np.concatenate([net.by_element(given[net.up + s], loss) for s in (0, 1)]))


def gradient_program(net: Network) -> Program:
    """Return a program for the loss, and then its derivative in each element's chance."""
    for largest in _LARGEST_FOLLOWED:
        sums = net.sums.copy()
        step = sums.new(net.n_states)  # The loss given a state, less that given the one before.
        step[net.top_states[1]] = ONE
        if _Differences(net, sums, step).found(net.diagram_sizes > largest):
            break
    gradient = net.by_element(step[net.up + 1], int(sums.new(1)[0]))
    return Program(sums, np.append(net.mass[net.top_states[1]], gradient))


class _Differences:
    """Sums for the loss given one point of a diagram, less the loss given another.

    The two points are followed down together until they meet, so nothing has to cancel.
    """

    def __init__(self, net: Network, sums: Sums, step: Ints) -> None:
        self._net, self._sums, self._step = net, sums, step
        self._minus = int(sums.constant([-1.0])[0])
        self._waiting: defaultdict[int, list[Ints]] = defaultdict(list)
        self._waiting[END].append(np.zeros((4, 0), dtype=np.int32))

    def _ask(self, total: Ints, factor: Ints, worse: Ints, better: Ints) -> None:
        """Have ``factor`` × the difference of two points added to ``total``."""
        level = np.minimum(self._net.level[worse], self._net.level[better])
        order = np.flatnonzero(worse != better)
        order = order[np.argsort(level[order], kind="stable")]
        asked = np.array([total, factor, worse, better], dtype=np.int32)[:, order]
        starts = np.flatnonzero(np.diff(level[order], prepend=-1)).tolist()
        for start, stop in itertools.pairwise([*starts, len(order)]):
            self._waiting[int(level[order[start]])].append(asked[:, start:stop].copy())

    def found(self, subtracted: Bools) -> bool:
        """Define every step, unless that takes too many differences."""
        net, sums = self._net, self._sums
        wanted = ~np.isin(net.by, net.coins + 1)
        wanted[net.first_edge] = False
        coarse = np.repeat(subtracted[net.diagram], net.degree)
        self._subtract(subtracted, np.flatnonzero(coarse), np.flatnonzero(wanted & coarse))
        edges = np.flatnonzero(wanted & ~coarse)
        total, factor = self._step[net.by[edges]], net.mass[net.source[edges]]
        self._ask(total, factor, net.target[edges], net.target[edges - 1])

        allowed = MAX_DIFFERENCES + len(net.level)
        for level in range(net.level[net.n_states :].max(initial=-1) + 1):
            if level not in self._waiting:
                continue
            total, factor, worse, better = np.concatenate(self._waiting.pop(level), axis=1)
            worse, better, which = _distinct_pairs(worse, better)
            if (allowed := allowed - len(worse)) < 0:
                return False
            difference = sums.new(len(worse))
            sums.add(total, factor, difference[which])
            self._descend(level, difference, worse, better)

        total, factor, worse, better = np.concatenate(self._waiting[END], axis=1)
        low, high = np.minimum(worse, better) + 1, np.maximum(worse, better) + 1
        difference = _ranges(sums, low, high, self._step, downward=False)
        falling = worse < better
        negative = sums.new(int(falling.sum()))
        sums.add(negative, difference[falling], self._minus)
        difference[falling] = negative
        sums.add(total, factor, difference)
        return True

    def _subtract(self, diagrams: Bools, every: Ints, wanted: Ints) -> None:
        """Define the steps of the ``wanted`` edges, among ``every`` edge of the ``diagrams``."""
        net, sums = self._net, self._sums
        if not len(every):
            return
        excess = sums.new(len(net.level))  # Over the loss in the best state of the point's diagram.
        sums.add(excess[net.source[every]], net.mass[net.by[every]], excess[net.target[every]])
        best = net.own_states[diagrams]
        counts = np.bincount(net.variable)[net.variable[best]]
        states = spread(best, counts)
        self._ask(excess[states], np.full(len(states), ONE), states, np.repeat(best, counts))
        difference = sums.new(len(wanted))
        sums.add(difference, excess[net.target[wanted]])
        sums.add(difference, excess[net.target[wanted - 1]], self._minus)
        sums.add(self._step[net.by[wanted]], net.mass[net.source[wanted]], difference)

    def _descend(self, level: int, difference: Ints, worse: Ints, better: Ints) -> None:
        """Ask for the differences one level down, by each state of the variable at ``level``."""
        net = self._net
        row = np.where(net.level[worse] == level, worse, better) - net.n_states
        degree = net.degree[row]
        state = spread(np.zeros_like(degree), degree)
        below = []
        for point in (np.repeat(worse, degree), np.repeat(better, degree)):
            moves = net.level[point] == level
            point[moves] = net.target[net.first_edge[point[moves] - net.n_states] + state[moves]]
            below.append(point)
        by = net.by[np.repeat(net.first_edge[row], degree) + state]
        self._ask(np.repeat(difference, degree), net.mass[by], *below)


def _distinct_pairs(first: Ints, second: Ints) -> tuple[Ints, Ints, Ints]:
    """Return the distinct pairs, and the position among them of each one given."""
    keys, which = np.unique(first.astype(np.int64) << _SHIFT | second, return_inverse=True)
    return keys >> _SHIFT, keys & _MASK, which


def _ranges(sums: Sums, low: Ints, high: Ints, units: Ints, downward: bool) -> Ints:
    """Return a value for each range [low, high): the sum of its ``units``, halved again and again.

    With ``downward`` the sums run the other way: what is added to a range reaches all its units.
    """
    answer = wholes = None
    while answer is None or len(low):
        low, high, which = _distinct_pairs(low, high)
        wide = high - low > 1
        values = units[low]
        values[wide] = sums.new(int(wide.sum()))
        if wholes is None:
            answer = values[which]
        else:
            sums.add(*((values[which], wholes) if downward else (wholes, values[which])))
        low, high, wholes = low[wide], high[wide], np.tile(values[wide], 2)
        # Cutting at the roundest number inside makes the parts of different ranges coincide.
        bit = np.frexp(low ^ (high - 1))[1] - 1
        middle = (high - 1) >> bit << bit
        low, high = np.concatenate([low, middle]), np.concatenate([middle, high])
    return answer
