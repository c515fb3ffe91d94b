"""The formulas of each law at scale 1. Every engine takes them from here, and only from here."""

from __future__ import annotations

import functools
import math
from abc import ABC, abstractmethod
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy import special

from reliopt._arrays import Floats


class Distribution(ABC):
    """The law of x = t / scale. Methods take arrays of x ≥ 0, and keep tails precise."""

    @abstractmethod
    def cdf(self, x: Floats) -> Floats:
        """Return P(X ≤ x)."""

    @abstractmethod
    def sf(self, x: Floats) -> Floats:
        """Return P(X > x)."""

    @abstractmethod
    def log_pdf(self, x: Floats) -> Floats:
        """Return the logarithm of the density, for x > 0."""

    @abstractmethod
    def age_at(self, hazard: Floats) -> Floats:
        """Return the x at which the cumulative hazard, −ln P(X > x), reaches ``hazard``."""

    @property
    @abstractmethod
    def mean(self) -> float:
        """The mean, which may be infinite."""

    @property
    def support(self) -> tuple[float, float]:
        """The least and the greatest x."""
        return 0.0, math.inf

    def cumulative_hazard(self, x: Floats) -> Floats:
        """Return −ln P(X > x)."""
        failed = self.cdf(x)
        with np.errstate(divide="ignore"):
            return np.where(failed < 0.5, -np.log1p(-failed), -np.log(self.sf(x)))

    def quantile(self, p: Floats | float) -> Floats:
        """Return the x below which lies the fraction ``p``."""
        return self.age_at(-np.log1p(-np.asarray(p, dtype=float)))

    def slope(self, x: Floats) -> Floats:
        """Return x·f(x): the derivative of F(c·t) with respect to ln c, at c·t = x."""
        inside = np.where(x > 0, x, 1.0)
        return np.where(x > 0, np.exp(np.log(inside) + self.log_pdf(inside)), 0.0)

    def hazard_slope(self, x: Floats) -> Floats:
        """Return x·h(x), for the hazard h: the derivative of the cumulative hazard by ln c."""
        return self.slope(x) / np.maximum(self.sf(x), 1e-300)

    def score(self, x: Floats) -> Floats:
        """Return the derivative by ln c of the log-density of a time t, at c·t = x > 0."""
        step = 1e-5
        rise = self.log_pdf(x * math.exp(step)) - self.log_pdf(x * math.exp(-step))
        return 1 + rise / (2 * step)

    def mean_up_to(self, cap: float) -> float:
        """Return the mean of min(X, cap), to two or three digits."""
        hazard, ages = _HAZARDS, _ages(self)
        return float(np.average(np.minimum(ages, cap), weights=hazard * np.exp(-hazard)))


_HAZARDS = np.geomspace(1e-8, 40, 240)


@functools.lru_cache(maxsize=4096)
def _ages(law: Distribution) -> Floats:
    return law.age_at(_HAZARDS)


def _from_both_tails(hazard: Floats, lower: Any, upper: Any) -> Floats:
    """Invert through whichever tail probability is the smaller, and so the more precise."""
    hazard = np.asarray(hazard, dtype=float)
    early = hazard < math.log(2)
    x = np.empty_like(hazard)
    x[early] = lower(-np.expm1(-hazard[early]))
    x[~early] = upper(np.exp(-hazard[~early]))
    return x


@dataclass(frozen=True)
class Weibull(Distribution):
    """F = 1 − exp(−x^shape). Shape 1 is the exponential law."""

    shape: float

    def cumulative_hazard(self, x: Floats) -> Floats:
        with np.errstate(over="ignore"):
            return np.power(x, self.shape)

    def cdf(self, x: Floats) -> Floats:
        return -np.expm1(-self.cumulative_hazard(x))

    def sf(self, x: Floats) -> Floats:
        return np.exp(-self.cumulative_hazard(x))

    def log_pdf(self, x: Floats) -> Floats:
        return math.log(self.shape) + (self.shape - 1) * np.log(x) - self.cumulative_hazard(x)

    def age_at(self, hazard: Floats) -> Floats:
        return np.power(hazard, 1 / self.shape)

    def hazard_slope(self, x: Floats) -> Floats:
        return self.shape * self.cumulative_hazard(x)

    def score(self, x: Floats) -> Floats:
        return self.shape - self.hazard_slope(x)

    @property
    def mean(self) -> float:
        return float(special.gamma(1 + 1 / self.shape))


@dataclass(frozen=True)
class Gamma(Distribution):
    """Density x^(shape − 1)·exp(−x) / Γ(shape)."""

    shape: float

    def cdf(self, x: Floats) -> Floats:
        return special.gammainc(self.shape, x)

    def sf(self, x: Floats) -> Floats:
        return special.gammaincc(self.shape, x)

    def log_pdf(self, x: Floats) -> Floats:
        return (self.shape - 1) * np.log(x) - x - math.lgamma(self.shape)

    def age_at(self, hazard: Floats) -> Floats:
        return _from_both_tails(
            hazard,
            functools.partial(special.gammaincinv, self.shape),
            functools.partial(special.gammainccinv, self.shape),
        )

    @property
    def mean(self) -> float:
        return self.shape


