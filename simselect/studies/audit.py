"""Hold the solvers, bounds, policies and estimators against one another, on the generator's problems."""

import collections
import contextlib
import dataclasses
import math
from collections.abc import Callable, Iterator
from typing import NamedTuple

import numpy as np

from simselect.scoring.evaluation import Evaluation, evaluate
from simselect.scoring.references import Reference
from simselect.scoring.solving import choosing_by, unsimulated_reference, with_policy
from simselect.scoring.summary import cautious_error
from simselect.studies.brute_force import brute_force
from simselect_baselines import Contradiction, generate_task, make_policy
from simselect_baselines.bounds import rounding
from simselect_baselines.policies.optimal import optimal
from simselect_baselines.precision import measured_from_zero, require_precision
from simselect_env import Policy, State, Task, Unsupported
from simselect_env.families import FAMILIES
from simselect_env.numerics.arrays import Ints
from simselect_env.render.tables import markdown

NOISE = 4.5  # standard errors. One sound comparison in 150,000 strays further.
_OTHERS = ("blinkered", "kg-star", "ll-eock", "one-stage", "random")
_SHORT = 100  # their step limit. Truncation must not lift them past a bound either.
FAILURES = "These failed:"

CONSISTENT = "the bounds are in order"
BELOW_UPPER = "no policy beats `upper`"
NO_NEGATIVE_REGRET = "no episode has a negative regret"
BRUTE_FORCE = "brute force lies between `lower` and `upper`"
EARNS_EXACT = "`optimal` earns `exact`"
ESTIMATORS_AGREE = "`decisions` or `paired` agrees with `precise`"
WORTH_RUNNING = "`pairwise` is not worse than stopping now"
ANY_LEVEL = "with no discount, a high level changes no regret"
REFUSED = "a level that rounding would spoil is refused"
INVARIANTS = (
    *(CONSISTENT, BELOW_UPPER, NO_NEGATIVE_REGRET, BRUTE_FORCE, EARNS_EXACT, ESTIMATORS_AGREE, WORTH_RUNNING),
    *(ANY_LEVEL, REFUSED),
)


class Check(NamedTuple):
    """One invariant on one problem. `detail` gives the figures that were compared."""

    invariant: str
    holds: bool
    detail: str


