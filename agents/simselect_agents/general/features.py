"""What the general agent sees: a row of dimensionless ratios for each alternative.

Stored weights depend on these exact columns. An alternative's rival is the best other choice, z is its gap to the rival
in sds of their difference, and its price is a replication's cost with the interest that it forgoes.
"""

import functools
import math
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from simselect_env import Arm, State, Task
from simselect_env.engine.dynamics import batch_size, best_choice, stage_size
from simselect_env.families.compiled import freedom, one_step_gain, posterior_sd
from simselect_env.numerics.arrays import Ints, Record, Records
from simselect_env.numerics.compiling import jitable, kernel
from simselect_env.numerics.gaussian import normal_loss

COLUMNS = (
    "leads",  # 1 if it is the best choice at hand
    "contends",  # exp(−z²/2). The network pools by this column
    "z",
    "log_z",
    "lead",  # over its rival, in its own sds
    "sd_share",  # of the difference's sd
    "lead_on_leaving",  # over the value of leaving, in its own sds
    "risk_share",  # its contest's share of all the risk
    "information",  # how far a replication moves the mean, over its price
    "rate",  # the same, weighted by how likely that is to matter
    "rate_behind",  # how far that lies below the best alternative's
    "one_step",  # what one more result and then choosing gains, over its price
    "one_stage",  # the same for a whole stage or batch
    "doubling",  # the same for as many results again as it has
    "contest",  # what settling its contest is worth, over its price
    "step_share",  # of its variance, that the next action resolves
    "budget_share",  # of its sd, that the budget can still resolve
    "time",  # the paper's τ = δt
    "waiting",  # what delay gains, where every choice loses
    "skew",  # how fast its sd grows with its mean
    "sd_at_rival",  # its sd if its mean were the rival's, over its sd
    "inverse_freedom",  # 4 over the degrees of freedom of the belief about σ
    "stage",  # the size of a parallel stage
    "queued",  # the share of the stage that is filled
    "trapped",  # 1 if every way of stopping is worse than simulating for ever. Stopping is then masked
)
TRAPPED = COLUMNS.index("trapped")
FEATURE = np.dtype([(name, "f4") for name in COLUMNS])

_STEP_CHARGE = 5e-5  # the share of a good policy's regret that 5% more samples are charged, even where they are free

# An alternative's contest with its rival. `count` is an action's replications, and the last two are for one of them.
_CONTEST_FIELDS = "level", "sd", "pair_sd", "z", "one_step", "risk", "count", "price", "delay_gain"
CONTEST = np.dtype([(name, "f8") for name in _CONTEST_FIELDS])


class Setting(NamedTuple):
    """What the features need of a task."""

    leave: float  # the value of choosing no alternative
    floor: float
    step_charge: float  # it teaches the agent to give up on a hopeless episode


def general_features(state: State) -> NDArray[np.float32]:
    """An (n, k, len(COLUMNS)) array."""
    out = np.empty((len(state), state.k), FEATURE)
    _describe_rows(state.rules, state.kinds, state.beliefs, state.budget, *setting(state.task), out)
    return out.view(np.float32).reshape(len(state), state.k, len(COLUMNS))


def setting(task: Task) -> Setting:
    problem = task.problem
    leave = problem.floor if problem.max_replications is None else problem.walk_away
    return Setting(leave, problem.floor, _step_charge(problem.arms, leave))


@functools.lru_cache(maxsize=16)
def _step_charge(arms: tuple[Arm, ...], leave: float) -> float:
    best = max(leave, *(arm.mean for arm in arms))
    # The regret of a good policy is about where the price of n replications meets an error of 1/n.
    balance = np.median([math.sqrt((a.cost + a.rate * (a.sd + max(best, 0.0))) * a.sd * a.samples) for a in arms])
    second = sorted([leave, *(arm.mean for arm in arms)])[-2]
    risk = max(normal_loss(min(best - (second if a.mean == best else a.mean), 6 * a.sd), a.sd) for a in arms)
    return _STEP_CHARGE * float(np.clip(balance, 1e-3 * risk, risk))


@jitable
def _squash(x: float) -> float:
    return math.copysign(math.log(1 + min(abs(x), 1e4)), x)


@jitable
def _soft_log(ratio: float) -> float:
    """Like the logarithm near 1, and flatter far from it."""
    log = math.log(min(max(ratio, 1e-20), 1e20))
    return log / (2 + abs(log) / 4)


@jitable
def _fill_contests(family: int, kinds: Records, beliefs: Records, leave: float, contests: Records) -> None:
    leader, best = best_choice(beliefs, leave)
    second, second_sd = leave, 0.0
    for i in range(len(beliefs)):
        belief = beliefs[i]
        contests[i]["sd"] = max(posterior_sd(family, belief["mean"], belief["samples"], belief["scale"]), 1e-100)
        if i + 1 != leader and belief["mean"] > second:
            second, second_sd = belief["mean"], contests[i]["sd"]
    leader_sd = contests[leader - 1]["sd"] if leader else 0.0
    for i in range(len(beliefs)):
        belief, contest = beliefs[i], contests[i]
        level, rival_sd = (second, second_sd) if i + 1 == leader else (best, leader_sd)
        contest["pair_sd"] = math.hypot(contest["sd"], rival_sd)
        contest["level"] = level = max(level, belief["mean"] - 1e4 * contest["pair_sd"])
        contest["z"] = min(abs(belief["mean"] - level) / contest["pair_sd"], 30.0)
        degrees = freedom(belief, kinds[belief["kind"]])
        gain = one_step_gain(family, belief["mean"], belief["samples"], belief["scale"], level, degrees)
        contest["one_step"] = gain if gain > 0 else 0.0
        contest["risk"] = max(normal_loss(contest["z"] * contest["pair_sd"], contest["pair_sd"]), contest["one_step"])


