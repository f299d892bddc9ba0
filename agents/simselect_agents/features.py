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
from simselect_env.engine.standings import runner_up
from simselect_env.families import FAMILIES
from simselect_env.families.compiled import posterior_sd
from simselect_env.numerics.arrays import Floats, Ints, Record, Records
from simselect_env.numerics.compiling import jitable, kernel

COLUMNS = (
    "leads",  # 1 if this alternative is the best choice at hand
    "contends",  # exp(−z²/2), with z the gap to its rival in sds of the difference
    "z",
    "log_z",
    "lead",  # over its rival, in its own sds
    "sd_share",  # of the difference's sd
    "information",  # how far a replication moves the mean, over its price
    "step_share",  # of its variance, that the next action resolves
    "lead_on_fallback",  # in its own sds
    "budget_share",  # of its sd, that the budget can still resolve
    "time",  # the paper's τ = δt
    "sd_left",  # over the largest prior sd
    "skew",  # where the true mean has a top, as a Bernoulli one does: how near to it the mean is, from −1 to 1
    "discount",  # so far
)
FEATURE = np.dtype([(name, "f4") for name in COLUMNS])
LEADER, CONTENDER = 0, 1
LIMIT = 4.0


def feature_space(k: int) -> gym.spaces.Box:
    return gym.spaces.Box(-LIMIT, LIMIT, (k, len(COLUMNS)), np.float32)


def features(state: State) -> NDArray[np.float32]:
    """An (n, k, len(COLUMNS)) array. An alternative's rival is the best other choice."""
    records = np.empty((len(state), state.k), FEATURE)
    bounded = FAMILIES[state.task.problem.family].support(1.0)[1] < math.inf
    _fill(state.rules, state.kinds, state.beliefs, state.budget, state.discount, bounded, records)
    out = records.view(np.float32).reshape(len(state), state.k, len(COLUMNS))
    return np.clip(out, -LIMIT, LIMIT, out=out)


@jitable
def _squash(x: float) -> float:
    return math.copysign(math.log(1 + min(abs(x), 1e6)), x)


@jitable
def _describe_contest(gap: float, sd: float, rival_sd: float, row: Record) -> None:
    pair_sd = math.sqrt(sd**2 + rival_sd**2)
    z = min(abs(gap) / pair_sd, 100.0)
    row["contends"] = math.exp(-z * z / 2)
    row["z"] = z / 2
    row["log_z"] = math.log(z + 0.02) / 2
    row["lead"] = _squash(gap / sd) / 2
    row["sd_share"] = sd / pair_sd


@jitable
def _describe_prospects(
    belief: Record, kind: Record, sd: float, best: float, growth: float, budget: int, row: Record
) -> None:
    samples = belief["samples"] + belief["pending"]
    price = max(kind["cost"] + kind["rate"] * (best + 0.1 * sd), 1e-12 * sd)
    count = batch_size(growth, samples, max(budget, 1))
    row["information"] = math.log(sd / (samples + 1) / price) / 4
    row["step_share"] = math.log(count / (samples + count)) / 2 + 1
    row["budget_share"] = math.sqrt(budget / (budget + samples))
    row["time"] = math.log(kind["rate"] * samples + 1e-7) / 5 + 1


@kernel
def _fill(
    rules: Records, kinds: Records, beliefs: Records, budget: Ints, discount: Floats, bounded: bool, out: Records
) -> None:
    family, outside, k = rules[0]["family"], rules[0]["walk_away"], beliefs.shape[1]
    sds = np.zeros(k + 1)  # by choice, so that the fallback's is 0
    for at in range(len(beliefs)):
        leader, best = best_choice(beliefs[at], outside)
        next_best, second = runner_up(beliefs[at], leader, outside)
        widest = 0.0
        for i in range(k):
            belief = beliefs[at, i]
            sds[i + 1] = max(posterior_sd(family, belief["mean"], belief["samples"], belief["scale"]), 1e-100)
            widest = max(widest, kinds[belief["kind"]]["sd"])
        for i in range(k):
            belief, sd, row = beliefs[at, i], sds[i + 1], out[at, i]
            rival, level = (next_best, second) if i + 1 == leader else (leader, best)
            _describe_contest(belief["mean"] - level, sd, sds[rival], row)
            _describe_prospects(belief, kinds[belief["kind"]], sd, best, rules[0]["growth"], budget[at], row)
            row["leads"] = i + 1 == leader
            row["lead_on_fallback"] = _squash((belief["mean"] - outside) / sd) / 3
            row["sd_left"] = math.log(sd / widest) / 2
            row["skew"] = 2 * belief["mean"] / belief["scale"] - 1 if bounded else 0.0
            row["discount"] = discount[at]


class ScaleFreeFeatures(gym.ObservationWrapper[Any, Any, Any]):
    """Replace a scalar env's observations with the features that `EquivariantPolicy` reads.

    Args:
        env: A SimSelect env, which may have other wrappers.
    """

    def __init__(self, env: gym.Env[Any, Any]) -> None:
        super().__init__(env)
        self.observation_space = feature_space(self._core.task.k)

    @property
    def _core(self) -> SimSelectEnv:
        assert isinstance(self.unwrapped, SimSelectEnv)
        return self.unwrapped

    def observation(self, observation: NDArray[np.float32]) -> NDArray[np.float32]:
        own: NDArray[np.float32] = features(self._core.state)[0]
        return own
