"""The systems that the benchmarks and studies run on."""

from __future__ import annotations

import itertools
from typing import Any

import numpy as np

import reliopt

GROUP_SIZES = (4, 5, 2, 3, 2, 3, 2, 2)
REPAIR = {"dist": "weibull", "shape": 2, "scale": 100}


def _groups_in_series(types: dict[str, Any], groups: list[list[str]], **keys: Any) -> reliopt.Model:
    """``groups`` holds the type of each element of each parallel group."""
    elements = {f"e{g}_{i}": kind for g, group in enumerate(groups) for i, kind in enumerate(group)}
    gates = {
        f"g{g}": {"kind": "and", "inputs": [f"e{g}_{i}" for i in range(len(group))]}
        for g, group in enumerate(groups)
    }
    gates["top"] = {"kind": "or", "inputs": list(gates)}
    return reliopt.Model(mission_time=1e5, types=types, elements=elements, gates=gates, **keys)


def benchmark_system(
    shape: float = 1.5, scale: float = 1e4, step: float = 0.0, copies: int = 1
) -> reliopt.Model:
    """Return 23 elements in parallel groups in series; element i has scale × (1 + step × i)."""
    types = {
        f"t{i}": {"life": reliopt.Law("weibull", shape, scale * (1 + step * i)), "repair": REPAIR}
        for i in range(sum(GROUP_SIZES))
    }
    names = iter(types)
    groups = [list(itertools.islice(names, size)) for size in GROUP_SIZES]
    return _groups_in_series(types, groups * copies)


def _random_types(rng: np.random.Generator, count: int) -> dict[str, Any]:
    return {
        f"t{j}": {
            "life": reliopt.Law("weibull", rng.uniform(0.8, 3), 1e4 * rng.uniform(1, 5)),
            "repair": reliopt.Law("lognormal", rng.uniform(0.3, 0.8), mean=rng.uniform(20, 200)),
        }
        for j in range(count)
    }


def large_system(n_types: int) -> reliopt.Model:
    """Return ten elements of each type, every type with laws of its own, in twos and threes."""
    rng = np.random.default_rng(0)
    types = _random_types(rng, n_types)
    shuffled = iter(rng.permutation(list(types) * 10).tolist())
    groups = [list(itertools.islice(shuffled, size)) for size in (2, 3) * 2 * n_types]
    cost = {"form": "power", "weights": {t: rng.uniform(1, 10) for t in types}, "exponent": 0.8}
    return _groups_in_series(types, groups, criteria={"price": cost})


def catalogue_system(ratio: float) -> reliopt.Model:
    """Return 12 redundant pairs with 5 offers each, whose lives rise by ``ratio``."""
    rng = np.random.default_rng(0)
    types = _random_types(rng, 12)
    offers = {
        name: [
            {
                "name": f"grade {k}",
                "scale": kind["life"].scale * ratio**k,
                "price": price * ratio**k * rng.uniform(0.97, 1.03),
            }
            for k in range(5)
        ]
        for (name, kind), price in zip(types.items(), rng.uniform(5, 15, 12), strict=True)
    }
    shop = {"shop": {"form": "catalogue", "offers": offers}}
    return _groups_in_series(types, [[name] * 2 for name in types], criteria=shop)


def crew_system() -> reliopt.Model:
    """Return two pumps and a valve that share one repairer. All laws are exponential."""

    def kind(life: float, repair: float) -> reliopt.ElementType:
        return reliopt.ElementType(
            reliopt.Law("exponential", mean=life), reliopt.Law("exponential", mean=repair)
        )

    return reliopt.Model(
        name="Two pumps and a valve with one crew",
        mission_time=5000,
        target={"mean_efficiency": 0.98},
        types={"pump": kind(400, 80), "valve": kind(1000, 40)},
        elements={"p1": "pump", "p2": "pump", "v": "valve"},
        gates={
            "pumps": {"kind": "capacity", "inputs": ["p1", "p2"], "weights": [0.9, 0.9]},
            "top": {"kind": "or", "inputs": ["pumps", "v"]},
        },
        crews={"fitter": {"size": 1, "serves": ["p1", "p2", "v"]}},
    )
