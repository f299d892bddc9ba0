"""The overview compiles with pdflatex and booktabs alone, as one table that fits an article."""

import os
import random
import re
import shutil
import subprocess

import pytest

from simselect.benchmark.leaderboard import leaderboard
from simselect.benchmark.report.latex import _concise, as_latex
from simselect.benchmark.suites import LEADERBOARD, SUITES

ARTICLE = r"""\documentclass{article}\usepackage{booktabs}\begin{document}
\setbox0\hbox{\input{table}\unskip}\typeout{SIZE \the\wd0 \space\the\dimexpr\ht0+\dp0}\noindent\box0
\end{document}"""
AWKWARD = (
    "ε-greedy",
    "Δ ≥ 3",
    "naïve Ñ ą 日本",
    r"50%_of \input{x} & $y$",
    "[a]*~^<|>",
    "W" * 50,
    "runs/" * 12 + "model.zip",
)


@pytest.fixture
def table(stored):
    def make(tasks, policies):
        rng, run = random.Random(0), next(run for run in stored["runs"] if run["name"] == "pairwise")
        runs = []
        for task in tasks:
            for name in policies:
                regret = 0.0312 * 10 ** (2.8 * rng.random() ** 4)
                scores = {"regret": regret, "regret_se": regret * 10 ** rng.uniform(-6, -1), "rare": rng.random() < 0.1}
                runs.append(run | {"task": task, "name": name, "evaluation": run["evaluation"] | scores})
        return as_latex(leaderboard(stored | {"tasks": dict.fromkeys(tasks, stored["tasks"]["Normal1"]), "runs": runs}))

    return make


@pytest.mark.parametrize(
    ("tasks", "policies"),
    [
        (SUITES["quick"].tasks, (*LEADERBOARD, "mine")),
        (SUITES["challenge"].tasks, (*LEADERBOARD[:6], "mine")),
        (SUITES["diagnostic"].tasks, (*LEADERBOARD[:7], "mine")),
        (AWKWARD[:2] + AWKWARD[3:4], (*AWKWARD, "mine")),
        (("Normal1",), ("mine",)),
    ],
    ids=["quick", "challenge", "diagnostic", "awkward names", "one cell"],
)
def test_it_compiles_and_fits(table, tmp_path, tasks, policies):
    if shutil.which("pdflatex") is None and not os.environ.get("CI"):
        pytest.skip("no pdflatex on PATH")
    text = table(tasks, policies)
    (tmp_path / "table.tex").write_text(text)
    (tmp_path / "paper.tex").write_text(ARTICLE)
    line = ["pdflatex", "-interaction=nonstopmode", "-halt-on-error", "-no-shell-escape", "paper"]
    done = subprocess.run(line, cwd=tmp_path, capture_output=True, text=True, errors="replace")
    assert done.returncode == 0, done.stdout[-800:]
    assert not re.search("Overfull|Missing character", (tmp_path / "paper.log").read_text(errors="replace"))
    width, height = map(float, re.search(r"SIZE (\S+)pt ?(\S+)pt", done.stdout).groups())
    assert (width <= 345, height <= 550, text.count(r"\begin{tabular}")) == (True, True, 1)


def test_every_block_starts_with_the_users_row_and_keeps_the_daggers(table):
    with pytest.warns(UserWarning, match="taller than a page"):
        text = table(SUITES["full"].tasks, (*LEADERBOARD, "mine"))
    firsts = re.findall(r"\\\\\n\\midrule\n(\w+) &", text)
    assert (len(firsts) > 1, set(firsts)) == (True, {"mine"})
    assert text.count(r"\dagger") > 5


def test_a_name_stays_text(table):
    assert r"5\% \textbackslash{}a\_\$ &" in table(["Normal1"], [r"5% \a_$"])


@pytest.mark.parametrize(
    ("ratio", "error", "shown"),
    [
        (1.1302, 0.0027, "1.130(3)"),
        (1.00232, 0.00017, "1.002(1)"),
        (1.226, 0.036, "1.23(4)"),
        (1.226, 0.098, "1.2(1)"),
        (24.31, 3.2, "24(3)"),
        (299.4, 31.0, "299(31)"),
        (1.0, 0.0, "1.000"),
    ],
)
def test_an_error_is_never_shown_as_zero(ratio, error, shown):
    assert "".join(_concise(ratio, error)) == shown
