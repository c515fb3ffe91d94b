"""The handbooks' allocations, each as offsets in x that a common amount is added to.

Each shares a failure rate among the elements. The rate of a type is 1/MTTF, or c/T for a
probability type. The common amount is then found on the real tree.
"""

from __future__ import annotations

import math

import numpy as np

from reliopt._arrays import Floats
from reliopt.model import ElementType, Model


def _rate(kind: ElementType, mission_time: float) -> float:
    if kind.life is None:
        return kind.c / mission_time if 0 < kind.c < math.inf else 1.0
    mean = kind.life.mean_time
    return 1 / mean if mean < math.inf else kind.c


def allocations(model: Model) -> dict[str, Floats]:
    """Return the rules that apply. AGREE and feasibility need inputs from every free type."""
    kinds = list(model.types.values())
    today = np.log([_rate(kind, model.mission_time) for kind in kinds])
    rules = {"arinc": np.zeros(len(kinds)), "equal": today}
    free = [kind for kind in kinds if not kind.pinned]
    if free and all(kind.agree for kind in free):
        shares = [a.parts / (a.importance * a.duty) if (a := k.agree) else 1.0 for k in kinds]
        rules["agree"] = today - np.log(shares)
    if free and all(kind.ratings for kind in free):
        shares = [math.prod(vars(k.ratings).values()) if k.ratings else 1.0 for k in kinds]
        rules["feasibility"] = today - np.log(shares)
    return {name: offsets - offsets.max() for name, offsets in rules.items()}
