"""Speed and memory, each beside its peer in the same run. Rounds alternate, and each side keeps its best."""

import dataclasses
import functools
import importlib.util
import subprocess
import sys
import time
import tracemalloc
from collections.abc import Callable, Iterator
from typing import Any

import gymnasium as gym
import numpy as np

from simselect.scoring.evaluation import evaluate
from simselect.studies import plain_ll
from simselect_env import Task, make_jax

MEASUREMENTS = 13
_ENVS, _STEPS, _ROUNDS = 4096, 100, 60
_STOP_CHANCE = 0.045  # episodes then last 22 steps, as CartPole's do under random actions
Rate = Callable[[], float]


@dataclasses.dataclass(frozen=True)
class Measurement:
    what: str
    ours: str
    peer: str
    ratio: float
    target: str
    met: bool | None


def _race(what: str, ours: Rate, peer: Rate, target: float | None, rounds: int = _ROUNDS) -> Measurement:
    mine, theirs = np.max([(ours(), peer()) for _ in range(rounds)], axis=0).tolist()
    wanted = (f"≥ {target:g}", mine / theirs >= target) if target else ("", None)
    return Measurement(what, f"{mine:,.0f} steps/s", f"{theirs:,.0f} steps/s", mine / theirs, *wanted)


def _actions(k: int | None, shape: tuple[int, ...], stop_chance: float = _STOP_CHANCE) -> Any:
    rng = np.random.default_rng(0)
    if k is None:
        return rng.integers(2, size=shape)
    return 1 + rng.integers(k, size=shape) + k * (rng.random(shape) < stop_chance)


def _vector_rate(env: Any, actions: Any) -> Rate:
    """Steps a second, with next-step mode's fillers left out of the count."""
    env.reset(seed=0)
    fillers = env.metadata["autoreset_mode"] == gym.vector.AutoresetMode.NEXT_STEP
    ended = [np.logical_or(*env.step(action)[2:4]).sum() for _ in range(3) for action in actions]
    real = actions.size - fillers * sum(ended[-len(actions) :])

    def rate() -> float:
        start = time.perf_counter()
        for action in actions:
            env.step(action)
        return float(real / (time.perf_counter() - start))

    return rate


def _scalar_rate(env: Any, actions: Any) -> Rate:
    def rate() -> float:
        env.reset(seed=0)
        start = time.perf_counter()
        for action in actions:
            if any(env.step(action)[2:4]):
                env.reset()
        return len(actions) / (time.perf_counter() - start)

    return rate


def _environments() -> Iterator[Measurement]:
    shape = _STEPS, _ENVS
    cartpole = _vector_rate(gym.make_vec("CartPole-v1", _ENVS), _actions(None, shape))
    for k, target in ((1, 2.0), (5, 1.6)):
        make = functools.partial(gym.make_vec, f"SimSelect/Normal{k}-v0", _ENVS)
        yield _race(f"Vector Normal{k}, against CartPole", _vector_rate(make(), _actions(k, shape)), cartpole, target)
        hasty = _vector_rate(make(autoreset_mode="SameStep"), _actions(k, shape, 0.5))
        yield _race("The same in same-step mode, ending every second step", hasty, cartpole, None)
    ours = _scalar_rate(gym.make("SimSelect/Normal1-v0"), _actions(1, (10_000,)))
    yield _race(
        "Scalar Normal1, against CartPole",
        ours,
        _scalar_rate(gym.make("CartPole-v1"), _actions(None, (10_000,))),
        1.5,
    )


def _jax_rate(env: Any, params: Any, actions: Any) -> Rate:
    """Steps a second under `jit`, `vmap` and `scan`. Each observation is used, so that none is optimised away."""
    import jax

    def advance(carry: Any, action: Any) -> Any:
        key, step_key = jax.random.split(carry[0])
        keys = jax.random.split(step_key, len(action))
        obs, state, reward, *_ = jax.vmap(env.step, (0, 0, 0, None))(keys, carry[1], action, params)
        return (key, state, carry[2] + obs), reward

    key = jax.random.key(0)
    obs, state = jax.vmap(env.reset, (0, None))(jax.random.split(key, actions.shape[1]), params)
    play, actions = jax.jit(functools.partial(jax.lax.scan, advance)), jax.numpy.asarray(actions)

    def rate() -> float:
        start = time.perf_counter()
        jax.block_until_ready(play((key, state, obs), actions))
        return float(actions.size / (time.perf_counter() - start))

    return rate


