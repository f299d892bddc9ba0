import simselect

WAITS = {"two": [310.0, 290, 305, 295], "four": [6.1, 5.2, 6.4, 5.9], "five": [5.0, 5.6, 4.9, 5.3]}


def rows(text):
    heading, *lines = text.split("\n\n")[-1].splitlines()
    assert heading.split("  ")[1:] == ["results", "sample mean", "posterior mean", "posterior sd"]
    return [line.split() for line in lines]


def test_advice_puts_the_best_first_beside_its_count_and_sample_mean():
    text = str(simselect.advise(results=WAITS, cost=1.0, minimise=True))
    assert "Read 12 results for 3 designs. Lower is better. One design must be chosen." in text
    assert [row[:3] for row in rows(text)] == [["five", "4", "5.20"], ["four", "4", "5.90"], ["two", "4", "300.0"]]
    assert rows(text)[2][-2:] == ["ruled", "out"]


def test_a_decision_prints_the_same_table():
    decision = simselect.select(lambda index, rng: rng.normal(9 * index), ["low", "high"], cost=1.0)
    assert str(decision).startswith("Implement high, after 6 replications. Higher is better.")
    assert [row[:2] for row in rows(str(decision))] == [["high", "3"], ["low", "3"]]


def test_a_name_cannot_drive_the_terminal():
    assert "\x1b" not in str(simselect.advise(results=simselect.Data({"a\x1b[2J": [1.0, 2.0]}, ["\x1b"]), cost=1.0))


def test_the_manual_shows_the_example_file_as_it_is(root):
    assert (root / "examples/shop.csv").read_text() in (root / "docs/advice.md").read_text(encoding="utf-8")
