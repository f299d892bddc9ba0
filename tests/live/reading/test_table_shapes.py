"""Tables in the shapes that tools export. Every one holds the same results."""

import datetime
import random

import openpyxl
import pandas as pd
import pytest

from simselect import read_data
from simselect_env import Problem, SimSelectError

LOW, HIGH = [10.5, 8.25, 11.75, 9.1], [14.2, 12.5, 15.9, 13.3]
PAIRS = list(enumerate(zip(LOW, HIGH, strict=True), 1))


def wide(header, row, below=""):
    return header + "\n" + "".join(row.format(n=n, a=a, b=b) + "\n" for n, (a, b) in PAIRS) + below


def tidy(header, row, names=("Old", "New"), below=""):
    lines = [
        row.format(name=name, n=n, run=4 * side + n, x=pair[side], y=3 * pair[side] + n)
        for side, name in enumerate(names)
        for n, pair in PAIRS
    ]
    return "\n".join([header, *lines]) + "\n" + below


def read(folder, text, problem=None, **options):
    (folder / "table.csv").write_text(text)
    return read_data(folder / "table.csv", problem, **options)


ROWS = "{},10.5,8.25,11.75,9.1{}\n{},14.2,12.5,15.9,13.3{}\n"
NETLOGO = '"BehaviorSpace results"\n"min-x","max-x","min-y","max-y"\n"-8","8","-8","8"\n'
READABLE = {
    "tidy": (tidy("Plan,Rep,Margin", "{name},{n},{x}"), "Old New"),
    "tidy, any order": (tidy("margin;seed;plan", "{x};{n};{name}"), "Old New"),
    "tidy, numbered": (tidy("Scenario,Replication,Margin", "{name},{n},{x}", "12"), "1 2"),
    "tidy, numbered in floats": (tidy("Scenario,Replication,Margin", "{name}.0,{n}.0,{x}", "12"), "1 2"),
    "tidy, a numeric factor": (tidy("servers,rep,margin", "{name},{n},{x}", "35"), "3 5"),
    "tidy, settings and clocks": (tidy(",plan,rate,run_time,margin", "{run},{name},0.3,{y},{x}"), "Old New"),
    "tidy, subtotals": (tidy("plan,rep,margin", "{name},{n},{x}", below="Old,Mean,9.9\nNew,Mean,14\n"), "Old New"),
    "tidy, a total": (tidy("plan,margin", "{name},{x}", below="Grand total,95.5\n"), "Old New"),
    "tidy, a design called Max": (tidy("plan,margin", "{name},{x}", ("Min", "Max")), "Min Max"),
    "tidy, missing": (tidy("plan,margin", "{name},{x}", below="Old,NA\nNew,\n"), "Old New"),
    "tidy, no header": (tidy("", "{name},{x}"), "Old New"),
    "NetLogo": (NETLOGO + tidy("[run number],tills,rate,[step],margin", "{run},{name},9,50,{x}", "35"), "3 5"),
    "a counter": (wide("Iteration,Old,New", "{n},{a},{b}"), "Old New"),
    "labelled runs": (wide("Lauf,Old,New", "Run {n},{a},{b}"), "Old New"),
    "dates": (wide("When,Old,New", "2026-03-0{n},{a},{b}"), "Old New"),
    "units": (wide("Run,Old,New\n,(k$),(k$)", "{n},{a},{b}"), "Old New"),
    "settings above": (wide("Model,shop\nSeed,42\nRuns,4\n\nRun,Old,New", "{n},{a},{b}"), "Old New"),
    "a margin and a remark": (wide(",,Old,New", ",,{a},{b}", ",,Exported by the planner\n"), "Old New"),
    "summaries": (wide("Run,Old,New", "{n},{a},{b}", "-90% limit,8,12\n,9.9,14\nStd. dev.,1,1\n"), "Old New"),
    "describe": (wide(",Old,New", "{n},{a},{b}", "count,4,4\nmean,9.9,14\n25%,8,12\n"), "Old New"),
    "a bare mean": (wide("Old,New", "{a},{b}", "\n9.9,13.98\n1.5,1.4\n"), "Old New"),
    "a mean on top": ("Run,Old,New\nMean,9.9,14" + wide("", "{n},{a},{b}"), "Old New"),
    "a mean below its label": (wide("Old,New", "{a},{b}", "Mean,\n9.9,13.98\n"), "Old New"),
    "a total of every column": (tidy("plan,rep,margin", "{name},{n},{x}", below="Total,20,95.5\n"), "Old New"),
    "a bare sum": (wide("Old,New", "{a},{b}", "39.6,55.9\n"), "Old New"),
    "summary columns": (wide("Old,New,Max,Difference", "{a},{b},{b},4"), "Old New"),
    "a design called Day": (wide("Day,Batch", "{a},{b}"), "Day Batch"),
    "a design called Treatment": (wide("Control,Treatment", "{a},{b}"), "Control Treatment"),
    "a design called SE": (wide("NW,SE", "{a},{b}"), "NW SE"),
    "days": (wide("Day,Old,New", "{n},{a},{b}"), "Old New"),
    "designs called Min and Max": (wide("Min,Max", "{a},{b}"), "Min Max"),
    "missing": (wide("Old,New", "{a},{b}", "NA,NaN\n#N/A,\n"), "Old New"),
    "no header": (wide("", "{a},{b}"), "1 2"),
    "no header, spaces": (wide("# made by savetxt", "{a:.6e} {b:.6e}"), "1 2"),
    "NumPy": (wide("# Old New", "{a} {b}"), "Old New"),
    "numeric names": (wide("seed,20,40", "{n},{a},{b}"), "20 40"),
    "numeric names alone": (wide("20,40", "{a},{b}"), "20 40"),
    "pandas": (wide(",0,1", "{n},{a},{b}"), "0 1"),
    "R": (wide('"Old" "New"', '"{n}" {a} {b}'), "Old New"),
    "aligned": (wide("rep    Old    New", "{n:3} {a:6} {b:6}"), "Old New"),
    "rows": ("Design,Run 1,Run 2,Run 3,Run 4\n" + ROWS.format(1, "", 2, ""), "1 2"),
    "rows, a mean": ("Tills,rep_1,rep_2,rep_3,rep_4,Mean\n" + ROWS.format(3, ",9.9", 5, ",14"), "3 5"),
    "rows, pandas": (",0,1,2,3\n" + ROWS.format("Old", "", "New", ""), "Old New"),
    "rows, no header": (ROWS.format("Old", "", "New", ""), "Old New"),
}


