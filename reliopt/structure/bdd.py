"""Binary decision diagrams, built with oxidd, for modules that hold repeated events."""

from __future__ import annotations

import tempfile
from pathlib import Path
from typing import Any

import numpy as np
from oxidd.bdd import BDDManager
from oxidd.util import DDMemoryError

from reliopt._arrays import Ints
from reliopt.errors import LimitError
from reliopt.structure.logic import Logic
from reliopt.structure.tables import Table

MAX_NODES = 1 << 24


class Builder:
    """Builds the diagrams of one graph. ``leaves`` are the nodes that stand as variables."""

    def __init__(self, logic: Logic, leaves: set[int]) -> None:
        self._nodes = logic.nodes
        self._leaves = leaves

    def diagram(self, root: int) -> tuple[list[int], Ints, Ints, int]:
        """Return the variables, tests, targets and start of the diagram of ``root``."""
        gates = self._walk(root, {})[1]
        size: dict[int, float] = {}
        for gate in gates:
            size[gate] = sum(size.get(used, 1.0) for used in self._nodes[gate].inputs)
        orders = [self._walk(root, {g: s * (x - 1) for g, x in size.items()})[0] for s in (1, -1)]
        for capacity in (1 << 12, 1 << 16, 1 << 19, 1 << 22, MAX_NODES):
            for order in orders:
                try:
                    return order, *self._build(gates, order, capacity)
                except DDMemoryError:
                    continue
        raise LimitError(f"the decision diagram needs more than the limit of {MAX_NODES:,} nodes")

    def _walk(self, root: int, key: dict[int, float]) -> tuple[list[int], list[int]]:
        variables, gates, seen, stack = [], [], {0, 1}, [root]
        while stack:
            if (node := stack.pop()) < 0:
                gates.append(~node)
            elif node not in seen:
                seen.add(node)
                if node != root and node in self._leaves:
                    variables.append(node)
                else:
                    inputs = sorted(self._nodes[node].inputs, key=lambda used: key.get(used, 0))
                    stack += [~node, *inputs[::-1]]
        return variables, gates

    def _build(self, gates: list[int], order: list[int], capacity: int) -> tuple[Ints, Ints, int]:
        manager = BDDManager(capacity, capacity // 4, 1)
        n_states = self._nodes[gates[-1]].n_states
        manager.add_vars(len(order) + n_states)
        false, true = manager.false(), manager.true()
        tails = {0: [false], 1: [true]} | {v: [manager.var(i)] for i, v in enumerate(order)}
        for gate in gates:
            node = self._nodes[gate]
            inputs = [tails[used] for used in node.inputs]
            if node.kind != "table":
                inputs.sort(key=lambda tail: tail[0].node_level() or 0)
            n = node.n_states
            if gate == gates[-1] and n > 2:
                ends = [[manager.var(len(order) + s) for s in range(n)]]
            else:
                ends = [[false] * s + [true] * (n - s) for s in range(1, n)]
            tails[gate] = [_composed(node.table, inputs, end) for end in ends]
        (function,) = tails[gates[-1]]
        if function in (false, true):
            return np.zeros(0, int), np.zeros(0, int), ~int(function == true)
        with tempfile.TemporaryDirectory() as folder:
            path = Path(folder, "diagram")
            manager.export_dddmp(path, [function], ascii=True)
            head, _, body = path.read_bytes().partition(b".nodes\n")
        fields = {line.split()[0]: line.split()[1:] for line in head.splitlines()}
        body = body.replace(b".end", b"").replace(b"F", b"-1").replace(b"T", b"-2")
        _, test, high, low = np.fromstring(body, dtype=np.int32, sep=" ").reshape(-1, 4).T
        level = np.array(fields[b".ids"], dtype=int)[np.maximum(test, 0)]
        name = np.where(test < 0, test, ~(level - len(order)))
        rows = np.flatnonzero((test >= 0) & (level < len(order)))
        rows = rows[np.argsort(level[rows], kind="stable")]
        name[rows] = np.arange(len(rows))
        targets = np.stack([name[low[rows] - 1], name[high[rows] - 1]], axis=1)
        return level[rows], targets.ravel(), int(name[int(fields[b".rootids"][0]) - 1])


def _composed(table: Table, inputs: list[list[Any]], ends: list[Any]) -> Any:
    """Return the table as a function. ``inputs[j][s]`` says that input j is above state s."""
    rows = [None] * len(table.tests) + ends[::-1]
    for row in reversed(range(len(table.tests))):
        targets = table.targets[row]
        function = rows[targets[0]]
        for above, target in zip(inputs[table.tests[row]], targets[1:], strict=True):
            function = above.ite(rows[target], function)
        rows[row] = function
    return rows[table.start]
