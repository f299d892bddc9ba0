"""The game and the debrief, played in a real browser. Their figures are those of `evaluate`."""

import re
import textwrap
from pathlib import Path

import numpy as np
import openpyxl
import pytest

import simselect
from simselect_env import Task

ROUNDS, SEED = 3, 3
AWKWARD = "</script><img src=x onerror=alert(1)>Zoë"
DEADLINE = """discount_rate = 0.02
fallback = 10
max_replications = 3
minutes_per_replication = 720
[[alternatives]]
name = "</script><b>Depot"
prior_mean = 0
prior_sd = 50000
sigma = 90000
cost = 300
"""


@pytest.fixture
def visit(browser):
    """Open a page in a fresh browser, offline. It must ask for nothing else, and report no error."""
    contexts, faults = [], []

    def opened(name, width=1280, script=""):
        contexts.append(browser.new_context(viewport={"width": width, "height": 720}, offline=True))
        page, address = contexts[-1].new_page(), Path(name).resolve().as_uri()
        page.add_init_script(script)
        page.on("request", lambda request: request.url.startswith((address, "data:")) or faults.append(request.url))
        page.on("console", lambda message: faults.append(message.text))
        page.on("pageerror", faults.append)
        page.goto(address)
        return page

    yield opened
    for context in contexts:
        context.close()
    assert faults == []


def write_game(command, problem="Normal1", seed=SEED, out="game.html"):
    done = command("game", problem, "--rounds", ROUNDS, "--seed", seed, "--out", out)
    assert done.returncode == 0, done.stderr


def fixed_sample(count):
    """Simulate the alternatives in turn, `count` times in all, and then implement the first whatever it showed."""
    return lambda state: np.where(state.steps < count, 1 + state.steps % state.k, state.k + 1)


def play(page, name, count, k=1):
    """Play `fixed_sample(count)` from the keyboard alone, and return the code."""
    page.keyboard.press("Tab")
    page.keyboard.insert_text(name)
    page.keyboard.press("Enter")
    for _ in range(ROUNDS):
        page.keyboard.type("".join(str(1 + step % k) for step in range(count)) + "a" if k > 1 else "s" * count + "i")
        page.keyboard.press("Enter")
    return page.input_value("#code")


def dollars(text):
    return float(re.sub("[$,]", "", text).replace("−", "-"))


def figures(problem, policy, unit):
    """A round's mean loss, its loss by kind, and its mean earnings, in the pages' dollars."""
    by_decisions = simselect.evaluate(problem, policy, ROUNDS, SEED, estimator="decisions")
    earned = simselect.evaluate(problem, policy, ROUNDS, SEED, estimator="plain").npv
    losses = {kind: unit * lost for kind, lost in by_decisions.loss.items()}
    return sum(losses.values()), losses, unit * earned


def to_the_dollar(value):
    return pytest.approx(value, abs=0.6, rel=1e-7)


def rows(page, selector):
    return [
        [cell.strip() for cell in row.split("\t")] for row in page.locator(f"{selector} tbody tr").all_inner_texts()
    ]


def fits(page, width):
    return page.evaluate("document.documentElement.scrollWidth") <= width


@pytest.mark.parametrize(
    ("problem", "width", "unit"),
    [("Normal1", 1280, 1e6), ("Normal1", 340, 1e6), ("GlazebrookCoins", 340, 1e6), ("depot.toml", 1280, 1)],
)
def test_both_pages_show_the_figures_of_evaluate(command, visit, problem, width, unit):
    Path("depot.toml").write_text(DEADLINE)
    write_game(command, problem)
    k, codes, expected = Task.load(problem).k, [], {}
    for name, count in ((AWKWARD, 4), ("Ben", 1)):
        page = visit("game.html", width)
        codes.append(play(page, name, count, k))
        loss, _, earned = expected[name] = figures(problem, fixed_sample(count), unit)
        assert [dollars(page.inner_text(id)) for id in ("#loss", "#earned")] == to_the_dollar([loss, earned])
        assert page.inner_text("#done").endswith(name)
        assert (page.locator("#paths .region").count() > 0, fits(page, width)) == (True, True)
    best = figures(problem, "optimal", unit)[2]
    assert dollars(page.inner_text("#optimal")) == to_the_dollar(best)

    Path("codes.txt").write_text("\n".join(codes))
    assert "for 2 students" in command("debrief", "codes.txt", *["--game", "game.html"] * (unit == 1)).stdout
    page = visit("debrief.html", width)
    by_decisions, by_luck = rows(page, "#by-decisions"), rows(page, "#by-luck")
    assert [row[1] for row in by_decisions] == sorted(expected, key=lambda name: expected[name][0])
    assert [row[1] for row in by_luck] == sorted(expected, key=lambda name: -expected[name][2])
    for row in by_decisions:
        assert dollars(row[2]) == to_the_dollar(expected[row[1]][0])
    for row in by_luck:
        assert dollars(row[2]) == to_the_dollar(expected[row[1]][2])
    for kind in ("stopped_early", "went_on", "wrong_choice"):
        mean = np.mean([losses[kind] for _, losses, _ in expected.values()])
        assert dollars(page.inner_text(f"#{kind} b")) == to_the_dollar(mean)
    policies = {row[0].split()[0]: list(map(dollars, row[1:3])) for row in rows(page, "#policies")}
    for name in ("optimal", "one-stage"):
        assert policies[name] == to_the_dollar(list(figures(problem, name, unit)[::2]))
    assert (page.locator("#boundary .region").count(), fits(page, width)) == (int(k == 1), True)


