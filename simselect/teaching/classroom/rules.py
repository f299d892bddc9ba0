"""What fixes a game for a whole class, and the money and time in which its story is told."""

import dataclasses
import functools
import json
import math
import re
import zlib
from pathlib import Path
from typing import Any

import numpy as np

from simselect.scoring.estimators import Decisions
from simselect.scoring.playing import Played, Player
from simselect_baselines.action_values import ActionValues
from simselect_baselines.single import continuation_region
from simselect_env import Policy, Problem, SimSelectError, Task, Unsupported
from simselect_env.errors import whole_number
from simselect_env.families import FAMILIES
from simselect_env.files import read_text
from simselect_env.numerics.arrays import Floats, Ints
from simselect_env.scope import BASIC, COINS, FOUR_FAMILIES, NORMAL, ONE, Option, Part, Scope

MAX_ROUNDS, MAX_ALTERNATIVES, MAX_SEED = 50, 5, 2**32 - 1
MAX_STORY_BYTES = 100_000
GAME = Part(
    "the class's game",
    Scope(FOUR_FAMILIES, BASIC, ONE),
    Scope(NORMAL, BASIC | Option.GROWTH, range(1, 3)),
    Scope(COINS, BASIC, range(1, MAX_ALTERNATIVES + 1)),
    limits="as `action_values`, and as many states as a page holds",
)
_MINUTES_A_DAY = 1440
_USUAL_LIMITS = 100, 30  # on a round's simulate moves, with one alternative and with several


