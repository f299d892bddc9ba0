import base64
import json
import re
from pathlib import Path
from xml.etree import ElementTree

import pytest

from simselect.benchmark.report import glossary, write_report
from simselect.benchmark.results import LOSSES, read_results, write_results
from simselect.benchmark.terminal import as_text
from simselect.scoring.policies import NAMES
from simselect_agents.recipes import AGENTS

AWKWARD = "=<img src=x onerror=alert(1)>$x$.toml"


@pytest.mark.parametrize("width", [1400, 360])
def test_the_report_in_a_browser(local, browser, width):
    page, requests, errors = browser.new_page(viewport={"width": width, "height": 800}), [], []
    page.on("request", lambda request: requests.append(request.url))
    page.on("console", lambda message: errors.append(message.text))
    page.goto((local / "report.html").as_uri())
    assert ([url for url in requests if not url.startswith("data:")], errors) == ([page.url], [])
    assert page.evaluate("document.documentElement.scrollWidth") <= width
    assert page.locator("h1 + #overview .tile").count() == 7  # four rows on two tasks, less `boundary` on one
    assert page.locator("section h2").all_inner_texts() == ["Normal1", "Normal5"]
    assert page.locator("#task-1 svg.ratios circle").count() == 4
    assert page.locator("#headline tbody tr").count() == 3
    headings = page.locator("#task-1 thead th").all_inner_texts()
    assert ("gain on pairwise" in headings, "days" in headings) == (True, False)
    # Two sets of learning curves, and two learned regions.
    assert page.evaluate("[...document.images].map(image => image.naturalWidth > 300)") == [True] * 4


LONG = "experiments_2026_ablation_without_attention_final_v2"


@pytest.fixture(scope="module")
def crowded(local, tmp_path_factory):
    """The sweep's page, with a user's policy of a long name and a fixed rule that a scoring env saved."""
    results, path = read_results(local), tmp_path_factory.mktemp("page") / "report.html"
    rules = [run for run in results["runs"] if run["name"] == "pairwise"]
    results["runs"] += [run | {"name": LONG, "track": None} for run in rules]
    results["runs"].append(rules[0] | {"name": "rule", "training_seed": 0, "origin": "added", "track": None})
    write_report(results, path)
    return path


def test_the_page_marks_the_users_rows_and_stands_alone(crowded, browser):
    page = browser.new_page()
    page.goto(crowded.as_uri())
    for place in ("#overview", "#task-1 table >> nth=0"):
        assert sorted(page.locator(f"{place} >> tr.own th").all_inner_texts()) == [LONG, "rule"]
    assert "Trained elsewhere" not in page.content()
    assert page.locator("#overview thead th").all_inner_texts() == ["Normal1", "Normal5 (bound)"]
    blanks = {cell.inner_text(): cell.get_attribute("title") for cell in page.locator("#overview .blank").all()}
    assert (set(blanks), "one alternative" in blanks["n/a"]) == ({"n/a", "–"}, True)
    assert "A bar is grey where" in page.inner_text("#task-2 figcaption")
    assert page.locator("#policies dt").all_text_contents() == ["boundary", "pairwise", "pretrained", "a2c"]


def test_the_page_can_define_every_policy_and_kind_of_loss():
    assert (set(glossary.POLICIES) >= {*NAMES, *AGENTS}, set(glossary.LOSSES)) == (True, set(LOSSES))


@pytest.mark.parametrize("width", [390, 1280])
def test_every_figure_can_be_read_beside_a_long_name(crowded, browser, width):
    page = browser.new_page(viewport={"width": width, "height": 800})
    page.goto(crowded.as_uri())

    def most(selector, measure):
        return max(page.eval_on_selector_all(selector, f"all => all.map(one => {measure})"))

    assert most("tbody th", "one.offsetWidth") < 0.35 * width
    assert most(".value", "one.getBoundingClientRect().right") <= width
    assert width < 1000 or most(".scroll", "one.scrollWidth - one.clientWidth") == 0


def test_the_terminal_ends_with_the_overview(local):
    title, headings, *rows = as_text(read_results(local)).split("\n\n")[-1].splitlines()
    assert (title.startswith("Regret ratios"), headings.split(), len(rows)) == (True, ["Normal1", "Normal5^"], 4)


def test_the_terminal_and_the_report_give_the_same_errors(local):
    figures = re.findall(r"\d\S* ± \d\S*", as_text(read_results(local)))
    assert figures
    assert [figure for figure in figures if figure not in (local / "report.html").read_text()] == []


def test_a_users_text_stays_text(command, browser):
    Path(AWKWARD).write_text('family = "bernoulli"\ndiscount_rate = 0.1\n[[alternatives]]\nalpha = 1\nbeta = 1\n')
    done = command("benchmark", "--task", AWKWARD, "--baseline", "random", "--episodes", 10, "--out", ".")
    assert done.returncode == 0
    page = browser.new_page()
    page.goto(Path("report.html").resolve().as_uri())
    assert (page.inner_text("section h2"), page.locator("img").count()) == (AWKWARD, 0)
    assert Path("results.csv").read_text().splitlines()[1].startswith("'=")


def test_control_characters_in_names_reach_no_output(stored, tmp_path):
    name = json.dumps("_a\x1b[2J\0\x7f\x9b\n$^$ 日本")
    results = json.loads(json.dumps(stored).replace('"task": "Normal1"', f'"task": {name}'))
    results["tasks"] = {json.loads(name): results["tasks"]["Normal1"]}
    for run in results["runs"]:
        run["name"] += json.loads(name)
    write_results(results, tmp_path)
    write_report(results, tmp_path / "report.html")
    page = (tmp_path / "report.html").read_text()
    for text in (page, (tmp_path / "results.csv").read_text(), as_text(results)):
        assert not re.search("[\0\x1b\x7f\x9b]", text)
    pictures = re.findall(r"base64,([^\"]+)", page)
    assert len([ElementTree.fromstring(base64.b64decode(picture)) for picture in pictures]) > 1
