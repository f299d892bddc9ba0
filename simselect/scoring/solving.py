"""Work out a task's reference values."""

import contextlib
import dataclasses
import json
import math
from collections.abc import Callable, Collection
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import numpy as np

from simselect.outputs import check_output, json_with
from simselect.scoring.evaluation import Evaluation, evaluate
from simselect.scoring.known_references import modelled_reference
from simselect.scoring.reference_values import FORMAT_VERSION, Reference
from simselect.scoring.summary import cautious_error
from simselect_baselines import make_policy, perfect_information, solve_single
from simselect_baselines.bounds import rounding, stop_now_value
from simselect_baselines.contradiction import at_least
from simselect_baselines.policies.base import thread_safe
from simselect_baselines.policies.pairwise import pairwise
from simselect_baselines.single import SINGLE
from simselect_baselines.single.normal import as_normal, time_scale
from simselect_baselines.theory import break_even
from simselect_baselines.theory.delay import regret_floor
from simselect_env import Policy, SimSelectError, State, Task, Unsupported
from simselect_env.files import write_text
from simselect_env.ids import SPECS
from simselect_env.numerics.arrays import Ints
from simselect_env.scope import part_of
from simselect_env.worlds import service_centre

_SEED = 2**61  # far from any seed that people report on
_MARGIN = 4  # standard errors: the probability that a simulated lower bound is wrong is about 3 in 100,000
_CONTENDERS = ("pairwise", "pretrained", "blinkered", "kg-star", "ll-eock")  # for the best known policy of an id


def with_batches(task: Task) -> Task:
    """The task with as much growth as costs little, so that long episodes are quick to simulate."""
    problem = task.problem
    if task.growth or problem.parallel > 1 or not task.exact_model:
        return task
    # A well-known alternative leaves its narrow region after a small share of its samples.
    share = max(time_scale(as_normal(arm), problem.stop_now) / arm.samples for arm in task.arms)
    return dataclasses.replace(task, growth=0.05 * share)


def choosing_by(limit: int, policy: Policy) -> Policy:
    """A thread-safe policy, made to take the best choice at hand if it is still going after `limit` steps."""

    def bounded(state: State) -> Ints:
        return np.where(state.steps < limit, policy(state), state.stop())

    return thread_safe(bounded)


