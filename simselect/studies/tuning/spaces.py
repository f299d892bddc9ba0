"""Where the search for an agent's settings looks, and on which tasks."""

from typing import Any, NamedTuple

from optuna.distributions import BaseDistribution, CategoricalDistribution, FloatDistribution

from simselect_env import Problem, Task

Choice = dict[str, Any]  # a value for each setting that is searched


def _normal(count: int, mean: float, samples: float, sigma: float, cost: float) -> list[dict[str, float]]:
    return [{"count": count, "prior_mean": mean, "prior_samples": samples, "sigma": sigma, "cost": cost}]


_COINS = [{"count": 4, "alpha": 1.5, "beta": 2.0, "payoff": 1.0, "cost": 0.002}]

# One task for each kind of difficulty. None is a registered id, so none is ever reported on.
TASKS = {
    "three designs": Task(Problem(discount_rate=0.007, alternatives=_normal(3, 0.2, 1.5, 1.2, 0.002)), max_steps=500),
    "long horizon": Task(
        Problem(discount_rate=3e-5, alternatives=_normal(1, 0.1, 2.0, 1.0, 2e-6)), 0.05, reward_scale=1.0, max_steps=500
    ),
    "middle horizon": Task(
        Problem(discount_rate=5e-4, alternatives=_normal(1, -0.1, 0.8, 1.1, 8e-5)),
        0.05,
        reward_scale=1.0,
        max_steps=500,
    ),
    "four coins": Task(
        Problem(family="bernoulli", discount_rate=0.003, fallback=0.4, max_replications=40, alternatives=_COINS),
        reward_scale=1.0,
    ),
    "high level": Task(
        Problem(discount_rate=2e-5, fallback=29.0, alternatives=_normal(2, 30.0, 1.0, 1.5, 0.002)), 0.05, max_steps=500
    ),
}


def _one_of(*values: int | bool) -> CategoricalDistribution:
    return CategoricalDistribution(values)


def _log(low: float, high: float) -> FloatDistribution:
    return FloatDistribution(low, high, log=True)


class Search(NamedTuple):
    agent: str
    tasks: tuple[str, ...]
    trials: int
    space: dict[str, BaseDistribution]
    guesses: list[tuple[float, ...]]  # the first trials. Their values are in the order of the space's keys


_FOUR = ("three designs", "long horizon", "four coins", "high level")

# The counts are limited so that no choice takes over half the time of the library's PPO.
SEARCHES = {
    "ppo-first": Search(
        "ppo",
        _FOUR,
        12,
        {
            "n_steps": _one_of(16, 32, 64),
            "n_epochs": _one_of(4, 5, 6),
            "learning_rate": _log(1e-3, 5e-3),
            "gae_lambda": FloatDistribution(0.85, 1.0),
            "ent_coef": _log(0.01, 0.1),
            "clip_range": _log(0.15, 0.3),
        },
        [(32, 5, 2e-3, 0.95, 0.02, 0.2), (32, 5, 3e-3, 0.92, 0.05, 0.2)],
    ),
    # The first search's winner, which is the first guess here, stops too early on horizons of middling length.
    "ppo": Search(
        "ppo",
        ("middle horizon", "long horizon", "three designs"),
        6,
        {
            "n_epochs": _one_of(5, 8, 10),
            "learning_rate": _log(1e-3, 4e-3),
            "gae_lambda": FloatDistribution(0.88, 0.98),
            "ent_coef": _log(0.005, 0.07),
            "clip_range": _log(0.15, 0.3),
        },
        [
            (5, 1.9e-3, 0.9, 0.065, 0.22),
            (10, 2e-3, 0.95, 0.02, 0.2),
            (10, 1e-3, 0.95, 0.007, 0.2),
            (8, 2e-3, 0.9, 0.03, 0.2),
        ],
    ),
    "a2c": Search(
        "a2c",
        _FOUR,
        12,
        {
            "n_steps": _one_of(4, 8, 16),
            "learning_rate": _log(1e-3, 1e-2),
            "gae_lambda": FloatDistribution(0.85, 1.0),
            "ent_coef": _log(0.002, 0.2),
            "normalize_advantage": _one_of(False, True),
            "use_rms_prop": _one_of(False, True),
        },
        [(8, 5e-3, 0.95, 0.08, True, False), (8, 3e-3, 0.95, 0.01, False, True)],
    ),
    "dqn": Search(
        "dqn",
        _FOUR,
        12,
        {
            "standardise": _one_of(False, True),
            "envs": _one_of(32, 64),
            "batch_size": _one_of(128, 256),
            "n_steps": _one_of(1, 3, 10),
            "learning_rate": _log(1e-3, 1e-2),
            "target_update_interval": _one_of(2000, 8000, 16_000),
            "exploration_fraction": _log(0.1, 0.8),
            "exploration_final_eps": _log(0.01, 0.2),
        },
        [(True, 64, 256, 3, 3e-3, 8000, 0.5, 0.05), (True, 64, 256, 10, 3e-3, 16_000, 0.2, 0.02)],
    ),
}


def as_settings(choice: Choice) -> dict[str, Any]:
    """A choice, laid out as a settings file is."""
    outer = {key: choice[key] for key in ("standardise", "envs") if key in choice}
    return outer | {"model": {key: value for key, value in choice.items() if key not in outer}}
