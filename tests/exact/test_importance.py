import math

import pytest

import reliopt
from tests.builders import (
    PLANT_GRADIENT,
    covers,
    efficiency,
    exponential,
    group,
    random_model,
    random_static_model,
    states,
    station,
)
from tests.markov import Chain, slope


def test_plant_gradient_matches_the_reference():
    result = reliopt.rank("example:plant")
    for name, truth in PLANT_GRADIENT.items():
        gradient = result.types[name].gradient
        assert gradient.low - 1e-4 <= truth <= gradient.high + 1e-4
        assert gradient.high - gradient.low < 1e-3 * abs(truth)
    assert list(result.types) == sorted(PLANT_GRADIENT, key=PLANT_GRADIENT.get)


@pytest.mark.parametrize("dist", [{"dist": "exponential"}, {"dist": "gamma", "shape": 1}])
def test_gradient_and_gains_match_the_markov_chain(dist):
    types = {
        name: {"life": dist | {"mean": mean}, "repair": exponential(50), "initial_failure": 0.05}
        for name, mean in (("pump", 300), ("valve", 900))
    }
    model = station(types=types, crews={}, standby={})
    for name, found in reliopt.rank(model).types.items():
        truth = -slope(model, name, Chain.mean_loss)
        assert found.influence.value == pytest.approx(truth, rel=1e-5)
        assert found.gradient.value == pytest.approx(-truth / model.types[name].c, rel=1e-5)
        assert found.gain == pytest.approx(
            Chain(model).mean_loss() - Chain(model.improved({name: 1.1})).mean_loss(), rel=1e-4
        )
        assert found.gain_per_cost == pytest.approx(truth / {"pump": 2, "valve": 1}[name], rel=1e-5)


@pytest.mark.parametrize("seed", range(12))
def test_gradient_is_the_slope_of_the_loss(seed):
    model, step = random_model(seed), 0.01
    for name, found in reliopt.rank(model).types.items():
        ends = [
            reliopt.evaluate(model.improved({name: math.exp(x)})).loss.value for x in (-step, step)
        ]
        # Each end is good to 1e-6, and the central difference to about step².
        assert found.influence.value == pytest.approx(
            (ends[0] - ends[1]) / (2 * step), rel=1e-3, abs=1e-4
        )


@pytest.mark.parametrize("seed", range(10))
def test_element_measures_match_brute_force(seed):
    model = random_static_model(seed, coherent=seed % 2 == 0)
    chances = {name: kind.probability for name, kind in model.types.items()}

    def loss(**held):
        return sum(p * (1 - efficiency(model, down)) for down, p in states(model, chances | held))

    for name, found in reliopt.rank(model).elements.items():
        if_up, if_down = loss(**{name: 0}), loss(**{name: 1})
        assert found.birnbaum == pytest.approx(if_down - if_up, abs=1e-12)
        assert found.criticality == pytest.approx(1 - if_up / loss(), abs=1e-9)
        assert found.achievement_worth == pytest.approx(if_down / loss())
        assert 1 / found.reduction_worth == pytest.approx(if_up / loss(), abs=1e-12)


def test_reduction_worth_is_infinite_where_it_is():
    result = reliopt.rank(group(2, life=exponential(500), repair=exponential(5)))
    assert result.elements["e0"].reduction_worth == math.inf
    assert result.to_dict()["elements"]["e0"]["reduction_worth"] == "Infinity"


def test_gradient_at_a_probability_of_zero():
    assert covers(reliopt.rank(group(3, {"kind": "or"}, probability=0)).types["t"].gradient, -3)


def test_the_gain_of_a_sharp_life_is_the_difference_of_two_evaluations():
    model = group(3, life={"dist": "weibull", "shape": 13.6, "scale": 146}, repair=exponential(8))
    today, longer = (reliopt.evaluate(model.improved({"t": f})).loss for f in (1, 1.1))
    assert reliopt.rank(model).types["t"].gain == pytest.approx(
        today.value - longer.value, abs=2e-4 * today.value
    )
