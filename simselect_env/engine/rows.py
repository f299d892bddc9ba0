"""The compiled entry points: the dynamics, run over the rows of an engine's arrays.

Python passes plain tuples, which numba takes in far faster than named ones. Each kernel names them at once.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from simselect_env.engine.dynamics import POLICY, begin, go_on, stop
from simselect_env.engine.observing import observe, unsigned
from simselect_env.engine.records import NO_LIMIT, POSTERIOR, RUNNING, TERMINATED, TRUNCATED, Results, Row, Rules
from simselect_env.families.compiled import NORMAL, posterior_sd
from simselect_env.numerics.arrays import Flags, Floats, Ints, Observation, Record, Records
from simselect_env.numerics.compiling import inlined, lean_kernel, likely
from simselect_env.numerics.deferred import DeferredKernel
from simselect_env.numerics.noise import grandchild, uniform

NEXT_STEP, SAME_STEP, DISABLED = range(3)  # when an ended episode starts again
INVALID = -1

RowList = NDArray[np.uint32]


class Table(NamedTuple):
    """The arrays of a batch of episodes. The last four have a row for each."""

    kinds: Records
    episodes: Records
    beliefs: Records
    hidden: Records
    obs: Observation


class Outcome(NamedTuple):
    """What a step did to each row."""

    reward: Floats
    discount: Floats  # the step's `keep`, where rewards are not discounted
    terminated: Flags
    truncated: Flags
    idle: Flags  # its episode had ended already, so it took no step
    choice: Ints  # these three hold where it terminated
    replications: Ints
    true_means: Floats
    final_obs: Observation  # in same-step mode, where it ended
    any_ended: bool

    @property
    def ended(self) -> Flags:
        return self.terminated | self.truncated


PlainOutcome = tuple[Floats, Floats, Flags, Flags, Flags, Ints, Ints, Floats, Observation, bool]


@inlined
def unpack_rules(stored: Record) -> Rules:
    return Rules(
        walk_away=stored["walk_away"],
        per_scale=stored["per_scale"],
        bound=stored["bound"],
        growth=stored["growth"],
        autocorrelation=stored["autocorrelation"],
        max_steps=stored["max_steps"],
        family=stored["family"],
        deadline=stored["deadline"],
        parallel=stored["parallel"],
        batch_length=stored["batch_length"],
        catalogue=stored["catalogue"],
        shows_results=stored["shows_results"],
        first_block=stored["first_block"],
        block=stored["block"],
        payoff=stored["payoff"],
        discounted=stored["discounted"],
        perpetuity=stored["perpetuity"],
        external=stored["external"],
    )


@inlined
def _plain(rules: Rules) -> Rules:
    """The same rules with every option off. As constants, they let the compiler drop the unused branches."""
    return Rules(
        walk_away=rules.walk_away,
        per_scale=rules.per_scale,
        bound=rules.bound,
        growth=0.0,
        autocorrelation=0.0,
        max_steps=rules.max_steps,
        family=NORMAL,
        deadline=NO_LIMIT,
        parallel=1,
        batch_length=1,
        catalogue=0,
        shows_results=0,
        first_block=0,
        block=2,
        payoff=POSTERIOR,
        discounted=1,
        perpetuity=0,
        external=0,
    )


@inlined
def _all_valid(actions: Ints, k: int) -> bool:
    largest = unsigned(0)
    for at in range(len(actions)):
        largest = max(largest, unsigned(actions[at]))  # a negative one wraps round
    return bool(largest <= unsigned(2 * k))


@inlined
def _move_idle(table: Table, rows: RowList, idle: RowList) -> int:
    """Move to `idle` the rows whose episodes had ended already. Return how many stay, at the front of `rows`."""
    count = rest = 0
    for place in range(len(rows)):
        at = rows[place]
        running = int(table.episodes[unsigned(at)]["status"] == RUNNING)
        rows[unsigned(count)] = idle[unsigned(rest)] = at
        count, rest = count + running, rest + 1 - running
    return count


@inlined
def _simulate_rows(
    rules: Rules, table: Table, actions: Ints, results: Floats, out: Outcome, others: RowList, closing: RowList
) -> tuple[int, int]:
    """Step the rows that simulate. List the `others`, and in `closing` those that have now ended. Count both lists."""
    other_count = closing_count = 0
    for at in range(len(actions)):
        row = Row(table.kinds, table.episodes[at], table.beliefs[at], table.hidden[at], table.obs[at])
        simulates = (row.episode["status"] == RUNNING) & (unsigned(actions[at] - 1) < unsigned(len(row.beliefs)))
        if not likely(simulates):
            others[unsigned(other_count)] = at
            other_count += 1
            continue
        given = Results(results[at, 0], results[at, 1]) if rules.external else Results(0.0, 0.0)
        out.reward[at], keep = go_on(rules, row, actions[at], given)
        if not rules.discounted:
            out.discount[at] = keep
        before_deadline = rules.deadline == NO_LIMIT or row.episode["status"] == RUNNING
        if not likely(before_deadline and row.episode["steps"] < rules.max_steps):
            closing[unsigned(closing_count)] = at
            closing_count += 1
    return other_count, closing_count


@inlined
def _stop_rows(rules: Rules, table: Table, actions: Ints, out: Outcome, rows: RowList) -> None:
    for place in range(len(rows)):
        at = unsigned(rows[place])
        row = Row(table.kinds, table.episodes[at], table.beliefs[at], table.hidden[at], table.obs[at])
        out.reward[at], keep = stop(rules, row, actions[at])
        if not rules.discounted:
            out.discount[at] = keep


@inlined
def _report_ending(rules: Rules, row: Row, out: Outcome, at: np.uint64) -> bool:
    """Record how a row's episode has just ended, and return whether it has."""
    out.truncated[at] = row.episode["steps"] >= rules.max_steps
    if row.episode["status"] == TERMINATED:
        out.terminated[at] = True
        out.choice[at], out.replications[at] = row.episode["choice"], row.episode["replications"]
        for i in range(len(row.hidden)):
            out.true_means[at, i] = row.hidden[i]["truth"]
    elif out.truncated[at]:
        row.episode["status"] = TRUNCATED
    return bool(row.episode["status"] != RUNNING)


