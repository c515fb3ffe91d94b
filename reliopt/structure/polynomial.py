"""The chance of failure as a polynomial in one chance F that all elements share."""

from __future__ import annotations

from collections.abc import Mapping

import numpy as np

from reliopt.errors import LimitError
from reliopt.structure.network import failure_network
from reliopt.structure.program import Program
from reliopt.structure.tree import Tree

MAX_DEGREE = 500
MAX_SIZE = 2_000_000_000
"""The most that diagram branches × degree² may come to, which is about the bits that are held."""


def failure_polynomial(
    tree: Tree, threshold: float, constants: Mapping[int, bool] | None = None
) -> list[int]:
    """Return the exact coefficients of P(loss > ``threshold``), from that of F⁰ upward.

    ``constants`` maps an element to whether it is always down or always up.
    """
    net = failure_network(tree, threshold, constants)
    degree = len(net.elements)
    if degree > MAX_DEGREE:
        raise LimitError(f"a polynomial of {degree:,} elements is past the limit of {MAX_DEGREE}")
    if len(net.target) * degree**2 > MAX_SIZE:
        raise LimitError(
            f"a polynomial of {degree:,} elements on a diagram of {len(net.target):,} branches is "
            f"too large: the limit on branches × elements² is {MAX_SIZE:,}"
        )
    # No coefficient exceeds 3^degree. At an F above twice that, they are the digits of the value.
    base = 1 << (3**degree).bit_length() + 1
    down = np.full((tree.n_elements, 1), base, dtype=object)
    value = Program(net.sums, net.mass[1:2]).run(1 - down, down).item()
    coefficients = []
    while value:
        value, digit = divmod(value + base // 2, base)
        coefficients.append(digit - base // 2)
    return coefficients or [0]
