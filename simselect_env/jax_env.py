"""The normal and Bernoulli tasks as pure functions, in gymnax's interface.

This is the one second copy of `engine/dynamics.py`, and `tests/integrations/test_jax.py` holds the two together. It
keeps no true means: each result is drawn from the belief's predictive distribution, which gives the same process.

To be right in float32, money is in units of the reward scale, a mean is held as its distance from the prior's, and the
discount is exp(−Σ δᵢ·nᵢ), from the counts. A running product of Δ = 1 − 3.8e-6 would keep two digits of δ.
"""

import math
from typing import Any, TypeAlias

import jax
import jax.numpy as jnp
from flax import struct
from gymnax.environments import environment, spaces

from simselect_env import actions
from simselect_env.engine.observation import layout, observation_space
from simselect_env.engine.records import MAX_BATCH
from simselect_env.errors import Unsupported
from simselect_env.families import FAMILIES
from simselect_env.task import Task

Array: TypeAlias = jax.Array
Transition = tuple[Array, "EnvState", Array, Array, dict[str, Any]]
_MAX_DEADLINE = 2**24  # float32 counts exactly up to here


class EnvParams(struct.PyTreeNode):  # type: ignore[misc]
    """The first five have an entry for each alternative. Money is in units of the reward scale."""

    prior_mean: Array
    prior_samples: Array
    scale: Array  # σ, or a coin's payoff
    cost: Array
    rate: Array
    walk_away: float
    max_steps_in_episode: int


class EnvState(struct.PyTreeNode):  # type: ignore[misc]
    replications: Array  # of each alternative
    excess: Array  # the sum of its results, less the prior mean for each
    discount: Array
    time: Array
    terminated: Array | bool = False
    last_result: Array | float = 0.0  # the mean of the last action's results, or 0


