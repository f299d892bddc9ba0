"""The studies behind the docs' figures on policies. Each returns a Markdown table."""

import contextlib
from collections.abc import Callable

import numpy as np

from simselect.scoring.evaluation import Evaluation, evaluate
from simselect.scoring.policies import load_policy
from simselect.scoring.references import solve
from simselect.studies.random_problems import random_task
from simselect_baselines import fallback_approximation, solve_single
from simselect_env import Problem, Task, Unsupported
from simselect_env.families import FAMILIES
from simselect_env.ids import SPECS
from simselect_env.render.tables import markdown
from simselect_env.render.wording import amount, with_error

Advance = Callable[[int], None]
_LEADING_RIVALS = ("blinkered", "blinkered-tuned", "esp", "kg-star", "ll-eock")  # pairwise is held against the best
_EVERY_RIVAL = ("kg", "kg-star", "ll-eock", "ocba", "top-two", "esp", "blinkered", "blinkered-tuned", "pairwise")
RIVAL_TASKS = ("Normal5", "Undiscounted5", "Bernoulli3", "Coins5", "Exponential3", "Glazebrook", "Table1K3")
RANDOM_PROBLEMS = range(300, 400)  # none of these had a part in designing or tuning pairwise
_PRIORS_AT_A_HALF: dict[str, Callable[[float], dict[str, float]]] = {
    "bernoulli": lambda samples: {"alpha": samples / 2, "beta": samples / 2},
    "exponential": lambda samples: {"prior_mean": 0.5, "prior_samples": samples},
}


def distinct_tasks() -> list[Task]:
    """The ids, less those that differ from an earlier one only in what an agent sees or is paid in training."""
    found: dict[tuple[Problem, float], Task] = {}
    for task in map(Task.load, SPECS):
        found.setdefault((task.problem, task.growth), task)
    return list(found.values())


def _runs(
    task: Task, names: tuple[str, ...], episodes: int, seed: int, estimator: str | None = None
) -> dict[str, Evaluation]:
    """Those of these policies that apply, on the same episodes."""
    runs = {}
    for name in names:
        with contextlib.suppress(Unsupported):
            runs[name] = evaluate(
                task, load_policy(name, task), episodes, seed, estimator=estimator, keep_episodes=True
            )
    return runs


def _best_rival(runs: dict[str, Evaluation]) -> str:
    return min((name for name in runs if name not in ("pairwise", "pretrained")), key=lambda name: runs[name].regret)


def _ratio(run: Evaluation | None) -> str:
    """With no bound below perfect information there is no ratio, so the regret itself is shown."""
    if run is None:
        return "-"
    if run.regret_ratio is None or run.regret_ratio_se is None:
        return f"regret {with_error(run.regret, run.regret_se)}"
    return with_error(run.regret_ratio, run.regret_ratio_se)


def every_task(episodes: int, seed: int, advance: Advance) -> str:
    """Each id's reference, the regret ratios of the leading policies, and ours against the best published one."""
    rows, shown = [], ("ll-eock", "kg-star", "blinkered", "blinkered-tuned", "pairwise", "pretrained")
    for task in distinct_tasks():
        reference, count = solve(task), episodes // 10 if task.k > 10 or task.world else episodes
        runs = _runs(task, (*_LEADING_RIVALS, "pairwise", "pretrained"), count, seed)
        rival = _best_rival(runs)
        cut = with_error(*(100 * gain / runs[rival].regret for gain in runs["pairwise"].gain_over(runs[rival])))
        least = amount(reference.perfect_information - reference.best)
        ratios = (_ratio(runs.get(name)) for name in shown)
        rows.append((task.name, reference.kind, amount(reference.best, 6), least, *ratios, rival, cut))
        advance(1)
    return markdown(("Task", "Reference", "Value", "Least regret", *shown, "Best rival", "pairwise's cut, %"), rows)


def every_rival(episodes: int, seed: int, advance: Advance) -> str:
    """The regret ratios of all the published sequential policies, on a few tasks of each kind."""
    rows = []
    for name in RIVAL_TASKS:
        runs = _runs(Task.load(name), _EVERY_RIVAL, episodes, seed)
        rows.append((name, *(_ratio(runs.get(policy)) for policy in _EVERY_RIVAL)))
        advance(1)
    return markdown(("Task", *_EVERY_RIVAL), rows)


def random_excess(
    task: Task, episodes: int, seed: int, rivals: tuple[str, ...] = _LEADING_RIVALS
) -> tuple[float, float]:
    """Pairwise's regret over that of the best of these rivals, less 1, and its standard error."""
    runs = _runs(task, (*rivals, "pairwise"), episodes, seed, "precise")
    rival = runs[_best_rival(runs)]
    gain, error = runs["pairwise"].gain_over(rival)
    return -gain / rival.regret, error / rival.regret


def random_problems(episodes: int, seed: int, advance: Advance) -> str:
    """Pairwise against the best published policy, on random problems."""
    tasks, found = [random_task(number) for number in RANDOM_PROBLEMS], []
    for task in tasks:
        found.append(random_excess(task, episodes, seed))
        advance(1)
    excess, error = np.array(found).T
    groups: dict[str, list[bool]] = {
        "all": [True] * len(tasks),
        **{
            str(family): [task.problem.family == family for task in tasks]
            for family in FAMILIES
            if any(task.problem.family == family for task in tasks)
        },
        "with a deadline": [task.problem.max_replications is not None for task in tasks],
        "δ = 0": [task.problem.discount_rate == 0 for task in tasks],
    }
    rows = [
        (
            name,
            sum(chosen),
            *(f"{100 * x:+.1f}%" for x in np.quantile(excess[chosen], [0, 0.1, 0.5, 0.9, 1])),
            int((excess > 0.05 + 2 * error)[chosen].sum()),
        )
        for name, chosen in groups.items()
    ]
    return markdown(("Problems", "Count", "Best", "10%", "Median", "90%", "Worst", "Over 5% + 2 se"), rows)


def normal_approximation(episodes: int, seed: int, advance: Advance) -> str:
    """Appendix C.1 against the exact solution, with one alternative whose prior mean equals the fallback."""
    rows = []
    for family, prior in _PRIORS_AT_A_HALF.items():
        for samples, rate in ((4, 1e-2), (4, 1e-3), (40, 1e-3), (40, 1e-4), (400, 1e-4)):
            problem = Problem(family=family, discount_rate=rate, fallback=0.5, alternatives=[prior(samples)])
            arm = problem.arms[0]
            exact = solve_single(arm, 0.5).value - 0.5
            sigma, t = FAMILIES[arm.family].normal_view(arm.belief)
            view = arm._replace(family="normal", samples=t, scale=sigma)
            errors = (solve_single(view, 0.5).value - 0.5, fallback_approximation(arm, 0.5) - 0.5)
            played = evaluate(problem, "ll-eock", episodes, seed)
            lost = with_error(100 * (1 - (played.npv - 0.5) / exact), 100 * played.npv_se / exact)
            percents = (f"{100 * (value / exact - 1):+.1f}%" for value in errors)
            rows.append(
                (
                    family,
                    samples,
                    f"{rate:g}",
                    amount(exact),
                    *percents,
                    lost,
                )
            )
            advance(1)
    headings = (
        "Family",
        "Prior samples",
        "δ",
        "Exact gain",
        "Eq. (20) on the normal view",
        "Theorem 4 on it",
        "Gain that LL loses, %",
    )
    return markdown(headings, rows)
