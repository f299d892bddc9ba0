"""Training episodes, each on a task of its own, stepped by the env's own dynamics.

A step is rewarded in two ways, which rank policies alike:

- its *gain* is what it adds to the value of stopping, less its cost. Stopping gains 0;
- its *regret* is its cost and the interest on the best true mean. Stopping adds the choice's opportunity cost.
"""

import math
from typing import NamedTuple

import numpy as np

from simselect_agents.general.features import CONTEST, FEATURE, Setting, charged_share, describe, setting
from simselect_env import Task
from simselect_env.engine import Engine, dynamics
from simselect_env.engine.dynamics import batch_terms, best_choice, stage_size
from simselect_env.engine.observation import most_entries
from simselect_env.engine.records import BELIEF, EPISODE, HIDDEN, KIND, RULES, STREAM, Arrays
from simselect_env.families.compiled import draw_parameters, whole_belief
from simselect_env.numerics.arrays import Flags, Floats, Ints, Observation, Record, Records
from simselect_env.numerics.compiling import jitable, kernel
from simselect_env.numerics.noise import grandchild

STEP = np.dtype(
    [
        ("gain", "f8"),  # both in money at the step's start
        ("regret", "f8"),
        ("discount_factor", "f8"),
        ("information", "f8"),  # 1 if it added 5% to the samples, less for a smaller batch, and 0 within a stage
    ]
)
# The sizes that a state's values are measured against, in money.
SCALES = np.dtype(
    [
        ("unit", "f8"),  # the price of the cheapest action, or stage
        ("ceiling", "f8"),  # more than going on could gain
    ]
)
_TERMS = np.dtype([("k", "i8"), *((name, "f8") for name in Setting._fields)])
_DRAWS = 48  # of the true means, to estimate the opportunity cost of a choice
_LOSS_DRAWS = 4 << 32  # their branch of the episode's key


class Tasks(NamedTuple):
    """A record for each task. `kinds` is padded to a common number of alternatives."""

    rules: Records
    terms: Records
    kinds: Records

    @classmethod
    def blank(cls, count: int, k: int) -> "Tasks":
        return cls(np.zeros(count, RULES), np.zeros(count, _TERMS), np.zeros((count, k), KIND))

    def store(self, at: int, task: Task, rng: np.random.Generator) -> None:
        """Write a task into one place. A mixture is replaced by one problem that it could deal."""
        engine = Engine(task, 1)
        kinds = engine.kinds
        if task.mixture:
            kinds = rng.choice(rng.choice(kinds.reshape(-1, task.problem.k)), task.k)
        self.rules[at], self.terms[at] = engine.rules[0], (task.k, *setting(task))
        self.rules["catalogue"][at], self.kinds[at, : task.k] = 0, kinds


class _Arrays(NamedTuple):
    tasks: Tasks
    episodes: Records
    beliefs: Records
    hidden: Records
    streams: Records
    contests: Records
    obs: Observation  # the dynamics write it, and nothing reads it


