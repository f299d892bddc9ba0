"""LL(EOC_k) in plain NumPy, one episode at a time: the peer for the compiled one's speed, and a check on it."""

import numpy as np

from simselect_baselines.gaussian import expected_excess
from simselect_env import Task
from simselect_env.numerics.arrays import Floats


def allocation(mean: Floats, t: Floats, variance: Floats, fallback: float, budget: float) -> Floats:
    """Steps 3a to 3d of Appendix E, before rounding."""
    best = max(mean.max(), fallback)
    leads = (np.arange(len(mean)) == mean.argmax()) & (mean > fallback)
    members = np.ones(len(mean), bool)
    while True:
        rivals = members & ~leads
        precision = 1 / (variance / t + (variance / t)[leads & members].sum())
        log_gamma = np.log(precision) / 2 - precision * (best - mean) ** 2 / 2
        gamma = np.zeros(len(mean))
        gamma[rivals] = np.exp(log_gamma[rivals] - log_gamma[rivals].max(initial=-np.inf))
        gamma[leads & members] = gamma.sum() or 1.0
        weight = np.sqrt(variance * gamma)
        counts: Floats = np.where(members, (budget + t[members].sum()) * weight / weight.sum() - t, 0.0)
        if (counts >= 0).all():
            return counts
        members &= counts > 0


def advantage(task: Task, mean: Floats, t: Floats, budget: float) -> float:
    """The left-hand side of eq. (33), less the right."""
    problem = task.problem
    variance, cost = np.array([(arm.scale**2, arm.cost) for arm in task.arms]).T
    counts = allocation(mean, t, variance, problem.walk_away, budget)
    means, resolved = np.append(problem.walk_away, mean), np.append(0.0, variance * counts / (t * (t + counts)))
    best = means.argmax()
    losses = expected_excess(means - means[best], np.sqrt(resolved + resolved[best]))
    losses[best] = 0.0
    delay = problem.discount_rate * budget
    return float(np.exp(-delay) * losses.sum() + np.expm1(-delay) * means[best] - counts @ cost)


def episode(task: Task, rng: np.random.Generator) -> tuple[float, int]:
    """One episode's discounted chosen mean, and its steps. Like the paper, it tries the last budget first."""
    mean, t, sigma = np.array([(arm.mean, arm.samples, arm.scale) for arm in task.arms]).T
    truth, fallback = rng.normal(mean, sigma / np.sqrt(t)), task.problem.walk_away
    used, steps, budget = 0, 1, 1.0
    while steps < task.step_limit:
        tries = (budget, *np.geomspace(1, 1e4 * t.max(), 35)) if advantage(task, mean, t, budget) <= 0 else None
        if tries is not None and not (budget := next((b for b in tries if advantage(task, mean, t, b) > 0), 0.0)):
            break
        i = int(allocation(mean, t, sigma**2, fallback, 1.0).argmax())
        count = max(1, int(task.growth * t[i]))
        mean[i] = (t[i] * mean[i] + rng.normal(count * truth[i], sigma[i] * np.sqrt(count))) / (t[i] + count)
        t[i], used, steps = t[i] + count, used + count, steps + 1
    return float(np.exp(-task.problem.discount_rate * used) * max(mean.max(), fallback)), steps