def audit_task(task: Task, episodes: int = 400, seed: int = 0) -> list[Check]:
    """Every check that applies to this task. A large k gets fewer episodes."""
    audit = _Audit(task, max(60, min(episodes, 2 * episodes // task.k)), seed)
    try:
        require_precision(task)
    except Unsupported as refusal:
        return [Check(REFUSED, _is_high(task), str(refusal))]
    try:
        return list(audit.checks())
    except Contradiction as error:
        return [Check(CONSISTENT, False, str(error))]


@dataclasses.dataclass(frozen=True)
class _Audit:
    task: Task
    episodes: int
    seed: int

    @property
    def _short(self) -> int:
        return min(_SHORT, self.task.step_limit)

    def checks(self) -> Iterator[Check]:
        task = self.task
        # No policy knows of the step limit, which is short here, so `pairwise` is made to choose in time.
        pairwise = choosing_by(task.step_limit - 1, make_policy("pairwise", task))
        runs = {name: self._run(make_policy(name, task), max_steps=self._short) for name in _OTHERS}
        runs["pairwise"] = self._run(pairwise)
        runs["a policy that never stops"] = self._run(_never_stops, max_steps=7)
        known = with_policy(task, unsimulated_reference(task), "pairwise", runs["pairwise"])
        ordered = [known.stop_now, known.proven_lower, known.lower, known.best, known.upper, known.perfect_information]
        yield Check(CONSISTENT, bool(np.all(np.diff(ordered) >= -rounding(task))), str(ordered))
        for name, run in runs.items():
            yield self._at_most(BELOW_UPPER, name, run.npv, known.upper, _error(run))
        if not task.exact_model:
            return
        for name, run in runs.items():
            assert run.regrets is not None
            yield self._at_most(NO_NEGATIVE_REGRET, name, 0.0, run.regrets.min())
        if _is_high(task) and not task.problem.discount_rate:
            yield from self._at_level_zero(known)
        if task.step_limit > _SHORT:  # a short one cuts off what `pairwise` has paid to begin
            ours = runs["pairwise"]
            yield self._at_most(WORTH_RUNNING, "stopping", known.stop_now, ours.npv, _error(ours))
        if (optimum := brute_force(task.problem)) is not None:
            yield self._at_most(BRUTE_FORCE, "lower", known.lower, optimum)
            yield self._at_most(BRUTE_FORCE, "brute force", optimum, known.upper)
        with contextlib.suppress(Unsupported):
            yield from self._optimal(known)
        for estimator in ("decisions", "paired"):
            with contextlib.suppress(Unsupported):
                yield from self._agreement(estimator, runs)
                break

    def _run(self, policy: Policy, estimator: str | None = None, max_steps: int | None = None) -> Evaluation:
        estimator = estimator or ("precise" if self.task.exact_model else "plain")
        options = {"estimator": estimator, "max_steps": max_steps, "workers": 1, "keep_episodes": True}
        return evaluate(self.task, policy, self.episodes, self.seed, **options)  # type: ignore[arg-type]

    def _at_most(self, invariant: str, name: str, value: float, limit: float, error: float = 0.0) -> Check:
        holds = value <= limit + NOISE * error + rounding(self.task)
        return Check(invariant, holds, f"{name}: {value:.9g} against {limit:.9g}, with an error of {error:.2g}")

    def _equal(self, invariant: str, name: str, value: float, other: float, error: float) -> Iterator[Check]:
        yield self._at_most(invariant, name, value, other, error)
        yield self._at_most(invariant, name, other, value, error)

    def _at_level_zero(self, known: Reference) -> Iterator[Check]:
        """The other checks allow for rounding in proportion to the level, so this one holds them to a low one."""
        low = dataclasses.replace(self.task, problem=measured_from_zero(self.task.problem))
        regrets = []
        for task, reference in ((self.task, known), (low, unsimulated_reference(low))):
            run = evaluate(task, choosing_by(self._short - 1, _in_turn), self.episodes, self.seed, workers=1)
            regrets.append((reference.perfect_information - reference.best, run.regret))
        slack = 1e-3 * regrets[1][1] + 2 * known.error + 1e-14 * abs(known.stop_now)
        holds = bool(np.abs(np.subtract(regrets[0], regrets[1])).max() <= slack)
        yield Check(ANY_LEVEL, holds, f"the least regret and a policy's: {regrets[0]} against {regrets[1]}")

    def _optimal(self, known: Reference) -> Iterator[Check]:
        """By the precise estimator, which knows nothing of the solver. Growth and truncation have known losses."""
        policy = optimal(self.task)
        if known.exact is None:  # two designs' action values may resolve a problem that the optimum's grid does not
            run = self._run(policy)
            yield self._at_most(BELOW_UPPER, "optimal", run.npv, known.upper, run.npv_se)
            return
        run, expected, error = self._run(policy), known.best, (policy.shortfall + known.error) / NOISE
        if self.task.growth or run.truncated:
            try:
                priced = self._run(policy, "decisions")
                expected, error = priced.npv, error + _error(priced)
            except Unsupported:
                if self.task.step_limit <= _SHORT:  # what so short a limit loses is not known
                    return
        yield from self._equal(EARNS_EXACT, "optimal", run.npv, expected, error + _error(run))

    def _agreement(self, estimator: str, runs: dict[str, Evaluation]) -> Iterator[Check]:
        for name in ("ll-eock", "one-stage", "random"):
            run, other = self._run(make_policy(name, self.task), estimator, self._short), runs[name]
            yield from self._equal(ESTIMATORS_AGREE, name, run.npv, other.npv, math.hypot(_error(run), _error(other)))


def _is_high(task: Task) -> bool:
    """Whether its means could be any numbers, and lie over a thousand prior sds from 0."""
    is_signed = FAMILIES[task.problem.family].support(1.0)[0] == -math.inf
    return is_signed and abs(task.problem.stop_now) > 1000 * max(arm.sd for arm in task.arms)


def _error(run: Evaluation) -> float:
    return cautious_error(run.measured())


def _in_turn(state: State) -> Ints:
    return np.where(state.steps < 3 * state.k, 1 + state.steps % state.k, state.stop())


def _never_stops(state: State) -> Ints:
    return np.ones(len(state), np.int64)


def audit(problems: range, episodes: int, seed: int, advance: Callable[[int], None]) -> str:
    """A table of how many problems each invariant was checked on, with every failure below it."""
    checked, failed, failures = collections.Counter[str](), collections.Counter[str](), []
    for number in problems:
        checks = audit_task(generate_task(number, extended=True, extreme=True), episodes, seed)
        checked.update({check.invariant for check in checks})
        failed.update({check.invariant for check in checks if not check.holds})
        failures += [f"- Problem {number}, {check.invariant}. {check.detail}" for check in checks if not check.holds]
        advance(1)
    table = markdown(("Invariant", "Problems", "Failures"), [(one, checked[one], failed[one]) for one in INVARIANTS])
    return "\n\n".join([table, FAILURES, "\n".join(failures)]) if failures else table
