"""The dynamics, written once for the scalar env, the vector env and the evaluator.

A policy earns eq. (2): each replication costs c at the discount of its start, and stopping pays the
chosen mean at the discount so far. The records are described in `layout.py`.
"""

import math
from typing import Any

import numpy as np

from simselect_env._jit import Floats, Ints, Records, lean_kernel
from simselect_env.beliefs import NORMAL, draw_total, draw_truth, posterior_sd
from simselect_env.layout import MAX_BATCH, NO_LIMIT, RUNNING, TERMINATED, TRUNCATED, Rules
from simselect_env.noise import Key, child, grandchild, normal, uniform

NEXT_STEP, SAME_STEP, DISABLED = range(3)
INVALID = -1
_at = np.uint64  # an unsigned index spares the check for a negative one

# Branches of an episode's key. Alternative i has branch i; below it, 0 is the truth, 1 the start of an
# autocorrelated process, and 2 + n the draw that follows n replications.
_VARIANT, _PAYOFF, _POLICY = 1 << 32, 2 << 32, 3 << 32


@lean_kernel
def _rules(r: Any) -> Rules:
    return Rules(
        r.walk_away, r.per_scale, r.bound, r.growth, r.autocorrelation, r.max_steps, r.family, r.deadline,
        r.parallel, r.batch_length, r.catalogue, r.block, r.payoff, r.discounted, r.perpetuity, r.external,
    )  # fmt: skip


@lean_kernel
def _plain(r: Rules) -> Rules:
    """The same rules with every option off. As constants, they let the compiler drop the unused branches."""
    return Rules(r.walk_away, r.per_scale, r.bound, 0.0, 0.0, r.max_steps, NORMAL, NO_LIMIT, 1, 1, 0, 2, 0, 1, 0, 0)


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
    obs[_at(at)] = min(max(belief["mean"] * rules.per_scale, -rules.bound), rules.bound)
    obs[_at(at + 1)] = min(sd * rules.per_scale, rules.bound)


