"""A task: a problem, with all that an id adds to it."""

import dataclasses
import difflib
import functools
import math
import os
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any, Self

import gymnasium as gym

from simselect_env.errors import ProblemError, SimSelectError, Unsupported, whole_number
from simselect_env.families import FAMILIES
from simselect_env.ids import CUSTOM, MAX_STEPS, SPECS, full_id
from simselect_env.problem import Problem
from simselect_env.problem.alternative import Arm
from simselect_env.worlds import Simulator, World, find_world

ProblemLike = Problem | Mapping[str, Any] | str | os.PathLike[str]


def as_problem(source: ProblemLike) -> Problem:
    if isinstance(source, Problem):
        return source
    if isinstance(source, Mapping):
        return Problem(**source)
    if isinstance(source, str | os.PathLike):
        return Problem.from_file(Path(source))
    raise ProblemError(f"problem must be a Problem, a dict of its keys or a file's path, not {source!r:.60}")


@dataclasses.dataclass(frozen=True)
class Mixture:
    """Each episode draws one of `discount_rates`, and `k` of the problem's alternatives with replacement."""

    k: int
    discount_rates: Sequence[float]

    def __post_init__(self) -> None:
        whole_number("the mixture's k", self.k, 1, 1000)
        object.__setattr__(self, "discount_rates", tuple(self.discount_rates))
        if not self.discount_rates:
            raise ProblemError("a mixture needs at least one discount rate")