@dataclasses.dataclass(frozen=True)
class Game:
    """Round r is episode r of `seed`, as in `evaluate(task, policy, rounds, seed)`."""

    task: Task
    rounds: int
    seed: int
    currency: str = "$"
    opening: tuple[str, ...] = ()  # the teacher's own paragraphs
    review: bool = True  # whether a student's last screen shows the optimal region and the losses

    def __post_init__(self) -> None:
        whole_number("--rounds", self.rounds, 2, MAX_ROUNDS)
        whole_number("--seed", self.seed, 0, MAX_SEED)
        if not (re.fullmatch(r"[^\s\d]{1,8}", self.currency) and self.currency.isprintable()):
            raise SimSelectError(
                f"--currency must be a sign or a short word, such as € or CHF, not {self.currency!r:.40}"
            )

    def with_growth(self, growth: float) -> "Game":
        if growth == self.task.growth:
            return self
        if growth and not FAMILIES[self.task.problem.family].gaussian:
            raise Unsupported("--growth needs normal results with a known σ: other batches cannot be priced")
        return dataclasses.replace(self, task=dataclasses.replace(self.task, growth=growth, max_steps=None))

    def play(self, policy: Policy, *, priced: bool = False) -> Played:
        """A policy's rounds, which pay the true mean."""
        player = Player(self.task, policy, self.seed, self.task.step_limit)
        return player.play(np.arange(self.rounds), true_means=True, values=self.values if priced else None)

    @functools.cached_property
    def optimal_taps(self) -> Ints:
        """The optimal policy's moves in each round."""
        taps: Ints = self.play(self.values.best).final.episodes["steps"].copy()
        return taps

    @functools.cached_property
    def limit(self) -> int:
        """How often a student may simulate in one round: at least twice as often as the optimal policy ever does."""
        task = self.task
        limit = max(_USUAL_LIMITS[task.k > 1], 2 * int(self.optimal_taps.max()))
        deadline = task.problem.max_replications or math.inf
        return int(min(limit, deadline if deadline <= task.step_limit else task.step_limit - 1))  # stopping is a step

    @functools.cached_property
    def values(self) -> ActionValues:
        """The optimal action values, by which each move is priced."""
        task = self.task
        try:
            GAME.require(task)
            return Decisions(task).values
        except Unsupported as refusal:
            raise Unsupported(
                f"a class cannot play {task.name}: {refusal}. The game shows exact beliefs and prices every move, so "
                "it needs one alternative, two normal ones or a few coins. Try Normal1 or GlazebrookCoins"
            ) from None

    @property
    def id(self) -> str:
        """The task's id, which is empty for a problem file."""
        return self.task.name if self.task.id else ""

    @property
    def fingerprint(self) -> int:
        """16 bits that tell problems apart. The last digits of a float, which differ by processor, do not count."""
        problem = self.task.problem
        numbers = [self.task.growth, problem.walk_away, problem.max_replications or 0]
        numbers += [number for arm in problem.arms for number in (arm.mean, arm.samples, arm.scale, arm.cost, arm.rate)]
        return zlib.crc32(json.dumps([problem.family, *(f"{number:.9g}" for number in numbers)]).encode()) % 2**16

    def to_dict(self) -> dict[str, Any]:
        task = {"id": self.id, "problem": self.task.problem.to_dict(), "growth": self.task.growth}
        terms = {"rounds": self.rounds, "seed": self.seed, "fingerprint": self.fingerprint, "currency": self.currency}
        return task | terms

    @classmethod
    def from_dict(cls, stored: dict[str, Any]) -> "Game":
        task = Task.load(stored["id"]) if stored["id"] else Task(Problem(**stored["problem"]), stored["growth"])
        return cls(task, stored["rounds"], stored["seed"], stored.get("currency", "$")).with_growth(stored["growth"])

    @property
    def dollars(self) -> float:
        """What one unit of the problem's money is called. The ids of classroom scale are told in millions."""
        return 1e6 if self.id and max(arm.sd for arm in self.task.arms) < 100 else 1.0

    def story(self) -> dict[str, Any]:
        """The terms that both pages show. Where the problem gives no run time, a replication takes a day."""
        problem = self.task.problem
        days = (problem.minutes_per_replication or _MINUTES_A_DAY) / _MINUTES_A_DAY
        is_coin = FAMILIES[problem.family].discrete
        # With no fallback, action 0 stands for simulating for ever. It is offered where it can be the best way to stop.
        least_mean = FAMILIES[problem.family].support(problem.arms[0].scale)[0]
        may_put_off = problem.fallback is None and problem.walk_away > least_mean
        noun = "coin" if is_coin else "design"
        designs = [
            {
                "name": f"the {noun}"
                if problem.k == 1 and name == "1"
                else f"{noun} {name}"
                if name.isdigit()
                else name,
                "cost": arm.cost,
                "days": days * arm.duration,
                "delay": -np.expm1(-arm.rate),
                "payoff": arm.scale if is_coin else None,
            }
            for name, arm in zip(problem.names, problem.arms, strict=True)
        ]
        return {
            "dollars": self.dollars,
            "currency": self.currency,
            "opening": self.opening,
            "designs": designs,
            "fallback": problem.walk_away if may_put_off else problem.fallback,
            "putsOff": may_put_off,
            "deadline": problem.max_replications,
            "batches": self.task.growth > 0,
        }

    def region(self, most: int) -> list[list[float | None]] | None:
        """Rows of [replications, lower boundary, upper boundary] up to `most`, where the mean alone decides.

        The lower boundary is None where it is never best to walk away.
        """
        problem, arm = self.task.problem, self.task.arms[0]
        if problem.k > 1 or FAMILIES[problem.family].learns_scale:
            return None
        region = continuation_region(arm, problem.fallback, problem.max_replications, self.task.growth)
        kept = np.searchsorted(region.replications, most) + 1
        rows: Floats = np.column_stack([region.replications, region.low, region.high])[:kept]
        rows = rows[np.isfinite(rows).all(axis=1)]
        if not (rows[:, 1] < rows[:, 2]).any():
            return []
        never_leaves = problem.fallback is None or (
            arm.rate > 0 and problem.max_replications is None and problem.fallback < arm.never_stop
        )
        return [[count, None if never_leaves else low, high] for count, low, high in rounded(rows)]


def read_story(path: Path) -> tuple[str, ...]:
    """The paragraphs of a text file, which blank lines part."""
    paragraphs = (" ".join(part.split()) for part in re.split(r"\n\s*\n", read_text(path, MAX_STORY_BYTES)))
    if not (kept := tuple(filter(None, paragraphs))):
        raise SimSelectError(f"--story {path} holds no text")
    return kept


def rounded(values: Floats) -> list[Any]:
    """As lists, to the eight digits that a page holds."""
    short = np.array([float(f"{value:.8g}") for value in np.ravel(values)]).reshape(np.shape(values))
    return list(short.tolist())
