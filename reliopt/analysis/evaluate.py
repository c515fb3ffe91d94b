"""``evaluate``: the mean efficiency over the mission, and how it comes about."""

from __future__ import annotations

import math
from dataclasses import dataclass, field
from typing import Any, ClassVar

from reliopt.analysis.details import (
    CrewUse,
    Curve,
    Details,
    ExactDetails,
    Level,
    Limit,
    SimulatedDetails,
)
from reliopt.analysis.goal import Goal, on_engine
from reliopt.analysis.result import (
    NOT_IN_JSON,
    Description,
    Result,
    Table,
    in_time,
    jsonable,
    percent,
)
from reliopt.analysis.source import Source, open_model
from reliopt.analysis.verb import verb
from reliopt.errors import InputError
from reliopt.exact.measure import ExactMeasure
from reliopt.figure import Figure, show
from reliopt.formats.files import PathLike
from reliopt.model import Model
from reliopt.simulation.sampling import Sampling, fraction, sampling_with

_LEVELS_SHOWN = 8
_TYPES_SHOWN = 20


@dataclass(frozen=True, kw_only=True, repr=False)
class Evaluation(Result):
    """A system's efficiency. ``loss`` is 1 − ``mean_efficiency``, to full relative precision."""

    verb: ClassVar[str] = "evaluate"

    mean_efficiency: Figure
    loss: Figure
    loss_at_end: Figure
    percentiles: dict[str, float] | None = None
    """P10, P50 and P90 of a single mission's mean efficiency; by simulation only."""
    crews: dict[str, CrewUse] | None = None
    _details: Details = field(compare=False, metadata=NOT_IN_JSON)

    @property
    def curve(self) -> Curve:
        """The expected efficiency over time."""
        return self._details.curve

    @property
    def long_run(self) -> Limit:
        """The long-run efficiency, and when the curve settles to it."""
        return self._details.long_run

    @property
    def levels(self) -> tuple[Level, ...] | None:
        """The share of time at each efficiency, if there are not too many; exact engine only."""
        return self._details.levels

    @property
    def failures(self) -> dict[str, float]:
        """The expected failures in a mission, of all elements of each type."""
        return self._details.failures

    def to_dict(self) -> dict[str, Any]:
        details = {key: getattr(self, key) for key in ("long_run", "levels", "failures", "curve")}
        return super().to_dict() | jsonable(details)

    def _figures(self) -> dict[str, Figure]:
        figures = {
            "mean efficiency": self.mean_efficiency,
            "loss": self.loss,
            "loss at the end": self.loss_at_end,
        }
        if self.long_run.efficiency:
            figures["long-run efficiency"] = self.long_run.efficiency
        for name, use in (self.crews or {}).items():
            figures[f"crew {name}: share of time at work"] = use.utilisation
            figures[in_time(self.model, f"crew {name}: mean wait")] = use.mean_wait
        return figures

    def _records(self) -> list[dict[str, Any]]:
        return [{"quantity": name} | vars(figure) for name, figure in self._figures().items()]

    def _sheets(self) -> dict[str, list[dict[str, Any]]]:
        curve = vars(self.curve)
        return super()._sheets() | {
            "curve": [
                dict(zip(curve, row, strict=True)) for row in zip(*curve.values(), strict=True)
            ],
            "failures": [{"type": name, "failures": n} for name, n in self.failures.items()],
            **({"levels": [vars(level) for level in self.levels]} if self.levels else {}),
        }

    def _describe(self) -> Description:
        rows = [(name, str(figure)) for name, figure in self._figures().items()]
        rows += [
            (f"{key.upper()} of a mission", show(value))
            for key, value in (self.percentiles or {}).items()
        ]
        limit = self.long_run
        if limit.settling_time is not None and limit.tolerance is not None:
            when = (
                in_time(self.model, show(limit.settling_time, 3, "up"))
                if limit.settling_time < math.inf
                else "never"
            )
            rows.append((f"settles to ±{show(limit.tolerance, 2)} after", when))
        tables = [Table("Efficiency", ("quantity", "value"), rows)]
        if self.levels:
            likeliest = sorted(self.levels, key=lambda level: -level.share)[:_LEVELS_SHOWN]
            shown = [
                (show(level.efficiency), percent(level.share, 4))
                for level in self.levels
                if level in likeliest
            ]
            caption = f"The likeliest of {len(self.levels)}." * (len(self.levels) > _LEVELS_SHOWN)
            tables.append(
                Table("Time at each level", ("efficiency", "share of time"), shown, caption)
            )
        most = sorted(self.failures.items(), key=lambda item: -item[1])[:_TYPES_SHOWN]
        caption = f"The first of {len(self.failures)} types." * (len(self.failures) > _TYPES_SHOWN)
        tables.append(
            Table(
                "Failures in a mission",
                ("type", "expected"),
                [(t, show(n)) for t, n in most],
                caption,
            )
        )
        mission = in_time(self.model, show(self.model.mission_time, 12))
        remarks = [f"{limit.note[0].upper()}{limit.note[1:]}."] if limit.note else []
        return Description(
            f"The mean efficiency over {mission} is {self.mean_efficiency}.", tables, remarks
        )


