"""The expected loss, its gradient, conditional losses and levels, against brute force."""

import numpy as np
import pytest

from reliopt.model.load import failure_threshold
from reliopt.structure.expectation import Structure
from reliopt.structure.tree import Tree
from tests.builders import random_static_model
from tests.structure.truth import every_state


def chances(down, q):
    return np.where(down[:, :, None], q, 1 - q).prod(axis=1)


def awkward_chances(rng, n):
    """Columns of ordinary chances, tiny ones, and mixtures with exact 0 and 1."""
    mixed = rng.choice([0.0, 1.0, 0.3, 1e-9, 1 - 1e-9], (n, 4))
    return np.hstack([rng.random((n, 2)), 10 ** rng.uniform(-12, -5, (n, 2)), mixed])


def assert_matches_brute_force(model, seed=0, levels=(None, 1.0, 0.7, 0.5, 0.25, 0.0)):
    tree = Tree.of(model)
    q = awkward_chances(np.random.default_rng(seed), tree.n_elements)
    down, exact = every_state(model)
    losses = exact.astype(float)
    weights = chances(down, q)
    # Without "not" and "xor" nothing cancels, so even a derivative of 1e-60 has all its digits.
    slack = 1e-15 if tree.incoherent_gate else 0.0
    for threshold in [None, *map(failure_threshold, levels)]:
        rational = exact if threshold is None else (losses > threshold) * 1
        value = rational.astype(float)
        structure = Structure(tree, threshold)
        loss, gradient = structure.loss_and_gradient(q)
        if_up, if_down = structure.conditional(q)
        np.testing.assert_allclose(loss, value @ weights, rtol=1e-12)
        np.testing.assert_allclose(structure.loss(q), value @ weights, rtol=1e-12)
        np.testing.assert_allclose(structure.loss(q[:, 2:3]), value @ weights[:, 2:3], rtol=1e-12)
        for i in range(tree.n_elements):
            others = chances(np.delete(down[down[:, i]], i, axis=1), np.delete(q, i, axis=0))
            failed, working = value[down[:, i]], value[~down[:, i]]
            step = (rational[down[:, i]] - rational[~down[:, i]]).astype(float)
            np.testing.assert_allclose(if_up[i], working @ others, rtol=1e-12)
            np.testing.assert_allclose(if_down[i], failed @ others, rtol=1e-12)
            np.testing.assert_allclose(gradient[i], step @ others, rtol=1e-10, atol=slack)
    efficiencies, shares = structure.levels(q)
    at_level = abs(efficiencies[:, None] - (1 - losses)) < 1e-12
    assert (np.diff(efficiencies) < 0).all()
    assert at_level.any(axis=1).all()
    assert (at_level.sum(axis=0) == 1).all()
    np.testing.assert_allclose(shares, at_level @ weights, rtol=1e-12)


@pytest.mark.parametrize("coherent", [True, False])
@pytest.mark.parametrize("seed", range(20))
def test_random_trees_match_brute_force(seed, coherent):
    model = random_static_model(seed, n_gates=2 + seed % 7, coherent=coherent)
    assert_matches_brute_force(model, seed)
