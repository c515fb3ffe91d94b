"""The expected loss, its gradient, conditional losses and levels, against brute force."""

import subprocess
import sys

import numpy as np
import pytest
from scipy import stats

from reliopt import LimitError
from reliopt.model.load import failure_threshold
from reliopt.structure import backward, bdd, native, outline, program
from reliopt.structure.expectation import Structure
from reliopt.structure.tree import Tree
from tests.builders import random_static_model
from tests.structure.truth import every_state, gate, names, tree_model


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
@pytest.mark.parametrize("seed", range(14))
def test_random_trees_match_brute_force(seed, coherent):
    model = random_static_model(seed, n_gates=2 + seed % 7, coherent=coherent)
    assert_matches_brute_force(model, seed)


@pytest.mark.parametrize("seed", range(100, 106))
def test_shared_weighted_gates_match_without_the_shortcut_for_few_elements(seed, monkeypatch):
    monkeypatch.setattr(outline, "_FEW_ELEMENTS", 0)
    assert_matches_brute_force(random_static_model(seed, n_gates=4, coherent=seed % 2), seed)


def test_a_small_tree_past_a_limit_is_taken_state_by_state(monkeypatch):
    monkeypatch.setattr(bdd, "MAX_WORK", 0)
    for seed in range(4):
        model = random_static_model(seed)
        q = awkward_chances(np.random.default_rng(seed), 7)
        down, losses = every_state(model)
        for threshold, value in ((None, losses), (0.501, losses > 0.501)):
            loss = Structure(Tree.of(model), threshold).loss(q)
            np.testing.assert_allclose(loss, value.astype(float) @ chances(down, q), rtol=1e-12)


HALVES = [0.5, 0.5]
ODD_TREES = {
    "input listed twice": {
        "count": gate("atleast", "a a b c", k=3, loss=0.2),
        "top": gate("or", "count count a a", weights=[1, 0.5, 0.5, 0.3]),
    },
    "xor of itself": {"x": gate("xor", "a a b"), "top": gate("and", "x c")},
    "always": {"n": gate("not", "a"), "x": gate("or", "a n"), "top": gate("and", "x b")},
    "never": {"n": gate("not", "a"), "top": gate("and", "a n")},
    "absorbed": {"x": gate("and", "a b"), "top": gate("or", "a x")},
    "weight of zero": {"top": gate("and", "a b c", weights=[0.6, 0, 0.3])},
    "short of capacity": {"top": gate("capacity", "a b c", weights=[0.3, 0.4, 0])},
    "ample capacity": {
        "x": gate("and", "a b", weights=HALVES),
        "top": gate("capacity", "x c d", weights=[2, 0.5, 1.5]),
    },
    "plain and graded": {
        "x": gate("and", "a b", weights=[0.3, 0.7]),
        "y": gate("atleast", "c d e", k=2, loss=0.3),
        "z": gate("or", "f g", weights=[0.5, 0.9]),
        "best": gate("and", "x y"),
        "top": gate("min", "best z", weights=[1, 0.8]),
    },
    "a gate reached in 64 ways": {"g0": gate("and", "a b", weights=HALVES)}
    | {
        f"g{i}": gate("or", f"g{i - 1} g{i - 1} {'cd'[i % 2]}", weights=[0.5, 0.3, 0.1])
        for i in range(1, 7)
    },
}


@pytest.mark.parametrize("name", ODD_TREES)
def test_odd_trees_match_brute_force(name):
    assert_matches_brute_force(tree_model(ODD_TREES[name]))


@pytest.mark.parametrize("top", ["a", "g"])
def test_unused_elements_and_a_top_that_is_an_element(top):
    assert_matches_brute_force(tree_model({"g": gate("and", "a c")}, "abc", top=top))


def test_small_trees_match_by_the_ways_that_large_ones_take(monkeypatch):
    monkeypatch.setattr(native, "_WALKED", 0)
    monkeypatch.setattr(native, "_SHALLOW", 0)
    monkeypatch.setattr(program, "_WORTH_COMPILING", 0)
    monkeypatch.setattr(program, "_MAX_VALUES", 1)
    for seed in range(3):
        assert_matches_brute_force(random_static_model(seed, n_gates=4), seed)


@pytest.mark.parametrize("seed", range(8))
def test_gradient_by_subtraction_is_right_to_the_last_digits_of_the_loss(seed, monkeypatch):
    monkeypatch.setattr(backward, "MAX_DIFFERENCES", -(10**6) if seed % 2 else 10**6)
    monkeypatch.setattr(backward, "_LARGEST_FOLLOWED", (3, 0))
    model = random_static_model(seed, n_gates=4, coherent=seed % 3)
    model = model if seed < 6 else tree_model(ODD_TREES["plain and graded"])
    q = np.random.default_rng(0).random((7, 3))
    down, losses = every_state(model)
    _, gradient = Structure(Tree.of(model)).loss_and_gradient(q)
    for i in range(7):
        slopes = chances(down, q) / np.where(down[:, i, None], q[i], q[i] - 1)
        np.testing.assert_allclose(gradient[i], losses.astype(float) @ slopes, rtol=0, atol=1e-14)


def structure_of(gates, threshold=None):
    return Structure(Tree.of(tree_model(gates)), threshold)