def _jax_environments() -> Iterator[Measurement]:
    for name in ("Normal1", "Normal5", "Bernoulli3"):
        what, task, shape = f"JAX {name}, against gymnax's CartPole", Task.load(name), (_STEPS, _ENVS)
        if importlib.util.find_spec("gymnax") is None:
            yield Measurement(what, "needs the extra jax", "", float("nan"), "≥ 1", None)
            continue
        import gymnax

        cartpole = _jax_rate(*gymnax.make("CartPole-v1"), _actions(None, shape))  # type: ignore[call-arg]
        yield _race(what, _jax_rate(*make_jax(task), _actions(task.k, shape)), cartpole, 1.0, rounds=20)


def _ll() -> Measurement:
    task = Task.load("Table1K10")

    def compiled() -> float:
        start = time.perf_counter()
        found = evaluate(task, "ll-eock", 6000)
        return found.steps * found.episodes / (time.perf_counter() - start)

    def plain() -> float:
        rng, start = np.random.default_rng(0), time.perf_counter()
        return sum(plain_ll.episode(task, rng)[1] for _ in range(20)) / (time.perf_counter() - start)

    return _race("ll-eock on Table1K10, against plain NumPy", compiled, plain, 50, rounds=3)


def _share_of_training() -> Measurement:
    what = "The env's share of a stock PPO run on Normal5"
    if importlib.util.find_spec("stable_baselines3") is None:
        return Measurement(what, "needs the extra agents", "", float("nan"), "< 0.1", None)
    from simselect_agents import train

    inside = 0.0

    def watch(steps: int, model: Any) -> None:
        def timed(step: Any = model.env.step_wait) -> Any:
            nonlocal inside
            start = time.perf_counter()
            result = step()
            inside += time.perf_counter() - start
            return result

        if steps == 0:
            model.env.step_wait = timed

    train("Normal5", "ppo", steps=10_000)
    start = time.perf_counter()
    train("Normal5", "ppo", steps=500_000, watch=watch)
    whole = time.perf_counter() - start
    return Measurement(what, f"{inside:.2f} s", f"{whole:.2f} s in all", inside / whole, "< 0.1", inside / whole < 0.1)


def _growth() -> Iterator[Measurement]:
    rates = []
    for k in (100, 1000):
        problem = Task.load("Normal1").problem.replace(
            alternatives=[{"count": k, "prior_mean": 0, "prior_samples": 1, "sigma": 1}]
        )
        rates.append(_vector_rate(Task(problem).make(64), _actions(k, (_STEPS, 64))))
    small, large = np.max([[rate() for rate in rates] for _ in range(_ROUNDS)], axis=0).tolist()
    times = f"{1e6 / large:.2f} µs", f"{1e6 / small:.2f} µs"
    yield Measurement("A step at k = 1000, against k = 100", *times, small / large, "about 10", small / large < 15)
    evaluate("Normal1", "one-stage", 1000, workers=1)  # importing and solving are not to be counted
    peaks = []
    for episodes in (10**5, 10**6):
        tracemalloc.start()
        evaluate("Normal1", "one-stage", episodes, workers=1)
        peaks.append(tracemalloc.get_traced_memory()[1] / 1e6)
        tracemalloc.stop()
    ratio = peaks[1] / peaks[0]
    yield Measurement(
        "The evaluator's peak memory at 1e6 episodes, against 1e5",
        f"{peaks[1]:.0f} MB",
        f"{peaks[0]:.0f} MB",
        ratio,
        "about 1",
        ratio < 1.1,
    )


def _start() -> Measurement:
    def seconds(env_id: str) -> float:
        code = f"import gymnasium; env = gymnasium.make({env_id!r}); env.reset(); env.step(1)"
        start = time.perf_counter()
        subprocess.run([sys.executable, "-c", code], check=True)
        return time.perf_counter() - start

    ours, peer = np.min(
        [(seconds("simselect_env:SimSelect/Normal1-v0"), seconds("CartPole-v1")) for _ in range(4)], axis=0
    ).tolist()
    return Measurement(
        "A new process to its first step, against CartPole",
        f"{ours:.2f} s",
        f"{peer:.2f} s",
        ours / peer,
        "under 2 s",
        ours < 2,
    )


def measure() -> Iterator[Measurement]:
    yield from _environments()
    yield from _jax_environments()
    yield _ll()
    yield _share_of_training()
    yield from _growth()
    yield _start()
