"""``lifetime``: the law of the time to the first functional failure."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any, ClassVar

import numpy as np

from reliopt._arrays import Floats
from reliopt.analysis.fits import Fit, Histogram, fit_laws
from reliopt.analysis.goal import Goal, on_engine, under_level
from reliopt.analysis.result import Description, Result, Table, in_time, percent
from reliopt.analysis.source import Source, open_model
from reliopt.analysis.survival import LifeLaw, SurvivalCurve, exact_law, sampled_law
from reliopt.analysis.verb import verb
from reliopt.errors import InputError, LimitError
from reliopt.figure import Figure, show
from reliopt.formats.files import PathLike
from reliopt.model import Model
from reliopt.simulation.sampling import Sampling, sampling_with, whole
from reliopt.structure.tree import coherent_tree

_BINS = (5, 1_000)
_MOST_KEPT = 50_000_000


@dataclass(frozen=True, kw_only=True, repr=False)
class Lifetime(Result):
    """The time from new to the first functional failure. The mission time plays no part."""

    verb: ClassVar[str] = "lifetime"

    mean: Figure
    quantiles: dict[str, Figure]
    """B-lives: by ``b10``, 10 % of systems have failed."""
    fits: tuple[Fit, ...]
    """The nearest first."""
    curve: SurvivalCurve
    histogram: Histogram

    def _figures(self) -> dict[str, Figure]:
        return {"mean": self.mean} | {key.upper(): life for key, life in self.quantiles.items()}

    def _records(self) -> list[dict[str, Any]]:
        return [{"quantity": name, **vars(life)} for name, life in self._figures().items()]

    def _sheets(self) -> dict[str, list[dict[str, Any]]]:
        series = vars(self.curve)
        points = [{key: series[key][i] for key in series} for i in range(len(self.curve.time))]
        fits = {"fits": [vars(fit) for fit in self.fits]} if self.fits else {}
        return super()._sheets() | {"curve": points} | fits

    def _describe(self) -> Description:
        rows = [(name, str(life)) for name, life in self._figures().items()]
        caption = "By the time Bx, x % of systems have failed."
        tables = [Table("Lifetime", ("quantity", in_time(self.model, "time")), rows, caption)]
        if self.fits:
            tables.append(self._fit_table())
        unit = in_time(self.model, "time to the first functional failure")
        return Description(f"The mean {unit} is {self.mean}.", tables)

    def _fit_table(self) -> Table:
        keys = {"shape": "shape", "scale": "scale", "shift": "shift", "largest gap": "distance"}
        if not any(fit.shift for fit in self.fits):
            del keys["shift"]
        if self.runs:
            keys |= {"χ²": "chi_square", "freedom": "degrees_of_freedom", "p": "p_value"}
        rows = [
            (
                fit.family,
                fit.method,
                *("-" if (v := getattr(fit, key)) is None else show(v) for key in keys.values()),
            )
            for fit in self.fits
        ]
        caption = "The gap is between distribution functions. The scale of a Rayleigh law is σ."
        return Table("Fitted laws", ("law", "fitted by", *keys), rows, caption)


def _result(law: LifeLaw, shift: bool, warnings: list[str], **origin: Any) -> Lifetime:
    if law.at_start:
        warnings.append(f"{percent(law.at_start)} of systems have failed at time 0")
    fits = fit_laws(law.observed, shift) if law.observed else ()
    if not fits:
        cause = (
            "too few lifetimes are distinct"
            if law.observed
            else "too many lifetimes are 0 or endless"
        )
        warnings.append(f"no law was fitted: {cause}")
    return Lifetime(
        mean=law.mean,
        quantiles=law.quantiles,
        fits=fits,
        curve=law.curve,
        histogram=law.histogram,
        warnings=tuple(warnings),
        **origin,
    )


def _exact(model: Model, law: LifeLaw, shift: bool) -> Lifetime:
    warnings = [f"{percent(law.never)} of systems never fail"] if law.never else []
    return _result(law, shift, warnings, model=model, method="exact")


def _simulated(model: Model, sampling: Sampling, bins: int, shift: bool) -> Lifetime:
    from reliopt.simulation.rare.lives import Lives
    from reliopt.simulation.replicate import replicate

    if (sampling.runs or 0) > _MOST_KEPT:
        raise LimitError(f"every lifetime is kept, so runs is limited to {_MOST_KEPT:,}")
    experiment = Lives(model)
    kept: list[Floats] = []
    sample = replicate(experiment, sampling, observe=lambda batch: kept.append(batch.values[0]))
    lives, limit, mean = np.concatenate(kept), experiment.limit, sample.figure
    warnings = list(sample.warnings)
    if experiment.endless and lives.max() >= limit:
        lives[lives >= limit] = limit = np.inf
        mean, warnings = Figure(np.inf, np.inf, np.inf), []
    law = sampled_law(lives, limit, mean, sampling.confidence, bins)
    if limit == np.inf:
        warnings.append(f"{percent(law.never)} of systems never fail")
    elif law.never:
        warnings.append(
            f"{percent(law.never)} of systems still worked after {in_time(model, show(limit))},"
            " where the simulation stops. They count as failing then, so the mean is a lower bound"
        )
    elif sample.tally.most[0] > max(0.05, 30 / sample.tally.runs) * sum(map(np.sum, kept)):
        warnings.append("one lifetime dominates the mean, which may be much larger or infinite")
    sampled = {"seed": sampling.seed, "runs": sample.tally.runs, "confidence": sampling.confidence}
    return _result(law, shift, warnings, model=model, method="simulation", **sampled)


@verb
def lifetime(
    model: Source,
    *,
    level: float | None = None,
    engine: str = "auto",
    bins: int = 20,
    shift: bool = False,
    top: str | None = None,
    runs: int | None = None,
    precision: float | None = None,
    confidence: float = 0.99,
    seed: int | None = None,
    jobs: int | None = None,
    scheduler: str | None = None,
    out: PathLike | None = None,
    report: PathLike | None = None,
) -> Lifetime:
    """Return the law of the time to the first functional failure, and simple laws fitted to it.

    ``level`` is a constant demand in place of the model's load. ``bins`` is the number of cells
    in the histogram and in the χ² test. With ``shift``, a fitted law may start later than 0.
    """
    if not whole(bins, _BINS[0]) or bins > _BINS[1]:
        raise InputError(f"bins must be a whole number from {_BINS[0]} to {_BINS[1]}, not {bins}")
    opened = under_level(open_model(model, None, top), level)
    coherent_tree(opened, "a lifetime")
    bins, shift = int(bins), bool(shift)
    with sampling_with(runs, precision, confidence, seed, jobs, scheduler) as sampling:
        return on_engine(
            opened,
            Goal(risk=True),
            engine,
            lambda measure: _exact(opened, exact_law(opened, measure.structure, bins), shift),
            lambda: _simulated(opened, sampling, bins, shift),
        )
