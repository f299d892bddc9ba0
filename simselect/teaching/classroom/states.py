"""Every state that a round of a game can reach, so that the page needs no dynamics of its own.

Draw n of an alternative is fixed by the seed, whenever it is asked for. So a state is fixed by how many times each
alternative has been simulated, and not by the order: the states of a round form a lattice.
"""

import math
from typing import Any

import numpy as np

from simselect.teaching.classroom.checks import MANY_TAPS, how_to_shorten
from simselect.teaching.classroom.pricing import best_moves, move_losses
from simselect.teaching.classroom.rules import Game, rounded
from simselect_env import State, Unsupported
from simselect_env.actions import action_count, stop_with
from simselect_env.engine import Engine
from simselect_env.families import FAMILIES
from simselect_env.numerics.arrays import Floats

MAX_STATES = 100_000
_QUANTILES = 0.05, 0.25, 0.75, 0.95


def check_size(game: Game) -> None:
    states = math.comb(game.limit + game.task.k, game.task.k)
    if states * game.rounds > MAX_STATES:
        fewer = MAX_STATES // states
        if game.optimal_taps.mean() > MANY_TAPS:
            mend = f"optimal play takes {game.optimal_taps.mean():,.0f} taps a round, but {how_to_shorten(game)}"
        else:
            mend = (
                f"give --rounds {fewer} or fewer" if fewer >= 2 else "choose fewer alternatives, or a nearer deadline"
            )
        raise Unsupported(
            f"the page would hold {states * game.rounds:,} states, and the limit is {MAX_STATES:,}: {mend}"
        )


def all_rounds(game: Game) -> list[dict[str, Any]]:
    """For each round, its `truth`, `beliefs` and `states`. Money is the problem's, and is valued at the round's start.

    `truth` holds the true means. `beliefs[i][n]` is what n moves on alternative i leave: its replications, the mean
    result of the last move, the posterior mean, and its quantiles. `states` maps counts of moves, such as "2,0", to
    [discount, the best action, each action's losses, each simulate action's cost]. An action's losses are flat pairs
    of a kind's number and an amount. At a deadline the best action has been taken, and the two lists are left out. A
    game with no review holds no other best action, and no losses.
    """
    k, limit = game.task.k, game.limit
    engine = Engine(game.task, game.rounds)
    engine.episodes["seed"], engine.episodes["number"] = game.seed, np.arange(game.rounds)
    engine.begin(np.arange(game.rounds))
    rounds: list[dict[str, Any]] = [
        {"truth": truth, "beliefs": [[] for _ in range(k)], "states": {}} for truth in rounded(engine.hidden["truth"])
    ]
    prior, moves = engine.state(), np.zeros((game.rounds, k), np.int64)
    for i in range(k):
        _add_beliefs(rounds, prior, prior, i)

    for level in range(limit + 1):
        state, choice = engine.state(), engine.episodes["choice"]
        at_deadline = bool((state.budget == 0).all())
        entries = [stop_with(k, choice).tolist()] if at_deadline else _priced(game, engine)
        for number, counts, *entry in zip(
            engine.episodes["number"], moves, rounded(state.discount), *entries, strict=True
        ):
            rounds[number]["states"][",".join(map(str, counts))] = entry
        if at_deadline or level == limit:
            break
        # Each state of the next level is reached once: no move is on an alternative before one that has had any.
        rows, arms = np.nonzero(moves[:, ::-1].cumsum(axis=1)[:, ::-1] == moves)
        engine, moves = engine.part(rows), moves[rows] + np.eye(k, dtype=np.int64)[arms]
        before = engine.part(np.arange(len(rows)))
        engine.step(1 + arms)
        for i in range(k):
            alone = moves[:, i] == level + 1
            _add_beliefs(rounds, before.part(alone).state(), engine.part(alone).state(), i)
    return rounds


def _priced(game: Game, engine: Engine) -> list[list[Any]]:
    """Each state's best action, the losses of every action, and the cost of every simulate action."""
    state, k = engine.state(), game.task.k
    costs = rounded(np.column_stack([_cost(engine, i) for i in range(k)]))
    if not game.review:
        return [[None] * len(state), [[]] * len(state), costs]
    by_action = np.stack(
        [move_losses(game, state, np.full(len(state), action)) for action in range(action_count(k))], 1
    )
    losses: list[list[list[float]]] = [[[] for _ in range(action_count(k))] for _ in range(len(state))]
    places = np.nonzero(by_action)
    for row, action, kind, lost in zip(*(one.tolist() for one in places), rounded(by_action[places]), strict=True):
        losses[row][action] += [kind, lost]
    return [best_moves(game, state).tolist(), losses, costs]


def _cost(engine: Engine, i: int) -> Floats:
    """What simulating alternative i costs in each state. At a deadline, the step's reward holds the payoff as well."""
    rows = np.arange(len(engine.episodes))
    after = engine.part(rows)
    reward = after.step(np.full(len(rows), 1 + i)).reward * engine.task.scale
    state = after.state()
    best_at_hand = np.maximum(state.mean.max(axis=1), engine.task.problem.walk_away)
    cost: Floats = np.where(state.budget == 0, state.discount * best_at_hand, 0.0) - reward
    return cost


def _add_beliefs(rounds: list[dict[str, Any]], before: State, after: State, i: int) -> None:
    """Note each round's belief about alternative i after one more move on it."""
    count = after.replications[:, i] - before.replications[:, i]
    # A posterior mean is the average of the prior's samples and the results.
    total = (after.mean * after.samples - before.mean * before.samples)[:, i]
    result = np.where(np.abs(total) > 1e-12 * np.abs(after.mean * after.samples)[:, i], total, 0) / np.maximum(count, 1)
    family = FAMILIES[after.task.problem.family]
    quantiles = [family.quantile(probability, after.belief)[:, i] for probability in _QUANTILES]
    rows = rounded(np.column_stack([after.replications[:, i], result, after.mean[:, i], *quantiles]))
    for (_, number), row in zip(after.episode, rows, strict=True):
        rounds[number]["beliefs"][i].append(row)
