"""The two-coin case, in exact rational arithmetic.

Two coins have Beta(1, 1) priors, tosses are free, and each has the discount factor 9/10. A coin is (α, β).
"""

import dataclasses
import functools
import math
from fractions import Fraction

from simselect.studies.tables import markdown

DISCOUNT = Fraction(9, 10)
Coin = tuple[int, int]
Pair = tuple[Coin, Coin]
START: Pair = ((1, 1), (1, 1))
UNEVEN: Pair = ((1, 1), (1, 3))  # with two tosses and no discount, these defeat the blinkered policy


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
def going_on(pair: Pair, depth: int, optimistic: bool) -> Fraction:
    """The value of tossing now, looking `depth` tosses ahead.

    After those, one stops or, if `optimistic`, may learn both biases with one more toss. So the two bound the truth.
    """
    if depth == 0:
        return DISCOUNT * perfect_information(pair) if optimistic else Fraction(0)

    def value(after: Pair) -> Fraction:
        return max(stop_value(after), going_on(after, depth - 1, optimistic))

    return DISCOUNT * max(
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
    return f"""Two coins have uniform priors on their probability of heads, which is the prize.
A toss is free, but its delay discounts the prize by a factor of {DISCOUNT}.

1. Alone, a coin is never worth tossing: its mean stays {half} on average, and the delay costs a tenth.
   So each coin's own rule stops, each index is {half}, and the hierarchical policy earns {half}.
2. Toss one coin once. On heads its mean is {heads}: take it. On tails it is {_mean((1, 2))}: take the other,
   for {tails}. That earns {DISCOUNT} × ({heads} + {tails})/2 = {DISCOUNT} × {average} = {found.one_toss}.
3. Nothing does better. The ceiling is what a toss would be worth if it revealed both coins:
   {DISCOUNT} × E[the larger]. Where it beats stopping, look one toss further. Work up from the last row, with
   toss = {DISCOUNT} × (P(heads) × value after heads + P(tails) × value after tails), for the better coin to toss.

{table}

The bound at the top is {found.optimum}, which step 2 earns. The hierarchical policy loses {found.optimum - half}."""


def undiscounted_value(pair: Pair, tosses: int, allowed: tuple[int, ...] = (0, 1)) -> Fraction:
    """The optimum with this many free tosses and no discount, if only the `allowed` coins may be tossed."""
    values = [stop_value(pair)]
    for which in allowed if tosses else ():
        (alpha, beta), p = pair[which], _mean(pair[which])
        heads, tails = (
            undiscounted_value((pair[0], coin) if which else (coin, pair[1]), tosses - 1, allowed)
            for coin in ((alpha + 1, beta), (alpha, beta + 1))
        )
        values.append(p * heads + (1 - p) * tails)
    return max(values)


def blinkered_example() -> str:
    (a, b), (c, d) = first, second = UNEVEN
    alone = max(undiscounted_value(UNEVEN, 2, (which,)) for which in (0, 1))
    optimum, upset = undiscounted_value(UNEVEN, 2), (1 - _mean(first)) * _mean(second)
    fallen, risen = _mean((a, b + 1)), _mean((c + 1, d))
    return f"""Take a Beta{first} coin and a Beta{second} coin, whose means are {_mean(first)} and {_mean(second)}.
Allow two free tosses, with no discount.

1. Two tails take the first down only to {_mean((a, b + 2))}. Two heads take the second up only to {_mean((c + 2, d))}.
   Neither alone can change the choice, so the blinkered policy stops, and earns {alone}.
2. Toss each once. With a probability of {upset}, the first falls to {fallen} and the second rises to {risen}, and one
   switches. That earns {alone} + {upset} × {risen - fallen} = {alone + upset * (risen - fallen)}.

The optimum is {optimum}, so the blinkered policy wins back none of the {optimum - alone} that stopping loses."""
