"""What fixes a game for a whole class, and the money and time in which its story is told."""

import dataclasses
import functools
import json
import zlib
from typing import Any

import numpy as np

from simselect_baselines.action_values import ActionValues, known_action_values
from simselect_baselines.single import continuation_region
from simselect_env import Problem, Task, Unsupported
from simselect_env.errors import whole_number
from simselect_env.families import FAMILIES
from simselect_env.numerics.arrays import Floats

MAX_ROUNDS, MAX_ALTERNATIVES, MAX_SEED = 50, 5, 2**32 - 1
_MINUTES_A_DAY = 1440


@dataclasses.dataclass(frozen=True)
class Game:
    """Round r is episode r of `seed`, as in `evaluate(task, policy, rounds, seed)`."""

    task: Task
    rounds: int
    seed: int

    def __post_init__(self) -> None:
        whole_number("--rounds", self.rounds, 2, MAX_ROUNDS)
        whole_number("--seed", self.seed, 0, MAX_SEED)

    @functools.cached_property
    def values(self) -> ActionValues:
        """The optimal action values, by which each move is priced."""
        task = self.task
        try:
            if not task.exact_model or task.shows_results or task.problem.parallel > 1 or task.k > MAX_ALTERNATIVES:
                raise Unsupported
            if task.k > 1 and not FAMILIES[task.problem.family].discrete:  # too many states for a page to hold
                raise Unsupported
            return known_action_values(task)
        except Unsupported:
            raise Unsupported(
                f"a class cannot play {task.name}: the game shows exact beliefs and prices every move, so it needs one "
                "alternative or a few coins, with no parallel stages. Try Normal1 or GlazebrookCoins"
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
        return task | {"rounds": self.rounds, "seed": self.seed, "fingerprint": self.fingerprint}

    @classmethod
    def from_dict(cls, stored: dict[str, Any]) -> "Game":
        task = Task.load(stored["id"]) if stored["id"] else Task(Problem(**stored["problem"]), stored["growth"])
        return cls(task, stored["rounds"], stored["seed"])

    @property
    def dollars(self) -> float:
        """What one unit of the problem's money is called. The ids of classroom scale are told in millions."""
        return 1e6 if self.id and max(arm.sd for arm in self.task.arms) < 100 else 1.0

    def story(self) -> dict[str, Any]:
        """The terms that both pages show. Where the problem gives no run time, a replication takes a day."""
        problem = self.task.problem
        days = (problem.minutes_per_replication or _MINUTES_A_DAY) / _MINUTES_A_DAY
        is_coin = FAMILIES[problem.family].discrete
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
            "designs": designs,
            "fallback": problem.fallback,
            "deadline": problem.max_replications,
            "batches": self.task.growth > 0,
        }

    def region(self, most: int) -> list[list[float]] | None:
        """Rows of [replications, lower boundary, upper boundary] up to `most`, where the mean alone decides."""
        problem = self.task.problem
        if problem.k > 1 or FAMILIES[problem.family].learns_scale:
            return None
        region = continuation_region(problem.arms[0], problem.fallback, problem.max_replications, self.task.growth)
        kept = np.searchsorted(region.replications, most) + 1
        rows: Floats = np.column_stack([region.replications, region.low, region.high])[:kept]
        return rounded(rows[np.isfinite(rows).all(axis=1)])


def rounded(values: Floats) -> list[Any]:
    """As lists, to the eight digits that a page holds."""
    short = np.array([float(f"{value:.8g}") for value in np.ravel(values)]).reshape(np.shape(values))
    return list(short.tolist())
