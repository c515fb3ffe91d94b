"""Tables of types laid over a tree, and workbooks filled in by a person."""

import datetime
import re
import zipfile

import openpyxl
import pytest

import reliopt
from reliopt import Criterion, ElementType, Inspection, Law
from tests.formats.samples import complaint, cooling, save_sheets

CLEAN = "type,dist,shape,scale,mttr,probability\npump_a,weibull,1.5,12000.5,24,\nvalve,,,,,0.002\n"
PUMP = ElementType(Law("weibull", 1.5, 12000.5), Law("exponential", mean=24))


@pytest.fixture
def over(put):
    """Return a function that reads a table over the cooling tree."""
    tree = put("t.xml", cooling())
    return lambda text, encoding="utf-8": reliopt.read_model(tree, put("p.csv", text, encoding))


@pytest.mark.parametrize(
    "text",
    [
        CLEAN,
        "\ufeff" + CLEAN.replace("\n", "\r\n\r\n"),
        CLEAN.replace(",", ";").replace(".", ","),
        "sep=|\n" + CLEAN.replace(",", "|"),
        CLEAN.replace(",", "\t").replace("12000.5", "12 000,5"),
        CLEAN.replace(",", " , ").replace("0.002", "0.2 %").replace("weibull", "WEIBULL"),
        CLEAN.replace("12000.5", '"12,000.5"').replace("24", "1 day").replace("0.002", "2×10⁻³"),
        "Cooling parts, rev. 2\nby the plant, for review\n\n" + CLEAN.replace(",", ";"),
        CLEAN + "Total,,1.5,12000.5,24,0.002\n# pump_c,gamma,1,1,1,\nSource: the vendor\n",
        "No.,Part Name,Weibull shape,Eta (h),MTTR [min],Failure probability (%),Notes,#mass\n"
        '1,pump_a,1.5,12000.5,1440,n/a,"new, ""big""\npump",5\n2,valve,-,-,-,0.2,,1\n',
        "Event,life.dist,LifeShape,life_scale,repair_mean_h,p\n" + CLEAN.split("\n", 1)[1],
    ],
    ids=range(11),
)
def test_a_table_as_people_save_it(over, text):
    types = over(text).types
    assert (types["pump_a"], types["valve"].probability, types["pump_b"].probability) == (
        PUMP,
        0.002,
        0.2,
    )


@pytest.mark.parametrize(
    ("name", "encoding"),
    [
        ("Kühler", "cp1252"),
        ("й", "cp1251"),
        ("鑫", "gbk"),
        ("ポンプ", "cp932"),
        ("čerpadlo", "cp1250"),
        ("泵", "utf-16"),
    ],
)
def test_the_names_of_the_tree_settle_the_code_page(put, name, encoding):
    table = put("p.csv", CLEAN.replace("pump_a", name), encoding)
    assert reliopt.read_model(put("t.xml", cooling(name)), table).types[name] == PUMP


@pytest.mark.parametrize(
    ("text", "mean"),
    [
        ("type,mttf\nvalve,1.000", 1),
        ("type;mttf;mttr\nvalve;1,125;0,5", 1.125),
        ("type;mttf\nvalve;2,000\npump_a;0,500", 2),
        ("type;mttf;mttr\nvalve;25.000;1.234,5", 25000),
        ('type,mttf\nvalve,"1,000,000"', 1e6),
        ("type;mttf\nvalve;1,234E+03", 1234),
        ("type,mttf (years)\nvalve,2", 17520),
        ("type,rate (FIT)\nvalve,250", 4e6),
        ("type,failure rate per million hours\nvalve,4", 250_000),
        ("type,λ [10⁻⁶/h]\nvalve,4", 250_000),
        ("type,rate (1/year)\nvalve,2", 4380),
        ("type,rate,mttf\nvalve,0.001,1000", 1000),
    ],
)
def test_numbers_and_units(over, text, mean):
    assert over(text).types["valve"].life.mean_time == pytest.approx(mean, rel=1e-14)


