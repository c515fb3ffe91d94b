"""Where the studies put their figures."""

from pathlib import Path

from matplotlib.figure import Figure

FIGURES = Path(__file__).parents[1] / "docs" / "figures"


def save(figure: Figure, name: str) -> None:
    """Write a figure where the manual expects it."""
    figure.savefig(FIGURES / f"{name}.png", dpi=100)
    print(f"\nThe figure is docs/figures/{name}.png.")
