"""Rewrite a graph so that it falls into many small modules, and find them.

A module is a node whose descendants are reached through it alone, so that it is independent of
the rest and can stand in its parents as one variable.
"""

from __future__ import annotations

from reliopt.structure.logic import Logic

_MAX_ROUNDS = 8
_FAN_IN = 4
_DUAL = {"and": "or", "or": "and"}


def simplified(logic: Logic, top: int) -> tuple[Logic, int]:
    """Return an equal graph, and its top, with inputs that always go together grouped."""
    size = None
    for _ in range(_MAX_ROUNDS):
        uses = [len(parents) for parents in logic.parents(top).values()]
        if max(uses) <= 1 or sum(uses) == size:
            break
        size = sum(uses)
        logic, top = _grouped(*_flattened(logic, top))
    return _split(logic, top)


def modules(logic: Logic, top: int) -> set[int]:
    """Return the modules from ``top`` down. Every leaf is one."""
    return _Visits(logic, top).modules


class _Visits:
    """One walk depth first, which notes when each node and all below it are first and last met.

    This is the linear-time test for modules of Dutuit and Rauzy.
    """

    def __init__(self, logic: Logic, top: int) -> None:
        entered: dict[int, int] = {}
        left: dict[int, int] = {}
        last: dict[int, int] = {}
        stack, clock = [top], 0
        while stack:
            node, clock = stack.pop(), clock + 1
            if node < 0:
                left[~node] = last[~node] = clock
            elif node in entered:
                last[node] = clock
            else:
                entered[node] = clock
                stack += [~node, *logic.nodes[node].inputs[::-1]]
        self.entered, self.left = entered, left
        self.span: dict[int, tuple[int, int]] = {}
        self.modules: set[int] = set()
        for node in left:
            spans = [self.span[used] for used in logic.nodes[node].inputs]
            low = min([entered[node], *(span[0] for span in spans)])
            high = max([left[node], *(span[1] for span in spans)])
            if (low, high) == (entered[node], left[node]):
                self.modules.add(node)
            self.span[node] = low, max(high, last[node])


def _flattened(logic: Logic, top: int) -> tuple[Logic, int]:
    """Merge each gate into its only parent, where the two are of one kind."""
    nodes, parents = logic.nodes, logic.parents(top)
    merged = {
        node
        for node, above in parents.items()
        if len(above) == 1
        and nodes[node].kind in _DUAL
        and nodes[above[0]].kind == nodes[node].kind
    }
    new = Logic()
    image: dict[int, int] = {}
    for node in (node for node in parents if node not in merged):
        inputs, stack = [], list(nodes[node].inputs[::-1])
        while stack:
            if (used := stack.pop()) in merged:
                stack += nodes[used].inputs[::-1]
            else:
                inputs.append(image[used])
        image[node] = new.like(nodes[node], inputs)
    return new, image[top]


def _grouped(logic: Logic, top: int) -> tuple[Logic, int]:
    """Give a gate of their own to inputs that have the same parents, all of one kind."""
    nodes, parents = logic.nodes, logic.parents(top)
    family = {
        node: tuple(above)
        for node, above in parents.items()
        if len(above) > 1 and {nodes[parent].kind for parent in above} in ({"and"}, {"or"})
    }
    new = Logic()
    image: dict[int, int] = {}
    for node in parents:
        kind, inputs, _ = nodes[node]
        if kind in _DUAL:
            groups: dict[object, list[int]] = {}
            for used in inputs:
                groups.setdefault(family.get(used, used), []).append(image[used])
            image[node] = new.gate(kind, [new.gate(kind, group) for group in groups.values()])
        else:
            image[node] = new.like(nodes[node], [image[used] for used in inputs])
    return new, image[top]


def _split(logic: Logic, top: int) -> tuple[Logic, int]:
    """Make a module of each set of a gate's inputs that shares nothing with anything else."""
    visits = _Visits(logic, top)
    new = Logic()
    image: dict[int, int] = {}
    for node in sorted(visits.left):
        kind, inputs, _ = logic.nodes[node]
        if kind not in _DUAL:
            image[node] = new.like(logic.nodes[node], [image[used] for used in inputs])
            continue
        clusters: list[list[int]] = []
        ends: list[int] = []
        for used in sorted(inputs, key=visits.span.__getitem__):
            low, high = visits.span[used]
            if not ends or low > ends[-1]:
                clusters.append([])
                ends.append(high)
            clusters[-1].append(used)
            ends[-1] = max(ends[-1], high)
        apart, tied = [], set()
        for cluster, end in zip(clusters, ends, strict=True):
            if visits.entered[node] < visits.span[cluster[0]][0] and end < visits.left[node]:
                apart.append(new.gate(kind, [image[used] for used in cluster]))
            else:
                tied.update(cluster)
        while len(apart) > _FAN_IN:  # A balanced tree takes fewer steps than a long chain.
            apart = [new.gate(kind, apart[i : i + _FAN_IN]) for i in range(0, len(apart), _FAN_IN)]
        rest = [image[used] for used in inputs if used in tied]
        image[node] = new.gate(kind, [*rest, new.gate(kind, apart)])
    return new, image[top]
