"""What each move gives up, by kind. The game's page, the debrief and its CSV file all take their figures from here."""

import dataclasses
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from simselect.scoring.playing import Played, Player
from simselect.teaching.classroom.rules import Game
from simselect_baselines.action_values import LOSS_KINDS
from simselect_env import State
from simselect_env.actions import is_action
from simselect_env.numerics.arrays import Floats, Ints


def best_moves(game: Game, state: State) -> Ints:
    """The best of the moves that the page offers. At its limit, a student must stop."""
    best = game.values.best(state)
    return np.where((state.steps == game.limit) & (best >= 1) & (best <= game.task.k), state.stop(), best)


def move_losses(game: Game, state: State, actions: Ints) -> Floats:
    """The evaluator's losses, with a column for each of `LOSS_KINDS`. A stop that the page forces is not too early."""
    losses = game.values.losses(state, actions)
    losses[state.steps == game.limit, LOSS_KINDS.index("stopped_early")] = 0.0
    return losses


def dearest_kind(losses: Floats) -> str | None:
    return LOSS_KINDS[int(losses.argmax())] if losses.max() > 0 else None


class Decisions(NamedTuple):
    """A row for each move, in order of round and then of step. The beliefs are those before the move."""

    round: Ints
    step: Ints
    replications: Ints
    mean: Floats
    sd: Floats
    action: Ints
    best: Ints
    losses: Floats


@dataclasses.dataclass(frozen=True)
class Replayed:
    played: Played
    decisions: Decisions


def replay(game: Game, moves: Sequence[Sequence[int]]) -> Replayed | None:
    """The rounds as a student played them, or None if a round does not end with its last move."""
    if not is_action(game.task.k, max(map(max, moves))):
        return None
    steps: list[Decisions] = []

    def as_handed_in(state: State) -> Ints:
        rounds = np.array([number for _, number in state.episode])
        pairs = zip((moves[number] for number in rounds), state.steps, strict=True)
        actions = np.array([own[step] if step < len(own) else 0 for own, step in pairs])
        step, counts, mean, sd = state.steps.copy(), state.replications.copy(), state.mean.copy(), state.sd.copy()
        best, losses = best_moves(game, state), move_losses(game, state, actions)
        steps.append(Decisions(rounds, step, counts, mean, sd, actions, best, losses))
        return actions

    player = Player(game.task, as_handed_in, game.seed, game.task.step_limit)
    played = player.play(np.arange(game.rounds), true_means=True)
    ended = played.final.episodes
    if ended["steps"].tolist() != list(map(len, moves)) or ended["choice"].min() < 0:
        return None
    order = np.argsort(np.concatenate([step.round for step in steps]), kind="stable")
    decisions = Decisions(*(np.concatenate(column)[order] for column in zip(*steps, strict=True)))
    np.add.at(played.losses, decisions.round, decisions.losses)
    return Replayed(played, decisions)
