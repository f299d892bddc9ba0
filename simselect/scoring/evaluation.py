"""The one evaluator, for analytical and learned policies alike.

Episode e of seed s is the same instance, with the same draws, for every policy. Episodes are fixed in advance,
so early stoppers are not favoured. `estimators.py` says how an episode is scored.
"""

import dataclasses
import math
from collections.abc import Callable, Iterator
from concurrent.futures import ThreadPoolExecutor
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from simselect.scoring.estimators import Columns, Decisions, Estimator, choose_estimator
from simselect.scoring.moments import Moments
from simselect.scoring.playing import Player
from simselect.scoring.policies import resolve_policy
from simselect.scoring.rare import RareEpisodes
from simselect_baselines.action_values import LOSS_KINDS
from simselect_baselines.policies.optimal import OptimalPolicy
from simselect_env import SimSelectError, Task
from simselect_env.engine import Engine
from simselect_env.errors import whole_number
from simselect_env.numerics.arrays import Floats, Ints
from simselect_env.numerics.threads import thread_count
from simselect_env.seeds import MAX_EVALUATION_SEED
from simselect_env.task import ProblemLike

MAX_EPISODES = 10**9
LOSS_LABELS = dict(
    zip(LOSS_KINDS, ("stopped early", "went on too long", "wrong alternative", "wrong choice"), strict=True)
)
_BLOCK = 32_768  # episodes whose scores are held at once
_CELLS = 65_536  # episodes × alternatives that are stepped together
Progress = Callable[[int], None]


@dataclasses.dataclass(frozen=True)
class Evaluation:
    """A policy's means over episodes, in money. Each `_se` is the standard error of the field before it.

    Attributes:
        task: The id's name, or "Custom".
        episodes: How many were played.
        seed: Their seed.
        estimator: "decisions", "paired", "precise" or "plain".
        npv: The expected net present value.
        regret: Perfect information less the NPV.
        replications: The replications in an episode.
        days: The time that they take, or None if the problem gives no run time.
        pcs: The share of episodes that end with the truly best choice.
        steps: The actions in an episode.
        truncated: The share of episodes that were cut short.
        regrets: Each episode's regret, with `keep_episodes=True`.
        loss: What the decisions gave up, under the keys `stopped_early`, `went_on`, `wrong_alternative` and
            `wrong_choice`. It is None unless the estimator is "decisions", and so are the next two.
        growth_loss: What even the best policy gives up by simulating in the task's batches.
        truncation_loss: What being cut short gave up. The optimum less the NPV is the sum of all these losses.
        rare: Whether the NPV rests on episodes too rare for this sample. Its error is then widened to cover them.
    """

    task: str
    episodes: int
    seed: int
    estimator: str
    npv: float
    npv_se: float
    regret: float
    regret_se: float
    replications: float
    replications_se: float
    days: float | None
    days_se: float | None
    pcs: float
    pcs_se: float
    steps: float
    steps_se: float
    truncated: float
    truncated_se: float
    regrets: Floats | None = dataclasses.field(default=None, repr=False, compare=False)
    loss: dict[str, float] | None = dataclasses.field(default=None, hash=False)
    growth_loss: float | None = None
    truncation_loss: float | None = None
    rare: bool = False

    def to_dict(self) -> dict[str, Any]:
        """Every field but `regrets`, as plain data."""
        return {field.name: getattr(self, field.name) for field in dataclasses.fields(self) if field.repr}

    def gain_over(self, other: "Evaluation") -> tuple[float, float]:
        """Compare two policies on the same episodes.

        Args:
            other: An evaluation with the same task, episodes, seed and estimator. Both need `keep_episodes=True`.

        Returns:
            This NPV less the other's, and the standard error of that difference.
        """
        same = all(getattr(self, key) == getattr(other, key) for key in ("task", "episodes", "seed", "estimator"))
        if self.regrets is None or other.regrets is None or not same:
            raise SimSelectError("a paired comparison needs keep_episodes=True, and one task, seed and estimator")
        gains = other.regrets - self.regrets
        doubts = [one.regret_se for one in (self, other) if one.rare]
        return float(gains.mean()), max([float(gains.std(ddof=1) / math.sqrt(len(gains))), *doubts])


