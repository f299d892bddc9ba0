"""The game and the debrief, played in a real browser. Their figures are those of `evaluate`."""

import csv
import html
import re
import textwrap
from pathlib import Path

import numpy as np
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
        page.on(
            "request",
            lambda request: request.url.startswith((address.rpartition("/")[0], "data:")) or faults.append(request.url),
        )
        page.on("console", lambda message: faults.append(message.text))
        page.on("pageerror", faults.append)
        page.goto(address)
        return page

    yield opened
    for context in contexts:
        context.close()
    assert faults == []


def write_game(command, problem="Normal1", *flags, seed=SEED, out="game.html"):
    done = command("game", problem, "--rounds", ROUNDS, "--seed", seed, "--out", out, *flags)
    assert done.returncode == 0, done.stderr


def fixed_sample(count):
    """Simulate the alternatives in turn, `count` times in all, and then implement the first whatever it showed."""
    return lambda state: np.where(state.steps < count, 1 + state.steps % state.k, state.k + 1)


def play(page, name, count, k=1):
    """Play `fixed_sample(count)` from the keyboard alone, and return the code."""
    keys = "".join(str(1 + step % k) for step in range(count)) + "a" if k > 1 else "s" * count + "i"
    return play_keys(page, name, [keys] * ROUNDS)


def play_keys(page, name, rounds):
    page.keyboard.press("Tab")
    page.keyboard.insert_text(name)
    page.keyboard.press("Enter")
    for keys in rounds:
        page.keyboard.type(keys)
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
    for key in ("Enter", "w", "Enter", "s", "s"):
        page.keyboard.press(key)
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
    page.click("#again")
    second_try = play(page, "ana ", 5)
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
        "from ana on line 5 is a second try",
        "on line 6 is from a later release",
    ]
    page = visit("debrief.html")
    for shown in (done.stderr.splitlines(), page.locator("#rejected li").all_inner_texts()):
        assert [reason in line for reason, line in zip(reasons, shown, strict=True)] == [True] * 5
    ranked = {row[1]: dollars(row[2]) for row in rows(page, "#by-decisions")}
    assert ranked == to_the_dollar(
        {name: figures("Normal1", fixed_sample(n), 1e6)[0] for name, n in (("Ana", 2), ("Ben", 0))}
    )

    assert page.locator("#hide").bounding_box()["y"] < 100
    page.check("#hide")
    page.reload()
    assert not re.search(r"\b([Aa]na|Ben|Cy|Di)\b", page.inner_text("main"))
    command("debrief", "form.csv", "--hide-names")
    assert not re.search(r"\b(Ana|Ben|Cy|Di)\b", Path("debrief.html").read_text())

    Path("tie.txt").write_text(f"{ana} {foreign}")
    assert "give the class's page with --game" in command("debrief", "tie.txt").stderr


# From `simselect game Normal1 --rounds 3 --seed 3`, for two replications and then implementing, in each round.
CODE_OF_FORMAT_1 = "SIMSEL1-AANQGQLOMFUOX4N6A5HG64TNMFWDCAZBAIQQEIICC7K2AYY"


def test_a_page_of_format_1_still_names_its_game(command):
    game = '{"growth":0.0,"id":"Normal1","problem":{},"rounds":3,"seed":3}'
    Path("old.html").write_text(f'<script id="data" type="application/json">{{"format":1,"game":{game}}}</script>')
    Path("codes.txt").write_text(CODE_OF_FORMAT_1)
    assert "for 1 student." in command("debrief", "codes.txt", "--game", "old.html").stdout


