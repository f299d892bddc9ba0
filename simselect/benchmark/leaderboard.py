"""From runs to rankings: intervals, paired differences, ties, and the interquartile mean over training seeds."""

import collections
import dataclasses
import math
from typing import Any, TypedDict, cast

import numpy as np
import scipy

from simselect.benchmark.games import game_of, named_by_game, ranked_game
from simselect.benchmark.noise import Noise, combine, of_mean, paired_noise
from simselect.benchmark.records import Results, Run, StoredTask
from simselect.benchmark.results import LOSSES, losses, reference_of
from simselect.scoring.measures import MEANS, SHOWN
from simselect.scoring.policies import NAMES
from simselect.scoring.reference_values import Interval, Reference, ratio_interval, regret_interval
from simselect.scoring.summary import find_faults, margins_of
from simselect_agents.recipes import AGENTS
from simselect_baselines.action_values import LOSS_KINDS
from simselect_env import SimSelectError
from simselect_env.numerics.arrays import Floats

_RESAMPLES = 2000
_CONTRADICTION = 4.0  # standard errors by which a policy must beat `optimal` before it is ranked above it


class Row(TypedDict):
    """A policy, or the mean over an agent's training seeds, whose spread each standard error includes."""

    name: str
    own: bool  # whether it is the user's, and not a built-in policy or agent as it ships
    track: str | None  # None unless every seed declares the same
    changed_settings: bool
    rank: int | None  # shared by tied rows; None if it is not whole, reads a hidden belief, or is of another game
    tied: bool
    seeds: int  # that finished; 0 for a policy
    missing_seeds: int
    spread: float  # the 97.5% point of Student's t, for the regret's standard error
    seed_se: float  # the part of `regret_se` that is due to the training seeds
    npv: float
    npv_se: float
    regret: float
    regret_se: float
    regret_interval: Interval  # each interval is at 95%
    regret_ratio: float | None
    regret_ratio_se: float | None
    regret_ratio_interval: Interval | None
    score: float | None
    score_se: float | None
    gain: float | None  # None on a task that lacks the row which was asked for as `against`
    gain_se: float | None
    gain_interval: Interval | None
    replications: float
    replications_se: float
    days: float | None
    days_se: float | None
    pcs: float
    pcs_se: float
    truncated: float
    truncated_se: float
    loss: dict[str, float] | None  # each of `LOSSES`, in money
    rare: bool
    put_off: float  # the share of episodes in which it puts a loss off for ever
    sees_belief: bool
    origin: str | None
    faults: list[str]  # why its figures are not a fair score
    invalid_replies: int
    game: str | None  # a language model's view, prompt and turn limit
    other_game: bool  # than the one that this board ranks
    steps_over_budget: int | None  # the most steps that a seed took, if they are more than the budget
    fork_steps: int  # the most that a seed took on forks of the env


class Interquartile(TypedDict):
    iqm: float | None
    low: float | None
    high: float | None
    runs: int


class AgentSummary(Interquartile):
    name: str
    task: str | None  # None for all of them
    missing: int  # runs that did not finish, or are not a fair score


@dataclasses.dataclass(frozen=True)
class Board:
    """One task's ranking. Each row's `gain` is its paired difference in NPV from the policy `against`."""

    task: str
    reference: Reference
    against: str
    rows: list[Row]
    hides_belief: bool = False  # the task's observation does not give the posterior
    absent: dict[str, Run] = dataclasses.field(default_factory=dict)  # for each name with no result, why


def leaderboard(results: Results, against: str | None = None) -> list[Board]:
    """A board for each task. Gains are from the row named `against`, or by default from `pairwise`."""
    names = dict.fromkeys(run["name"] for run in _done(named_by_game(results)))
    if against is not None and against not in names:
        raise SimSelectError(f"there is no row {against!r:.60} to compare with: choose from {', '.join(names):.600}")
    boards, budget = [], results["protocol"]["training_steps"]
    for task, about in results["tasks"].items():
        entries = _entries(results, task)
        finished = {name: done for name, runs in entries.items() if (done := _done(runs))}
        if not finished:
            continue
        reference = reference_of(about)
        rival = against or next((name for name in ("pairwise", "ll-eock") if name in finished), next(iter(finished)))
        rows = [_row(entries[name], reference, finished.get(rival), budget) for name in finished]
        hides_belief = _hides_belief(about)
        ranked = [row for row in rows if is_whole(row) and not (hides_belief and row["sees_belief"])]
        game = ranked_game(finished[row["name"]][0] for row in ranked)
        for row in ranked:
            row["other_game"] = row["game"] not in (None, str(game))
        ranked = [row for row in ranked if not row["other_game"]]
        others = sorted((row for row in rows if row not in ranked), key=lambda row: row["regret"])
        absent = {name: runs[0] for name, runs in entries.items() if name not in finished}
        rows = _ranked(ranked, finished, reference) + others
        boards.append(Board(task, reference, rival, rows, hides_belief, absent))
    return boards


