"""Three textbook rules for selecting the best of k designs. None knows of costs or delay.

Each takes `results`, with a row for each design and a column for each replication that it might ask for. It returns
its choice and how many results of each design it used.
"""

import numpy as np

from simselect_env.numerics.arrays import Floats, Ints

Outcome = tuple[int, Ints]


def equal_allocation(results: Floats, each: int) -> Outcome:
    """Run every design `each` times, and take the best sample mean."""
    return int(results[:, :each].mean(axis=1).argmax()), np.full(len(results), each)


def ocba(results: Floats, budgets: list[int], first: int = 5) -> list[Outcome]:
    """Optimal computing budget allocation (Chen, Lin, Yücesan and Chick, 2000), stopped at each of rising `budgets`.

    A rival's share is (its sd / its gap)². The leader's is its sd times the root of Σ (share / sd)² over the rivals.
    After `first` results each, every round gives 5% more to the designs that are furthest below their shares.
    """
    designs, most = np.arange(len(results)), results.shape[1]
    centred = results - results[:, :first].mean()
    sums, squares = centred.cumsum(axis=1), (centred**2).cumsum(axis=1)
    counts, outcomes = np.full(len(results), first), []
    for budget in budgets:
        while True:
            mean = sums[designs, counts - 1] / counts
            leader, left = int(mean.argmax()), budget - int(counts.sum())
            if left <= 0 or counts.min() == most:
                break
            variance = np.maximum((squares[designs, counts - 1] - counts * mean**2) / (counts - 1), 1e-12)
            share = variance / np.maximum(mean[leader] - mean, 1e-9) ** 2 * (designs != leader)
            share[leader] = np.sqrt(variance[leader] * (share**2 / variance).sum())
            step = min(left, max(2, int(counts.sum()) // 20))
            lacking = share / share.sum() * (counts.sum() + step) - counts
            for _ in range(step):
                neediest = np.where(counts < most, lacking, -np.inf).argmax()
                counts[neediest] = min(counts[neediest] + 1, most)
                lacking[neediest] -= 1
        outcomes.append((leader, counts.copy()))
    return outcomes


def kim_nelson(results: Floats, indifference: float, first: int = 10, risk: float = 0.05) -> Outcome:
    """The fully sequential procedure of Kim and Nelson (2001), which uses common random numbers where there are any.

    If the best design leads by `indifference`, it is chosen with probability 1 − `risk` or more. A design drops out
    when its sum falls behind another's by more than an allowance, which shrinks to 0.
    """
    k, most = results.shape
    eta = ((2 * risk / (k - 1)) ** (-2 / (first - 1)) - 1) / 2
    differences = results[:, None, :first] - results[None, :, :first]
    opening = eta * (first - 1) * differences.var(axis=2, ddof=1) / indifference
    sums, counts = results.cumsum(axis=1), np.full(k, most)
    alive, count = np.arange(k), first
    while len(alive) > 1 and count <= most:
        # Look ahead through a stretch of replications for the first at which any design drops out.
        stretch = np.arange(count, min(count + 32, most + 1))
        own = sums[alive][:, stretch - 1]
        allowance = np.maximum(opening[np.ix_(alive, alive)][:, :, None] - indifference * stretch / 2, 0)
        behind = (own[:, None] < own[None, :] - allowance).any(axis=1)
        if not behind.any():
            count += len(stretch)
            continue
        at = int(behind.any(axis=0).argmax())
        counts[alive[behind[:, at]]] = stretch[at]
        alive, count = alive[~behind[:, at]], count + at + 1
    counts[alive] = min(count - 1, most)
    return int(alive[sums[alive, counts[alive] - 1].argmax()]), counts
