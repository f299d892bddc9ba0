"""The dynamics of one episode, written once for the scalar env, the vector env and the evaluator.

A policy earns eq. (2): each replication costs c at the discount of its start, and stopping pays the
chosen mean at the discount so far. The records are described in `layout.py`.
"""

import math
from typing import Any

import numpy as np

from simselect_env._jit import Records, lean_kernel
from simselect_env.beliefs import draw_total, draw_truth, posterior_sd
from simselect_env.layout import MAX_BATCH, NO_LIMIT, RUNNING, TERMINATED, Rules
from simselect_env.noise import Key, child, grandchild, normal, uniform

unsigned = np.uint64  # an unsigned index spares the check for a negative one

# Branches of an episode's key. Alternative i has branch i; below it, 0 is the truth, 1 the start of an
# autocorrelated process, and 2 + n the draw that follows n replications.
_VARIANT, _PAYOFF, POLICY = 1 << 32, 2 << 32, 3 << 32


@lean_kernel
def batch_size(growth: float, samples: float, budget: int) -> int:
    """How many replications one simulate action runs."""
    return min(int(min(max(1.0, growth * samples), MAX_BATCH)), budget)


@lean_kernel
def annuity(rate: float, count: float) -> float:
    """1 + Δ + … + Δ^(count−1): the discounted cost of `count` replications at 1 each."""
    return math.expm1(-rate * count) / math.expm1(-rate) if rate > 0 else count


@lean_kernel
def best_choice(beliefs: Records, outside: float) -> tuple[int, float]:
    """The best choice at hand (0 for the outside option, which wins ties) and its expected value."""
    choice, value = 0, outside
    for i in range(len(beliefs)):
        if beliefs[i]["mean"] > value:
            choice, value = i + 1, beliefs[i]["mean"]
    return choice, value


@lean_kernel
def _show(rules: Rules, belief: Any, sd: float, obs: Any, at: int) -> None:
    obs[unsigned(at)] = min(max(belief["mean"] * rules.per_scale, -rules.bound), rules.bound)
    obs[unsigned(at + 1)] = min(sd * rules.per_scale, rules.bound)


@lean_kernel
def _show_clock(rules: Rules, episode: Any, obs: Any, at: int) -> None:
    obs[unsigned(at)] = episode["discount"]
    if rules.deadline != NO_LIMIT:
        obs[unsigned(at + 1)] = 1 - episode["replications"] / rules.deadline


@lean_kernel
def observe(rules: Rules, kinds: Records, episode: Any, beliefs: Records, obs: Any) -> None:
    """Write a whole observation. A step rewrites only what it changes."""
    block = rules.block
    for i in range(len(beliefs)):
        belief = beliefs[i]
        kind = kinds[belief["kind"]]
        sd = kind["sd"]
        if belief["replications"] or belief["mean"] != kind["mean"]:
            sd = posterior_sd(rules.family, belief["mean"], belief["samples"], kind["scale"])
        _show(rules, belief, sd, obs, i * block)
        if rules.parallel > 1:
            obs[i * block + 2] = belief["pending"] / rules.parallel
        if rules.catalogue:
            obs[(i + 1) * block - 2] = kind["shown_scale"]
            obs[(i + 1) * block - 1] = kind["shown_cost"]
            obs[len(obs) - 1] = kind["shown_rate"]
    _show_clock(rules, episode, obs, len(beliefs) * block)


