"""The registered environments. Each spells out all its arguments, and none ever changes."""

import itertools
import math
from typing import Any, NamedTuple

import gymnasium

CUSTOM = "SimSelect/Custom-v0"
MAX_STEPS = 200_000  # the step limit of a problem that has no other


class Spec(NamedTuple):
    about: str
    max_steps: int
    arguments: dict[str, Any]


def full_id(name: str) -> str:
    return f"SimSelect/{name}-v0"


def _spec(
    about: str,
    max_steps: int,
    problem: dict[str, Any],
    *,
    growth: float = 0.0,
    reward_scale: float = 1.0,
    payoff: str = "posterior",
    mixture: dict[str, Any] | None = None,
    simulator: str | None = None,
    observation: str = "belief",
) -> Spec:
    whole = {
        "version": 1,
        "family": "normal",
        "fallback": 0.0,
        "max_replications": None,
        "parallel": 1,
        "autocorrelation": 0.0,
        "batch_length": 1,
    }
    arguments = {
        "problem": whole | problem,
        "growth": growth,
        "reward_scale": reward_scale,
        "discounted": True,
        "payoff": payoff,
        "perpetuity": False,
        "mixture": mixture,
        "simulator": simulator,
        "observation": observation,
    }
    return Spec(about, max_steps, arguments)


def _normal(
    count: int = 1,
    mean: float = 0.0,
    samples: float = 1.0,
    sigma: float = 1.0,
    cost: float = 0.001,
    duration: float = 1.0,
) -> dict[str, Any]:
    keys = ("count", "prior_mean", "prior_samples", "sigma", "cost", "duration")
    return dict(zip(keys, (count, mean, samples, sigma, cost, duration), strict=True))


def _classroom(about: str, *alternatives: dict[str, Any], **keys: Any) -> Spec:
    return _spec(about, 2000, {"discount_rate": 0.01, "alternatives": list(alternatives)} | keys)


def _paper(about: str, k: int, *, mean: float = 0.0, cost: float = 0.0) -> Spec:
    problem = {
        "annual_rate": 0.1,
        "minutes_per_replication": 20.0,
        "alternatives": [_normal(k, mean, 4.0, 1e7, cost)],
    }
    return _spec(about, 500 * k, problem, growth=0.05, reward_scale=1e7)


def _coins(about: str, k: int, prior: float, cost: float, **keys: Any) -> Spec:
    coin = {"count": k, "alpha": prior, "beta": prior, "payoff": 1.0, "cost": cost, "duration": 1.0}
    return _spec(about, 2000, {"family": "bernoulli", "alternatives": [coin]} | keys)


def _myopia(tosses: int, *coins: tuple[float, float, float, float]) -> Spec:
    """Each coin is its α, β, payoff and cost."""
    alternatives = [
        {"count": 1, "alpha": alpha, "beta": beta, "payoff": payoff, "cost": cost, "duration": 1.0}
        for alpha, beta, payoff, cost in coins
    ]
    problem = {"family": "bernoulli", "discount_rate": 0.0, "max_replications": tosses, "alternatives": alternatives}
    return _spec(f"{len(coins)} coins whose results matter only together, at most {tosses} tosses", 2000, problem)


def _like_normal(about: str, k: int = 1, **arguments: Any) -> Spec:
    return _spec(about, 2000, {"discount_rate": 0.01, "alternatives": [_normal(k)]}, **arguments)


def _horizon(rate: float) -> Spec:
    problem = {"discount_rate": rate, "alternatives": [_normal(cost=rate / 10)]}
    return _spec(f"horizon: δ = {rate:g}, and a cost of δ/10", 500, problem, growth=0.05)


def _level(level: float) -> Spec:
    """With no discounting, raising the mean and the fallback together leaves the decision as it was."""
    problem = {"discount_rate": 0.0, "fallback": level, "alternatives": [_normal(mean=level, cost=0.005)]}
    return _spec(f"a gap of about 1 on a mean of {level:g}", 2000, problem, reward_scale=max(level, 1.0))


_CATALOGUE = [
    _normal(1, mean, (sigma / sd) ** 2, sigma, cost)
    for mean, sd, sigma, cost in itertools.product(
        (-0.5, 0.0, 0.5), (0.5, 1.0), (0.5, 1.0, 2.0), (0.0003, 0.001, 0.003)
    )
]

# The mean and sd of each staffing level's true mean over the scenarios, and the sd of a day, in thousands.
_STAFFING = [
    {"name": f"{staff} agents"} | _normal(1, 1e3 * mean, (sigma / sd) ** 2, 1e3 * sigma, 100.0)
    for staff, mean, sd, sigma in (
        (5, -358, 289, 157),
        (6, -121, 170, 163),
        (7, -1, 92, 172),
        (8, 21, 138, 183),
        (9, -34, 216, 194),
    )
]