@jitable
def _batch_gain(belief: Record, contest: Record, count: float) -> float:
    """For each of `count` more results, what they and then choosing gain, if the belief is normal."""
    moved = contest["sd"] * math.sqrt(count / (belief["samples"] + count))
    return normal_loss(abs(belief["mean"] - contest["level"]), moved) / count


@jitable
def _describe_contest(family: int, belief: Record, contest: Record, leave: float, row: Record) -> None:
    mean, sd, z = belief["mean"], contest["sd"], contest["z"]
    row["contends"] = math.exp(-z * z / 2)
    row["z"] = min(z / 2, 4.0)
    row["log_z"] = math.log(z + 0.02) / 2
    row["lead"] = _squash((mean - contest["level"]) / sd) / 2
    row["sd_share"] = sd / contest["pair_sd"]
    row["lead_on_leaving"] = _squash((mean - leave) / sd) / 3
    nudged = posterior_sd(family, mean + 1e-3 * sd, belief["samples"], belief["scale"])
    row["skew"] = _squash((nudged - sd) / (1e-3 * sd))
    row["sd_at_rival"] = max(
        _soft_log(posterior_sd(family, contest["level"], belief["samples"], belief["scale"]) / sd), -2
    )


@jitable
def _describe_prospects(
    belief: Record, contest: Record, price: float, stage: float, budget: float, row: Record
) -> None:
    samples = belief["samples"] + belief["pending"]
    resolves = contest["sd"] ** 2 * belief["samples"] / (samples * (samples + 1))  # of its variance, by one result
    row["information"] = _soft_log(contest["sd"] / (samples + 1) / price)
    row["rate"] = _soft_log(resolves / contest["pair_sd"] * math.exp(-(contest["z"] ** 2) / 2) / price)
    row["one_step"] = _soft_log(contest["one_step"] / price)
    row["one_stage"] = _soft_log(_batch_gain(belief, contest, stage) / price)
    row["doubling"] = _soft_log(_batch_gain(belief, contest, min(max(samples, stage), budget)) / price)
    row["contest"] = _soft_log(contest["risk"] / price)
    row["step_share"] = math.log(stage / (samples + stage)) / 4 + 0.5
    row["budget_share"] = math.sqrt(budget / (budget + samples))


@jitable
def describe(
    rules: Record, kinds: Records, beliefs: Records, budget: int, setting: Setting, contests: Records, out: Records
) -> None:
    """Write a `CONTEST` and a `FEATURE` record for each alternative of one episode."""
    family, parallel, k = rules["family"], rules["parallel"], len(beliefs)
    _fill_contests(family, kinds, beliefs, setting.leave, contests)
    leader, best = best_choice(beliefs, setting.leave)
    trapped = best_choice(beliefs, rules["walk_away"])[1] < setting.floor
    budget, risk, queued = max(budget, 1), setting.step_charge, 0
    for i in range(k):
        risk += contests[i]["risk"] / 2
        queued += beliefs[i]["pending"]
    for i in range(k):
        belief, contest, row = beliefs[i], contests[i], out[i]
        kind = kinds[belief["kind"]]
        contest["count"] = count = batch_size(rules["growth"], belief["samples"], budget)
        interest = (1 - kind["discount_factor"]) / stage_size(parallel, budget, queued)
        outlay = kind["cost"] + interest * best
        contest["delay_gain"] = max(-outlay, 0.0)  # what delay gains, where every choice loses
        charge = setting.step_charge * charged_share(count, belief["samples"]) / count
        contest["price"] = price = max(outlay + interest * risk, 0.0) + charge
        _describe_contest(family, belief, contest, setting.leave, row)
        _describe_prospects(belief, contest, price, float(min(count * parallel, budget)), float(budget), row)
        row["trapped"] = trapped
        row["leads"] = i + 1 == leader
        row["risk_share"] = _soft_log(contest["risk"] / risk)
        row["time"] = math.log(kind["rate"] / parallel * belief["samples"] + 1e-7) / 5 + 1
        row["waiting"] = _squash(contest["delay_gain"] * belief["samples"] / risk) / 3
        row["inverse_freedom"] = 4 / freedom(belief, kind)
        row["stage"] = math.log(parallel) / 3
        row["queued"] = (queued > 0) / 2 + queued / (2 * parallel)
    _compare_rates(out, k)


@jitable
def charged_share(count: float, samples: float) -> float:
    """How much of the step charge an action bears: all, if it adds 5% to the samples."""
    return min(20 * count / samples, 1.0)


@jitable
def _compare_rates(rows: Records, k: int) -> None:
    top = -math.inf
    for i in range(k):
        top = max(top, rows[i]["rate"])
    for i in range(k):
        rows[i]["rate_behind"] = _squash(4 * (top - rows[i]["rate"]))


@kernel
def _describe_rows(
    rules: Records,
    kinds: Records,
    beliefs: Records,
    budgets: Ints,
    leave: float,
    floor: float,
    step_charge: float,
    out: Records,
) -> None:
    contests = np.empty(beliefs.shape[1], CONTEST)
    for at in range(len(beliefs)):
        describe(rules[0], kinds, beliefs[at], budgets[at], Setting(leave, floor, step_charge), contests, out[at])
