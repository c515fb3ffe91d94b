"""The measure over the mission, today and as required, against the target."""

from __future__ import annotations

import math
from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np
from matplotlib.artist import Artist
from matplotlib.figure import FigureBase

from reliopt._arrays import Floats
from reliopt.analysis.details import ExactDetails
from reliopt.analysis.evaluate import Evaluation
from reliopt.analysis.goal import Goal, exact_measure
from reliopt.analysis.result import in_time, percent
from reliopt.errors import LimitError
from reliopt.figure import Figure, show
from reliopt.model import Model
from reliopt.model.system import inspection_of
from reliopt.report import canvas
from reliopt.report.canvas import BLUE, GREY, TARGET, Chart

_POINTS_A_PERIOD = (4, 20)
"""The fewest and the most times at which to sample between two inspections."""
_MOST_POINTS = 2_500
_SMALL_LOSS = 0.05
"""Below this, a loss is easier to read than an efficiency."""


@dataclass(frozen=True)
class _Course:
    """A shortfall over time."""

    times: Floats
    values: Floats
    errors: Floats


def _losses(found: Evaluation) -> _Course:
    """Return the loss to full precision. Too few points would miss the saw of inspections."""
    details, model = found._details, found.model
    periods = [i.period for name in model.elements if (i := inspection_of(model, name))]
    cycles = model.mission_time / min(periods, default=math.inf)
    fewest, most = (cycles * points for points in _POINTS_A_PERIOD)
    if isinstance(details, ExactDetails) and most > len(details.times) and fewest < _MOST_POINTS:
        times = np.linspace(0, model.mission_time, math.ceil(min(most, _MOST_POINTS)))
        return _Course(times, *details._at(times))
    if fewest > len(details.times):
        raise LimitError(f"a curve cannot follow the {cycles:,.0f} inspections in a mission")
    return _Course(details.times, *details._losses())


def _over_time(
    panel: FigureBase,
    model: Model,
    courses: Mapping[str, _Course],
    target: tuple[str, float] | None,
    label: str,
    *,
    floor: float | None = None,
    complement: bool = False,
) -> None:
    """Draw the last course strongest; on a log axis from ``floor`` up, if that is given."""
    axes = panel.subplots()
    entries: list[tuple[Artist, str]] = []

    def shown(shortfall: Floats) -> Floats:
        return 1 - np.clip(shortfall, 0, 1) if complement else np.clip(shortfall, 0, 1)

    for i, (name, course) in enumerate(courses.items(), 1):
        colour, width = (BLUE, 1.9) if i == len(courses) else (GREY, 1.0)
        width *= 0.5 if len(course.times) > 1_000 else 1
        (line,) = axes.plot(course.times, shown(course.values), color=colour, linewidth=width)
        if course.errors.max() > 1e-3 * course.values.max():
            ends = shown(course.values - course.errors), shown(course.values + course.errors)
            axes.fill_between(course.times, *ends, color=colour, alpha=0.18, linewidth=0)
        entries.append((line, name))
    if target:
        level = 1 - target[1] if complement else target[1]
        entries.append((axes.plot([0, model.mission_time], [level] * 2, **TARGET)[0], target[0]))
    canvas.number_axis(axes, "x", in_time(model, "time"))
    canvas.number_axis(axes, "y", label, log=floor is not None)
    axes.set_xlim(0, model.mission_time)
    if floor is not None:
        highest = max(float((c.values + c.errors).max()) for c in courses.values())
        axes.set_ylim(floor, min(2 * max(highest, target[1] if target else 0), 1))
    elif not complement:
        axes.set_ylim(bottom=0)
    canvas.legend(axes, entries)


def efficiency_chart(
    designs: Mapping[str, tuple[Evaluation, Figure]], target: float | None, note: str = ""
) -> Chart:
    """Return each design's curve, given its evaluation and the mean loss for the legend."""
    courses = {name: _losses(found) for name, (found, _) in designs.items()}
    means = [loss.value for _, loss in designs.values()]
    levels = [*means, *([1 - target] if target is not None and target < 1 else [])]
    log = canvas.spread(levels, 15)
    as_loss = log or max(float(course.values.max()) for course in courses.values()) < _SMALL_LOSS

    def safe(loss: Figure) -> str:
        """A mean that just misses the target must not be rounded onto it."""
        about, digits = ("", 4) if loss.std_error is None else ("≈ ", 3)
        if as_loss:
            return about + show(loss.value, digits, "up")
        return about + show(1 - loss.value, digits, "down")

    named = {f"{name}: mean {safe(loss)}": courses[name] for name, (_, loss) in designs.items()}
    line = None
    if target is not None:
        limit = round(1 - target, 15)
        line = f"target for the mean: {show(limit if as_loss else target, 12)}", limit
    caption = "The expected value at each time."
    caption += " The target is for the mean over the mission, not for each moment." * bool(line)
    if confidence := max(found.confidence or 0 for found, _ in designs.values()):
        caption += f" A band is the {percent(confidence, 12)} confidence interval at each time."
    model = next(iter(designs.values()))[0].model
    label = "loss = 1 − efficiency" if as_loss else "efficiency"
    floor = min(levels) / 30 if log else None

    def draw(panel: FigureBase) -> None:
        _over_time(panel, model, named, line, label, floor=floor, complement=not as_loss)

    title = "Loss of efficiency over time" if as_loss else "Efficiency over time"
    return Chart(title, caption, 2.7, draw, note)


def _failed_by(model: Model) -> _Course:
    times = np.linspace(0, model.mission_time, 101)
    down = {name: kind.failed_by(times, 1.0) for name, kind in model.types.items()}
    structure = exact_measure(model, Goal(risk=True)).structure
    failed = structure.loss(np.array([down[element.type] for element in model.elements.values()]))
    return _Course(times, failed, np.zeros_like(times))


def failure_chart(designs: Mapping[str, Model], target: float | None) -> Chart:
    """Return the chance of a functional failure by each time, for models that are exact."""
    courses = {name: _failed_by(model) for name, model in designs.items()}
    levels = [float(c.values[-1]) for c in courses.values()] + ([target] if target else [])
    named = {f"{name}: {show(c.values[-1], 4, 'up')} at the end": c for name, c in courses.items()}
    line = (f"target: {show(target, 12)}", target) if target else None
    floor = min(levels) / 100 if canvas.spread(levels, 15) else None
    model = next(iter(designs.values()))

    def draw(panel: FigureBase) -> None:
        _over_time(panel, model, named, line, "probability of failure", floor=floor)

    caption = "The chance of a functional failure by each time."
    return Chart("Probability of failure over time", caption, 2.7, draw)


def probability_chart(designs: Mapping[str, Figure], target: float | None, note: str = "") -> Chart:
    """Return each design's probability of failure, with its interval, beside the target."""
    figures = list(designs.values())

    def draw(panel: FigureBase) -> None:
        axes = panel.subplots()
        for row, figure in enumerate(figures):
            axes.plot([figure.low, figure.high], [row, row], "|-", color=BLUE, markersize=9)
            axes.plot([figure.value], [row], "o", color=BLUE)
        if target:
            canvas.legend(axes, [(axes.axvline(target, **TARGET), f"target: {show(target, 12)}")])
        ends = [end for f in figures for end in (f.low, f.high)] + ([target] if target else [])
        canvas.number_axis(axes, "x", "probability of failure", canvas.spread(ends, 10), ticks=4)
        canvas.name_rows(axes, list(designs), [str(figure) for figure in figures])

    caption = "The chance of a functional failure within the mission, with its interval."
    return Chart("Probability of failure", caption, 0.9 + 0.3 * len(figures), draw, note)
