"""Variance × time of the two gradient estimators, which decides the default.

    python -m studies.estimators

The variance is summed over the types, each by ln(factor). A ratio above 1 favours perturbation.
"""

from __future__ import annotations

import time

import reliopt
from studies import systems


def work(model: reliopt.Model, estimator: str, runs: int) -> float:
    """Return variance × CPU seconds."""
    reliopt.rank(model, estimator=estimator, runs=2, seed=1)
    start = time.process_time()
    found = reliopt.rank(model, estimator=estimator, runs=runs, seed=1).types.values()
    return (time.process_time() - start) * sum((t.influence.std_error or 0.0) ** 2 for t in found)


def main() -> None:
    """Print the ratio for each system."""
    plant = reliopt.example("plant")
    cases = {
        "plant, today": (plant, 20_000),
        "plant, at its optimum": (reliopt.require(plant).improved_model, 20_000),
        "pumping station": (reliopt.example("pumping-station"), 100_000),
        "crew system": (systems.crew_system(), 200_000),
        "spacecraft": (reliopt.example("spacecraft"), 400_000),
        "safety function": (reliopt.example("safety-function"), 1_000_000),
        "benchmark system": (systems.benchmark_system(), 10_000),
        "100 elements": (systems.large_system(10), 8_000),
        "600 elements": (systems.large_system(60), 400),
    }
    print(f"{'system':<24}{'types':>6}{'likelihood ratio ÷ perturbation':>34}")
    for name, (model, runs) in cases.items():
        ratio = work(model, "likelihood-ratio", 5 * runs) / work(model, "perturbation", runs)
        print(f"{name:<24}{len(model.types):>6}{ratio:>34.2f}", flush=True)


if __name__ == "__main__":
    main()