@pytest.mark.parametrize(
    ("line", "message"),
    [
        (["game", "Normal5"], "a class cannot play Normal5"),
        (["game", "Normal1", "--rounds", 1], "--rounds must be a whole number from 2"),
        (["game", "GlazebrookCoins", "--out", "game.txt"], "must end in .html"),
        (["game", "Bernoulli3", "--rounds", 50], "give --rounds 18 or fewer"),
        (["game", "Normal1", "--out", "mine.html"], "this command did not write it"),
        (["game", "Coins2", "--growth", 0.1], "--growth needs normal results"),
        (["game", "Normal1", "--currency", "100"], "--currency must be a sign"),
        (["game", "Normal1", "--story", "none.txt"], "cannot read none.txt"),
        (["debrief", "codes.txt", "--csv", "codes.txt"], "this command did not write it"),
        (["debrief", "mine.html"], "holds no code"),
        (["debrief", "codes.txt", "--game", "mine.html"], "is not a page that `simselect game` wrote"),
    ],
)
def test_a_refusal_names_the_mend(command, line, message):
    Path("mine.html").write_text("<p>My notes")
    Path("codes.txt").write_text(CODE_OF_FORMAT_1)
    done = command(*line)
    assert (done.returncode, message in done.stderr) == (2, True), done.stderr


def mistakes(summary):
    """The kinds and their costs in a round's summary, in its order."""
    return {words.strip(): dollars(cost) for words, cost in re.findall(r"[:;]([a-z ]+), (\$[\d,.]*\d)", summary)}


@pytest.mark.parametrize(
    ("problem", "styles", "kinds"),
    [
        ("Normal1", ["i", "sw", "s" * 40 + "i"], {"stopped early", "went on too long", "wrong choice"}),
        ("Coins3", ["111111a", "c", "1122331b"], {"stopped early", "wrong alternative", "wrong choice"}),
        ("Normal2", ["a", "1" * 25 + "b", "12w"], {"stopped early", "wrong alternative"}),
    ],
)
def test_the_review_the_marks_the_bars_and_the_csv_file_agree(command, visit, problem, styles, kinds):
    write_game(command, problem)
    page, codes, reviews = visit("game.html"), [], []
    for turn in range(len(styles)):
        codes.append(play_keys(page, f"S{turn}", styles[turn:] + styles[:turn]))
        reviews.append([mistakes(line) for line in page.locator("#costs summary").all_inner_texts()])
        page.evaluate("document.getElementById('again').click()")
    rounds = [one for review in reviews for one in review]
    assert kinds <= {kind for one in rounds for kind in one}
    assert all(list(one.values()) == sorted(one.values(), reverse=True) for one in rounds)

    Path("codes.txt").write_text("\n".join(codes))
    assert command("debrief", "codes.txt", "--csv", "moves.csv").stderr == ""
    page = visit("debrief.html")
    marks = page.evaluate("students.flatMap(({ stops }) => stops.map(({ verdict }) => VERDICTS[verdict].label))")
    assert marks == [next(iter(one), "no mistake") for one in rounds]
    assert page.evaluate("new Set(students.map(({ tag }) => tag)).size") == len(styles)
    moves = list(csv.DictReader(Path("moves.csv").read_text().splitlines()))
    assert [move["step"] for move in moves[: len(styles[0]) + 1]] == [*map(str, range(1, len(styles[0]) + 1)), "1"]
    for bar in page.locator("#kinds .bar").all():
        label, cost = bar.inner_text().split("\n")[0], dollars(bar.locator("b").inner_text())
        assert cost == pytest.approx(np.mean([one.get(label, 0) for one in rounds]), abs=1.1)
        assert cost == to_the_dollar(sum(float(move[bar.get_attribute("id")]) for move in moves) / len(rounds))


def test_a_round_names_each_mistake_and_a_forced_stop_is_none(command, visit):
    command("game", "GlazebrookCoins", "--rounds", 8, "--seed", 0)
    page = visit("game.html")
    play_keys(page, "Ana", ["a"] * 7 + ["1212a"])
    assert (
        page.locator("#costs summary").all_inner_texts()[7]
        == "Round 8: went on too long, $58,723; stopped early, $5,741"
    )

    command("game", "Normal1", "--rounds", 8, "--seed", 3)
    page = visit("game.html")
    Path("codes.txt").write_text(play_keys(page, "Ana", ["w"] * 7 + ["s" * 100 + "w"]))
    assert "stopped early" not in page.locator("#costs summary").all_inner_texts()[7]
    command("debrief", "codes.txt", "--csv", "moves.csv")
    last = list(csv.DictReader(Path("moves.csv").read_text().splitlines()))[-1]
    assert (last["replications"], last["stopped_early"], last["best_action"] != "simulate") == ("100", "0.0", True)


