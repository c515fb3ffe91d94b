"""Common-cause groups: what share of a member's probability each joint failure takes."""

from __future__ import annotations

import math
from collections.abc import Callable

from reliopt.errors import LimitError, suggest
from reliopt.formats.openpsa.document import Node

MAX_EVENTS = 5_000
_MODELS = ("beta-factor", "mgl", "alpha-factor", "phi-factor")
_PHI_TOLERANCE = 1e-4


def parts_of(group: Node) -> tuple[Node, list[Node]]:
    """Return a group's expression for the total probability of a member, and its factors."""
    totals, factors = [], []
    for node in group.content:
        if node.tag == "distribution":
            totals.append(node.only_child("expression"))
        elif node.tag in ("factor", "factors"):
            factors += [node] if node.tag == "factor" else node.children
        elif node.tag != "members":
            raise node.error(f"<{node.tag}> is not supported in a common-cause group")
    if len(totals) != 1 or not factors or any(node.tag != "factor" for node in factors):
        raise group.error("a common-cause group needs one <distribution>, and its <factor> tags")
    return totals[0], factors


def shares(
    group: Node, size: int, factors: list[Node], number: Callable[[Node], float]
) -> dict[int, float]:
    """Return Qk / Q, where Qk is the chance of the event that fails a given k members alone.

    Orders with no share are left out. ``number`` evaluates a factor's expression.
    """
    if (model := group.get("model").lower()) not in _MODELS:
        hint = suggest(model, _MODELS)
        raise group.error(f'the common-cause model "{model}" is not supported.{hint}')
    if size < 2:
        raise group.error("a common-cause group needs at least two members")
    given = _by_level(model, size, factors, number)
    if model == "beta-factor":
        if len(given) > 1:
            raise group.error("the beta-factor model takes one factor")
        (beta,) = given.values()
        found = {1: 1 - beta, size: beta}
    else:
        first = 2 if model == "mgl" else 1
        if missing := [k for k in range(first, max(given)) if k not in given]:
            raise group.error(f"the factor of level {missing[0]} is missing")
        events = 0
        for k in range(1, max(given) + 1):
            if (events := events + math.comb(size, k)) > MAX_EVENTS:
                cause = f"the group expands to more than the limit of {MAX_EVENTS:,} events"
                raise group.error(cause, LimitError)
        found = _shares(group, model, size, given)
    return {k: share for k, share in sorted(found.items()) if share > 0}


def _by_level(
    model: str, size: int, factors: list[Node], number: Callable[[Node], float]
) -> dict[int, float]:
    lowest = 2 if model in ("beta-factor", "mgl") else 1
    level = lowest - 1
    given: dict[int, float] = {}
    for node in factors:
        level = node.whole_number("level") if "level" in node.attributes else level + 1
        if level in given or not lowest <= level <= size:
            raise node.error(
                f"each level from {lowest} to {size} takes one factor; this is {level}"
            )
        given[level] = number(node.only_child("expression"))
        if not 0 <= given[level] <= 1:
            raise node.error(f"a factor must be from 0 to 1, not {given[level]:g}")
    return given


def _shares(group: Node, model: str, size: int, given: dict[int, float]) -> dict[int, float]:
    if model == "phi-factor":
        if abs((total := math.fsum(given.values())) - 1) > _PHI_TOLERANCE:
            raise group.error(f"phi factors must sum to 1, not {total:g}")
        return given
    if model == "alpha-factor":
        if (total := math.fsum(k * alpha for k, alpha in given.items())) == 0:
            raise group.error("alpha factors cannot all be 0")
        of_order = {k: k * alpha / total for k, alpha in given.items()}
    else:
        of_order = {
            k: math.prod(given[i] for i in range(2, k + 1)) * (1 - given.get(k + 1, 0))
            for k in range(1, max(given) + 1)
        }
    return {k: share / math.comb(size - 1, k - 1) for k, share in of_order.items()}
