import numpy as np
import pytest

import reliopt
from tests.builders import exponential, group, station
from tests.markov import Chain


def test_plant_frontier_matches_the_reference():
    result = reliopt.frontier("example:plant", start=0.9, stop=0.99, points=10)
    costs = {round(point.target["mean_efficiency"], 2): point.cost for point in result.points}
    expected = {0.9: 309_168, 0.95: 367_807, 0.98: 627_463, 0.99: 1_031_176}
    assert {target: costs[target] for target in expected} == pytest.approx(expected, rel=1e-3)
    assert all(
        point.mean_efficiency.low >= point.target["mean_efficiency"] for point in result.points
    )
    # Types join in the order of their gain for each unit of cost, which hardly moves until they do.
    types = reliopt.rank("example:plant").types
    assert list(result.order)[:4] == sorted(types, key=lambda name: -types[name].gain_per_cost)[:4]


def test_probabilities_are_spaced_geometrically():
    model = group(2, life=exponential(2000))
    result = reliopt.frontier(model, measure="failure-probability", start=1e-2, stop=1e-6, points=3)
    factors = [-0.5 / np.log1p(-chance) for chance in (1e-1, 1e-2, 1e-3)]
    assert [point.cost for point in result.points] == pytest.approx(2 * np.array(factors), rel=1e-5)


def test_the_default_range_runs_from_today_and_stays_within_reach():
    result = reliopt.frontier(group(2, probability=0.75, max_factor=2))
    assert result.met
    assert result.points[0].cost == 2
    assert 0.7 < result.points[-1].mean_efficiency.value < 0.75


def test_points_out_of_reach_are_not_met():
    result = reliopt.frontier(
        group(2, probability=0.75, max_factor=2), start=0.9, stop=0.5, points=3
    )
    assert [point.met for point in result.points] == [False, True, True]
    assert not result.met


def test_a_catalogue_gives_a_staircase():
    result = reliopt.frontier("example:vendor-catalogue", start=0.999, stop=0.9997, points=4)
    direct = [
        reliopt.require("example:vendor-catalogue", efficiency=p.target["mean_efficiency"]).cost
        for p in result.points
    ]
    assert [point.cost for point in result.points] == direct == sorted(direct)


@pytest.mark.parametrize("options", [{}, {"method": "nsga2", "trials": 120}])
def test_simulated_frontier_of_a_dependent_system(options):
    result = reliopt.frontier(
        station(), start=0.97, stop=0.99, points=3, runs=120_000, seed=1, **options
    )
    assert result.met
    assert np.all(np.diff([point.cost for point in result.points]) > 0)
    for point in result.points:
        limit = 1 - point.target["mean_efficiency"]
        assert 0.85 * limit < Chain(point.improved_model).mean_loss() <= limit
