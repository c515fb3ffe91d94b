"""Small files of our own, and models that use every key."""

import numpy as np
import openpyxl
import pytest

import reliopt
from tests.builders import random_model

TIME = "<system-mission-time/>"
AWKWARD_NAMES = [
    "a,b", 'say "hi"', "it's", "=1+1", "-x", "@sum", "007", "12", "1e5", "1,000", "насос", "水泵",
    "a.b", "two words", "a;b", "#3", "total", "n/a", "type", "<b>&", "back\\slash", "TRUE", "😀",
    "x\ty", "x\ny", "Life", "e\u0301", "\xe9",
]  # fmt: skip


def floats(*numbers):
    return "".join(n if isinstance(n, str) else f'<float value="{n!r}"/>' for n in numbers)


def tag(name, *parts):
    return f"<{name}>{floats(*parts)}</{name.split()[0]}>"


def refs(*names):
    return "".join(f'<event name="{name}"/>' for name in names)


def gate(name, formula):
    return tag(f'define-gate name="{name}"', formula)


def event(name, *expression):
    return tag(f'define-basic-event name="{name}"', *expression)


def mef(*definitions):
    """An Open-PSA file with one definition a line, from line 2."""
    body = "\n".join(definitions)
    return f'<opsa-mef><define-fault-tree name="ft">\n{body}\n</define-fault-tree></opsa-mef>'


def cooling(a="pump_a", b="pump_b"):
    """Two pumps in parallel, in series with a valve."""
    return mef(
        gate("top", tag("or", tag("and", refs(a, b)), refs("valve"))),
        event(a, 0.1),
        event(b, 0.2),
        event("valve", 0.01),
    )


def save_sheets(path, **sheets):
    book = openpyxl.Workbook()
    book.remove(book.active)
    for title, rows in sheets.items():
        sheet = book.create_sheet(title)
        for row in rows:
            sheet.append(row)
    book.save(path)
    return path


def complaint(*paths, kind=reliopt.InputError, **options):
    """The message with which reading is refused."""
    with pytest.raises(kind) as caught:
        reliopt.read_model(*paths, **options)
    return str(caught.value)


def full_model(seed):
    """A random model with every key of the format, under awkward names."""
    rng = np.random.default_rng(seed)
    data = random_model(seed).to_dict()
    spare = iter(rng.permutation(np.array(AWKWARD_NAMES, dtype=object)))
    new = {name: next(spare) for name in [*data["types"], *data["elements"], *data["gates"]]}
    types = {new[name]: kind for name, kind in data["types"].items()}
    elements = {new[name]: {"type": new[kind]} for name, kind in data["elements"].items()}
    gates = {
        new[n]: g | {"inputs": [new[i] for i in g["inputs"]]} for n, g in data["gates"].items()
    }
    units, low, high = list(elements), next(spare), next(spare)
    elements[units[0]]["inspection"] = {"period": rng.uniform(1, 9), "first": 0}
    ratings = ["intricacy", "state_of_the_art", "operating_time", "environment"]
    for kind in types.values():
        kind |= {"min_factor": rng.random(), "max_factor": rng.uniform(2, 1e9)}
        kind["agree"] = {"parts": 7, "importance": rng.random(), "duty": rng.random()}
        kind["ratings"] = {key: rng.uniform(1, 10) for key in ratings}
        if "life" in kind:
            kind["life"]["shift"] = rng.random()

    def by_type():
        return {name: rng.random() * 10.0 ** rng.integers(-20, 20) for name in types}

    def offers(kind):
        sizes = ["scale", "rate", "mean"] if "life" in kind else ["probability"]
        return [{"name": f"={s}", "price": rng.random(), s: rng.random()} for s in sizes]

    criteria = {
        next(spare): {"form": "power", "weights": by_type(), "exponent": by_type()},
        next(spare): {"form": "linear", "weights": by_type()},
        next(spare): {"form": "catalogue", "offers": {n: offers(k) for n, k in types.items()}},
        next(spare): {"form": "power", "weights": by_type(), "exponent": 1 / 3},
    }
    if seed % 2:
        for kind in types.values():
            kind.pop("repair", None)
        ceilings = dict.fromkeys(types, 1)
        criteria["m"] = {"form": "mettas", "feasibility": 0, "max_reliability": ceilings}
    moves = [
        {"from": low, "to": high, "probability": 1, "time": {"dist": "fixed", "mean": 0.1 + 0.2}},
        {
            "from": high,
            "to": low,
            "probability": 1,
            "time": {"dist": "gamma", "shape": 2, "rate": 3},
        },
    ]
    process = {"start": low, "levels": {low: 0, high: rng.random()}, "transitions": moves}
    return reliopt.Model(
        name=next(spare),
        time_unit=next(spare),
        mission_time=rng.uniform(1, 1e5),
        target={["mean_efficiency", "failure_probability"][seed % 2]: rng.random()},
        types=types,
        elements=elements,
        gates=gates,
        load=process if seed % 3 else {"level": 0},
        crews={next(spare): {"size": 2, "serves": units[:3]}},
        standby={next(spare): {"active": 1, "units": units[3:], "dormancy": rng.random()}},
        criteria=criteria,
    )
