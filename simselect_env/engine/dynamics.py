"""The dynamics of one episode: `begin`, then `go_on` or `stop` at each step.

A policy earns eq. (2): each replication costs c at the discount of its start, and stopping pays the chosen mean at the
discount so far. A step's `keep` is the share of all later money that its delay leaves.
"""

import math

from simselect_env.engine.observing import (
    clear_results,
    observe,
    show_belief,
    show_block,
    show_clock,
    show_result,
    unsigned,
)
from simselect_env.engine.records import (
    MAX_BATCH,
    NO_LIMIT,
    POSTERIOR,
    RUNNING,
    TERMINATED,
    TRUE_MEAN,
    Results,
    Row,
    Rules,
)
from simselect_env.families.compiled import (
    draw_spread,
    draw_total,
    draw_truth,
    learns_scale,
    posterior_sd,
    revised_scale,
    true_scale,
)
from simselect_env.numerics.arrays import Record, Records
from simselect_env.numerics.compiling import inlined
from simselect_env.numerics.noise import Key, child, grandchild, normal, uniform

# Branches of an episode's key. Alternative i has branch i, with these leaves below it.
_VARIANT, _PAYOFF, POLICY = 1 << 32, 2 << 32, 3 << 32
_TRUTH, _PROCESS_START, _FIRST_RESULT = range(3)


@inlined
def batch_size(growth: float, samples: float, budget: int) -> int:
    """How many replications one simulate action runs."""
    return min(int(min(max(1.0, growth * samples), MAX_BATCH)), budget)


@inlined
def stage_size(parallel: int, budget: int, queued: int) -> int:
    """The replications in the present parallel stage: fewer than `parallel` if the deadline cuts it short."""
    return min(parallel, budget + queued)


@inlined
def annuity(rate: float, count: float) -> float:
    """1 + Δ + … + Δ^(count−1): the discounted cost of `count` replications at 1 each."""
    return math.expm1(-rate * count) / math.expm1(-rate) if rate > 0 else count


@inlined
def best_choice(beliefs: Records, outside: float) -> tuple[int, float]:
    """The best choice at hand (0 for the outside option, which wins ties) and its expected value."""
    choice, value = 0, outside
    for i in range(len(beliefs)):
        if beliefs[i]["mean"] > value:
            choice, value = i + 1, beliefs[i]["mean"]
    return choice, value


