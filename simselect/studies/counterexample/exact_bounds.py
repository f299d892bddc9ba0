"""Bounds on the optimal values of a few free coins, in exact rational arithmetic. A coin is its (α, β).

Looking some tosses ahead, and then stopping, is a policy, so its value is a lower bound. No policy that tosses can
earn more than the *ceiling*, Δ·E[the largest bias], which it would earn if that toss revealed every coin. So looking
ahead, and then taking the better of stopping and the ceiling, gives an upper bound.
"""

import functools
import math
from fractions import Fraction

Coin = tuple[int, int]
Coins = tuple[Coin, ...]


def mean(coin: Coin) -> Fraction:
    return Fraction(coin[0], sum(coin))


def stop_value(coins: Coins) -> Fraction:
    return max(map(mean, coins))


@functools.cache
def perfect_information(coins: Coins) -> Fraction:
    """E[the largest bias] = 1 − ∫ ΠFᵢ.

    With n = α + β − 1, a beta distribution function is Σ C(n, j)·xʲ·(1 − x)ⁿ⁻ʲ over j from α to n. A product of those
    has the same form, and each term xʲ·(1 − x)ⁿ⁻ʲ integrates to 1/((n + 1)·C(n, j)).
    """
    weights = [1]  # of each j in the product so far
    for alpha, beta in coins:
        n = alpha + beta - 1
        product = [0] * (len(weights) + n)
        for i, weight in enumerate(weights):
            for j in range(alpha, n + 1):
                product[i + j] += weight * math.comb(n, j)
        weights = product
    n = len(weights) - 1
    return 1 - sum((Fraction(weight, (n + 1) * math.comb(n, j)) for j, weight in enumerate(weights)), Fraction(0))


def after(coins: Coins, which: int, heads: int) -> Coins:
    """The coins after one toss, sorted, since their order does not matter."""
    alpha, beta = coins[which]
    return tuple(sorted([(alpha + heads, beta + 1 - heads), *coins[:which], *coins[which + 1 :]], reverse=True))


def tossing(coins: Coins, which: int, discount: Fraction, depth: int, optimistic: bool) -> Fraction:
    """A lower bound or, if `optimistic`, an upper one, on tossing this coin now. It looks `depth` tosses ahead."""
    heads, tails = (
        max(stop_value(later), going_on(later, discount, depth - 1, optimistic))
        for later in (after(coins, which, 1), after(coins, which, 0))
    )
    return discount * (mean(coins[which]) * heads + (1 - mean(coins[which])) * tails)


@functools.cache
def going_on(coins: Coins, discount: Fraction, depth: int, optimistic: bool) -> Fraction:
    """The same, for the best coin to toss."""
    if depth == 0:
        return discount * perfect_information(coins) if optimistic else Fraction(0)
    return max(tossing(coins, which, discount, depth, optimistic) for which in range(len(coins)))
