"""Number the joint states of some coins, counting as one the states that differ by a swap of equal coins.

A coin with w wins in t tosses has the *code* t(t+1)/2 + w. The coins are laid out with equal ones side by side, and
within each such group the codes are sorted downwards. A *layer* holds the states with n tosses in all, in the
lexicographic order of their codes. So a state's *rank* in its layer is

    Σ_j before[j, r_j, c_j],

where c_j is coin j's code, r_j is the tosses of coins j onwards, and before[j, r, c] counts the ways to share r tosses
among those coins with coin j's code below c. The last coin's term is just its wins, and is not stored.
"""

import math
from collections.abc import Sequence

import numpy as np

from simselect_env.numerics.arrays import Floats, Ints
from simselect_env.numerics.compiling import jitable, kernel


def layer_sizes(groups: Sequence[int], horizon: int) -> Floats:
    """How many states have 0, 1, ... `horizon` tosses, for groups of these sizes. It takes almost no memory.

    One coin has the generating function p(x) = 1/(1−x)². By Newton's identities, m equal coins have
    h_m(x) = Σ_{i=1..m} p(x^i)·h_{m−i}(x)/m.
    """
    tosses = np.arange(horizon + 1)
    sizes: Floats = (tosses == 0).astype(float)
    for group in groups:
        series = [sizes]
        for m in range(1, group + 1):
            terms = (np.convolve((tosses % i == 0) * (tosses // i + 1), series[m - i]) for i in range(1, m + 1))
            series.append(np.sum([term[: horizon + 1] for term in terms], axis=0) / m)
        sizes = series[-1]
    return sizes


def ranking_table(groups: Sequence[int], horizon: int) -> Ints:
    """`before`, for every coin but the last."""
    ends, k, codes = np.cumsum(groups), sum(groups), first_code(horizon + 1)
    before = np.zeros((k - 1, horizon + 1, codes + 1), np.int64)
    for j in reversed(range(k - 1)):
        for tosses in range(horizon + 1):
            own, left = np.arange(first_code(tosses), first_code(tosses + 1)), np.arange(horizon + 1 - tosses)[:, None]
            limit = np.full_like(own, codes) if j + 1 in ends else own + 1  # the next coin's code is below it
            ways = before[j + 1, left, limit] if j + 2 < k else np.clip(limit - left * (left + 1) // 2, 0, left + 1)
            before[j, tosses:, own[0] + 1 : own[-1] + 2] = ways
        np.cumsum(before[j], axis=1, out=before[j])
    return before


@jitable
def first_code(tosses: int) -> int:
    """The code of a coin that has lost all these tosses."""
    return tosses * (tosses + 1) // 2


@jitable
def tosses_of(code: int) -> int:
    return int((math.sqrt(8 * code + 1) - 1) / 2)


@jitable
def rank_term(before: Ints, j: int, left: int, code: int) -> int:
    """Coin j's share of the rank, where it and the later coins have `left` tosses."""
    return int(before[j, left, code]) if j < len(before) else code - first_code(left)


@jitable
def unrank(before: Ints, layer: int, rank: int, codes: Ints, tosses: Ints) -> None:
    """Fill in the state of this rank. The search starts from `codes`, so it is quick from a neighbouring rank."""
    left = layer
    for j in range(len(before)):
        code = codes[j]
        while before[j, left, code] > rank:
            code -= 1
        while before[j, left, code + 1] <= rank:
            code += 1
        if code != codes[j]:
            codes[j], tosses[j] = code, tosses_of(code)
        rank -= before[j, left, code]
        left -= tosses[j]
    codes[-1], tosses[-1] = first_code(left) + rank, left


@kernel
def ranks(before: Ints, codes: Ints) -> Ints:
    """The rank in its layer of each row of sorted codes."""
    found = np.zeros(len(codes), np.int64)
    for row in range(len(codes)):
        left = 0
        for j in range(codes.shape[1] - 1, -1, -1):
            left += tosses_of(codes[row, j])
            found[row] += rank_term(before, j, left, codes[row, j])
    return found
