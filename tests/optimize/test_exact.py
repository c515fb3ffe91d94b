"""The exact driver, against reference values, closed forms and grid searches."""

import itertools
import math

import numpy as np
import pytest

import reliopt
from reliopt import InputError, Model
from reliopt.structure.expectation import Structure
from reliopt.structure.tree import Tree
from tests.builders import exponential, group, random_gates, weibull

PLANT = reliopt.example("plant")


@pytest.mark.parametrize(
    ("target", "cost"), [(0.90, 309_168), (0.95, 367_807), (0.98, 627_463), (0.99, 1_031_176)]
)
def test_plant_costs(target, cost):
    result = reliopt.require(PLANT, efficiency=target)
    assert (result.met, result.method) == (True, "exact")
    assert result.cost == pytest.approx(cost, rel=1e-3)
    assert result.mean_efficiency.low >= target
    assert reliopt.evaluate(result.improved_model).mean_efficiency.low >= target
    assert result.optimality_residual < 1e-3


def test_only_t7_improves_and_the_price_is_the_slope_of_the_cost():
    result = reliopt.require(PLANT)
    assert result.types["t7"].c == pytest.approx(5.95922e-6, rel=1e-4)
    assert [t.bound for t in result.types.values()] == ["min_factor"] * 6 + [None]
    less, more = (reliopt.require(PLANT, efficiency=0.95 + step).cost for step in (-5e-4, 5e-4))
    assert result.price == pytest.approx((more - less) / 1e-3, rel=5e-3)


def with_types(model, **keys):
    return model.replace(
        types={name: kind | keys for name, kind in model.to_dict()["types"].items()}
    )


def test_plant_when_types_may_be_made_worse():
    assert reliopt.require(with_types(PLANT, min_factor=0.02)).cost == pytest.approx(
        340_689, rel=1e-3
    )


def series(chances, **keys):
    names = [f"e{i}" for i in range(len(chances))]
    types = {name: {"probability": p} for name, p in zip(names, chances, strict=True)}
    gates = {"top": {"kind": "or", "inputs": names}}
    return Model(mission_time=1, types=types, elements={n: n for n in names}, gates=gates, **keys)


@pytest.mark.parametrize("exponent", [0.5, 1, 3])
@pytest.mark.parametrize("n", [4, 400])
def test_series_with_a_power_cost_matches_lagrange(exponent, n):
    rng = np.random.default_rng(0)
    c, w = rng.uniform(0.5, 1, n) / n, rng.uniform(1, 3, n)
    cost = {"form": "power", "weights": {f"e{i}": w[i] for i in range(n)}, "exponent": exponent}
    result = reliopt.require(series(-np.expm1(-c), criteria={"c": cost}), efficiency=0.99)
    factors = (c / w) ** (1 / (1 + exponent))
    factors *= np.sum(c / factors) / -math.log(0.99)
    assert result.cost == pytest.approx(w @ factors**exponent, rel=1e-5)
    assert [t.factor for t in result.types.values()] == pytest.approx(factors, rel=5e-3)


def test_mettas_example():
    cost = {"form": "mettas", "feasibility": 0.5, "max_reliability": 1}
    result = reliopt.require(series([0.01, 0.03, 0.10], criteria={"m": cost}), efficiency=0.95)
    reliabilities = [1 - t.probability for t in result.types.values()]
    assert reliabilities == pytest.approx([0.99352, 0.98667, 0.96911], abs=1e-5)


def test_mettas_ceiling_puts_a_target_out_of_reach():
    cost = {"form": "mettas", "feasibility": 0.5, "max_reliability": 0.96}
    result = reliopt.require(series([0.1, 0.1], criteria={"m": cost}), efficiency=0.95)
    assert result.out_of_reach
    assert result.mean_efficiency.value == pytest.approx(0.96**2, abs=2e-4)


