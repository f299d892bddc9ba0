"""The dynamics: `begin` starts episodes, and `step` takes an action in each.

Alternative i has a true mean θ, drawn from its prior. Its belief has a mean μ, and is worth t samples. After r results
that sum to S, Bayes' rule is the same in every family (Chick and Gans, eq. (1)):

    t ← t + r,    μ ← μ + (S − r·μ) / t.

With D the discount so far and Δ the discount factor of one replication, those r replications pay
−D·c·(1 + Δ + … + Δ^(r−1)), and then D ← D·Δ^r. Stopping pays D times the chosen mean, or the fallback (eq. (2)).

The loops over rows hand single records to their helpers. An array would have its references counted at every call.
A test of `options` keeps the code of an option from being compiled for a task that has none: see `records.Options`.
"""

import math

from simselect_env.engine.observation import observe, show_action, show_block, show_clock, show_result, shown_moments
from simselect_env.engine.records import (
    MAX_BATCH,
    POSTERIOR,
    RUNNING,
    TERMINATED,
    TRUE_MEAN,
    Arrays,
    Options,
    Results,
    Rules,
    family_to_ask,
    unpack_rules,
)
from simselect_env.families.compiled import (
    draw_parameters,
    draw_squares,
    draw_total,
    revised_scale,
    whole_belief,
)
from simselect_env.numerics.arrays import Floats, Ints, Record, Records
from simselect_env.numerics.compiling import jitable, kernel
from simselect_env.numerics.noise import Key, child, grandchild, normal, uniform

# Branches of an episode's key. Alternative i has branch i, with these leaves below it.
_VARIANT, _PAYOFF, POLICY = 1 << 32, 2 << 32, 3 << 32
_TRUTH, _PROCESS_START, _FIRST_RESULT = range(3)
_NO_CHOICE = -1


@kernel
def step(arrays: Arrays, options: Options, actions: Ints, simulated: Floats, rewards: Floats, factors: Floats) -> None:
    """Take an action in each running episode, and write its reward and its discount factor.

    Where a real simulator gives the results, `simulated` has a row of `Results` for each episode.
    """
    stored, kinds, episodes, beliefs, hidden, streams, obs = arrays
    rules, k = unpack_rules(stored, options), beliefs.shape[1]
    for row in range(len(actions)):
        episode, action = episodes[row], actions[row]
        if episode["status"] != RUNNING:
            continue
        money, factor, choice = 0.0, 1.0, _NO_CHOICE
        if options is not None:
            show_action(rules, obs, row, action - 1 if action <= k else -1)

        if 1 <= action <= k:  # simulate
            i = action - 1
            belief, kind = beliefs[row, i], kinds[beliefs[row, i]["kind"]]
            count, cost, factor = 1, kind["cost"], kind["discount_factor"]
            if options is not None:
                count = batch_size(rules.growth, belief["samples"], rules.deadline - episode["replications"])
                cost, factor = batch_terms(kind, count)
            if options is not None and rules.external:
                results = Results(simulated[row, 0], simulated[row, 1])
            else:
                key, done = episode["key"], belief["replications"]
                results = _draw_results(rules, options, key, i, done, count, hidden[row, i], streams[row, i])
            belief["replications"] += count
            episode["replications"] += count
            money = -cost
            if options is not None and rules.parallel > 1:
                factor = factor if _queue(arrays, options, row, i, results.total) else 1.0
            else:
                _update_belief(rules, options, kind, belief, count, results)
                if options is not None and rules.shows_results:
                    show_result(rules, obs, row, k, i, results.total / count)
                else:
                    show_block(rules, obs, row, i, kind, belief, shown_moments(rules, options, kind, belief))
            if options is not None and episode["replications"] == rules.deadline:
                choice = best_choice(beliefs[row], rules.walk_away)[0]
        elif action == 0 and rules.walk_away == -math.inf:  # there is no walking away
            choice = best_choice(beliefs[row], -math.inf)[0]
        else:
            choice = max(action - k, 0)

        if choice != _NO_CHOICE:  # stop
            payoff = rules.walk_away
            if choice > 0:
                payoff = _payoff(rules, options, episode, choice, beliefs[row, choice - 1], hidden[row, choice - 1])
            if options is not None and rules.perpetuity:  # one instalment of the payoff, eq. (EC.6)
                kind = kinds[beliefs[row, 0]["kind"]]
                factor = math.exp(-kind["rate"] / kind["duration"])
                money = payoff * (1 - factor)
            else:
                money += factor * payoff
                episode["status"], episode["choice"] = TERMINATED, choice

        rewards[row] = (money * episode["discount"] if rules.discounted else money) * rules.per_scale
        factors[row] = factor
        episode["discount"] *= factor
        episode["steps"] += 1
        show_clock(rules, obs, row, k, episode)


