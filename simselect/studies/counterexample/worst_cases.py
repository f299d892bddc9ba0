"""The worst case that the search finds for each built-in policy."""

from collections.abc import Callable

from simselect.scoring.evaluation import evaluate
from simselect.scoring.policies import NAMES, load_policy
from simselect.studies.counterexample.search import examine, find_counterexample
from simselect_env import Problem, Task
from simselect_env.render.tables import markdown
from simselect_env.render.wording import with_error

LEAST_PRIORS = (0.5, 0.1)
DRAWING = ("random", "top-two")  # these have no exact value, so no search of their own
SEARCHED = tuple(name for name in NAMES if name not in (*DRAWING, "boundary", "optimal"))  # `boundary` needs k = 1
STAGES = len(LEAST_PRIORS) * len(SEARCHED)
_EPISODES = 20_000


def worst_cases(tries: int, seed: int, advance: Callable[[int], None]) -> str:
    """A table for each least prior. Every policy meets every problem found, so luck in a search counts less."""
    found: list[Problem] = []
    tables = []
    for least_prior in LEAST_PRIORS:
        for name in SEARCHED:
            found.append(find_counterexample(name, least_prior=least_prior, tries=tries, seed=seed).problem)
            advance(1)
        tasks = [Task(problem) for problem in dict.fromkeys(found)]
        rows = sorted(
            [_exact_row(name, tasks) for name in SEARCHED] + [_sampled_row(name, tasks, seed) for name in DRAWING]
        )
        headings = ("Policy", f"Worst ratio found, α and β ≥ {least_prior:g}", "Coins: (α, β, payoff, cost)")
        tables.append(markdown(headings, [row[1:] for row in rows]))
    return "\n\n".join(tables)


def _exact_row(name: str, tasks: list[Task]) -> tuple[float, str, str, str]:
    worst = max((examine(task, load_policy(name, task)) for task in tasks), key=lambda one: one.regret_ratio)
    return worst.regret_ratio, name, f"{worst.regret_ratio:.2f}", _coins(worst.problem)


def _sampled_row(name: str, tasks: list[Task], seed: int) -> tuple[float, str, str, str]:
    """The problem is chosen on other episodes than those that score it."""
    worst = max(tasks, key=lambda task: evaluate(task, name, _EPISODES // 10, seed + 1).regret_ratio or 0.0)
    run = evaluate(worst, name, _EPISODES, seed)
    return run.regret_ratio or 0.0, name, with_error(run.regret_ratio, run.regret_ratio_se), _coins(worst.problem)


def _coins(problem: Problem) -> str:
    return ", ".join(f"({one.alpha:g}, {one.beta:g}, {one.payoff:g}, {one.cost:g})" for one in problem.alternatives)