SPECS: dict[str, Spec] = {
    **{f"Normal{k}": _classroom(f"classroom scale, k={k}", _normal(k)) for k in (1, 2, 5, 10, 50)},
    "Example1": _paper("the paper's Example 1: free replications", 1),
    "Example2": _paper("the paper's Example 2: $1 a replication", 1, cost=1.0),
    **{f"Table1K{k}": _paper(f"the paper's Table 1, k={k}", k) for k in range(3, 11)},
    "Glazebrook": _paper("the paper's Example 7, k=2", 2, mean=2.035e7),
    "GlazebrookCoins": _coins("two coins that defeat the index", 2, 1.0, 0.0, discount_rate=-math.log(0.9)),
    "Bernoulli1": _coins("one coin against a sure 1/2", 1, 2.0, 0.0005, discount_rate=0.002, fallback=0.5),
    "Bernoulli3": _coins(
        "three coins, at most 30 tosses",
        3,
        2.0,
        0.001,
        discount_rate=0.005,
        fallback=0.5,
        max_replications=30,
    ),
    "Exponential3": _classroom(
        "exponential results against a sure 1",
        {"count": 3, "prior_mean": 1.0, "prior_samples": 4.0, "cost": 0.001, "duration": 1.0},
        family="exponential",
        discount_rate=0.005,
        fallback=1.0,
    ),
    "Autocorrelated1": _spec(
        "batch means of an AR(1) process",
        2000,
        {"discount_rate": 0.01, "autocorrelation": 0.8, "batch_length": 50, "alternatives": [_normal()]},
        payoff="true_mean",
    ),
    "Durations3": _classroom(
        "replications take 0.5, 1 and 4 units of time", *(_normal(duration=time) for time in (0.5, 1.0, 4.0))
    ),
    "Parallel10": _classroom("k=10, four replications a stage", _normal(10), parallel=4),
    "Undiscounted5": _classroom("costs alone, k=5", _normal(5, cost=0.005), discount_rate=0.0),
    "Mixed5": _spec(
        "a new problem each episode, k=5",
        5000,
        {"discount_rate": 0.01, "alternatives": _CATALOGUE},
        mixture={"k": 5, "discount_rates": [0.003, 0.01, 0.03]},
    ),
    "Queue5": _spec(
        "staffing a service centre, by discrete-event simulation",
        2000,
        {"annual_rate": 0.1, "minutes_per_replication": 60.0, "alternatives": _STAFFING},
        reward_scale=1e5,
        payoff="true_mean",
        simulator="service-centre",
    ),
    **{
        f"UnknownSigma{k}": _classroom(
            f"σ is unknown too, k={k}", _normal(k) | {"sigma_samples": 5.0}, family="student"
        )
        for k in (1, 5)
    },
    "Horizon2": _horizon(1e-2),
    "Horizon3": _horizon(1e-3),
    "Horizon4": _horizon(1e-4),
    "HorizonPaper": _horizon(3.805175e-6),
    **{f"Level{level}": _level(float(level)) for level in (0, 3, 10, 100)},
    "PaysTruth1": _like_normal("Normal1, paid the true mean", payoff="true_mean"),
    "PaysOutcome1": _like_normal("Normal1, paid one fresh outcome", payoff="realised"),
    **{f"Memory{k}": _like_normal(f"Normal{k}, seeing only results", k, observation="results") for k in (1, 2, 5)},
    **{
        f"Sigma{sigma}": _classroom(f"Normal1 with σ = {sigma}", _normal(samples=sigma**2.0, sigma=float(sigma)))
        for sigma in (2, 3, 4)
    },
    **{
        f"Coins{k}": _coins(
            f"metareasoning: {k} coins, at most 25 tosses",
            k,
            1.0,
            0.01,
            discount_rate=0.0,
            fallback="none",
            max_replications=25,
        )
        for k in (2, 3, 4, 5)
    },
    "Myopia3": _myopia(8, (0.15, 0.23, 3.3, 0.0073), (0.23, 0.88, 0.5, 0.0015), (0.1, 0.2, 2.6, 0.00093)),
    "Myopia5": _myopia(
        10,
        (0.1, 0.16, 2.4, 0.00055),
        (0.1, 0.1, 1.5, 0.007),
        (0.1, 0.1, 1.6, 0.00096),
        (0.1, 0.23, 2.9, 0.0011),
        (0.1, 0.1, 3.3, 0.0056),
    ),
}
ENVIRONMENTS = (*map(full_id, SPECS), CUSTOM)
"""The id of every registered environment."""


def register_all() -> None:
    specs = {full_id(name): spec for name, spec in SPECS.items()} | {CUSTOM: Spec("your own problem", MAX_STEPS, {})}
    for env_id, spec in specs.items():
        gymnasium.register(
            env_id,
            entry_point="simselect_env.env:SimSelectEnv",
            vector_entry_point="simselect_env.vector:SimSelectVectorEnv",
            max_episode_steps=spec.max_steps,
            kwargs=spec.arguments,
        )
