"""The compiled entry points: the dynamics, run over the rows of an engine's arrays."""

from typing import Any

from simselect_env._jit import Floats, Ints, Records, lean_kernel
from simselect_env.beliefs import NORMAL, posterior_sd
from simselect_env.dynamics import POLICY, begin, go_on, observe, stop, unsigned
from simselect_env.layout import NO_LIMIT, RUNNING, TERMINATED, TRUNCATED, Rules
from simselect_env.noise import grandchild, uniform

NEXT_STEP, SAME_STEP, DISABLED = range(3)
INVALID = -1


@lean_kernel
def _rules(r: Any) -> Rules:
    return Rules(
        r["walk_away"], r["per_scale"], r["bound"], r["growth"], r["autocorrelation"],
        r["max_steps"], r["family"], r["deadline"], r["parallel"], r["batch_length"], r["catalogue"],
        r["block"], r["payoff"], r["discounted"], r["perpetuity"], r["external"],
    )  # fmt: skip


@lean_kernel
def _plain(r: Rules) -> Rules:
    """The same rules with every option off. As constants, they let the compiler drop the unused branches."""
    return Rules(r.walk_away, r.per_scale, r.bound, 0.0, 0.0, r.max_steps, NORMAL, NO_LIMIT, 1, 1, 0, 2, 0, 1, 0, 0)


@lean_kernel
def begin_rows(
    rules: Records, kinds: Records, episodes: Records, beliefs: Records, hidden: Records, obs: Any, rows: Ints
) -> None:
    for row in rows:
        begin(_rules(rules[0]), kinds, episodes[row], beliefs[row], hidden[row], obs[row])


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
        reward, keep = go_on(_rules(rules[0]), kinds, episodes[0], beliefs[0], hidden[0], obs[0], action, total)
    else:
        reward, keep = stop(_rules(rules[0]), kinds, episodes[0], beliefs[0], hidden[0], obs[0], action)
    return reward, keep, episodes[0]["status"] == TERMINATED


@lean_kernel
def _step_rows(rules: Rules, arrays: Any, actions: Ints, totals: Floats, mode: int, out: Any) -> int:
    """Sort the rows by what they do, and give each sort its own loop: short loops with sure branches run fastest."""
    kinds, episodes, beliefs, hidden, obs = arrays
    rewards, keeps, flags, choices, truths, final_obs, lists = out
    simulating, others = lists[0], lists[1]
    count = rest = ended = 0
    for place in range(len(episodes)):
        simulates = unsigned(actions[place] - 1) < unsigned(beliefs.shape[1])
        simulating[unsigned(count)] = others[unsigned(rest)] = place
        count, rest = count + int(simulates), rest + 1 - int(simulates)
    stopping = rest
    for place in range(stopping):
        if unsigned(actions[others[place]]) > unsigned(2 * beliefs.shape[1]):  # a negative one wraps round
            return INVALID
    for place in range(count):
        row = unsigned(simulating[place])
        episode, total = episodes[row], totals[row] if rules.external else 0.0
        if episode["status"] != RUNNING:
            flags[2, row] = True
        else:
            rewards[row], keep = go_on(rules, kinds, episode, beliefs[row], hidden[row], obs[row], actions[row], total)
            if not rules.discounted:
                keeps[row] = keep
            if episode["steps"] < rules.max_steps and (rules.deadline == NO_LIMIT or episode["status"] == RUNNING):
                continue
        others[unsigned(rest)] = row
        rest += 1
    resets = 0  # the list of simulating rows is free again, and takes those to reset
    for place in range(rest):
        row = unsigned(others[place])
        episode = episodes[row]
        simulating[unsigned(resets)] = row
        if flags[2, row] or (place < stopping and episode["status"] != RUNNING):
            rewards[row], flags[2, row] = 0.0, True
            resets += mode != DISABLED
            continue
        if place < stopping:
            rewards[row], keep = stop(rules, kinds, episode, beliefs[row], hidden[row], obs[row], actions[row])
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
        row = unsigned(simulating[place])
        episodes[row]["number"] += 1
        begin(rules, kinds, episodes[row], beliefs[row], hidden[row], obs[row])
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
        out[row] = uniform(grandchild(episodes[row]["key"], POLICY, episodes[row]["steps"]))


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
