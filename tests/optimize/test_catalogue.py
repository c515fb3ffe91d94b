import itertools

import numpy as np
import pytest

import reliopt
from tests.builders import exponential, group, random_model, station, weibull
from tests.markov import Chain


def with_offers(model, seed, count=3):
    """Offers at random factors from 1 to 8, with prices that mostly rise with the life."""
    rng, offers, factors = np.random.default_rng(seed), {}, {}
    for name, kind in model.types.items():
        factors[name] = rng.uniform(1, 8, count)
        offers[name] = [
            {"name": f"o{i}", "price": factor * rng.uniform(5, 15)}
            | (
                {"scale": factor / kind.c}
                if kind.life
                else {"probability": kind.improved(factor).probability}
            )
            for i, factor in enumerate(factors[name])
        ]
    combinations = [
        (
            {name: factors[name][i] for name, i in zip(offers, picks, strict=True)},
            sum(offers[name][i]["price"] for name, i in zip(offers, picks, strict=True)),
        )
        for picks in itertools.product(range(count), repeat=len(offers))
    ]
    return model.replace(criteria={"shop": {"form": "catalogue", "offers": offers}}), combinations


@pytest.mark.parametrize("seed", range(8))
def test_the_optimum_equals_brute_force(seed):
    model, combinations = with_offers(random_model(seed), seed)
    losses = np.array([reliopt.evaluate(model.improved(f)).loss.value for f, _ in combinations])
    prices = np.array([price for _, price in combinations])
    limit = 1.001 * np.quantile(losses, 0.3)
    result = reliopt.require(model, efficiency=1 - limit)
    assert (result.met, result.gap) == (True, 0)
    assert result.cost == pytest.approx(prices[losses <= limit].min())
    bought = reliopt.require(model, budget=float(np.median(prices)) + 1e-6)
    assert bought.loss.value == pytest.approx(losses[prices <= np.median(prices)].min(), rel=1e-4)


def static(n, seed):
    rng = np.random.default_rng(seed)
    types = {f"t{i}": {"probability": rng.uniform(0.02, 0.2)} for i in range(n)}
    gates = {"top": {"kind": "or", "inputs": list(types)}}
    model = reliopt.Model(mission_time=1, types=types, elements={t: t for t in types}, gates=gates)
    model, combinations = with_offers(model, seed, 4)
    rates = [sum(model.types[t].c / f for t, f in factors.items()) for factors, _ in combinations]
    return model, -np.expm1(-np.array(rates)), np.array([price for _, price in combinations])


@pytest.mark.parametrize("seed", range(5))
def test_seven_types_in_series_equal_brute_force(seed):
    model, losses, prices = static(7, seed)
    limit = float(np.quantile(losses, 0.05)) + 1e-9
    assert reliopt.require(model, efficiency=1 - limit).cost == pytest.approx(
        prices[losses <= limit].min()
    )


def test_a_search_cut_short_reports_a_gap_that_holds():
    model, losses, prices = static(7, 0)
    limit = float(np.quantile(losses, 0.05))
    result = reliopt.require(model, efficiency=1 - limit, trials=5)
    assert result.met
    assert result.gap > 0
    assert result.cost * (1 - result.gap) <= prices[losses <= limit].min() <= result.cost
    assert "gap" in result.warnings[0]


def test_a_longer_life_that_is_worse_does_not_mislead():
    """A life of about 95 is found at the inspection at 100; one of about 110 waits until 200."""
    offers = [
        {"name": "short", "scale": 95, "price": 2},
        {"name": "long", "scale": 110, "price": 1},
    ]
    model = group(
        1,
        extra={"criteria": {"shop": {"form": "catalogue", "offers": {"t": offers}}}},
        life=weibull(100, 90),
        repair={"dist": "fixed", "scale": 0},
        inspection={"period": 100},
    )
    result = reliopt.require(model, efficiency=0.9)
    assert (result.met, result.types["t"].offer) == (True, "short")


def test_offers_outside_the_bounds_are_left_out_and_none_good_enough_is_not_met():
    offers = [
        {"name": name, "mean": mean, "price": mean}
        for name, mean in (("poor", 500), ("fair", 2000))
    ]
    model = group(
        1,
        extra={"criteria": {"shop": {"form": "catalogue", "offers": {"t": offers}}}},
        life=exponential(1000),
    )
    result = reliopt.require(model, efficiency=0.1)
    assert result.types["t"].offer == "fair"
    assert "poor" in result.warnings[0]
    assert reliopt.require(model, efficiency=0.99).out_of_reach


@pytest.mark.parametrize("method", ["auto", "cmaes"])
def test_offers_for_a_dependent_system(method):
    model, combinations = with_offers(station(), 1)
    losses = np.array([Chain(model.improved(factors)).mean_loss() for factors, _ in combinations])
    ordered = np.sort(losses)
    widest = 2 + np.argmax(ordered[3:-1] / ordered[2:-2])
    limit = np.sqrt(ordered[widest] * ordered[widest + 1])
    result = reliopt.require(model, efficiency=1 - limit, method=method, trials=60, seed=1)
    assert result.met
    assert result.cost == pytest.approx(
        min(price for (_, price), loss in zip(combinations, losses, strict=True) if loss <= limit)
    )


def test_prices_that_add_up_to_the_budget_are_within_it():
    offers = {
        name: [
            {"name": "plain", "probability": 0.1, "price": 1},
            {"name": "good", "probability": 0.001, "price": price},
        ]
        for name, price in (("a", 1.1), ("b", 2.2))
    }
    model = reliopt.Model(
        mission_time=1,
        types={name: {"probability": 0.1} for name in "ab"},
        elements={"a": "a", "b": "b"},
        gates={"top": {"kind": "or", "inputs": ["a", "b"]}},
        criteria={"shop": {"form": "catalogue", "offers": offers}},
    )
    assert reliopt.require(model, budget=3.3).mean_efficiency.value == pytest.approx(0.999**2)
