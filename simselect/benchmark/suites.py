"""The named suites. Each fixes its tasks, its training budget, and its seeds."""

from typing import NamedTuple

from simselect_env.ids import SPECS


class Suite(NamedTuple):
    tasks: tuple[str, ...]
    episodes: int
    steps: int
    training_seeds: int


_CLASSROOM = ("Normal1", "Normal2", "Normal5", "Normal10", "Bernoulli1", "Bernoulli3", "GlazebrookCoins")
_PAPER = ("Example1", "Example2", "Glazebrook", *(f"Table1K{k}" for k in range(3, 11)))
_QUICK = (
    "Normal1",
    "Normal5",
    "Bernoulli3",
    "GlazebrookCoins",
    "Example2",
    "Glazebrook",
    "Table1K3",
    "Table1K10",
)

SUITES = {
    "quick": Suite(_QUICK, 4_000, 100_000, 3),
    "classroom": Suite(_CLASSROOM, 20_000, 1_000_000, 5),
    "paper": Suite(_PAPER, 20_000, 3_000_000, 5),
    "full": Suite(tuple(SPECS), 20_000, 3_000_000, 5),
}