@inlined
def _close_rows(rules: Rules, table: Table, out: Outcome, rows: RowList) -> int:
    """Report the endings among `rows`. Keep those rows at its front, and return how many there are."""
    ended = 0
    for place in range(len(rows)):
        at = unsigned(rows[place])
        row = Row(table.kinds, table.episodes[at], table.beliefs[at], table.hidden[at], table.obs[at])
        rows[unsigned(ended)] = at
        ended += _report_ending(rules, row, out, at)
    return ended


@inlined
def _restart_rows(rules: Rules, table: Table, rows: RowList) -> None:
    for place in range(len(rows)):
        at = unsigned(rows[place])
        table.episodes[at]["number"] += 1
        begin(rules, Row(table.kinds, table.episodes[at], table.beliefs[at], table.hidden[at], table.obs[at]))


@inlined
def _step_rows(
    rules: Rules, table: Table, actions: Ints, results: Floats, mode: int, out: Outcome, lists: RowList
) -> int:
    """Most rows simulate. The rest are listed, and each sort gets a loop of its own: short loops run fastest."""
    if not _all_valid(actions, table.beliefs.shape[1]):
        return INVALID
    closing, others, idle = lists[0], lists[1], lists[2]
    other_count, closing_count = _simulate_rows(rules, table, actions, results, out, others, closing)
    stop_count = _move_idle(table, others[:other_count], idle)
    restart_count = idle_count = other_count - stop_count
    for at in idle[:idle_count]:
        out.reward[at], out.idle[at] = 0.0, True
    _stop_rows(rules, table, actions, out, others[:stop_count])
    for place in range(closing_count):
        others[stop_count + place] = closing[place]
    ended = _close_rows(rules, table, out, others[: stop_count + closing_count])
    if mode == SAME_STEP:  # the rows that have just ended start again, beside the idle ones
        for at in others[:ended]:
            for column in range(table.obs.shape[1]):
                out.final_obs[at, column] = table.obs[at, column]
            idle[restart_count] = at
            restart_count += 1
    if mode != DISABLED:
        _restart_rows(rules, table, idle[:restart_count])
    return ended


@lean_kernel
def step_rows(
    rules: Records,
    kinds: Records,
    episodes: Records,
    beliefs: Records,
    hidden: Records,
    obs: Observation,
    actions: Ints,
    results: Floats,
    mode: int,
    outcome: PlainOutcome,
    lists: RowList,
) -> int:
    """Step every row, and fill `outcome`. Return how many episodes ended: or `INVALID`, with no change.

    `results` has a real simulator's `Results` for each row, and `lists` is room for three lists of rows.
    """
    given, table, out = unpack_rules(rules[0]), Table(kinds, episodes, beliefs, hidden, obs), Outcome(*outcome)
    if given == _plain(given):
        return _step_rows(_plain(given), table, actions, results, mode, out, lists)
    return _step_rows(given, table, actions, results, mode, out, lists)


@DeferredKernel
def step_one(
    rules: Records,
    kinds: Records,
    episodes: Records,
    beliefs: Records,
    hidden: Records,
    obs: Observation,
    action: int,
    total: float,
    spread: float,
) -> tuple[float, float, bool]:
    """Step row 0. Return the reward, the discount factor, and whether the episode ended."""
    given, row = unpack_rules(rules[0]), Row(kinds, episodes[0], beliefs[0], hidden[0], obs[0])
    if 1 <= action <= len(row.beliefs):
        reward, keep = go_on(given, row, action, Results(total, spread))
    else:
        reward, keep = stop(given, row, action)
    return float(reward), float(keep), bool(row.episode["status"] == TERMINATED)


@DeferredKernel
def begin_rows(
    rules: Records, kinds: Records, episodes: Records, beliefs: Records, hidden: Records, obs: Observation, rows: Ints
) -> None:
    for at in rows:
        begin(unpack_rules(rules[0]), Row(kinds, episodes[at], beliefs[at], hidden[at], obs[at]))


@DeferredKernel
def observe_rows(
    rules: Records, kinds: Records, episodes: Records, beliefs: Records, hidden: Records, obs: Observation
) -> None:
    for at in range(len(episodes)):
        observe(unpack_rules(rules[0]), Row(kinds, episodes[at], beliefs[at], hidden[at], obs[at]))


@DeferredKernel
def policy_noise(episodes: Records, out: Floats) -> None:
    """One uniform for each row, keyed by episode and step, for policies that randomise."""
    for at in range(len(episodes)):
        out[at] = uniform(grandchild(episodes[at]["key"], POLICY, episodes[at]["steps"]))


@DeferredKernel
def posterior_sds(rules: Records, beliefs: Records, out: Floats) -> None:
    for at in range(beliefs.shape[0]):
        for i in range(beliefs.shape[1]):
            belief = beliefs[at, i]
            out[at, i] = posterior_sd(rules[0]["family"], belief["mean"], belief["samples"], belief["scale"])
