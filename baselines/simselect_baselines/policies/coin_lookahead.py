"""`lookahead`: plan three tosses ahead, take the first step, and plan again.

With pᵢ coin i's chance of a win, and m the fallback, the value with d tosses left to plan is

    V₀(s) = max(m, maxᵢ payoffᵢ·pᵢ),
    V_d(s) = max(V₀(s), maxᵢ Δᵢ·(pᵢ·V_{d−1}(s + a win of i) + (1 − pᵢ)·V_{d−1}(s + a loss of i)) − cᵢ).

Unlike a rule that values one coin at a time, it sees that two results may matter where neither does alone. It cannot
see a gain that takes over three tosses. A decision takes time in proportion to k³.
"""

import numpy as np

from simselect_baselines.policies.base import compiled
from simselect_baselines.policies.one_batch import NEGLIGIBLE
from simselect_env import Policy, Task
from simselect_env.actions import simulate, stop_with
from simselect_env.engine.dynamics import best_choice
from simselect_env.numerics.arrays import Ints, Record, Records
from simselect_env.numerics.compiling import jitable, kernel
from simselect_env.scope import BASIC, COINS, OUTSIDE_THE_MODEL, Option, Part, Scope

MAX_COINS = 30
_COIN = np.dtype([(name, "f8") for name in ("mean", "samples", "payoff", "cost", "discount_factor")])


@Part(
    "lookahead",
    Scope(COINS, BASIC | OUTSIDE_THE_MODEL | Option.MIXTURE, range(1, MAX_COINS + 1)),
    advice=f"It is for up to {MAX_COINS} coins: try pairwise",
)
def lookahead(task: Task) -> Policy:
    """For coins: the first step of the best plan for the next three tosses."""
    return compiled(_decide)


@jitable
def _after(coin: Record, won: int) -> float:
    """The coin's mean after a win or a loss."""
    return float(coin["mean"] + (won * coin["payoff"] - coin["mean"]) / (coin["samples"] + 1))


@jitable
def _tossing(coin: Record, after_loss: float, after_win: float) -> float:
    """The value of a toss, given the values after it."""
    chance = coin["mean"] / coin["payoff"]
    return float(coin["discount_factor"] * (chance * after_win + (1 - chance) * after_loss) - coin["cost"])


@jitable
def _last_value(coins: Records, outside: float, tosses: int) -> float:
    """V₁, or V₀ if no toss is left."""
    best = second = outside
    for coin in coins:
        best, second = max(best, coin["mean"]), max(second, min(best, coin["mean"]))
    value = best
    for i in range(len(coins) if tosses > 0 else 0):
        rival = second if coins[i]["mean"] == best else best
        value = max(value, _tossing(coins[i], max(_after(coins[i], 0), rival), max(_after(coins[i], 1), rival)))
    return value


@jitable
def _middle_value(coins: Records, outside: float, tosses: int) -> float:
    """V₂, or less if the deadline leaves fewer `tosses`. It leaves the coins as it found them."""
    value = _last_value(coins, outside, 0)
    for i in range(len(coins) if tosses > 0 else 0):
        coin = coins[i]
        mean, samples, lost, won = coin["mean"], coin["samples"], _after(coin, 0), _after(coin, 1)
        coin["mean"], coin["samples"] = lost, samples + 1
        after_loss = _last_value(coins, outside, tosses - 1)
        coin["mean"] = won
        after_win = _last_value(coins, outside, tosses - 1)
        coin["mean"], coin["samples"] = mean, samples
        value = max(value, _tossing(coin, after_loss, after_win))
    return value


@kernel
def _decide(rules: Records, kinds: Records, beliefs: Records, budget: Ints, actions: Ints) -> None:
    k, outside = beliefs.shape[1], rules[0]["walk_away"]
    coins, later = np.empty(k, _COIN), np.empty(2)
    for row in range(len(beliefs)):
        for i in range(k):
            coin, belief, kind = coins[i], beliefs[row, i], kinds[beliefs[row, i]["kind"]]
            coin["mean"], coin["samples"], coin["payoff"] = belief["mean"], belief["samples"], belief["scale"]
            coin["cost"], coin["discount_factor"] = kind["cost"], kind["discount_factor"]
        choice, best = best_choice(beliefs[row], outside)
        actions[row] = stop_with(k, choice)
        for i in range(k):
            coin, belief = coins[i], beliefs[row, i]
            for won in range(2):
                coin["mean"], coin["samples"] = _after(coin, won), belief["samples"] + 1
                later[won] = _middle_value(coins, outside, budget[row] - 1)
                coin["mean"], coin["samples"] = belief["mean"], belief["samples"]
            value = _tossing(coin, later[0], later[1])
            if value > best + NEGLIGIBLE * kinds[belief["kind"]]["sd"]:
                actions[row], best = simulate(i), value