@dataclass(frozen=True)
class Lognormal(Distribution):
    """ln x is normal, with mean 0 and deviation ``shape``."""

    shape: float

    def _normal(self, x: Floats) -> Floats:
        with np.errstate(divide="ignore"):
            return np.log(x) / self.shape

    def cdf(self, x: Floats) -> Floats:
        return special.ndtr(self._normal(x))

    def sf(self, x: Floats) -> Floats:
        return special.ndtr(-self._normal(x))

    def log_pdf(self, x: Floats) -> Floats:
        return -(self._normal(x) ** 2) / 2 - np.log(x * self.shape * math.sqrt(2 * math.pi))

    def age_at(self, hazard: Floats) -> Floats:
        return np.exp(-self.shape * special.ndtri_exp(-np.asarray(hazard)))

    @property
    def mean(self) -> float:
        return math.exp(self.shape**2 / 2)


@dataclass(frozen=True)
class Pareto(Distribution):
    """F = 1 − (1 + x)^−shape."""

    shape: float

    def cumulative_hazard(self, x: Floats) -> Floats:
        return self.shape * np.log1p(x)

    def cdf(self, x: Floats) -> Floats:
        return -np.expm1(-self.cumulative_hazard(x))

    def sf(self, x: Floats) -> Floats:
        return np.exp(-self.cumulative_hazard(x))

    def log_pdf(self, x: Floats) -> Floats:
        return math.log(self.shape) - (self.shape + 1) * np.log1p(x)

    def age_at(self, hazard: Floats) -> Floats:
        return np.expm1(np.minimum(hazard / self.shape, 300.0))

    @property
    def mean(self) -> float:
        return 1 / (self.shape - 1) if self.shape > 1 else math.inf


@dataclass(frozen=True)
class Fixed(Distribution):
    """Always ``at``: 1, or 0 for what takes no time. It has no density."""

    at: float = 1.0

    def cdf(self, x: Floats) -> Floats:
        return np.where(x >= self.at, 1.0, 0.0)

    def sf(self, x: Floats) -> Floats:
        return np.where(x >= self.at, 0.0, 1.0)

    def log_pdf(self, x: Floats) -> Floats:
        return np.full(np.shape(x), -np.inf)

    def age_at(self, hazard: Floats) -> Floats:
        return np.full(np.shape(hazard), self.at)

    @property
    def mean(self) -> float:
        return self.at

    @property
    def support(self) -> tuple[float, float]:
        return self.at, self.at


@dataclass(frozen=True)
class Shifted(Distribution):
    """Another law, which starts at ``shift``."""

    inner: Distribution
    shift: float

    def cdf(self, x: Floats) -> Floats:
        return self.inner.cdf(np.maximum(x - self.shift, 0.0))

    def sf(self, x: Floats) -> Floats:
        return self.inner.sf(np.maximum(x - self.shift, 0.0))

    def log_pdf(self, x: Floats) -> Floats:
        begun = x > self.shift
        return np.where(begun, self.inner.log_pdf(np.where(begun, x - self.shift, 1.0)), -np.inf)

    def age_at(self, hazard: Floats) -> Floats:
        return self.shift + self.inner.age_at(hazard)

    @property
    def mean(self) -> float:
        return self.shift + self.inner.mean

    @property
    def support(self) -> tuple[float, float]:
        return self.shift, math.inf


@dataclass(frozen=True)
class FromScipy(Distribution):
    """A frozen ``scipy.stats`` distribution, divided by its own scale parameter."""

    frozen: Any

    @functools.cached_property
    def unit(self) -> float:
        """The scale that the distribution was frozen with."""
        loc_and_scale = self.frozen.args[self.frozen.dist.numargs :]
        return float(self.frozen.kwds.get("scale", (*loc_and_scale[1:], 1.0)[0]))

    def _call(self, method: str, x: Floats) -> Floats:
        with np.errstate(all="ignore"):
            return getattr(self.frozen, method)(x * self.unit)

    def cdf(self, x: Floats) -> Floats:
        return self._call("cdf", x)

    def sf(self, x: Floats) -> Floats:
        return self._call("sf", x)

    def log_pdf(self, x: Floats) -> Floats:
        return self._call("logpdf", x) + math.log(self.unit)

    def age_at(self, hazard: Floats) -> Floats:
        with np.errstate(all="ignore"):
            ages = _from_both_tails(hazard, self.frozen.ppf, self.frozen.isf)
        return np.minimum(ages / self.unit, 1e130)

    @functools.cached_property
    def mean(self) -> float:
        mean = float(self.frozen.mean()) / self.unit
        return mean if math.isfinite(mean) else math.inf

    @property
    def support(self) -> tuple[float, float]:
        low, high = self.frozen.support()
        return float(low) / self.unit, float(high) / self.unit


SHAPED: dict[str, Callable[[float], Distribution]] = {
    "weibull": Weibull,
    "gamma": Gamma,
    "lognormal": Lognormal,
    "pareto": Pareto,
}
"""The laws that take a ``shape``, by their name in a model."""