@lean_kernel
def _show_clock(rules: Rules, episode: Any, obs: Any, at: int) -> None:
    obs[_at(at)] = episode["discount"]
    if rules.deadline != NO_LIMIT:
        obs[_at(at + 1)] = 1 - episode["replications"] / rules.deadline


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
def _begin(rules: Rules, kinds: Records, episode: Any, beliefs: Records, hidden: Records, obs: Any) -> None:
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
    belief, secret = beliefs[_at(i)], hidden[_at(i)]
    kind = kinds[_at(belief["kind"])]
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
def _go_on(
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
def _stop(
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


@lean_kernel
def begin_rows(
    rules: Records, kinds: Records, episodes: Records, beliefs: Records, hidden: Records, obs: Any, rows: Ints
) -> None:
    for row in rows:
        _begin(_rules(rules[0]), kinds, episodes[row], beliefs[row], hidden[row], obs[row])


@lean_kernel
def step_one(
    rules: Records,
    kinds: Records,
    episodes: Records,
    beliefs: Records,
    hidden: Records,
    obs: Any,
    action: int,
    total: float,
) -> tuple[float, float, bool]:
    """Step row 0. Return the reward, the discount factor, and whether the episode ended."""
    if 1 <= action <= beliefs.shape[1]:
        reward, keep = _go_on(_rules(rules[0]), kinds, episodes[0], beliefs[0], hidden[0], obs[0], action, total)
    else:
        reward, keep = _stop(_rules(rules[0]), kinds, episodes[0], beliefs[0], hidden[0], obs[0], action)
    return reward, keep, episodes[0]["status"] == TERMINATED


@lean_kernel
def _step_rows(rules: Rules, arrays: Any, actions: Ints, totals: Floats, mode: int, out: Any) -> int:
    """Sort the rows by what they do, and give each sort its own loop: short loops with sure branches run fastest."""
    kinds, episodes, beliefs, hidden, obs = arrays
    rewards, keeps, flags, choices, truths, final_obs, lists = out
    simulating, others = lists[0], lists[1]
    count = rest = ended = 0
    for place in range(len(episodes)):
        simulates = _at(actions[place] - 1) < _at(beliefs.shape[1])
        simulating[_at(count)] = others[_at(rest)] = place
        count, rest = count + int(simulates), rest + 1 - int(simulates)
    stopping = rest
    for place in range(stopping):
        if _at(actions[others[place]]) > _at(2 * beliefs.shape[1]):  # a negative one wraps round to a huge one
            return INVALID
    for place in range(count):
        row = _at(simulating[place])
        episode, total = episodes[row], totals[row] if rules.external else 0.0
        if episode["status"] != RUNNING:
            flags[2, row] = True
        else:
            rewards[row], keep = _go_on(rules, kinds, episode, beliefs[row], hidden[row], obs[row], actions[row], total)
            if not rules.discounted:
                keeps[row] = keep
            if episode["steps"] < rules.max_steps and (rules.deadline == NO_LIMIT or episode["status"] == RUNNING):
                continue
        others[_at(rest)] = row
        rest += 1
    resets = 0  # the list of simulating rows is free again, and takes those to reset
    for place in range(rest):
        row = _at(others[place])
        episode = episodes[row]
        simulating[_at(resets)] = row
        if flags[2, row] or (place < stopping and episode["status"] != RUNNING):
            rewards[row], flags[2, row] = 0.0, True
            resets += mode != DISABLED
            continue
        if place < stopping:
            rewards[row], keep = _stop(rules, kinds, episode, beliefs[row], hidden[row], obs[row], actions[row])
            if not rules.discounted:
                keeps[row] = keep
        flags[0, row], flags[1, row] = episode["status"] == TERMINATED, episode["steps"] >= rules.max_steps
        if flags[0, row]:
            choices[0, row], choices[1, row] = episode["choice"], episode["replications"]
            for i in range(truths.shape[1]):
                truths[row, i] = hidden[row, i]["truth"]
        elif flags[1, row]:
            episode["status"] = TRUNCATED
        else:
            continue
        ended += 1
        if mode == SAME_STEP:
            resets += 1
            for column in range(obs.shape[1]):
                final_obs[row, column] = obs[row, column]
    for place in range(resets):
        row = _at(simulating[place])
        episodes[row]["number"] += 1
        _begin(rules, kinds, episodes[row], beliefs[row], hidden[row], obs[row])
    return ended


@lean_kernel
def step_rows(
    rules: Records,
    kinds: Records,
    episodes: Records,
    beliefs: Records,
    hidden: Records,
    obs: Any,
    actions: Ints,
    totals: Floats,
    mode: int,
    out: Any,
) -> int:
    """Step every row, resetting as `mode` says, and return how many episodes ended: or `INVALID`, with no change.

    `out` takes the rewards; the discount factors; flags for termination, truncation and a row that did not
    step; an ended episode's choice and replications; its true means; its last observation; and two lists of
    rows to work in.
    """
    given, arrays = _rules(rules[0]), (kinds, episodes, beliefs, hidden, obs)
    if given == _plain(given):
        return _step_rows(_plain(given), arrays, actions, totals, mode, out)
    return _step_rows(given, arrays, actions, totals, mode, out)


@lean_kernel
def policy_noise(episodes: Records, out: Floats) -> None:
    """One uniform for each row, keyed by episode and step, for policies that randomise."""
    for row in range(len(episodes)):
        out[row] = uniform(grandchild(episodes[row]["key"], _POLICY, episodes[row]["steps"]))


@lean_kernel
def observe_rows(
    rules: Records, kinds: Records, episodes: Records, beliefs: Records, hidden: Records, obs: Any
) -> None:
    for row in range(len(episodes)):
        observe(_rules(rules[0]), kinds, episodes[row], beliefs[row], obs[row])


@lean_kernel
def posterior_sds(rules: Records, kinds: Records, beliefs: Records, out: Floats) -> None:
    for row in range(beliefs.shape[0]):
        for i in range(beliefs.shape[1]):
            belief = beliefs[row, i]
            scale = kinds[belief["kind"]]["scale"]
            out[row, i] = posterior_sd(rules[0]["family"], belief["mean"], belief["samples"], scale)
