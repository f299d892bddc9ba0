"""Every guess is a flag, every flag overrules the guess, and every flag that a refusal offers works."""

import shlex
from pathlib import Path

import openpyxl
import pytest

from simselect import read_data
from simselect.live.data_file import direction_warning
from simselect_env import SimSelectError

A, B = [10.5, 8.25, 11.75], [14.2, 12.5, 15.9]
BOTH = {"A": A, "B": B}
TIDY = "plan,x\n" + "".join(f"{name},{value}\n" for name, values in BOTH.items() for value in values)


def wide(header, row):
    return header + "".join(row.format(n=n, a=a, b=b) + "\n" for n, (a, b) in enumerate(zip(A, B, strict=True), 1))


def read(folder, files, flags=""):
    """Read the files, and check that the printed flags read the same."""
    paths = []
    for name, text in ({"t.csv": files} if isinstance(files, str) else files).items():
        paths.append(folder / name)
        paths[-1].parent.mkdir(exist_ok=True, parents=True)
        paths[-1].write_text(text)
    data = read_data(paths, flags=shlex.split(flags))
    again = read_data(paths, flags=data.flags)
    assert (again.results, again.replications, again.flags) == (data.results, data.replications, data.flags)
    return data


CLIENTS = {
    f"{name}.csv": "client,x\n" + "".join(f"c{n % 2},{level + n % 3}\n" for n in range(6))
    for name, level in (("off", 30), ("on", 10))
}
RUNS = {
    f"{name}_seed{n}.csv": f"metric,value\nrouting,{name.lower()}\nseed,{n}\npackets,{900 + n}\ndelay,{value}\n"
    for name, values in BOTH.items()
    for n, value in enumerate(values, 1)
}
STEPS = "plan,rep,step,x\nA,1,1,1.5\nA,1,2,2.5\nB,1,1,3.5\nB,1,2,4.5\nA,2,1,5.5\nA,2,2,6.5\nB,2,1,7.5\nB,2,2,8.5\n"
LAST = {"A": [2.5, 6.5], "B": [4.5, 8.5]}
OFFERS = [
    (CLIENTS, "--designs-in files", {"off": [30, 31, 32] * 2, "on": [10, 11, 12] * 2}),
    (CLIENTS, "--alternative client", {"c0": [30, 32, 31, 10, 12, 11], "c1": [31, 30, 32, 11, 10, 12]}),
    (RUNS, "--runs-in files --value delay", BOTH),
    (RUNS, "--runs-in files --value delay --alternative routing", {"a": A, "b": B}),
    (STEPS, "--where step=2", LAST),
    (STEPS, "--replication none", {"A": [1.5, 2.5, 5.5, 6.5], "B": [3.5, 4.5, 7.5, 8.5]}),
    ("plan,key,x\nA,p,1.5\nA,q,2.5\nB,p,3.5\nB,q,4.5\n", "--where key=q", {"A": [2.5], "B": [4.5]}),
    ("plan,key,x\nA,p,1.5\nA,q,2.5\nB,p,3.5\nB,q,4.5\n", "--alternative key", {"p": [1.5, 3.5], "q": [2.5, 4.5]}),
    (TIDY.replace("8.25", "8.25,check"), "--skip-columns '#3'", BOTH),
    ("7,8\n" + TIDY, "--header-row 2", BOTH),
    ("Title\n" * 60 + TIDY, "--header-row 61", BOTH),
    (wide("0.1,0.2\n", "{a},{b}") + "9,9\n", "--header", {"0.1": [*A, 9], "0.2": [*B, 9]}),
    (wide("0.1,0.2\n", "{a},{b}") + "9,9\n", "--no-header", {"1": [0.1, *A, 9], "2": [0.2, *B, 9]}),
    ("A;B\n1,234;7\n", "--decimal point", {"A": [1234], "B": [7]}),
    ("A;B\n1,234;7\n", "--decimal comma", {"A": [1.234], "B": [7]}),
    (wide("Nr x,A,B\n", "{n},{a},{b}"), "--replication 'Nr x'", BOTH),
    (wide("Nr x,A,B\n", "{n},{a},{b}"), "--designs-in columns", {"Nr x": [1, 2, 3], **BOTH}),
    (wide("Nr x,A,B\n", "{n},{a},{b}"), "--designs-in rows", {"1": [A[0], B[0]], "2": [A[1], B[1]], "3": [A[2], B[2]]}),
    (wide("", "{a} {b} flood"), "--value 2", {"flood": B}),
    (wide("", "{a} {b} flood"), "--designs-in columns", {"1": A, "2": B}),
    ("A,1.5,2.5\nA,3.5,4.5\nB,5.5,6.5\n", "--value 3", {"A": [2.5, 4.5], "B": [6.5]}),
    ("A,1.5,2.5\nA,3.5,4.5\nB,5.5,6.5\n", "--designs-in rows", {"A": [1.5, 2.5, 3.5, 4.5], "B": [5.5, 6.5]}),
    ("Trial,Value,Depth\n0,81.5,4\n1,79.1,9\n", "--value Value --alternative Depth", {"4": [81.5], "9": [79.1]}),
    ("Trial,Value,Depth\n0,81.5,4\n1,79.1,9\n", "--designs-in columns", {"Value": [81.5, 79.1], "Depth": [4, 9]}),
    ("tills,x\n3,10.5\n5,14.2\n3,8.25\n5,12.5\n", "--alternative tills", {"3": A[:2], "5": B[:2]}),
    (
        "tills,x\n3,10.5\n5,14.2\n3,8.25\n5,12.5\n",
        "--designs-in columns",
        {"tills": [3, 5] * 2, "x": [10.5, 14.2, 8.25, 12.5]},
    ),
    (TIDY + "Total,7\n", "--alternative plan", BOTH | {"Total": [7]}),
    ("arm,users,won\nA,2,1\nB,1,1\n", "--value won --trials users", {"A": [1, 0], "B": [1]}),
    ("arm,users,won\nA,2,1\nB,1,1\n", "--value won", {"A": [1], "B": [1]}),
    ("plan,elapsed,p,q\nA,41,1,7\nA,42,2,8\nB,25,3,9\n", "--value elapsed", {"A": [41, 42], "B": [25]}),
    ("plan,p,q\nA,1.5,7\nB,2.5,9\n", "--designs-in rows", {"A": [1.5, 7], "B": [2.5, 9]}),
    ("plan,p,q\nA,1.5,7\nB,2.5,9\n", "--designs-in columns", {"p": [1.5, 2.5], "q": [7, 9]}),
    ("Run 1,Run 2\n1.5,7\n2.5,9\n", "--designs-in columns", {"Run 1": [1.5, 2.5], "Run 2": [7, 9]}),
    ({"a.csv": "X,Y\n9.5,7\n", "b.csv": "X,Y\n4.5,6\n"}, "--value Y", {"a": [7], "b": [6]}),
    ({"a.csv": "X,Y\n9.5,7\n", "b.csv": "X,Y\n4.5,6\n"}, "--designs-in columns", {"X": [9.5, 4.5], "Y": [7, 6]}),
]


