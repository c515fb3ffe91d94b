"""TOML and JSON, several files together, and files that cannot be read."""

import json
import pickle
import subprocess
import sys
import zipfile
from pathlib import Path

import pytest

import reliopt
from reliopt.formats.files import MAX_BYTES
from tests.formats.samples import complaint, cooling

PAIR = """\
mission_time = 100

[types.pump]
life = { dist = "weibull", shape = 2, scale = 500 }
repair = { dist = "fixed", scale = 5 }
max_factor = 9

[elements]
a = "pump"
b = { type = "pump", inspection = { period = 10 } }

[gates]
top = { kind = "and", inputs = ["a", "b"] }
"""


def test_paths_come_in_any_usual_form(put):
    name = put("m.toml", PAIR)
    models = [reliopt.read_model(p) for p in (name, Path(name), [name], (Path(name),))]
    assert all(model == models[0] for model in models)
    assert models[0].types["pump"].life == reliopt.Law("weibull", shape=2, scale=500)
    assert "a model is needed" in complaint()
    assert "a path is needed" in complaint(3)


def test_a_file_with_no_suffix_is_known_by_its_start(put):
    model = reliopt.read_model(put("a", "# A pair.\n" + PAIR))
    assert reliopt.read_model(put("b", json.dumps(model.to_dict()))) == model
    assert reliopt.read_model(put("c", cooling())).name == "ft"


def test_every_fault_of_a_toml_file_has_its_line(put):
    text = '''\
name = """a title [with]
top = brackets"""  # and = a { comment
Mission_Time = -1
[types."the pump"]
life.dist = "weibul"
life.scale = 5
[elements]
a = 'the pump'
[gates.top]
kind = "or"
weights = [
  1,
  -2,
]
inputs = ["a", "pmup"]
[load]
start = "x"
levels = { x = 0.5 }
[[load.transitions]]
from = "x"
to = "x"
probability = 1
time = { dist = "fixed", scale = 1 }
[[load.transitions]]
from = "x"
to = "x"
probability = 0
[load.transitions.time]
dist = "fixed"
scale = "soon"
'''
    lines = complaint(put("m.toml", text)).splitlines()
    assert {line.split(": ")[1]: line.split(": ")[0] for line in lines} == {
        "mission_time": "m.toml, line 3",
        "types.the pump.life.dist": "m.toml, line 5",
        "gates.top.weights[2]": "m.toml, line 13",
        "gates.top.inputs": "m.toml, line 15",
        "load.transitions[2].time.scale": "m.toml, line 30",
    }


def test_a_fault_of_a_json_file_has_its_line(put):
    data = reliopt.example("plant-load").to_dict()
    data["load"]["transitions"][4]["time"]["shape"] = -77
    text = json.dumps(data, indent=1)
    line = text[: text.index("-77")].count("\n") + 1
    assert f"m.json, line {line}: load.transitions[5].time.shape" in complaint(put("m.json", text))


@pytest.mark.parametrize(
    ("name", "content", "wanted"),
    [
        ("m.toml", "", "m.toml: the file is empty"),
        ("m.toml", "# nothing\n", "the file is empty"),
        ("m.toml", "\ufeff \n", "the file is empty"),
        ("m.toml", bytes(range(256)), "binary"),
        ("m.toml", "a = 1\nb = 0,5\n", "line 2: is not valid TOML"),
        ("m.toml", "a = 1\na = 2\n", "line 2: is not valid TOML: a key is given twice"),
        ("m.toml", "a = " + "9" * 5000, "too many digits"),
        ("m.json", '{"gates": {\n"g": 1,\n"g": 2}}', "line 3: gates.g: is given twice"),
        ("m.json", '{"a":\n}', "line 2: is not valid JSON"),
        ("m.json", "[1]", "one object"),
        ("m.json", '{"name": "\\ud800"}', "half a character"),
        ("m.json", '{"format": 2}', "upgrade"),
        ("m.xlsx", "a,b", "not an .xlsx workbook"),
        ("m.xls", "a,b", "save it as .xlsx"),
        ("m.yaml", "a: 1", "format is not known"),
        ("m.csv", "type,rate\na,1", "goes after the file with the tree"),
    ],
    ids=lambda value: str(value)[:20],
)
def test_a_file_that_cannot_be_read_says_why(put, name, content, wanted):
    assert wanted in complaint(put(name, content))


def test_missing_files_and_folders_are_reported_together(put):
    put("plant.toml", PAIR)
    assert complaint("plnat.toml", ".", "example:plnat").splitlines()[:2] == [
        'plnat.toml: no such file. Did you mean "plant.toml"?',
        ".: is a folder, not a file",
    ]
    assert 'Did you mean "plant"?' in complaint("example:plnat")


