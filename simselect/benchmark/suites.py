"""The named suites. Each fixes its tasks, its training budget and its seeds, and like an id it never changes."""

from typing import NamedTuple

# The built-in policies that a suite scores by default. `esp`, `kg`, `ocba` and `top-two` run on request.
LEADERBOARD = (
    *("stop-now", "random", "one-stage", "boundary", "hierarchical", "hierarchical-fallback", "ll-eoc1", "ll-eock"),
    *("kg-star", "blinkered", "blinkered-tuned", "optimal", "pairwise", "pretrained"),
)


class Sweep(NamedTuple):
    """Tasks that differ in one thing. With `transfer`, agents are trained on the first, and scored on them all."""

    name: str
    varies: str
    tasks: dict[str, str]  # each task, and its value of the thing that varies
    transfer: bool = False


class Suite(NamedTuple):
    tasks: tuple[str, ...]
    episodes: int
    steps: int
    training_seeds: int
    baselines: tuple[str, ...] = LEADERBOARD
    curve_points: int = 8  # on a built-in agent's learning curve
    sweeps: tuple[Sweep, ...] = ()


_TABLE_1 = tuple(f"Table1K{k}" for k in range(3, 11))
_QUICK = ("Normal1", "Normal5", "Bernoulli3", "GlazebrookCoins", "Example2", "Glazebrook", "Table1K3", "Table1K10")
_CLASSROOM = ("Normal1", "Normal2", "Normal5", "Normal10", "Bernoulli1", "Bernoulli3", "GlazebrookCoins")
_PAPER = ("Example1", "Example2", "Glazebrook", *_TABLE_1)
_CHAT = ("GlazebrookCoins", "Coins2", "Coins3", "Coins5", "Bernoulli3", "Level0", "Normal1")
_CHALLENGE = ("Normal2", "Bernoulli3", "Horizon3", "HorizonPaper", "Level100", "Glazebrook")
_FULL = (
    *("Normal1", "Normal2", "Normal5", "Normal10", "Normal50", "Example1", "Example2", *_TABLE_1, "Glazebrook"),
    *("GlazebrookCoins", "Bernoulli1", "Bernoulli3", "Exponential3", "Autocorrelated1", "Durations3", "Parallel10"),
    *("Undiscounted5", "Mixed5", "Queue5"),
)
_SWEEPS = (
    Sweep(
        "horizon",
        "1/δ, in replications",
        {"Horizon2": "100", "Horizon3": "1,000", "Horizon4": "10,000", "HorizonPaper": "262,800"},
    ),
    Sweep("breadth", "alternatives", {"Normal1": "1", "Normal2": "2", "Normal5": "5", "Normal10": "10"}),
    Sweep("small gap", "mean, in prior sds", {"Level0": "0", "Level3": "3", "Level10": "10", "Level100": "100"}),
    Sweep(
        "payoff noise",
        "what implementing pays",
        {"Normal1": "posterior mean", "PaysTruth1": "true mean", "PaysOutcome1": "one outcome"},
    ),
    Sweep("memory", "alternatives, seen by results only", {"Memory1": "1", "Memory2": "2", "Memory5": "5"}),
    Sweep(
        "transfer",
        "σ, after training at 1",
        {"Normal1": "1", "Sigma2": "2", "Sigma3": "3", "Sigma4": "4"},
        transfer=True,
    ),
)
_DIAGNOSTIC = tuple(dict.fromkeys(task for sweep in _SWEEPS for task in sweep.tasks))

SUITES = {
    "quick": Suite(_QUICK, 4_000, 100_000, 3),
    "classroom": Suite(_CLASSROOM, 20_000, 1_000_000, 5),
    "paper": Suite(_PAPER, 20_000, 3_000_000, 5),
    "full": Suite(_FULL, 20_000, 3_000_000, 5),
    "chat": Suite(
        _CHAT, 100, 100_000, 3, baselines=("optimal", "blinkered", "kg-star", "one-stage", "random", "stop-now")
    ),
    "diagnostic": Suite(
        _DIAGNOSTIC, 4_000, 500_000, 3, baselines=("optimal", "pairwise", "stop-now"), curve_points=1, sweeps=_SWEEPS
    ),
    "challenge": Suite(
        _CHALLENGE,
        4_000,
        500_000,
        3,
        baselines=("optimal", "pairwise", "blinkered", "blinkered-tuned", "pretrained", "stop-now"),
    ),
}
CHANGED = ", changed"  # follows a suite's name in results whose tasks or budgets are not the suite's own
