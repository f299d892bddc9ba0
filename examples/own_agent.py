"""Bring your own agent: the cross-entropy method, tuning a two-parameter stopping rule.

simselect benchmark --task Normal1 --task Normal5 --agent examples/own_agent.py:train --steps 400000
simselect evaluate Normal5 --policy examples/own_agent.py:untrained
"""

import numpy as np

from simselect import TrainingRun
from simselect_env import State

CANDIDATES, COPIES, ROUNDS = 16, 16, 8


def act(state: State, parameters):
    """Simulate the most hopeful alternative, until its sd is small or it has no hope of beating the fallback."""
    optimism, log_sd = np.transpose(parameters)
    hope = state.mean + np.reshape(optimism, (-1, 1)) * state.sd
    rows, best = np.arange(len(state)), hope.argmax(axis=1)
    unsure = state.sd[rows, best] > np.exp(log_sd) * state.task.scale
    return np.where(unsure & (hope[rows, best] > state.task.problem.walk_away), 1 + best, state.stop())


def untrained(state: State):
    """A policy: a batch of states in, a batch of actions out."""
    return act(state, [1.0, -0.5])


def train(run: TrainingRun):
    """A training function: it spends at most `run.steps`, and returns a policy."""
    rng = np.random.default_rng(run.seed)
    centre, spread = np.array([1.0, -0.5]), np.array([0.7, 0.7])
    env = run.make_vec_env(CANDIDATES * COPIES)
    for _ in range(ROUNDS):
        candidates = rng.normal(centre, spread, (CANDIDATES, 2))
        # Count whole episodes only, and the same number for every copy: early stoppers must not be favoured.
        totals, counts = np.zeros(env.num_envs), np.zeros(env.num_envs)
        quota = max(1, run.steps // ROUNDS // env.num_envs // 30)
        env.reset()
        for _ in range(run.steps // ROUNDS // env.num_envs):
            actions = act(env.unwrapped.state, candidates.repeat(COPIES, axis=0))
            _, rewards, terminated, truncated, _ = env.step(actions)
            totals += rewards * (counts < quota)
            counts += terminated | truncated
        elite = candidates[np.argsort(totals.reshape(CANDIDATES, COPIES).mean(axis=1))[CANDIDATES // 2 :]]
        centre, spread = elite.mean(axis=0), elite.std(axis=0) + 0.05
        run.report(lambda state, centre=centre: act(state, centre))
    return lambda state: act(state, centre)
