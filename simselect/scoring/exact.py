"""A policy's value on a small coin problem, with no sampling.

A policy with no memory and no chance of its own reaches each state s with some probability P(s). With D(s) the
discount so far, and r(s) what its action there pays at once, its value is the finite sum Σ P(s)·D(s)·r(s). The states
with n + 1 tosses follow from those with n, and states that different orders of tosses lead to are merged.
"""

import math
from collections.abc import Iterator
from typing import NamedTuple, NoReturn

import numpy as np

from simselect.scoring.playing import are_actions
from simselect.scoring.policies import resolve_policy
from simselect_env import Policy, SimSelectError, State, Task, Unsupported
from simselect_env.actions import action_count, alternative_of, simulates
from simselect_env.engine import Engine
from simselect_env.engine.observation import observe
from simselect_env.numerics.arrays import Floats, Ints
from simselect_env.scope import BASIC, COINS, Part, Scope
from simselect_env.task import ProblemLike

MAX_POSSIBLE_STATES = 100_000_000  # a sensible policy reaches very few of them
MAX_TOSSES = 1000
MAX_REACHED = 3_000_000  # states × coins
_ASKED_AGAIN = 1000  # the largest batch of states that is shown to a policy twice
_REPEATS = 16  # a smaller batch is shown so often that there are this many answers

EXACT_VALUE = Part(
    "exact_value",
    Scope(COINS, BASIC),
    advice="It is for one fixed problem of coins, tossed one at a time by a policy with no memory: use evaluate",
    limits=f"a deadline of at most {MAX_TOSSES}, and {MAX_POSSIBLE_STATES:,} possible states",
)


class Layer(NamedTuple):
    """The states that a policy reaches after some number of tosses, and what it does in each."""

    state: State
    probability: Floats
    actions: Ints
    earned: float  # the sum of P·D·r over these states


def exact_value(task: ProblemLike | Task, policy: object) -> float:
    """A policy's expected NPV on a small coin problem, by summing over every state that it reaches.

    Args:
        task: An id, a problem, a problem file or a task. It needs the Bernoulli family and a deadline, with no growth
            or parallel stages. It may have at most 1000 tosses and 100 million possible states: so two coins may
            have 218 tosses, three 61, and any number 25.
        policy: As for `evaluate`. It must have no memory, draw nothing at random, and reach at most 3 million / k
            states, of k coins. The built-in policies reach thousands.

    Returns:
        The value, in money.

    Raises:
        Unsupported: For any other task, and for a policy that reads `state.uniform` or `state.episode`, or that
            gives two answers for one state. Other kinds of memory or chance may go unnoticed.

    >>> round(exact_value("Myopia3", "optimal"), 9)
    1.739317982
    """
    task = Task.load(task)
    check_task(task)
    act, value, asked = resolve_policy(policy, task), 0.0, []
    for layer in layers(task, act):
        value += layer.earned
        if len(layer.state) <= _ASKED_AGAIN:
            asked.append(layer)
    for layer in asked:
        for _ in range(math.ceil(_REPEATS / len(layer.state))):
            if not np.array_equal(act(layer.state), layer.actions):
                _refuse("gave two answers for one state")
    return value


def most_states(k: int, tosses: int) -> int:
    """No policy reaches more: the counts of wins and losses bound them, and so do the sequences of results."""
    return int(min(math.comb(tosses + 2 * k, 2 * k), 2 ** (tosses + 1)))


def check_task(task: Task) -> None:
    """Refuse a task whose states cannot all be listed."""
    EXACT_VALUE.require(task)
    problem, tosses = task.problem, task.problem.max_replications
    if tosses is None:
        raise Unsupported(f"an exact value needs a deadline, and {task.name} has none: give it max_replications")
    if tosses > MAX_TOSSES or most_states(problem.k, tosses) > MAX_POSSIBLE_STATES:
        raise Unsupported(
            f"k = {problem.k} with {tosses:,} tosses is past the limit for an exact value, of {MAX_TOSSES} tosses and "
            f"{MAX_POSSIBLE_STATES:,} possible states: lower max_replications, or use evaluate"
        )
    if task.step_limit < tosses:
        raise Unsupported("an exact value needs episodes that reach their end: raise max_steps to the deadline")