@pytest.mark.parametrize("shape", READABLE)
def test_each_shape_reads_the_same_with_and_without_a_problem(tmp_path, shape):
    text, names = READABLE[shape]
    expected = dict(zip(names.split(), (LOW, HIGH), strict=True))
    assert read(tmp_path, text).results == expected
    designs = [{"name": name, "prior_mean": 0, "prior_sd": 1, "sigma": 1} for name in expected]
    assert read(tmp_path, text, Problem(discount_rate=0.1, alternatives=designs)).results == expected


METRICS = tidy("plan,rep,key,value", "{name},{n},margin,{x}\n{name},{n},wait,{y}")
IN_DOUBT = [
    (tidy("plan,rep,margin,wait", "{name},{n},{x},{y}"), "--value", {"value": "Margin"}),
    (tidy("tills,margin", "{name},{x}", "35"), "--alternative", {"alternative": "tills"}),
    (METRICS, "--where", {"where": {"key": "margin"}}),
    (tidy("plan,rep,step,x", "{name},{n},1,{y}\n{name},{n},2,{x}"), "--where", {"where": {"step": 2}}),
    (wide("Lauf,Old,New", "{n},{a},{b}"), "--replication", {"replication": "Lauf"}),
    (wide("0.1,0.2", "{a},{b}"), "--header", {"header": True}),
    ("plan,Mon,Tue,Wed,Thu\n" + ROWS.format("Old", "", "New", ""), "--designs-in", {"designs_in": "rows"}),
    (wide("who,Old,New", "Person{n},{a},{b}"), "--designs-in", {"designs_in": "columns"}),
]