@lean_kernel
def begin(rules: Rules, kinds: Records, episode: Any, beliefs: Records, hidden: Records, obs: Any) -> None:
    """Start episode `episode.number` of `episode.seed`."""
    key = child(child(episode["seed"], 0), episode["number"])
    episode["key"] = key
    episode["discount"] = 1.0
    episode["replications"] = episode["steps"] = episode["queued"] = 0
    episode["status"], episode["choice"] = RUNNING, -1
    size = rules.catalogue
    for i in range(len(beliefs)):
        index = i
        if size:
            variant = int(uniform(child(key, _VARIANT)) * (len(kinds) // size))
            index = variant * size + int(uniform(child(key, _VARIANT + 1 + i)) * size)
        kind, belief, secret = kinds[index], beliefs[i], hidden[i]
        belief["mean"], belief["samples"], belief["kind"] = kind["mean"], kind["samples"], index
        belief["replications"] = belief["pending"] = 0
        secret["pending_total"] = 0.0
        secret["truth"] = draw_truth(
            rules.family, grandchild(key, i, 0), kind["mean"], kind["samples"], kind["scale"], kind["sd"]
        )
    observe(rules, kinds, episode, beliefs, obs)


@lean_kernel
def _batch_mean(rules: Rules, key: Key, i: int, secret: Any, sigma: float, done: int) -> float:
    """The next batch mean of a stationary AR(1) process (Appendix C.2).

    Its long-run variance is σ² for each batch. Shocks are keyed by their place in the process, so
    every batch length sees the same path.
    """
    rho, length = rules.autocorrelation, rules.batch_length
    shock = sigma * math.sqrt(length) * (1 - rho)
    level = secret["carry"] if done else shock / math.sqrt(1 - rho * rho) * normal(grandchild(key, i, 1))
    total = 0.0
    for tick in range(done * length, (done + 1) * length):
        level = rho * level + shock * normal(grandchild(key, i, 2 + tick))
        total += level
    secret["carry"] = level
    return float(secret["truth"] + total / length)


@lean_kernel
def _update(belief: Any, count: int, total: float) -> None:
    """Bayes' rule, eq. (1)."""
    belief["samples"] += count
    belief["mean"] += (total - count * belief["mean"]) / belief["samples"]


@lean_kernel
def _simulate(
    rules: Rules,
    kinds: Records,
    episode: Any,
    beliefs: Records,
    hidden: Records,
    obs: Any,
    i: int,
    total: float,
) -> tuple[float, float]:
    """Run alternative i. Return the cost, valued at the step's start, and the step's discount factor."""
    belief, secret = beliefs[unsigned(i)], hidden[unsigned(i)]
    kind = kinds[unsigned(belief["kind"])]
    count = 1
    if rules.growth > 0:
        count = batch_size(rules.growth, belief["samples"], rules.deadline - episode["replications"])
    if not rules.external:
        if rules.autocorrelation != 0:
            total = _batch_mean(rules, episode["key"], i, secret, kind["scale"], belief["replications"])
        else:
            key = grandchild(episode["key"], i, 2 + belief["replications"])
            total = draw_total(rules.family, key, secret["truth"], kind["scale"], count)
    belief["replications"] += count
    episode["replications"] += count
    cost, keep = kind["cost"], kind["keep"]
    if rules.parallel == 1:
        if count > 1:
            cost, keep = cost * annuity(kind["rate"], count), math.exp(-kind["rate"] * count)
        _update(belief, count, total)
        sd = posterior_sd(rules.family, belief["mean"], belief["samples"], kind["scale"])
        _show(rules, belief, sd, obs, i * rules.block)
        return cost, keep
    # Appendix C.4: results wait until the stage is full, and then arrive with one discount.
    belief["pending"] += 1
    secret["pending_total"] += total
    episode["queued"] += 1
    if episode["queued"] == rules.parallel or episode["replications"] == rules.deadline:
        for j in range(len(beliefs)):
            _update(beliefs[j], beliefs[j]["pending"], hidden[j]["pending_total"])
            beliefs[j]["pending"], hidden[j]["pending_total"] = 0, 0.0
        episode["queued"] = 0
    else:
        keep = 1.0
    observe(rules, kinds, episode, beliefs, obs)
    return cost, keep


@lean_kernel
def _payoff(rules: Rules, kinds: Records, episode: Any, beliefs: Records, hidden: Records, choice: int) -> float:
    if choice == 0:
        return float(rules.walk_away)
    if rules.payoff == 0:
        return float(beliefs[choice - 1]["mean"])
    truth: float = hidden[choice - 1]["truth"]
    if rules.payoff == 1:
        return truth
    key = grandchild(episode["key"], _PAYOFF + choice, episode["steps"])
    return draw_total(rules.family, key, truth, kinds[beliefs[choice - 1]["kind"]]["scale"], 1)


@lean_kernel
def _book(rules: Rules, episode: Any, obs: Any, k: int, money: float, keep: float) -> tuple[float, float]:
    """Close a step that paid `money` at its start. Return its reward and its discount factor."""
    if rules.discounted:
        money *= episode["discount"]
    episode["discount"] *= keep
    episode["steps"] += 1
    _show_clock(rules, episode, obs, k * rules.block)
    return money * rules.per_scale, keep


@lean_kernel
def go_on(
    rules: Rules, kinds: Records, episode: Any, beliefs: Records, hidden: Records, obs: Any, action: int, total: float
) -> tuple[float, float]:
    """Take a simulate action. At the deadline it also takes the best choice at hand."""
    cost, keep = _simulate(rules, kinds, episode, beliefs, hidden, obs, action - 1, total)
    money = -cost
    if rules.deadline != NO_LIMIT and episode["replications"] == rules.deadline:
        choice = best_choice(beliefs, rules.walk_away)[0]
        money += keep * _payoff(rules, kinds, episode, beliefs, hidden, choice)
        episode["status"], episode["choice"] = TERMINATED, choice
    return _book(rules, episode, obs, len(beliefs), money, keep)


@lean_kernel
def stop(
    rules: Rules, kinds: Records, episode: Any, beliefs: Records, hidden: Records, obs: Any, action: int
) -> tuple[float, float]:
    """Take the fallback, or implement."""
    choice = max(action - len(beliefs), 0)
    if choice == 0 and rules.walk_away == -math.inf:
        choice = best_choice(beliefs, -math.inf)[0]
    money, keep = _payoff(rules, kinds, episode, beliefs, hidden, choice), 1.0
    if rules.perpetuity:  # eq. (EC.6)
        kind = kinds[beliefs[0]["kind"]]
        keep = math.exp(-kind["rate"] / kind["duration"])
        money *= 1 - keep
    else:
        episode["status"], episode["choice"] = TERMINATED, choice
    return _book(rules, episode, obs, len(beliefs), money, keep)
