"""Drawing minimal cut sets in proportion to their weights, however many there are."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from reliopt._arrays import Floats, Ints
from reliopt._jit import internal, kernel
from reliopt.errors import LimitError
from reliopt.simulation.rare.machine import roll
from reliopt.structure.cutsets import CutSets
from reliopt.structure.tree import Tree

MAX_ROWS = 100_000


def set_diagram(tree: Tree, thresholds: Sequence[float]) -> tuple[Ints, Ints]:
    """Return the diagram of the cut sets, (rows, 4), and the row where each threshold's start.

    A row is an element (or −1), and the rows of its module, of the sets without it, and of the rest
    of the sets with it. Row −1 has no sets, and row −2 the empty set alone.
    """
    parts, roots, size = [], {}, 0
    for threshold in dict.fromkeys(thresholds):
        found = CutSets(tree, threshold)
        rows = np.array(found.rows, np.int64).reshape(-1, 4)
        rows[:, 1:] += size * (rows[:, 1:] >= 0)
        roots[threshold] = found.root + size * (found.root >= 0)
        parts.append(rows)
        if (size := size + len(rows)) > MAX_ROWS:
            raise LimitError(f"the diagram of the cut sets has more than {MAX_ROWS:,} nodes")
    return np.concatenate(parts), np.array([roots[threshold] for threshold in thresholds])


@kernel
def weigh_sets(rows: Ints, odds: Floats, sums: Floats) -> None:
    """Fill ``sums``, (cases, rows + 2, 2), from ``odds``, (cases, elements + 1, 2).

    An element's odds are its chance of being down and its rate of failing. A row's sums, over its
    sets, are the chance that the set is down and the rate at which it becomes so.
    """
    for case in range(len(sums)):
        here = sums[case]
        here[-2, 0] = 1.0
        for row in range(len(rows) - 1, -1, -1):
            inner, without, rest = here[rows[row, 1]], here[rows[row, 2]], here[rows[row, 3]]
            down, rate = odds[case, rows[row, 0], 0], odds[case, rows[row, 0], 1]
            others = inner[0] * rest[0]
            here[row, 0] = without[0] + down * others
            here[row, 1] = without[1] + rate * others
            here[row, 1] += down * (inner[1] * rest[0] + inner[0] * rest[1])


@internal
def draw_set(
    rows: Ints, odds: Floats, sums: Floats, root: int, by_rate: int, work: Ints, dice: Ints
) -> tuple[int, int]:
    """Write a set's elements to ``work[0]``; the other two rows of ``work`` are a stack.

    Return their number, and the element that fails last if drawn ``by_rate``, or else −1.
    """
    count, last, waiting = 0, -1, 1
    work[1, 0], work[2, 0] = root, by_rate
    while waiting:
        waiting -= 1
        row, open_ = work[1, waiting], work[2, waiting]
        while row >= 0:
            element, inner, rest = rows[row, 0], rows[row, 1], rows[row, 3]
            # The last to fail is this element, one of its module, or one of the rest.
            itself = open_ * odds[element, 1] * sums[inner, 0] * sums[rest, 0]
            within = open_ * odds[element, 0] * sums[inner, 1] * sums[rest, 0]
            later = odds[element, 0] * sums[inner, 0] * sums[rest, open_]
            taken = itself + within + later
            luck = roll(dice) * (taken + sums[rows[row, 2], open_])
            if luck >= taken:
                row = rows[row, 2]
                continue
            if element >= 0:
                work[0, count], count = element, count + 1
            else:
                work[1, waiting], work[2, waiting] = inner, itself <= luck < itself + within
                waiting += 1
            last = element if luck < itself else last
            row, open_ = rest, open_ * (luck >= itself + within)
    return count, last