@pytest.mark.parametrize(("text", "flag", "options"), IN_DOUBT)
def test_a_shape_in_doubt_is_refused_and_the_named_flag_settles_it(tmp_path, text, flag, options):
    with pytest.raises(SimSelectError, match=flag):
        read(tmp_path, text)
    assert list(read(tmp_path, text, **options).results.values()) == [LOW, HIGH]


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("#DIV/0!,12.75\n" + wide("", "{a},{b}"), "row 1, .* could be a header or results"),
        (wide("Run,Old,New", "{n},{a},{b}", "last 3,9.7,13.9\n"), "row 6: 'last 3' does not number"),
        ("arm,users,clicks\nA,90,NA\nB,10,1\n", "row 2: 'NA' of '90' is not a count"),
    ],
)
def test_a_slip_is_not_taken_for_another_shape(tmp_path, text, message):
    with pytest.raises(SimSelectError, match=message):
        read(tmp_path, text)


def test_several_factors_make_one_name(tmp_path):
    text = tidy("shift,tills,rep,margin", "{name},2,{n},{x}\n{name},3,{n},{y}", ("day", "late"))
    with pytest.raises(SimSelectError, match="shift, tills could each name the designs"):
        read(tmp_path, text)
    with pytest.raises(SimSelectError, match="several rows for one rep"):
        read(tmp_path, text, alternative="shift", value="margin")
    found = read(tmp_path, text, alternative=["shift", "tills"])
    assert (len(found.results), found.results["shift=late, tills=2"]) == (4, HIGH)
    assert found.replications["shift=late, tills=2"] == ["1", "2", "3", "4"]


def test_counts_become_a_result_for_each_trial(tmp_path):
    found = read(tmp_path, 'arm,users,clicks,rate\nA,"1,200",60,5%\nB,50,4,8%\nB,50,5,10%\n').results
    assert {name: (len(values), sum(values)) for name, values in found.items()} == {"A": (1200, 60), "B": (100, 9)}
    unclear = "alternative,users,value\nA,90,4\nB,10,1\n"
    with pytest.raises(SimSelectError, match="--trials"):
        read(tmp_path, unclear)
    assert sum(read(tmp_path, unclear, trials="users").results["A"]) == 4
    assert read(tmp_path, unclear, value="value").results == {"A": [4], "B": [1]}
    with pytest.raises(SimSelectError, match=r"row 3: .* not a count"):
        read(tmp_path, unclear.replace("10,1", "10,11"), trials="users")


def test_percentages_and_tables_of_summaries(tmp_path):
    assert read(tmp_path, "Old;New\n12,5%;50 %\n").results == {"Old": [0.125], "New": [0.5]}
    with pytest.raises(SimSelectError, match="hold summaries"):
        read(tmp_path, "design,mean,sd,n\nOld,9.9,1.5,4\nNew,14.1,1.4,4\n")


def test_a_workbook(tmp_path):
    book, path = openpyxl.Workbook(), tmp_path / "runs.xlsx"
    for row in [("Trial runs",), (), ("Date", 20, 40), *((datetime.date(2026, 3, n), *pair) for n, pair in PAIRS)]:
        book.active.append(row)
    book.save(path)
    assert read_data(path).results == {"20": LOW, "40": HIGH}
    book.create_sheet("Notes").append(["nothing"])
    book.save(path)
    with pytest.raises(SimSelectError, match="Sheet, Notes: name one with --sheet"):
        read_data(path)
    assert read_data(path, sheet="sheet").results == {"20": LOW, "40": HIGH}


def test_data_frames():
    frame = pd.DataFrame({"Old": LOW, "New": HIGH})
    long = frame.rename_axis("rep").reset_index().melt("rep", var_name="plan", value_name="margin")
    for each in (frame, frame.T, long, long.set_index(["plan", "rep"]), frame.reindex(range(6))):
        assert read_data(each).results == {"Old": LOW, "New": HIGH}
    shuffled = read_data(long.sample(frac=1, random_state=1))
    assert dict(zip(shuffled.replications["Old"], shuffled.results["Old"], strict=True))["2"] == LOW[2]
    assert read_data(pd.DataFrame([[1.5, 2], [2.5, 4]])).results == {"0": [1.5, 2.5], "1": [2, 4]}


