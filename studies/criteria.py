"""Three views of cost on the plant: what each optimum asks for, and costs under the others.

python -m studies.criteria
"""

from __future__ import annotations

from collections import Counter

import reliopt
from studies.output import save


def main() -> None:
    """Compare at a target of 0.98, where most types must improve."""
    plant = reliopt.example("plant")
    counts = Counter(element.type for element in plant.elements.values())
    # The two types that wear out most sharply are taken to be dear to improve.
    exponents = dict.fromkeys(plant.types, 1.0) | {"t6": 2.0, "t7": 2.0}
    criteria = {
        "paper": plant.criteria["paper"],
        "volume": reliopt.Criterion("power", weights=counts, exponent=0.5),
        "wear": reliopt.Criterion("power", weights=counts, exponent=exponents),
    }
    result = reliopt.compare(plant.replace(criteria=criteria), efficiency=0.98)
    print(result)
    save(result.plot(), "criteria")


if __name__ == "__main__":
    main()
