"""The one evaluator, for every kind of policy.

Episode e of seed s is the same instance, with the same draws, for every policy. Episodes are fixed in advance,
so early stoppers are not favoured. `estimators.py` says how an episode is scored.
"""

import math
from collections.abc import Callable, Iterator
from concurrent.futures import ThreadPoolExecutor
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from simselect.scoring.estimators import Columns, Decisions, Estimator, Plain, choose_estimator
from simselect.scoring.measures import MEANS
from simselect.scoring.moments import Moments
from simselect.scoring.playing import Player
from simselect.scoring.policies import resolve_policy
from simselect.scoring.rare import Margins, margins, shape_columns
from simselect.scoring.summary import LOSS_LABELS as LOSS_LABELS
from simselect.scoring.summary import Evaluation as Evaluation
from simselect_baselines.action_values import LOSS_KINDS
from simselect_baselines.policies.optimal import OptimalPolicy
from simselect_baselines.precision import require_precision
from simselect_env import SimSelectError, Task
from simselect_env.engine import Engine
from simselect_env.errors import whole_number
from simselect_env.numerics.arrays import Ints
from simselect_env.numerics.threads import thread_count
from simselect_env.seeds import MAX_EVALUATION_SEED
from simselect_env.task import ProblemLike

MAX_EPISODES = 10**9
_BLOCK = 32_768  # episodes whose scores are held at once
_CELLS = 65_536  # episodes × alternatives that are stepped together
Progress = Callable[[int], None]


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
        The regret ratio and the means in money, with their standard errors and an interval. Print it for a table.

    >>> found = evaluate("GlazebrookCoins", "stop-now", episodes=100)
    >>> round(found.npv, 6), round(found.loss["stopped_early"], 6)
    (0.5, 0.025)
    """
    task = Task.load(task)
    require_precision(task)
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
    player, moments, kept = Player(task, act, seed, limit, cuts, progress), Moments(), list[Columns]()
    for block in _scored_blocks(player, scorer, episodes, workers):
        moments.add(block | shape_columns(task, block.get("excess", block["regret"])))
        if keep_episodes:
            kept.append({name: block[name] for name in ("regret", "control") if name in block})
    return _summarise(player, scorer, moments, _joined(kept) if keep_episodes else None)


def _checked_cuts(cut_after: ArrayLike, episodes: int) -> Ints:
    cuts = np.asarray(cut_after)
    if cuts.shape != (episodes,) or cuts.dtype.kind not in "iu" or cuts.min() < 0:
        raise SimSelectError(f"cut_after must be {episodes} whole numbers, one for each episode, each 0 or more")
    return cuts.astype(np.int64)


def _scored_blocks(player: Player, scorer: Estimator, episodes: int, workers: int) -> Iterator[Columns]:
    def score(numbers: Ints) -> Columns:
        played, columns = scorer.score(player, numbers)
        return (
            columns | usage(played.final) | {"earned": played.value, "payoff_less_npv": played.value - columns["npv"]}
        )

    width = max(64, _CELLS // player.task.k)
    with ThreadPoolExecutor(workers) as pool:
        try:
            for first in range(0, episodes, _BLOCK):
                shares = np.array_split(np.arange(first, min(first + _BLOCK, episodes)), workers)
                batches = [share[at : at + width] for share in shares for at in range(0, len(share), width)]
                yield _joined(list(pool.map(score, batches) if workers > 1 else map(score, batches)))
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
        "put_off": (episodes["choice"] == 0) & (problem.fallback is None),
    }
    return {name: column.astype(float) for name, column in counts.items()}


def _summarise(player: Player, scorer: Estimator, moments: Moments, kept: Columns | None) -> Evaluation:
    task = player.task
    found: dict[str, Any] = {}
    for name in MEANS:
        known = name != "days" or task.problem.minutes_per_replication is not None
        found[name] = moments.mean(name) if known else None
        found[f"{name}_se"] = moments.standard_error(name) if known else None
    found["earned_se"] = max(found["earned_se"], max(arm.sd for arm in task.arms) / math.sqrt(moments.count))
    regrets, numerical = None if kept is None else kept["regret"], scorer.error
    if "control" in moments:
        slope = _apply_control_variate(found, moments)
        regrets, numerical = None if kept is None else kept["regret"] - slope * kept["control"], slope * numerical
    if isinstance(scorer, Decisions):
        found["loss"] = {kind: moments.mean(kind) for kind in LOSS_KINDS}
        found["growth_loss"], found["truncation_loss"] = scorer.values.growth_loss, moments.mean("truncation_loss")
        numerical *= any([*found["loss"].values(), found["growth_loss"]])  # it is an error in the losses
    for name in ("npv_se", "regret_se"):
        found[name] = math.hypot(found[name], numerical)
    if _is_exact(player, scorer, moments):
        below, above, rare = Margins(2 * found["regret_se"], 2 * found["regret_se"])
    else:
        below, above, rare = margins(task, moments, found["regret_se"], scorer.error)
    found |= {"margin_below": below, "margin_above": above, "rare": rare, "solver_error": numerical}
    found |= {"regrets": regrets, "put_off": moments.mean("put_off")}
    reference_task = task if task.world is None or task.id else None  # a user's simulator may not pickle
    return Evaluation(task.name, moments.count, player.seed, scorer.name, **found, played_on=reference_task)


def _is_exact(player: Player, scorer: Estimator, moments: Moments) -> bool:
    """Whether unseen episodes would score as the seen ones did: the policy is the optimal one, or looks at nothing."""
    if isinstance(player.policy, OptimalPolicy) and scorer.name in ("decisions", "paired"):
        return moments.mean("truncated") == 0
    never_varies = moments.mean("replications") == 0 and moments.standard_error("earned") == 0
    return never_varies and not isinstance(scorer, Plain)


def _apply_control_variate(found: dict[str, Any], moments: Moments) -> float:
    """Correct the NPV and the regret by regression on the control variate, and return the slope."""
    variance, covariance = moments.covariance("control", "control"), moments.covariance("control", "regret")
    slope = min(max(covariance / variance, 0.0), 1.0) if variance > 0 else 0.0
    left = max(moments.covariance("regret", "regret") - 2 * slope * covariance + slope**2 * variance, 0.0)
    found["regret"] -= slope * moments.mean("control")
    found["npv"] += slope * moments.mean("control")
    found["npv_se"] = found["regret_se"] = math.sqrt(left / moments.count)
    return slope
