"""Search for the small coin problem on which a policy does worst.

A problem has k coins, a deadline, no discount and a fallback of 0, so it is fixed by each coin's α, β, payoff and
cost. Its regret ratio is exact: `exact_value` gives the policy's value, and backward induction the optimum.

The search draws some problems at random, and then climbs: it changes one of the worst so far by random factors, and
keeps the change if the ratio is no lower. It starts from several, and drops them one by one.
"""

import dataclasses
import math
import os
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from simselect.scoring.exact import exact_value, layers
from simselect.scoring.policies import NAMES, as_policy, describe, is_trained_model, load_policy, resolve_policy
from simselect_baselines import perfect_information, solve_bernoulli
from simselect_baselines.action_values import LOSS_KINDS, known_action_values
from simselect_env import Policy, Problem, SimSelectError, Task, Unsupported
from simselect_env.errors import whole_number
from simselect_env.numerics.arrays import Floats

MAX_STATES = 1_000_000  # of one problem: every try solves them all
TRIES, MAX_TRIES = 1000, 1_000_000
LEAST_GAIN = 0.02  # of the optimum over stopping now, as a share of perfect information
PRIORS, PAYOFFS, COSTS = (0.01, 20.0), (0.25, 4.0), (1e-4, 0.1)  # the least and the most. α and β share a range
KEYS = ("alpha", "beta", "payoff", "cost")
_FIRST_DRAWS = 0.1  # as a share of the tries
_CLIMBERS = 4
_STEPS = (0.1, 0.3, 0.8)  # the sds of a change in a logarithm
_CHANGED = 3  # how many numbers a change alters, on average

MakePolicy = Callable[[Task], Policy]


@dataclasses.dataclass(frozen=True)
class Mistake:
    """A state in which a policy takes the wrong action. Values are in money.

    Attributes:
        wins: Each coin's wins so far.
        losses: Its losses.
        probability: The chance that the policy reaches this state.
        action: What it does there.
        best_action: What the optimal policy does there.
        values: The value of each of the 2k+1 actions, if one acts optimally afterwards.
    """

    wins: list[int]
    losses: list[int]
    probability: float
    action: int
    best_action: int
    values: list[float]

    @property
    def expected_loss(self) -> float:
        """Its part of the optimum less the policy's value."""
        return self.probability * (self.values[self.best_action] - self.values[self.action])


@dataclasses.dataclass(frozen=True)
class Counterexample:
    """The worst problem that a search found for a policy. Every figure is exact, and values are in money.

    Attributes:
        problem: The problem.
        regret_ratio: The policy's regret over the optimal policy's. The true worst case is at least this.
        npv: The policy's value.
        optimum: The optimal value.
        perfect_information: The value of knowing every coin's bias for nothing.
        loss: The optimum less `npv`, by kind, as in `Evaluation.loss`.
        dearest: The decision that loses most in expectation, or None if the policy loses nothing.
    """

    problem: Problem
    regret_ratio: float
    npv: float
    optimum: float
    perfect_information: float
    loss: dict[str, float]
    dearest: Mistake | None


class _Tried(NamedTuple):
    """`score` is the regret ratio. Where the optimum gains too little it is under 0, and rises with that gain."""

    score: float
    coins: Floats  # a row for each coin, and a column for each of `KEYS`


def find_counterexample(
    policy: object,
    k: int = 3,
    tosses: int = 8,
    least_prior: float = 0.5,
    tries: int = TRIES,
    seed: int = 0,
    *,
    progress: Callable[[int], None] | None = None,
) -> Counterexample:
    """Search for the coin problem on which a policy has the highest regret ratio.

    The problems have no discount and a fallback of 0. A coin's α and β run from `least_prior` to 20, its payoff from
    0.25 to 4, and its cost from 0.0001 to 0.1. A problem counts only if the optimum beats stopping now by 2% of the
    value of perfect information, so that something is at stake.

    Args:
        policy: A name or a path that `load_policy` takes, a trained model, or a function from a `Task` to a policy.
            The policy must have no memory, and draw nothing at random.
        k: The number of coins, 2 or more.
        tosses: The deadline. A problem may have a million states, which is C(tosses + 2k, 2k): so two coins may have
            67 tosses, three 26, and five 12.
        least_prior: The least α and β, from 0.01 to 10. Weaker priors give worse cases.
        tries: How many problems to score, up to a million.
        seed: Which random problems and changes.
        progress: Told of each try.

    Returns:
        The worst problem found, its regret ratio, and where the policy loses.

    >>> find_counterexample("hierarchical", tries=50).regret_ratio > 2
    True
    """
    k, tosses = whole_number("k", k, 2, 30), whole_number("tosses", tosses, 1, 1000)
    tries, seed = whole_number("tries", tries, 1, MAX_TRIES), whole_number("seed", seed, 0, 2**63 - 1)
    if isinstance(least_prior, bool) or not (isinstance(least_prior, int | float) and PRIORS[0] <= least_prior <= 10):
        raise SimSelectError(f"least_prior must be a number from {PRIORS[0]} to 10, not {least_prior!r:.60}")
    if (states := math.comb(tosses + 2 * k, 2 * k)) > MAX_STATES:
        raise Unsupported(
            f"{k} coins and {tosses} tosses have {states:,} states, and the limit is {MAX_STATES:,}: lower k or tosses"
        )
    # A policy that cannot be scored is refused now, and not after the search.
    first = Task(_problem(np.tile([1.0, 1.0, 1.0, 0.01], (k, 1)), tosses))
    make = _maker(policy, first)
    exact_value(first, make(first))

    worst = _climb(lambda coins: _score(make, coins, tosses), k, least_prior, tries, seed, progress or (lambda _: None))
    if worst.score < 0:
        raise SimSelectError(
            f"in {tries:,} tries, no problem had {LEAST_GAIN:.0%} of perfect information to gain by tossing: "
            "raise tries or tosses, or lower least_prior"
        )
    task = Task(_problem(worst.coins, tosses))
    return examine(task, make(task))