def _exact(model: Model, tolerance: float | None, measure: ExactMeasure) -> Evaluation:
    details = ExactDetails(model, tolerance, mission := measure.mission())
    figures = Goal().figures(mission.loss)
    return Evaluation(
        model=model, method="exact", loss_at_end=details.loss_at_end(), _details=details, **figures
    )


def _simulated(model: Model, tolerance: float | None, sampling: Sampling) -> Evaluation:
    from reliopt.simulation.efficiency import WholeMission
    from reliopt.simulation.replicate import replicate
    from reliopt.simulation.system import System
    from reliopt.simulation.tally import Histogram

    system, histogram = System(model), Histogram()
    experiment = WholeMission(system, Details.CURVE_POINTS)
    sample = replicate(experiment, sampling, observe=lambda batch: histogram.add(batch.values[0]))
    details = SimulatedDetails(model, tolerance, system, sample.tally, sampling)
    losses = histogram.quantiles([0.9, 0.5, 0.1])
    return Evaluation(
        model=model,
        method="simulation",
        seed=sampling.seed,
        runs=sample.tally.runs,
        confidence=sampling.confidence,
        warnings=sample.warnings,
        loss_at_end=sample.tally.fraction(1, sampling.confidence),
        percentiles={
            key: 1 - loss for key, loss in zip(("p10", "p50", "p90"), losses, strict=True)
        },
        crews=details.crews() or None,
        _details=details,
        **Goal().figures(sample.figure),
    )


@verb
def evaluate(
    model: Source,
    *,
    engine: str = "auto",
    tolerance: float | None = None,
    mission_time: float | None = None,
    top: str | None = None,
    runs: int | None = None,
    precision: float | None = None,
    confidence: float = 0.99,
    seed: int | None = None,
    jobs: int | None = None,
    scheduler: str | None = None,
    out: PathLike | None = None,
    report: PathLike | None = None,
) -> Evaluation:
    """Return the mean efficiency over the mission, with its error bound or confidence interval.

    ``engine`` is auto, exact or simulation. ``tolerance`` is how near the efficiency must stay
    to its long-run value to count as settled; by default 1 % of the long-run loss.
    """
    if tolerance is not None and not fraction(tolerance):
        raise InputError(f"tolerance must be above 0 and below 1, not {tolerance}")
    opened = open_model(model, mission_time, top)
    with sampling_with(runs, precision, confidence, seed, jobs, scheduler) as sampling:
        return on_engine(
            opened,
            Goal(),
            engine,
            lambda measure: _exact(opened, tolerance, measure),
            lambda: _simulated(opened, tolerance, sampling),
        )
