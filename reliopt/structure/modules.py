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
    """Return the modules from ``top`` down. Every leaf is one.

    This is the test of Dutuit and Rauzy: in a walk depth first, everything below a module is met
    between entering the module and leaving it, and at no other time.
    """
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
            stack += [~node, *logic.nodes[node].inputs]
    found = set()
    for node, leaving in left.items():
        inputs = logic.nodes[node].inputs
        earliest = min([entered[node], *(entered[used] for used in inputs)])
        latest = max([leaving, *(last[used] for used in inputs)])
        if (earliest, latest) == (entered[node], leaving):
            found.add(node)
        # From here on these two cover the node and all below it.
        entered[node], last[node] = earliest, max(latest, last[node])
    return found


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
    nodes, parents, independent = logic.nodes, logic.parents(top), modules(logic, top)
    leader = {node: node for node in parents}

    def part(node: int) -> int:
        """Return the name of the piece that ``node`` is in once its module's root is taken out."""
        while leader[node] != node:
            leader[node] = node = leader[leader[node]]
        return node

    for node in parents.keys() - independent:
        for used in nodes[node].inputs:
            leader[part(used)] = part(node)

    new = Logic()
    image: dict[int, int] = {}
    for node in parents:
        kind, inputs, _ = nodes[node]
        if kind not in _DUAL:
            image[node] = new.like(nodes[node], [image[used] for used in inputs])
            continue
        tied = []
        pieces: dict[int, list[int]] = {}
        for used in inputs:
            if used in independent and len(parents[used]) == 1:
                pieces[~used] = [image[used]]
            elif node in independent:
                pieces.setdefault(part(used), []).append(image[used])
            else:
                tied.append(image[used])
        apart = [new.gate(kind, piece) for piece in pieces.values()]
        while len(apart) > _FAN_IN:  # A balanced tree takes fewer steps than a long chain.
            apart = [new.gate(kind, apart[i : i + _FAN_IN]) for i in range(0, len(apart), _FAN_IN)]
        image[node] = new.gate(kind, [*tied, new.gate(kind, apart)])
    return new, image[top]
