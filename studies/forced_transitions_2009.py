"""The avionics example of Liu, Xiong, Xing, Wang and Zhang (2009), and ASRD's error against d.

python -m studies.forced_transitions_2009
"""

from __future__ import annotations

import math
import time

from matplotlib.figure import Figure

import reliopt
from studies.output import save

PARTS = (1, 2, 5, 10, 20, 50, 100, 1000)
PUBLISHED = 3.8875e-4
RUNS = 400_000


def avionics() -> reliopt.Model:
    """Return a camera, a guidance unit, two computers and two buses, with the printed laws.

    The paper gives a repair for the buses alone. We take 400 as its scale, for the computers too.
    """
    repair = {"repair": {"dist": "weibull", "shape": 0.5, "scale": 400}}
    return reliopt.Model(
        mission_time=25_000,
        types={
            "camera": {"life": {"dist": "exponential", "rate": 2.0e-7}},
            "guidance": {"life": {"dist": "exponential", "rate": 2.7e-7}},
            "computer": {"life": {"dist": "gamma", "shape": 5, "rate": 4.3e-4}, **repair},
            "bus": {"life": {"dist": "gamma", "shape": 5, "rate": 9.7e-4}, **repair},
        },
        elements={"C": "camera", "G": "guidance"}
        | {"Oa": "computer", "Ob": "computer", "Na": "bus", "Nb": "bus"},
        gates={
            "O": {"kind": "and", "inputs": ["Oa", "Ob"]},
            "N": {"kind": "and", "inputs": ["Na", "Nb"]},
            "top": {"kind": "or", "inputs": ["C", "G", "O", "N"]},
        },
    )


def print_methods(model: reliopt.Model, runs: int) -> None:
    """Print each unbiased method's answer, its deviation per run and its time."""
    for method in ("crude", "forced", "monotone", "importance"):
        reliopt.risk(model, method=method, runs=10)  # Compiling is not timed.
        start = time.process_time()
        found = reliopt.risk(model, method=method, runs=runs, seed=1, jobs=1)
        print(
            f"{method:>11} {found.failure_probability!s:>34}  deviation per run"
            f" {found.relative_deviation:6.2f}  {time.process_time() - start:5.2f} s"
        )


def errors_and_times(model: reliopt.Model) -> tuple[list[float], list[float]]:
    """Print and return ASRD's relative error and CPU time for each d, against exact inversion."""
    truth = reliopt.risk(model, method="importance", precision=0.004, seed=2).failure_probability
    errors, times = [], []
    for d in PARTS:
        start = time.process_time()
        found = reliopt.risk(model, method="forced", d=d, runs=RUNS, seed=1, jobs=1)
        figure = found.failure_probability
        times.append(time.process_time() - start)
        errors.append(100 * (figure.value / truth.value - 1))
        reach = 100 * (figure.high - figure.low) / 2 / truth.value
        print(f"d = {d:4}: error {errors[-1]:+6.1f} % ± {reach:.1f}, {times[-1]:.2f} s")
    return errors, times


def main() -> None:
    """Run the example as printed, and then with lives long enough to make failure rare."""
    least = -math.expm1(-4.7e-7 * 25_000)
    print(f"The paper reports {PUBLISHED:.2e}, but C and G alone fail with chance {least:.2e}:")
    print("its printed parameters cannot give its result. As printed, they give")
    print_methods(avionics(), RUNS // 10)
    rare = avionics().improved({"camera": 100, "guidance": 100, "computer": 5, "bus": 10})
    print("\nWith the lives of C and G 100 times as long, of O 5 times and of N 10 times:")
    print_methods(rare, RUNS)
    print("\nASRD on that system. The paper finds errors under 1 % from d = 5, and a time that")
    print("grows with d, to over 14 times as long at d = 1,000 as at d = 10.")
    errors, times = errors_and_times(rare)

    figure = Figure(figsize=(8, 3.2), layout="constrained")
    left, right = figure.subplots(1, 2)
    left.axhspan(-1, 1, color="0.9", label="the paper's 1 %")
    left.semilogx(PARTS, errors, "o-")
    right.semilogx(PARTS, times, "o-")
    left.set(xlabel="d", ylabel="error of ASRD (%)")
    right.set(xlabel="d", ylabel=f"CPU time for {RUNS:,} runs (s)", ylim=(0, 1.3 * max(times)))
    left.legend()
    save(figure, "forced_transitions_2009")


if __name__ == "__main__":
    main()
