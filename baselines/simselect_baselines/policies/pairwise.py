import functools
import math

import numpy as np
from scipy.interpolate import PchipInterpolator

from simselect_baselines.gaussian import OVERSHOOT, psi
from simselect_baselines.policies.base import compiled
from simselect_baselines.single import normal
from simselect_env import Arm, Policy, Task
from simselect_env._jit import Floats, Ints, Records, kernel
from simselect_env.beliefs import posterior_sd
from simselect_env.dynamics import batch_size, best_choice

_STEP, _FAR = 0.01, 7.0
P0 = np.array([1.0, 1.0, 1.0, 1.0, 0.5, 0.5, 1.0, 0.0, 1.0, 1.0, 0.0, 0.0, 1.0, 0.3, 1.0, 0.0, 0.0])


@functools.cache
def break_even() -> Floats:
    """z·F(z) on a grid of z: testing a gap of z sds is worth a price of F(z)·(variance resolved)/sd."""
    arm = Arm("normal", 0.0, 1.0, 1e18, 1.0, 0.0)
    # With σ = 1e18 the region closes (z → 0) around t = 1e12, far from any effect of whole replications.
    t = [2e6]
    while t[-1] < 2.1e12:
        z = min(arm.scale / (4 * t[-1] ** 1.5), 1.0)
        t.append(round(t[-1] * (1 + 0.02 * z ** 2)) + 1)
    times = np.array(t[:-1])
    found = normal.solve_at(arm._replace(samples=t[0]), 0.0, np.array(t) - t[0])
    z = (found.high + found.widening()) * np.sqrt(times) / arm.scale
    product = z * times**1.5 / arm.scale
    keep = (z > 0.12)
    curve = PchipInterpolator(np.append(0, z[keep][::-1]), np.log(np.append(0.25, product[keep][::-1])))
    grid = np.arange(0, _FAR + 2 * _STEP, _STEP)
    solved = np.minimum(grid, z[0])
    return np.exp(curve(solved) - (grid**2 - solved**2) / 2)


def pairwise(task: Task, P=P0) -> Policy:
    return compiled(_decide, break_even(), P)


@kernel
def _worth(table: Floats, z: float) -> float:
    if not z < _FAR:
        return 0.0
    at = int(z / _STEP)
    return float(table[at] + (z / _STEP - at) * (table[at + 1] - table[at])) / z


@kernel
def _decide(rules: Records, kinds: Records, beliefs: Records, budget: Ints, actions: Ints, table: Floats, P: Floats) -> None:
    k, outside, parallel, family = beliefs.shape[1], rules[0]["walk_away"], rules[0]["parallel"], rules[0]["family"]
    var, speed, step, mean = np.zeros(k + 1), np.zeros(k + 1), np.zeros(k + 1), np.zeros(k + 1)
    price, worth, stay, loss = np.zeros(k + 1), np.zeros(k + 1), np.zeros(k + 1), np.zeros(k + 1)
    mean[0] = outside
    for row in range(len(beliefs)):
        lead, best = best_choice(beliefs[row], outside)
        queued, second = 0, outside if lead else -math.inf
        for i in range(1, k + 1):
            mean[i] = beliefs[row, i - 1]["mean"]
            if i != lead:
                second = max(second, mean[i])
        for i in range(1, k + 1):
            b = beliefs[row, i - 1]
            kind, t = kinds[b["kind"]], b["samples"] + b["pending"]
            queued += b["pending"]
            at = mean[i]
            if family:
                at += P[13] * (max(second if i == lead else best, 0.0) - at)
            if family == 1:
                at = min(at, (mean[i] + kind["scale"]) / 2)
            v = posterior_sd(family, at, b["samples"] + (P[14] if family == 2 else 0.0), kind["scale"]) ** 2 * b["samples"] / t
            count = batch_size(rules[0]["growth"], t, budget[row])
            speed[i] = v / (t + count)
            step[i] = math.sqrt(speed[i] * count * parallel)
            var[i] = v * budget[row] / (budget[row] + t * P[9])
        upside = total = 0.0
        for j in range(k + 1):
            loss[j] = 0.0
            s = math.sqrt(var[j] + var[lead])
            if j != lead and best - mean[j] < 5 * s:
                loss[j] = s * psi((best - mean[j]) / s)
                upside, total = max(upside, loss[j]), total + loss[j]
        crowd = upside * math.log(total / upside) if upside > 0 else 0.0
        stake = best + P[4] * upside + P[11] * crowd - P[5] * min(best - second, max(best - max(outside, 0.0), 0.0))
        for i in range(1, k + 1):
            kind = kinds[beliefs[row, i - 1]["kind"]]
            price[i] = max(kind["cost"] + (1 - kind["keep"]) / parallel * stake, 1e-10 * math.sqrt(var[i]) / beliefs[row, i - 1]["samples"])
            worth[i] = stay[i] = 0.0
        for j in range(k + 1):
            if j == lead or mean[j] == -math.inf:
                continue
            gap = best - mean[j]
            for side in range(2):
                a, other = (j, lead) if side == 0 else (lead, j)
                if a == 0:
                    continue
                s = math.sqrt(var[a] + (P[0] if side == 0 else P[12]) * var[other])
                u = _worth(table, (gap + P[15] * crowd + P[1] * OVERSHOOT * step[a]) / s) * speed[a] / s / price[a]
                worth[a] += u ** P[2]
                s = math.sqrt(var[a] + P[6] * var[other])
                u = _worth(table, (gap + P[16] * crowd + P[8] * OVERSHOOT * step[a]) / s) * speed[a] / s / price[a]
                stay[a] += u
        action, top, go = 1, -1.0, 0.0
        for i in range(1, k + 1):
            score = worth[i] ** (1 / P[2]) * (math.exp(P[7]) if i == lead else 1.0) * beliefs[row, i - 1]["samples"] ** P[10]
            if score > top:
                action, top = i, score
            go = max(go, stay[i])
        if not queued and go * P[3] <= 1:
            action = k + lead if lead else 0
        actions[row] = action