CLEAR_LABELS = """() => {
  const boxes = [...document.querySelectorAll("#paths .label")].map((label) => label.getBoundingClientRect());
  const meet = (a, b) => a.left < b.right && b.left < a.right && a.top < b.bottom - 1 && b.top < a.bottom - 1;
  const region = document.querySelector("#paths .region"), frame = region.ownerSVGElement;
  const inRegion = (label) => {
    const { x, y, width, height } = label.getBBox();
    const points = [0, 0.5, 1].flatMap((at) => [0.2, 0.8].map((up) => new DOMPoint(x + at * width, y + up * height)));
    return points.some((point) => region.isPointInFill(point));
  };
  return {
    overlaps: boxes.filter((box, at) => boxes.slice(at + 1).some((other) => meet(box, other))).length,
    untrue: [...document.querySelectorAll("#paths .side")].filter(inRegion).length,
    boundaryInView: region.getBBox().y > frame.y.baseVal.value,
  };
}"""


@pytest.mark.parametrize(("problem", "keys"), [("Normal1", "w"), ("Example2", "sssi")])
def test_the_paths_have_true_labels_that_can_be_read(command, visit, problem, keys):
    command("game", problem, "--rounds", 12)
    page = visit("game.html", 340)
    play_keys(page, "Ana", [keys] * 12)
    assert page.locator("#paths .number").count() == 12
    assert page.evaluate(CLEAR_LABELS) == {"overlaps": 0, "untrue": 0, "boundaryInView": True}


def test_every_designs_colour_has_enough_contrast(root):
    script = (root / "simselect/teaching/classroom/templates/common.js").read_text()
    for colour in re.findall("#(......)", re.search("DESIGN_COLOURS = .*", script)[0]):
        light = ((np.array(list(bytes.fromhex(colour))) / 255 + 0.055) / 1.055) ** 2.4
        assert 1.05 / (light @ [0.2126, 0.7152, 0.0722] + 0.05) >= 4.5


def test_a_double_press_makes_no_move_and_skips_no_result(command, visit):
    write_game(command)
    page = visit("game.html", 340)
    page.clock.install(time=0)
    page.clock.pause_at(1000)

    def twice(button):
        page.clock.run_for(2000)
        box = page.locator(button).bounding_box()
        for _ in range(2):
            page.mouse.click(box["x"] + box["width"] / 2, box["y"] + 10)
            page.clock.run_for(400)
        return page.inner_text("#round"), page.inner_text("#time"), page.is_visible("#next")

    page.fill("#name", "Ana")
    assert twice("#begin") == ("Round 1 of 3", "0 days", False)
    assert twice("#action-1") == ("Round 1 of 3", "2 days", False)  # two replications, as asked
    assert twice("#action-2") == ("Round 1 of 3", "2 days", True)
    assert twice("#next") == ("Round 2 of 3", "0 days", False)
    page.focus("#action-2")
    for _ in range(2):
        page.keyboard.press("Enter")
    assert (page.inner_text("#round"), page.is_visible("#next")) == ("Round 2 of 3", True)
    page.reload()
    for _ in range(2):
        page.keyboard.press("Enter")
    assert (page.inner_text("#round"), page.inner_text("#time")) == ("Round 3 of 3", "0 days")


