"""What a teacher should know before a class: how long a round takes, and whether the seed's draws teach the truth."""

import contextlib
import dataclasses
import itertools

import numpy as np

from simselect.scoring.playing import Player
from simselect.teaching.classroom.rules import MAX_SEED, Game
from simselect_env import Policy, State, Unsupported
from simselect_env.numerics.arrays import Ints

MANY_TAPS, FEW_TAPS = 30, 20  # in a round of optimal play, on average
_GROWTHS = (0.05, 0.1, 0.2, 0.5, 1.0)
_RULES = {0: "never simulating", 1: "one tap on each, and then choosing", 3: "three taps on each, and then choosing"}
_POOR = 0.1  # a poor rule loses this share, or more, of what optimal play gains over stopping at once
_TYPICAL_ROUNDS, _SEEDS_TRIED = 300, 20


def taps_words(game: Game) -> str:
    taps = game.optimal_taps
    usual = round(taps.mean())
    return f"Optimal play takes {usual:,} tap{'s' * (usual != 1)} a round on these draws, and {taps.max():,} at most."


def warnings_for(game: Game) -> list[str]:
    found = []
    if game.optimal_taps.mean() > MANY_TAPS:
        found.append(f"that is a lot of taps for a class: {how_to_shorten(game)}.")
    if game.optimal_taps.max() == 1:
        return ["it is best to decide at once, so there is nothing to learn about when to stop."]
    poor = _poor_rules(game)
    if (lucky := _earns_as_much(game, poor)) is not None:
        seeds = range(game.seed + 1, min(game.seed + _SEEDS_TRIED, MAX_SEED) + 1)
        fair = next((one for one in seeds if _earns_as_much(dataclasses.replace(game, seed=one), poor) is None), None)
        mend = "more --rounds" if fair is None else f"--seed {fair}"
        rule = _RULES[lucky].replace(" on each", "" if game.task.k == 1 else " on each")
        found.append(f"on this seed's draws, a poor rule ({rule}) earns as much as optimal play, by luck. Try {mend}.")
    return found


def how_to_shorten(game: Game) -> str:
    """The smallest batches that make a round short, where there are any."""
    for growth in itertools.dropwhile(lambda growth: growth <= game.task.growth, _GROWTHS):
        with contextlib.suppress(Unsupported):
            taps = game.with_growth(growth).optimal_taps.mean()
            if taps <= FEW_TAPS:
                return f"with --growth {growth:g} a tap runs a growing batch, and a round takes {taps:.0f}"
    return "give the problem dearer replications, or a nearer max_replications"


def _fixed_sample(each: int) -> Policy:
    def policy(state: State) -> Ints:
        return np.where(state.steps < each * state.k, 1 + state.steps % state.k, state.stop())

    return policy


def _poor_rules(game: Game) -> list[int]:
    """Which of `_RULES` are poor on this problem, whatever the draws."""
    losses = {}
    for each in _RULES:
        player = Player(game.task, _fixed_sample(each), 0, game.task.step_limit)
        losses[each] = player.play(np.arange(_TYPICAL_ROUNDS), values=game.values).losses.sum()
    return [each for each, loss in losses.items() if loss >= _POOR * losses[0]]


def _earns_as_much(game: Game, rules: list[int]) -> int | None:
    optimal = game.play(game.values.best).value.mean() - 1e-12 * game.task.scale
    return next((each for each in rules if game.play(_fixed_sample(each)).value.mean() >= optimal), None)
