"""The time to the first functional failure, and the laws that were fitted to it."""

from __future__ import annotations

import numpy as np
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.figure import FigureBase

from reliopt.analysis.fits import Fit
from reliopt.analysis.lifetime import Lifetime
from reliopt.analysis.result import in_time, percent
from reliopt.report import canvas
from reliopt.report.canvas import BLUE, SERIES, Chart


def _nearest_fits(result: Lifetime) -> list[Fit]:
    nearest: dict[str, Fit] = {}
    for fit in result.fits:
        nearest.setdefault(fit.family, fit)
    return list(nearest.values())


def _finish(axes: Axes, result: Lifetime, own: Artist, law: str, label: str) -> None:
    """Add the fits' ``law``, "survival" or "density", then the axes and the legend."""
    times = np.asarray(result.curve.time)
    inner = times[1:] if law == "density" else times  # A density may be infinite at 0.
    entries = [(own, "system")]
    for fit, style in zip(_nearest_fits(result), (*SERIES[1:4], SERIES[6]), strict=False):
        style = style | {"marker": "", "linewidth": 1.2}
        entries.append((axes.plot(inner, getattr(fit, law)(inner), **style)[0], fit.family))
    canvas.number_axis(axes, "x", in_time(result.model, "time"))
    canvas.number_axis(axes, "y", label)
    axes.set_xlim(0, times[-1])
    canvas.legend(axes, entries)


def survival_chart(result: Lifetime) -> Chart:
    """Return the chance of no functional failure by each time, with the fits."""
    curve = result.curve

    def draw(panel: FigureBase) -> None:
        axes = panel.subplots()
        (line,) = axes.plot(curve.time, curve.survival, color=BLUE, linewidth=2.4)
        if result.confidence:
            axes.fill_between(curve.time, curve.low, curve.high, color=BLUE, alpha=0.2, linewidth=0)
        _finish(axes, result, line, "survival", "chance of no failure yet")
        axes.set_ylim(0, 1.02)

    caption = "Each family is drawn with the nearer of its fits, the nearest family first."
    note = ""
    if result.confidence:
        note = f"The band is the {percent(result.confidence, 12)} confidence interval at each time."
    return Chart("Survival", caption * bool(result.fits), 2.7, draw, note)


def density_chart(result: Lifetime) -> Chart | None:
    """Return the histogram of the lifetimes, with the fits' densities."""
    histogram = result.histogram
    if not np.any(histogram.density):
        return None

    def draw(panel: FigureBase) -> None:
        axes = panel.subplots()
        cells = axes.stairs(histogram.density, histogram.edges, fill=True, color="#bcd9ec")
        _finish(axes, result, cells, "density", "density")
        axes.set_ylim(0, 1.3 * float(np.max(histogram.density)))

    caption = "The share of the lifetimes that end in each cell, over the cell's width."
    return Chart("Lifetimes" + " and fitted laws" * bool(result.fits), caption, 2.5, draw)