def evaluate(
    task: ProblemLike | Task,
    policy: object,
    episodes: int = 10_000,
    seed: int = 0,
    *,
    estimator: str | None = None,
    max_steps: int | None = None,
    workers: int | None = None,
    keep_episodes: bool = False,
    progress: Progress | None = None,
    greedy: bool | None = None,
    cut_after: ArrayLike | None = None,
) -> Evaluation:
    """Score a policy on episodes 0 to `episodes` − 1 of `seed`.

    Args:
        task: An id, a problem, a problem file or a task.
        policy: A name or a path that `load_policy` takes, a Stable-Baselines3 model, or a function from a `State`
            to an action for each row. If it has a `reset` method, that is called first.
        episodes: How many to play, 2 or more.
        seed: Which episodes.
        estimator: "decisions", "paired", "precise" or "plain". By default, the least noisy that applies.
        max_steps: Truncate an episode after this many actions, in place of the task's own limit. A truncated
            episode keeps its costs and earns nothing. If every choice is then a loss, it is charged the least.
        workers: Threads that share the episodes, if the policy has a true `thread_safe` attribute. By default there
            is one for each core, up to 8, and no more than `OMP_NUM_THREADS` if that is set.
        keep_episodes: Keep each episode's regret, for `Evaluation.gain_over`.
        progress: Told each time how many more episodes have finished.
        greedy: For a trained model, whether it takes its likeliest action or draws one.
        cut_after: For each episode, a further limit on its actions, 0 or more.

    Returns:
        The means, in money, with their standard errors.

    >>> found = evaluate("GlazebrookCoins", "stop-now", episodes=100)
    >>> round(found.npv, 6), round(found.loss["stopped_early"], 6)
    (0.5, 0.025)
    """
    task = Task.load(task)
    episodes = whole_number("episodes", episodes, 2, MAX_EPISODES)
    seed = whole_number("seed", seed, 0, MAX_EVALUATION_SEED)
    limit = task.step_limit if max_steps is None else whole_number("max_steps", max_steps, 1, 10**12)
    workers = thread_count() if workers is None else whole_number("workers", workers, 1, 256)
    cuts = None if cut_after is None else _checked_cuts(cut_after, episodes)
    act = resolve_policy(policy, task, greedy=greedy)
    scorer = choose_estimator(task, estimator)
    if callable(reset := getattr(act, "reset", None)):
        reset()
    if not getattr(act, "thread_safe", False) or task.world is not None:
        workers = 1
    player, rare = Player(task, act, seed, limit, cuts, progress), RareEpisodes(task, scorer.name)
    moments, upsets, kept = Moments(), np.zeros(1), list[Columns]()
    for block in _scored_blocks(player, scorer, rare, episodes, workers):
        moments.add(block.columns)
        upsets = upsets + block.upsets
        if keep_episodes:
            kept.append({name: block.columns[name] for name in ("regret", "luck") if name in block.columns})
    # The optimal policy is known to play well in the episodes that were not seen too.
    vouched = isinstance(act, OptimalPolicy) and scorer.name in ("decisions", "paired")
    vouched = vouched and moments.mean("truncated") == 0
    doubt = 0.0 if vouched else rare.doubt(upsets, moments)
    return _summarise(player, scorer, moments, doubt, _joined(kept) if keep_episodes else None)


def _checked_cuts(cut_after: ArrayLike, episodes: int) -> Ints:
    cuts = np.asarray(cut_after)
    if cuts.shape != (episodes,) or cuts.dtype.kind not in "iu" or cuts.min() < 0:
        raise SimSelectError(f"cut_after must be {episodes} whole numbers, one for each episode, each 0 or more")
    return cuts.astype(np.int64)


class _Block(NamedTuple):
    columns: Columns
    upsets: Floats


