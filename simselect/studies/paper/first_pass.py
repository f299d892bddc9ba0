"""Appendix E's speed-up, as printed: allocate by the first pass through step 3c, with the do-nothing arm in the sum."""

import numpy as np

from simselect.scoring.evaluation import evaluate
from simselect.studies.paper.claims import Claim, compare
from simselect.studies.paper.setting import PER_YEAR
from simselect_baselines import make_policy
from simselect_env import Policy, State, Task
from simselect_env.actions import simulates
from simselect_env.numerics.arrays import Ints

_NOTHING_VARIANCE, _NOTHING_SAMPLES = 1e-6, 100.0 * PER_YEAR  # the values that step 1 suggests
_WHY = (
    "The fault is in the text alone. As written, the do-nothing arm's huge t00 swamps the sum in step 3c of the first "
    "pass, so the samples that each alternative has no longer count. Table 1 used the speed-up and shows no such "
    "loss, so the authors' code cannot have had the fault. Iterate the steps, or keep that arm out of the sum."
)


def _first_pass(state: State) -> Ints:
    mean = np.pad(state.mean, ((0, 0), (1, 0)))
    t = np.pad(state.samples, ((0, 0), (1, 0)), constant_values=_NOTHING_SAMPLES)
    variance = np.append(_NOTHING_VARIANCE, state.kinds["scale"] ** 2)
    rows, best = np.arange(len(state)), mean.argmax(axis=1)
    precision = 1 / (variance / t + (variance / t)[rows, best, None])
    log_gamma = np.log(precision) / 2 - precision * (mean[rows, best, None] - mean) ** 2 / 2
    log_gamma[rows, best] = -np.inf
    gamma = np.exp(log_gamma - log_gamma.max(axis=1, keepdims=True))
    gamma[rows, best] = gamma.sum(axis=1)
    weight = np.sqrt(variance * gamma)
    counts = (1 + t.sum(axis=1, keepdims=True)) * weight / weight.sum(axis=1, keepdims=True) - t
    actions: Ints = 1 + counts[:, 1:].argmax(axis=1)
    return actions


def claims(episodes: int, seed: int) -> list[Claim]:
    """LL(EOC_k)'s regret with the speed-up, over that without it."""
    found = []
    for k in (3, 10):
        task = Task.load(f"Table1K{k}")
        iterated = make_policy("ll-eock", task, max_days=75)

        def hasty(state: State, iterated: Policy = iterated) -> Ints:
            actions = iterated(state)
            return np.where(simulates(state.k, actions), _first_pass(state), actions)

        quick, full = (evaluate(task, policy, episodes, seed, workers=1) for policy in (hasty, iterated))
        what = f"regret with the speed-up as written ÷ without, k = {k}"
        error = quick.regret_se / full.regret
        found.append(compare("Appendix E", what, "1.0", quick.regret / full.regret, error=error, wrong=_WHY))
    return found
