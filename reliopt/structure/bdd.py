"""Binary decision diagrams for the modules that hold repeated events.

The order of the variables can change a diagram's size a thousandfold. Several orders are tried
on a small budget of nodes, and those that get furthest are tried again on a larger one.
"""

from __future__ import annotations

import functools
import itertools
from dataclasses import dataclass
from typing import Any

import numpy as np
from oxidd.bdd import BDDManager
from oxidd.util import DDMemoryError

from reliopt._arrays import Ints
from reliopt.errors import LimitError
from reliopt.structure.logic import FALSE, TRUE, Logic
from reliopt.structure.native import Workspace, rows_of, with_stack
from reliopt.structure.ordering import Module
from reliopt.structure.tables import Table

ROUNDS = ((2_000, 1), (30_000, 5), (250_000, 5), (1_200_000, 3), (16_000_000, 1))
"""The nodes that one attempt may make, and how many orders are attempted."""
MAX_WORK = 50_000_000
"""The most nodes made, and steps taken, in all the attempts on all the modules of a tree."""
MAX_ROWS = 4_000_000
"""The most nodes in the finished diagrams of a tree."""
_THOROUGH = 250_000
"""Up to this budget a round goes on after a success, to find a smaller diagram."""
_PROMISING = 1 / 3
"""The last round is long and cannot be interrupted: it needs this share of the gates built."""
_STEP_COST = 3
"""A step taken from Python costs about as much as making this many nodes."""


@dataclass
class _Attempt:
    order: list[int]
    progress: tuple[int, int] = (0, 0)
    """The gates that were built, and minus the nodes that they took."""
    function: Any = None
    size: int = 0


class Builder:
    """Builds the diagrams of one graph. ``leaves`` are the nodes that stand as variables."""

    def __init__(self, logic: Logic, leaves: set[int]) -> None:
        self._nodes = logic.nodes
        self._leaves = leaves
        self._work = self._rows = 0

    def diagram(self, root: int) -> tuple[list[int], Ints, Ints, int]:
        """Return the variables, tests, targets and start of the diagram of ``root``."""
        module = Module(self._nodes, root, self._leaves)
        return with_stack(len(module.variables), functools.partial(self._diagram, module))

    def _diagram(self, module: Module) -> tuple[list[int], Ints, Ints, int]:
        best = self._best(module)
        self._rows += best.size
        if self._rows > MAX_ROWS:
            raise _refusal(module, f"keep more than {MAX_ROWS:,} nodes")
        manager = best.function.manager
        level, targets, (start,) = rows_of(manager, [best.function], manager.false())
        # The variables after the real ones stand for the states of a root that has more than two.
        n_rows = int(np.searchsorted(level, len(best.order)))
        name = np.concatenate([np.arange(n_rows), ~(level[n_rows:] - len(best.order)), [~1, ~0]])
        return best.order, level[:n_rows], name[targets[:n_rows]].ravel(), int(name[start])

    def _best(self, module: Module) -> _Attempt:
        orders = module.orders()
        attempts: list[_Attempt] = []
        for budget, n_attempts in ROUNDS:
            for order in itertools.islice(orders, max(0, n_attempts - len(attempts))):
                attempts += [] if any(a.order == order for a in attempts) else [_Attempt(order)]
            built = []
            for attempt in attempts[:n_attempts]:
                if self._built(module, attempt, budget):
                    built.append(attempt)
                    if budget > _THOROUGH:
                        break
            if built:
                return min(built, key=lambda attempt: attempt.size)
            attempts.sort(key=lambda attempt: attempt.progress, reverse=True)
            if budget > _THOROUGH and attempts[0].progress[0] < _PROMISING * len(module.gates):
                raise _refusal(module, f"make more than {budget:,} nodes for a third of a module")
        raise _refusal(module, f"make more than {ROUNDS[-1][0]:,} nodes for one module")

    def _built(self, module: Module, attempt: _Attempt, budget: int) -> bool:
        """Build the module in the attempt's order, if the budget allows."""
        root, n = module.gates[-1], len(attempt.order)
        n_states = self._nodes[root].n_states
        space = Workspace(BDDManager, budget, n + n_states)
        manager = space.manager
        false, true = manager.false(), manager.true()
        # For each state of a node but its last: the function that says it is in a worse one.
        above = {FALSE: [false], TRUE: [true]}
        above |= {variable: [manager.var(i)] for i, variable in enumerate(attempt.order)}
        try:
            for done, gate in enumerate(module.gates):
                attempt.progress = done, -space.used
                node = self._nodes[gate]
                inputs = [above[used] for used in node.inputs]
                if node.kind != "table":
                    self._spend(_STEP_COST * len(inputs), module)
                    above[gate] = [_merged(node.kind, [only for (only,) in inputs], space)]
                    continue
                table, count = node.table, node.n_states
                passes = 1 if gate == root else count - 1
                self._spend(_STEP_COST * passes * sum(map(len, table.targets)), module)
                if gate == root and count > 2:
                    ends = iter([[manager.var(n + state) for state in range(count)]])
                else:
                    ends = ([false] * s + [true] * (count - s) for s in range(1, count))
                above[gate] = [_composed(table, inputs, end, space) for end in ends]
            space.check()
        except DDMemoryError:
            self._spend(budget, module)
            return False
        self._spend(space.used, module)
        (attempt.function,) = above[root]
        attempt.size = attempt.function.node_count()
        return True

    def _spend(self, work: int, module: Module) -> None:
        self._work += work
        if self._work > MAX_WORK:
            raise _refusal(module, f"take more than {MAX_WORK:,} steps")


def _refusal(module: Module, excess: str) -> LimitError:
    return LimitError(
        f"the tree is too large for the exact method: {len(module.variables):,} events are tied "
        f"together by repeats, and its decision diagrams would {excess}, which is the limit"
    )


def _merged(kind: str, functions: list[Any], space: Workspace) -> Any:
    """Return the "and" or the "or" of functions, joining neighbours in the order first."""
    functions.sort(key=lambda function: function.node_level() or 0)
    while len(functions) > 1:
        joined = functions[: len(functions) % 2]
        for i in range(len(joined), len(functions), 2):
            first, second = functions[i : i + 2]
            joined.append(first & second if kind == "and" else first | second)
            space.step()
        functions = joined
    return functions[0]


def _composed(table: Table, inputs: list[list[Any]], ends: list[Any], space: Workspace) -> Any:
    """Return the function that a table computes, given that of each of its output states."""
    rows = [None] * len(table.tests) + ends[::-1]
    for row in reversed(range(len(table.tests))):
        targets = table.targets[row]
        function = rows[targets[0]]
        for above, target in zip(inputs[table.tests[row]], targets[1:], strict=True):
            function = above.ite(rows[target], function)
        space.step()
        rows[row] = function
    return rows[table.start]
