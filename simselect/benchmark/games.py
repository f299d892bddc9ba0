"""Which game a language model played: its view, its prompt and its turn limit. Two games are never ranked together."""

from collections.abc import Iterable
from typing import NamedTuple

from simselect.benchmark.records import Results, Run


class Game(NamedTuple):
    view: str
    prompt_version: int
    max_turns: int | None  # None for the usual limit

    def __str__(self) -> str:
        turns = "" if self.max_turns is None else f", {self.max_turns:,} turn{'s' * (self.max_turns != 1)}"
        return f"{self.view} view, prompt {self.prompt_version}{turns}"


def game_of(run: Run) -> Game | None:
    """None for a run that is not a language model's."""
    if "view" not in run or "evaluation" not in run:
        return None
    return Game(run["view"], run["evaluation"].get("prompt_version") or 1, run.get("max_turns"))


def named_by_game(results: Results) -> list[Run]:
    """The runs. If they are of several games, each model's name says which, so that no table joins two in one row."""
    games = [game_of(run) for run in results["runs"]]
    if len(set(games) - {None}) < 2:
        return results["runs"]
    pairs = zip(results["runs"], games, strict=True)
    return [run if game is None else run | {"name": f"{run['name']} [{game}]"} for run, game in pairs]


def ranked_game(runs: Iterable[Run]) -> Game | None:
    """The one game that a board ranks: the nearest to `evaluate_chat`'s defaults, and of equals the first added."""
    games = [game for run in runs if (game := game_of(run)) is not None]
    return min(
        games,
        key=lambda game: (-game.prompt_version, game.view != "posterior", game.max_turns is not None),
        default=None,
    )