def is_whole(row: Row) -> bool:
    """Whether its figures are a fair score. A missing seed may flatter them, since the bad seeds may be what fail."""
    return not row["missing_seeds"] and not row["faults"]


def _hides_belief(task: StoredTask) -> bool:
    return task.get("observation") == "results"


def _faults(run: Run, reference: Reference) -> list[str]:
    return [str(fault) for fault in find_faults(cast(dict[str, Any], run["evaluation"]), reference)]


def left_out(results: Results) -> list[Run]:
    """Runs with no result. A baseline that does not apply is no news, and an agent's refusal is told once a task."""
    broken = [run for run in results["runs"] if run["status"] not in ("done", "unsupported")]
    refused = {
        (run["name"], run["task"], run["reason"]): run | {"training_seed": None}
        for run in results["runs"]
        if run["status"] == "unsupported" and run["name"] not in NAMES
    }
    return [*broken, *refused.values()]


def _entries(results: Results, task: str) -> dict[str, list[Run]]:
    entries = collections.defaultdict(list)
    for run in named_by_game(results):
        if run["task"] == task:
            entries[run["name"]].append(run)
    return entries


def _done(runs: list[Run]) -> list[Run]:
    return [run for run in runs if run["status"] == "done"]


def _mean_regret(runs: list[Run]) -> float:
    return float(np.mean([run["evaluation"]["regret"] for run in runs]))


def _row(all_runs: list[Run], reference: Reference, against: list[Run] | None, budget: int) -> Row:
    runs = _done(all_runs)
    name, origin = runs[0]["name"], runs[0].get("origin")
    steps, tracks = max(run.get("training_steps", 0) for run in runs), {run.get("track") for run in runs}
    changed = "settings" in runs[0]
    row = {
        "name": name,
        "own": origin == "added" or changed or (origin is None and name not in (*NAMES, *AGENTS)),
        "track": tracks.pop() if len(tracks) == 1 else None,
        "changed_settings": changed,
        "rank": None,
        "tied": False,
        "seeds": len(runs) if _is_trained(all_runs) else 0,
        "missing_seeds": len(all_runs) - len(runs),
        **_means(runs),
        **_regret_figures(runs, reference),
        **_gain(runs, against),
        "loss": _mean_losses(runs),
        "rare": any(run["evaluation"].get("rare", False) for run in runs),
        "put_off": float(np.mean([run["evaluation"].get("put_off", 0.0) for run in runs])),
        "sees_belief": any(run.get("sees_belief", True) for run in runs),
        "origin": origin,
        "steps_over_budget": steps if steps > budget else None,
        "fork_steps": max(run.get("fork_steps", 0) for run in runs),
        "faults": list(dict.fromkeys(fault for run in runs for fault in _faults(run, reference))),
        "invalid_replies": sum(run["evaluation"].get("invalid_replies", 0) for run in runs),
        "game": None if (game := game_of(runs[0])) is None else str(game),
        "other_game": False,
    }
    return cast(Row, row)


def _is_trained(runs: list[Run]) -> bool:
    """A scoring env saves a fixed rule with the default seed of 0, and with no training steps."""
    first = runs[0]
    if first["training_seed"] is None:
        return False
    return "origin" not in first or len(runs) > 1 or bool(first["training_seed"] or first.get("training_steps"))


def _noise(runs: list[Run], measure: str) -> Noise:
    scores = [cast(dict[str, float], run["evaluation"]) for run in runs]
    over_episodes = float(np.mean([one[f"{measure}_se"] for one in scores])), runs[0]["evaluation"]["episodes"]
    return combine(over_episodes, of_mean(np.array([one[measure] for one in scores])))


def _means(runs: list[Run]) -> dict[str, float | None]:
    scores = [cast(dict[str, float], run["evaluation"]) for run in runs]
    figures: dict[str, float | None] = {}
    for measure in (name for name in SHOWN if name in MEANS):
        is_known = all(one[key] is not None for one in scores for key in (measure, f"{measure}_se"))
        figures[measure] = float(np.mean([one[measure] for one in scores])) if is_known else None
        figures[f"{measure}_se"] = _noise(runs, measure).error if is_known else None
    return figures


def _regret_figures(runs: list[Run], reference: Reference) -> dict[str, object]:
    """Each end of the interval joins the episodes' margin on that side to the margin over the training seeds."""
    regret, noise = _mean_regret(runs), _noise(runs, "regret")
    over_seeds = combine(of_mean(np.array([run["evaluation"]["regret"] for run in runs])))
    below, above = np.mean([margins_of(run["evaluation"]) for run in runs], axis=0)
    margins = math.hypot(below, over_seeds.margin), math.hypot(above, over_seeds.margin)
    interval = regret_interval(regret, margins, reference)
    return {
        **reference.scores(regret, noise.error),
        "spread": noise.quantile,
        "seed_se": over_seeds.error,
        "regret_interval": interval,
        "regret_ratio_interval": ratio_interval(interval, reference),
    }


