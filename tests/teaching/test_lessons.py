"""What a lesson says agrees with what it draws, at every end of every slider."""

import functools
import itertools
import re
import runpy
from types import SimpleNamespace

import numpy as np
import pytest

import simselect
from simselect.cli.lesson import FOLDER
from simselect_env import Task


@functools.cache
def notebook(number):
    return runpy.run_path(str(next(FOLDER.glob(f"{number}_*.py"))))["app"]


def ends(*sliders):
    """Half of the corners, from the one with all at the left. Each end of a slider meets each end of every other."""
    corners = (one for one in itertools.product((0, 1), repeat=len(sliders)) if sum(one) % 2 == 0)
    return [tuple(slider[end] for slider, end in zip(sliders, corner, strict=True)) for corner in corners]


def lesson(number, given=None, **sliders):
    """What the notebook defines. `given` stands in for the cells that would define it."""
    moved = {name: SimpleNamespace(value=value) for name, value in sliders.items()}
    return SimpleNamespace(**notebook(number).run(defs=moved | (given or {}))[1])


def numbers(text):
    return [float(found.replace(",", "")) for found in re.findall(r"-?\d[\d,]*(?:\.\d+)?", text)]


def bold(text):
    return re.findall(r"\*\*(.*?)\*\*", text)


def test_lesson_1():
    answers = lesson(1).answers
    assert answers["one step"] == pytest.approx(answers["one step, solver"])
    assert answers["last t"] == pytest.approx(394.5, abs=0.1)


@pytest.mark.parametrize(("rate", "cost", "samples"), ends([0.001, 0.1], [0.0003, 0.03], [1, 20]))
def test_lesson_1_at_the_ends(rate, cost, samples):
    shown = lesson(1, rate=rate, cost=cost, samples=samples)
    one_step, _, optimal = (line.get_xydata() for line in shown.bellman_figure.axes[0].lines)
    assert ("are 0" in shown.caption) == (optimal[:, 1].max() < 1e-12)
    if "too early" in shown.caption:
        for curve, (low, high) in zip((one_step, optimal), np.reshape(numbers(shown.caption), (2, 2)), strict=True):
            means, pays = curve[:, 0], curve[:, 1] > 1e-9
            printed_apart = np.minimum(abs(means - low), abs(means - high)) > 5e-4
            assert (pays == ((low < means) & (means < high)))[printed_apart].all()

    left, right = shown.boundary_figure.axes
    outline = left.collections[0].get_paths()[0].vertices
    (tip,) = numbers(bold(shown.texts["Answer 2"])[0])
    assert outline[:, 0].max() == pytest.approx(tip, abs=0.05)
    assert tip < left.get_xlim()[1]
    assert (
        np.ptp(outline[outline[:, 0] == outline[:, 0].max(), 1])
        < 1e-5
        < np.ptp(outline[outline[:, 0] == np.unique(outline[:, 0])[-2], 1])
    )
    exact, free = (line.get_ydata() for line in right.lines[:2])
    assert (free > exact).all()
    assert numbers(bold(shown.texts["Answer 3"])[0]) == pytest.approx([(free - exact)[samples - 1]], abs=1e-3)


def test_lesson_2():
    assert lesson(2).answers == {"most to pay": pytest.approx(486_457, abs=1), "three designs": "build"}


@pytest.mark.parametrize(("mean", "sd", "cost", "months"), ends([-10, 10], [1, 10], [0, 1000], [0, 12]))
def test_lesson_2_at_the_ends(mean, sd, cost, months):
    shown = lesson(2, prior_mean=mean, prior_sd=sd, build_cost=cost, months=months)
    axes = shown.figure.axes[0]
    means, gains = axes.lines[0].get_data()
    gain = 1e6 * axes.lines[-1].get_ydata()[0]
    assert axes.get_title() == f"Verdict: {'build' if gain >= 0.5 else 'reject' if mean < 0 else 'implement'}"
    assert means[gains.argmax()] == pytest.approx(0)
    flat = [abs(gains[one] - gains[other]) < 1e-3 * np.ptp(gains) for one, other in ((0, 6), (-1, -7))]
    assert flat == [True, "falling" not in shown.exercises]
    assert ("keeps growing" in shown.texts["Answer 2"]) != flat[1]
    most = round(gain + 1e3 * cost)
    assert bold(shown.texts["Answer 1"]) == [f"{most:,}" if most > 0 else "nothing"]
    least, greatest = numbers(shown.texts["Answer 3"])[2:4]
    assert (bold(shown.texts["Answer 3"]) == ["no"]) == (least <= 0 < greatest)


def test_lesson_3():
    shown = lesson(3)
    assert shown.answers == pytest.approx({"least share": 6 / 7, "index": 6 / 11})
    assert ((np.array(shown.optima) > 0.5 + 1e-9) >= (shown.shares > 6 / 7)).all()


@pytest.mark.parametrize(("discount", "strength"), [*itertools.product([0.8, 0.98], [0.5, 4]), (0.94, 4)])
def test_lesson_3_gives_one_index_and_a_yes_or_a_no(discount, strength):
    no_curves = {"shares": np.zeros(0), "optima": [], "blinkered": []}
    shown = lesson(3, no_curves, discount=discount, strength=strength)
    index, verdict = bold(shown.texts["Answer 2"])
    violation = shown.theory.glazebrook_violation(shown.pair(discount).arms[0])
    assert verdict.startswith("no" if violation else "yes")
    heads, (stated,) = (strength + 1) / (2 * strength + 1), numbers(index)
    assert stated == pytest.approx(discount * (heads + max(stated, 1 - heads)) / 2, abs=1e-4)
    pays = shown.theory.solve_bernoulli(shown.pair(discount)).lower > 0.5 + 1e-9
    assert shown.texts["Answer 1"].endswith("it does.") <= pays


def test_lesson_4():
    shown = lesson(4)
    answers = shown.answers
    assert -4 * answers["paired error"] < answers["gap"] < 0.01
    assert sum(answers["loss"].values()) == pytest.approx(answers["gap"], abs=1e-6)  # the optimum's own error is less
    assert bold(shown.texts["Answer 1"])[1] == "No"
    assert 0 < 2.5 * shown.share_lost[0.8] < shown.share_lost[0.5] < 0.1  # the misses are as 1 to 2.5


def test_lesson_4_follows_a_poor_agent():
    task = Task.load("Normal1")
    shown = lesson(4, {"task": task, "agent": simselect.load_policy("stop-now", task), "curve": [(1, 0.0)]})
    assert bold(shown.texts["Answer 1"])[1] == "Yes"