def _scored_blocks(
    player: Player, scorer: Estimator, rare: RareEpisodes, episodes: int, workers: int
) -> Iterator[_Block]:
    def score(numbers: Ints) -> _Block:
        played, columns = scorer.score(player, numbers)
        columns["surprise"] = played.value - columns["npv"]
        return _Block(columns | usage(played.final), rare.totals(played, columns["npv"]))

    width = max(64, _CELLS // player.task.k)
    with ThreadPoolExecutor(workers) as pool:
        try:
            for first in range(0, episodes, _BLOCK):
                shares = np.array_split(np.arange(first, min(first + _BLOCK, episodes)), workers)
                batches = [share[at : at + width] for share in shares for at in range(0, len(share), width)]
                parts = list(pool.map(score, batches) if workers > 1 else map(score, batches))
                yield _Block(_joined([part.columns for part in parts]), np.sum([part.upsets for part in parts], axis=0))
        finally:
            player.cancelled.set()


def _joined(parts: list[Columns]) -> Columns:
    return {name: np.concatenate([part[name] for part in parts]) for name in parts[0]}


def usage(final: Engine) -> Columns:
    """What each episode used, and how it ended."""
    problem, episodes = final.task.problem, final.episodes
    worth = np.column_stack([np.full(len(episodes), problem.walk_away), final.hidden["truth"]])
    chosen = worth[np.arange(len(episodes)), episodes["choice"]]
    elapsed = (final.beliefs["replications"] * final.kinds["duration"][final.beliefs["kind"]]).sum(axis=1)
    if problem.parallel > 1:
        elapsed = np.ceil((elapsed - episodes["queued"]) / problem.parallel)
    counts = {
        "replications": episodes["replications"],
        "days": elapsed * (problem.minutes_per_replication or 0.0) / 1440,
        "pcs": (episodes["choice"] >= 0) & (chosen == worth.max(axis=1)),
        "steps": episodes["steps"],
        "truncated": episodes["choice"] < 0,
    }
    return {name: column.astype(float) for name, column in counts.items()}


def _summarise(player: Player, scorer: Estimator, moments: Moments, doubt: float, kept: Columns | None) -> Evaluation:
    found: dict[str, Any] = {}
    for name in ("npv", "regret", "replications", "days", "pcs", "steps", "truncated"):
        known = name != "days" or player.task.problem.minutes_per_replication is not None
        found[name] = moments.mean(name) if known else None
        found[f"{name}_se"] = moments.standard_error(name) if known else None
    regrets, numerical = None if kept is None else kept["regret"], scorer.error
    if "luck" in moments:
        share = _remove_luck(found, moments)
        regrets, numerical = None if kept is None else kept["regret"] - share * kept["luck"], share * numerical
    if isinstance(scorer, Decisions):
        found["loss"] = {kind: moments.mean(kind) for kind in LOSS_KINDS}
        found["growth_loss"], found["truncation_loss"] = scorer.values.growth_loss, moments.mean("truncation_loss")
        numerical *= any(found["loss"].values())  # it is an error in the losses
    # Two standard errors then cover the doubt. Below rounding, or the solver's error, it means nothing.
    found["rare"] = doubt > max(found["regret_se"], 2 * scorer.error, 1e-12 * player.task.scale)
    for name in ("npv_se", "regret_se"):
        found[name] = math.hypot(found[name], numerical, found["rare"] * doubt / 2)
    return Evaluation(player.task.name, moments.count, player.seed, scorer.name, **found, regrets=regrets)


def _remove_luck(found: dict[str, Any], moments: Moments) -> float:
    """Take out the share of the optimal policy's luck that this policy had too, by regression, and return it."""
    luck, shared = moments.covariance("luck", "luck"), moments.covariance("luck", "regret")
    share = min(max(shared / luck, 0.0), 1.0) if luck > 0 else 0.0
    left = max(moments.covariance("regret", "regret") - 2 * share * shared + share**2 * luck, 0.0)
    found["regret"] -= share * moments.mean("luck")
    found["npv"] += share * moments.mean("luck")
    found["npv_se"] = found["regret_se"] = math.sqrt(left / moments.count)
    return share
