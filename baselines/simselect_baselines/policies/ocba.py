"""`ocba`: optimal computing budget allocation (Chen, Lin, Yücesan and Chick 2000), stopping as `ll-eock` does.

With b the alternative whose mean is best, the samples should be in the proportions

    Nᵢ = σᵢ²/(μ_b − μᵢ)² for i ≠ b,    N_b = σ_b·√(Σ Nᵢ²/σᵢ²).

Each replication goes to the alternative that has had the smallest fraction of its share. The fallback is a rival that
is known exactly. If it leads, every gap is measured from it. If not, b gets at least what it would against the
fallback alone, σ_b²/(μ_b − m)².
"""

import numpy as np

from simselect_baselines.policies.base import normal_view, rule_of_thumb
from simselect_baselines.policies.ll import with_ll_stopping
from simselect_env import Policy, State, Task
from simselect_env.numerics.arrays import Ints


@rule_of_thumb("ocba")
def ocba(task: Task) -> Policy:
    """Allocate to raise the probability of correct selection, and stop by eq. (33)."""
    return with_ll_stopping(task, _most_starved)


def _most_starved(state: State) -> Ints:
    sigma, t = normal_view(state)
    fallback, rows, leader = state.task.problem.walk_away, np.arange(len(state)), state.mean.argmax(axis=1)
    best = state.mean[rows, leader]
    gaps = np.maximum(best, fallback)[:, None] - state.mean
    gaps[rows, leader] = np.abs(best - fallback)
    shares = (sigma / np.maximum(gaps, 1e-9 * sigma)) ** 2  # at a tie, equal shares

    rivals = (shares / sigma) ** 2
    rivals[rows, leader] = 0.0
    against_rivals = sigma[rows, leader] * np.sqrt(rivals.sum(axis=1)) * (best > fallback)
    shares[rows, leader] = np.maximum(shares[rows, leader], against_rivals)

    starved: Ints = (shares / t).argmax(axis=1)
    return starved
