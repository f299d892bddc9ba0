"""The gallery of environments is made from today's ids, references and standings."""

import runpy
from pathlib import Path

import pytest

from simselect import evaluate, solve
from simselect.studies.comparisons import distinct_tasks
from simselect_env.ids import SPECS
from simselect_env.render.wording import amount

GALLERY = runpy.run_path(str(Path(__file__).parent.parent / "docs/make_gallery.py"))
STANDINGS = GALLERY["standings"]()
RENEW = "run python docs/make_studies.py tasks"


def test_the_page_is_current():
    assert GALLERY["PAGE"].read_text(encoding="utf-8") == GALLERY["page"](), "run python docs/make_gallery.py"


def test_every_id_is_in_one_group():
    assert sorted(name for group in GALLERY["GROUPS"] for name in group.ids) == sorted(SPECS)


def test_the_standings_are_against_todays_references():
    stored = {name: (row["Reference"], row["Value"]) for name, row in STANDINGS.items()}
    references = {task.name: solve(task) for task in distinct_tasks()}
    assert stored == {name: (one.kind, amount(one.best, 6)) for name, one in references.items()}, RENEW


@pytest.mark.parametrize("policy", GALLERY["POLICIES"])
@pytest.mark.parametrize("task", ["Normal1", "Coins2"])
def test_a_sample_of_the_standings_is_todays(task, policy):
    figure, error = GALLERY["estimate"](STANDINGS[task][policy])
    assert evaluate(task, policy, 4000, 0).regret_ratio == pytest.approx(figure, abs=error + 1e-5), RENEW
