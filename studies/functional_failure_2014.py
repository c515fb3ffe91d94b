"""The table of Kuznetsov and Khomyak (2014): a plant under a random load, at ε = 4^−n.

python -m studies.functional_failure_2014
"""

from __future__ import annotations

import time

from matplotlib.figure import Figure

import reliopt
from studies.output import save

# Their Table 2, by n: the probability, the relative deviation per run, and the runs for 2 %.
PUBLISHED = {
    8: (1.76e-3, 3.10, 158_814),
    9: (5.83e-6, 3.51, 203_977),
    10: (7.38e-9, 3.78, 237_470),
    11: (7.47e-12, 3.93, 255_904),
    12: (7.55e-15, 4.22, 295_167),
}
# Each rate of failure, and of a rise in the load, is ε to this power.
LIFE_POWERS = {"t1": 1, "t2": 1.2, "t3": 1.5, "t4": 1, "t5": 1.7, "t6": 1.2, "t7": 1.2, "t8": 0.8}
LOAD_POWERS = {("low", "mid"): 0.8, ("low", "high"): 2, ("mid", "high"): 0.9}
CAVEAT = "Our 23-element tree is a reconstruction, so the probabilities need not equal the paper's."


def plant(n: int) -> reliopt.Model:
    """Return the example plant at ε = 4^−n."""
    epsilon, keys = 4.0**-n, reliopt.read_model("example:plant-load").to_dict()
    for name, power in LIFE_POWERS.items():
        keys["types"][name]["life"]["rate"] = epsilon**power
    for move in keys["load"]["transitions"]:
        if rise := LOAD_POWERS.get((move["from"], move["to"])):
            move["time"]["rate"] = epsilon**rise
        if move["from"] == "mid":
            move["probability"] = epsilon**0.6 if move["to"] == "high" else 1 - epsilon**0.6
    return reliopt.Model(**keys)


def main() -> None:
    """Estimate each probability to 2 % at 99 % confidence, on one core."""
    reliopt.risk(plant(8), method="importance", runs=10)  # Compiling is not timed.
    print(f"{CAVEAT}\n\n{'n':>2} {'probability':>34} {'paper':>9}", end="")
    print(f" {'deviation':>9} {'paper':>6} {'runs':>7} {'paper':>8} {'CPU s':>6}")
    results = []
    for n, (chance, deviation, runs) in PUBLISHED.items():
        start = time.process_time()
        found = reliopt.risk(plant(n), method="importance", precision=0.02, seed=n, jobs=1)
        print(
            f"{n:2} {found.failure_probability!s:>34} {chance:9.2e} {found.relative_deviation:9.2f}"
            f" {deviation:6.2f} {found.runs:7,} {runs:8,} {time.process_time() - start:6.2f}"
        )
        results.append(found)
    print("\nPlain missions of a separate simulator, with one standard error:")
    print("n = 8: (2.076 ± 0.008)e-3; n = 9: (6.8 ± 0.2)e-6")

    figure = Figure(figsize=(8, 3.2), layout="constrained")
    left, right = figure.subplots(1, 2)
    ns = list(PUBLISHED)
    left.semilogy(ns, [r.failure_probability.value for r in results], "o-", label="reliopt")
    left.semilogy(ns, [row[0] for row in PUBLISHED.values()], "x", label="paper")
    right.plot(ns, [r.relative_deviation or 0.0 for r in results], "o-")
    right.plot(ns, [row[1] for row in PUBLISHED.values()], "x")
    left.set(xlabel="n", ylabel="probability of failure", xticks=ns)
    right.set(xlabel="n", ylabel="relative deviation per run", xticks=ns, ylim=(0, 4.5))
    left.legend()
    figure.suptitle(CAVEAT, fontsize=9)
    save(figure, "functional_failure_2014")


if __name__ == "__main__":
    main()