def test_a_python_function_is_a_criterion():
    result = reliopt.require(
        PLANT, criterion=lambda c: sum(w / c[t] for t, w in PLANT.criteria["paper"].weights.items())
    )
    assert result.cost == pytest.approx(367_807, rel=1e-3)
    with pytest.raises(InputError, match="finite number"):
        reliopt.require(PLANT, criterion=lambda c: math.nan)


def test_redundancy_favours_one_good_element_over_two_fair_ones():
    """With a concave cost, improving both alike is a stationary point, but the dearest."""
    model = series([0.5, 0.5]).replace(
        gates={"top": {"kind": "and", "inputs": ["e0", "e1"]}},
        criteria={"c": {"form": "power", "weights": {"e0": 1, "e1": 1}, "exponent": 0.1}},
    )
    result = reliopt.require(model, efficiency=0.9)
    assert sorted(t.factor for t in result.types.values()) == pytest.approx(
        [1, math.log(0.5) / math.log(0.8)]
    )


@pytest.mark.parametrize("seed", range(20))
def test_no_point_of_a_grid_is_cheaper(seed):
    rng = np.random.default_rng(seed)
    c, w, exponent = rng.uniform(0.2, 3, 3), rng.uniform(1, 5, 3), rng.choice([0.3, 1, 2])
    elements = {f"e{i}": "abc"[i % 3] for i in range(6)}
    model = Model(
        mission_time=1,
        types={
            name: {"probability": -math.expm1(-c[j]), "max_factor": 100}
            for j, name in enumerate("abc")
        },
        elements=elements,
        gates=random_gates(rng, elements, 4),
        criteria={
            "c": {
                "form": "power",
                "weights": dict(zip("abc", w, strict=True)),
                "exponent": exponent,
            }
        },
    )
    grid = np.array(list(itertools.product(np.geomspace(1, 100, 40), repeat=3)))
    losses = Structure(Tree.of(model)).loss(np.tile(-np.expm1(-c / grid).T, (2, 1)))
    limit = losses[0] ** 0.7 * losses[-1] ** 0.3
    result = reliopt.require(model, efficiency=1 - limit)
    assert result.met
    assert result.cost <= (grid**exponent @ w)[losses <= limit].min() * (1 + 1e-6)


def test_a_life_that_is_hopeless_today_is_still_found():
    """It is certain to fail early, so at today's design its gradient is all but 0."""
    result = reliopt.require(
        group(2, life=weibull(20, 5)).replace(target={"mean_efficiency": 0.999})
    )
    assert result.met
    assert result.loss.value == pytest.approx(0.001, rel=1e-3)


def test_tiny_losses_keep_their_precision():
    result = reliopt.require(group(3, probability=1e-3), efficiency=1 - 2.0**-45)
    assert result.types["t"].probability == pytest.approx(2.0**-15, rel=1e-6)


def test_a_target_already_met_changes_nothing():
    result = reliopt.require(PLANT, efficiency=0.5)
    assert result.met
    assert [t.factor for t in result.types.values()] == [1] * 7
    assert result.cost == result.cost_today == pytest.approx(210_000)


def test_a_target_out_of_reach_gives_the_best_attainable():
    result = reliopt.require(group(2, probability=0.75, max_factor=2), efficiency=0.9)
    assert (result.met, result.out_of_reach) == (False, True)
    assert result.mean_efficiency.value == pytest.approx(0.75)
    assert result.types["t"].bound == "max_factor"
    assert 'In the way: max_factor of "t"' in str(result)
    assert not reliopt.require(PLANT, efficiency=1).met


def test_a_type_at_its_upper_bound_is_reported():
    types = PLANT.to_dict()["types"]
    types["t7"]["max_factor"] = 15
    result = reliopt.require(PLANT.replace(types=types))
    assert result.met
    assert (result.types["t7"].factor, result.types["t7"].bound) == (15, "max_factor")


@pytest.mark.parametrize(("budget", "efficiency"), [(367_807, 0.95), (1_031_176, 0.99)])
def test_a_budget_buys_the_target_that_costs_as_much(budget, efficiency):
    result = reliopt.require(PLANT, budget=budget)
    assert result.met
    assert result.cost <= budget
    assert result.loss.value == pytest.approx(1 - efficiency, rel=1e-3)


