"""Designs and their costs: the factors, the search, the frontier and the regrets."""

from __future__ import annotations

import math
from collections.abc import Mapping, Sequence

import numpy as np
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.figure import FigureBase
from matplotlib.patches import Rectangle

from reliopt.analysis.comparison import COMPROMISE, Comparison
from reliopt.analysis.frontier import Frontier
from reliopt.analysis.requirements import Requirements
from reliopt.analysis.sheet import TypeRequirement
from reliopt.figure import show
from reliopt.optimize.search import Step
from reliopt.report import canvas
from reliopt.report.canvas import BLUE, GREY, INK, RED, ROW, SERIES, TARGET, Chart

_MOST_ROWS = 20
_MOST_CRITERIA = 8
_FEWEST_STEPS = 5
_NEAR = 1e-3
"""A search reads roughly on its way, so this near the target counts as at it."""


def factor_chart(sheet: Mapping[str, TypeRequirement], met: bool) -> Chart | None:
    """Return how many times as long each type must live; nothing if none changes."""
    if all(needed.factor == 1 for needed in sheet.values()):
        return None
    rows = sorted(sheet.items(), key=lambda row: -abs(math.log(row[1].factor)))[:_MOST_ROWS]
    factors = [needed.factor for _, needed in rows]

    def value(needed: TypeRequirement) -> str:
        capped = " (its limit)" * (needed.bound == "max_factor")
        return "as today" if needed.factor == 1 else f"× {show(needed.factor, 4, 'up')}{capped}"

    def draw(panel: FigureBase) -> None:
        axes = panel.subplots()
        axes.hlines(range(len(rows)), 1, factors, color=BLUE, linewidth=2)
        axes.plot([1] * len(rows), range(len(rows)), "o", color=GREY, markerfacecolor="white")
        axes.plot(factors, range(len(rows)), "o", color=BLUE, markersize=5.5)
        canvas.number_axis(axes, "x", "factor = life ÷ today's life", log=True)
        canvas.name_rows(axes, [name for name, _ in rows], [value(needed) for _, needed in rows])

    title = "Required lives" if met else "Best lives found: NOT a requirement"
    note = canvas.first_of(len(rows), len(sheet), "types, by how much they change")
    return Chart(title, "Factors are rounded up.", 0.65 + ROW * len(rows), draw, note)


def _cheapest_so_far(steps: Sequence[Step], limit: float | None) -> list[float]:
    """Return at each step the least cost yet seen at the target; NaN before there is one."""
    if limit is None:
        return []
    costs = [step.cost if step.shortfall <= limit * (1 + _NEAR) else math.nan for step in steps]
    return np.fmin.accumulate(costs).tolist()


def convergence_chart(result: Requirements) -> Chart | None:
    """Return the cost and the shortfall of the designs that the search passed through."""
    steps, goal = result.history, result._goal
    if len(steps) < _FEWEST_STEPS:
        return None
    sampled = steps[-1].runs > 0
    along = [step.runs for step in steps] if sampled else list(range(1, len(steps) + 1))
    answer = result.failure_probability or result.loss
    assert answer is not None
    shortfall = "probability of failure" if goal.risk else "mean loss"
    sides = (
        ("cost", [step.cost for step in steps], result.cost, "budget", result.budget),
        (shortfall, [step.shortfall for step in steps], answer.value, "target", goal.limit),
    )

    best = [] if sampled or not result.met else _cheapest_so_far(steps, goal.limit)

    def draw(panel: FigureBase) -> None:
        for axes, (label, values, last, name, limit) in zip(
            panel.subplots(1, 2), sides, strict=True
        ):
            (tried,) = axes.plot(along, values, "o", color=GREY, markersize=2.2)
            (chosen,) = axes.plot(along[-1:], [last], "*", color=BLUE, markersize=10, zorder=3)
            entries: list[tuple[Artist, str]] = [(tried, "tried"), (chosen, "answer")]
            if label == "cost" and best:
                (line,) = axes.plot(along, best, color=BLUE, drawstyle="steps-post", linewidth=1.2)
                entries.append((line, "best yet"))
            if limit is not None:
                entries.append((axes.axhline(limit, **TARGET), name))
            canvas.number_axis(axes, "x", "missions simulated" if sampled else "step", ticks=3)
            log = canvas.spread([*values, last, *([] if limit is None else [limit])], 8)
            canvas.number_axis(axes, "y", label, log, ticks=5)
            canvas.legend(axes, entries, handle=1.4)

    caption = "A design on the way may cost less than the answer because it misses the target."
    caption *= result.budget is None
    caption += " Readings on the way rest on few runs." * sampled
    caption += " The line is the least cost so far within 0.1 % of the target." * bool(best)
    return Chart("Convergence of the search", caption.strip(), 2.2, draw)


def _target_axis(axes: Axes, result: Frontier) -> None:
    """Harder targets are to the right."""
    goal = result.points[0]._goal
    canvas.number_axis(axes, "x", f"target for the {goal.words}", log=goal.risk)
    if goal.risk:
        axes.invert_xaxis()