@pytest.mark.parametrize(("files", "flags", "results"), OFFERS)
def test_each_flag_that_a_refusal_offers_works(tmp_path, files, flags, results):
    with pytest.raises(SimSelectError) as refusal:
        read(tmp_path, files)
    assert all(word in str(refusal.value) for word in flags.split() if word.startswith("--"))
    assert read(tmp_path, files, flags).results == results


@pytest.mark.parametrize(
    ("text", "flags", "results"),
    [
        (TIDY.replace(",", ":"), "--delimiter :", BOTH),
        (TIDY, "--skip-rows 2,5-6", {"A": A[1:], "B": B[2:]}),
        (TIDY + "Total,73.1\n", "--skip-rows none", BOTH | {"Total": [73.1]}),
        (wide("Run,A,B\n", "{n},{a},{b}"), "--skip-columns A", {"B": B}),
        (
            wide("Run,A,B\n", "{n},{a},{b}"),
            "--designs-in columns --replication none --skip-columns none",
            {"Run": [1, 2, 3], **BOTH},
        ),
        (wide("A B\n", "r{n} {a} {b}"), "--header-row 1 --row-names --designs-in columns", BOTH),
        (wide("x,x\n", "{a},{b}"), "--designs-in files --value '#2' --replication none", {"t": B}),
    ],
)
def test_a_flag_overrules_the_guess(tmp_path, text, flags, results):
    assert read(tmp_path, text, flags).results == results


def test_tables_that_differ_get_flags_of_their_own(tmp_path):
    data = read(tmp_path, {"a.csv": "Scenario,x\nA,1.5\n", "b.csv": "Study\nScenario;x\nB;2,5\n"})
    assert data.flags[-2:] == ["--for-table", "2 --delimiter semicolon --header-row 2 --decimal comma"]


def test_the_commands_take_the_flags_that_they_print(command, answer):
    Path("t.csv").write_text("Study\n" + wide("Run;A;B;Notes\n", "{n};{a};{b};ok") + "Mean;10.17;14.2\n")
    printed = command("advise", "--data", "t.csv", "--cost", 1).stdout.split("Read as: ")[1].splitlines()[0]
    assert printed == (
        "--delimiter semicolon --header-row 2 --skip-rows 6 --skip-columns Notes --designs-in columns "
        "--replication Run --decimal point"
    )
    again = answer("advise", "--data", "t.csv", "--cost", 1, *shlex.split(printed))
    assert (again["flags"], again["replications"]) == (shlex.split(printed), {"A": 3, "B": 3})


