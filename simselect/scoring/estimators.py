"""Four estimators of a policy's NPV and regret. Where more than one applies, they estimate the same.

An episode stops at step T, with the discount factor D_t at step t, the costs c_t, and the choice J. With θ the true
means, m the fallback, and P = E[max(m, θ)] the value of perfect information, regret = P − NPV. One episode gives:

    plain       max(m, θ) − (D_T θ_J − Σ D_t c_t)
                Plain Monte Carlo. It needs only the true means.
    precise     E[max(m, θ) | s_T] − (D_T E[θ_J | s_T] − Σ D_t c_t)
                Conditional Monte Carlo, on the last belief s_T. It needs results that follow the beliefs' model.
    paired      precise − β (precise* − (P − V*)), where * marks the optimal policy on the same episode
                A control variate, whose mean is 0. β is fitted by regression, and kept between 0 and 1.
    decisions   (P − V*) + Σ D_t (V*(s_t) − Q*(s_t, a_t))
                The sum of the optimal policy's advantages, by the performance difference lemma (Kakade and Langford
                2002). It needs the optimal action values.
"""

import contextlib
import dataclasses
from typing import ClassVar, Protocol

import numpy as np

from simselect.scoring.known_references import known_reference, modelled_reference
from simselect.scoring.playing import Played, Player
from simselect.scoring.rare import risk_columns
from simselect_baselines.action_values import LOSS_KINDS, known_action_values
from simselect_baselines.bounds import optimal_bounds
from simselect_baselines.joint import joint_solver
from simselect_baselines.policies.optimal import OPTIMAL, optimal
from simselect_baselines.single.region import Estimate
from simselect_baselines.theory.delay import regret_floor
from simselect_baselines.theory.information import perfect_information
from simselect_env import SimSelectError, Task, Unsupported
from simselect_env.engine import Engine
from simselect_env.numerics.arrays import Floats, Ints
from simselect_env.scope import ANY_FAMILY, BROAD, Option, Part, Scope

Columns = dict[str, Floats]

_EXACT_MODEL = BROAD & ~(Option.AUTOCORRELATION | Option.SIMULATOR)
_OTHERWISE = "use precise, or with no exact model plain"


def _where_optimal(options: Option) -> list[Scope]:
    """The scopes of the optimal policy, with no options but these."""
    return [dataclasses.replace(scope, options=scope.options & options) for scope in OPTIMAL.scopes]


class Estimator(Protocol):
    name: ClassVar[str]
    part: ClassVar[Part]
    error: float  # the numerical error that it adds to the sampling error

    def __init__(self, task: Task) -> None: ...

    def score(self, player: Player, numbers: Ints) -> tuple[Played, Columns]:
        """Play these episodes. Give each one's `npv`, `regret` and `risk_columns`, and any columns of its own.

        Among those may be `excess`, the regret beyond that of faultless play. By default it is the whole regret.
        """


def _floors(final: Engine) -> Floats:
    task = final.task
    by_kind = np.repeat([regret_floor(variant) for variant in task.variants], task.problem.k)
    floors: Floats = by_kind[final.beliefs["kind"][:, 0]]
    return floors


class Plain:
    name: ClassVar[str] = "plain"
    part: ClassVar[Part] = Part("the plain estimator", Scope(ANY_FAMILY, BROAD))
    error = 0.0

    def __init__(self, task: Task) -> None:
        self.part.require(task)

    def score(self, player: Player, numbers: Ints) -> tuple[Played, Columns]:
        played = player.play(numbers, true_means=True)
        best = np.maximum(played.final.hidden["truth"].max(axis=1), _floors(played.final))
        columns = risk_columns(played.final, true_means=True)
        return played, columns | {"npv": played.value, "regret": best - played.value}


