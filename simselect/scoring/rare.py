"""Notice when a score rests on episodes so rare that the sample cannot be trusted to hold its share of them.

A standard error knows only the episodes that were seen. But some averages are known before any is played: the
expected excess of a long shot over the leader, for one, is the same after sampling as before. How far the sample
misses such an average is about the most that the missing, or surplus, rare episodes can move the score.
"""

import math

import numpy as np
from numpy.typing import ArrayLike

from simselect.scoring.moments import Moments
from simselect.scoring.playing import Played
from simselect_baselines.bounds import rounding
from simselect_baselines.theory.information import columns, perfect_information
from simselect_env import Task
from simselect_env.families import Belief
from simselect_env.families.integrals import cdf, expected_best
from simselect_env.numerics.arrays import Flags, Floats

_UNLIKELY, _LONG_SHOT = 0.1, 0.02  # chances
_BEYOND_NOISE = 5.0  # standard errors


def _too_few(chance: ArrayLike, count: ArrayLike) -> Flags:
    """Whether a sample that holds `count` upsets of this chance cannot be trusted to show what they are worth."""
    return np.less(count, np.where(np.less(chance, _LONG_SHOT), 50, 25)) & np.less(chance, _UNLIKELY)


class RareEpisodes:
    """Running totals of the upsets: a rival that proves better than the first choice, or that choice worse."""

    def __init__(self, task: Task, estimator: str) -> None:
        self._task, self._estimator = task, estimator
        self._applies = task.mixture is None and task.world is None
        problem = task.problem
        self._prior = columns(problem.arms)
        self._outside = problem.walk_away if problem.max_replications else problem.floor  # never stopping is a choice
        choices = np.append(self._outside, self._prior.mean)
        self._leader = int(choices.argmax())  # 0 for the fallback
        self._leads = np.arange(1, problem.k + 1) == self._leader
        self._level = np.where(self._leads, np.delete(choices, self._leader).max(), choices.max())
        below = cdf(problem.family, self._level, *self._prior)
        self._chance = np.where(self._leads, below, 1 - below)
        self._watched = np.flatnonzero((self._chance < _UNLIKELY) & np.isfinite(self._level) & self._applies)

    def totals(self, played: Played, npv: Floats) -> Floats:
        """For these episodes, a row for each kind of upset: how many are expected or seen, and the surprise."""
        rows = [self._long_shot(played, int(i)) for i in self._watched]
        return np.array([*rows, self._changes_of_mind(played, npv)])

    def doubt(self, totals: Floats, moments: Moments) -> float:
        """How far rare episodes may have moved the mean NPV.

        `totals` is the sum of every batch's. In `moments`, "surprise" is an episode's payoff less its estimated NPV.
        """
        episodes = moments.count
        order = np.argsort(self._chance[self._watched], kind="stable")
        chances, rarest_first = self._chance[self._watched][order], totals[:-1][order]
        few = _too_few(chances, rarest_first[:, 0].cumsum())
        if not few.all():  # equal long shots stand or fall together
            few &= chances < chances[~few][0]
        changes, surprise = totals[-1]
        by_changes = abs(surprise) if _too_few(changes / episodes, changes) else 0.0
        missed = float(max(abs(rarest_first[few, 1].sum()), by_changes) / episodes)
        # The surprise averages 0. A sample that rules that out lacks some kind of episode, watched or not.
        if abs(moments.mean("surprise")) > _BEYOND_NOISE * moments.standard_error("surprise") + rounding(self._task):
            missed = max(missed, abs(moments.mean("surprise")))
        # Where a few episodes make all the spread, rarer ones may be unseen: about one, and as large as a prior's sd.
        if self._estimator != "decisions" and moments.carriers("regret") < min(10, episodes / 20):
            missed = max(missed, max(arm.sd for arm in self._task.arms) / episodes)
        # A sample can lack no more than all that is at stake. A surplus beyond that shows in its own standard error.
        if missed and self._applies:
            return min(missed, perfect_information(self._task) - max(self._task.problem.stop_now, self._outside))
        return missed if self._task.exact_model else 0.0

    def _long_shot(self, played: Played, i: int) -> tuple[float, float]:
        """The upsets that alternative i should have caused, and its total excess less the expected one."""
        prior = self._excess(i, Belief(*(field[i : i + 1] for field in self._prior)))[0]
        if self._estimator == "plain":
            gap = played.final.hidden["truth"][:, i] - self._level[i]
            excess = np.maximum(-gap if self._leads[i] else gap, 0)
        else:
            state = played.final.state()
            sampled = state.replications[:, i] > 0
            if not sampled.any():
                return 0.0, 0.0
            excess = self._excess(i, Belief(*(field[sampled, i] for field in np.broadcast_arrays(*state.belief))))
        return len(excess) * self._chance[i], float((excess - prior).sum())

    def _excess(self, i: int, belief: Belief[Floats]) -> Floats:
        """By how much, in expectation, alternative i's true mean lies on the other side of its level."""
        mean, samples, scale, freedom = (field[:, None] for field in belief)
        best = expected_best(self._task.problem.family, mean, samples, scale, self._level[i], freedom)
        excess: Floats = best - (belief.mean if self._leads[i] else self._level[i])
        return excess

    def _changes_of_mind(self, played: Played, npv: Floats) -> tuple[float, float]:
        """How many episodes ended with a new best choice, and how far their payoffs fell from what `npv` expects.

        Only `decisions` needs this: it credits a policy with the optimal play in states that no episode reached.
        """
        if self._estimator != "decisions":
            return math.inf, 0.0
        problem, state = self._task.problem, played.final.state()
        choices = np.column_stack([np.full(len(state), self._outside), state.mean])
        kept = played.final.episodes["choice"] == self._leader
        drift = 0.0 if self._leader == 0 else choices[:, self._leader] - problem.arms[self._leader - 1].mean
        # The leader's own mean drifts at random, which is noise and no upset.
        surprise = played.value - kept * state.discount * drift - npv
        return float((choices.argmax(axis=1) != self._leader).sum()), float(surprise.sum())
