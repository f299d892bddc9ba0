"""Score a Tianshou policy on a scoring env, with a collector."""

import numpy as np
from tianshou.algorithm.algorithm_base import Policy
from tianshou.data import Batch, Collector
from tianshou.env import DummyVectorEnv

import simselect


class Rule(Policy):
    """Stands for your policy: simulate while the sd is large, and then implement if the mean is positive."""

    def forward(self, batch, state=None):
        mean, sd = batch.obs[:, 0], batch.obs[:, 1]
        return Batch(act=np.where(np.abs(mean) < 1.5 * sd, 1, np.where(mean > 0, 2, 0)))


def by_collector(episodes=1000):
    # Tianshou may reset an env between chunks, so a reset must not end an episode. It takes only its own vector envs,
    # and copies of a scoring env would all play the same episodes, so give it one.
    scored = simselect.scoring_env("Normal1", episodes, on_reset="continue")
    collector = Collector(Rule(action_space=scored.action_space), DummyVectorEnv([lambda: scored]))
    while not scored.finished:
        collector.collect(n_step=100, reset_before_collect=True)
    return scored.evaluation()


if __name__ == "__main__":
    print(by_collector())