class Episodes:
    """`size` episodes with at most k alternatives. An array with a column for each alternative is padded to k."""

    def __init__(self, size: int, k: int, seed: int) -> None:
        self.tasks, self._episodes = Tasks.blank(size, k), np.zeros(size, EPISODE)
        self._episodes["seed"], self._episodes["number"] = seed, np.arange(size) << 32
        by_alternative = (np.zeros((size, k), kind) for kind in (BELIEF, HIDDEN, STREAM, CONTEST))
        beliefs, hidden, streams, contests = by_alternative
        obs = np.zeros((1, most_entries(k)), np.float32)
        self._arrays = _Arrays(self.tasks, self._episodes, beliefs, hidden, streams, contests, obs)

    @property
    def present(self) -> Flags:
        present: Flags = np.arange(self.tasks.kinds.shape[1]) < self.tasks.terms["k"][:, None]
        return present

    @property
    def steps(self) -> Ints:
        return self._episodes["steps"]

    @property
    def in_stage(self) -> Flags:
        return self._episodes["queued"] > 0

    @property
    def at_deadline(self) -> Flags:
        reached: Flags = self._episodes["replications"] == self.tasks.rules["deadline"]
        return reached

    def begin(self, rows: Ints, source: Tasks, picks: Ints) -> None:
        """Start new episodes in `rows`, on these tasks."""
        _begin(self._arrays, rows, source, picks)

    def observe(self, features: Observation, scales: Records, log_stakes: Observation) -> None:
        """Write the features, `SCALES`, and a first guess at each alternative's part of the regret, in units."""
        _observe(self._arrays, features.view(FEATURE)[:, :, 0], scales, log_stakes)

    def step(self, rows: Ints, alternatives: Ints, steps: Records, moves: Floats) -> None:
        """Simulate in `rows`. Write their `STEP` records, and how far each mean moved, in its sds."""
        _step(self._arrays, rows, alternatives, steps, moves)

    def estimate_losses(self, rows: Ints, out: Floats) -> None:
        """Write the regret of stopping now in `rows`, with no bias but some noise."""
        _estimate_losses(self._arrays, rows, out)


@jitable
def _setting(terms: Record) -> Setting:
    return Setting(terms["leave"], terms["floor"], terms["step_charge"])


@jitable
def _one_episode(arrays: _Arrays, at: int) -> Arrays:
    """An episode as a batch of one, without the padding."""
    rules, k = arrays.tasks.rules[at : at + 1], arrays.tasks.terms[at]["k"]
    beliefs, hidden = arrays.beliefs[at, :k].reshape(1, k), arrays.hidden[at, :k].reshape(1, k)
    streams = arrays.streams[at, :k].reshape(1, k)
    return rules, arrays.tasks.kinds[at], arrays.episodes[at : at + 1], beliefs, hidden, streams, arrays.obs


@kernel
def _begin(arrays: _Arrays, rows: Ints, source: Tasks, picks: Ints) -> None:
    tasks = arrays.tasks
    for place, at in enumerate(rows):
        pick = picks[place]
        tasks.rules[at], tasks.terms[at] = source.rules[pick], source.terms[pick]
        k = tasks.terms[at]["k"]
        for i in range(k):
            tasks.kinds[at, i] = source.kinds[pick, i]
        arrays.episodes[at]["number"] += 1
        dynamics.begin(_one_episode(arrays, at), True, np.zeros(1, np.int64))


@kernel
def _observe(arrays: _Arrays, features: Records, scales: Records, log_stakes: Observation) -> None:
    for at in range(len(features)):
        rules, terms, kinds = arrays.tasks.rules[at], arrays.tasks.terms[at], arrays.tasks.kinds[at]
        beliefs, budget = arrays.beliefs[at, : terms["k"]], rules["deadline"] - arrays.episodes[at]["replications"]
        describe(rules, kinds, beliefs, budget, _setting(terms), arrays.contests[at], features[at])
        stage = max(stage_size(rules["parallel"], budget, arrays.episodes[at]["queued"]), 1)
        delay_gain = max(terms["floor"] - best_choice(beliefs, terms["leave"])[1], 0.0)
        _measure(beliefs, arrays.contests[at, : terms["k"]], stage, delay_gain, scales[at], log_stakes[at])


@jitable
def _measure(
    beliefs: Records, contests: Records, stage: int, delay_gain: float, scales: Record, log_stakes: Observation
) -> None:
    unit, risk = math.inf, 0.0
    for contest in contests:
        unit = min(unit, (contest["price"] + contest["delay_gain"]) * contest["count"] * stage)
        risk += contest["risk"]
    scales["unit"], scales["ceiling"] = unit, 1.5 * risk + delay_gain + 3 * unit
    for i, contest in enumerate(contests):
        # A close contest costs about sd·κ^⅔, where κ is the price of doubling the samples, in sds.
        kappa = min(contest["price"] * beliefs[i]["samples"] / contest["sd"], 1.0)
        stake = kappa ** (2 / 3) * math.sqrt(contest["risk"] * contest["sd"])
        log_stakes[i] = math.log((stake + (delay_gain + unit / 2) / len(contests)) / unit)