def test_no_damage_gets_past_the_reader_as_another_error(tmp_path):
    """A seeded fuzz: every mutant is read to finite numbers, or refused in one line."""
    rng, path = random.Random(0), tmp_path / "mutant"
    book = openpyxl.Workbook()
    book.active.append(["Old", "New"])
    book.save(path)
    samples = [text.encode() for text, *_ in (*READABLE.values(), *IN_DOUBT)] + [path.read_bytes()]
    pieces = [*(bytes([byte]) for byte in b",;\t \n\"'%-.(\0\x1b\xff9"), b"NA", b"1e999", b"Mean", b"9" * 400, b""]
    designs = [{"name": name, "alpha": 1, "beta": 1} for name in ("Old", "New", "1")]
    problem = Problem(family="bernoulli", discount_rate=0.1, alternatives=designs)
    options = [{}, {}, {"problem": problem}, {"header": False}, {"designs_in": "rows"}, {"value": "margin"}]
    outcomes = []
    for _ in range(1500):
        data = bytearray(rng.choice(samples))
        for _ in range(rng.randint(1, 5)):
            at = rng.randrange(len(data) + 1)
            data[at : at + rng.choice([0, 1, 1, 5, 200])] = rng.choice(pieces)
        path.write_bytes(data)
        try:
            results = read_data(path, **rng.choice(options)).results
            outcomes.append(all(abs(value) <= 1e30 for values in results.values() for value in values))
        except SimSelectError:
            continue
    assert all(outcomes)
    assert 150 < len(outcomes) < 1350


@pytest.mark.parametrize(
    "names", [("Sim 1", "Sim 2"), ("2026-03-01", "2026-04-01"), ("Batch", "Run"), ("None", "NA"), ("Total", "Average")]
)
@pytest.mark.parametrize("header", ["alternative,value", "Scenario,Profit", "Model,Profit"])
def test_a_design_may_have_any_name_in_a_tidy_table(tmp_path, header, names):
    assert read(tmp_path, tidy(header, "{name},{x}", names)).results == dict(zip(names, (LOW, HIGH), strict=True))


@pytest.mark.parametrize("name", ["Batch", "Day", "Trial", "Time", "Average", "Total", "Sim 1", "Max"])
def test_no_column_is_left_out_for_its_name(tmp_path, name):
    text = f"{name},Continuous,Hybrid\n410,371.5,388.2\n422,365.1,395.0\n437,380.9,379.4\n"
    assert read(tmp_path, text).results[name] == [410, 422, 437]


@pytest.mark.parametrize("name", ["Seed", "Run", "Index", "Elapsed", "Mean"])
def test_the_flag_for_columns_is_not_overruled(tmp_path, name):
    assert read(tmp_path, f"{name},B\n9100,8350.5\n7200,7450.5\n", designs_in="columns").results[name] == [9100, 7200]


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("Run,Walk\n31,35\n29,40\n33,38\n", "'Run' could be a design or not"),
        (tidy("plan,time,cost", "{name},{x},{y}"), "time, cost could each hold the results"),
        (tidy("plan,margin", "{name},{x}", below="Total,70\n"), "'Total' could be a summary or a design"),
        (tidy("batch,margin", "{name},{x}", ("10", "20")), "batch could hold settings"),
        ("Plant,Rep,Profit\nA,1,5.5\n,2,6.5\nB,1,7.5\n,2,8.5\n", "row 3: there is a value with no alternative"),
        ("Scenario,Seed,Profit,Wait\n", "a header, but no results"),
        ('"plan,""x"""\n"A,""1"""\n"A,""2"""\n"B,""3"""\n', "each row is wrapped in quotes"),
        ('Run of 1 May 2025\n"plan;""x"""\n' + '"A;""1"""\n' * 4, "each row is wrapped in quotes"),
        ('{\n "times": [\n 1.5,\n 2.5\n ]\n}\n', "is JSON"),
    ],
)
def test_a_refusal_names_its_cause(tmp_path, text, message):
    with pytest.raises(SimSelectError, match=message):
        read(tmp_path, text)


