import math

import numpy as np
import pytest
from scipy import stats

from reliopt import InputError, Law

PEERS = [
    (Law("exponential", scale=3), stats.expon(scale=3)),
    (Law("weibull", 0.3, rate=0.5), stats.weibull_min(0.3, scale=2)),
    (Law("weibull", 20, scale=2), stats.weibull_min(20, scale=2)),
    (Law("weibull", 2, scale=2, shift=1), stats.weibull_min(2, loc=1, scale=2)),
    (Law("gamma", 2.5, mean=10), stats.gamma(2.5, scale=4)),
    (Law("lognormal", 0.7, scale=5), stats.lognorm(0.7, scale=5)),
    (Law("pareto", 2.5, scale=4), stats.lomax(2.5, scale=4)),
    (Law(stats.fisk(3, 0, 7)), stats.fisk(3, scale=7)),
]


@pytest.mark.parametrize(("law", "peer"), PEERS)
def test_formulas_match_scipy_in_both_tails(law, peer):
    chances = np.array([1e-9, 1e-3, 0.3, 0.9, 1 - 1e-6])
    t = peer.ppf(chances)
    x, standard = t / law.time_scale, law.standard
    np.testing.assert_allclose(standard.cdf(x), peer.cdf(t), rtol=1e-9)
    np.testing.assert_allclose(standard.sf(x), peer.sf(t), rtol=1e-9)
    np.testing.assert_allclose(standard.slope(x), t * peer.pdf(t), rtol=1e-9)
    np.testing.assert_allclose(standard.quantile(chances), x, rtol=1e-9)
    np.testing.assert_allclose(standard.cumulative_hazard(x), -np.log1p(-chances), rtol=1e-8)
    assert law.mean_time == pytest.approx(peer.mean())


@pytest.mark.parametrize(("law", "peer"), PEERS)
def test_stretching_multiplies_every_quantile(law, peer):
    longer = law.stretched(3)
    assert longer.time_scale * longer.standard.quantile(0.1) == pytest.approx(3 * peer.ppf(0.1))


@pytest.mark.parametrize(
    ("keys", "cause"),
    [
        ({"dist": "weibull", "scale": 1}, "needs a shape"),
        ({"dist": "exponential", "scale": 1, "shape": 2}, "takes no shape"),
        ({"dist": "exponential", "scale": 1, "rate": 2}, "exactly one"),
        ({"dist": "exponential", "scale": 0}, "above 0"),
        ({"dist": "exponential", "rate": math.nan}, "finite"),
        ({"dist": "exponential", "rate": True}, "must be a number"),
        ({"dist": "pareto", "shape": 0.8, "mean": 5}, "finite mean"),
        ({"dist": "wiebull", "shape": 1, "scale": 1}, 'Did you mean "weibull"'),
        ({"dist": stats.norm()}, "lie on"),
        ({"dist": stats.poisson(3)}, "continuous"),
    ],
)
def test_bad_laws_are_refused(keys, cause):
    with pytest.raises(InputError, match=cause):
        Law(**keys)
