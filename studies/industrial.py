"""Make the top event of two industrial trees ten times rarer, at the least cost.

    python -m studies.industrial [FOLDER]

FOLDER holds the Aralia trees. Every event costs its factor. The exit status is 1 if a search
fails or takes over a minute.
"""

from __future__ import annotations

import sys
import time
from pathlib import Path

import reliopt

MOST_SECONDS = 60


def main() -> None:
    """Print each search beside one factor for all events."""
    folder = Path(sys.argv[1] if sys.argv[1:] else "../shared/open-psa/aralia")
    sound = True
    for name in ("baobab1", "edfpa15b"):
        start = time.perf_counter()
        model = reliopt.read_model(folder / f"{name}.xml")
        today = reliopt.evaluate(model).loss.value
        found = reliopt.require(model, failure_probability=today / 10)
        taken = time.perf_counter() - start
        alike = reliopt.compare(model, failure_probability=today / 10).baselines["arinc"]
        improved = sum(needed.factor > 1 for needed in found.types.values())
        print(
            f"{name}: {today:.6g} to {found.failure_probability} in {taken:.1f} s.\n"
            f"  {improved} of {len(model.types)} events improve, and the cost goes from"
            f" {found.cost_today:.0f} to {found.cost:.1f}; the optimality residual is"
            f" {found.optimality_residual:.0e}.\n"
            f"  One factor for all costs {alike.costs[found.criterion]:.1f}."
        )
        sound &= found.met and taken < MOST_SECONDS
    sys.exit(not sound)


if __name__ == "__main__":
    main()