@pytest.mark.parametrize(
    ("text", "wanted"),
    [
        ('type,mttf\nvalve,"1,000"', 'line 2, cell B2: "1,000" is ambiguous'),
        ('type,mttf,mttr\nvalve,"1,000",0.5', "Write 1000 or 1"),
        ("type;mttf;mttr\nvalve;25,000;0,5", "ambiguous"),
        ("type;mttf\nvalve;1.250", "Write 1250 or 1.25"),
        ("type\tmttf\nvalve\t10.000", "ambiguous"),
        ("type,mttf\nvalve,1,000", "a comma inside a number"),
        ("type,mttf,notes\nvalve,1,5,\npump_a,7,", "a comma inside a number"),
        ("type,mttf,,mttr\nvalve,10,x,1", "cell C2: has no header"),
        ("type,mttf\nvalve,1.2.3", "not a number"),
        ("type,mttf\nvalve,1e999", "not a finite number"),
        ("type,rate\nvalve,1/h", "not a number"),
        ("type,mttf\nvalve,-5", "cell B2: types.valve.life.mean: must be 0 or more"),
        ("type,mtff\nvalve,5", 'cell B1: the header "mtff" is unknown. Did you mean "mttf"?'),
        ("type,mttf (cycles)\nvalve,5", 'the unit "cycles" does not suit'),
        ("type,rate (h)\nvalve,5", 'the unit "h" does not suit'),
        ("type,mttf,mean\nvalve,5,5", "the same as an earlier header"),
        ("type,rate,mttf\nvalve,0.001,2000", "exactly one of scale, rate and mean"),
        ("type,mttf\nvlave,5", 'cell A2: "vlave" is not a type or an element of the model. Did'),
        ("type,mttf\nvalve,5\nvalve,6", "cell B3: contradicts p.csv, line 2, cell B2"),
        ("type,mttf\nvalve;5\npump_a,6", '"valve;5" is not a type'),
        ("type,shape,scale\nvalve,2,5", "a shape needs its law"),
        ("event,type,mttf\npump_a,pump,5\n,vlave,6", 'Did you mean "valve"?'),
        ("type,mttf\nvalve,5\n\ntype,p,max factor\npump_a,0.1,2", "line 4: is a second header"),
        ("type,supplier MTTF,location\nvalve,5,1", 'the header "location" is unknown'),
        ("type,supplier MTTF\nvalve,5", 'the header "supplier MTTF" is unknown'),
        ("type,mttf\n,5", "needs a name"),
        ("mttf,mttr\n5,6", "a column must name the type"),
        ("valve,5", "has no header row"),
        (",Repair\ntype,mean\nvalve,5", "a header takes one row"),
        ('type,mttf,notes\nvalve,5,"open\npump_a,6,', "line 2: a quotation mark is never closed"),
        ("type,cost\nvalve,$5\npump_a,€5\npump_b,1", "an earlier cost is in $"),
        ("type,cost\nvalve,5", 'leaves out "pump_a", "pump_b"'),
        ("event,type\npump_a,pump\npump_b,pump", 'the elements of "pump" differ in "probability"'),
    ],
)
def test_a_doubtful_table_is_refused_by_cell(put, text, wanted):
    assert wanted in complaint(put("t.xml", cooling()), put("p.csv", text))


def test_all_faults_of_a_table_come_at_once(put):
    table = put("p.csv", "type,mttf,max factor\nvalve,soon,1\npmup_a,1,1\npump_b,5,-1")
    lines = complaint(put("t.xml", cooling()), table).splitlines()
    assert [line.split(": ")[0][-2:] for line in lines] == ["B2", "A3", "C4"]


@pytest.mark.parametrize(
    "rows",
    [
        "event,type,mttf,test interval,mttr,unit cost\n"
        "pump_a,pump,90,10,0,3\npump_b,pump,,,,\nvalve,,,,,1",
        "name,elements,mttf,test interval,mttr,unit cost\n"
        'pump,"pump_a, pump_b",90,10,0,3\nvalve,,,,,1',
    ],
)
def test_a_column_gathers_elements_into_one_type(over, rows):
    model = over(rows)
    assert {n: e.type for n, e in model.elements.items()} == {
        "pump_a": "pump",
        "pump_b": "pump",
        "valve": "valve",
    }
    pump = ElementType(Law("exponential", mean=90), Law("fixed", mean=0), inspection=Inspection(10))
    assert model.types == {"valve": ElementType(probability=0.01), "pump": pump}
    assert model.criteria == {"cost": Criterion("power", {"pump": 6, "valve": 1}, exponent=1)}


def test_a_row_keeps_what_it_does_not_restate(put):
    plant = reliopt.example("plant")
    model = reliopt.read_model("example:plant", put("p.csv", "type,mttf,weight\nt3,777,9"))
    assert model.types["t3"] == ElementType(Law("weibull", 1.5, mean=777), plant.types["t3"].repair)
    assert model.criteria["paper"] == Criterion(
        "linear", plant.criteria["paper"].weights | {"t3": 9}
    )
    assert "stays weibull" in model.warnings[0]
    assert "shares the type" in complaint("example:plant", put("p.csv", "element,mttf\nA1,5"))


def test_prices_become_the_default_criterion(put):
    rows = "".join(f"t{i},$ {i}00,{2 if i == 1 else ''}\n" for i in range(1, 8))
    model = reliopt.read_model("example:plant", put("p.csv", "type,price,exponent\n" + rows))
    name, criterion = next(iter(model.criteria.items()))
    assert (name, criterion.weights["t7"], criterion.exponent["t1"], criterion.exponent["t2"]) == (
        "cost",
        700,
        2,
        1,
    )
    assert "paper" in model.criteria