@pytest.mark.parametrize("script", ["", "Object.defineProperty(window, 'localStorage', { get() { throw Error() } })"])
def test_a_reload_loses_nothing_even_where_a_browser_stores_nothing(command, visit, script):
    write_game(command)
    page = visit("game.html", 340, script)
    page.fill("#name", "Ana")
    for button in ("#start button", "#action-0", "#next", "#action-1", "#action-1"):
        page.click(button)
    before = page.inner_text("#play")
    page.reload()
    assert page.inner_text("#play") == before
    assert (page.inner_text("#round"), page.inner_text("#time"), page.inner_text("#spent")) == (
        "Round 2 of 3",
        "2 days",
        "$2,000",
    )
    assert fits(page, 340)


def test_a_student_must_decide_at_the_limit(command, visit):
    write_game(command, "GlazebrookCoins")
    page = visit("game.html")
    page.fill("#name", "Ana")
    page.keyboard.press("Enter")
    page.keyboard.type("1" * 32)
    assert (page.inner_text("#time"), page.is_disabled("#action-2")) == ("30 days", True)


def test_bad_codes_are_named_and_spoil_nothing(command, visit):
    write_game(command)
    write_game(command, seed=4, out="other.html")
    page = visit("game.html")
    ana = play(page, "Ana", 2)
    page.on("dialog", lambda dialog: dialog.accept())
    page.click("#again")
    page.keyboard.press("Shift+Tab")
    second_try = play(page, "Ana", 5)
    ben, cut = play(visit("game.html"), "Ben", 0), play(visit("game.html"), "Cy", 3)[:-9]
    foreign = play(visit("other.html"), "Di", 1)
    wrapped = "> " + "\n> ".join(textwrap.wrap(ben.lower(), 25))
    lines = [f'1,"{ana}",thanks', f"2,{cut}", f"3,{ana}", foreign, second_try, "SIMSEL2-ABC", wrapped, "Best wishes"]
    Path("form.csv").write_text("\n".join(lines), encoding="utf-16")

    done = command("debrief", "form.csv")
    reasons = [
        "from Cy on line 2 is cut short",
        "from Ana on line 3 repeats the one on line 1",
        "from Di on line 4 is for another game: Normal1, seed 4",
        "from Ana on line 5 is a second try",
        "on line 6 is from a later release",
    ]
    page = visit("debrief.html")
    for shown in (done.stderr.splitlines(), page.locator("#rejected li").all_inner_texts()):
        assert [reason in line for reason, line in zip(reasons, shown, strict=True)] == [True] * 5
    ranked = {row[1]: dollars(row[2]) for row in rows(page, "#by-decisions")}
    assert ranked == to_the_dollar(
        {name: figures("Normal1", fixed_sample(n), 1e6)[0] for name, n in (("Ana", 2), ("Ben", 0))}
    )

    page.check("#hide")
    assert not re.search(r"\b(Ana|Ben|Cy|Di)\b", page.inner_text("main"))
    command("debrief", "form.csv", "--hide-names")
    assert not re.search(r"\b(Ana|Ben|Cy|Di)\b", Path("debrief.html").read_text())

    Path("tie.txt").write_text(f"{ana} {foreign}")
    assert "give the class's page with --game" in command("debrief", "tie.txt").stderr


# From `simselect game Normal1 --rounds 3 --seed 3`, for two replications and then implementing, in each round.
CODE_OF_FORMAT_1 = "SIMSEL1-AANQGQLOMFUOX4N6A5HG64TNMFWDCAZBAIQQEIICC7K2AYY"


def test_a_code_of_format_1_is_found_in_a_workbook(command):
    book = openpyxl.Workbook()
    book.active.append(["Ana", CODE_OF_FORMAT_1])
    book.save("form.xlsx")
    assert "for 1 student." in command("debrief", "form.xlsx").stdout


@pytest.mark.parametrize(
    ("line", "message"),
    [
        (["game", "Normal5"], "a class cannot play Normal5"),
        (["game", "Normal2"], "a class cannot play Normal2"),
        (["game", "Normal1", "--rounds", 1], "--rounds must be a whole number from 2"),
        (["game", "GlazebrookCoins", "--out", "game.txt"], "must end in .html"),
        (["game", "Bernoulli3", "--rounds", 50], "give --rounds 18 or fewer"),
        (["game", "Normal1", "--out", "mine.html"], "this command did not write it"),
        (["debrief", "mine.html"], "holds no code"),
        (["debrief", "codes.txt", "--game", "mine.html"], "is not a page that `simselect game` wrote"),
    ],
)
def test_a_refusal_names_the_mend(command, line, message):
    Path("mine.html").write_text("<p>My notes")
    Path("codes.txt").write_text(CODE_OF_FORMAT_1)
    done = command(*line)
    assert (done.returncode, message in done.stderr) == (2, True), done.stderr
