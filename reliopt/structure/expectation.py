"""What a tree's top is expected to lose when its elements are independent."""

from __future__ import annotations

from functools import cached_property

import numpy as np

from reliopt._arrays import Floats, Ints
from reliopt.errors import LimitError
from reliopt.model.gates import TOLERANCE
from reliopt.structure.backward import conditional_program, gradient_program
from reliopt.structure.lowering import Lowering
from reliopt.structure.network import failure_network, network_of
from reliopt.structure.program import Program
from reliopt.structure.tree import Tree

MAX_LEVELS = 10_000


class Structure:
    """A tree prepared for many evaluations. It raises ``LimitError`` if the tree is too large.

    The *loss* is the mean of 1 − efficiency of the top; with a ``threshold``, it is the chance
    that 1 − efficiency is above that. Each method takes ``q``, (n_elements, n_times): each
    element's chance of being down. The first call of a method prepares what later ones reuse.
    """

    def __init__(self, tree: Tree, threshold: float | None = None) -> None:
        self.tree = tree
        self.threshold = threshold
        self._network = failure_network(tree, threshold)

    @property
    def size(self) -> int:
        """The branches in the tree's diagrams. The work for each time is in proportion."""
        return len(self._network.target)

    def loss(self, q: Floats) -> Floats:
        """Return the loss, (n_times,)."""
        return np.minimum(self._loss(self._checked(q))[0], 1.0)

    def loss_and_gradient(self, q: Floats) -> tuple[Floats, Floats]:
        """Return the loss, (n_times,), and its derivatives in q, (n_elements, n_times)."""
        outputs = self._gradient(self._checked(q))
        return np.minimum(outputs[0], 1.0), outputs[1:]

    def conditional(self, q: Floats) -> tuple[Floats, Floats]:
        """Return the loss given that each element is up, and down: each (n_elements, n_times)."""
        outputs = self._conditional(self._checked(q))
        np.minimum(outputs, 1.0, out=outputs)
        return outputs[: len(q)], outputs[len(q) :]

    def levels(self, q: Floats) -> tuple[Floats, Floats]:
        """Return the top's possible efficiencies, descending, and their chances at each time.

        The shapes are (n_levels,) and (n_levels, n_times). The threshold plays no part.
        """
        program, losses, starts = self._levels
        chances = program(self._checked(q))
        if len(starts) < len(chances):
            chances = np.add.reduceat(chances, starts)
        return 1 - losses, np.minimum(chances, 1.0, out=chances)

    def _checked(self, q: Floats) -> Floats:
        q = np.asarray(q, dtype=float)
        if q.ndim != 2 or len(q) != self.tree.n_elements:
            raise ValueError(f"q must have shape ({self.tree.n_elements}, n_times), not {q.shape}")
        return q

    @cached_property
    def _loss(self) -> Program:
        return Program(self._network.sums, self._network.mass[1:2])

    @cached_property
    def _gradient(self) -> Program:
        return gradient_program(self._network)

    @cached_property
    def _conditional(self) -> Program:
        return conditional_program(self._network)

    @cached_property
    def _levels(self) -> tuple[Program, Floats, Ints]:
        lowering = Lowering(self.tree)
        top, losses = lowering.law()
        if len(losses) > MAX_LEVELS:
            raise LimitError(
                f"the efficiency has up to {len(losses):,} levels, and the limit is {MAX_LEVELS:,}"
            )
        net = network_of(lowering.logic, top, self.tree.n_elements)
        states = net.mass[net.top_states[[top]] if len(losses) == 1 else net.top_states]
        # Repeated elements can rule a level out. In the arithmetic of truth nothing underflows.
        anything = np.ones((self.tree.n_elements, 1), dtype=bool)
        possible = Program(net.sums, states).run(anything, anything)[:, 0]
        kept = np.array(losses)[possible]
        starts = [0]
        for i, loss in enumerate(kept):
            starts += [i] if loss - kept[starts[-1]] > TOLERANCE else []
        return Program(net.sums, states[possible]), kept[starts], np.array(starts)