def edited(path, **cells):
    book = openpyxl.load_workbook(path)
    for name, (value, number_format) in cells.items():
        book.active[name] = value
        book.active[name].number_format = number_format
    book.save(path)
    return path


def test_percentages_merged_cells_and_other_sheets(put):
    rows = [["type", "probability (%)", "max factor"], ["valve", 0, 7], ["pump_a", "5"]]
    book = openpyxl.load_workbook(
        edited(save_sheets("p.xlsx", parts=rows, cover=[["Plant"]]), B2=(0.03, "0%"))
    )
    book.active.merge_cells("C2:C3")
    book.save("p.xlsx")
    model = reliopt.read_model(put("t.xml", cooling()), "p.xlsx")
    assert model.types["valve"] == ElementType(probability=0.03, max_factor=7)
    assert model.types["pump_a"] == ElementType(probability=0.05, max_factor=7)
    assert model.warnings == ('p.xlsx: these sheets are passed over: "cover"',)


@pytest.mark.parametrize(
    ("value", "wanted"),
    [
        ("=1/4", "no saved result"),
        (datetime.date(2024, 5, 1), "a date"),
        ("#N/A", "the error #N/A"),
        (True, "not a number"),
    ],
)
def test_a_cell_that_is_no_number_is_named(put, value, wanted):
    book = save_sheets("p.xlsx", parts=[["type", "p"], ["valve", value]])
    message = complaint(put("t.xml", cooling()), book)
    assert message.startswith('p.xlsx, sheet "parts", cell B2: ')
    assert wanted in message


def test_a_formula_stands_for_its_saved_result(put):
    def with_result(result):
        save_sheets("f.xlsx", parts=[["type", "p"], ["valve", "=1/4"]])
        with zipfile.ZipFile("f.xlsx") as old, zipfile.ZipFile("p.xlsx", "w") as new:
            for name in old.namelist():
                new.writestr(
                    name, re.sub(rb"<v ?/>|<v></v>", b"<v>%b</v>" % result, old.read(name))
                )
        return put("t.xml", cooling()), "p.xlsx"

    assert reliopt.read_model(with_result(b"0.25")).types["valve"].probability == 0.25
    # This workbook asks to be recalculated, so a 0 is only a placeholder.
    assert "no saved result" in complaint(with_result(b"0"))


TYPED = {
    "Model": [["My plant"], [], ["Key", "Value"], ["Mission time", "2 years"], ["Time unit", "h"]],
    "Types": [["Type", "MTTF"], ["pump", "500"]],
    "Elements": [["Element", "Type"], ["a", "pump"], ["b", "pump"], [7, "pump"]],
    "Gates": [
        ["Gate", "Kind", "Inputs", "Weights"],
        ["top", "OR", "pair"],
        [None, None, 7],
        ["pair", "and", "a, b", "0,5; 0,25"],
    ],
}


def test_a_workbook_typed_by_a_person(put):
    assert reliopt.read_model(save_sheets("m.xlsx", **TYPED)) == reliopt.Model(
        mission_time=17520,
        time_unit="h",
        types={"pump": {"life": {"dist": "exponential", "mean": 500}}},
        elements=dict.fromkeys("ab7", "pump"),
        gates={
            "top": {"kind": "or", "inputs": ["pair", "7"]},
            "pair": {"kind": "and", "inputs": ["a", "b"], "weights": [0.5, 0.25]},
        },
    )


@pytest.mark.parametrize(
    ("change", "wanted"),
    [
        ({"Crew": [["crew", "size"]]}, 'sheet "Crew": is unknown. Did you mean "crews"?'),
        (
            {"Model": [["key", "value"], ["mision time", 5]]},
            'cell A2: "mision time" is an unknown key',
        ),
        (
            {"Gates": [["gate", "kind", "input"], ["top", "or", "a"], ["top", "and", "b"]]},
            "cell B3: contradicts",
        ),
        (
            {"Gates": [["gate", "kind", "input"], ["top", "or", "c"]]},
            'cell C2: gates.top.inputs: uses "c"',
        ),
        (
            {"Gates": [["gate", "kind", "input", "weight"], ["top", "or", "a, b", 1]]},
            "1 weights for the 2 inputs",
        ),
        (
            {"Costs": [["criterion", "type", "weight"], ["x", "pump", 1]]},
            'not on the sheet "criteria"',
        ),
    ],
)
def test_a_faulty_workbook_names_the_sheet_and_the_cell(put, change, wanted):
    assert wanted in complaint(save_sheets("m.xlsx", **TYPED | change))