@jitable
def _draw_results(
    rules: Rules, options: Options, key: Key, i: int, done: int, count: int, hidden: Record, stream: Record
) -> Results:
    """Alternative i's next `count` results after `done` of them, from the built-in sampling model."""
    if options is not None and rules.autocorrelation != 0:
        return Results(_batch_mean(rules, key, i, done, hidden, stream), 0.0)
    key, scale = grandchild(key, i, _FIRST_RESULT + done), hidden["true_scale"]
    squares = draw_squares(rules.family, key, scale, count) if options is not None and rules.learns_scale else 0.0
    return Results(draw_total(family_to_ask(rules.family, options), key, hidden["truth"], scale, count), squares)


@jitable
def _update_belief(rules: Rules, options: Options, kind: Record, belief: Record, count: int, results: Results) -> None:
    """Bayes' rule."""
    if options is not None and rules.learns_scale:
        before = whole_belief(belief, kind)
        belief["scale"] = revised_scale(rules.family, before, count, results.total, results.squares)
    belief["samples"] += count
    belief["mean"] += (results.total - count * belief["mean"]) / belief["samples"]


@jitable
def _payoff(rules: Rules, options: Options, episode: Record, choice: int, belief: Record, hidden: Record) -> float:
    if options is None or rules.payoff == POSTERIOR:
        return float(belief["mean"])
    if rules.payoff == TRUE_MEAN:
        return float(hidden["truth"])
    key = grandchild(episode["key"], _PAYOFF + choice, episode["steps"])
    return draw_total(rules.family, key, hidden["truth"], hidden["true_scale"], 1)


@kernel
def _queue(arrays: Arrays, options: Options, row: int, i: int, result: float) -> bool:
    """Appendix C.4: a result waits until its stage is full, and then all arrive. Return whether they did."""
    stored, kinds, episodes, beliefs, _, streams, obs = arrays
    rules = unpack_rules(stored, options)
    episode, k = episodes[row], beliefs.shape[1]
    _add_to_queue(streams[row, i], beliefs[row, i]["pending"], result)
    beliefs[row, i]["pending"] += 1
    episode["queued"] += 1
    full: bool = episode["queued"] == rules.parallel or episode["replications"] == rules.deadline
    for j in range(k):
        belief, queue, kind = beliefs[row, j], streams[row, j], kinds[beliefs[row, j]["kind"]]
        if full and belief["pending"]:
            count, results = int(belief["pending"]), Results(queue["pending_total"], queue["pending_squares"])
            _update_belief(rules, options, kind, belief, count, results)
            belief["pending"], queue["pending_total"], queue["pending_squares"] = 0, 0.0, 0.0
            if rules.shows_results:
                show_result(rules, obs, row, k, j, results.total / count)
        if rules.block:
            show_block(rules, obs, row, j, kind, belief, shown_moments(rules, options, kind, belief))
    if full:
        episode["queued"] = 0
    return full


@jitable
def _add_to_queue(stream: Record, waiting: int, result: float) -> None:
    """Welford's update of the `Results` that wait."""
    deviation = result - stream["pending_total"] / max(waiting, 1)
    stream["pending_squares"] += deviation * deviation * waiting / (waiting + 1)
    stream["pending_total"] += result


@jitable
def _batch_mean(rules: Rules, key: Key, i: int, done: int, hidden: Record, stream: Record) -> float:
    """The next batch mean of a stationary AR(1) process (Appendix C.2).

    Its long-run variance is σ² for each batch. Shocks are keyed by their place in the process, so
    every batch length sees the same path.
    """
    length, level, total = rules.batch_length, stream["process_level"], 0.0
    shock_sd = _shock_sd(rules, hidden)
    for tick in range(done * length, (done + 1) * length):
        level = rules.autocorrelation * level + shock_sd * normal(grandchild(key, i, _FIRST_RESULT + tick))
        total += level
    stream["process_level"] = level
    return float(hidden["truth"] + total / length)


@jitable
def _shock_sd(rules: Rules, hidden: Record) -> float:
    return float(hidden["true_scale"] * math.sqrt(rules.batch_length) * (1 - rules.autocorrelation))


