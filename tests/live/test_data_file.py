import codecs

import pytest
from hypothesis import given
from hypothesis import strategies as st

from simselect import read_data
from simselect.live.data_file import direction_warning
from simselect_env import Problem, SimSelectError, Task

ARM = {"prior_mean": 0, "prior_samples": 1, "sigma": 1}
PROBLEM = Problem(discount_rate=0.01, alternatives=[ARM | {"name": name} for name in ("Café", "B")])
CLEAN = "alternative,value\nCafé,1234.5\nB,-0.25\nCafé,3\n"
EXPECTED = {"Café": [1234.5, 3.0], "B": [-0.25]}


def read(folder, data, problem=PROBLEM, **options):
    path = folder / "results.csv"
    path.write_bytes(data.encode() if isinstance(data, str) else data)
    return read_data(path, problem, **options)


@pytest.mark.parametrize(
    "data",
    [
        CLEAN,
        codecs.BOM_UTF8 + CLEAN.encode(),
        CLEAN.encode("utf-16"),
        CLEAN.encode("utf-16-le"),
        CLEAN.encode("cp1252"),
        CLEAN.replace("\n", "\r\n"),
        CLEAN.replace(",", ";").replace(".", ","),
        "sep=;\n" + CLEAN.replace(",", ";").replace("1234.5", "1.234,5").replace(".25", ",25"),
        CLEAN.replace(",", "\t"),
        CLEAN.replace(",", " , ").upper(),
        CLEAN.replace("é", "e\u0301").replace("-", "−"),
        "Plant study, March\n\n" + CLEAN.replace("\n", "\n,\n\n"),
        CLEAN.replace("\n", ",,\n"),
        CLEAN.replace("1234.5", '"$1,234.50"').replace("-0.25", "(0.25)"),
        CLEAN.replace("1234.5", "1\xa0234.5").replace("B,", "alternative,value\nB,"),
        "seed,Value,note,Alternative\n1,1234.5,,Café\n2,-2.5e-1,odd,B\n3,3,,Café",
        "Café,B\n1234.5,-0.25\n3,\n",
        "Runs\n\nrun;b;café\n1;-0,25;1234,5\n2;;3\n",
        "Café,B,Remarks\n1234.5,-0.25,first try\n3,,\n",
        "Study,2026\n" + CLEAN,
        ",Café,B\n0,1234.5,-0.25\n1,3\n",
    ],
)
def test_files_as_people_save_them_read_the_same(tmp_path, data):
    assert read(tmp_path, data).results == EXPECTED


@pytest.mark.parametrize(
    ("data", "message"),
    [
        ("alternative;value\nB;7\nB;1,234\n", "row 3: '1,234' is ambiguous"),
        ("alternative;value\nB;1.234\n", "row 2: '1.234' is ambiguous"),
        ('alternative,value\nB,"1,234"\n', "row 2: '1,234' is ambiguous"),
        ("alternative;value\nB;1,5\nB;2.5\n", "row 3: '2.5' has another decimal mark than '1,5' in row 2"),
        (CLEAN + "C,1\n", "row 5: unknown alternative 'C'"),
        (CLEAN + "B,1,5\n", "row 5 has a cell with no heading"),
        (CLEAN + ",4\n", "row 5: there is a value with no alternative"),
        (CLEAN + 'B,"4\nB,5\n', "row 5: a quotation mark"),
        *(
            (CLEAN + f"\nB,{cell}\n", "row 6: .* is not a number")
            for cell in ("inf", "#DIV/0!", "5%", "1_0", "-", "1.2.3")
        ),
        (CLEAN + "B,1e999\n", "row 5: .*finite"),
        ("B,2\n" + CLEAN, "row 1 looks like a result"),
        ("Café,B,C\n1,2,3\n", "row 1: unknown alternative 'C'"),
        ("Отчёт\nalternative,value\n".encode("cp1251"), "save it as plain text in UTF-8"),
        (CLEAN.encode() + b"\xe9", "save it as plain text in UTF-8"),
        ("B,b\n1,2\n", "appears twice"),
        ("", "no header"),
        (b"PK\x03\x04\x00\x00\x81\x8d" * 9, "not a text file"),
    ],
)
def test_a_bad_file_gets_a_message_that_names_its_row(tmp_path, data, message):
    with pytest.raises(SimSelectError, match=message):
        read(tmp_path, data)


def test_other_cells_or_the_option_settle_an_ambiguous_number(tmp_path):
    head = "alternative;value\nB;1.234\n"
    assert read(tmp_path, head + "B;0,5\n").results["B"] == [1234, 0.5]
    assert read(tmp_path, head + "B;0.5\n").results["B"] == [1.234, 0.5]
    assert read(tmp_path, head, decimal="comma").results["B"] == [1234]
    assert read(tmp_path, head.replace(";", ",")).results["B"] == [1.234]


def test_whatever_is_passed_over_is_reported(tmp_path):
    notes = read(tmp_path, "Study\nalternative,value,who\nB,1,me\nalternative,value,who\n").notes
    assert [word in note for word, note in zip(("who", "title", "repeats"), notes, strict=True)] == [True] * 3


