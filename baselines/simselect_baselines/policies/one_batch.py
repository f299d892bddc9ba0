"""What one more batch of an alternative gains, if one then stops: the knowledge gradient, net of its price.

With the rival m, the best choice at hand b, and the batch's cost C and discount factor D, the gain is

    D·(E[max(μ′, m)] − max(μ, m)) − C − (1 − D)·b.
"""

import math

from simselect_baselines.gaussian import psi
from simselect_env.actions import simulate, stop_with
from simselect_env.engine.dynamics import batch_size, batch_terms, best_choice
from simselect_env.engine.standings import runner_up
from simselect_env.families.compiled import NORMAL, STUDENT, freedom, normal_view, one_step_gain
from simselect_env.numerics.arrays import Record, Records
from simselect_env.numerics.compiling import jitable

NEGLIGIBLE = 1e-9  # a gain below this many prior sds counts as none, so that a hopeless free episode ends


@jitable
def standings(beliefs: Records, outside: float) -> tuple[int, float, float, int]:
    """The leader (0 for the fallback), its mean, the runner-up's, and how many replications wait for their stage."""
    leader, best = best_choice(beliefs, outside)
    queued = 0
    for i in range(len(beliefs)):
        queued += beliefs[i]["pending"]
    return leader, best, runner_up(beliefs, leader, outside)[1], queued


@jitable
def information_value(family: int | None, kind: Record, belief: Record, rival: float, count: int) -> float:
    """E[max(μ′, m)] − max(μ, m), for `count` results that follow any queued ones.

    It is exact for one result, and for normal results. Otherwise the move is taken to be normal, but it is worth no
    less than one result, and by Jensen's inequality no more than one result that counts `count` times.
    """
    if rival == -math.inf:
        return 0.0
    mean, samples, scale = belief["mean"], belief["samples"], belief["scale"]
    t = samples + belief["pending"]
    further = math.sqrt(count * samples * (samples + 1) / (t * (t + count)))  # than one result moves the mean
    if family is None or family in (NORMAL, STUDENT):
        return one_step_gain(family, mean, samples, scale * further, rival, freedom(belief, kind))
    one = one_step_gain(family, mean, samples, scale, rival)
    if count == 1 and not belief["pending"]:
        return one
    # The noise is taken at the mean: the belief's own sd is mostly its far tail's, where there are few samples.
    move = further * math.sqrt(normal_view(family, mean, samples, scale)[0]) / (samples + 1)
    most = one_step_gain(family, mean, samples / count, scale, rival)
    return float(min(max(move * psi(abs(mean - rival) / move), one * min(further, 1.0)), most))


@jitable
def next_batch(rules: Record, belief: Record, budget: int, queued: int) -> int:
    """The replications that simulating commits one to: a batch, a whole stage, or one place in a begun stage."""
    if rules["parallel"] > 1:
        return 1 if queued else int(min(rules["parallel"], budget))
    return batch_size(rules["growth"], belief["samples"], budget)


@jitable
def net_gain(rules: Record, kind: Record, best: float, count: int, learnt: float) -> float:
    """The gain from a batch or a stage of `count` replications, whose information is worth `learnt`."""
    staged = rules["parallel"] > 1
    interest = -math.expm1(-kind["rate"] * (1 if staged else count))
    cost = kind["cost"] * count if staged else batch_terms(kind, count)[0]
    return float((1 - interest) * learnt - cost - interest * best)


@jitable
def best_last_batch(rules: Record, kinds: Records, beliefs: Records, budget: int) -> int:
    """The action whose batch gains most for its run time, or else the best choice. A stage that is begun is filled."""
    leader, best, second, queued = standings(beliefs, rules["walk_away"])
    action, top = stop_with(len(beliefs), leader), -math.inf
    for i in range(len(beliefs)):
        belief, kind = beliefs[i], kinds[beliefs[i]["kind"]]
        count = next_batch(rules, belief, budget, queued)
        learnt = information_value(rules["family"], kind, belief, second if i + 1 == leader else best, count)
        gain = net_gain(rules, kind, best, count, learnt)
        if (queued or gain > NEGLIGIBLE * kind["sd"]) and gain / (count * kind["duration"]) > top:
            action, top = simulate(i), gain / (count * kind["duration"])
    return int(action)
