"""The two-coin case, in exact rational arithmetic.

Two coins have Beta(1, 1) priors, tosses are free, and each has the discount factor 9/10. A coin is (α, β).
"""

import dataclasses
from fractions import Fraction

from simselect.studies.counterexample import exact_bounds
from simselect.studies.counterexample.exact_bounds import Coins, after, mean, stop_value
from simselect.studies.counterexample.exact_bounds import perfect_information as perfect_information
from simselect_env.render.tables import markdown

DISCOUNT = Fraction(9, 10)
START: Coins = ((1, 1), (1, 1))
UNEVEN: Coins = ((1, 1), (1, 3))  # with two tosses and no discount, these defeat the blinkered policy


def going_on(pair: Coins, depth: int, optimistic: bool) -> Fraction:
    """A lower bound or, if `optimistic`, an upper one, on the value of tossing now."""
    return exact_bounds.going_on(pair, DISCOUNT, depth, optimistic)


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
        layer = {after(pair, which, heads) for pair in open_states for which in (0, 1) for heads in (0, 1)}
    heads, tails = (stop_value(after(START, 0, outcome)) for outcome in (1, 0))
    table = markdown(("tosses", "beliefs", "stop", "ceiling", "toss, at most", "value, at most"), rows)
    half, average = found.hierarchical, (heads + tails) / 2
    return f"""Two coins have uniform priors on their probability of heads, which is the prize.
A toss is free, but its delay discounts the prize by a factor of {DISCOUNT}.

1. Alone, a coin is never worth tossing: its mean stays {half} on average, and the delay costs a tenth.
   So each coin's own rule stops, each index is {half}, and the hierarchical policy earns {half}.
2. Toss one coin once. On heads its mean is {heads}: take it. On tails it is {mean((1, 2))}: take the other,
   for {tails}. That earns {DISCOUNT} × ({heads} + {tails})/2 = {DISCOUNT} × {average} = {found.one_toss}.
3. Nothing does better. The ceiling is what a toss would be worth if it revealed both coins:
   {DISCOUNT} × E[the larger]. Where it beats stopping, look one toss further. Work up from the last row, with
   toss = {DISCOUNT} × (P(heads) × value after heads + P(tails) × value after tails), for the better coin to toss.

{table}

The bound at the top is {found.optimum}, which step 2 earns. The hierarchical policy loses {found.optimum - half}."""


def undiscounted_value(pair: Coins, tosses: int, allowed: tuple[int, ...] = (0, 1)) -> Fraction:
    """The optimum with this many free tosses and no discount, if only the `allowed` coins may be tossed."""
    values = [stop_value(pair)]
    for which in allowed if tosses else ():
        (alpha, beta), p = pair[which], mean(pair[which])
        heads, tails = (
            undiscounted_value((pair[0], coin) if which else (coin, pair[1]), tosses - 1, allowed)
            for coin in ((alpha + 1, beta), (alpha, beta + 1))
        )
        values.append(p * heads + (1 - p) * tails)
    return max(values)


def blinkered_example() -> str:
    (a, b), (c, d) = first, second = UNEVEN
    alone = max(undiscounted_value(UNEVEN, 2, (which,)) for which in (0, 1))
    optimum, upset = undiscounted_value(UNEVEN, 2), (1 - mean(first)) * mean(second)
    fallen, risen = mean((a, b + 1)), mean((c + 1, d))
    return f"""Take a Beta{first} coin and a Beta{second} coin, whose means are {mean(first)} and {mean(second)}.
Allow two free tosses, with no discount.

1. Two tails take the first down only to {mean((a, b + 2))}. Two heads take the second up only to {mean((c + 2, d))}.
   Neither alone can change the choice, so the blinkered policy stops, and earns {alone}.
2. Toss each once. With a probability of {upset}, the first falls to {fallen} and the second rises to {risen}, and one
   switches. That earns {alone} + {upset} × {risen - fallen} = {alone + upset * (risen - fallen)}.

The optimum is {optimum}, so the blinkered policy wins back none of the {optimum - alone} that stopping loses."""
