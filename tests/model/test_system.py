import pickle

import pytest

import reliopt
from reliopt import ElementType, Gate, InputError, Law, Model
from reliopt.structure.tree import Tree
from tests.builders import efficiency, exponential, group, random_static_model, states

LIFE = {"life": exponential(100)}


def pair(**changes):
    return {
        "mission_time": 10,
        "types": {"pump": LIFE},
        "elements": {"pump_a": "pump", "pump_b": "pump"},
        "gates": {"cooling": {"kind": "and", "inputs": ["pump_a", "pump_b"]}},
    } | changes


def gate(**keys):
    return {"gates": {"cooling": {"inputs": ["pump_a", "pump_b"]} | keys}}


def test_classes_and_dicts_give_the_same_model():
    built = Model(
        mission_time=10,
        types={"pump": ElementType(life=Law("exponential", mean=100))},
        elements={"pump_a": "pump", "pump_b": reliopt.Element("pump")},
        gates={"cooling": Gate("and", ["pump_a", "pump_b"])},
    )
    assert built == Model(**pair())
    assert built.top == "cooling"


def test_model_survives_its_dict_and_pickling():
    model = reliopt.read_model("example:plant-load")
    assert Model(**model.to_dict()) == model == pickle.loads(pickle.dumps(model))


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        (gate(kind="or", inputs=["pmup_a"]), r'cooling.inputs: uses "pmup_a".*mean "pump_a"'),
        (gate(kind="or", wieghts=[1, 1]), 'wieghts: unknown key. Did you mean "weights"'),
        (gate(kind="and", weights=[0.7, 0.7]), "sum to at most 1, not 1.4"),
        (gate(kind="or", weights=[1]), "1 weights for 2 inputs"),
        (gate(kind="min", weights=[0, 1]), "above 0 and at most 1"),
        (gate(kind="and", weights=[-1, 1]), r"weights\[1\]: must be 0 or more"),
        (gate(kind="atleast", k=3), "only 2 inputs"),
        (gate(kind="atleast", k=2, loss=0.6), "at most 1/k"),
        (gate(kind="capacity"), "needs weights"),
        (gate(kind="not"), "one input"),
        (gate(kind="or", inputs=["cooling"]), "cycle: cooling -> cooling"),
        ({"mission_time": float("nan")}, "mission_time: must be a finite"),
        ({"mission_time": -1}, "above 0"),
        ({"format": 2}, "upgrade"),
        ({"top": "colling"}, 'Did you mean "cooling"'),
        ({"target": {"mean_efficiency": 95}}, "at most 1"),
        ({"types": {"pump": LIFE | {"probability": 0.1}}}, "exactly one of life and probability"),
        ({"types": {"pump": LIFE | {"min_factor": 3, "max_factor": 2}}}, "is above max_factor"),
        ({"criteria": {"c": {"form": "linear", "weights": {}}}}, 'leaves out "pump"'),
        ({"criteria": {"c": {"form": "power", "weights": {"pump": 1}}}}, "needs exponent"),
        ({"crews": {"c": {"size": 1, "serves": ["pump"]}}}, 'uses element "pump"'),
        ({"standby": {"s": {"active": 1, "units": ["pump_a"] * 2}}}, "already listed"),
        ({"load": {"start": "a", "levels": {"b": 0.5}}}, "not among the levels"),
    ],
)
def test_a_fault_names_its_place_and_cause(changes, message):
    with pytest.raises(InputError, match=message):
        Model(**pair(**changes))


def test_faults_come_all_at_once():
    bad = pair(
        mission_time=-1,
        types={"pump": {"life": {"dist": "weibull", "scale": 1}}},
        **gate(kind="and", weights=[1, 1], inputs=["pump_a", "pump_c"]),
    )
    with pytest.raises(reliopt.RelioptError) as error:
        Model(**bad)
    assert {fault.place[:3] for fault in error.value.faults} == {
        ("mission_time",),
        ("types", "pump", "life"),
        ("gates", "cooling"),
        ("gates", "cooling", "inputs"),
    }


def test_atleast_refuses_a_graded_input():
    gates = gate(kind="and", weights=[0.5, 0.5])["gates"]
    gates["vote"] = {"kind": "atleast", "k": 1, "inputs": ["cooling", "pump_a"]}
    with pytest.raises(InputError, match='two-valued inputs, but "cooling"'):
        Model(**pair(gates=gates))


def test_unused_element_is_a_warning():
    (warning,) = Model(**pair(**gate(kind="or", inputs=["pump_a"]))).warnings
    assert "pump_b" in warning


def test_deep_tree_does_not_overflow_the_stack():
    gates = {f"g{i}": {"kind": "or", "inputs": [f"g{i + 1}"]} for i in range(5000)}
    gates["g5000"] = {"kind": "or", "inputs": ["pump_a", "pump_b"]}
    tree = Tree.of(Model(**pair(gates=gates)))
    assert tree.losses([True, False])[tree.top] == 1


def test_improving_a_probability_divides_its_c():
    better = group(1, probability=0.75).improved({"t": 2})
    assert better.types["t"].probability == pytest.approx(0.5)


@pytest.mark.parametrize("seed", range(20))
def test_gates_mean_what_the_manual_says(seed):
    model = random_static_model(seed, coherent=seed % 2 == 0)
    tree = Tree.of(model)
    for down, _ in states(model, dict.fromkeys(model.elements, 0.5)):
        loss = tree.losses([name in down for name in model.elements])[tree.top]
        assert 1 - loss == pytest.approx(efficiency(model, down), abs=1e-12)