def _gain(runs: list[Run], against: list[Run] | None) -> dict[str, object]:
    if against is None:
        return {"gain": None, "gain_se": None, "gain_interval": None}
    gain = _mean_regret(against) - _mean_regret(runs)
    noise = combine() if runs[0] is against[0] else paired_noise(runs, against)
    return {"gain": gain, "gain_se": noise.error, "gain_interval": (gain - noise.margin, gain + noise.margin)}


def _mean_losses(runs: list[Run]) -> dict[str, float] | None:
    known = [found for run in runs if (found := losses(run["evaluation"])) is not None]
    if len(known) < len(runs):
        return None
    return {kind: float(np.mean([found[kind] for found in known])) for kind in LOSSES}


def _ranked(rows: list[Row], runs: dict[str, list[Run]], reference: Reference) -> list[Row]:
    """By regret. A row shares the rank above it if noise cannot tell it from any row of that rank."""
    rounding = 1e-9 * abs(reference.perfect_information - reference.stop_now)

    def worse(row: Row, other: Row, errors: float = 0.0) -> bool:
        ours, theirs, excess = runs[row["name"]], runs[other["name"]], row["regret"] - other["regret"]
        if other is optimal and row["loss"] is not None:  # one mistake proves that it is not optimal
            return excess > rounding or max(row["loss"][kind] for kind in LOSS_KINDS) > rounding
        noise = paired_noise(ours, theirs)
        return excess > max(errors, noise.quantile) * noise.error + reference.error + rounding

    rows = sorted(rows, key=lambda row: row["regret"])
    optimal = next((row for row in rows if row["name"] == "optimal" and not row["own"]), None)
    if optimal and not any(worse(optimal, row, _CONTRADICTION) for row in rows):  # the others lead only by luck
        rows.sort(key=lambda row: row is not optimal)
    tier: list[Row] = []
    for place, row in enumerate(rows, 1):
        if any(worse(row, other) for other in tier):
            tier = []
        tier.append(row)
        row["rank"] = tier[0]["rank"] or place
        row["tied"] = tier[0]["tied"] = len(tier) > 1
    return rows


def interquartile_means(results: Results) -> list[AgentSummary]:
    """For each trained agent, the IQM of its scores on each task and over all (where `task` is None).

    It is only in the JSON: a score hides a large regret where the stakes are large, so `headline.py` has the headline.
    The 95% interval is a bootstrap over training seeds, within each task (Agarwal et al. 2021). There is none for
    one seed. There is no IQM where a run is missing or is not a fair score, and none over all for an agent that lacks
    a task.
    """
    scores: dict[str, dict[str, list[float | None]]] = collections.defaultdict(lambda: collections.defaultdict(list))
    references = scored_tasks(results)
    for run in results["runs"]:
        if run["training_seed"] is not None and run["status"] != "unsupported" and run["task"] in references:
            scores[run["name"]][run["task"]].append(_fair_score(run, results, references[run["task"]]))
    rows = []
    for name, by_task in scores.items():
        if len(by_task) == len(references) > 1:
            rows.append(_summary(name, None, list(by_task.values())))
        rows += [_summary(name, task, [found]) for task, found in by_task.items()]
    return rows


def scored_tasks(results: Results) -> dict[str, Reference]:
    """The tasks on which there is something to gain, and so a score."""
    references = {task: reference_of(about) for task, about in results["tasks"].items()}
    return {task: one for task, one in references.items() if one.scores(0.0, 0.0)["score"] is not None}


def _fair_score(run: Run, results: Results, reference: Reference) -> float | None:
    if run["status"] != "done" or _faults(run, reference):
        return None
    if _hides_belief(results["tasks"][run["task"]]) and run.get("sees_belief", True):
        return None
    return reference.scores(run["evaluation"]["regret"], 0.0)["score"]


def _summary(name: str, task: str | None, strata: list[list[float | None]]) -> AgentSummary:
    missing = sum(stratum.count(None) for stratum in strata)
    found: Interquartile = {"iqm": None, "low": None, "high": None, "runs": sum(map(len, strata)) - missing}
    if not missing:
        found = _iqm([np.array(stratum) for stratum in strata])
    return {"name": name, "task": task, **found, "missing": missing}


def _iqm(strata: list[Floats]) -> Interquartile:
    everything = np.concatenate(strata)
    iqm = float(scipy.stats.trim_mean(everything, 0.25))
    found: Interquartile = {"iqm": iqm, "low": None, "high": None, "runs": len(everything)}
    if min(map(len, strata)) > 1:
        rng = np.random.default_rng(0)
        drawn = np.hstack([rng.choice(scores, (_RESAMPLES, len(scores))) for scores in strata])
        found["low"], found["high"] = np.quantile(scipy.stats.trim_mean(drawn, 0.25, axis=1), [0.025, 0.975]).tolist()
    return found
