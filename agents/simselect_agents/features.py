"""Scale-free features: one row of dimensionless ratios for each alternative, whatever k and the money scale.

Stored weights depend on these exact columns. Changing them needs a new weights format.
"""

import math
from typing import Any

import gymnasium as gym
import numpy as np
from numpy.typing import NDArray

from simselect_env import SimSelectEnv, State
from simselect_env.engine.dynamics import batch_size, best_choice
from simselect_env.families.compiled import BERNOULLI, posterior_sd
from simselect_env.numerics.arrays import Floats, Ints, Records
from simselect_env.numerics.compiling import kernel

COLUMNS = (
    "1 if this alternative is the best choice at hand",
    "how close a contender it is: exp(−z²/2), with z the gap to its rival in sds of the difference",
    "z",
    "log z",
    "the signed gap to its rival, in its own sds",
    "its share of the difference's sd",
    "what a replication teaches over what it costs",
    "the share of its variance that the next action resolves",
    "its lead over the fallback, in its own sds",
    "the share of its sd that the budget can still resolve",
    "the paper's scaled time τ = δt",
    "its sd over the largest prior sd",
    "the skew of a Bernoulli belief",
    "the discount so far",
)
LEADER, CONTENDER = 0, 1
LIMIT = 4.0


def feature_space(k: int) -> gym.spaces.Box:
    return gym.spaces.Box(-LIMIT, LIMIT, (k, len(COLUMNS)), np.float32)


def features(state: State) -> NDArray[np.float32]:
    """An (n, k, len(COLUMNS)) array. An alternative's rival is the best other choice."""
    out = np.empty((len(state), state.k, len(COLUMNS)), np.float32)
    _fill(state.rules, state.kinds, state.beliefs, state.budget, state.discount, out)
    return np.clip(out, -LIMIT, LIMIT, out=out)


@kernel
def _fill(rules: Records, kinds: Records, beliefs: Records, budget: Ints, discount: Floats, out: Any) -> None:
    family, outside, k = rules[0]["family"], rules[0]["walk_away"], beliefs.shape[1]
    sd = np.zeros(k + 1)  # by choice, so that the fallback's is 0
    for row in range(len(beliefs)):
        leader, best = best_choice(beliefs[row], outside)
        runner_up, second, widest = 0, outside, 0.0
        for i in range(k):
            belief = beliefs[row, i]
            kind = kinds[belief["kind"]]
            sd[i + 1] = max(posterior_sd(family, belief["mean"], belief["samples"], belief["scale"]), 1e-100)
            widest = max(widest, kind["sd"])
            if i + 1 != leader and belief["mean"] > second:
                runner_up, second = i + 1, belief["mean"]
        for i in range(k):
            belief, own, f = beliefs[row, i], sd[i + 1], out[row, i]
            kind, samples = kinds[belief["kind"]], belief["samples"] + belief["pending"]
            rival, level = (runner_up, second) if i + 1 == leader else (leader, best)
            gap, pair = belief["mean"] - level, math.sqrt(own**2 + sd[rival] ** 2)
            z = min(abs(gap) / pair, 100.0)
            price = max(kind["cost"] + kind["rate"] * (best + 0.1 * own), 1e-12 * own)
            count = batch_size(rules[0]["growth"], samples, max(budget[row], 1))
            f[0] = i + 1 == leader
            f[1] = math.exp(-z * z / 2)
            f[2] = z / 2
            f[3] = math.log(z + 0.02) / 2
            f[4] = _squash(gap / own) / 2
            f[5] = own / pair
            f[6] = math.log(own / (samples + 1) / price) / 4
            f[7] = math.log(count / (samples + count)) / 2 + 1
            f[8] = _squash((belief["mean"] - outside) / own) / 3
            f[9] = math.sqrt(budget[row] / (budget[row] + samples))
            f[10] = math.log(kind["rate"] * samples + 1e-7) / 5 + 1
            f[11] = math.log(own / widest) / 2
            f[12] = 2 * belief["mean"] / kind["scale"] - 1 if family == BERNOULLI else 0.0
            f[13] = discount[row]


@kernel
def _squash(x: float) -> float:
    return math.copysign(math.log(1 + min(abs(x), 1e6)), x)


class ScaleFreeFeatures(gym.ObservationWrapper[Any, Any, Any]):
    """Replace a scalar env's observations with the features that `EquivariantPolicy` reads."""

    def __init__(self, env: gym.Env[Any, Any]) -> None:
        super().__init__(env)
        self.observation_space = feature_space(self._core.task.k)

    @property
    def _core(self) -> SimSelectEnv:
        assert isinstance(self.unwrapped, SimSelectEnv)
        return self.unwrapped

    def observation(self, observation: Any) -> Any:
        return features(self._core.state)[0]
