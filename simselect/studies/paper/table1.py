"""Table 1 (Examples 5 and 6), one replication at a time and with the paper's limit of 75 days."""

import math

import numpy as np

import simselect_baselines as theory
from simselect.scoring.evaluation import evaluate, usage
from simselect.scoring.moments import Moments
from simselect.scoring.playing import Played, Player
from simselect.studies.paper.claims import Claim, compare
from simselect.studies.paper.setting import PER_DAY, problem
from simselect_env import Task
from simselect_env.engine.records import RUNNING

SIZES = range(3, 11)
_PAPER_EPISODES = 6000
_BLOCK = 4096  # episodes that are played together
_PRINTED = {
    "upper bound, $M": "4.44 5.23 5.85 6.35 6.77 7.12 7.42 7.69",
    "one stage, $M": "4.42 5.20 5.81 6.31 6.72 7.06 7.36 7.62",
    "LL(EOC_k), $M": "4.43 5.20 5.87 6.39 6.78 7.08 7.41 7.66",
    "LL(EOC_1), $M": "4.50 5.18 5.78 6.30 6.75 7.09 7.36 7.60",
    "one stage, days": "17.4 20.0 22.4 24.5 26.4 28.3 30.0 31.6",
    "LL(EOC_k), days": "10.1 8.3 6.6 6.2 6.4 6.3 6.2 6.1",
    "LL(EOC_1), days": "10.2 8.2 6.4 6.1 5.9 5.2 5.4 5.4",
    "one stage, PCS": "0.945 0.935 0.925 0.917 0.909 0.902 0.895 0.889",
    "LL(EOC_k), PCS": "0.967 0.955 0.945 0.938 0.930 0.921 0.916 0.914",
    "LL(EOC_1), PCS": "0.965 0.950 0.943 0.934 0.923 0.905 0.904 0.889",
}
_UNDISCOUNTED = "The row omits eq. (28)'s factor exp(−δβ). Without it, the values are within 0.01 of those printed."
_LIMIT = (
    "When every mean is negative and c = 0, the rule as written never stops before the limit. That alone takes "
    "75/2^k days on average, 9.4 at k = 3, so the paper's runs probably gave up sooner."
)
_UNEXPLAINED = (
    "The paper does not give every detail of its line search or its speed-ups, so the cause is not established."
)


def by_row(columns: list[dict[str, Claim]]) -> list[Claim]:
    """The claims of every k, in the order that the paper prints them."""
    return [column[row] for row in _PRINTED for column in columns]


def both_rules(task: Task, episodes: int, seed: int) -> tuple[Moments, Moments]:
    """The scores of LL(EOC_k) and LL(EOC_1), on the evaluator's episodes.

    They allocate alike, and EOC_1 stops first. So EOC_k takes each episode up where EOC_1 left it, for half the work.
    """
    summed, single = (
        Player(task, theory.make_policy(name, task, max_days=75), seed, task.step_limit)
        for name in ("ll-eock", "ll-eoc1")
    )
    found, perfect = (Moments(), Moments()), theory.perfect_information(task)

    def record(played: Played, moments: Moments) -> None:
        regret = played.final.state().expected_best(0.0) - played.value  # replications are free
        moments.add(usage(played.final) | {"npv": perfect - regret})

    for first in range(0, episodes, _BLOCK):
        played = single.play(np.arange(first, min(first + _BLOCK, episodes)))
        record(played, found[1])
        played.final.episodes["status"] = RUNNING
        record(summed.play_on(played.final), found[0])
    return found


def _one_stage_pcs(task: Task, episodes: int, seed: int) -> Moments:
    """The probability of a correct selection. A stage is fixed in advance, so each alternative's mean is one draw."""
    arm, rng, moments = task.arms[0], np.random.default_rng(seed), Moments()
    count = theory.best_equal_stage(task.problem).replications / task.k
    for first in range(0, episodes, _BLOCK):
        truth = rng.normal(0.0, arm.sd, (min(_BLOCK, episodes - first), task.k))
        seen = rng.normal(truth, arm.scale / math.sqrt(count))
        chosen, best = (np.pad(means, ((0, 0), (1, 0))).argmax(axis=1) for means in (seen, truth))  # 0: do nothing
        moments.add({"pcs": (chosen == best).astype(float)})
    return moments


def column(k: int, episodes: int, seed: int) -> dict[str, Claim]:
    task, found = Task(problem(k)), {}

    def add(row: str, value: float, error: float = 0.0, episode_sd: float = 0.0, **reasons: str) -> None:
        """`episode_sd` is the sd of one episode in the paper's own estimate."""
        noise = math.hypot(error, episode_sd / math.sqrt(_PAPER_EPISODES))
        printed = _PRINTED[row].split()[k - SIZES[0]]
        found[row] = compare(
            "Table 1", f"{row}, k = {k}", printed, value, error=error, noise=noise, numerical=False, **reasons
        )

    def add_mean(row: str, run: Moments, name: str, why: str) -> None:
        error = run.standard_error(name)
        add(row, run.mean(name), error, error * math.sqrt(episodes), why=why)

    stage = theory.best_equal_stage(task.problem, whole=False)
    add("upper bound, $M", theory.perfect_information(task) / 1e6, why="The last printed digit is off by one.")
    add("one stage, $M", stage.value / 1e6, wrong=_UNDISCOUNTED)
    add("one stage, days", stage.replications / PER_DAY)
    add_mean("one stage, PCS", _one_stage_pcs(task, episodes, seed), "pcs", _UNEXPLAINED)
    # The paper scores an episode by its true means, whose variance is nearly all the instance's.
    episode_sd = evaluate(task, "stop-now", _PAPER_EPISODES, seed, estimator="plain").regret_se * math.sqrt(
        _PAPER_EPISODES
    )
    for name, run in zip(("LL(EOC_k)", "LL(EOC_1)"), both_rules(task, episodes, seed), strict=True):
        add(f"{name}, $M", run.mean("npv") / 1e6, run.standard_error("npv") / 1e6, episode_sd / 1e6, why=_UNEXPLAINED)
        add_mean(f"{name}, days", run, "days", _LIMIT if k < 6 else _UNEXPLAINED)
        add_mean(f"{name}, PCS", run, "pcs", _UNEXPLAINED)
    return found
