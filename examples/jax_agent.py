"""Train an actor-critic end to end in JAX, and score it: python examples/jax_agent.py

It needs the extra `jax`, and optax.
"""

import jax
import jax.numpy as jnp
import optax
from flax import linen as nn

import simselect
import simselect_env

TASK, ENVS, ROLLOUT, UPDATES, LAMBDA = "Normal1", 256, 16, 1000, 0.9

env, env_params = simselect_env.make_jax(TASK)


class ActorCritic(nn.Module):
    @nn.compact
    def __call__(self, obs):
        hidden = nn.tanh(nn.Dense(32)(nn.tanh(nn.Dense(32)(obs))))
        return nn.Dense(env.num_actions)(hidden), nn.Dense(1)(hidden)[..., 0]


network = ActorCritic()
optimiser = optax.adam(optax.linear_schedule(1e-2, 0.0, UPDATES))


def roll_out(weights, obs, state, key):
    def step(carry, key):
        obs, state = carry
        action_key, env_key = jax.random.split(key)
        action = jax.random.categorical(action_key, network.apply(weights, obs)[0])
        next_obs, state, reward, terminated, truncated, info = jax.vmap(env.step, (0, 0, 0, None))(
            jax.random.split(env_key, ENVS), state, action, env_params
        )
        # A truncated episode has a future, so bootstrap from its last observation. Rewards are discounted: gamma is 1.
        next_value = jnp.where(terminated, 0.0, network.apply(weights, info["final_observation"])[1])
        td_error = reward + next_value - network.apply(weights, obs)[1]
        return (next_obs, state), (obs, action, td_error, terminated | truncated)

    return jax.lax.scan(step, (obs, state), jax.random.split(key, ROLLOUT))


def loss(weights, obs, action, td_error, ended):
    def accumulate(later, step):
        advantage = step[0] + LAMBDA * later * ~step[1]
        return advantage, advantage

    _, advantage = jax.lax.scan(accumulate, jnp.zeros(ENVS), (td_error, ended), reverse=True)
    logits, value = network.apply(weights, obs)
    log_probabilities = nn.log_softmax(logits)
    taken = jnp.take_along_axis(log_probabilities, action[..., None], axis=-1)[..., 0]
    entropy = -(jnp.exp(log_probabilities) * log_probabilities).sum(axis=-1)
    value_error = value - jax.lax.stop_gradient(value + advantage)
    return (value_error**2 / 2 - taken * advantage - 0.001 * entropy).mean()


@jax.jit
def train(key):
    def update(carry, key):
        weights, optimiser_state, obs, state = carry
        (obs, state), steps = roll_out(weights, obs, state, key)
        changes, optimiser_state = optimiser.update(jax.grad(loss)(weights, *steps), optimiser_state)
        return (optax.apply_updates(weights, changes), optimiser_state, obs, state), None

    reset_key, weights_key, updates_key = jax.random.split(key, 3)
    obs, state = jax.vmap(env.reset, (0, None))(jax.random.split(reset_key, ENVS), env_params)
    weights = network.init(weights_key, obs)
    start = weights, optimiser.init(weights), obs, state
    return jax.lax.scan(update, start, jax.random.split(updates_key, UPDATES))[0][0]


def score(weights, episodes=500):
    """The scoring env gives the same observations as the JAX env."""

    @jax.jit
    def act(obs, key):
        key, action_key = jax.random.split(key)
        return jax.random.categorical(action_key, network.apply(weights, obs)[0]), key

    scoring, key = simselect.scoring_env(TASK, episodes=episodes), jax.random.key(1)
    while not scoring.finished:
        obs, _ = scoring.reset()
        done = False
        while not done:
            action, key = act(obs, key)
            obs, _, terminated, truncated, _ = scoring.step(int(action))
            done = terminated or truncated
    return scoring.evaluation()


if __name__ == "__main__":
    print(score(train(jax.random.key(0))))
