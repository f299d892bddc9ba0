"""Make gallery.md from the ids, their references and their standings: `python docs/make_gallery.py`.

The standings are in data/tasks.txt, the output of `simselect study tasks`, which `make_studies.py tasks` renews.
"""

import math
from collections.abc import Callable
from pathlib import Path
from typing import NamedTuple

from simselect.scoring.known_references import known_reference
from simselect_env import Task
from simselect_env.engine.observation import layout
from simselect_env.ids import SPECS
from simselect_env.render.tables import markdown
from simselect_env.render.wording import amount

DOCS = Path(__file__).parent
PAGE, STANDINGS = DOCS / "gallery.md", DOCS / "data" / "tasks.txt"
POLICIES = ("ll-eock", "kg-star", "blinkered", "blinkered-tuned", "pairwise", "pretrained")

OPENING = """\
<!-- Made by docs/make_gallery.py. Edit that, and not this page. -->

# Gallery of environments

Choose a task. Each id below is `SimSelect/<Id>-v0` to Gymnasium, and just `<Id>` to our own commands.
[Environments](environments.md) has what they all share, and shows how to write a problem of your own.

Unless its group says otherwise, a task is at the *classroom scale*. Each alternative gives normal results with σ = 1,
at a cost of 0.001 each. Its prior has a mean of 0, and is worth one sample. The discount rate δ is 0.01, the fallback
is 0, and there is no deadline.

**How to read the standings.** Each figure is a [regret ratio](scores.md#the-figures), so 1 is optimal and lower is
better. Against a bound, even the optimal policy may be well above 1. Where a task simulates in batches it is a little
above 1, because the reference is for single replications. The policies are the paper's `ll-eock`, two
[published rivals](baselines.md#the-published-rivals) and a tuned one, our rule [`pairwise`](pairwise.md), and the
shipped agent [`pretrained`](agents.md#the-shipped-agents), which was given the model and trained on many of
these ids.

The figures are from `simselect study tasks`: 4000 episodes, or 400 for `Normal50` and `Queue5`. The column ± is the
largest standard error in its row. The policies share their episodes, so their differences are often surer than that.
The last column is one such difference: the share of the best rival's regret that `pairwise` saves, which is negative
where `pairwise` does worse. That rival, in brackets, is the best on the task of `ll-eock`, `kg-star`, `blinkered`,
`blinkered-tuned` and, where δ = 0, `esp`."""


class Group(NamedTuple):
    title: str
    ids: tuple[str, ...]
    tests: str
    problem: str


