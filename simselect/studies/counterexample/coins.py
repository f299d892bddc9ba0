"""The two-coin case, in exact rational arithmetic.

Two coins have Beta(1, 1) priors, tosses are free, and each toss keeps 9/10 of the prize. A coin is (α, β).
"""

import dataclasses
import functools
import math
from fractions import Fraction

from simselect.studies.tables import markdown

KEEP = Fraction(9, 10)
Coin = tuple[int, int]
Pair = tuple[Coin, Coin]
START: Pair = ((1, 1), (1, 1))


def _mean(coin: Coin) -> Fraction:
    return Fraction(coin[0], sum(coin))


def stop_value(pair: Pair) -> Fraction:
    return max(map(_mean, pair))


def perfect_information(pair: Pair) -> Fraction:
    """1 − ∫ F₁F₂. A beta distribution function is a sum of binomial terms, and their products integrate exactly."""
    (a, b), (c, d) = pair
    m, n = a + b - 1, c + d - 1
    terms = (
        Fraction(math.comb(m, i) * math.comb(n, j), (m + n + 1) * math.comb(m + n, i + j))
        for i in range(a, m + 1)
        for j in range(c, n + 1)
    )
    return 1 - sum(terms, Fraction(0))


def _after(pair: Pair, which: int, heads: int) -> Pair:
    alpha, beta = pair[which]
    first, second = sorted([(alpha + heads, beta + 1 - heads), pair[1 - which]], reverse=True)
    return first, second


@functools.cache
def going_on(pair: Pair, depth: int, hopeful: bool) -> Fraction:
    """The value of tossing now, looking `depth` tosses ahead.

    After those, one stops or, if `hopeful`, may learn both biases with one more toss. So the two bound the truth.
    """
    if depth == 0:
        return KEEP * perfect_information(pair) if hopeful else Fraction(0)

    def value(after: Pair) -> Fraction:
        return max(stop_value(after), going_on(after, depth - 1, hopeful))

    return KEEP * max(
        _mean(pair[i]) * value(_after(pair, i, 1)) + (1 - _mean(pair[i])) * value(_after(pair, i, 0)) for i in (0, 1)
    )


@dataclasses.dataclass(frozen=True)
class TwoCoins:
    hierarchical: Fraction
    one_toss: Fraction
    optimum: Fraction
    depth: int  # how far one must look for the two bounds to meet


def two_coins() -> TwoCoins:
    depth = 1
    while going_on(START, depth, False) != going_on(START, depth, True):
        depth += 1
    return TwoCoins(
        stop_value(START),
        going_on(START, 1, False),
        max(stop_value(START), going_on(START, depth, False)),
        depth,
    )


def worked_example() -> str:
    found, rows = two_coins(), []
    layer = {START}
    for tosses in range(found.depth + 1):
        open_states = []
        for pair in sorted(layer, reverse=True):
            stop, ceiling = stop_value(pair), going_on(pair, 0, True)
            toss = going_on(pair, found.depth - tosses, True)
            coins = " and ".join(f"Beta{coin}" for coin in pair)
            needed = ceiling > stop and tosses < found.depth
            rows.append((tosses, coins, stop, ceiling, toss if needed else "", max(stop, toss)))
            open_states += [pair] * needed
        layer = {_after(pair, which, heads) for pair in open_states for which in (0, 1) for heads in (0, 1)}
    heads, tails = (stop_value(_after(START, 0, outcome)) for outcome in (1, 0))
    table = markdown(("tosses", "beliefs", "stop", "ceiling", "toss, at most", "value, at most"), rows)
    half, average = found.hierarchical, (heads + tails) / 2
    return f"""Two coins have uniform priors on their chance of heads, which is the prize.
A toss is free, but keeps only {KEEP} of it.

1. Alone, a coin is never worth tossing: its mean stays {half} on average, and the delay costs a tenth.
   So each coin's own rule stops, each index is {half}, and the hierarchical policy earns {half}.
2. Toss one coin once. On heads its mean is {heads}: take it. On tails it is {_mean((1, 2))}: take the other,
   for {tails}. That earns {KEEP} × ({heads} + {tails})/2 = {KEEP} × {average} = {found.one_toss}.
3. Nothing does better. The ceiling is what a toss would be worth if it revealed both coins:
   {KEEP} × E[the larger]. Where it beats stopping, look one toss further. Work up from the last row, with
   toss = {KEEP} × (P(heads) × value after heads + P(tails) × value after tails), for the better coin to toss.

{table}

The bound at the top is {found.optimum}, which step 2 earns. The hierarchical policy loses {found.optimum - half}."""
