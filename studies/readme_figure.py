"""Draw the README's picture: the requirements of the 23-element plant.

python -m studies.readme_figure [FILE.png]
"""

import sys
from pathlib import Path

import reliopt

PICTURE = Path(__file__).parents[1] / "docs" / "figures" / "plant.png"


def main(path: Path) -> None:
    """Write the picture to ``path``."""
    figure = reliopt.require("example:plant").plot()
    figure.set_size_inches(12.6, 7.4)  # A little smaller, so that the text is larger on a page.
    figure.savefig(path, dpi=105)
    print(f"{path}: {path.stat().st_size / 1000:.0f} kB")


if __name__ == "__main__":
    main(Path(sys.argv[1]) if len(sys.argv) > 1 else PICTURE)
