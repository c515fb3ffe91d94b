"""The example of Kuznetsov, Kuznetsov and Shumska (2022): gradients, and ten reciprocal walks.

python -m studies.gradient_2022
"""

from __future__ import annotations

import numpy as np
from matplotlib.figure import Figure

import reliopt
from studies.output import save

# Their Table 2: c × 1e5 for each type, the estimate of E, and H × 1e-5.
PUBLISHED = np.array([
    (8.42, 6.92, 5.78, 4.21, 3.57, 2.89, 0.62, 0.956, 5.67),
    (8.43, 7.19, 5.53, 4.47, 3.43, 2.84, 0.67, 0.964, 5.57),
    (8.38, 7.16, 5.81, 4.40, 3.45, 2.75, 0.63, 0.953, 5.68),
    (8.55, 6.88, 5.57, 4.18, 3.40, 2.85, 0.64, 0.968, 5.72),
    (8.42, 7.01, 5.65, 4.29, 3.22, 2.85, 0.64, 0.951, 5.75),
    (8.42, 6.73, 5.42, 4.33, 3.29, 2.60, 0.61, 0.968, 5.89),
    (8.24, 6.98, 5.60, 4.48, 3.19, 2.94, 0.72, 0.961, 5.54),
    (8.51, 7.01, 5.91, 4.56, 3.61, 2.99, 0.65, 0.952, 5.50),
    (8.56, 7.35, 6.00, 4.73, 3.31, 3.00, 0.65, 0.957, 5.52),
    (8.25, 6.79, 5.59, 4.16, 3.26, 2.58, 0.62, 0.954, 5.92),
])  # fmt: skip
CAVEAT = (
    "Our tree is a reconstruction, fitted to the published results. Agreement with them is no\n"
    "proof of the code, and costs on it cannot be said to beat the paper's."
)


def print_gradients(plant: reliopt.Model) -> None:
    """Print the paper's estimator beside the exact engine."""
    exact = reliopt.rank(plant)
    simulated = reliopt.rank(plant, estimator="perturbation", runs=50_000, seed=1, jobs=-1)
    print(f"\nE today: {simulated.mean_efficiency}; exact {exact.mean_efficiency}; published 0.51")
    for name in plant.types:
        truth = exact.types[name].gradient.value
        print(f"dE/dc {name}: {simulated.types[name].gradient}; exact {truth:.4f}")


def print_published(plant: reliopt.Model) -> None:
    """Print what the published vectors achieve and cost on our tree."""
    vectors = {
        str(i): dict(zip(plant.types, 10 / row[:7], strict=True))
        for i, row in enumerate(PUBLISHED, 1)
    }
    judged = reliopt.compare(plant, candidates=vectors).to_dict()["candidates"]
    print("The published vectors on our tree\nrow      E  published   H/1e5  published")
    for (name, ours), row in zip(judged.items(), PUBLISHED, strict=True):
        efficiency, cost = ours["mean_efficiency"]["value"], ours["costs"]["paper"] / 1e5
        print(f"{name:>3}{efficiency:>7.3f}{row[7]:>11.3f}{cost:>8.2f}{row[8]:>11.2f}")


def main() -> None:
    """Print our figures beside the published ones, and draw them."""
    plant = reliopt.example("plant")
    print(CAVEAT)
    print_gradients(plant)
    walks = reliopt.require(plant, method="reciprocal", repeats=10, seed=1, jobs=-1)
    print(f"\n{walks}\n")
    print_published(plant)

    figure = Figure(figsize=(10, 3.8), layout="constrained")
    path, lives = figure.subplots(1, 2)
    costs, losses = np.array([(step.cost, step.shortfall) for step in walks.history]).T
    path.plot(costs / 1e3, 1 - losses, ".", ms=4, label="ten reciprocal walks")
    path.plot(reliopt.require(plant).cost / 1e3, 0.95, "k*", ms=10, label="exact optimum")
    path.axhline(0.95, color="grey", lw=0.8)
    path.set(xlabel="cost H, thousands", ylabel="estimated mean efficiency")
    ours = np.array([[1e-4 / c for c in walk.c.values()] for walk in walks.candidates or ()])
    for factors, style, label in (
        (10 / PUBLISHED[:, :7], "C1x", "published, on the paper's tree"),
        (ours, "C0.", "ours, on a reconstructed tree"),
    ):
        lives.plot(list(plant.types) * len(factors), factors.ravel(), style, label=label)
    lives.set(yscale="log", xlabel="type", ylabel="required life ÷ today's")
    path.legend()
    lives.legend()
    save(figure, "gradient_2022")


if __name__ == "__main__":
    main()
