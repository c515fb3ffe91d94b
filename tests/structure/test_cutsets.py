"""Minimal cut sets against brute force and closed forms."""

import math

import numpy as np
import pytest

from reliopt import InputError, LimitError
from reliopt.model.load import failure_threshold
from reliopt.structure import cutsets, native
from reliopt.structure.cutsets import CutSets
from reliopt.structure.tree import Tree
from tests.builders import random_static_model
from tests.structure.truth import every_state, gate, minimal_sets, names, tree_model


def sets_of(gates, level=None):
    return CutSets(Tree.of(tree_model(gates)), failure_threshold(level))


@pytest.mark.parametrize("seed", range(30))
def test_random_trees_match_brute_force(seed, monkeypatch):
    if seed % 2:
        monkeypatch.setattr(native, "_WALKED", 0)
    rng = np.random.default_rng(seed)
    model = random_static_model(seed, n_elements=8, n_gates=2 + seed % 5)
    down, losses = every_state(model)
    constants = {i: bool(rng.integers(2)) for i in range(seed % 3)}
    allowed = np.all(down[:, : len(constants)] == list(constants.values()), axis=1)
    down[:, : len(constants)] = False
    chances = rng.choice([0.0, 1.0, *rng.random(8)], 8)
    for threshold in map(failure_threshold, (None, 1.0, 0.7, 0.5, 0.2, 0.0)):
        expected = minimal_sets(down, allowed & (losses > threshold))
        ranked = sorted((chances[list(members)].prod() for members in expected), reverse=True)
        found = CutSets(Tree.of(model), threshold, constants)
        assert found.count == len(expected)
        assert found.least_order == min(map(len, expected), default=None)
        assert sorted(found.likeliest(chances, 1_000)) == sorted(expected)
        for limit in (0, 1, 2, 5):
            listed = found.likeliest(chances, limit)
            assert len(expected.intersection(listed)) == len(ranked[:limit])
            assert [chances[list(s)].prod() for s in listed] == pytest.approx(ranked[:limit])


def test_sets_too_many_to_list_are_counted_and_ranked():
    groups = {f"g{i}": gate("or", f"a{i} b{i} c{i}") for i in range(100)}
    found = sets_of(groups | {"top": gate("and", list(groups))})
    assert found.count == 3**100
    # The best set is all the a. Each of the next hundred swaps one a for its b.
    chances = np.column_stack([np.full(100, 0.5), np.linspace(0.3, 0.26, 100), np.full(100, 0.01)])
    best = list(range(0, 300, 3))
    swapped = [(*best[:i], best[i] + 1, *best[i + 1 :]) for i in range(100)]
    assert found.likeliest(chances.ravel(), 101) == [tuple(best), *swapped]
    with pytest.raises(LimitError, match="limit is 100,000"):
        found.likeliest(chances.ravel(), 10**6)


def test_wide_vote_has_every_combination():
    assert sets_of({"top": gate("atleast", names(1_000), k=12)}).count == math.comb(1_000, 12)


def test_a_diagram_past_the_limit_is_refused(monkeypatch):
    monkeypatch.setattr(cutsets, "BUDGETS", (100,))
    with pytest.raises(LimitError, match="more than 100 nodes"):
        sets_of({"top": gate("atleast", names(60), k=30)})


def test_a_tree_that_is_not_coherent_is_refused():
    with pytest.raises(InputError, match='"odd" is not coherent'):
        sets_of({"odd": gate("xor", "a b")})