GROUPS = (
    Group(
        "Normal designs",
        ("Normal1", "Normal2", "Normal5", "Normal10", "Normal50"),
        "When to stop and, with more than one design, what to simulate. Start here.",
        "k equal alternatives at the classroom scale.",
    ),
    Group(
        "The paper's examples",
        ("Example1", "Example2", "Glazebrook", *(f"Table1K{k}" for k in range(3, 11))),
        "Long episodes, in which one step changes the value by very little.",
        "This is the *paper's scale*: σ = 1e7, four prior samples and δ = 3.8e-6, so that an episode runs to thousands "
        "of replications. They are free, except in `Example2`, where each costs 1. `Glazebrook` is the paper's "
        "Example 7, with prior means of 2.035e7. The `Table1` ids have k copies of `Example1`'s alternative.",
    ),
    Group(
        "Coins",
        ("Bernoulli1", "Bernoulli3", "Coins2", "Coins3", "Coins4", "Coins5"),
        "The same decisions on a finite set of states, where the optimum is known for up to five alternatives.",
        "A result is 0 or 1. `Bernoulli1` has a Beta(2, 2) coin, a cost of 0.0005, δ = 0.002 and a fallback of 0.5. "
        "`Bernoulli3` has three such coins, a cost of 0.001, δ = 0.005, the same fallback and at most 30 tosses. "
        "The `Coins` ids are modelled on the metareasoning problem of Callaway and others (2018): k Beta(1, 1) coins, "
        "a cost of 0.01, δ = 0, no fallback and at most 25 tosses.",
    ),
    Group(
        "Counterexamples",
        ("GlazebrookCoins", "Myopia3", "Myopia5"),
        "Whether a policy values the alternatives together. `GlazebrookCoins` [defeats the paper's index policy]"
        "(counterexample.md). The `Myopia` ids [defeat rules that value one coin at a time]"
        "(counterexample.md#two-ids-that-came-from-such-a-search), although a planner such as `lookahead` finds them "
        "easy.",
        "`GlazebrookCoins` has two free Beta(1, 1) coins, and a discount factor of 0.9. `Myopia3` and `Myopia5` have "
        "unequal coins with weak priors, δ = 0, and at most 8 and 10 tosses.",
    ),
    Group(
        "Other families",
        ("Exponential3", "UnknownSigma1", "UnknownSigma5"),
        "Results whose noise must be learned too.",
        "`Exponential3` has exponential results, a prior mean of 1 that is worth four samples, δ = 0.005 and a "
        "fallback of 1. The `UnknownSigma` ids are of the `student` family, with `sigma_samples` = 5.",
    ),
    Group(
        "Time and cost",
        ("Durations3", "Parallel10", "Undiscounted5", "Mixed5"),
        "Whether a policy weighs what a replication teaches against its own cost and delay.",
        "In `Durations3`, replications take 0.5, 1 and 4 units of time. `Parallel10` runs four at once. "
        "`Undiscounted5` has δ = 0 and a cost of 0.005. Each episode of `Mixed5` draws δ from 0.003, 0.01 and 0.03, "
        "and five alternatives from 54 mixes of prior mean (−0.5, 0, 0.5), prior sd (0.5, 1), σ (0.5, 1, 2) and cost "
        "(0.0003, 0.001, 0.003). That catalogue is finite so that the bound has no sampling error.",
    ),
    Group(
        "An approximate model",
        ("Autocorrelated1", "Queue5"),
        "Results that do not follow the model that the beliefs assume. Implementing pays the true mean.",
        "A result of `Autocorrelated1` is the mean of a batch of 50 from an AR(1) process with correlation 0.8. "
        "`Queue5` staffs a service centre with five to nine agents, by a discrete-event simulation. One replication "
        "costs 100 and takes an hour, at 10% a year.",
    ),
    Group(
        "Longer horizons",
        ("Horizon2", "Horizon3", "Horizon4", "HorizonPaper"),
        "Credit over ever more steps. This group and the next four are sweeps of the [diagnostic suite]"
        "(benchmarking.md#finding-what-breaks-an-agent), in which one thing changes at a time.",
        "δ is 1e-2, 1e-3, 1e-4 and 3.8e-6, and the cost is δ/10.",
    ),
    Group(
        "A small gap on a large payoff",
        ("Level0", "Level3", "Level10", "Level100"),
        "Learning a decision that is worth little beside the payoff.",
        "δ = 0, and the cost is 0.005. The prior mean and the fallback are both the id's number, so the best "
        "decisions are the same in all four.",
    ),
    Group(
        "Noisy payoffs",
        ("PaysTruth1", "PaysOutcome1"),
        "Learning from noisier rewards.",
        "`Normal1`, but implementing pays the true mean, or one fresh outcome, and not the posterior mean.",
    ),
    Group(
        "Memory",
        ("Memory1", "Memory2", "Memory5"),
        "Forming the belief from the results.",
        "`Normal1`, `Normal2` and `Normal5`, [observing only results](environments.md#observing-only-results).",
    ),
    Group(
        "Transfer",
        ("Sigma2", "Sigma3", "Sigma4"),
        "An agent that was trained on `Normal1`, with more noise than it has met.",
        "`Normal1` with σ = 2, 3 and 4, and the same prior sd.",
    ),
)

# Sentences that hold for some tasks, and how to tell which.
Notes = dict[str, Callable[[Task], object]]
OBSERVATION: Notes = {
    "It holds each alternative's posterior mean and sd, and the discount so far": lambda task: not task.shows_results,
    "It holds the last action and its result, and the discount so far": lambda task: task.shows_results,
    "It also has the share of the deadline that is left": lambda task: task.problem.max_replications,
    "It also has the prior's share of each belief's samples": lambda task: task.problem.family == "student",
    "It also has each alternative's share of the queued stage": lambda task: task.problem.parallel > 1,
    "It also has each σ and cost, and δ": lambda task: task.mixture,
}
ACTIONS: Notes = {
    "0 walks away, 1 to k simulate, and k + 1 to 2k implement": lambda _task: True,
    "Simulating runs a batch, of 5% of the samples so far and at least one": lambda task: task.growth == 0.05,
    "Simulating joins a queue, whose results come when the stage is full": lambda task: task.problem.parallel > 1,
    "With no fallback, 0 implements the best alternative": lambda task: task.problem.fallback is None,
}
KINDS = {"exact": "the optimum", "bound": "an upper bound", "approximate": "perfect information"}