@pytest.mark.parametrize(
    ("text", "flags", "message"),
    [
        (TIDY, "--value x --value plan", "--value is given twice"),
        (TIDY, "--skip-rows 3-", "row numbers such as"),
        (TIDY, "--header-row 30", "names a row that is empty"),
        (TIDY, "--for-table '2 --header'", "from 1 to 1"),
        (TIDY, "--skip-columns plan --skip-columns x", "leaves no column"),
        (TIDY, "--sort x", "not a flag"),
        ("t,x\n1,1.5\n2,2.5\n", "--runs-in files --value x", "not one run"),
        ("plan,x\nA,$100\nB,€90\n", "", "row 3: '€90' is in €, but other results are in \\$"),
        ("Name,Replications,Sales\nBase,30,410.5\nMore,30,455.5\n", "", "export the result of each replication"),
        ('"[run number]",1,1,2,2\nspeed,1,,2,\n,5.5,30,4.5,23\n', "", "export a row for each run"),
        ("plan,elapsed,p,q\nA,41,1,7\nA,42,2,8\nB,25,3,9\n", "", "elapsed, p, q could each"),
    ],
)
def test_a_refusal_names_the_true_cause(tmp_path, text, flags, message):
    with pytest.raises(SimSelectError, match=message):
        read(tmp_path, text, flags)


@pytest.mark.parametrize(
    ("files", "flags", "results"),
    [
        ("plan,x\nA, $ -  \nA,$5\n", "", {"A": [0, 5]}),
        ('plan,x,wait\nA,"152,484",8.1\nA,"158,571",4.7\n', "--value x", {"A": [152484, 158571]}),
        ("took,model,x\n15ms,,\n2h,A,1.5\n3h,A,2.5\n4h,B,3.5\n", "", {"A": [1.5, 2.5], "B": [3.5]}),
        ("plan,key,x\nA,p,1.5\nA," + "q" * 200_000 + ",2.5\n", "--where key=p", {"A": [1.5]}),
        (
            {f"{n}/0.csv": f'#{{"t": 1, "id": "x"}}\nr,l\n{x},7\n' for n, x in ("a1", "b2")},
            "--value r",
            {"a": [1], "b": [2]},
        ),
        (
            {f"{n}/run{x}/out.csv": f"p,q\n{x},7\n" for n, x in ("a1", "a2", "b3")},
            "--runs-in files --value p",
            {"a": [1, 2], "b": [3]},
        ),
        ("tills,won\n" + "3,0\n3,1\n5,1\n5,0\n" * 3, "--value won", {"3": [0, 1] * 3, "5": [1, 0] * 3}),
    ],
    ids=[
        "accounting zero",
        "another column's mark",
        "empty run",
        "long cell",
        "JSON comment",
        "folders of runs",
        "0 and 1",
    ],
)
def test_files_as_tools_write_them(tmp_path, files, flags, results):
    assert read(tmp_path, files, flags).results == results


def test_an_export_that_holds_another_is_warned_of(tmp_path):
    text = TIDY.replace("plan", "Design")
    (warning,) = read(tmp_path, {"monday.csv": text, "tuesday.csv": text + "A,9.5\n"}).warnings
    assert "6 of the 6 results" in warning
    coins = "Design,x\n" + "A,0\nA,1\nB,0\nB,1\n" * 3
    assert read(tmp_path, {"monday.csv": coins, "tuesday.csv": coins}).warnings == []


def test_files_that_agree_are_pooled_with_a_warning(tmp_path):
    data = read(tmp_path, {"a.csv": TIDY, "b.csv": "plan,x\nA,9.5\nA,11\nB,13\nB,15\n"})
    assert (len(data.results["A"]), "--designs-in files" in data.warnings[0]) == (5, True)


def test_the_metric_that_where_keeps_says_which_way_is_better(tmp_path):
    data = read(tmp_path, "plan,key,Value\nA,Makespan,4.5\nA,Output,9\n", "--where key=Makespan")
    assert "--minimise" in direction_warning(data, False)[0]


@pytest.mark.parametrize("top", [0, 1, 3])
def test_workings_beside_the_results_are_left_out_and_named(tmp_path, top):
    book = openpyxl.Workbook()
    for row in [("A", "B"), *zip(A, B, strict=True)]:
        book.active.append(row)
    for number, row in enumerate([("Mean", 10.17), ("Sd", 1.77)], top + 1):
        book.active.cell(number, 5, row[0])
        book.active.cell(number, 6, row[1])
    book.save(tmp_path / "t.xlsx")
    data = read_data(tmp_path / "t.xlsx")
    assert (data.results, "workings" in data.warnings[-1]) == (BOTH, True)


def test_too_many_rows_are_refused_before_the_cells_are_held(tmp_path, monkeypatch):
    monkeypatch.setattr("simselect.live.reading.collecting.MAX_RESULTS", 6)
    assert read(tmp_path, TIDY).results == BOTH
    monkeypatch.setattr("simselect.live.reading.parts.Opened.table", lambda *_: pytest.fail("it read on"))
    with pytest.raises(SimSelectError, match="limit of 6"):
        read(tmp_path, TIDY + "B,1\n")
