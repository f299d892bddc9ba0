"""What a user's training function is given."""

import functools
from collections.abc import Callable
from typing import TYPE_CHECKING, Any

import gymnasium as gym
from gymnasium.vector import AutoresetMode, VectorEnv, VectorWrapper

from simselect.benchmark.any_agent.forks import ForkSteps, counting
from simselect.benchmark.tracks import Track, checked_track
from simselect_env import SimSelectError, Task
from simselect_env.seeds import training_seed

if TYPE_CHECKING:
    from stable_baselines3.common.vec_env import VecEnv

_STOCK_ROLLOUT = 2048  # steps of each env, in Stable-Baselines3's PPO


class TrainingRun:
    """One task, one seed and a budget of steps, which the envs made here count and enforce.

    A training function takes a `TrainingRun`, and returns a policy or a Stable-Baselines3 model. No two envs of a
    run share an episode, and none meets an evaluation episode: a seed given to `reset` is ignored.

    Args:
        task: The task to train on.
        seed: The training seed. Seed your own generators with it.
        steps: The budget of environment steps.
        record: Called with the steps used and the policy, at each `report`.

    Attributes:
        steps_used: The steps that have been counted so far.

    >>> run = TrainingRun(Task.load("Normal1"), seed=0, steps=100)
    >>> env = run.make_vec_env(4)
    >>> _ = env.reset(), env.step([1, 1, 1, 1])
    >>> run.steps_used
    4
    """

    def __init__(
        self, task: Task, seed: int, steps: int, record: Callable[[int, Any], None] = lambda steps, policy: None
    ) -> None:
        self.task, self.seed, self.steps = task, seed, steps
        self.steps_used = 0
        self._record = record
        self._envs_made = 0
        self._track: Track | None = None
        self._fork_steps = ForkSteps()

    @property
    def track(self) -> Track | None:
        """What you declare of your method. It is None until you set it, and it is not checked.

        `"generic"`: it learns from the env's own observations and rewards on this task, and knows nothing of this
        problem. `"informed"`: it uses the model, through features, masks, the true means or a solver.
        """
        return self._track

    @track.setter
    def track(self, track: Track | None) -> None:
        self._track = checked_track(track)

    @property
    def fork_steps(self) -> int:
        """The steps taken on forks of this run's envs. Results show them, and they do not use up the budget."""
        return self._fork_steps.count

    def make_env(self, **arguments: Any) -> gym.Env[Any, Any]:
        """A scalar env.

        Args:
            **arguments: The env's other arguments.

        Returns:
            A Gymnasium env whose steps are counted.
        """
        env = self.task.make(**arguments)
        counting(env.unwrapped, self._fork_steps)
        return _MeteredEnv(env, self, training_seed(self.seed, self._number(1)))

    def make_vec_env(self, num_envs: int, **arguments: Any) -> VectorEnv[Any, Any, Any]:
        """The native vector env.

        Args:
            num_envs: How many episodes it plays at once. Each call of `step` counts as this many steps.
            **arguments: The env's other arguments. `autoreset_mode` is same-step by default; Gymnasium's
                observation wrappers need `"NextStep"`.

        Returns:
            A Gymnasium vector env whose steps are counted.
        """
        env = self.task.make(num_envs, **{"autoreset_mode": AutoresetMode.SAME_STEP} | arguments)
        counting(env.unwrapped, self._fork_steps)
        return _MeteredVectorEnv(env, self, training_seed(self.seed, self._number(num_envs)))

    def make_sb3_env(self, num_envs: int, **arguments: Any) -> "VecEnv":
        """An env for Stable-Baselines3. Its `learn` finishes a rollout, and so may go past the budget.

        The overrun is counted, and results show it. It may be as large as the budget, or as one rollout of stock PPO.

        Args:
            num_envs: How many episodes it plays at once.
            **arguments: The other arguments of `SimSelectVecEnv`.

        Returns:
            A `SimSelectVecEnv` whose steps are counted.
        """
        from simselect_agents.metered import MeteredVecEnv

        count = functools.partial(self._count, overrun=max(self.steps, _STOCK_ROLLOUT * num_envs))
        return MeteredVecEnv(count, self.task, num_envs, seed=self.seed, first_env=self._number(num_envs), **arguments)

    def report(self, policy: Any) -> None:
        """Add a point to the learning curve. Its score is not returned: the evaluation seeds stay unseen.

        Args:
            policy: The policy or the model, as it is now.
        """
        self._record(self.steps_used, policy)

    def spend(self, steps: int) -> None:
        """Count steps against the budget. Call it for an env that was made some other way.

        Args:
            steps: How many are about to be taken.
        """
        self._count(steps, overrun=0)

    def _count(self, steps: int, overrun: int) -> None:
        if self.steps_used + steps > self.steps + overrun:
            how_far = f" by more than the {overrun:,} that finishing a rollout may add" if overrun else ""
            raise SimSelectError(f"the training function went past its budget of {self.steps:,} steps{how_far}")
        self.steps_used += steps

    def _number(self, envs: int) -> int:
        """The number of the first of some new envs."""
        first = self._envs_made
        self._envs_made += envs
        return first


class _MeteredEnv(gym.Wrapper[Any, Any, Any, Any]):
    changes_nothing = True  # tells the scorer of models that it need not be done again

    def __init__(self, env: gym.Env[Any, Any], run: TrainingRun, seed: int) -> None:
        super().__init__(env)
        self._run = run
        self._first_seed: int | None = seed

    def reset(self, *, seed: int | None = None, options: dict[str, Any] | None = None) -> Any:
        seed, self._first_seed = self._first_seed, None
        return self.env.reset(seed=seed, options=options)

    def step(self, action: Any) -> Any:
        self._run.spend(1)
        return self.env.step(action)


class _MeteredVectorEnv(VectorWrapper):
    def __init__(self, env: VectorEnv[Any, Any, Any], run: TrainingRun, seed: int) -> None:
        super().__init__(env)
        self._run = run
        self._first_seed: int | None = seed
        self.autoreset_mode = env.metadata["autoreset_mode"]

    def reset(self, *, seed: Any = None, options: dict[str, Any] | None = None) -> Any:
        seed, self._first_seed = self._first_seed, None
        return self.env.reset(seed=seed, options=options)

    def step(self, actions: Any) -> Any:
        self._run.spend(self.num_envs)
        return self.env.step(actions)

    def action_masks(self) -> Any:
        return self.unwrapped.action_masks()  # type: ignore[attr-defined]