class JaxEnv(environment.Environment):  # type: ignore[misc]
    """A task's episodes. Compiled code cannot raise, so an invalid action ends the episode with a reward of NaN."""

    def __init__(self, task: Task) -> None:
        if (task.problem.max_replications or 0) > _MAX_DEADLINE:
            raise Unsupported(f"the JAX env does not support deadlines above {_MAX_DEADLINE:,}: use the Gymnasium env")
        self.task, self._is_normal, self._bound = task, FAMILIES[task.problem.family].gaussian, layout(task).bound
        self.obs_shape = observation_space(task).shape
        self._deadline = float(task.problem.max_replications or math.inf)

    @property
    def default_params(self) -> EnvParams:
        task = self.task

        def column(name: str, unit: float = 1.0) -> Array:
            return jnp.asarray([getattr(arm, name) / unit for arm in task.arms])

        mean, scale, cost = (column(name, task.scale) for name in ("mean", "scale", "cost"))
        walk_away = task.problem.walk_away / task.scale
        return EnvParams(mean, column("samples"), scale, cost, column("rate"), walk_away, task.step_limit)

    def reset_env(self, key: Array, params: EnvParams) -> tuple[Array, EnvState]:
        nothing = jnp.zeros_like(params.prior_mean)
        state = EnvState(nothing, nothing, jnp.ones(()), jnp.zeros((), int), jnp.zeros((), bool), jnp.zeros(()))
        return self.observe(key, state, None, params), state

    def step_env(self, key: Array, state: EnvState, action: Array, params: EnvParams) -> Transition:
        i = actions.alternative_of(self.task.k, _signed(action))
        result = self._draw_mean(key, *_belief(state, params, i), params.scale[i], self._batch(state, i, params))
        return self.transition(key, state, action, result, params)

    def transition(self, key: Array, state: EnvState, action: Array, result: Array, params: EnvParams) -> Transition:
        """As `step_env`, where a simulate action's replications have the mean `result`."""
        action, k = _signed(action), self.task.k
        i = actions.alternative_of(k, action)
        simulates, discount = actions.simulates(k, action), state.discount
        count = self._batch(state, i, params)
        excess = state.excess.at[i].add(simulates * count * (result - params.prior_mean[i]))
        replications = state.replications.at[i].add(simulates * count)
        state = EnvState(replications, excess, jnp.exp(-(params.rate * replications).sum()), state.time + 1)
        cost = params.cost[i] * (_annuity(params.rate[i], count) if self.task.growth else 1.0)

        at_deadline, implements = jnp.zeros((), bool), actions.implements(k, action)
        if self.task.problem.max_replications or self.task.problem.walk_away == -math.inf:
            at_deadline, mean = replications.sum() >= self._deadline, _belief(state, params)[0]
            takes_best = at_deadline | ((action == 0) & (params.walk_away == -jnp.inf))
            i = jnp.where(takes_best, mean.argmax(), i)
            implements = jnp.where(takes_best, mean.max() > params.walk_away, implements)
        payoff = self._payoff(key, *_belief(state, params, i), params.scale[i])
        payoff = jnp.where(implements, payoff, params.walk_away)

        terminated = ~simulates | at_deadline
        reward = jnp.where(terminated, state.discount * payoff, 0.0) - simulates * discount * cost
        reward = jnp.where(actions.is_action(k, action), reward, jnp.nan)
        state = state.replace(terminated=terminated, last_result=jnp.where(simulates, result, 0.0))
        obs, state = jax.lax.stop_gradient((self.observe(key, state, action, params), state))
        return obs, state, reward, terminated, {"discount": self.discount(state, params)}

    def is_terminated(self, state: EnvState, params: EnvParams) -> Array:
        """`is_terminal` and `discount` follow from this. The latter is gymnax's 0 or 1, and not `state.discount`."""
        return jnp.asarray(state.terminated)

    def _batch(self, state: EnvState, i: Array, params: EnvParams) -> Array:
        if not self.task.growth:
            return jnp.ones(())
        size = jnp.clip(jnp.floor(self.task.growth * _belief(state, params, i)[1]), 1, float(MAX_BATCH))
        return jnp.minimum(size, self._deadline - state.replications.sum())

    def _draw_mean(self, key: Array, mean: Array, samples: Array, scale: Array, count: Array | float) -> Array:
        """The mean of the next `count` results."""
        if self._is_normal:
            return mean + scale * jnp.sqrt(1 / samples + 1 / count) * jax.random.normal(key)
        if not self.task.growth:
            return scale * jax.random.bernoulli(key, mean / scale)
        first, second = jax.random.split(key)
        return scale * jax.random.binomial(second, count, _draw_bias(first, mean / scale, samples)) / count

    def _payoff(self, key: Array, mean: Array, samples: Array, scale: Array) -> Array:
        if self.task.training_payoff == "posterior":
            return mean
        key = jax.random.fold_in(key, 1)
        if self.task.training_payoff == "realised":
            return self._draw_mean(key, mean, samples, scale, 1.0)
        if self._is_normal:
            return self._draw_mean(key, mean, samples, scale, math.inf)
        return scale * _draw_bias(key, mean / scale, samples)

    def observe(self, key: Array, state: EnvState, action: Array | int | None, params: EnvParams) -> Array:
        """What is seen in `state`, which `action` led to. After a reset there is no action."""
        mean, samples = _belief(state, params)
        if self.task.shows_results:
            simulated = jax.nn.one_hot(-1 if action is None else _signed(action) - 1, self.task.k)
            shown = jnp.append(simulated, state.last_result)
        elif self._is_normal:
            shown = jnp.stack([mean, params.scale / jnp.sqrt(samples)], axis=1).ravel()
        else:
            variance = jnp.maximum(mean * (params.scale - mean), 0) / (samples + 1)
            shown = jnp.stack([mean, jnp.sqrt(variance)], axis=1).ravel()
        clock = [state.discount]
        if self.task.problem.max_replications:
            clock.append((self._deadline - state.replications.sum()) / self._deadline)
        return jnp.append(shown.clip(-self._bound, self._bound), jnp.stack(clock)).astype(jnp.float32)

    def get_obs(self, state: EnvState, params: EnvParams | None = None, key: Array | None = None) -> Array:
        if self.task.shows_results:
            raise Unsupported("this task shows the last action, which get_obs is not given: call observe")
        return self.observe(key, state, None, self.default_params if params is None else params)

    @property
    def name(self) -> str:
        return self.task.name

    @property
    def num_actions(self) -> int:
        return actions.action_count(self.task.k)

    def action_space(self, params: EnvParams | None = None) -> Any:
        return spaces.Discrete(self.num_actions)

    def observation_space(self, params: EnvParams | None = None) -> Any:
        box: Any = observation_space(self.task)
        return spaces.Box(jnp.asarray(box.low), jnp.asarray(box.high), box.shape, jnp.float32)

    def state_space(self, params: EnvParams) -> Any:
        most, k = float(jnp.finfo(jnp.float32).max) / 4, self.task.k  # a finite range, from which one can sample
        fields = {
            "replications": spaces.Box(0.0, min(self._deadline, most), (k,)),
            "excess": spaces.Box(-most, most, (k,)),
            "discount": spaces.Box(0.0, 1.0, ()),
            "time": spaces.Discrete(params.max_steps_in_episode + 1),
            "terminated": spaces.Discrete(2),
            "last_result": spaces.Box(-most, most, ()),
        }
        return spaces.Dict(fields)


def _signed(action: Array | int) -> Array:
    """An action as a signed array. With a Python int, ~True would be −2, and with an unsigned one, 0 − 1 would wrap."""
    return jnp.zeros((), int) + action


def _belief(state: EnvState, params: EnvParams, i: Array | slice = slice(None)) -> tuple[Array, Array]:
    """The posterior mean and the samples of alternative i, or of each."""
    samples = params.prior_samples + state.replications
    return (params.prior_mean + state.excess / samples)[i], samples[i]


def _annuity(rate: Array, count: Array) -> Array:
    return jnp.where(rate > 0, jnp.expm1(-rate * count) / jnp.expm1(-rate), count)


def _draw_bias(key: Array, probability: Array, samples: Array) -> Array:
    """A coin's true probability. Rounding must not take α or β below the least that a prior may have."""
    alpha, beta = jnp.maximum(samples * jnp.stack([probability, 1 - probability]), 1e-3)
    return jax.random.beta(key, alpha, beta)