def test_numbered_alternatives_in_columns(tmp_path):
    problem = Task.load("Normal2").problem
    assert read(tmp_path, "1,2\n1,2\n0.5,\n", problem).results == {"1": [1, 0.5], "2": [2]}
    assert read(tmp_path, "1\n0,5\n", problem).results == {"1": [0.5], "2": []}
    for headless in ("0.3,0.7\n1,2\n", "1,0.7\n2,0.3\n"):
        with pytest.raises(SimSelectError, match="header"):
            read(tmp_path, headless, problem)


def test_a_bernoulli_result_is_0_or_the_payoff(tmp_path):
    with pytest.raises(SimSelectError, match=r"row 3: .*0 or the payoff"):
        read(tmp_path, "alternative,value\n1,1\n1,0.5\n", Task.load("Bernoulli1").problem)


def test_too_many_rows_are_refused(tmp_path, monkeypatch):
    monkeypatch.setattr("simselect.live.reading.collecting.MAX_RESULTS", 2)
    with pytest.raises(SimSelectError, match="limit of 2"):
        read(tmp_path, CLEAN)


@given(
    st.lists(st.tuples(st.sampled_from(PROBLEM.names), st.floats(-1e12, 1e12)), max_size=20),
    st.sampled_from([(",", "."), (";", ","), ("\t", ","), ("\t", ".")]),
    st.sampled_from(["utf-8-sig", "utf-16", "cp1252"]),
    st.booleans(),
)
def test_any_numbers_come_back_exactly(tmp_path_factory, rows, marks, encoding, named):
    lines = [
        ("alternative", "value"),
        *((name, repr(value).replace(".", marks[1])) for name, value in [("B", 0.5), *rows]),
    ]
    found = read(
        tmp_path_factory.getbasetemp(),
        "\r\n".join(map(marks[0].join, lines)).encode(encoding),
        PROBLEM if named else None,
    ).results
    for name in PROBLEM.names:
        assert found.get(name, []) == [value for owner, value in [("B", 0.5), *rows] if owner == name]


def write_all(folder, files):
    for name, text in files.items():
        (folder / name).parent.mkdir(exist_ok=True)
        (folder / name).write_text(text)
    return [folder / name for name in files]


@pytest.mark.parametrize(
    ("files", "options"),
    [
        ({"a.csv": "Scenario,Rep,X\nGood,1,9\nGood,2,8\n", "b.csv": "Scenario;Rep;X\nPoor;1;4\nPoor;2;2\n"}, {}),
        ({"Good.csv": "Rep,X\n1,9\n2,8\n", "Poor.txt": "Rep,X\n1,4\n2,2\n"}, {}),
        ({"Good/out.csv": "Model,Rep,X\nm,1,9\nm,2,8\n", "Poor/out.csv": "Model,Rep,X\nm,1,4\nm,2,2\n"}, {}),
        ({"Good.csv": "Rep,X,Y\n1,9,7\n2,8,5\n", "Poor.csv": "Rep,X,Y\n1,4,6\n2,2,3\n"}, {"value": "X"}),
        ({"a.csv": "Rep,Good,Poor\n1,9,4\n", "b.csv": "Rep,Good,Poor\n2,8,2\n"}, {"designs_in": "columns"}),
    ],
)
def test_several_files_are_read_together(tmp_path, files, options):
    data = read_data(write_all(tmp_path, files), **options)
    assert (data.results, data.replications["Poor"]) == ({"Good": [9, 8], "Poor": [4, 2]}, ["1", "2"])


def test_several_files_in_doubt_are_refused(tmp_path):
    paths = write_all(tmp_path, {"a.csv": "X,Y\n9.5,7\n8,5\n", "b.csv": "X,Y\n4.5,6\n2,3\n"})
    with pytest.raises(SimSelectError, match="each file could be a design, or each column"):
        read_data(paths)
    with pytest.raises(SimSelectError, match="given twice"):
        read_data([paths[0], paths[0]])


@pytest.mark.parametrize(
    ("heading", "minimise", "warned"),
    [
        ("Total Cost", False, True),
        ("avgWaitTime", False, True),
        ("Total Cost", True, False),
        ("Cost savings", False, False),
        ("Profit", False, False),
        ("Profit", True, True),
    ],
)
def test_a_heading_that_points_the_other_way_is_warned_of(tmp_path, heading, minimise, warned):
    data = read(tmp_path, f"plan,{heading}\nA,1.5\nA,2.5\n", None)
    assert bool(direction_warning(data, minimise)) == warned


def test_too_many_results_in_columns_are_refused_before_the_cells_are_held(tmp_path, monkeypatch):
    monkeypatch.setattr("simselect.live.reading.collecting.MAX_RESULTS", 1000)
    monkeypatch.setattr("simselect.live.reading.collecting.Collector.add", lambda *_: pytest.fail("it read on"))
    with pytest.raises(SimSelectError, match="limit of 1,000"):
        read(tmp_path, "Café,B\n" + "1.5,2.5\n" * 600)
