"""What the reader left out or doubted reaches the user: in Python, in the printed answer and in JSON."""

from pathlib import Path

import pandas as pd
import pytest

import simselect

COSTS = "Scenario,Total Cost,Site\n" + "".join(
    f"{name},{mean + step},north\n" for name, mean in (("lean", 800), ("lavish", 1250)) for step in (1.5, -9, 20, 4)
)
WARNINGS = ("not used: Site", "--minimise")


def has_the_warnings(text):
    return all(warning in text for warning in WARNINGS)


@pytest.fixture
def costs(tmp_path):
    (tmp_path / "costs.csv").write_text(COSTS)
    return tmp_path / "costs.csv"


def test_in_python(costs):
    frame = pd.read_csv(costs)
    advice = simselect.advise(results=frame, cost=1.0)
    decision = simselect.select(
        lambda index, rng: rng.normal(800 + 450 * index, 9), ["lean", "lavish"], cost=1.0, results=frame
    )
    problem = simselect.fit_problem(frame, cost=1.0, discount_rate=0.0)
    ran = simselect.run(problem, lambda index, rng: 0.0, "stop-now", results=frame)
    for answer in (advice, simselect.advise(problem, frame), decision, ran):
        assert has_the_warnings(" ".join(answer.warnings))


def test_in_the_printed_answer(command, costs):
    text = command("advise", "--data", costs, "--cost", 1).stdout
    assert has_the_warnings(text)
    assert "8 results of Total Cost for 2 designs" in text
    assert "higher is" in text.lower()


def test_in_json(answer, costs):
    found = answer("advise", "--data", costs, "--cost", 1)
    assert has_the_warnings(" ".join(found["warnings"]))
    assert found["notes"] == ["these columns were not used: Site"]


def test_the_command_reads_every_file_that_it_is_given(answer):
    for name, mean in (("Good", 900), ("Poor", 400)):
        Path(f"{name}.csv").write_text("Profit\n" + "".join(f"{mean + step}\n" for step in (5, -20, 21, -1)))
    found = answer("advise", "--data", "Good.csv", "--data", "Poor.csv", "--cost", 1)
    assert (found["best_now"], found["replications"]) == ("Good", {"Good": 4, "Poor": 4})


def test_seeds_that_are_set_aside_against_designs_in_columns_are_named(tmp_path):
    (tmp_path / "s.csv").write_text("Seed,A,B\n91827,3.5,1.5\n12873,4.25,2.5\n55012,5.5,2.25\n")
    (warning,) = simselect.read_data(tmp_path / "s.csv", designs_in="columns").warnings
    assert warning.startswith("Seed was taken as seeds")


@pytest.mark.parametrize(("heading", "name"), [("Profit", "north"), ("Conveyor", "Conveyor")])
def test_one_column_of_a_quantity_is_named_for_its_file(tmp_path, heading, name):
    (tmp_path / "north.csv").write_text(f"Rep,{heading}\n1,3.5\n2,4.25\n")
    assert simselect.read_data(tmp_path / "north.csv").results == {name: [3.5, 4.25]}