@kernel
def begin(arrays: Arrays, options: Options, rows: Ints) -> None:
    """Start, in each of `rows`, the episode that its `seed` and `number` name."""
    stored, kinds, episodes, beliefs, hidden, streams, _ = arrays
    rules = unpack_rules(stored, options)
    for row in rows:
        episode = episodes[row]
        episode["key"] = key = _episode_key(episode)
        episode["discount"] = 1.0
        episode["replications"] = episode["steps"] = episode["queued"] = 0
        episode["status"], episode["choice"] = RUNNING, _NO_CHOICE
        for i in range(beliefs.shape[1]):
            belief = beliefs[row, i]
            belief["kind"] = i
            if options is not None and rules.catalogue:
                belief["kind"] = _draw_kind(rules.catalogue, len(kinds), key, i)
            kind = kinds[belief["kind"]]
            belief["mean"], belief["samples"], belief["scale"] = kind["mean"], kind["samples"], kind["scale"]
            belief["replications"] = belief["pending"] = 0
            _draw_hidden(rules, options, key, i, kind, belief, hidden[row, i], streams[row, i])
    observe(arrays, options, rows)


@kernel
def redraw(arrays: Arrays, options: Options) -> None:
    """Keep the beliefs, and draw from them all that is hidden, by each episode's new `seed` and `number`."""
    stored, kinds, episodes, beliefs, hidden, streams, _ = arrays
    rules = unpack_rules(stored, options)
    for row in range(len(episodes)):
        episodes[row]["key"] = key = _episode_key(episodes[row])
        for i in range(beliefs.shape[1]):
            belief, own, stream = beliefs[row, i], hidden[row, i], streams[row, i]
            _draw_hidden(rules, options, key, i, kinds[belief["kind"]], belief, own, stream)
            for waiting in range(belief["pending"]):  # these results are paid for, but not yet seen
                done = belief["replications"] - belief["pending"] + waiting
                _add_to_queue(stream, waiting, _draw_results(rules, options, key, i, done, 1, own, stream).total)


@jitable
def _episode_key(episode: Record) -> Key:
    return child(child(episode["seed"], 0), episode["number"])


@jitable
def _draw_kind(catalogue: int, kinds: int, key: Key, i: int) -> int:
    """In a mixture, alternative i's kind: the episode's variant, and a place in its catalogue."""
    variant = int(uniform(child(key, _VARIANT)) * (kinds // catalogue))
    return variant * catalogue + int(uniform(child(key, _VARIANT + 1 + i)) * catalogue)


@jitable
def _draw_hidden(
    rules: Rules, options: Options, key: Key, i: int, kind: Record, belief: Record, hidden: Record, stream: Record
) -> None:
    """Draw alternative i's true parameters from its belief, and start its process in the stationary distribution."""
    family = family_to_ask(rules.family, options)
    parameters = draw_parameters(family, grandchild(key, i, _TRUTH), whole_belief(belief, kind))
    hidden["truth"], hidden["true_scale"] = parameters
    if options is not None and rules.parallel > 1:
        stream["pending_total"] = stream["pending_squares"] = 0.0
    if options is not None and rules.autocorrelation != 0:
        stationary_sd = _shock_sd(rules, hidden) / math.sqrt(1 - rules.autocorrelation**2)
        stream["process_level"] = stationary_sd * normal(grandchild(key, i, _PROCESS_START))


@jitable
def batch_terms(kind: Record, count: int) -> tuple[float, float]:
    """The cost of `count` replications, valued at their start, and their discount factor."""
    if count == 1:
        return kind["cost"], kind["discount_factor"]
    return kind["cost"] * annuity(kind["rate"], float(count)), math.exp(-kind["rate"] * count)


@jitable
def batch_size(growth: float, samples: float, budget: int) -> int:
    """How many replications one simulate action runs."""
    return min(int(min(max(1.0, growth * samples), MAX_BATCH)) if growth else 1, budget)


@jitable
def stage_size(parallel: int, budget: int, queued: int) -> int:
    """The replications in the present parallel stage: fewer than `parallel` if the deadline cuts it short."""
    return min(parallel, budget + queued)


@jitable
def annuity(rate: float, count: float) -> float:
    """1 + Δ + … + Δ^(count−1): the discounted cost of `count` replications at 1 each."""
    return math.expm1(-rate * count) / math.expm1(-rate) if rate > 0 else count


@jitable
def best_choice(beliefs: Records, outside: float) -> tuple[int, float]:
    """The best choice at hand (0 for the outside option, which wins ties) and its expected value."""
    choice, value = 0, outside
    for i in range(len(beliefs)):
        if beliefs[i]["mean"] > value:
            choice, value = i + 1, beliefs[i]["mean"]
    return choice, value