def _maker(policy: object, example: Task) -> MakePolicy:
    if isinstance(policy, str) and policy in NAMES:
        return lambda task: load_policy(policy, task)
    if isinstance(policy, str | os.PathLike) or is_trained_model(policy) or not callable(policy):
        loaded = resolve_policy(policy, example)  # it does not depend on the task, so it is loaded once
        return lambda task: loaded

    def make(task: Task) -> Policy:
        try:
            made = policy(task)
        except Exception as error:
            raise SimSelectError(
                f"policy must be a name, or a function from a Task to a policy, and on a Task it gave "
                f"{describe(error)}. For a function of a State, pass `lambda task: your_function`"
            ) from error
        return as_policy(made, "what the function returned")

    return make


def _problem(coins: Floats, tosses: int) -> Problem:
    alternatives = [dict(zip(KEYS, coin, strict=True)) for coin in coins.tolist()]
    return Problem(family="bernoulli", discount_rate=0.0, max_replications=tosses, alternatives=alternatives)


def _score(make: MakePolicy, coins: Floats, tosses: int) -> float:
    task = Task(_problem(coins, tosses))
    optimum, perfect = solve_bernoulli(task.problem).lower, perfect_information(task)
    if (shortfall := (optimum - task.problem.stop_now) / perfect - LEAST_GAIN) < 0:
        return shortfall
    return (perfect - sum(layer.earned for layer in layers(task, make(task)))) / (perfect - optimum)


def _climb(
    score: Callable[[Floats], float], k: int, least_prior: float, tries: int, seed: int, advance: Callable[[int], None]
) -> _Tried:
    rng = np.random.default_rng(seed)
    least, most = np.transpose([(least_prior, PRIORS[1]), (least_prior, PRIORS[1]), PAYOFFS, COSTS])

    def attempt(coins: Floats) -> _Tried:
        short = np.array([float(f"{number:.3g}") for number in coins.flat]).reshape(coins.shape)  # to read in a file
        coins = np.clip(short, least, most)
        tried = _Tried(score(coins), coins)
        advance(1)
        return tried

    def drawn() -> Floats:
        """Coins whose means are about equal, since only those can overtake each other."""
        coins = np.exp(rng.uniform(np.log(least), np.log(np.minimum(most, 8 * least)), (k, len(KEYS))))
        coins[:, 2] = 0.6 * rng.lognormal(0, 0.2, k) * coins[:, :2].sum(axis=1) / coins[:, 0]
        coins[:, 3] = np.exp(rng.uniform(np.log(COSTS[0]), np.log(COSTS[1] / 3), k))
        return coins

    draws = math.ceil(_FIRST_DRAWS * tries)
    climbers = sorted((attempt(drawn()) for _ in range(draws)), key=lambda tried: -tried.score)
    for number in range(tries - draws):
        alive = math.ceil(_CLIMBERS * (1 - number / (tries - draws)))
        climbers = sorted(climbers, key=lambda tried: -tried.score)[:alive]
        place = rng.integers(len(climbers))
        changed = rng.random((k, len(KEYS))) < (_CHANGED - 1) / (k * len(KEYS))
        changed.flat[rng.integers(changed.size)] = True
        tried = attempt(climbers[place].coins * np.exp(changed * rng.normal(0, rng.choice(_STEPS), changed.shape)))
        if tried.score >= climbers[place].score:
            climbers[place] = tried
    return max(climbers, key=lambda tried: tried.score)


def examine(task: Task, policy: Policy) -> Counterexample:
    """What a policy loses on one problem with no discount, and where."""
    npv, values, perfect = exact_value(task, policy), known_action_values(task), perfect_information(task)
    by_kind, mistakes = np.zeros(len(LOSS_KINDS)), []
    for state, probability, actions, _ in layers(task, policy):
        lost = probability[:, None] * values.losses(state, actions)
        by_kind += lost.sum(axis=0)
        if lost[row := lost.sum(axis=1).argmax()].any():
            prior_wins = [arm.samples * arm.mean / arm.scale for arm in task.arms]
            wins = np.rint(state.samples[row] * state.mean[row] / state.beliefs["scale"][row] - prior_wins).astype(int)
            mistake = Mistake(
                wins=wins.tolist(),
                losses=(state.replications[row] - wins).tolist(),
                probability=float(probability[row]),
                action=int(actions[row]),
                best_action=int(values.best(state)[row]),
                values=values.of(state)[row].tolist(),
            )
            mistakes.append(mistake)
    return Counterexample(
        problem=task.problem,
        regret_ratio=(perfect - npv) / (perfect - values.optimum),
        npv=npv,
        optimum=values.optimum,
        perfect_information=perfect,
        loss=dict(zip(LOSS_KINDS, by_kind.tolist(), strict=True)),
        dearest=max(mistakes, key=lambda mistake: mistake.expected_loss, default=None),
    )