def test_a_budget_below_the_least_cost_is_not_met():
    assert not reliopt.require(PLANT, budget=1000).met


def test_probability_of_failure_without_repairs():
    result = reliopt.require(group(2, life=exponential(2000)), failure_probability=1e-4)
    assert result.types["t"].mttf == pytest.approx(-1000 / math.log(0.99), rel=1e-6)
    assert result.failure_probability.high <= 1e-4


@pytest.mark.parametrize(
    ("model", "options", "message"),
    [
        (group(1, probability=0.1), {}, "there is no target"),
        (PLANT, {"criterion": "papr"}, 'Did you mean "paper"'),
        (PLANT, {"method": "exakt"}, 'Did you mean "exact"'),
        (PLANT, {"efficiency": 1.5}, "at most 1"),
        (PLANT, {"efficiency": 0.9, "budget": 5}, "not both"),
        (PLANT, {"repeats": 3}, "goes with the method reciprocal"),
        (group(2, {"kind": "xor"}, probability=0.1), {"efficiency": 0.9}, "coherent"),
    ],
)
def test_bad_requests_are_refused(model, options, message):
    with pytest.raises(InputError, match=message):
        reliopt.require(model, **options)


@pytest.mark.parametrize(("shape", "scale", "price"), [(4, 30, 30), (8, 100, 10)])
def test_a_cheap_part_that_is_worn_out_today_is_not_overlooked(shape, scale, price):
    model = Model(
        mission_time=1000,
        types={"a": {"life": weibull(shape, scale)}, "b": {"life": exponential(1e4)}},
        elements={"a": "a", "b": "b"},
        gates={"top": {"kind": "and", "inputs": ["a", "b"]}},
        criteria={"c": {"form": "power", "weights": {"a": 1, "b": price}, "exponent": 1}},
    )
    factors = np.geomspace(1, 1000, 600)
    chance = np.outer(np.expm1(-((1000 / scale / factors) ** shape)), np.expm1(-0.1 / factors))
    cost = np.add.outer(factors, price * factors)
    for limit in (0.03, 0.01):
        least = cost[chance <= limit].min()
        assert reliopt.require(model, failure_probability=limit).cost <= least
        bought = reliopt.require(model, budget=least, measure="failure-probability")
        assert bought.failure_probability.value <= limit


def regular(shape, **keys):
    """A life of about 60 against inspections every 100: a little under 100 is best."""
    repair, inspection = {"dist": "fixed", "scale": 1}, {"period": 100}
    return group(
        1, None, 1000, life=weibull(shape, 60), repair=repair, inspection=inspection, **keys
    )


def test_a_longer_life_that_is_worse_does_not_mislead():
    def at(factor, shape=8):
        return reliopt.evaluate(regular(shape).improved({"t": factor})).mean_efficiency.value

    result = reliopt.require(regular(8), efficiency=at(1.4))
    assert result.types["t"].factor <= 1.401
    assert at(2) < at(1.4)
    assert "NOT a minimum" in result.warnings[0]
    assert reliopt.require(regular(8), budget=2).mean_efficiency.high >= at(1.4)
    assert at(2.2, 20) < at(1.5, 20)
    assert reliopt.require(regular(20, max_factor=2.2), efficiency=at(1.5, 20)).met


def test_a_cost_that_first_falls_is_followed_to_its_least():
    result = reliopt.require(
        group(1, life=exponential(1000), repair=exponential(10)),
        efficiency=0.995,
        criterion=lambda c: 1e-3 / c["t"] + 1e5 * c["t"],
    )
    assert result.cost == pytest.approx(20)


def test_a_type_that_costs_nothing_improves_on_any_budget():
    cost = {"form": "power", "weights": {"e0": 0, "e1": 1}, "exponent": 1}
    result = reliopt.require(series([0.1, 0.05], criteria={"c": cost}), budget=1)
    assert result.mean_efficiency.value == pytest.approx(0.95 * 0.9**0.001)