@pytest.mark.parametrize(
    ("name", "content"),
    [
        ("m.json", "[" * 100_000),
        ("m.json", '{"a":' * 50 + "1" + "}" * 50),
        ("m.toml", "a = " + "[" * 100_000),
        ("m.toml", "a" + ".a" * 100_000 + " = 1"),
    ],
    ids=range(4),
)
def test_absurd_nesting_meets_a_stated_limit(put, name, content):
    assert "limit of 20 levels" in complaint(put(name, content), kind=reliopt.LimitError)


def test_oversize_files_meet_a_stated_limit(put):
    with open("big.toml", "wb") as stream:
        stream.truncate(MAX_BYTES + 1)
    with zipfile.ZipFile("bomb.xlsx", "w", zipfile.ZIP_DEFLATED, compresslevel=1) as archive:
        archive.writestr("xl/sharedStrings.xml", bytes(MAX_BYTES + 1))
    for name in ("big.toml", "bomb.xlsx"):
        assert "limit of 50 MB" in complaint(name, kind=reliopt.LimitError)


@pytest.mark.parametrize(
    ("name", "encoding"),
    [
        *(("насос 水泵", e) for e in ("utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32")),
        *((name, "cp1252") for name in ("Kühlwasser", "pompe à eau", "Größe", "válvula", "5 µm")),
        *(
            (name, "cp1251")
            for name in ("насос", "Клапан 2", "ТЭЦ", "НАСОСЫ", "pumpНасос", "вузол")
        ),
        *((name, "gbk") for name in ("水泵", "泵", "阀门A", "发电机", "冷却系统", "传感器")),
    ],
)
def test_encodings_give_the_same_names(put, name, encoding):
    text = PAIR.replace("types.pump", 'types."pump"').replace("pump", name).replace("\n", "\r\n")
    model = reliopt.read_model(put("m.toml", text, encoding))
    assert list(model.types) == [name]
    assert bool(model.warnings) == (not encoding.startswith("utf"))


def test_an_unclear_code_page_is_refused(put):
    text = 'name = "ポンプの故障"\n' + PAIR
    assert "line 1: is not UTF-8" in complaint(put("m.toml", text, "cp932"))


def test_a_later_file_overrides_only_what_it_restates(put):
    later = {
        "Mission Time": 7,
        "TYPES": {" pump": {"Life": {"dist": "exponential", "rate": 2}}, "x": {"probability": 0.5}},
        "elements": {"b": "x"},
    }
    model = reliopt.read_model(put("m.toml", PAIR), put("n.json", json.dumps(later)))
    assert model.mission_time == 7
    assert model.types["pump"] == reliopt.ElementType(
        reliopt.Law("exponential", rate=2), reliopt.Law("fixed", scale=5), max_factor=9
    )
    assert model.elements["b"] == reliopt.Element("x", reliopt.Inspection(10))


def test_a_probability_replaces_a_life_and_its_repair(put):
    model = reliopt.read_model(put("m.toml", PAIR), put("n.toml", "types.pump.probability = 0.25"))
    assert model.types["pump"] == reliopt.ElementType(probability=0.25, max_factor=9)


def test_a_fault_names_the_file_that_holds_it(put):
    first = put("m.toml", PAIR.replace("scale = 5 }", "scale = -5 }"))
    lines = complaint(first, put("n.toml", "\n[types.pump]\nmin_factor = -1")).splitlines()
    assert [line.split(": ")[0] for line in lines] == ["m.toml, line 5", "n.toml, line 3"]


def test_options_override_the_files(put):
    name = put("m.toml", PAIR.replace("mission_time = 100", ""))
    model = reliopt.read_model(name, top="a", mission_time=3)
    assert (model.top, model.mission_time) == ("a", 3)


def test_a_model_from_files_can_be_sent_to_a_worker(put):
    files = put("t.xml", cooling()), put("p.csv", "type,mttf\nvalve,9"), put("n.toml", "name='n'")
    model = reliopt.read_model(files)
    assert pickle.loads(pickle.dumps(model)) == model


def test_reading_toml_loads_no_other_reader():
    code = "import reliopt, sys; reliopt.read_model('example:plant'); print(*sys.modules)"
    loaded = subprocess.check_output([sys.executable, "-c", code], text=True).split()
    assert not {"openpyxl", "pandas", "reliopt.formats.sheets", "reliopt.formats.openpsa"} & {
        *loaded
    }