def _reached(result: Frontier) -> tuple[list[float], list[Requirements]]:
    points = sorted((p for p in result.points if p.met), key=lambda p: p._goal.target or 0.0)
    return [point._goal.target or 0.0 for point in points], points


def frontier_chart(result: Frontier) -> Chart | None:
    """Return the least cost against the target. A target that is not met has no cost."""
    targets, points = _reached(result)
    if not points:
        return None
    missed = [point._goal.target or 0.0 for point in result.points if not point.met]
    costs = [point.cost for point in points]

    def draw(panel: FigureBase) -> None:
        axes = panel.subplots()
        (line,) = axes.plot(targets, costs, **SERIES[0])
        today = axes.axhline(result.points[0].cost_today, color=GREY, linestyle=":")
        entries: list[tuple[Artist, str]] = [(line, "least cost"), (today, "cost today")]
        marks = [axes.axvline(target, **TARGET) for target in missed]
        entries += [(mark, "target NOT met") for mark in marks[:1]]
        _target_axis(axes, result)
        canvas.number_axis(axes, "y", "cost", canvas.spread([*costs, result.points[0].cost_today]))
        canvas.legend(axes, entries)

    caption = "Each point is a search of its own; the line between two points only guides the eye."
    return Chart("Least cost against the target", caption, 2.7, draw)


def frontier_factor_chart(result: Frontier) -> Chart | None:
    """Return the factors along the frontier, for the types that change most."""
    targets, points = _reached(result)
    factors = {name: [point.types[name].factor for point in points] for name in result.model.types}
    change = {name: np.abs(np.log(row)).max(initial=0) for name, row in factors.items()}
    moving = sorted((name for name in change if change[name] > 1e-6), key=lambda n: -change[n])
    if not moving:
        return None
    shown = moving[: len(SERIES)]

    def draw(panel: FigureBase) -> None:
        axes = panel.subplots()
        entries = [
            (axes.plot(targets, factors[name], **style)[0], name)
            for name, style in zip(shown, SERIES, strict=False)
        ]
        _target_axis(axes, result)
        canvas.number_axis(axes, "y", "factor = life ÷ today's life", log=True)
        canvas.legend(axes, entries)

    note = canvas.first_of(len(shown), len(moving), "types that change, by how much they do")
    caption = "The other types stay as they are today." * (len(moving) < len(factors) and not note)
    return Chart(
        "Each type's factor along the frontier", caption, 2.6 + 0.06 * len(shown), draw, note
    )


def _regret_text(regret: float) -> str:
    if not math.isfinite(regret):
        return "no price"
    return f"{100 * regret:+z,.1f} %" if regret < 100 else f"× {show(1 + regret, 3)}"


def regret_chart(result: Comparison) -> Chart:
    """Return each design's cost over the least, under each criterion."""
    every = result._rows()
    rows, criteria = every[:_MOST_ROWS], list(result.criteria)[:_MOST_CRITERIA]
    least = result.least_regret.source if result.least_regret else None
    names, marks = [], []
    for kind, name, design, *_ in rows:
        names.append(name if kind == COMPROMISE else f"{kind} {name}")
        chosen = kind in ("optimum", COMPROMISE) and name == least
        marks.append("least regret" * chosen if design.met else "target NOT met")

    def draw(panel: FigureBase) -> None:
        axes = panel.subplots()
        for row, (_, _, design, _, regrets) in enumerate(rows):
            for column, criterion in enumerate(criteria):
                regret = regrets[criterion]
                fill, ink = shade(regret) if design.met else ("white", RED)
                corner = (column - 0.5, row - 0.5)
                axes.add_patch(Rectangle(corner, 1, 1, facecolor=fill, edgecolor="#c9ced6"))
                axes.text(column, row, _regret_text(regret), ha="center", va="center", color=ink)
        room = 42 / len(criteria)
        axes.set_xticks(range(len(criteria)), [canvas.lettering(n, room) for n in criteria])
        axes.set_xlim(-0.5, len(criteria) - 0.5)
        axes.xaxis.tick_top()
        axes.xaxis.set_label_position("top")
        axes.set_xlabel("priced under the criterion")
        axes.tick_params(axis="x", length=0, labelsize=8.5, labelcolor=INK)
        axes.spines[:].set_visible(False)
        canvas.name_rows(axes, names, marks)

    def shade(regret: float) -> tuple[object, str]:
        return canvas.shade(1 - 1 / (1 + max(regret, 0.0)) if regret < math.inf else 1.0)

    note = canvas.first_of(len(rows), len(every), "designs")
    note += " " + canvas.first_of(len(criteria), len(result.criteria), "criteria")
    caption = "How much more each design costs than the optimum under each criterion."
    return Chart("Regret", caption, 0.6 + 0.28 * len(rows), draw, note.strip())
