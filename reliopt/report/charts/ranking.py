"""What matters most: types by their influence, and cut sets by their chance or their share."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

from matplotlib.figure import FigureBase

from reliopt.analysis.cutsets import MinimalCutSets
from reliopt.analysis.rank import Ranking
from reliopt.analysis.result import percent
from reliopt.analysis.risk import Risk
from reliopt.figure import show
from reliopt.report import canvas
from reliopt.report.canvas import BLUE, INK, ROW, Chart

_MOST_ROWS = 20
_BAR: dict[str, Any] = {"color": "#7db9de", "edgecolor": BLUE, "linewidth": 0.6, "height": 0.62}


def _height(rows: Sequence[object]) -> float:
    return 0.65 + ROW * len(rows)


def ranking_chart(result: Ranking) -> Chart:
    """Return each type's influence, with its interval."""
    types = list(result.types.items())[:_MOST_ROWS]
    figures = [found.influence for _, found in types]
    what = "rise in mean efficiency" if result.loss else "fall in the probability of failure"

    def draw(panel: FigureBase) -> None:
        axes = panel.subplots()
        axes.barh(range(len(types)), [figure.value for figure in figures], **_BAR)
        for row, figure in enumerate(figures):
            axes.plot([figure.low, figure.high], [row, row], "|-", color=INK, linewidth=1)
        canvas.number_axis(axes, "x", f"{what} for each unit of ln(factor)", ticks=5)
        canvas.name_rows(
            axes,
            [name for name, _ in types],
            [show(t.influence.value, 3) + " =" * t.tied_with_next for _, t in types],
        )

    whiskers = "error bounds"
    if result.confidence:
        whiskers = f"{percent(result.confidence, 12)} confidence intervals"
    notes = [f"Whiskers are {whiskers}.", canvas.first_of(len(types), len(result.types), "types")]
    notes += ["= cannot be told apart from the next."] * any(t.tied_with_next for _, t in types)
    caption = "A life 1 % longer brings about a hundredth of the value shown."
    return Chart("Ranking of the types", caption, _height(types), draw, " ".join(notes))


def cut_set_chart(result: MinimalCutSets) -> Chart | None:
    """Return the chances of the likeliest cut sets."""
    sets, chances = result.sets[:_MOST_ROWS], result.chances[:_MOST_ROWS]
    if not any(sets):
        return None

    def draw(panel: FigureBase) -> None:
        axes = panel.subplots()
        log = canvas.spread(chances)
        axes.plot(chances, range(len(sets)), "o", color=BLUE, markersize=5, clip_on=False)
        canvas.number_axis(axes, "x", "chance that all are down", log, ticks=5)
        if not log:
            axes.set_xlim(0, 1.05 * max(chances) or 1)
        canvas.name_rows(axes, [", ".join(members) for members in sets], list(map(show, chances)))
        axes.grid(axis="y", color="#e4e7eb", linewidth=0.6)

    note = "Under the highest load." * bool(result.levels)
    caption = "Sets can be down together, so their chances do not add up to the system's."
    return Chart("The likeliest cut sets", caption, _height(sets), draw, note)


def contribution_chart(result: Risk) -> Chart | None:
    """Return the cut sets' shares of the probability of failure."""
    sets = result.cut_sets[:_MOST_ROWS]
    if not sets:
        return None
    changing = len(result.load_levels) > 1
    names = [(", ".join(s.elements) or "(none)") + f" [{s.state}]" * changing for s in sets]

    def draw(panel: FigureBase) -> None:
        axes = panel.subplots()
        axes.barh(range(len(sets)), [100 * found.share for found in sets], **_BAR)
        canvas.number_axis(axes, "x", "share of the probability of failure (%)")
        canvas.name_rows(axes, names, [percent(found.share) for found in sets])

    note = "Sets can fail together, so shares overlap."
    if result.seed is not None:
        total = percent(sum(found.share for found in sets))
        note = f"Together they make {total}. Shares are sampled, and less sure than the total."
    caption = "Each row names the elements that are down at the failure"
    caption += ", with the state of the load in brackets." if changing else "."
    return Chart("Contributions to the risk", caption, _height(sets), draw, note)
