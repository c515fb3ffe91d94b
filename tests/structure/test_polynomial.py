"""The failure polynomial against brute force and closed forms."""

import math

import pytest
from numpy.polynomial import Polynomial

import reliopt
from reliopt.model.load import failure_threshold
from reliopt.structure.polynomial import failure_polynomial
from reliopt.structure.tree import Tree
from tests.builders import random_static_model
from tests.structure.truth import every_state, gate, names, tree_model


@pytest.mark.parametrize("seed", range(12))
def test_random_trees_match_brute_force(seed):
    model = random_static_model(seed, n_gates=4, coherent=seed % 2)
    down, losses = every_state(model)
    chance = Polynomial([0, 1])
    for level in (None, 1.0, 0.6, 0.0):
        failed = down[losses > failure_threshold(level)].sum(axis=1).tolist()
        expected = sum((chance**k * (1 - chance) ** (7 - k) for k in failed), Polynomial([0]))
        assert reliopt.reliability_polynomial(model, level=level).coef.tolist() == [*expected.coef]


def test_seven_blocks():
    gates = {
        "first": gate("and", "e1 e2 e3"),
        "last": gate("and", "e6 e7"),
        "line": gate("or", "first e4 last"),
        "top": gate("and", "line e5"),
    }
    polynomial = reliopt.reliability_polynomial(tree_model(gates))
    assert polynomial.coef.tolist() == [0, 0, 1, 1, 0, -1, -1, 1]


def test_coefficients_are_exact_beyond_floats():
    model = tree_model({"top": gate("or", names(200))})
    expected = [0, *((-1) ** (k + 1) * math.comb(200, k) for k in range(1, 201))]
    assert failure_polynomial(Tree.of(model), 0.5) == expected
    with pytest.raises(reliopt.LimitError, match=r"2\^53"):
        reliopt.reliability_polynomial(model)


def test_too_many_elements_are_refused():
    with pytest.raises(reliopt.LimitError, match="limit of 500"):
        reliopt.reliability_polynomial(tree_model({"top": gate("and", names(501))}))


def test_the_load_gives_the_level_unless_it_changes():
    model = tree_model({"top": gate("and", "a b", weights=[0.5, 0.5])}, load={"level": 0.8})
    assert reliopt.reliability_polynomial(model).coef.tolist() == [0, 2, -1]
    with pytest.raises(reliopt.InputError, match="needs a level"):
        reliopt.reliability_polynomial("example:plant-load")