@jitable
def _best_truth(beliefs: Records, hidden: Records, floor: float) -> float:
    """The best true mean, with the leader's own error as a control variate."""
    leader, mean = best_choice(beliefs, floor)
    best = floor
    for alternative in hidden:
        best = max(best, alternative["truth"])
    return float(best - (hidden[leader - 1]["truth"] - mean if leader else 0.0))


@kernel
def _step(arrays: _Arrays, rows: Ints, alternatives: Ints, steps: Records, moves: Floats) -> None:
    tasks, before = arrays.tasks, np.empty(moves.shape[1])
    no_simulator, rewards, factors = np.empty((0, 2)), np.empty(1), np.empty(1)
    for at in rows:
        rules, kinds, k, episode = tasks.rules[at], tasks.kinds[at], tasks.terms[at]["k"], arrays.episodes[at]
        leave, floor, charge = _setting(tasks.terms[at])
        beliefs, contests, chosen, step = arrays.beliefs[at, :k], arrays.contests[at], alternatives[at], steps[at]
        for i in range(k):
            before[i] = beliefs[i]["mean"]
        (leader, best), best_truth = best_choice(beliefs, leave), _best_truth(beliefs, arrays.hidden[at, :k], floor)
        share = charged_share(contests[chosen]["count"], beliefs[chosen]["samples"])
        stage = stage_size(rules["parallel"], rules["deadline"] - episode["replications"], episode["queued"])

        dynamics.step(_one_episode(arrays, at), True, np.full(1, 1 + chosen), no_simulator, rewards, factors)
        cost, factor = batch_terms(kinds[chosen], int(contests[chosen]["count"]))[0], factors[0]
        for i in range(k):
            sd = max(contests[i]["sd"], 1e-9 * kinds[i]["sd"])  # rounding can take a coin's to 0
            moves[at, i] = (beliefs[i]["mean"] - before[i]) / sd

        # How far the best choice rose. Both forms have the right expectation, and the first has no noise.
        if rules["parallel"] == 1 and contests[chosen]["count"] == 1:
            rise = contests[chosen]["one_step"]
        else:
            rise = best_choice(beliefs, leave)[1] - (beliefs[leader - 1]["mean"] if leader else leave)
        # A stage's interest is shared evenly among its steps.
        interest = 1 - factor if rules["parallel"] == 1 else (1 - kinds[chosen]["discount_factor"]) / stage
        step["gain"] = factor * rise - interest * best - cost - charge * share
        step["regret"] = interest * best_truth + cost + charge * share
        step["discount_factor"], step["information"] = factor, 0.0 if episode["queued"] else min(share * stage, 1.0)


@kernel
def _estimate_losses(arrays: _Arrays, rows: Ints, out: Floats) -> None:
    for at in rows:
        family, terms, episode = arrays.tasks.rules[at]["family"], arrays.tasks.terms[at], arrays.episodes[at]
        beliefs, (leave, floor, _) = arrays.beliefs[at, : terms["k"]], _setting(terms)
        leader, total = best_choice(beliefs, leave)[0], 0.0
        for draw in range(_DRAWS):
            best, chosen = floor, leave
            for i in range(len(beliefs)):
                key = grandchild(episode["key"], _LOSS_DRAWS + i, episode["steps"] * _DRAWS + draw)
                truth = draw_parameters(family, key, whole_belief(beliefs[i], arrays.tasks.kinds[at, i]))[0]
                best, chosen = max(best, truth), truth if i + 1 == leader else chosen
            total += best - chosen
        out[at] = total / _DRAWS