class Precise:
    name: ClassVar[str] = "precise"
    part: ClassVar[Part] = Part(
        "the precise estimator", Scope(ANY_FAMILY, _EXACT_MODEL), advice="It needs an exact model: use plain"
    )
    error = 0.0

    def __init__(self, task: Task) -> None:
        self.part.require(task)
        self._perfect = perfect_information(task)

    def score(self, player: Player, numbers: Ints) -> tuple[Played, Columns]:
        played = player.play(numbers)
        best = played.final.state().expected_best(_floors(played.final))
        columns = risk_columns(played.final, best)
        return played, columns | {"npv": played.value + (self._perfect - best), "regret": best - played.value}


class Paired:
    """Its column `control` is the control variate."""

    name: ClassVar[str] = "paired"
    part: ClassVar[Part] = Part(
        "the paired estimator",
        *_where_optimal(_EXACT_MODEL & ~Option.GROWTH),
        advice=f"It needs the optimal policy: {_OTHERWISE}",
        limits="as `optimal`",
    )

    def __init__(self, task: Task) -> None:
        self.part.require(task)
        self._uncut = dataclasses.replace(task, max_steps=None)  # the optimum knows no step limit
        self._optimal, self._precise = optimal(task), Precise(task)
        self.error = self._optimal.shortfall
        self._optimum = optimal_bounds(task).exact or 0.0

    def score(self, player: Player, numbers: Ints) -> tuple[Played, Columns]:
        played, columns = self._precise.score(player, numbers)
        partner = Player(self._uncut, self._optimal, player.seed, self._uncut.step_limit, cancelled=player.cancelled)
        optimal_npv = self._precise.score(partner, numbers)[1]["npv"]
        return played, columns | {"control": self._optimum - optimal_npv, "excess": optimal_npv - columns["npv"]}


class Decisions:
    name: ClassVar[str] = "decisions"
    part: ClassVar[Part] = Part(
        "the decisions estimator",
        *_where_optimal(_EXACT_MODEL),
        advice=f"It needs the optimal action values: {_OTHERWISE}",
        limits="as `optimal`, with 5,000,000 states of coins",
    )

    def __init__(self, task: Task) -> None:
        self.part.require(task)
        self.values, self._perfect = known_action_values(task), perfect_information(task)
        if self.values.provisional:  # the losses are counted from the optimum that the scores are measured against
            reference = known_reference(task) or modelled_reference(task)
            if reference.exact is None:
                raise Unsupported("the solver does not resolve this problem, so only bounds are known")
            self.values = self.values.anchored(Estimate(reference.exact, reference.error))
        self.error = self.values.error

    def score(self, player: Player, numbers: Ints) -> tuple[Played, Columns]:
        played = player.play(numbers, values=self.values)
        excess = played.losses.sum(axis=1) + played.truncation_loss
        lost = self.values.growth_loss + excess
        columns = risk_columns(played.final) | dict(zip(LOSS_KINDS, played.losses.T, strict=True))
        columns |= {"npv": self.values.optimum - lost, "regret": (self._perfect - self.values.optimum) + lost}
        return played, columns | {"truncation_loss": played.truncation_loss, "excess": excess}


ESTIMATORS: dict[str, type[Estimator]] = {one.name: one for one in (Decisions, Paired, Precise, Plain)}


def choose_estimator(task: Task, name: str | None) -> Estimator:
    """The estimator of this name or, by default, the least noisy one that applies."""
    if name is None:
        return _least_noisy(task)
    if name not in ESTIMATORS:
        raise SimSelectError(f"estimator must be one of {', '.join(ESTIMATORS)}, not {name!r}")
    ESTIMATORS[name].part.require(task)
    try:
        return ESTIMATORS[name](task)
    except Unsupported as error:  # it is past a solver's limits
        reason = str(error).removesuffix(": try pairwise")
        raise Unsupported(f"the {name} estimator does not apply, so use precise. The reason: {reason}") from None


def _least_noisy(task: Task) -> Estimator:
    if not Precise.part.serves(task):
        return Plain(task)
    with contextlib.suppress(Unsupported):
        return Decisions(task)
    with contextlib.suppress(Unsupported):
        if joint_solver(task.problem).WORTH_PAIRING:
            return Paired(task)
    return Precise(task)
