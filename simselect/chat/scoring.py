"""The score that follows from a model's turns: the evaluator plays its actions again."""

import dataclasses
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from simselect.scoring.estimators import Decisions
from simselect.scoring.evaluation import Evaluation, evaluate
from simselect.scoring.playing import Player
from simselect.scoring.replay import Replay
from simselect_baselines.action_values import LOSS_KINDS
from simselect_env import State, Task
from simselect_env.numerics.arrays import Floats, Ints

Turns = Sequence[Mapping[str, Any]]  # of one episode, each with its `action` and whether it was `valid`


def score_turns(task: Task, seed: int, max_turns: int, prompt_version: int, episodes: Sequence[Turns]) -> Evaluation:
    """What `evaluate` gives for episodes 0, 1, … with these turns. A forfeit is not blamed on a decision."""
    actions = [[turn["action"] for turn in turns if turn["action"] is not None] for turns in episodes]
    forfeited = np.array([not turns[-1]["valid"] for turns in episodes])
    lengths = np.array(list(map(len, actions)))
    replay = Replay(np.array([one for episode in actions for one in episode]), lengths)
    found = evaluate(task, replay, len(episodes), seed, max_steps=max_turns, keep_episodes=True)
    invalid = sum(not turn["valid"] for turns in episodes for turn in turns)
    found = dataclasses.replace(
        found, invalid_replies=invalid, forfeited=int(forfeited.sum()), prompt_version=prompt_version
    )
    if found.loss is None or not forfeited.any() or prompt_version == 1:
        return found
    own, forfeits = _losses(task, seed, max_turns, replay, np.where(forfeited, lengths - 1, -1))
    loss = dict(zip(LOSS_KINDS, own.tolist(), strict=True))
    return dataclasses.replace(found, loss=loss, forfeit_loss=forfeits)


def _losses(task: Task, seed: int, max_turns: int, replay: Replay, forfeit_steps: Ints) -> tuple[Floats, float]:
    """The mean loss of the model's own moves, by kind, and that of the moves that were made for it."""
    values, totals = Decisions(task).values, np.zeros((2, len(LOSS_KINDS)))

    def pricing(state: State) -> Ints:
        actions = replay(state)
        is_forfeit = state.steps == forfeit_steps[[number for _, number in state.episode]]
        np.add.at(totals, is_forfeit.astype(int), values.losses(state, actions))
        return actions

    Player(task, pricing, seed, max_turns).play(np.arange(len(forfeit_steps)))
    own, forfeits = totals / len(forfeit_steps)
    return own, float(forfeits.sum())