@pytest.mark.parametrize(
    "text",
    [
        "e.Usual,c.Usual\n4.87,1001.66\n4.89,891.58\n4.8,1021.77\n",
        wide("Campaign,Date,Alpha,Beta", "Spring,{n}.03.2026,{a},{b}"),
        wide("Run,Revenue,Cost", "{n},{a},{b}"),
        tidy("key,rep,x", "{name},{n},{x}", ("Profit", "Wait")),
    ],
)
def test_different_quantities_are_doubted(tmp_path, text):
    assert any("may not be designs" in warning for warning in read(tmp_path, text).warnings)


@pytest.mark.parametrize("header", ["Run,Old,New", "Run,Low cost,High cost", "Seed,Profit A,Profit B"])
def test_plain_designs_are_not_doubted(tmp_path, header):
    assert read(tmp_path, wide(header, "{n},{a},{b}")).warnings == []


def test_subtotals_are_known_by_their_arithmetic(tmp_path):
    text = "plan,x\nOld,1.5\nOld,2.5\nOld Total,4\nNew,3.5\nNew,5\nNew Total,8.5\nGrand Total,12.5\n"
    assert read(tmp_path, text).results == {"Old": [1.5, 2.5], "New": [3.5, 5]}


def test_rows_of_intervals_under_columns_with_no_heading(tmp_path):
    text = "Scenario\tReplication\tOut\t\tBusy\t\n1\t1\t102\t\t0.6\n1\t2\t108\t\t0.4\n1\t\t105\t7.4\t0.5\t0.1\n"
    text += "2\t1\t117\t\t0.5\n2\t2\t115\t\t0.3\n2\t\t116\t7.4\t0.4\t0.1\n"
    assert read(tmp_path, text, value="Out").results == {"1": [102, 108], "2": [117, 115]}


def test_true_and_false_are_results_only_where_no_column_holds_numbers(tmp_path):
    text = "userid,version,back\n0,A,TRUE\n1,B,TRUE\n2,A,FALSE\n3,B,true\n"
    assert read(tmp_path, text).results == {"A": [1, 0], "B": [1, 1]}
    assert read(tmp_path, tidy("express,x", "{name},{x}", ("yes", "no"))).results == {"yes": LOW, "no": HIGH}


@pytest.mark.parametrize("text", [tidy("plan,rep,x", "{name},{n},{x}"), wide("rep,Old,New", "{n},{a},{b}")])
def test_a_rerun_with_the_same_seeds_counts_once(tmp_path, text):
    data = read(tmp_path, text + text.split("\n", 1)[1])
    assert (data.results, data.replications["New"]) == ({"Old": LOW, "New": HIGH}, list("1234"))
    assert "8 results repeat" in data.warnings[-1]


def test_other_results_under_one_replication_all_count_and_are_not_paired(tmp_path):
    data = read(tmp_path, tidy("plan,rep,x", "{name},{n},{x}", below="Old,1,7.5\n"))
    assert (data.results["Old"], data.replications) == ([*LOW, 7.5], None)
    assert "none is paired" in data.warnings[-1]


def test_features_describe_each_design_and_can_name_it(tmp_path):
    text = "plan,staff,x,y\nOld,3,1.5,9\nOld,3,2.5,8\nNew,5,4.5,7\nNext,6,,5\n"
    data = read(tmp_path, text, value="x", features="staff")
    assert (data.features, data.results["Next"]) == ({"Old": [3], "New": [5], "Next": [6]}, [])
    assert read(tmp_path, "staff,x\n3,1.5\n5,4.5\n3,2.5\n", features="staff").results == {"3": [1.5, 2.5], "5": [4.5]}
    with pytest.raises(SimSelectError, match="row 3: 'Old' has other features"):
        read(tmp_path, text, value="x", features="y")


def test_a_design_that_has_not_been_run_needs_no_replication(tmp_path):
    data = read(tmp_path, "Staff,Replication,Profit\n3,1,1.5\n3,2,2.5\n5,1,4.5\n5,2,4.0\n4,,\n", features="Staff")
    assert (data.results["4"], data.features["4"]) == ([], [4])