def _refuse(reason: str) -> NoReturn:
    raise Unsupported(f"an exact value needs a policy with no memory and no chance, and this {reason}: use evaluate")


class _SharedState(State):
    """States that many episodes share, so that none has an episode's number or its noise."""

    @property
    def episode(self) -> NoReturn:
        _refuse("reads state.episode")

    @property
    def uniform(self) -> NoReturn:
        _refuse("reads state.uniform")


def layers(task: Task, policy: Policy) -> Iterator[Layer]:
    """Follow a policy through a task that `check_task` accepts."""
    if callable(reset := getattr(policy, "reset", None)):
        reset()
    engine, probability = Engine(task, 1), np.ones(1)
    engine.begin(np.arange(1))
    k, walk_away, kinds, reached = task.k, task.problem.walk_away, engine.kinds, 0
    for left in range(task.problem.max_replications or 0, 0, -1):
        if (reached := reached + len(probability)) * k > MAX_REACHED:
            raise Unsupported(f"this policy reaches over {MAX_REACHED // k:,} states, which is the limit: use evaluate")
        observe(engine.arrays, engine.options, np.arange(len(probability)))
        state = _SharedState(task, engine.rules, kinds, engine.episodes, engine.beliefs, engine.obs)
        actions, weight = _actions(policy, state), probability * state.discount
        leave = np.full(len(state), walk_away) if math.isfinite(walk_away) else state.mean.max(axis=1)
        pays = np.column_stack([leave, -state.cost, state.mean])[np.arange(len(state)), actions]
        earned, tossing = float(weight @ pays), np.flatnonzero(simulates(k, actions))
        if len(tossing):
            engine, after = _tossed(engine, probability, tossing, alternative_of(task.k, actions[tossing]))
            if left == 1:  # the deadline takes the best choice at hand
                best = engine.beliefs["mean"].max(axis=1, initial=walk_away)
                earned += float(after * engine.episodes["discount"] @ best)
        yield Layer(state, probability, actions, earned)
        if not len(tossing):
            return
        probability = after


def _actions(policy: Policy, state: State) -> Ints:
    actions = np.asarray(policy(state))
    if not are_actions(actions, len(state), state.k):
        raise SimSelectError(
            f"a policy must return a whole number from 0 to {action_count(state.k) - 1} for each state"
        )
    return actions.astype(np.int64)


def _tossed(engine: Engine, probability: Floats, rows: Ints, coins: Ints) -> tuple[Engine, Floats]:
    """The distinct states after tossing a coin in each of these rows, and their probabilities."""
    after, coins = engine.part(np.tile(rows, 2)), np.tile(coins, 2)
    at, won = (np.arange(len(coins)), coins), np.repeat([False, True], len(rows))
    beliefs, episodes, payoff = after.beliefs, after.episodes, engine.kinds["scale"][coins]
    chance = beliefs["mean"][at] / payoff
    beliefs["replications"][at] += 1
    beliefs["samples"][at] += 1
    beliefs["mean"][at] += (won * payoff - beliefs["mean"][at]) / beliefs["samples"][at]  # as the env rounds it
    episodes["discount"] *= engine.kinds["discount_factor"][coins]
    episodes["replications"] += 1
    episodes["steps"] += 1
    keys = np.column_stack([beliefs["replications"], beliefs["mean"]])
    _, first, merged = np.unique(keys.view(f"V{keys.strides[0]}").ravel(), return_index=True, return_inverse=True)
    reached = np.tile(probability[rows], 2) * np.where(won, chance, 1 - chance)
    return after.part(first), np.bincount(merged, reached).astype(float)
