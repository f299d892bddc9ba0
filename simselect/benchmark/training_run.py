"""What a user's training function is given."""

from collections.abc import Callable
from typing import Any

from gymnasium.vector import AutoresetMode, VectorEnv, VectorWrapper

from simselect_env import SimSelectError, Task
from simselect_env.seeds import training_seed


class TrainingRun:
    """One task, one seed and a budget of `steps`, which the envs made here count and enforce.

    A training function takes a `TrainingRun`, and returns a policy or a Stable-Baselines3 model.
    """

    def __init__(self, task: Task, seed: int, steps: int, record: Callable[[int, Any], None]) -> None:
        self.task, self.seed, self.steps = task, seed, steps
        self.steps_used = 0
        self._record, self._envs = record, 0

    def make_vec_env(self, num_envs: int, **arguments: Any) -> VectorEnv[Any, Any, Any]:
        """The native vector env, in same-step mode, on training seeds. A seed given to `reset` is ignored."""
        env = self.task.make(num_envs, autoreset_mode=AutoresetMode.SAME_STEP, **arguments)
        self._envs += num_envs
        return _Metered(env, self, training_seed(self.seed, self._envs - num_envs))

    def make_sb3_env(self, num_envs: int, **arguments: Any) -> Any:
        """A `SimSelectVecEnv` on training seeds."""
        from stable_baselines3.common.vec_env import VecEnvWrapper

        from simselect_agents import SimSelectVecEnv

        run = self

        class Metered(VecEnvWrapper):
            def reset(self) -> Any:
                return self.venv.reset()

            def step_wait(self) -> Any:
                run.spend(self.num_envs)
                return self.venv.step_wait()

        return Metered(SimSelectVecEnv(self.task, num_envs, seed=self.seed, **arguments))

    def report(self, policy: Any) -> None:
        """Add a point to the learning curve. Its score is not returned: the evaluation seeds stay unseen."""
        self._record(self.steps_used, policy)

    def spend(self, steps: int) -> None:
        """Count steps against the budget. Call it for an env that was made some other way."""
        if self.steps_used + steps > self.steps:
            raise SimSelectError(f"the training function went past its budget of {self.steps:,} steps")
        self.steps_used += steps


class _Metered(VectorWrapper):
    def __init__(self, env: VectorEnv[Any, Any, Any], run: TrainingRun, seed: int) -> None:
        super().__init__(env)
        self._run, self._first_seed = run, [seed]

    def reset(self, *, seed: Any = None, options: dict[str, Any] | None = None) -> Any:
        return self.env.reset(seed=self._first_seed.pop() if self._first_seed else None, options=options)

    def step(self, actions: Any) -> Any:
        self._run.spend(self.num_envs)
        return self.env.step(actions)
