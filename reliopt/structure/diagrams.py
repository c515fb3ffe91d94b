"""One decision diagram for each module of a graph."""

from __future__ import annotations

from collections.abc import Sequence
from typing import NamedTuple

from reliopt._arrays import Ints
from reliopt.structure.logic import Logic
from reliopt.structure.modules import modules


class Diagram(NamedTuple):
    """The state of ``node`` as a function of ``variables``, which are independent modules.

    It reads like a ``Table``: row r tests ``variables[tests[r]]``, and ``targets`` holds each
    row's targets, one row after another.
    """

    node: int
    variables: Sequence[int]
    tests: Sequence[int] | Ints
    targets: Sequence[int] | Ints
    start: int
    repeats: bool = False
    """Whether the module holds repeated events."""


def diagrams(logic: Logic, top: int, binary: bool = False) -> list[Diagram]:
    """Return the diagrams that lead to ``top``, each after those of its variables.

    A gate on distinct modules is its own diagram. With ``binary``, every variable has two states.
    """
    nodes, independent = logic.nodes, modules(logic, top)
    leaves = {node for node in independent if nodes[node].n_states == 2}
    usable = leaves if binary else independent
    found, pending = [], [top]
    builder = None
    while pending:
        node = pending.pop()
        if not (inputs := nodes[node].inputs):
            continue
        if len(set(inputs)) == len(inputs) and usable.issuperset(inputs) and min(inputs) > 1:
            table = nodes[node].table
            targets = [target for row in table.targets for target in row]
            found.append(Diagram(node, inputs, table.tests, targets, table.start))
        else:
            from reliopt.structure.bdd import Builder

            builder = builder or Builder(logic, leaves)
            found.append(Diagram(node, *builder.diagram(node), repeats=True))
        pending += found[-1].variables
    return found[::-1]
