"""The seven blocks of Babiy, Perepelitsyn and Tarasyuk (2008), and the effect of N and K on a fit.

python -m studies.lifetime_law_2008
"""

from __future__ import annotations

import math

import numpy as np
from matplotlib.figure import Figure

import reliopt
from studies.output import save

# Shape and scale of each block's Weibull law. The last is Rayleigh's, with σ = 1.
LAWS = ((0.5, 0.5), (1, 0.5), (2, 0.5), (2, math.sqrt(2)))
# Their formula (7): survival is the sum of k·exp(−n·(t/scale)^shape), here as n: k.
PUBLISHED_TERMS = {1: 1, 3: 6, 4: -15, 5: 14, 6: -6, 7: 1}
SEEDS = 30


def seven_blocks(shape: float, scale: float) -> reliopt.Model:
    """Return ((1 ∥ 2 ∥ 3) – 4 – (6 ∥ 7)) ∥ 5."""
    return reliopt.Model(
        mission_time=1,
        types={"block": {"life": {"dist": "weibull", "shape": shape, "scale": scale}}},
        elements={f"B{i}": "block" for i in range(1, 8)},
        gates={
            "front": {"kind": "and", "inputs": ["B1", "B2", "B3"]},
            "back": {"kind": "and", "inputs": ["B6", "B7"]},
            "line": {"kind": "or", "inputs": ["front", "B4", "back"]},
            "top": {"kind": "and", "inputs": ["line", "B5"]},
        },
    )


def print_effect_of_sizes() -> None:
    """Print how the histogram's error and the χ² test depend on the sample and on the cells."""
    model = seven_blocks(2, 0.5)
    curve = reliopt.lifetime(model).curve
    print(f"\nShape 2, over {SEEDS} seeds. The paper takes N from 500 to 2,000.")
    print("     N   K  histogram's error  rejected at 5 %: gamma  Weibull")
    for runs in (500, 2_000, 20_000):
        for bins in (5, 10, 40):
            errors, rejected = [], {"gamma": 0, "weibull": 0}
            for seed in range(SEEDS):
                found = reliopt.lifetime(
                    model, engine="simulation", runs=runs, bins=bins, seed=seed
                )
                truth = np.interp(found.curve.time, curve.time, curve.density)
                errors.append(np.trapezoid(np.abs(found.curve.density - truth), found.curve.time))
                for fit in found.fits:
                    if fit.family in rejected and fit.p_value is not None:
                        rejected[fit.family] += fit.p_value < 0.05
            shares = [f"{100 * count / SEEDS:6.0f} %" for count in rejected.values()]
            print(f"{runs:6,} {bins:3} {np.mean(errors):18.3f} {shares[0]:>23} {shares[1]}")
    print("The error is the area between the histogram and the exact density.")


def main() -> None:
    """Print the means beside those of the paper's formula, and draw its four histograms."""
    print("Chance of failure:", reliopt.reliability_polynomial(seven_blocks(1, 1)))
    print("The paper has F² + F³ − F⁵ − F⁶ + F⁷.\n")
    figure = Figure(figsize=(8, 5), layout="constrained")
    for axes, (shape, scale) in zip(figure.subplots(2, 2).flat, LAWS, strict=True):
        model = seven_blocks(shape, scale)
        exact = reliopt.lifetime(model)
        sample = reliopt.lifetime(model, engine="simulation", runs=2_000, seed=1)
        terms = sum(k / n ** (1 / shape) for n, k in PUBLISHED_TERMS.items())
        best = next(fit for fit in sample.fits if fit.p_value is not None)
        print(
            f"shape {shape:3}, scale {scale:.3f}: mean {exact.mean.value:.7f}, by the paper's"
            f" formula {terms * scale * math.gamma(1 + 1 / shape):.7f}, simulated {sample.mean};"
            f"\n    nearest law {best.family}, χ² = {best.chi_square:.1f} on"
            f" {best.degrees_of_freedom} degrees of freedom"
        )
        times = exact.curve.time[1:]
        axes.stairs(sample.histogram.density, sample.histogram.edges, fill=True, color="0.85")
        axes.plot(times, exact.curve.density[1:], label="exact")
        axes.plot(times, best.density(times), "--", label=f"fitted {best.family}")
        axes.set(title=f"shape {shape}, scale {scale:.3g}", xlabel="time", ylabel="density")
        axes.legend()
    print_effect_of_sizes()
    save(figure, "lifetime_law_2008")


if __name__ == "__main__":
    main()