def standings() -> dict[str, dict[str, str]]:
    """For each task, its cells by heading."""
    lines = STANDINGS.read_text(encoding="utf-8").splitlines()
    headings, _, *rows = ([cell.strip() for cell in line.split("|")[1:-1]] for line in lines)
    return {row[0]: dict(zip(headings, row, strict=True)) for row in rows}


def estimate(cell: str) -> tuple[float, float]:
    """The figure in a cell of the standings, and its standard error."""
    figure, _, error = cell.removeprefix("regret ").replace(",", "").partition(" ± ")
    return float(figure), float(error or 0)


def _names(names: list[str]) -> str:
    *others, last = (f"`{name}`" for name in names)
    return f"{', '.join(others)} and {last}" if others else last


def _sentences(notes: Notes, tasks: list[Task]) -> str:
    sentences = []
    for sentence, holds in notes.items():
        if names := [task.name for task in tasks if holds(task)]:
            sentences.append(f"{sentence}." if len(names) == len(tasks) else f"{sentence} ({_names(names)}).")
    return " ".join(sentences)


def _references(tasks: list[Task]) -> str:
    rows = []
    for task in tasks:
        reference = known_reference(task)
        sizes = task.k, layout(task).width, 2 * task.k + 1
        values = amount(reference.best, 6), amount(reference.perfect_information - reference.best)
        rows.append((f"`{task.name}`", *sizes, KINDS[reference.kind], *values))
    headings = "Id", "k", "Entries observed", "Actions", "Reference", "Its value", "Least regret"
    return markdown(headings, rows, pad=False)


def _scored_as(task: Task) -> str:
    """The first id with this one's problem. The two differ only in what an agent sees, or is paid in training."""
    return next(one.name for one in map(Task.load, SPECS) if (one.problem, one.growth) == (task.problem, task.growth))


def _standings(tasks: list[Task]) -> str:
    measured = standings()
    if not any(task.name in measured for task in tasks):
        twins = _names(list(dict.fromkeys(map(_scored_as, tasks))))
        return f"The rules read the belief, and do not learn from rewards. So their standings are those of {twins}."
    rows, in_money = [], all(not task.exact_model for task in tasks)
    for task in tasks:
        row = measured[task.name]
        figures, errors = zip(*(estimate(row[policy]) for policy in POLICIES), strict=True)
        shown = (amount(figure, 3) if in_money else f"{figure:.3f}" for figure in figures)
        error = amount(max(errors), 2) if in_money else f"{math.ceil(1000 * max(errors)) / 1000:.3f}"
        saved = row["pairwise's cut, %"]
        rows.append((f"`{task.name}`", *shown, error, f"{saved} ({row['Best rival']})"))
    unit = "There is no ratio here, so these are regrets in money." if in_money else "These are regret ratios."
    return unit + "\n\n" + markdown(("Id", *POLICIES, "±", "pairwise saves, %"), rows, pad=False)


def _section(group: Group) -> str:
    tasks = [Task.load(name) for name in group.ids]
    parts = (
        f"## {group.title}",
        f"**What it tests.** {group.tests}",
        f"**The problem.** {group.problem}",
        f"**The observation.** {_sentences(OBSERVATION, tasks)}",
        f"**The actions.** {_sentences(ACTIONS, tasks)}",
        "**The optimum or bound.**",
        _references(tasks),
        f"**The standings.** {_standings(tasks)}",
    )
    return "\n\n".join(parts)


def page() -> str:
    return "\n\n".join((OPENING, *map(_section, GROUPS))) + "\n"


if __name__ == "__main__":
    PAGE.write_text(page(), encoding="utf-8")
