"""``reliability_polynomial``: the structure's chance of failure, when all elements are alike."""

from __future__ import annotations

from numpy.polynomial import Polynomial

from reliopt.analysis.goal import under_level
from reliopt.analysis.source import Source, open_model
from reliopt.errors import LimitError
from reliopt.model.load import failure_threshold
from reliopt.model.system import refusal
from reliopt.structure.polynomial import failure_polynomial
from reliopt.structure.tree import Tree, house_events

_EXACT_IN_A_FLOAT = 2**53


def reliability_polynomial(
    model: Source, *, level: float | None = None, top: str | None = None
) -> Polynomial:
    """Return the chance of an efficiency below ``level``, as a polynomial in F.

    F is every element's chance of being down, each independently; house events stay constant.
    ``level`` defaults to the model's constant load; with no load, failure is an efficiency of 0.
    The coefficients are exact integers. They alternate in sign, so evaluating them in floating
    point has an error of about 1e-16 × Σ |coefficient| × F^power.
    """
    opened = under_level(open_model(model, top=top), level)
    if opened.load and opened.load.levels:
        raise refusal(opened, "the load changes, so the polynomial needs a level: give one", "load")
    threshold = failure_threshold(opened.load.level if opened.load else None)
    coefficients = failure_polynomial(Tree.of(opened), threshold, house_events(opened))
    if max(map(abs, coefficients)) > _EXACT_IN_A_FLOAT:
        cause = "the polynomial has coefficients past the limit of 2^53, which a float cannot hold"
        raise refusal(opened, cause, kind=LimitError)
    return Polynomial([float(coefficient) for coefficient in coefficients], symbol="F")
