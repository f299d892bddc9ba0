"""What it costs to learn σ and the prior from pilot runs, and what the policies gain on Queue5."""

import math
from collections.abc import Callable, Sequence

import numpy as np

from simselect.live.pilot import fit_problem, pilot
from simselect.live.session import run
from simselect.scoring.evaluation import evaluate
from simselect.scoring.references import solve
from simselect_env import Task
from simselect_env.engine.dynamics import annuity
from simselect_env.render.tables import markdown
from simselect_env.render.wording import with_error
from simselect_env.worlds import Simulator

PILOTS = (0, 4, 10, 30)  # 0: σ and the prior are known
TASKS = ("Queue5", "Table1K5", "Normal5")
QUEUE_POLICIES = (
    "stop-now",
    "one-stage",
    "hierarchical",
    "ll-eoc1",
    "ll-eock",
    "kg-star",
    "blinkered",
    "pairwise",
    "pretrained",
)


def _instance(task: Task, rng: np.random.Generator) -> tuple[Simulator, Sequence[float]]:
    if task.world is not None:
        simulator, truth = task.world.instance(rng)
        assert truth is not None
        return simulator, truth
    means = [rng.normal(arm.mean, arm.sd) for arm in task.arms]
    return lambda index, own: own.normal(means[index], task.arms[index].scale), means


def _regret(task: Task, size: int, episode: int, seed: int) -> float:
    """One episode's regret by the true means, with the pilot's cost and delay charged. All alternatives cost alike."""
    problem, arm = task.problem, task.arms[0]
    simulator, truth = _instance(task, np.random.default_rng([seed, episode]))
    results, draws = None, seed * 2**32 + episode
    if size:
        results = pilot(simulator, problem.names, size, seed=draws)
        problem = fit_problem(results, cost=arm.cost, discount_rate=problem.discount_rate, fallback=problem.fallback)
    decision = run(problem, simulator, seed=draws, results=results, max_replications=20_000)
    chosen = (
        task.problem.walk_away if decision.alternative is None else truth[problem.names.index(decision.alternative)]
    )
    count = float(decision.replications)
    return max(task.problem.floor, *truth) - math.exp(-arm.rate * count) * chosen + arm.cost * annuity(arm.rate, count)


def pilot_cost(episodes: int, seed: int, advance: Callable[[int], None]) -> str:
    """The regret of pairwise with known parameters, and what each size of pilot adds to it, paired."""
    rows = []
    for task in map(Task.load, TASKS):
        regrets = np.array([[_regret(task, size, episode, seed) for size in PILOTS] for episode in range(episodes)])
        regrets[:, 1:] -= regrets[:, :1]
        errors = regrets.std(axis=0, ddof=1) / math.sqrt(episodes)
        rows.append((task.name, *map(with_error, regrets.mean(axis=0), errors)))
        advance(1)
    return markdown(("Task", "Regret, parameters known", *(f"Added by a pilot of {size}" for size in PILOTS[1:])), rows)


def queue_gains(episodes: int, seed: int, advance: Callable[[int], None]) -> str:
    """Each policy on Queue5, scored by the true means of the long run."""
    reference, rows = solve("Queue5"), []
    for name in QUEUE_POLICIES:
        found = evaluate("Queue5", name, episodes, seed)
        gain = reference.perfect_information - found.regret - reference.stop_now
        pairs = (
            (gain, found.regret_se),
            (found.regret, found.regret_se),
            (found.replications, found.replications_se),
            (found.pcs, found.pcs_se),
        )
        rows.append((name, *(with_error(*pair) for pair in pairs)))
        advance(1)
    return markdown(("Policy", "Gain over stopping now, $", "Regret, $", "Replications", "PCS"), rows)