@pytest.mark.parametrize("attribute", ["src", "srcdoc"])
def test_two_students_share_a_sandboxed_frame_and_lose_nothing(command, visit, attribute):
    write_game(command)
    value = "game.html" if attribute == "src" else html.escape(Path("game.html").read_text())
    Path("course.html").write_text(f'<meta charset=utf-8><iframe sandbox=allow-scripts {attribute}="{value}"></iframe>')
    frame = visit("course.html").frame_locator("iframe")
    assert "Do not reload" in frame.locator("#reloading").inner_text()
    for name, button in (("Ana", "#action-1"), ("Ben", "#action-0")):
        frame.locator("#name").fill(name)
        for pressed in ("#begin", button, "#not-me"):
            frame.locator(pressed).dispatch_event("click")
    frame.locator("#others button").first.click()
    assert (frame.locator("#player").inner_text(), frame.locator("#time").inner_text()) == ("Ana", "1 day")


def test_a_teachers_own_story_currency_and_time(command, visit):
    Path("depot.toml").write_text(DEADLINE.replace("= 720", "= 0.04"))
    Path("story.txt").write_text("A <b>depot</b>\r\nin Köln.\r\n\r\nDecide.", encoding="cp1252")
    write_game(command, "depot.toml", "--story", "story.txt", "--currency", "€", "--no-review")
    page = visit("game.html")
    assert page.locator("#opening p").all_inner_texts() == ["A <b>depot</b> in Köln.", "Decide."]
    assert "costs €300 and takes 2.4 seconds" in page.inner_text("#story")
    Path("codes.txt").write_text(play(page, "Ana", 1))
    assert (page.locator("#paths, #costs, #loss, #optimal").count(), page.evaluate("data.region")) == (0, None)
    command("debrief", "codes.txt", "--game", "game.html")
    assert not re.search(r"\$", page.inner_text("body") + visit("debrief.html").inner_text("body"))


def test_long_rounds_are_warned_of_and_batches_shorten_them(command, visit):
    terms = "annual_rate = 0.1\nminutes_per_replication = 20\n[[alternatives]]\n"
    Path("long.toml").write_text(terms + "prior_mean = 0\nprior_sd = 5e5\nsigma = 2e6\ncost = 5\n")
    growth = re.search(r"a lot of taps.* --growth (\S+)", command("game", "long.toml").stderr)[1]
    done = command("game", "long.toml", "--growth", growth)
    assert (int(re.search(r"takes (\d+) taps", done.stdout)[1]) <= 20, "a lot" in done.stderr) == (True, False)

    write_game(command, "Normal1", "--growth", 0.5)
    Path("codes.txt").write_text(play(visit("game.html"), "Ana", 6))
    assert "its own --growth" in command("debrief", "codes.txt").stderr
    assert "for 1 student" in command("debrief", "codes.txt", "--game", "game.html").stdout


def test_a_seed_is_warned_of_when_a_poor_rule_earns_as_much_as_the_optimum(command):
    def is_lucky(seed):
        poor, best = (
            simselect.evaluate("GlazebrookCoins", name, 2, seed, estimator="plain") for name in ("stop-now", "optimal")
        )
        return poor.npv >= best.npv

    warned = command("game", "GlazebrookCoins", "--rounds", 2, "--seed", next(filter(is_lucky, range(99)))).stderr
    assert "(never simulating) earns as much" in warned
    better = int(re.search(r"--seed (\d+)", warned)[1])
    assert (is_lucky(better), command("game", "GlazebrookCoins", "--rounds", 2, "--seed", better).stderr) == (False, "")


def test_with_no_fallback_a_student_has_every_move_that_optimal_play_has(command, visit):
    Path("stuck.toml").write_text(
        'discount_rate = 0.2\nfallback = "none"\n[[alternatives]]\n'
        "prior_mean = -900\nprior_sd = 1\nsigma = 1\ncost = 100\n"
    )
    write_game(command, "stuck.toml")
    page = visit("game.html")
    assert "you get −$552: the cost of putting the choice off" in page.inner_text("#story")  # 100 / (1 − e^−0.2)
    play_keys(page, "Ana", ["w"] * ROUNDS)
    assert [page.inner_text(id) for id in ("#loss", "#earned", "#optimal")] == ["$0", "−$552", "−$552"]
