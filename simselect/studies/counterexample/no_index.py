"""No allocation index is optimal: a proof by two triples of free coins, in exact fractions."""

import dataclasses
import itertools
from fractions import Fraction

from simselect.studies.counterexample.exact_bounds import Coins, stop_value, tossing
from simselect_env.render.tables import markdown

DISCOUNT = Fraction(19, 20)
TRIPLES: tuple[Coins, Coins] = ((1, 1), (3, 2), (1, 9)), ((1, 1), (3, 2), (4, 3))
_NAMES = "ABC"


@dataclasses.dataclass(frozen=True)
class Triple:
    coins: Coins
    stop: Fraction
    tosses: tuple[Fraction, ...]  # the value of tossing each coin, and then acting optimally
    depth: int  # how far one must look for the two bounds on each to meet

    @property
    def best(self) -> str:
        return _NAMES[self.tosses.index(max(self.tosses))]


def solve_triple(coins: Coins) -> Triple:
    for depth in itertools.count(1):
        lower, upper = (
            tuple(tossing(coins, which, DISCOUNT, depth, optimistic) for which in range(len(coins)))
            for optimistic in (False, True)
        )
        if lower == upper:
            break
    return Triple(coins, stop_value(coins), lower, depth)


def as_data() -> list[dict[str, object]]:
    return [
        {"coins": one.coins, "stop": str(one.stop), "tosses": list(map(str, one.tosses)), "depth": one.depth}
        for one in map(solve_triple, TRIPLES)
    ]


def proof() -> str:
    first, second = triples = [solve_triple(coins) for coins in TRIPLES]

    def cell(value: Fraction, triple: Triple) -> str:
        text = f"{value} ≈ {float(value):.5f}"
        return f"**{text}**" if value == max(triple.stop, *triple.tosses) else text

    table = markdown(
        ("coin C", "stop", *(f"toss {name}" for name in _NAMES)),
        [(f"Beta{one.coins[2]}", one.stop, *(cell(value, one) for value in one.tosses)) for one in triples],
    )
    return f"""An *allocation index* gives each coin a number that depends on that coin alone: on its belief, its
prize and its cost, and on the discount and the fallback. An *index policy* may stop by any rule at all, but whenever
it tosses, it tosses the coin with the highest index. It breaks a tie between two coins without looking at the others.

Take three free coins, with a discount factor of {DISCOUNT} for each toss, a fallback of 0 and no deadline.
Coin A is Beta{first.coins[0]} and coin B is Beta{first.coins[1]}. Only coin C differs between these two problems:

{table}

1. Each entry is the value of that first move, with optimal play after it. Looking d tosses ahead and then stopping
   gives a lower bound on it. Looking d ahead and then taking the better of stopping and the ceiling,
   {DISCOUNT} × E[the largest prize], gives an upper bound. The two are equal at d = {first.depth} in the first
   row, and at d = {second.depth} in the second, so the fractions are exact.
2. In the first row the only optimal move is to toss {first.best}, so an optimal index must rank A above B.
3. In the second the only optimal move is to toss {second.best}, so it must rank B above A.

A and B are the same in both rows, so no index can do both. The reason is in where one turns after bad news.
After tails on A one takes B, so C does not affect the value of tossing A. After tails on B one may take C, so a better
C makes it better to toss B.

This shows that no index policy is optimal for every problem with three coins. It says nothing of two alternatives, of
normal results, or of scores that look at the rivals. And the loss here is small: it does not show that an index must
do badly."""