def simulate_pairwise(task: Task, episodes: int) -> Evaluation:
    """The value of `pairwise` in batches, made to choose at a step limit: a real policy, so a lower bound."""
    task = with_batches(task)
    limit = max(5000, 100 * task.k)
    policy = choosing_by(limit, make_policy("pairwise", task))
    episodes = max(100, min(episodes, episodes * 100 // task.k**2))  # an episode costs k² or so
    estimator = "precise" if task.exact_model else "plain"
    return evaluate(task, policy, episodes, _SEED, estimator=estimator, max_steps=limit + 1)


def unsimulated_reference(task: Task) -> Reference:
    """The optimum or its bounds, with no thresholds and nothing simulated."""
    return modelled_reference(task) if task.exact_model else _approximate(task)


def compute_reference(task: Task, episodes: int = 4000) -> Reference:
    if not part_of(pairwise).serves(task):
        return unsimulated_reference(task)
    with ThreadPoolExecutor(1) as pool:
        bounding = pool.submit(unsimulated_reference, task)
        # Where a solver is unlikely to be exact, simulate meanwhile: from cold, one compiles while the other runs.
        too_large = task.k > 4 and task.world is None
        run = simulate_pairwise(task, episodes) if too_large else None
        found = _with_thresholds(task, bounding.result())
    if found.exact is not None:
        return found
    return with_policy(task, found, "pairwise", run or simulate_pairwise(task, episodes))


def with_policy(task: Task, found: Reference, name: str, run: Evaluation) -> Reference:
    """Record a policy as the best known, and raise the lower bound to what it surely earns."""
    npv, error = found.perfect_information - run.regret, cautious_error(run.measured())
    at_least(
        found.upper,
        npv - 2 * _MARGIN * error,
        rounding(task),
        f"{name}'s simulated value and {found.upper_method}",
    )
    found = dataclasses.replace(
        found, best_policy=name, best_policy_regret=run.regret, best_policy_regret_se=run.regret_se
    )
    errors = 2 * _MARGIN if run.rare else _MARGIN  # the count of rare episodes has a longer tail than a normal one
    lower = npv - errors * error
    if not found.lower < lower <= found.upper:  # noise may have lifted it past the upper bound
        return found
    return dataclasses.replace(found, lower=lower, lower_method=f"{name}, simulated, less {errors} standard errors")


def _with_best_contender(task: Task, found: Reference, episodes: int) -> Reference:
    """Choose among the shipped policies on one seed, and measure the winner on another, so that luck picks none."""
    if found.exact is not None:
        return found
    regrets = {}
    for name in _CONTENDERS:
        with contextlib.suppress(Unsupported):
            regrets[name] = evaluate(task, name, max(episodes // 2 // task.k, 500), _SEED + 1).regret
    best = min(regrets, key=regrets.__getitem__)
    if best == found.best_policy:
        return found
    run = evaluate(task, best, max(2 * episodes // task.k, 2000), _SEED)
    if found.best_policy_regret is not None and run.regret >= found.best_policy_regret:
        return found
    return dataclasses.replace(
        found, best_policy=best, best_policy_regret=run.regret, best_policy_regret_se=run.regret_se
    )


def _with_thresholds(task: Task, found: Reference) -> Reference:
    problem = task.problem
    if not (SINGLE.serves(dataclasses.replace(task, growth=0.0)) and task.exact_model):
        return found
    try:
        single = solve_single(problem.arms[0], problem.fallback, problem.max_replications)
    except Unsupported:
        return found
    above, below = (edge if math.isfinite(edge) else None for edge in (single.implement_above, single.fall_back_below))
    return dataclasses.replace(found, implement_above=above, fall_back_below=below)


def _approximate(task: Task) -> Reference:
    if task.world is None:
        stop_now, perfect = stop_now_value(task), perfect_information(task)
    elif isinstance(task.world, service_centre.ServiceCentre):
        truth, means = service_centre.true_means(), [arm.mean for arm in task.arms]
        perfect = float(np.maximum(truth.max(axis=1), regret_floor(task.problem)).mean())
        chosen = max(means) > task.problem.walk_away
        stop_now = float(truth[:, np.argmax(means)].mean()) if chosen else task.problem.walk_away
    else:
        raise Unsupported("a user's simulator has no reference values: solve the problem without it")
    methods = "stopping now", "perfect information"
    return Reference(stop_now, perfect, None, 0.0, "approximate", *methods, stop_now, stop_now, perfect)


def remake_references(path: Path, advance: Callable[[int], None], only: Collection[str] = ()) -> None:
    """Write every id's reference or, given `only` some ids' names, replace just theirs in the file."""
    check_output(path, "references")
    if only and not path.exists():
        raise SimSelectError(f"there is no {path} in which to replace {', '.join(only)}")
    references = json.loads(path.read_text(encoding="utf-8"))["references"] if only else {}
    solved: dict[Task, Reference] = {}  # some ids differ only in what an agent sees, or is paid in training
    for task in map(Task.load, only or SPECS):
        if task.id is None:
            raise SimSelectError("only an id has a shipped reference: `simselect list` shows them")
        bare = dataclasses.replace(task, id=None, observation="belief", payoff=None)
        if bare not in solved:
            episodes = 4000 if task.world else 100_000
            solved[bare] = _with_best_contender(task, compute_reference(task, episodes), episodes)
        references[task.id] = dataclasses.asdict(solved[bare])
        advance(1)
    write_text(path, json.dumps({"format": FORMAT_VERSION, "references": references}, indent=1) + "\n")


def remake_true_means(path: Path, days: int, advance: Callable[[int], None]) -> None:
    """The long run behind Queue5. Scenario i uses seed i."""
    check_output(path, "true-means")
    runs = []
    for seed, scenario in enumerate(service_centre.SCENARIOS):
        runs.append(service_centre.long_run(scenario, days, seed))
        advance(1)
    means, sds = np.array(runs).round().transpose(1, 0, 2).tolist()
    write_text(path, json.dumps({"format": 1, "days": days, "means": means, "sds": sds}) + "\n")


def remake_break_even(path: Path) -> None:
    """The table behind `pairwise`."""
    check_output(path, json_with("format", "break_even"))
    stored = {"format": break_even.FORMAT_VERSION, "break_even": break_even.solve_break_even().tolist()}
    write_text(path, json.dumps(stored) + "\n")