def test_many_times_are_taken_in_blocks():
    q = np.random.default_rng(0).random((2, 5_000))
    loss, gradient = structure_of({"top": gate("and", "a b")}).loss_and_gradient(q)
    np.testing.assert_allclose(loss, q[0] * q[1], rtol=1e-15)
    np.testing.assert_array_equal(gradient, q[::-1])


def test_wide_vote_is_binomial():
    n, k, q = 2_000, 30, np.array([1e-4, 0.01, 0.03])
    structure = structure_of({"top": gate("atleast", names(n), k=k)})
    loss, gradient = structure.loss_and_gradient(np.tile(q, (n, 1)))
    if_up, _ = structure.conditional(np.tile(q, (n, 1)))
    np.testing.assert_allclose(loss, stats.binom.sf(k - 1, n, q), rtol=1e-11)
    np.testing.assert_allclose(gradient / stats.binom.pmf(k - 1, n - 1, q), 1, rtol=1e-11)
    np.testing.assert_allclose(if_up / stats.binom.sf(k - 1, n - 1, q), 1, rtol=1e-11)


def test_product_of_800_weighted_groups_needs_no_levels():
    rng = np.random.default_rng(0)
    weights, q = rng.uniform(0.1, 0.5, (800, 2)), rng.uniform(0, 1e-17, (800, 2))
    groups = {f"g{i}": gate("and", f"a{i} b{i}", weights=w) for i, w in enumerate(weights.tolist())}
    structure = structure_of(groups | {"top": gate("or", list(groups))})
    expected = -np.expm1(np.log1p(-(weights * q).sum(axis=1)).sum())
    np.testing.assert_allclose(structure.loss(q.reshape(-1, 1)), expected, rtol=1e-13)
    with pytest.raises(LimitError, match=r"gates\.top: .* limits are"):
        structure.levels(q.reshape(-1, 1))


def test_any_loss_and_total_loss_need_no_levels():
    weights = np.random.default_rng(0).dirichlet(np.ones(60)).tolist()
    gates, q = {"top": gate("and", names(60), weights=weights)}, np.full((60, 1), 0.5)
    assert structure_of(gates, failure_threshold(None)).loss(q) == 0.5**60
    assert structure_of(gates, failure_threshold(1.0)).loss(q / 50) == pytest.approx(1 - 0.99**60)


def test_groups_on_several_shared_supplies_fall_into_modules():
    groups = {f"g{i}": gate("and", f"supply{i % 30} e{i}") for i in range(300)}
    structure = structure_of(groups | {"top": gate("or", list(groups))})
    expected = 1 - (1 - 0.1 * (1 - 0.9**10)) ** 30
    assert structure.loss(np.full((330, 1), 0.1)) == pytest.approx(expected, rel=1e-13)
    assert structure.size < 1_000


@pytest.mark.parametrize("depth", [1_500, pytest.param(40_000, marks=pytest.mark.slow)])
@pytest.mark.parametrize("repeated", [False, True])
def test_deep_trees_do_not_overflow_a_stack(depth, repeated):
    gates = {"g0": gate("or", "a")}
    gates |= {f"g{i}": gate(("or", "and")[i % 2], f"g{i - 1} e{i}") for i in range(1, depth)}
    gates["top"] = gate("xor", f"g{depth - 1} {'a' if repeated else 'b'}")
    model = tree_model(gates)
    # An input that is all but idle at every gate keeps the bottom of the tree in play.
    q = np.array([0.3, *(1 - 1e-4 if i % 2 else 1e-4 for i in range(1, depth)), 0.3])
    down = np.array([0.0, 1.0])  # Given that "a" is up, and down.
    for i in range(1, depth):
        down = down * q[i] if i % 2 else down + (1 - down) * q[i]
    other = np.array([0.0, 1.0]) if repeated else 0.3
    given = down * (1 - other) + (1 - down) * other
    loss, gradient = Structure(Tree.of(model)).loss_and_gradient(q[: len(model.elements), None])
    assert loss == pytest.approx(given @ [0.7, 0.3], rel=1e-10)
    assert gradient[0] == pytest.approx(given[1] - given[0], rel=1e-10)


@pytest.mark.parametrize(
    ("name", "limit"), [("ROUNDS", ((100, 5),)), ("MAX_ROWS", 100), ("MAX_WORK", 100)]
)
def test_a_tree_past_a_limit_is_refused_with_that_limit(name, limit, monkeypatch):
    monkeypatch.setattr(bdd, name, limit)
    rng = np.random.default_rng(0)
    sets = {f"g{i}": gate("and", rng.choice(names(30), 3).tolist()) for i in range(60)}
    with pytest.raises(LimitError, match=r"too large .* more than 100 "):
        structure_of(sets | {"top": gate("or", list(sets))})


def test_plain_trees_load_neither_numba_nor_oxidd():
    script = """
import sys, numpy, reliopt
from reliopt.structure.expectation import Structure
from reliopt.structure.tree import Tree
for threshold in None, 0.4:
    structure = Structure(Tree.of(reliopt.read_model("example:plant")), threshold)
    for method in structure.loss_and_gradient, structure.conditional, structure.levels:
        method(numpy.random.default_rng(0).random((23, 200)))
sys.exit("numba" in sys.modules or "oxidd" in sys.modules)
"""
    subprocess.run([sys.executable, "-c", script], check=True)