@inlined
def _draw_kind(rules: Rules, kinds: Records, key: Key, i: int) -> int:
    """In a mixture, alternative i's kind: the episode's variant, and a place in its catalogue."""
    variant = int(uniform(child(key, _VARIANT)) * (len(kinds) // rules.catalogue))
    return variant * rules.catalogue + int(uniform(child(key, _VARIANT + 1 + i)) * rules.catalogue)


@inlined
def begin(rules: Rules, row: Row) -> None:
    """Start episode `episode["number"]` of `episode["seed"]`."""
    episode = row.episode
    episode["key"] = key = child(child(episode["seed"], 0), episode["number"])
    episode["discount"] = 1.0
    episode["replications"] = episode["steps"] = episode["queued"] = 0
    episode["status"], episode["choice"] = RUNNING, -1
    for i in range(len(row.beliefs)):
        index = _draw_kind(rules, row.kinds, key, i) if rules.catalogue else i
        kind, belief, secret = row.kinds[unsigned(index)], row.beliefs[i], row.hidden[i]
        belief["mean"], belief["samples"], belief["scale"] = kind["mean"], kind["samples"], kind["scale"]
        belief["kind"] = index
        belief["replications"] = belief["pending"] = 0
        secret["pending_total"] = 0.0
        secret["truth"] = draw_truth(rules.family, grandchild(key, i, _TRUTH), kind)
        if rules.block:
            show_block(rules, row, i, kind, kind["mean"], kind["sd"])
    clear_results(rules, row)
    show_clock(rules, row)


@inlined
def _batch_mean(rules: Rules, key: Key, i: int, secret: Record, sigma: float, done: int) -> float:
    """The next batch mean of a stationary AR(1) process (Appendix C.2).

    Its long-run variance is σ² for each batch. Shocks are keyed by their place in the process, so
    every batch length sees the same path.
    """
    rho, length = rules.autocorrelation, rules.batch_length
    shock = sigma * math.sqrt(length) * (1 - rho)
    level = secret["carry"] if done else shock / math.sqrt(1 - rho * rho) * normal(grandchild(key, i, _PROCESS_START))
    total = 0.0
    for tick in range(done * length, (done + 1) * length):
        level = rho * level + shock * normal(grandchild(key, i, _FIRST_RESULT + tick))
        total += level
    secret["carry"] = level
    return float(secret["truth"] + total / length)


@inlined
def _true_scale(rules: Rules, row: Row, i: int) -> float:
    belief = row.beliefs[unsigned(i)]
    if not learns_scale(rules.family):
        return float(belief["scale"])
    return true_scale(grandchild(row.episode["key"], i, _TRUTH), row.kinds[belief["kind"]])


@inlined
def _draw_results(rules: Rules, row: Row, i: int, count: int) -> Results:
    """Alternative i's next `count` results, from the built-in sampling model."""
    secret, done, scale = row.hidden[unsigned(i)], row.beliefs[unsigned(i)]["replications"], _true_scale(rules, row, i)
    if rules.autocorrelation != 0:
        return Results(_batch_mean(rules, row.episode["key"], i, secret, scale, done), 0.0)
    key = grandchild(row.episode["key"], i, _FIRST_RESULT + done)
    total = draw_total(rules.family, key, secret["truth"], scale, count)
    return Results(total, draw_spread(rules.family, key, scale, count))


@inlined
def _learn(rules: Rules, row: Row, i: int, count: int, results: Results) -> None:
    """Bayes' rule, eq. (1), and what the observation shows of it."""
    belief = row.beliefs[unsigned(i)]
    if learns_scale(rules.family):
        belief["scale"] = revised_scale(belief, row.kinds[belief["kind"]], count, results.total, results.spread)
    samples, scale = belief["samples"] + count, belief["scale"]
    mean = belief["mean"] + (results.total - count * belief["mean"]) / samples
    belief["mean"], belief["samples"] = mean, samples
    if rules.shows_results:
        show_result(rules, row, i, results.total / count)
    else:
        show_belief(rules, row, i, mean, posterior_sd(rules.family, mean, samples, scale))


@inlined
def _enqueue(rules: Rules, belief: Record, secret: Record, result: float) -> None:
    if learns_scale(rules.family):  # Welford's update of the spread
        before = belief["pending"]
        miss = result - secret["pending_total"] / max(before, 1)
        secret["carry"] = secret["carry"] + miss * miss * before / (before + 1) if before else 0.0
    belief["pending"] += 1
    secret["pending_total"] += result


@inlined
def _queue(rules: Rules, row: Row, i: int, result: float) -> bool:
    """Appendix C.4: a result waits until its stage is full, and then all arrive. Return whether they did."""
    episode = row.episode
    _enqueue(rules, row.beliefs[i], row.hidden[i], result)
    episode["queued"] += 1
    full: bool = episode["queued"] == rules.parallel or episode["replications"] == rules.deadline
    if full:
        for j in range(len(row.beliefs)):
            belief, secret = row.beliefs[j], row.hidden[j]
            if belief["pending"]:
                _learn(rules, row, j, int(belief["pending"]), Results(secret["pending_total"], secret["carry"]))
            belief["pending"], secret["pending_total"] = 0, 0.0
        episode["queued"] = 0
    observe(rules, row)
    return full


@inlined
def simulate(rules: Rules, row: Row, i: int, given: Results) -> tuple[float, float]:
    """Run alternative i. Return the cost, valued at the step's start, and the step's `keep`."""
    belief = row.beliefs[unsigned(i)]
    kind = row.kinds[unsigned(belief["kind"] if rules.catalogue else i)]
    count = 1
    if rules.growth > 0:
        count = batch_size(rules.growth, belief["samples"], rules.deadline - row.episode["replications"])
    results = given if rules.external else _draw_results(rules, row, i, count)
    belief["replications"] += count
    row.episode["replications"] += count
    if rules.shows_results:
        clear_results(rules, row)
        row.obs[i] = 1.0
    if rules.parallel > 1:
        return kind["cost"], kind["keep"] if _queue(rules, row, i, results.total) else 1.0
    _learn(rules, row, i, count, results)
    if count == 1:
        return kind["cost"], kind["keep"]
    return kind["cost"] * annuity(kind["rate"], float(count)), math.exp(-kind["rate"] * count)


@inlined
def _payoff(rules: Rules, row: Row, choice: int) -> float:
    if choice == 0:
        return rules.walk_away
    belief, truth = row.beliefs[choice - 1], float(row.hidden[choice - 1]["truth"])
    if rules.payoff == POSTERIOR:
        return float(belief["mean"])
    if rules.payoff == TRUE_MEAN:
        return truth
    key = grandchild(row.episode["key"], _PAYOFF + choice, row.episode["steps"])
    return draw_total(rules.family, key, truth, _true_scale(rules, row, choice - 1), 1)


@inlined
def _book(rules: Rules, row: Row, money: float, keep: float) -> tuple[float, float]:
    """Close a step that paid `money` at its start. Return its reward and its `keep`."""
    if rules.discounted:
        money *= row.episode["discount"]
    row.episode["discount"] *= keep
    row.episode["steps"] += 1
    show_clock(rules, row)
    return money * rules.per_scale, keep


@inlined
def go_on(rules: Rules, row: Row, action: int, given: Results) -> tuple[float, float]:
    """Take a simulate action. `given` is from a real simulator. At the deadline, also take the best choice."""
    cost, keep = simulate(rules, row, action - 1, given)
    money = -cost
    if rules.deadline != NO_LIMIT and row.episode["replications"] == rules.deadline:
        choice = best_choice(row.beliefs, rules.walk_away)[0]
        money += keep * _payoff(rules, row, choice)
        row.episode["status"], row.episode["choice"] = TERMINATED, choice
    return _book(rules, row, money, keep)


@inlined
def stop(rules: Rules, row: Row, action: int) -> tuple[float, float]:
    """Take the fallback, or implement."""
    clear_results(rules, row)
    choice = max(action - len(row.beliefs), 0)
    if choice == 0 and rules.walk_away == -math.inf:
        choice = best_choice(row.beliefs, -math.inf)[0]
    money, keep = _payoff(rules, row, choice), 1.0
    if rules.perpetuity:  # eq. (EC.6)
        kind = row.kinds[row.beliefs[0]["kind"]]
        keep = math.exp(-kind["rate"] / kind["duration"])
        money *= 1 - keep
    else:
        row.episode["status"], row.episode["choice"] = TERMINATED, choice
    return _book(rules, row, money, keep)