@dataclasses.dataclass(frozen=True)
class Task:
    """What environments, policies and the evaluator are built for: a problem, and how it is played.

    Args:
        problem: The alternatives, the discount rate and the fallback.
        growth: A simulate action runs max(1, floor(growth·t)) replications.
        reward_scale: The unit of money in observations and rewards. `scale` gives the default.
        max_steps: The step limit. `step_limit` gives the default.
        mixture: If given, each episode draws its own problem from `problem`'s alternatives.
        world: A real simulator, in place of the built-in sampling model.
        id: The registered id that this task came from.
        observation: An agent sees the `"belief"`, or only its last action's `"results"`.
        payoff: What implementing pays an agent in training. `training_payoff` gives the default.

    >>> task = Task.load("Table1K3")
    >>> task.k, task.growth
    (3, 0.05)
    """

    problem: Problem
    growth: float = 0.0
    reward_scale: float | None = None
    max_steps: int | None = None
    mixture: Mixture | None = None
    world: World | None = None
    id: str | None = None
    observation: str = "belief"
    payoff: str | None = None

    def __post_init__(self) -> None:
        if not (isinstance(self.growth, int | float) and 0 <= self.growth <= 10):
            raise SimSelectError(f"growth must be a number from 0 to 10, not {self.growth!r}")
        scale = self.reward_scale
        if scale is not None and not (isinstance(scale, int | float) and 0 < scale < math.inf):
            raise SimSelectError(f"reward_scale must be a positive number, not {scale!r}")
        if self.max_steps is not None:
            whole_number("max_steps", self.max_steps, 1, 10**12)
        if self.observation not in ("belief", "results"):
            raise SimSelectError(f'observation must be "belief" or "results", not {self.observation!r:.60}')
        batched = self.growth > 0 or self.problem.parallel > 1
        if self.shows_results and batched and FAMILIES[self.problem.family].learns_scale:
            raise Unsupported("a batch's mean hides what it tells of σ: observe the belief, or use no growth or stages")
        if self.growth and (self.problem.parallel > 1 or self.problem.autocorrelation != 0):
            raise SimSelectError("growth cannot be used with parallel stages or autocorrelation: set it to 0")
        if self.mixture and (self.problem.fallback is None or self.problem.fallback < self.problem.floor):
            raise ProblemError("a mixture needs a fallback that is no worse than never stopping")

    @classmethod
    def build(
        cls,
        problem: ProblemLike | None,
        *,
        mixture: Mapping[str, Any] | None = None,
        simulator: World | Simulator | str | None = None,
        **fields: Any,
    ) -> Self:
        """A task from an environment's arguments."""
        if problem is None:
            raise SimSelectError(f'{CUSTOM} needs a problem: gym.make("{CUSTOM}", problem=...)')
        mix = Mixture(**mixture) if mixture else None
        return cls(as_problem(problem), mixture=mix, world=find_world(simulator), **fields)

    @classmethod
    def load(cls, source: "ProblemLike | Task") -> "Task":
        """The task of an id (`Normal5` or `SimSelect/Normal5-v0`), a problem file, or a problem."""
        if isinstance(source, Task):
            return source
        if isinstance(source, str):
            name = source.removeprefix("simselect_env:").removeprefix("SimSelect/").removesuffix("-v0")
            if name in SPECS:
                spec = SPECS[name]
                shared = {key: spec.arguments[key] for key in _TASK_ARGUMENTS}
                task = cls.build(max_steps=spec.max_steps, id=full_id(name), **shared)
                payoff = spec.arguments["payoff"]
                return task if payoff == task.fair_payoff else dataclasses.replace(task, payoff=payoff)
            if name == "Custom":
                raise SimSelectError(f"{CUSTOM} has no problem of its own: give a problem file's path")
            if not os.path.exists(source):
                close = difflib.get_close_matches(name.capitalize(), SPECS, n=1)
                mend = f"did you mean {close[0]}?" if close else "`simselect list` shows the ids"
                raise SimSelectError(f"{source!r} is neither an id nor a file: {mend}")
        return cls(as_problem(source))

    def make(self, num_envs: int | None = None, **arguments: Any) -> Any:
        """This task's Gymnasium env or, with `num_envs`, its native vector env."""
        own = {
            "problem": self.problem,
            "growth": self.growth,
            "reward_scale": self.reward_scale,
            "mixture": self.mixture and dataclasses.asdict(self.mixture),
            "simulator": self.world,
            "observation": self.observation,
            "max_episode_steps": self.step_limit,
        } | ({"payoff": self.payoff} if self.payoff else {})
        keys: dict[str, Any] = own | arguments
        env_id = self.id or CUSTOM
        return gym.make(env_id, **keys) if num_envs is None else gym.make_vec(env_id, num_envs, **keys)

    @property
    def name(self) -> str:
        return self.id.removeprefix("SimSelect/").removesuffix("-v0") if self.id else "Custom"

    @property
    def k(self) -> int:
        """How many alternatives an episode has."""
        return self.mixture.k if self.mixture else self.problem.k

    @property
    def names(self) -> tuple[str, ...]:
        return tuple(str(i + 1) for i in range(self.k)) if self.mixture else self.problem.names

    @functools.cached_property
    def variants(self) -> tuple[Problem, ...]:
        """The problem itself or, for a mixture, its catalogue at each discount rate."""
        if self.mixture is None:
            return (self.problem,)
        return tuple(self.problem.replace(discount_rate=rate) for rate in self.mixture.discount_rates)

    @functools.cached_property
    def arms(self) -> tuple[Arm, ...]:
        """Every kind of alternative that an episode can hold. `State.kind` indexes this."""
        return tuple(arm for variant in self.variants for arm in variant.arms)

    @property
    def scale(self) -> float:
        """`reward_scale`, by default the largest of the prior sds, the |prior means| and the fallback."""
        if self.reward_scale is not None:
            return self.reward_scale
        return max(max(max(arm.sd, abs(arm.mean)) for arm in self.arms), self.problem.fallback or 0.0)

    @property
    def step_limit(self) -> int:
        """`max_steps`, by default the deadline, or the steps that take the discount below exp(−20)."""
        if self.max_steps is not None:
            return self.max_steps
        if self.problem.max_replications is not None:
            return min(self.problem.max_replications, MAX_STEPS)
        rate = min(arm.rate for arm in self.arms) / self.problem.parallel
        return min(math.ceil(20 / rate), MAX_STEPS) if rate > 0 else MAX_STEPS

    @property
    def exact_model(self) -> bool:
        """Whether results really come from the prior and the sampling model that the beliefs assume."""
        return self.world is None and self.problem.autocorrelation == 0

    @property
    def fair_payoff(self) -> str:
        """The least noisy payoff that is unbiased: a wrong model's posterior mean is not."""
        return "posterior" if self.exact_model else "true_mean"

    @property
    def training_payoff(self) -> str:
        """`payoff`, by default `fair_payoff`. Every payoff has the same expectation, so scores do not depend on it."""
        return self.payoff or self.fair_payoff

    @property
    def shows_results(self) -> bool:
        """Whether an agent must form the belief itself."""
        return self.observation == "results"

    def single_problem(self, purpose: str) -> Problem:
        """The problem, for a purpose that a mixture cannot serve."""
        if self.mixture:
            raise Unsupported(f"{purpose} needs one fixed problem, and {self.name} draws a new one each time")
        return self.problem


_TASK_ARGUMENTS = ("problem", "growth", "reward_scale", "mixture", "simulator", "observation")
